"""What splitting saves, and whether it is right: `python -m benchmarks.tails`."""

import io
import json
import math
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measuring import GRID, MABI, RRP, Mapping, Rows, bare, best, job_of, seconds
from mabi_dist.analysis.tails.search import TailSearch
from mabi_dist.engine import Engine
from mabi_dist.model.populations import SEEDS, populations_at
from mabi_dist.spec import load_spec
from mabi_dist.stats.critical import upper_rank
from tests.exact_tail import exact_quantiles

SB = {"design": "switchback", "estimator": "loss"}
PAPER = {"family": "paper", "N": 2500, "T": 50}
LOCKING = {"family": "paper", "N": 144, "T": 30, "drift": "positive"}
LEVEL = 1e-6


def mabi_tail(spec: Mapping, *levels: float, within: float = 0.02) -> pl.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "spec.yaml")).write_text(json.dumps({"seeds": 1} | spec))
        options = [f"--level={level}" for level in levels] + [f"--within={within}", "--format=csv"]
        command = [*MABI, "tail", file, "--store", Path(folder, "store"), *options]
        return pl.read_csv(
            io.BytesIO(subprocess.run(command, capture_output=True, check=True).stdout)
        )


def rows() -> Rows:
    """Plain runs need (1 − δ)/(δ ε²) seeds for a relative error ε of the probability δ."""
    engine = Engine()
    for name, scenario, policy in (
        ("the paper's SB", PAPER, SB),
        ("the paper's CR", PAPER, GRID),
        ("`grid` at a rate that can lock in", LOCKING, GRID | {"eta": 0.9}),
    ):
        job = job_of(scenario, policy, 1, 16 * SEEDS)
        read = partial(engine.populations, job.scenario, job.policy)
        search = TailSearch(job, [LEVEL], 0.01, read)
        list(search.steps())
        point, tilt = search.points[0], search.instances[0].tilt_for(LEVEL)
        fresh = read(0, populations_at(tilt, range(2000, 2400)))
        each = (np.exp(fresh[:, 1]) * (fresh[:, 0] > point.regret.value)).sum(axis=1)
        used = (point.runs - search.pilot_runs) / SEEDS
        plain_seeds = used / (each.var() / each.mean() ** 2) / LEVEL

        some = partial(seconds, partial(read, 0, populations_at(tilt, range(16))))
        split, plain = best(some, bare(job), repeats=5)
        saved = plain_seeds * plain / (point.runs * split)
        yield f"A far tail of {name}: plain runs' time over ours", f"{saved:,.0f} ×", "≥ 1,000 ×"
        yield "A seed in a population, over a plain one", f"{split / plain:.2f} ×", "≤ 2 ×"
        yield "Seeds for ±1%, pilots included", f"{point.runs:,}", "≤ 200,000"


def against_every_path() -> None:
    spec = {
        "master_seed": list(range(100)),
        "scenarios": [PAPER | {"N": 400, "T": 20}],
        "policies": [SB],
    }
    levels = [1e-4, 1e-6, 1e-8]
    exact = np.array([exact_quantiles(job, levels) for job in load_spec(spec | {"seeds": 1}).jobs])
    found = mabi_tail(spec, *levels).with_columns(exact=exact.ravel())
    truth, rounding = pl.col("exact"), 1e-6 * pl.col("exact").abs()
    error = (pl.col("regret") / truth - 1).abs()
    print("A switchback with T = 20 against all of its paths, on 100 master seeds")
    print(
        found.group_by("level", maintain_order=True).agg(
            held=truth.is_between(
                pl.col("regret_lo") - rounding, pl.col("regret_hi") + rounding
            ).sum(),
            within_2_percent=(error <= 0.02).sum(),
            largest_error=error.max(),
            not_reached=pl.col("regret").null_count(),
        )
    )


def against_plain_runs(runs: int = 10**7) -> None:
    print(f"Against {runs:,} plain runs: the quantile and its interval, by splitting and by them")
    for design in (GRID, RRP):
        for eta in ("auto", 0.9):
            policy = design | {"eta": eta}
            job, engine = job_of(LOCKING, policy, 1), Engine()
            parts = (range(start, start + 10**5) for start in range(0, runs, 10**5))
            plain = np.sort(
                np.concatenate([engine.run(job.scenario, job.policy, 0, part)[1] for part in parts])
            )
            found = mabi_tail({"scenarios": [LOCKING], "policies": [policy]}, 1e-4, 1e-5)
            for level, *split in found.select("level", "regret", "regret_lo", "regret_hi").rows():
                ranks = (
                    runs - math.ceil(runs * level),
                    runs - 1 - upper_rank(runs, level),
                    upper_rank(runs, 1 - level),
                )
                both = (
                    "{:.3f} [{:.3f}, {:.3f}]".format(*each) for each in (split, plain[list(ranks)])
                )
                print(design["design"], f"eta={eta}", f"{level:g}", *both, sep="  ")


if __name__ == "__main__":
    for row in rows():
        print(*row, sep="  ")
    against_every_path()
    against_plain_runs()
