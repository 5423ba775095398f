"""Each warning comes when it is true, once, and not otherwise."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import mabi_dist
from mabi_dist.engine.coverage import share_outside
from mabi_dist.model.designs import make_design
from mabi_dist.model.geometry.lattice import Lattice
from mabi_dist.model.interference import FivePoint
from mabi_dist.spec import lint, load_spec
from tests.building import job, outcomes

SPLIT = {"name": "split", "design": "unit", "r": 1, "learner": "uniform"}
ADAPTIVE = {"design": "unit", "r": 1, "estimator": "adjusted", "decay": "adaptive"}


@pytest.fixture(scope="module")
def towns(tmp_path_factory):
    """Twelve towns in a row, 1,000 apart, in three districts, with steady sales for 20 days."""
    folder, n = tmp_path_factory.mktemp("towns"), np.arange(12)
    ids = np.array([f"t{i:02}" for i in n])
    columns = {"id": ids, "x": 1000 * n, "y": 0, "zone": n // 4, "lat": 0.5, "lon": 9.0 * n + 1}
    pl.DataFrame(columns).write_csv(folder / "units.csv")
    pl.DataFrame({"a": ids[:-1], "b": ids[1:]}).write_csv(folder / "links.csv")
    day, town = np.divmod(np.arange(240), 12)
    sales = {"id": ids[town], "day": day, "sales": 100 + 10 * town, "skewed": 3**town}
    pl.DataFrame(sales).write_csv(folder / "history.csv")
    units = {"file": folder / "units.csv", "id": "id", "district": "zone"}
    history = {"file": folder / "history.csv", "id": "id", "time": "day", "value": "sales"}
    plain = {"family": "data", "units": units, "history": history, "lift": [0, 0.05]}
    return {
        "apart": plain,
        "map": plain | {"units": units | {"x": "x", "y": "y"}},
        "globe": plain | {"units": units | {"lat": "lat", "lon": "lon"}},
        "links": plain | {"links": {"file": folder / "links.csv", "from": "a", "to": "b"}},
        "responding": plain | {"units": units | {"response": "x"}},
        "skewed": plain | {"history": history | {"value": "skewed"}},
    }


@pytest.fixture
def warnings(caplog):
    def of(scenario, *policies, **top):
        caplog.clear()
        mabi_dist.check({"seeds": 1, "scenarios": [scenario], "policies": list(policies)} | top)
        return caplog.messages

    return of


def near(kappa):
    return {"interference": {"kind": "neighborhood", "kappa": kappa}}


NET = SPLIT | {"design": "net"}
FORECAST = {"design": "switchback", "estimator": "forecast", "eta": 1000}


@pytest.mark.parametrize(
    ("units", "scenario", "policy", "expected"),
    [
        ("map", near(1500), NET | {"ell": 3000, "r": 1500}, None),
        ("map", near(1.5), SPLIT, r"no unit has a neighbour .*kappa = 1.5.* is 1,000 from"),
        ("map", {"interference": {"kind": "power-law", "c": 1}}, SPLIT, "no unit has a neighbour"),
        ("apart", {"lift": [0, 5]}, SPLIT, r"is \+500%. For 5%, write 0.05"),
        ("apart", {"lift": [0, {"low": -8, "high": 0.5}]}, SPLIT, "is -800%"),
        ("apart", {"lift": [0, 1]}, SPLIT, None),
        ("map", near(1.5e6), SPLIT, "reaches far past"),
        ("map", {}, NET | {"ell": 3}, "no unit has a cluster-mate"),
        ("map", {}, NET | {"ell": 3e6}, r"ell = 3e\+06 is more than .* 11,000 across"),
        ("map", {}, SPLIT | {"r": 2e4}, "r = 20000 is more than"),
        ("links", near(2), NET | {"ell": 3, "r": 2}, None),
        ("links", near(1), SPLIT, "2 takes in a unit and its direct neighbours"),
        ("links", {}, NET | {"ell": 1600}, "Lengths count links"),
        ("apart", near(2), SPLIT, "neither positions nor `links`.*interference: district"),
        ("globe", {}, SPLIT | {"r": 100}, r"r = 100 km covers as little as [78]\d"),
        ("globe", {}, SPLIT | {"design": "districts", "r": None}, None),
        ("apart", {}, ADAPTIVE, "Add a policy with `learner: uniform`"),
        ("apart", {}, {"design": "unit", "eta": 100, "delay": 19}, "nothing is known before"),
        ("apart", {}, {"design": "unit", "eta": 100, "delay": 18}, None),
        ("apart", {}, FORECAST | {"season": 19}, "no place in the season comes round again"),
        ("apart", {}, FORECAST | {"season": 18}, None),
        ("apart", {"before": 3}, FORECAST | {"season": 19}, "It needs `before: 19`"),
        ("apart", {"before": 4, "T": 16}, FORECAST | {"season": 18}, None),
        ("apart", {}, {"design": "unit", "eta": 100, "shares": [3, 1]}, "`shares` has no effect"),
        ("apart", {}, {"design": "unit", "eta": 100, "shares": [3, 1], "mix": 0.2}, None),
        ("responding", {}, SPLIT, r"times the units' `response`, is \+\d+,\d+%"),
        ("responding", {"lift": [0, 1e-4]}, SPLIT, None),
        ("apart", {}, FORECAST | {"season": 7, "hold": 3}, "with season = 7 and hold = 3"),
        ("apart", {}, FORECAST | {"season": 6, "hold": 3}, None),
        ("apart", {}, {"design": "switchback", "estimator": "hajek"}, "behaves as uniform"),
        ("skewed", {}, {"design": "unit", "eta": 100}, "very unequal.*hold 67%"),
        ("apart", {}, {"design": "switchback"}, "hardly move.*`estimator: forecast`"),
        ("apart", {"lift": [0, 0]}, {"design": "unit"}, None),
        ("apart", {"carry_over": [2, 1, 1, 0]}, SPLIT | {"hold": 4, "burn_in": 1}, "`burn_in: 2`"),
        ("apart", {"carry_over": [2, 1, 1, 0]}, SPLIT | {"hold": 4, "burn_in": 2}, None),
        ("links", near(2), SPLIT, None),
        ("links", near(2), SPLIT | {"ship": True}, "does not cover the interference.*at least 2"),
    ],
)
def test_a_warning_is_given_when_it_is_true(towns, warnings, units, scenario, policy, expected):
    policy = {key: value for key, value in policy.items() if value is not None}
    said = warnings(towns[units] | scenario, policy)
    assert len(said) == bool(expected), said
    assert not expected or re.search(expected, said[0]), said


def test_a_warning_is_given_once_for_all_policies_and_scenarios(towns, warnings):
    lifts = {"lift": [[0, 0.01], [0, 0.02]]}
    policies = [{"name": name, "design": "unit", "eta": [0.1, 0.2]} for name in "ab"]
    (said,) = warnings(towns["apart"] | lifts, *policies, ADAPTIVE, SPLIT)
    assert "`decay: adaptive`" in said and said.endswith("The same goes for 'b'.")


@pytest.mark.parametrize("learner", [{}, {"decay": "sqrt"}, {"learner": "tsallis-inf"}])
def test_a_policy_said_to_hardly_move_ties_the_split_and_the_advice_mends_it(
    towns, warnings, learner
):
    def regret(policy):
        return outcomes(job(towns["apart"], policy), 1, 256)[1].mean()

    policy, split = {"design": "unit", "estimator": "adjusted", **learner}, regret(SPLIT)
    (said,) = warnings(towns["apart"], policy)
    assert regret(policy) > 0.9 * split
    advised = policy | {"eta": float(re.search(r"an eta near ([\d.]+)\.", said)[1])}
    assert not warnings(towns["apart"], advised)
    assert max(regret(advised), regret(ADAPTIVE)) < 0.7 * split


@pytest.mark.parametrize("name", ["paper", "quick", "fair", "rare-arm", "power-law"])
def test_the_papers_sweeps_raise_no_warning(name, caplog):
    lint.warn(load_spec(Path(__file__).parents[2] / "sweeps" / f"{name}.yaml").jobs)
    assert not caplog.messages


def test_the_share_outside_counts_clusters_and_not_distance(towns):
    # Under `unit`, 4 corners keep 1/3 of their weight, 4 edges 1/4, and the middle 1/5.
    outside = share_outside(Lattice(9), make_design("unit", r=1), FivePoint())
    assert outside == pytest.approx(1 - (4 / 3 + 4 / 4 + 1 / 5) / 9)
    scenario = towns["apart"] | {"interference": "district"}
    assert lint.coverage_warnings(job(scenario, {"design": "districts"})) == []
    (said,) = lint.coverage_warnings(job(scenario, {"design": "unit"}))
    assert "about 75%" in said and "`design: districts`" in said


def test_check_prints_what_a_user_knows_of_the_data(towns):
    scenario = towns["links"] | {"arms": ["old", "new"]}
    text = str(mabi_dist.check({"seeds": 1, "scenarios": [scenario], "policies": [SPLIT]}))
    for part in (
        "arms: 0 = old, 1 = new",
        "12 units and 11 links, from 1 to 2 a unit",
        "3 districts of 4 units",
        "can have: switchback, unit, districts, net",
        "total 37,200; a typical round totals 1,860",
        "'t11', has 11.3% of the total",
        "1 row makes a unit's round",
    ):
        assert part in text
