"""The search of `mabi tune`: `python -m benchmarks.search [--samplers REPEATS]`.

By default it times 10 times the trials. With `--samplers` it prints the manual's table,
TPE against random search at equal simulation cost, in which nothing is timed.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from optuna.trial import TrialState

from mabi_dist.spec import load_spec
from mabi_dist.stats import estimate
from mabi_dist.store.studies import OWN
from mabi_dist.sweep.driver.evaluator import Evaluator, open_evaluator
from mabi_dist.sweep.driver.executor import Executor
from mabi_dist.tuning.config import Config, check_tuning
from mabi_dist.tuning.holdout import held_out
from mabi_dist.tuning.journal import point_of, quiet_optuna
from mabi_dist.tuning.search import Search, count_runs

TRIALS, INSTANCES, HELD_OUT_INSTANCES = 60, 32, 100
SEARCHES = {
    "TPE, pruned (the default)": {},
    "random, pruned": {"sampler": "random"},
    "random, not pruned": {"sampler": "random", "prune": False},
}


def make_config(drift: str, repeat: int) -> Config:
    """Each repeat has its own instances, seeds and sampler's seed."""
    scenario = {"family": "paper", "N": 900, "T": 30, "drift": drift, "instances": INSTANCES}
    policy = {"design": "rrp", "ell": "N^(1/4)", "r": 1.5}
    spec = {"scenarios": [scenario], "policies": [policy], "tune": {"trials": TRIALS}}
    return check_tuning(load_spec(spec | {"master_seed": repeat, "seeds": 200}))[0]


def spent(config: Config, search: Search) -> int:
    look = count_runs([config.first_look(job) for job in config.untuned])
    pruned = [trial.state == TrialState.PRUNED for trial in search.finished]
    return sum(look if cut else count_runs(config.untuned) for cut in pruned)


def run_search(config: Config, evaluator: Evaluator, budget: int) -> Search:
    """Without a budget it takes the config's trials. With one, it stops once that is spent."""
    search = Search(config, config.space, evaluator, OWN, 1 if budget else config.trials)
    while not search.done:
        evaluator.driver.wait()
        search.advance()
        if search.done and spent(config, search) < budget:
            search.wanted += 1
    return search


def repeat_once(drift: str, repeat: int) -> list[tuple[int, int, float]]:
    """The trials, runs and held-out q95 of each search, and last of the untuned policy."""
    base, found, budget = make_config(drift, repeat), [], 0
    test = replace(held_out(base.untuned)[0], instances=range(HELD_OUT_INSTANCES))
    with (
        tempfile.TemporaryDirectory() as folder,
        Executor(workers=1) as pool,
        open_evaluator(base.spec, Path(folder), pool) as evaluator,
        quiet_optuna(),
    ):

        def q95(point: dict) -> float:
            job = test.with_policy(base.space.policy(point, "winner"))
            return base.objective.value(evaluator.evaluate([job])[0].regrets)

        for changes in SEARCHES.values():
            config = replace(base, **changes)
            search = run_search(config, evaluator, budget)
            budget = budget or spent(config, search)
            found.append((len(search.finished), spent(config, search), q95(point_of(search.best))))
        return [*found, (0, 0, q95({}))]


def compare_samplers(repeats: int) -> None:
    print("| drift | search | trials | runs | held-out q95 | above TPE | TPE wins |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for drift in ("signed", "positive"):
        trials, runs, q95 = np.array([repeat_once(drift, n) for n in range(repeats)]).T
        for row, name in enumerate([*SEARCHES, "none (untuned)"]):
            excess = q95[row] - q95[0]
            cells = [drift, name, f"{trials[row].mean():.0f}", f"{runs[row].mean():,.0f}"]
            cells.append(f"{q95[row].mean():.2f}")
            against = " ".join(estimate(excess[None], "mean").texts())
            cells += [against, f"{(excess > 0).sum()} of {repeats}"] if row else ["", ""]
            print(f"| {' | '.join(cells)} |", flush=True)
        gains = 1 - q95[0] / q95[-1]
        print(f"{drift}: TPE gains {gains.min():.1%} to {gains.max():.1%}", file=sys.stderr)


def cpu_seconds(trials: int) -> float:
    """Of the whole command and its worker. The runs are so few that the search is what costs."""
    scenario = {"family": "paper", "N": 100, "T": 10, "drift": "positive", "instances": 8}
    spec = {"scenarios": [scenario], "policies": [{"design": "rrp", "ell": 4, "r": 1.5}]}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "spec.yaml"
        file.write_text(json.dumps(spec | {"seeds": 200, "tune": {"trials": trials}}))
        command = [sys.executable, "-m", "mabi_dist", "tune", file, "--workers", "1"]
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(
            [*command, "--store", Path(folder) / "store"], check=True, capture_output=True
        )
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def rows(trials: int = 60) -> Iterator[tuple[str, str, str]]:
    """(name, measured, target)"""
    cpu_seconds(1)  # compiles the kernels, if they are not cached
    few, many = cpu_seconds(trials), cpu_seconds(10 * trials)
    name = f"`mabi tune` with {10 * trials:,} trials, against {trials:,}"
    yield name, f"{many / few:.1f} × the time", "at most 12 ×"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=60, help="of the shorter search")
    parser.add_argument("--samplers", type=int, metavar="REPEATS")
    arguments = parser.parse_args()
    if arguments.samplers:
        compare_samplers(arguments.samplers)
    else:
        for row in rows(arguments.trials):
            print(*row, sep=" | ")
