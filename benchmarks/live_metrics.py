"""How often the live intervals of a ratio and of a return on cost miss, and what `r` reveals.

`python -m benchmarks.live_metrics [EXPERIMENTS]` makes up a new firm for each experiment, whose
outcomes under both arms are known. An interval misses if it leaves out the truth after any period.
"""

import logging
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from mabi_dist import Experiment
from mabi_dist.live import verdict
from mabi_dist.live.question import Question
from mabi_dist.live.replay import open_replay

BEFORE, ROUNDS = 14, 14
ALSO = ["orders", "visits", "views", "cost", "rent"]
DESIGNS: dict[str, tuple[int, dict[str, Any]]] = {
    "36 markets, each by itself": (6, {"design": "unit", "r": 0.5, "learner": "uniform"}),
    "144 zones in shifting squares, under a learner": (
        12,
        {"design": "rrp", "ell": 3, "r": 1.01, "estimator": "adjusted", "decay": "adaptive"}
        | {"mix": 0.5},
    ),
}
QUESTIONS = {
    "orders/visits, where the arm adds visits": Question("orders", over="visits"),
    "orders/views, where it adds no views": Question("orders", over="views"),
    "sales per cost": Question("sales", per="cost"),
    "sales per rent, which it does not change": Question("sales", per="rent"),
}


class Firm:
    """Units on a lattice, of unequal size, rate and response, with a week and daily shocks.

    A unit feels the mean arm of the units that are nearer than `reach`.
    """

    def __init__(self, seed: int, side: int, reach: float) -> None:
        rng, shape = np.random.default_rng(seed), (BEFORE + ROUNDS, side * side)
        self.ids = [f"u{unit:03}" for unit in range(shape[1])]
        self._xy = np.column_stack(np.divmod(np.arange(shape[1]), side))
        near = abs(self._xy[:, None] - self._xy).max(axis=2) < reach
        self._weights = near / near.sum(axis=1, keepdims=True)

        size, response = rng.lognormal(7, 0.7, shape[1]), rng.uniform(0, 2, shape[1])
        level = (1 + 0.2 * np.sin(np.arange(shape[0]) * 2 * np.pi / 7))[:, None]
        level = level * rng.lognormal(0, 0.1, (shape[0], 1))
        visits = rng.poisson(size * level * rng.lognormal(0, 0.08, shape))
        orders = rng.binomial(visits, rng.uniform(0.05, 0.2, shape[1]))
        sales = orders * rng.lognormal(3, 0.05, shape)
        base = {"sales": sales, "orders": orders, "visits": visits}
        base |= {"views": rng.poisson(5 * visits), "rent": size * rng.lognormal(0, 0.1, shape)}
        self._base = base | {"cost": np.zeros(shape)}
        self._gain = {
            "sales": sales * 0.15 * response,
            "orders": orders * 0.15 * response,
            "visits": visits * rng.uniform(0, 0.2, shape[1]),
            "cost": size * 0.15 * rng.lognormal(0, 0.3, shape),
        }

    def export(self, t: int, arms: np.ndarray) -> pl.DataFrame:
        """Round t's rows. Those before round 0 are the history."""
        felt, row = self._weights @ arms, BEFORE + t
        values = {name: base[row] * 1.0 for name, base in self._base.items()}
        values |= {name: values[name] + gain[row] * felt for name, gain in self._gain.items()}
        return pl.DataFrame({"id": self.ids, "day": date(2025, 9, 1) + timedelta(t)} | values)

    def truth(self, question: Question, rounds: int = ROUNDS) -> float:
        def total(columns: dict[str, Any], name: str | None) -> float:
            return columns[name][BEFORE : BEFORE + rounds].sum() if name in columns else 0.0

        def lift(name: str | None) -> float:
            return total(self._gain, name) / total(self._base, name) if name else 0.0

        if question.per:
            cost = total(self._gain, question.per)
            return total(self._gain, question.metric) / cost if cost else np.inf
        return (1 + lift(question.metric or "sales")) / (1 + lift(question.over)) - 1

    def play(self, state: Path, policy: dict[str, Any], seed: int) -> Experiment:
        history = pl.concat(self.export(t, np.zeros(len(self.ids))) for t in range(-BEFORE, 0))
        columns = {"id": "id", "time": "day", "value": "sales", "every": "1d", "also": ALSO}
        units = pl.DataFrame({"id": self.ids, "x": self._xy[:, 0], "y": self._xy[:, 1]})
        # A scenario's history must be longer than its past by the planned rounds.
        earlier = history.with_columns(pl.col("day") - timedelta(BEFORE))
        scenario = {"family": "data", "lift": [0, 0.05], "before": BEFORE, "T": ROUNDS}
        scenario["units"] = {"file": units, "id": "id", "x": "x", "y": "y"}
        scenario["history"] = {"file": pl.concat([earlier, history])} | columns
        spec = {"seeds": 1, "scenarios": [scenario], "policies": [policy | {"season": 7}]}
        experiment = Experiment.create(spec, state, seed=seed)
        step = ROUNDS if policy.get("learner") == "uniform" else 7
        for first in range(0, ROUNDS, step):
            rounds = range(first, first + step)
            rows = [self.export(t, experiment.assign(t)["arm"].to_numpy()) for t in rounds]
            experiment.observe(pl.concat(rows))
        return experiment


def judge(state: Path, firm: Firm, question: Question) -> tuple[bool, bool]:
    """Whether an interval ever missed, and whether the last one is bounded."""
    with open_replay(state) as replay:
        looks = verdict.by_period(replay, question=question)
    name = "effect" if question.per else "lift"
    ends = looks.select("rounds", f"{name}_lo", f"{name}_hi").drop_nulls().rows()
    missed = any(not low <= firm.truth(question, rounds) <= high for rounds, low, high in ends)
    return missed, looks[f"{name}_lo"][-1] is not None


def coverage(experiments: int, side: int, policy: dict[str, Any], folder: Path) -> np.ndarray:
    """[questions, 2]: the shares of the experiments that `judge` says each thing of."""
    found = []
    for seed in range(experiments):
        firm, state = Firm(seed, side, policy["r"]), folder / "state"
        firm.play(state, policy, seed)
        found.append([judge(state, firm, question) for question in QUESTIONS.values()])
        state.unlink()
    return np.mean(found, axis=0)


def along_r(experiments: int, radii: list[float], folder: Path) -> np.ndarray:
    """[radii]: the mean lift as a share of the truth, where that spills over to a distance of 2."""
    policy, shares = {"design": "rrp", "ell": 6, "r": radii[0], "learner": "uniform"}, []
    for seed in range(experiments):
        firm, state = Firm(seed, 30, 2.5), folder / "state"
        experiment = firm.play(state, policy, seed)
        shares.append([experiment.verdict(r=r)["lift"][0] / firm.truth(Question()) for r in radii])
        state.unlink()
    return np.mean(shares, axis=0)


def main() -> None:
    logging.getLogger("mabi_dist").setLevel(logging.ERROR)
    experiments = int(sys.argv[1]) if sys.argv[1:] else 1000
    with tempfile.TemporaryDirectory() as folder:
        radii = [0.5, 1.5, 2.5, 3.5]
        shares = along_r(experiments // 50 + 1, radii, Path(folder))
        for r, share in zip(radii, shares, strict=True):
            print(f"With r = {r}, the lift is {share:.1%} of the truth.", flush=True)
        print("\n| design | question | missed | bounded at the end |\n| --- | --- | --- | --- |")
        for design, (side, policy) in DESIGNS.items():
            shares = coverage(experiments, side, policy, Path(folder))
            for question, (missed, bounded) in zip(QUESTIONS, shares, strict=True):
                print(f"| {design} | {question} | {missed:.1%} | {bounded:.1%} |", flush=True)


if __name__ == "__main__":
    main()
