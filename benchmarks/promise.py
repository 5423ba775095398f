"""Tries to break the verdict's promise on awkward histories: `python -m benchmarks.promise`."""

import itertools
import logging
import tempfile
from pathlib import Path

import numpy as np

from mabi_dist.columns import run_columns
from mabi_dist.engine import Engine
from mabi_dist.kernels.arrays import Floats
from mabi_dist.spec import load_spec

KINDS = ("still", "unequal", "trend", "fall", "drift", "walk", "step", "sparse", "huge")
LIFTS = ([0, 0], [0, -0.3], [0, 0.1, 0.1])
POLICIES = {
    "a plain split": {"learner": "uniform"},
    "adaptive": {"estimator": "adjusted", "decay": "adaptive", "mix": 0.3},
    "eta 3000": {"estimator": "adjusted", "eta": 3000, "mix": 0.2},
    "gain": {"eta": 3, "mix": 0.2},
    "forecast": {"estimator": "forecast", "decay": "adaptive", "mix": 0.2},
}
_COVERED = [column.name for column in run_columns("verdict")].index("covered")


def history(kind: str, units: int, rounds: int) -> Floats:
    rng = np.random.default_rng([units, rounds])
    t, size = np.arange(rounds)[:, None] / rounds, rng.lognormal(0, 0.5, units)
    noise = rng.gamma(20, 1 / 20, (rounds, units))
    return {
        "still": size + 0 * t,
        "unequal": size**5 * noise,
        "trend": size * noise * np.exp(3 * t),
        "drift": size * noise**0.2 * np.exp(rng.normal(0, 1.5, units) * t),
        "walk": size * np.exp(rng.normal(0, 0.1, noise.shape).cumsum(axis=0)),
        "huge": size * noise * np.where(rng.random(noise.shape) < 0.02, 100, 1),
        "fall": size * noise * np.exp(-4 * t),
        "step": size * noise * np.where((t > 0.2) & (np.arange(units) == 0), 10, 1),
        "sparse": rng.poisson(0.3 * size, noise.shape) * 1.0,
    }[kind]


def misses(folder: Path, h: Floats, lift: list[float], policy: dict, seeds: range) -> float:
    """The share of runs in which an interval misses at some look.

    The units stand in a row. Up to 24 are clusters of their own, and more affect their neighbours.
    """
    rounds, units = h.shape
    arrays = {"xy": np.column_stack([np.arange(units), np.zeros(units)]), "base": h, "scale": h}
    np.savez(
        folder / "h.npz", effect=np.tile(lift, (rounds, 1)), bounds=[0, 1.2 * h.max()], **arrays
    )
    scenario, design = {"family": "arrays", "file": folder / "h.npz"}, {"design": "unit", "r": 0.5}
    if units > 24:
        scenario["interference"], design = "five-point", {"design": "rrp", "ell": 8, "r": 1.5}
    (job,) = load_spec({"seeds": 1, "scenarios": [scenario], "policies": [design | policy]}).jobs
    return 1 - Engine().run(job.scenario, job.policy, 0, seeds, 0.05)[_COVERED].mean()


def main() -> None:
    logging.disable(logging.WARNING)
    cases = list(itertools.product(KINDS, (1, 2, 4, 8, 24, 64), (30, 200), LIFTS, POLICIES))
    with tempfile.TemporaryDirectory() as folder:

        def share(case: tuple, seeds: range) -> float:
            kind, units, rounds, lift, policy = case
            return misses(Path(folder), history(kind, units, rounds), lift, POLICIES[policy], seeds)

        # The worst of many noisy shares is too high, so those are measured again on other seeds.
        worst = sorted(cases, key=lambda case: -share(case, range(1024)))[:30]
        again = [(share(case, range(1024, 1024 + 16_384)), case) for case in worst]
    print(f"The worst of {len(cases):,} cases: history, units, rounds, lifts, policy")
    for missed, case in sorted(again, reverse=True)[:10]:
        print(f"{missed:.1%}", *case, sep="  ")


if __name__ == "__main__":
    main()
