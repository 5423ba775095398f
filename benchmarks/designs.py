"""Designs of one's own: a fixed one against `districts`, and a random one against careful NumPy."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks import yardstick
from benchmarks.measuring import ROOT, SEEDS, Rows, bare, best, job_of, seconds
from mabi_dist.kernels.arrays import Floats, Indices

SIDE, HORIZON = 50, 50
_INSTANCES, _NUMPY_RUNS = 4, 20
_SAME_DISTRICTS = "def districts(unit_districts):\n    return unit_districts\n"


def _chances(labels: Indices) -> tuple[Floats, Indices]:
    """Each distinct c of Q = Σ c_j P^j, [distinct, 9], and which one each unit has."""
    padded = np.pad(labels, ((0, 0), (1, 1), (1, 1)), mode="edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, (3, 3), axis=(1, 2))
    met = (np.diff(np.sort(windows.reshape(len(labels), -1, 9))) != 0).sum(axis=2)
    return np.unique(np.eye(9)[met].mean(axis=0), axis=0, return_inverse=True)


def numpy_regrets(
    c: Floats, labels: Indices, chances: Floats, kind: Indices, runs: int, rng: np.random.Generator
) -> Floats:
    """benchmarks/yardstick.py for a mixture of partitions, whose `labels` are [32, side, side]."""
    c_per_neighbour = c / yardstick.five_point_sum(np.ones((SIDE, SIDE)))
    clusters, powers = labels.max(axis=(1, 2)) + 1, np.arange(1, 10)
    eta, beta = np.sqrt(np.log(2) / 2 / HORIZON), np.sqrt(np.log(20) / 2 / clusters[0] / HORIZON)
    out = np.full(runs, abs(c.mean(axis=(1, 2)).sum()))
    for run in range(runs):
        score = np.zeros(2)
        for t, n in enumerate(rng.integers(len(labels), size=HORIZON)):
            p = np.exp(eta * (score - score.max()))
            p /= p.sum()
            z = (rng.random(clusters[n]) < p[1]).take(labels[n])
            reward = yardstick.five_point_sum(2 * z.view(np.int8) - 1) * c_per_neighbour[t]
            out[run] -= reward.mean()
            reward += 1
            for arm, has_arm in enumerate((~z, z)):
                weights = (1 / (chances @ p[arm] ** powers + beta)).take(kind)
                seen = yardstick.all_in_window(has_arm) * reward
                score[arm] += seen.ravel() @ weights / (2 * SIDE**2)
    return out


def _fixed(folder: Path) -> Rows:
    places = [f"{x}-{y},{x},{y},{x // 7}-{y // 7}" for x in range(SIDE) for y in range(SIDE)]
    (folder / "units.csv").write_text("\n".join(["id,x,y,zone", *places]))
    (folder / "mine.py").write_text(_SAME_DISTRICTS)
    units = {"file": f"{folder}/units.csv", "id": "id", "x": "x", "y": "y", "district": "zone"}
    scenario = {"family": "spatial", "T": HORIZON, "units": units, "interference": "five-point"}
    designs = f"{folder}/mine.py:districts", "districts"
    jobs = [job_of(scenario, {"design": design, "r": 1.5}, 100) for design in designs]
    own, built_in = best(*map(bare, jobs), repeats=5)
    yield "A fixed design of your own", f"{own / built_in:.2f} × the time of `districts`", "≤ 1 ×"


def _random() -> Rows:
    policy = {"design": f"{ROOT}/sweeps/plugins/designs.py:random_net", "hops": 6, "r": 1.5}
    job = job_of({"family": "paper", "N": SIDE**2, "T": HORIZON}, policy, _INSTANCES)
    labels = job.policy.partitions.labels.reshape(-1, SIDE, SIDE).astype(np.intp)
    rng = np.random.default_rng(0)
    given = yardstick.instance(SIDE, HORIZON, rng), labels, *_chances(labels), _NUMPY_RUNS, rng
    engine, numpy = best(bare(job), lambda: seconds(lambda: numpy_regrets(*given)), repeats=5)
    fast, slow = _INSTANCES * SEEDS / engine, _NUMPY_RUNS / numpy
    figures = f"{fast / slow:.1f} × careful NumPy ({fast:,.0f} against {slow:,.0f} runs/s)"
    yield "32 random partitions of 2,500 units", figures, "≥ 10 ×"


def rows() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        yield from _fixed(Path(folder))
    yield from _random()
