"""The engine and its twin agree on a user's history: its past, responses, refunds and costs."""

import numpy as np
import polars as pl
import pytest

from mabi_dist.model.policy import ESTIMATORS
from tests.engine.test_twin import agree

N, DAYS = 30, 44
DESIGNS = [
    {"design": "switchback"},
    {"design": "unit", "r": 1.5},
    {"design": "rrp", "ell": 3.5, "r": 1.2},
    {"design": "net", "ell": 2.5, "r": 1.2},
]


def scenario(folder, refunds=0.0, shift=0.0):
    rng = np.random.default_rng(5)
    x, y = rng.uniform(0, 8, (2, N))
    ids = [f"u{unit:02}" for unit in range(N)]
    units = {"id": ids, "x": x, "y": y, "uptake": rng.uniform(-0.5, 2, N)}
    pl.DataFrame(units).write_csv(folder / "units.csv")
    sales = rng.lognormal(0, 0.7, N) * rng.gamma(20, 1 / 20, (DAYS, N)) + shift
    sales[rng.random(sales.shape) < refunds] *= -3
    rows = {"id": ids * DAYS, "day": np.arange(DAYS).repeat(N), "sales": sales.ravel()}
    pl.DataFrame(rows).write_csv(folder / "sales.csv")
    return {
        "family": "data",
        "units": {
            "file": folder / "units.csv",
            "id": "id",
            "x": "x",
            "y": "y",
            "response": "uptake",
        },
        "history": {"file": folder / "sales.csv", "id": "id", "time": "day", "value": "sales"},
        "interference": {"kind": "neighborhood", "kappa": 1.2},
        "lift": [0.1, 0.5, -0.2],
        "T": 24,
    }


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("better", ["higher", "lower"])
@pytest.mark.parametrize(
    ("before", "keys"),
    [
        (9, {"season": 7, "shares": [5, 3, 2], "mix": 0.4}),
        (11, {"season": 6, "hold": 4, "burn_in": 1, "delay": 2, "ship": True}),
        (2, {"season": 7, "hold": 24, "learner": "uniform", "shares": [2, 1, 1]}),
        (0, {"season": 100, "hold": 3}),
    ],
)
def test_a_past_shares_and_costs(before, keys, better, estimator, tmp_path):
    given = scenario(tmp_path) | {"before": before, "better": better}
    for design in DESIGNS:
        agree(given, design | keys | {"estimator": estimator, "eta": 9}, range(1), alpha=0.3)


@pytest.mark.parametrize("hold", [1, 3])
@pytest.mark.parametrize("design", DESIGNS, ids=lambda design: design["design"])
def test_adjusted_measures_refunds_from_zero(design, hold, tmp_path):
    policy = design | {"estimator": "adjusted", "eta": 40, "hold": hold}
    agree(scenario(tmp_path, refunds=0.01) | {"before": 7}, policy)


@pytest.mark.parametrize("design", DESIGNS, ids=lambda design: design["design"])
def test_a_history_around_zero_has_only_an_effect(design, tmp_path):
    given = scenario(tmp_path, shift=-1.2) | {"before": 7}
    runs = agree(given, design | {"learner": "uniform", "season": 7}, alpha=0.3)
    assert np.isnan(runs[:, 6]).all() and not np.isnan(runs[:, 2]).any()
