"""The search of `mabi tune`: `python -m benchmarks.search [--against REPEATS] [--worst-of]`.

By default it times 10 times the trials. `--against` and `--worst-of` print the tables of
docs/concepts/search.md, in which nothing is timed.
"""

import argparse
import json
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

import mabi_dist
from benchmarks.measuring import MABI, Command, Mapping, released, seconds

WITHOUT_RACES = "aa6c640"
POLICY = {"name": "CR", "design": "rrp", "ell": 4, "r": 1.5}
SEARCHES = {  # a scenario, and its seeds
    "paper": ({"family": "paper", "N": 144, "T": 30, "instances": 32}, 200),
    "spatial": ({"family": "spatial", "N": 144, "T": 40, "k": 3, "instances": 16}, 200),
    "switch": ({"family": "switch", "N": 144, "T": 120}, 1000),
}
ADVERSARIES = {  # a scenario, its seeds, and the fresh grid whose ends are `worst_of`
    "switch": (
        {"family": "switch", "N": 144, "T": 120},
        400,
        {"at": [0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 1], "gap": [0.05, 0.2, 0.4]},
    ),
    "spatial": (
        {"family": "spatial", "N": 144, "T": 60, "instances": 16},
        200,
        {"interference.direct": [-2, -1, 0, 1]},
    ),
}
GRID_OF_POLICIES = [
    POLICY
    | {"ell": ell, "r": r, "eta": [0.03, 0.1, 0.2, 0.4, 0.999], "beta": [0.0001, 0.003, 0.03, 0.2]}
    for ell, r in [(2, 0.5), (4, 0.5), (2.5, 1.1), (3, 1.1), (4, 1.1), (6, 1.1), (12, 1.1)]
]


class Found(NamedTuple):
    policy: Mapping
    held_out: float
    runs: int
    """All that the command computed."""
    trial_runs: int
    """Those of the policy's own search."""


def run_tune(spec: Mapping, folder: str, mabi: Command = MABI) -> Path:
    """Runs the whole command, and returns its new store."""
    file, store = Path(folder, "spec.yaml"), Path(folder, "store")
    file.write_text(json.dumps(spec))
    command = [*mabi, "tune", file, "--store", store, "--workers", "1"]
    subprocess.run(command, check=True, capture_output=True)
    return store


def tune(spec: Mapping, mabi: Command = MABI) -> Found:
    with tempfile.TemporaryDirectory() as folder:
        store = run_tune(spec, folder, mabi)
        result = json.loads(next(store.glob("studies/*/result.json")).read_text())
        each_run = "SELECT DISTINCT scenario_id, policy_id, instance, seed FROM runs"
        return Found(
            result["winner"]["policy"],
            result["held_out"][0]["value"],
            mabi_dist.query(store, each_run).height,
            mabi_dist.query(store, "SELECT sum(runs) FROM trials").item(),
        )


def spec_of(scenario: Mapping, seeds: int, master_seed: int, **block: object) -> Mapping:
    sweep = {"master_seed": master_seed, "seeds": seeds, "scenarios": [scenario]}
    return sweep | {"policies": [POLICY], "tune": block}


def rivals(scenario: Mapping, seeds: int, master_seed: int) -> list[Found]:
    """The default search, the release's, and plain TPE and random search at the default's runs."""
    spec = spec_of(scenario, seeds, master_seed)
    ours, theirs = tune(spec), tune(spec, released(WITHOUT_RACES))
    trials = round(ours.trial_runs / (seeds * scenario.get("instances", 1)))
    block = {"trials": trials, "prune": False, "baselines": False}
    plain = [tune(spec | {"tune": block | {"sampler": each}}) for each in ("tpe", "random")]
    return [ours, theirs, *plain]


def compare_searches(repeats: int) -> None:
    """Each master seed has its own instances, seeds and sampler. Its held-out runs are shared."""
    print(f"| search | runs, against {WITHOUT_RACES} | q95, against it | against TPE | random |")
    print("| --- | --- | --- | --- | --- |")
    for name, (scenario, seeds) in SEARCHES.items():
        found = [rivals(scenario, seeds, master_seed) for master_seed in range(repeats)]
        runs, q95 = np.array([[(one.runs, one.held_out) for one in each] for each in found]).T
        cells = [name, f"{runs[0].sum() / runs[1].sum():.0%}"]
        for excess in q95[0] / q95[1:] - 1:
            cells.append(f"{excess.mean():+.1%} ({excess.min():+.0%} to {excess.max():+.0%})")
        print(f"| {' | '.join(cells)} |", flush=True)


def compare_with_brute_force() -> None:
    """The worst q95 over a grid of scenarios, on instances and seeds that no search saw."""
    print("| scenario | with `worst_of` | best of a grid | tuned to one scenario | untuned |")
    print("| --- | --- | --- | --- | --- |")
    for name, (scenario, seeds, grid) in ADVERSARIES.items():
        ranges = {key: {"low": min(values), "high": max(values)} for key, values in grid.items()}
        robust = tune(spec_of(scenario, seeds, 0, baselines=False, worst_of=ranges)).policy
        plain = tune(spec_of(scenario, seeds, 0, baselines=False)).policy
        named = {"robust": robust, "plain": plain, "untuned": POLICY}
        policies = [policy | {"name": key} for key, policy in named.items()]
        policies += [each | {"name": f"grid {n}"} for n, each in enumerate(GRID_OF_POLICIES)]
        sweep = {"master_seed": 1, "seeds": seeds, "policies": policies}
        sweep["scenarios"] = [scenario | {"instance_seed": 1}]
        axes = {f"scenarios.0.{key}": values for key, values in grid.items()}
        with tempfile.TemporaryDirectory() as store:
            summary = mabi_dist.run(sweep, store, overrides=axes, workers=1)
        worst = dict(summary.group_by("policy_label").agg(pl.max("q95")).rows())
        ours, *others = (worst.pop(key) for key in named)
        cells = (f"{value:.2f}" for value in (ours, min(worst.values()), *others))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def cpu_seconds(trials: int) -> float:
    """Of the whole command and its worker. The runs are so few that the search is what costs."""
    scenario = {"family": "paper", "N": 100, "T": 10, "drift": "positive", "instances": 8}
    with tempfile.TemporaryDirectory() as folder:
        return seconds(lambda: run_tune(spec_of(scenario, 200, 0, trials=trials), folder))


def rows(trials: int = 60) -> Iterator[tuple[str, str, str]]:
    """(name, measured, target)"""
    cpu_seconds(1)  # compiles the kernels, if they are not cached
    few, many = cpu_seconds(trials), cpu_seconds(10 * trials)
    name = f"`mabi tune` with {10 * trials:,} trials, against {trials:,}"
    yield name, f"{many / few:.1f} × the time", "at most 12 ×"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=60, help="of the shorter search")
    parser.add_argument("--against", type=int, metavar="REPEATS")
    parser.add_argument("--worst-of", action="store_true")
    arguments = parser.parse_args()
    if arguments.against:
        compare_searches(arguments.against)
    elif arguments.worst_of:
        compare_with_brute_force()
    else:
        for row in rows(arguments.trials):
            print(*row, sep=" | ")
