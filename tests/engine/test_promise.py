"""The verdict's promise: an interval misses its effect, at any look, in at most 5% of the runs."""

import itertools
import math

import numpy as np
import pytest

from benchmarks import promise
from mabi_dist.columns import run_columns
from mabi_dist.engine import Engine
from tests.building import job

RUNS = 4096
ADAPTIVE = {"estimator": "adjusted", "decay": "adaptive"}
UNIFORM = {"learner": "uniform"}


def verdicts(scenario, policy, runs=RUNS):
    made = job(scenario, policy)
    values = Engine().run(made.scenario, made.policy, 0, range(runs), 0.05)
    return dict(zip((column.name for column in run_columns("verdict")), values, strict=True))


@pytest.mark.parametrize("kind", ["still", "unequal", "trend", "drift", "walk", "huge"])
@pytest.mark.parametrize("units", [1, 4, 24])
def test_awkward_histories(kind, units, tmp_path):
    eager = promise.POLICIES["eta 3000" if units > 1 else "gain"]
    for lift, policy in itertools.product(promise.LIFTS, (UNIFORM, eager)):
        h = promise.history(kind, units, 100)
        assert promise.misses(tmp_path, h, lift, policy, range(2048)) <= 0.05, (lift, policy)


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


@pytest.mark.parametrize(
    ("data", "policy", "lift", "mean", "q95", "power"),
    [
        (buses, RRP | UNIFORM, 0.05, 13.9, 14.9, 0.88),
        (buses, RRP | ADAPTIVE | {"mix": 0.3}, 0.05, 7.0, 9.6, 0.67),
        (buses, RRP | ADAPTIVE, 0.05, 4.8, 8.6, 0.09),
        (buses, WEEKLY | {"estimator": "forecast", "decay": "adaptive"}, 0.05, 11.4, 17.5, 0),
        (buses, WEEKLY | UNIFORM, 0.2, 55, 72, 0.28),
        (geos, UNIT | UNIFORM, 0.03, 192, 206, 0.85),
        (geos, UNIT | ADAPTIVE | {"mix": 0.3}, 0.03, 101, 136, 0.66),
        (geos, UNIT | ADAPTIVE, 0.03, 69, 120, 0.03),
    ],
)
def test_real_data_gives_the_independent_figures(real_data, data, policy, lift, mean, q95, power):
    """Within four standard errors of a difference between two samples, and half the last digit."""
    runs = verdicts(data(real_data, lift), policy)
    regret, margin, digit = runs["regret"], 4 * math.sqrt(2 / RUNS), 0.05 if mean < 50 else 0.5
    assert regret.mean() == pytest.approx(mean, abs=margin * regret.std() + digit)
    low, high = np.quantile(regret, 0.95 + np.array([-1, 1]) * margin * math.sqrt(0.95 * 0.05))
    assert low - digit < q95 < high + digit
    found = np.mean(runs["winner"] == 1)
    assert found >= power - margin * math.sqrt(power * (1 - power)) - 0.005
    assert runs["covered"].mean() >= 0.95
    assert verdicts(data(real_data, 0), policy)["wrong"].mean() <= 0.05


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
