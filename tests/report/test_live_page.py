import numpy as np
import pytest

from benchmarks.live_metrics import Firm
from mabi_dist import Experiment, InputError, figures, report
from tests.report.conftest import SPLIT, sales, words


def test_the_lift_ends_at_the_verdict(trial):
    (row,) = Experiment(trial).verdict().to_dicts()
    (axes,) = figures.lift_over_time(trial).axes
    assert axes.lines[0].get_xydata()[-1].tolist() == [39, row["lift"]]
    rounds, heights = axes.collections[0].get_paths()[0].vertices.T
    assert set(heights[rounds == 39]) == {row["lift_lo"], row["lift_hi"]}
    assert axes.lines[-1].get_xdata()[0] == row["decided_at"]


def test_the_shares_and_the_map_are_those_of_the_log(trial):
    experiment = Experiment(trial)
    corners = figures.arm_shares(trial).axes[0].collections[0].get_paths()[0].vertices
    shares = experiment.show(by="round").filter(arm=0)["round", "probability"].rows()
    assert set(shares) <= set(map(tuple, corners))

    dots = figures.arm_map(trial).axes[0].collections[0]
    ids = [f"s{unit:.0f}" for unit in dots.get_offsets() @ [6, 1] / 100]
    units = list(map(experiment.ids.index, ids))
    arms = experiment.show(by="unit").filter(round=39)["arm"].to_numpy()[units]
    assert (
        len(set(zip(arms, map(tuple, dots.get_facecolors()), strict=True))) == len(set(arms)) == 2
    )
    earned = experiment.show(by="unit").filter(round=38)["reward"].to_numpy()[units]
    np.testing.assert_allclose(dots.get_sizes()[:30] / earned[:30], dots.get_sizes()[0] / earned[0])


@pytest.mark.filterwarnings("error")
def test_each_early_stage_has_a_page(town, tmp_path):
    state, out = tmp_path / "new.mabi", tmp_path / "page.html"
    experiment = Experiment.create(town, state, policy=SPLIT)
    assert "The next step is to assign round 0 (2024-02-10)." in words(report(state, out))
    for draw in (figures.lift_over_time, figures.arm_shares, figures.arm_map):
        with pytest.raises(InputError, match="yet"):
            draw(state)
    for t in (0, 1, 2, 5):
        experiment.assign(t)
        experiment.observe(sales(np.arange(48), t), round=t)
        assert "There is no verdict yet" in words(report(state, out))
    outline = figures.arm_shares(state).axes[0].collections[0].get_paths()[0]
    assert [outline.contains_point((t + 0.5, 0.1)) for t in range(6)] == [1, 1, 1, 0, 0, 1]


def test_the_command_leaves_the_state_as_it_was(trial, mabi, tmp_path):
    before = trial.read_bytes()
    mabi("report", trial, "--out", tmp_path / "page.html", "--figures", tmp_path / "figures")
    assert {file.name for file in tmp_path.glob("figures/*")} == {
        "lift.png",
        "shares.png",
        "map.png",
        "lift-along-r.png",
    }
    assert trial.read_bytes() == before


def test_bad_input_writes_nothing(trial, tmp_path):
    with pytest.raises(InputError, match="no scenarios"):
        report(trial, tmp_path / "new" / "page.html", scenarios=["a"])
    with pytest.raises(InputError, match="no experiment at"):
        report(tmp_path / "absent.mabi", tmp_path / "new" / "page.html")
    assert not list(tmp_path.iterdir())


def test_the_page_gives_totals_guardrails_and_the_spillover_that_the_plan_missed(tmp_path):
    firm, state = Firm(2, 24, 2.5), tmp_path / "state"
    experiment = firm.play(state, {"design": "rrp", "ell": 6, "r": 0.5, "learner": "uniform"}, 2)
    page, log = words(report(state, tmp_path / "page.html")), experiment.show(by="unit")
    lift, effect = experiment.verdict().select("lift", "effect").row(0)
    amounts = {
        "The test has cost": log.filter(arm=0)["reward"].sum() * lift,
        "Added so far": log.filter(arm=1)["reward"].sum() * lift / (1 + lift),
        "Shipping adds in 14 days": effect * 24**2 * 14,
    }
    for label, amount in amounts.items():
        assert f"{label} {float(f'{amount:.3g}'):,.0f} " in page
    assert f"Added sales per added cost {experiment.verdict(per='cost')['effect'][0]:.3g} " in page
    assert page.count("guardrail") == 5
    assert "planned for 14 days, 2025-09-01 to 2025-09-14, and has reached its end" in page
    assert "evidence of spillover that the plan missed" in page


def test_the_page_of_a_test_without_spillover_names_its_units_and_warns_of_none(trial, tmp_path):
    page = words(report(trial, tmp_path / "page.html"))
    assert "That leaves 1 day to go" in page
    assert " s47 " in page and "The lift under a wider ball" in page
    assert "evidence of spillover" not in page
