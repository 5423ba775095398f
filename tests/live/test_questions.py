"""The verdict on other metrics, and under wider assumptions."""

import numpy as np
import polars as pl
import pytest

from benchmarks import live_metrics
from benchmarks.live_metrics import QUESTIONS, Firm
from mabi_dist import Experiment, InputError
from mabi_dist.live.decision import Evidence
from mabi_dist.live.question import Question
from mabi_dist.live.replay import open_replay
from mabi_dist.model.verdict.intervals import BY_DESIGN, OBSERVED, SCORE, SLOPE
from tests.live.starting import on_dates, sold

SQUARES = {"design": "rrp", "ell": 3, "r": 1.01, "learner": "uniform"}
UNITS = {"design": "unit", "r": 0.5, "learner": "uniform"}
ENDS = ["", "_lo", "_hi"]


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    firm, state = Firm(0, 12, 1.01), tmp_path_factory.mktemp("firm") / "state"
    return firm, firm.play(state, SQUARES, 0)


def ends(experiment, name="lift", **question):
    return experiment.verdict(**question).select(name + end for end in ENDS).row(0)


def lattice(path, reward, policy, rounds, **scenario):
    """Plays 144 units, whose rewards are `reward(t, assigned)`."""
    scenario = {"family": "spatial", "N": 144, "T": rounds} | scenario
    spec = {"seeds": 1, "scenarios": [scenario], "policies": [{"learner": "uniform"} | policy]}
    experiment = Experiment.create(spec, path, seed=3)
    rows = [experiment.assign(t) for t in range(rounds)]
    experiment.observe(
        pl.concat(r.with_columns(reward=reward(t, rows)) for t, r in enumerate(rows))
    )
    return experiment


def noisy(t, rows):
    return pl.Series(np.random.default_rng(t).lognormal(0, 0.1, 144)) * (1 + 0.2 * rows[t]["arm"])


@pytest.mark.parametrize("design", [SQUARES, {"design": "net", "ell": 3, "r": 1.5}])
def test_the_products_of_one_metric_s_terms_are_the_kernel_s_variances(tmp_path, design):
    lattice(tmp_path / "state", noisy, design | {"shares": [0.5, 0.3, 0.2]}, 3, k=3)
    with open_replay(tmp_path / "state") as replay:
        run, past, rewards = replay.run(2), replay.memory(1), replay.events.rewards(2)
        played = replay.events.allocation(2)
    sums = run.add_evidence(2, Evidence.blank(3), past, played, rewards).lift
    for arm in (1, 2):
        found = run.score_terms(2, past, played, rewards, arm)
        np.testing.assert_allclose(found.terms.sum(axis=1), sums[arm, [SCORE, SLOPE]])
        for row, products in zip((BY_DESIGN, OBSERVED), found.products(found.terms), strict=True):
            np.testing.assert_allclose(products[np.triu_indices(2)], sums[arm, row : row + 3])


def test_a_metric_gets_the_verdict_that_it_would_get_as_the_reward(played, tmp_path, monkeypatch):
    firm, experiment = played
    export, swap = firm.export, {"sales": "orders", "orders": "sales"}
    monkeypatch.setattr(firm, "export", lambda *given: export(*given).rename(swap))
    twin = firm.play(tmp_path / "twin", SQUARES, 0).verdict().row(0)
    assert experiment.verdict(metric="Orders").row(0) == pytest.approx(twin)
    assert experiment.verdict(metric="sales", r=1.01, burn_in=0).equals(experiment.verdict())


def test_a_ratio_s_lift_follows_from_its_parts_and_is_surer_than_they(played):
    firm, experiment = played
    orders, visits, ratio = (
        ends(experiment, metric=m) for m in ("orders", "visits", "orders/visits")
    )
    assert ratio[0] == pytest.approx((1 + orders[0]) / (1 + visits[0]) - 1)
    assert ratio[1] < firm.truth(Question("orders", over="visits")) < ratio[2]
    assert ratio[2] - ratio[1] < orders[2] - orders[1]
    rate = ends(experiment, "effect", metric="orders/visits")[0] / ratio[0]
    control = experiment.show(by="unit").filter(arm=0, exposed=True)
    assert rate == pytest.approx(control["orders"].sum() / control["visits"].sum(), rel=0.05)


def test_noise_that_two_metrics_share_drops_out(tmp_path):
    experiment = on_dates(tmp_path / "state", assigned=14, also="cost")
    arms = experiment.show(by="unit").select(shop="id", day="from", arm="arm")
    noise = pl.Series(np.random.default_rng(0).lognormal(0, 0.05, arms.height))
    rows = sold(range(14)).join(arms, ["shop", "day"]).sort("day", "shop")
    rows = rows.with_columns(pl.col("sales") * noise * (1 + pl.col("arm")))
    experiment.observe(rows.with_columns(cost=pl.col("sales") / 4))
    assert np.ptp(ends(experiment)) > 0.05
    assert ends(experiment, metric="cost/sales") == pytest.approx((0, 0, 0), abs=1e-6)
    assert ends(experiment, "effect", per="cost") == pytest.approx((4, 4, 4), abs=1e-5)


def test_the_return_on_a_cost_is_unbounded_only_if_that_may_not_have_changed(played):
    firm, experiment = played
    _, low, high = ends(experiment, "effect", per="cost")
    assert 0 < low < firm.truth(Question("sales", per="cost")) < high
    assert ends(experiment, "effect", per="rent")[1:] == (None, None)
    assert "the interval is unbounded" in experiment.conclusion(per="rent")
    assert "You can stop" not in experiment.conclusion(per="cost")


def test_a_cost_that_arm_0_does_not_have_gets_an_effect_and_no_ratio(tmp_path):
    experiment = Firm(1, 6, 0.5).play(tmp_path / "state", UNITS, 1)
    assert ends(experiment, metric="cost") == (None, None, None)
    assert ends(experiment, "effect", metric="cost")[1] > 0
    with pytest.raises(InputError, match="'cost' is not"):
        experiment.verdict(metric="sales/cost")


def test_the_intervals_seldom_miss(tmp_path):
    """With 5% each, more than 3 of these 12 would miss once in 450 times."""
    shares = live_metrics.coverage(4, 6, UNITS, tmp_path)
    assert shares[:3, 0].sum() * 4 <= 3
    assert dict(zip(QUESTIONS, shares[:, 1], strict=True))["sales per cost"] == 1


def test_a_wider_ball_finds_the_spillover_that_the_planned_one_misses(tmp_path):
    planned, wider = live_metrics.along_r(1, [0.5, 2.5], tmp_path)
    assert planned < 0.8 and wider == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("design", [{"design": "grid", "ell": 4}, {"design": "unit"}])
def test_a_wider_reading_is_the_verdict_of_a_test_that_was_planned_so(tmp_path, design):
    def carried(t, rows):
        return noisy(max(t - 1, 0), rows)

    narrow, wide = {"r": 0.5, "burn_in": 0}, {"r": 1.01, "burn_in": 1}
    read, planned = (
        lattice(tmp_path / str(keys["r"]), carried, design | keys | {"hold": 2}, 8)
        for keys in (narrow, wide)
    )
    assert read.verdict(**wide).row(0) == pytest.approx(planned.verdict().row(0))
    assert read.verdict().row(0) != pytest.approx(planned.verdict().row(0))
    assert "evidence of spillover or carry-over" in read.conclusion(**wide)


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"metric": "ordres/visits"}, "no metric 'ordres'. Did you mean 'orders'"),
        ({"per": "sales"}, "against itself"),
        ({"metric": "orders/visits", "per": "cost"}, "not a ratio"),
        ({"r": 0.5}, "at least the planned 1.01"),
        ({"r": 2}, "at most ell less the planned r, which is 1.99"),
        ({"r": float("nan")}, "a number above 0"),
        ({"burn_in": 1}, "held for 1 round"),
    ],
)
def test_a_question_that_the_log_cannot_answer_is_refused(played, question, message):
    with pytest.raises(InputError, match=message):
        played[1].verdict(**question)


def test_a_rate_as_the_reward_is_told_how_to_get_the_pooled_one(tmp_path, caplog):
    on_dates(tmp_path / "sales", assigned=0, also="cost")
    assert "pooled" not in caplog.text
    history = sold(range(-14, 0)).with_columns(margin=pl.col("sales") / pl.col("cost"))
    experiment = on_dates(tmp_path / "rate", history, 0, value="margin", also=["cost", "sales"])
    for text in (caplog.text, experiment.conclusion()):
        assert "units count equally" in text and "metric='sales/cost'" in text
