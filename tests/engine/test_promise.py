"""The verdict's promise: an interval misses the truth, at any look, in about 5% of the runs."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import promise
from mabi_dist.columns import run_columns
from mabi_dist.engine import Engine
from mabi_dist.model.policy import Policy
from mabi_dist.model.verdict.adequacy import Adequacy, adequacy
from mabi_dist.model.verdict.boundaries import boundary_constant
from tests.building import job

RUNS = 4096
MOST_MISSES = 0.065
"""The method is asymptotic, and this is what docs/concepts/verdict.md allows it."""
ADAPTIVE = {"estimator": "adjusted", "decay": "adaptive"}
UNIFORM = {"learner": "uniform"}


def verdicts(scenario, policy, runs=RUNS):
    made = job(scenario, policy)
    values = Engine().run(made.scenario, made.policy, 0, range(runs), 0.05)
    return dict(zip((column.name for column in run_columns("verdict")), values, strict=True))


@pytest.mark.parametrize(
    ("looks", "constant"), [(1, 1.960), (2, 1.977), (5, 2.040), (10, 2.087), (20, 2.126)]
)
def test_the_boundary_is_obrien_and_flemings(looks, constant):
    """These are the textbook constants for a two-sided 0.05 by the planned end."""
    assert boundary_constant(looks, 0.05 / 0.9) == pytest.approx(constant, abs=6e-4)


def test_the_boundary_of_many_looks_spends_its_share():
    walks = np.random.default_rng(0).standard_normal((40_000, 200), np.float32).cumsum(axis=1)
    crossed = abs(walks).max(axis=1) > boundary_constant(200, 0.2) * math.sqrt(200)
    assert crossed.mean() == pytest.approx(0.18, abs=4 * math.sqrt(0.18 * 0.82 / 40_000))


@pytest.mark.parametrize("world", ["still", *promise.OPPOSED, "few", "trend", "bursts", "sparse"])
@pytest.mark.parametrize("markets", [1, 8, 24])
def test_awkward_worlds_keep_the_promise_or_get_a_warning(world, markets, monkeypatch):
    if world not in promise.OPPOSED:  # Or most cases with a learner would be passed over.
        monkeypatch.setattr(Adequacy, "has_rare_arm", False)
    for rest in itertools.product(promise.HOLDS, promise.LIFTS, promise.POLICIES):
        if not promise.is_warned(case := promise.Case(world, markets, *rest)):
            assert promise.miss_rate(case, range(2048)) <= MOST_MISSES, case


def test_a_large_market_that_responds_the_other_way_counts_by_its_size():
    case = promise.Case("opposed 60%", 12, 1, "a lift of 100%", "a plain split")
    scenario, policy = promise.job(case)
    values = Engine().run(scenario, policy, 0, range(RUNS), 0.05)
    runs = dict(zip((column.name for column in run_columns("verdict")), values, strict=True))
    sizes = scenario.family.history[promise.BEFORE :].sum(axis=0)
    assert runs["true_lift"] == pytest.approx(np.average(scenario.family.response, weights=sizes))
    assert not promise.is_warned(case) and runs["covered"].mean() >= 1 - MOST_MISSES
    assert runs["true_lift"][0] < scenario.family.response.mean() - 0.5


@pytest.mark.parametrize(
    ("k", "keys"),
    [(4, UNIFORM), (2, UNIFORM | {"shares": (0.8, 0.2)}), (2, ADAPTIVE | {"mix": 0.3})],
)
def test_a_rare_arm_is_warned_of_until_the_test_is_long_enough(k, keys):
    policy = Policy(design="unit", eta=1.25, beta=0.01, **keys)
    short = promise.one_gains(0.2, k, 28)
    found = adequacy(short.family, policy)
    assert found.is_doubtful and promise.missed(short, policy, range(RUNS)) > MOST_MISSES
    enough = next(n for n in itertools.count(28) if not replace(found, periods=n).is_doubtful)
    assert promise.missed(promise.one_gains(0.2, k, enough), policy, range(RUNS)) <= MOST_MISSES


def buses(folder, lift, every="1d"):
    history = {"id": "stop", "time": "hour", "value": "boardings", "missing": "zero"}
    return {
        "family": "data",
        "units": {"file": folder / "montevideo-stops.csv", "id": "stop", "x": "x", "y": "y"},
        "history": history | {"file": folder / "montevideo-boardings.csv", "every": every},
        "interference": {"kind": "neighborhood", "kappa": 400},
        "lift": [0, lift],
    }


def geos(folder, lift):
    history = {"id": "geo", "time": "date", "value": "sales", "every": "1d", "missing": "zero"}
    history["file"] = folder / "geo-sales.csv"
    return {"family": "data", "history": history, "T": 28, "lift": [0, lift]}


RRP, UNIT = {"design": "rrp", "ell": 1600, "r": 400}, {"design": "unit"}
WEEKLY = {"design": "switchback", "season": 7}


FIXED, GRID = {"hold": 21}, RRP | {"design": "grid"}
HOURLY = {"T": 336, "before": 336, "carry_over": [1, 1, 1]}


@pytest.mark.parametrize(
    ("data", "keys", "policy", "lift", "power"),
    [
        (geos, {"before": 14}, UNIT, 0.02, 0.91),
        (geos, {"before": 1, "T": 27}, UNIT, 0.02, 0.76),
        (geos, {"before": 14}, UNIT | {"hold": 7}, 0.02, 0.75),
        (geos, {"before": 14}, UNIT | {"hold": 28}, 0.035, 0.81),
        (geos, {"before": 14, "lift": [0, 0.03, 0]}, UNIT | {"hold": 7}, 0.03, 0.83),
        (geos, {"before": 14, "carry_over": [1, 1]}, UNIT | {"hold": 4, "burn_in": 1}, 0.02, 0.79),
        (buses, {"before": 7, "T": 24}, GRID, 0.03, 0.89),
        (buses, {"before": 7, "T": 24}, RRP, 0.03, 0.86),
        (buses, {"before": 7, "T": 21}, GRID | {"hold": 7}, 0.04, 0.90),
        (buses, {"before": 7, "T": 21}, RRP | {"hold": 7}, 0.04, 0.91),
        (buses, {"before": 7, "T": 21}, GRID | FIXED, 0.08, 0.96),
        (buses, {"before": 7, "T": 21}, RRP | FIXED, 0.08, 0.73),
        (
            lambda *given: buses(*given, "1h"),
            HOURLY,
            WEEKLY | {"season": 168, "hold": 6, "burn_in": 2},
            0.08,
            0.28,
        ),
    ],
)
def test_real_data_gives_the_independent_power(real_data, data, keys, policy, lift, power):
    runs = verdicts(data(real_data, lift) | keys, UNIFORM | {"season": 7} | policy)
    assert np.mean(runs["winner"] == 1) == pytest.approx(power, abs=0.06)
    assert runs["covered"].mean() >= 1 - MOST_MISSES
    effect = runs["effect"] / runs["true_effect"].mean()
    assert np.median(effect) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("data", "policy", "lift", "mean", "q95"),
    [
        (buses, RRP | UNIFORM, 0.05, 13.9, 14.9),
        (buses, RRP | ADAPTIVE | {"mix": 0.3}, 0.05, 7.0, 9.6),
        (buses, RRP | ADAPTIVE, 0.05, 4.8, 8.6),
        (buses, WEEKLY | {"estimator": "forecast", "decay": "adaptive"}, 0.05, 11.4, 17.5),
        (buses, WEEKLY | UNIFORM, 0.2, 55, 72),
        (geos, UNIT | UNIFORM, 0.03, 192, 206),
        (geos, UNIT | ADAPTIVE | {"mix": 0.3}, 0.03, 101, 136),
        (geos, UNIT | ADAPTIVE, 0.03, 69, 120),
    ],
)
def test_real_data_gives_the_independent_regret(real_data, data, policy, lift, mean, q95):
    """Within four standard errors of a difference between two samples, and half the last digit."""
    runs = verdicts(data(real_data, lift), policy)
    regret, margin, digit = runs["regret"], 4 * math.sqrt(2 / RUNS), 0.05 if mean < 50 else 0.5
    assert regret.mean() == pytest.approx(mean, abs=margin * regret.std() + digit)
    low, high = np.quantile(regret, 0.95 + np.array([-1, 1]) * margin * math.sqrt(0.95 * 0.05))
    assert low - digit < q95 < high + digit
    assert runs["covered"].mean() >= 1 - MOST_MISSES


@pytest.mark.parametrize(
    ("policy", "share"),
    [({}, 0.33), ({"hold": 6}, 0.82), ({"hold": 6, "burn_in": 2}, 1), ({"design": "unit"}, 0.2)],
)
def test_an_estimate_that_ignores_carry_over_or_neighbours_falls_short(real_data, policy, share):
    scenario = buses(real_data, 0.05, "1h") | {"carry_over": [1, 1, 1]}
    if "design" in policy:
        scenario, policy = buses(real_data, 0.05), policy | {"r": 1}
    runs = verdicts(scenario, RRP | UNIFORM | policy, 1024)
    found = runs["effect"] / runs["true_effect"].mean()
    assert found.mean() == pytest.approx(share, abs=4 * found.std() / 32 + 0.005)
