"""TPE against random search at equal simulation cost: `python -m benchmarks.search [REPEATS]`.

It prints the table of docs/tuning.md. Nothing is timed, so it may run on a busy machine.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from optuna.trial import TrialState

from mabi_dist.spec import load_spec
from mabi_dist.stats import estimate
from mabi_dist.store.studies import OWN
from mabi_dist.sweep.driver.executor import Executor
from mabi_dist.tuning.bench import Bench, open_bench
from mabi_dist.tuning.journal import quiet_optuna
from mabi_dist.tuning.plan import Plan, check_tuning
from mabi_dist.tuning.search import Search, count_runs, point_of
from mabi_dist.tuning.variants import held_out

TRIALS, INSTANCES, HELD_OUT_INSTANCES = 60, 32, 100
SEARCHES = {
    "TPE, pruned (the default)": {},
    "random, pruned": {"sampler": "random"},
    "random, not pruned": {"sampler": "random", "prune": False},
}


def make_plan(drift: str, repeat: int) -> Plan:
    """Each repeat has its own instances, seeds and sampler's seed."""
    scenario = {"family": "paper", "N": 900, "T": 30, "drift": drift, "instances": INSTANCES}
    policy = {"design": "rrp", "ell": "N^(1/4)", "r": 1.5}
    spec = {"scenarios": [scenario], "policies": [policy], "tune": {"trials": TRIALS}}
    return check_tuning(load_spec(spec | {"master_seed": repeat, "seeds": 200}))


def spent(plan: Plan, search: Search) -> int:
    look = count_runs([plan.first_look(job) for job in plan.own])
    pruned = [trial.state == TrialState.PRUNED for trial in search.finished]
    return sum(look if cut else count_runs(plan.own) for cut in pruned)


def run_search(plan: Plan, bench: Bench, budget: int) -> Search:
    """Without a budget it takes the plan's trials. With one, it stops once that is spent."""
    search = Search(plan, plan.space, bench, OWN)
    search.wanted = 1 if budget else plan.trials
    while not search.done:
        bench.sweeper.wait()
        search.advance()
        search.wanted += search.done and spent(plan, search) < budget
    return search


def repeat_once(drift: str, repeat: int) -> list[tuple[int, int, float]]:
    """The trials, runs and held-out q95 of each search, and last of the untuned policy."""
    base, rows, budget = make_plan(drift, repeat), [], 0
    test = replace(held_out(base.own)[0], instances=range(HELD_OUT_INSTANCES))
    with (
        tempfile.TemporaryDirectory() as folder,
        Executor(workers=1) as pool,
        open_bench(base, Path(folder), pool) as bench,
        quiet_optuna(),
    ):

        def q95(point: dict) -> float:
            job = test.with_policy(base.space.policy(point, "winner"))
            return base.objective.value(bench.measure([[job]])[0])

        for changes in SEARCHES.values():
            plan = replace(base, **changes)
            search = run_search(plan, bench, budget)
            budget = budget or spent(plan, search)
            rows.append((len(search.finished), spent(plan, search), q95(point_of(search.best))))
        return [*rows, (0, 0, q95({}))]


def main(repeats: int) -> None:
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


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10)
