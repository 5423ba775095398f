"""The page's choice of a design, and its costs in the experimenter's terms."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from mabi_dist import InputError, figures, power, report, run
from mabi_dist.analysis.lift_sweeps import lift_sweeps
from mabi_dist.analysis.recommendation import Role, recommend
from mabi_dist.analysis.results import Results
from mabi_dist.analysis.terms import Terms
from mabi_dist.figures.text import chance
from mabi_dist.report.recommendation import description, headline, reasons, warning
from mabi_dist.report.words import what_is_randomized
from tests.report.conftest import CAREFUL, GREEDY, SPLIT, TOWN, sales, words

EARNED = sales(np.arange(48)[:, None], np.arange(40)).sum()


@pytest.fixture
def measured(planned):
    results = Results(planned[0])
    (sweep,) = lift_sweeps(results)
    return results, sweep.at_middle_lift(), sweep


def test_the_cheapest_policy_is_not_chosen_if_it_cannot_decide(planned, measured):
    rows = {row["policy"]: row for row in planned[1].filter(lift=0.1).to_dicts()}
    assert rows[GREEDY]["q95"] < rows[CAREFUL]["q95"] < rows[SPLIT]["q95"]
    assert rows[GREEDY]["power"] < 0.8 <= rows[CAREFUL]["power"]

    found = recommend(*measured, simulate=False)
    assert headline(found) == (
        f"Choose {CAREFUL}: randomize the 8 districts, of about 6 units each, and draw again every "
        "day."
    )
    assert [(*one.roles, one.result.policy) for one in found.proposals] == [
        (Role.CHOICE, CAREFUL),
        (Role.LOWEST_COST, GREEDY),
        (Role.PLAIN_SPLIT, SPLIT),
    ]
    assert f"The bad case of {GREEDY} is lower, but" in reasons(found)[-1]
    assert found.earned == pytest.approx(EARNED)
    for one in found.proposals:
        row = rows[one.result.policy]
        assert (one.mean_cost, one.tail_cost) == pytest.approx((48 * row["mean"], 48 * row["q95"]))
        assert one.least_lift == row["least_lift"]


def test_the_page_gives_the_costs_as_shares_and_the_time_in_days(planned, tmp_path):
    text = words(report(planned[0], tmp_path / "page.html", scenarios=[TOWN]))
    (split,) = planned[1].filter(lift=0.1, policy=SPLIT).to_dicts()
    total = 48 * split["mean"]
    assert total / EARNED == pytest.approx(0.05, rel=0.05)  # Half of the units forgo 10%.
    assert f"Usual cost {100 * total / EARNED:.2g}% of <em>sales {round(total, -1):,.0f}" in text
    assert f"Half decide within {split['decided_by']} days" in text


@pytest.mark.parametrize(
    ("flaw", "doubt"),
    [({"wrong": 0.3}, "wrong winner in 30%"), ({"coverage": 0.6}, "misses the true effect in 40%")],
)
def test_a_verdict_that_cannot_be_trusted_does_not_count(measured, flaw, doubt):
    results, scenario, sweep = measured
    ((name, value),) = flaw.items()
    for result in scenario.results:
        result.summary.update({name + end: value for end in ("", "_lo", "_hi")})
        found = recommend(results, scenario, sweep, simulate=False)
        if result.policy == CAREFUL:
            assert found.chosen.policy == SPLIT
    assert not found.is_sound
    assert headline(found) == "None of these designs can be counted on for a verdict."
    assert doubt in warning(found.chosen)


def test_without_verdicts_the_page_says_so_and_plays_a_plain_split(linked):
    results = Results(linked)
    found = recommend(results, results.scenario(None), None, simulate=True)
    assert "links apart" in headline(found)
    assert "do not show whether it would ever reach a verdict" in reasons(found)[-1]
    cheapest, plain = found.proposals
    assert plain.mean_cost / EARNED == pytest.approx(0.05, rel=0.1)
    assert cheapest.mean_cost < plain.mean_cost < plain.tail_cost
    assert len(recommend(results, results.scenario(None), None, simulate=False).proposals) == 1
    assert reasons(found)[0] == "No other policy here has a lower bad case."
    beaten = replace(found, proposals=[cheapest, replace(plain, tail_cost=cheapest.tail_cost / 2)])
    assert reasons(beaten)[0].endswith("but the plain split beside it has.")


def test_the_runs_of_power_answer_for_a_sweep_without_verdicts(planned, town, tmp_path):
    store = shutil.copytree(planned[0], tmp_path / "store")
    drawn = town["scenarios"][0] | {"lift": [0, {"low": 0.05, "high": 0.15}], "instances": 2}
    run(town | {"verdict": False, "seeds": 4, "scenarios": [drawn]}, store, workers=1)
    text = words(report(store, tmp_path / "page.html", replay=False))
    assert f"The choice {CAREFUL}" in text
    assert "do not show whether" not in text


def test_a_namesake_of_another_length_is_not_given_the_runs_of_power(planned, town, tmp_path):
    store = shutil.copytree(planned[0], tmp_path / "store")
    run(town | {"seeds": 4, "scenarios": [town["scenarios"][0] | {"T": 10}]}, store, workers=1)
    text = words(report(store, tmp_path / "page.html", replay=False))
    assert text.index("over 10 days") < text.index("over 40 days") < text.index("against lift")


def test_other_spellings_of_a_scenario_give_the_same_page(planned, town, tmp_path):
    store, scenario = shutil.copytree(planned[0], tmp_path / "store"), town["scenarios"][0]
    spelled = {
        "history": scenario["history"] | {"every": "daily", "missing": "error"},
        "units": scenario["units"] | {"lat": None},
        "T": 40,
    }
    run(town | {"scenarios": [scenario | spelled]}, store, workers=1)
    text = words(report(store, tmp_path / "page.html", replay=False))
    assert "An experiment of 40 days" in text and "east, in the file's units" in text
    assert text.count("The choice") == 1 and "Least lift it finds" in text


def test_only_the_latest_measure_of_power_is_drawn(planned, town, tmp_path):
    store = shutil.copytree(planned[0], tmp_path / "store")
    power(town | {"policies": town["policies"][2:]}, store, workers=1)
    assert [list(sweep.lines) for sweep in lift_sweeps(Results(store))] == [[SPLIT]]


def test_the_figures_of_power_show_its_table(planned):
    store, table = planned
    (axes,) = figures.power_against_lift(store).axes
    assert axes.get_xscale() == "log"
    for line, policy in zip(axes.lines, (GREEDY, CAREFUL, SPLIT), strict=False):
        rows = table.filter(policy=policy)["lift", "power"].rows()[1:]
        assert set(rows) <= set(map(tuple, line.get_xydata()))
    (axes,) = figures.regret_against_power(store).axes
    dots = sorted(tuple(line.get_xydata()[0]) for line in axes.lines[:3])
    expected = sorted((x, 48 * y) for x, y in table.filter(lift=0.1)["power", "q95"].rows())
    np.testing.assert_allclose(dots, expected)


@pytest.mark.parametrize(
    ("draw", "cause"),
    [(figures.regret_against_power, "no verdicts"), (figures.power_against_lift, "`mabi power`")],
)
def test_the_figures_of_power_say_what_they_lack(linked, draw, cause):
    with pytest.raises(InputError, match=cause):
        draw(linked)


@pytest.mark.parametrize(
    ("design", "clusters", "hold", "expected"),
    [
        ("switchback", 1, 1, "Give all 90 units the same arm, and draw again every 15 minutes."),
        ("unit", 90, 4, "each of the 90 units by itself, and draw again every 60 minutes."),
        (
            "grid",
            9,
            672,
            "9 squares of about 10 units, with a side of 2.5 km, and draw again every 7",
        ),
    ],
)
def test_a_design_in_words(design, clusters, hold, expected):
    history = {"id": "id", "every": "15 Minutes"}
    terms = Terms.of({"units": {"lat": "lat", "lon": "lon"}, "history": history})
    policy = {"design": design, "ell": 2.5, "hold": hold}
    assert expected in what_is_randomized(policy, 90, clusters, terms)


def test_shares_are_not_rounded_to_nothing_or_to_certainty():
    assert list(map(chance, (0, 0.004, 0.996, 1))) == ["0%", "under 1%", "over 99%", "100%"]


def test_coverage_within_the_promise_is_no_flaw(measured):
    result = measured[1].results[0]
    result.summary.update(coverage=0.94, coverage_lo=0.938, coverage_hi=0.942)
    assert warning(result) == ""


def stored(town, store, policies, verdict=True, **keys):
    spec = town | {"verdict": verdict, "policies": policies}
    run(spec | {"scenarios": [town["scenarios"][0] | keys]}, store, workers=1)
    results = Results(store)
    return recommend(results, results.scenario(None), None, simulate=True)


def test_a_cost_after_a_past_is_told_as_such(town, tmp_path):
    fixed = town["policies"][2] | {"name": "fixed", "design": "unit", "r": 1}
    fixed |= {"hold": 30, "shares": [3, 1]}
    found = stored(town, tmp_path / "s", [fixed], better="lower", before=10, lift=[0, -0.2])
    assert found.earned == pytest.approx(sales(np.arange(48)[:, None], np.arange(10, 40)).sum())
    assert found.proposals[0].mean_cost / found.earned == pytest.approx(0.75 * 0.2, rel=0.05)
    text = words(report(tmp_path / "s", tmp_path / "page.html", replay=False))
    assert "Choose fixed: randomize each of the 48 units by itself, and keep these groups" in text
    assert "The split stays at 75% to 25%." in text and "after 10 days of history" in text
    assert "A cost is the extra <em>sales" in text and "extra <em>sales in a bad case" in text


def test_the_split_that_the_page_plays_has_the_chosen_policys_shares(town, tmp_path):
    found = stored(town, tmp_path, [town["policies"][1] | {"shares": [9, 1]}], verdict=False)
    chosen, plain = found.proposals
    assert plain.mean_cost / EARNED == pytest.approx(0.9 * 0.1, rel=0.05)
    assert "40% stays split 90% to 10%" in description(chosen, found)
    assert "The split stays at 90% to 10%." in description(plain, found)


def test_a_split_that_bets_on_the_better_arm_is_not_the_one_to_beat(town, tmp_path):
    bet = town["policies"][2] | {"name": "bet", "shares": [2, 3]}
    found = stored(town, tmp_path, [*town["policies"][1:], bet], verdict=False)
    assert [one.result.policy for one in found.proposals] == [CAREFUL, SPLIT]


def test_the_page_warns_of_a_design_too_small_for_the_promise(town, planned, tmp_path):
    stored(town, tmp_path / "s", [town["policies"][2] | {"hold": 30}], before=10)
    for store, is_doubtful in ((tmp_path / "s", True), (planned[0], False)):
        text = words(report(store, tmp_path / "page.html", replay=False))
        assert ("may miss the truth more often" in text) == is_doubtful
