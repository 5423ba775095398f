"""Jobs and layouts for the tests of the model and the engine."""

import numpy as np

from mabi_dist.engine import Engine
from mabi_dist.engine.allocation import RewardScale
from mabi_dist.engine.runs import Runs
from mabi_dist.engine.state_layout import StateLayout
from mabi_dist.model.geometry.cells import lay_out
from mabi_dist.model.interference import KINDS
from mabi_dist.spec import load_spec

_rng = np.random.default_rng(0)
POINTS = {
    "clumps": _rng.normal(0, 0.8, (45, 2)) + np.repeat([[0, 0], [9, 1], [4, 14]], 15, axis=0),
    "negative": _rng.uniform(-7, 3, (50, 2)),
    "coincident": _rng.integers(-3, 4, (50, 2)) * 1.0,
    "row": np.column_stack([np.arange(24) * 0.5, np.zeros(24)]),
    "tenths": _rng.integers(0, 80, (50, 2)) * 0.1,
}

INTERFERENCE = {
    "none": {},
    "five-point": {},
    "neighborhood": {"kappa": 2.1},
    "power-law": {"c": 1.5, "length": 0.8},
    "cliff-ord": {"rho": 0.7, "kappa": 1.5},
}
KINDS_ON_ANY_UNITS = [kind for kind in KINDS if kind not in ("district", "links")]


def job(scenario, policy=None, **top):
    policies = [policy or {"design": "switchback"}]
    (only,) = load_spec({"seeds": 1, "scenarios": [scenario], "policies": policies} | top).jobs
    return only


def outcomes(job, instances, seeds):
    """(reward, regret), each [instances, seeds]"""
    engine = Engine()
    runs = [
        engine.run(job.scenario, job.policy, number, range(seeds)) for number in range(instances)
    ]
    return np.transpose(runs, (1, 0, 2))


def runs_of(layout, policy, k, seeds, horizon=1, bounds=(0, 1), stream=0):
    """Runs to step through by hand, with `assign` and `observe`."""
    geometry = lay_out(layout, policy.clustering)
    needs = StateLayout(policy, k, horizon)
    return Runs(needs, geometry, np.uint64(stream), seeds, RewardScale(bounds), np.array([horizon]))


def arrays_file(path, xy, k, horizon=6):
    rng = np.random.default_rng(1)
    base, scale = rng.uniform(-1, 1, (2, horizon, len(xy)))
    np.savez(path, xy=xy, effect=rng.random((horizon, k)), base=base, scale=scale, bounds=[-4, 4])
    return {"family": "arrays", "file": str(path)}
