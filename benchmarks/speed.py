"""The table of docs/performance.md: `python -m benchmarks.speed [ROW ...]`, on Linux.

Everything is pinned to one core, and each ratio's two sides are timed in turns, best of three.
"""

import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

for _pool in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{_pool}_NUM_THREADS"] = "1"
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode

import numpy as np  # noqa: E402

from benchmarks import yardstick  # noqa: E402
from mabi_dist.engine import Engine  # noqa: E402
from mabi_dist.model.geometry.cells import lay_out  # noqa: E402
from mabi_dist.spec import Job, load_spec  # noqa: E402

Mapping = dict[str, Any]
Rows = Iterator[tuple[str, str, str]]
SEEDS = 200
LARGE = {"family": "paper", "N": 354**2, "T": 50}
GRID = {"design": "grid", "ell": "N^(1/4)", "r": 1.5}
RRP = GRID | {"design": "rrp"}
MABI = str(Path(sys.executable).with_name("mabi"))
QUICK = Path(__file__).parents[1] / "sweeps" / "quick.yaml"


def best(*measures: Callable[[], float], repeats: int = 3) -> list[float]:
    return np.min([[measure() for measure in measures] for _ in range(repeats)], axis=0).tolist()


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def spec_of(scenario: Mapping, policy: Mapping, instances: int, seeds: int = SEEDS) -> Mapping:
    scenarios = [scenario | {"instances": instances}]
    return {"seeds": seeds, "scenarios": scenarios, "policies": [policy]}


def job_of(scenario: Mapping, policy: Mapping, instances: int, seeds: int = SEEDS) -> Job:
    return load_spec(spec_of(scenario, policy, instances, seeds)).jobs[0]


def bare(*jobs: Job) -> Callable[[], float]:
    """The engine in this process, instance generation counted, geometry at hand."""
    engine = Engine()

    def work() -> None:
        for job in jobs:
            for instance in job.instances:
                engine.run(job.scenario, job.policy, instance, job.seeds)

    for job in jobs:
        engine.run(job.scenario, job.policy, 0, range(1))
    return lambda: seconds(work)


def process(*command: str | Path) -> float:
    return seconds(lambda: subprocess.run(command, check=True, capture_output=True))


def mabi_run(spec: Mapping | Path) -> Callable[[], float]:
    """The whole command, into a new store."""

    def measure() -> float:
        with tempfile.TemporaryDirectory() as folder:
            path = spec if isinstance(spec, Path) else Path(folder, "spec.yaml")
            if not isinstance(spec, Path):
                path.write_text(json.dumps(spec))
            return process(MABI, "run", path, "--store", Path(folder, "store"), "--workers", "1")

    return measure


START_UP = mabi_run(spec_of({"family": "paper", "N": 4, "T": 1}, GRID, 1, 1))


def headline() -> Rows:
    for policy, instances, target in ((GRID, 1000, 600), (RRP, 400, 300)):
        whole, start_up, theirs = best(
            mabi_run(spec_of(LARGE, policy, instances)),
            START_UP,
            lambda: 1 / yardstick.unit_rounds_per_second(),
        )
        rate = LARGE["N"] * 50 * SEEDS * instances / (whole - start_up)
        figures = f"{rate * theirs:.0f} × ({rate:.3g} against {1 / theirs:.3g} unit-rounds/s)"
        yield f"N = 354², {policy['design']}, against the yardstick", figures, f"≥ {target} ×"


def small() -> Rows:
    scenario = LARGE | {"N": 2500}
    for policy, instances in ((GRID, 5000), (RRP, 2500)):
        whole, start_up, engine = best(
            mabi_run(spec_of(scenario, policy, instances)),
            START_UP,
            bare(job_of(scenario, policy, instances)),
        )
        rate = f"{instances * SEEDS / (whole - start_up):,.0f} runs/s"
        case = f"N = 50², {policy['design']}, against the bare engine"
        yield case, f"{engine / (whole - start_up):.0%} ({rate})", "≥ 70%"


def classic() -> Rows:
    from river.bandit import Exp3

    steps, means = 50_000, (0.4, 0.6)
    pays = (np.random.default_rng(0).random((steps, 2)) < means).astype(float).tolist()

    def river() -> None:
        policy = Exp3(gamma=0.01, seed=0)
        for rewards in pays:
            arm = policy.pull([0, 1])
            policy.update(arm, rewards[arm])

    scenario, policy = (
        {"family": "bernoulli", "T": 100_000, "means": means},
        {"design": "switchback"},
    )
    for seeds, target in ((SEEDS, "≥ 200 ×"), (1, "")):
        ours, theirs = best(bare(job_of(scenario, policy, 2, seeds)), lambda: seconds(river))
        rate = 2 * 100_000 * seeds / ours
        figures = f"{rate * theirs / steps:.0f} × ({rate:.3g} steps/s)"
        yield f"N = 1, T = 100,000, {seeds} seed(s), against river's Exp3", figures, target


def irregular() -> Rows:
    scenario = LARGE | {"family": "spatial", "layout": "uniform", "k": 8}
    for policy in (GRID, RRP):
        jobs = job_of(scenario, policy | {"estimator": "adjusted"}, 5), job_of(LARGE, policy, 20)
        costs = []
        for job, taken in zip(jobs, best(*map(bare, jobs)), strict=True):
            family = job.scenario.family
            cells = len(lay_out(family.layout, job.policy.clustering).cells.size)
            costs.append(taken / (len(job.instances) * cells * family.k))
        case = f"k = 8, irregular, adjusted, {policy['design']}: cost per cell and arm"
        yield case, f"{costs[0] / costs[1]:.2f} × the two-arm lattice's", "≤ 3 ×"


def geometry() -> Rows:
    ratios = {}
    for design in ("grid", "rrp"):
        for ell, r in ((8.3, 0.5), (18.8, 1.5), (40.2, 3.7), (60.1, 25), (177.5, 80)):
            policy = {"design": design, "ell": ell, "r": r}
            one, ten = job_of(LARGE, policy, 1, 1), job_of(LARGE, policy, 10)

            def cold(job: Job = one) -> float:
                return seconds(lambda: Engine().run(job.scenario, job.policy, 0, job.seeds))

            first, later, trial = best(cold, bare(one), bare(ten))
            ratios[f"{design}, ℓ = {ell}, r = {r}"] = (first - later) / trial
    worst = max(ratios, key=ratios.__getitem__)
    figures = (
        f"median {np.median(list(ratios.values())):.2f} ×, worst {ratios[worst]:.2f} × ({worst})"
    )
    yield "N = 354², ten new (ℓ, r): geometry against 10 instances", figures, "< 1 ×"


_ALONE = """
import json, pathlib, re, sys, time
from mabi_dist.engine import Engine
from mabi_dist.spec import load_spec
job, engine, marks = load_spec(json.loads(sys.argv[1])).jobs[0], Engine(), [time.perf_counter()]
for instance in job.instances:
    engine.run(job.scenario, job.policy, instance, job.seeds)
    marks.append(time.perf_counter())
peak = re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1]
print(int(peak) * 1024, marks[1] - marks[0], marks[2] - marks[1])
"""


def memory() -> Rows:
    cases = {"N = 10 million": LARGE | {"N": 10**7}}
    for kind in ({"kind": "power-law", "c": 2}, {"kind": "cliff-ord", "rho": 0.8, "kappa": 1.5}):
        cases[f"N = 10,000, {kind['kind']}"] = LARGE | {"N": 10_000, "interference": kind}
    for name, scenario in cases.items():
        for policy in (GRID, RRP):
            command = [sys.executable, "-c", _ALONE, json.dumps(spec_of(scenario, policy, 2))]
            peak, first, later = map(float, subprocess.check_output(command).split())
            figures = f"{peak / 1e9:.2f} GB; {later:.2f} s an instance, {first:.1f} s the first"
            yield f"{name}, {policy['design']}: a worker's peak", figures, "< 2 GB"


def growth() -> Rows:
    for policy in (GRID, RRP):
        base, *larger = best(
            bare(job_of(LARGE, policy, 5)),
            bare(job_of(LARGE | {"N": 10 * LARGE["N"]}, policy, 5)),
            bare(job_of(LARGE | {"T": 500}, policy, 5)),
            bare(job_of(LARGE, policy, 5, 10 * SEEDS)),
        )
        figures = ", ".join(f"{taken / base:.1f} ×" for taken in larger)
        yield f"10 × the N, the T, the seeds, {policy['design']}", figures, "≤ 12 ×"


def start_up() -> Rows:
    whole, computing, imports = best(
        mabi_run(QUICK),
        bare(*load_spec(QUICK).jobs),
        lambda: process(sys.executable, "-c", "import numba, polars"),
        repeats=5,
    )
    figures = (
        f"{(whole - computing) / imports:.2f} × ({whole:.2f} s in all, imports {imports:.2f} s)"
    )
    yield "a second `quick.yaml`, less its computing, against the imports", figures, "< 3 ×"


def main() -> None:
    rows = (headline, small, classic, irregular, geometry, memory, growth, start_up)
    named = {row.__name__: row for row in rows}
    if unknown := set(sys.argv[1:]) - set(named):
        sys.exit(f"Unknown rows {sorted(unknown)}; choose from {', '.join(named)}.")
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    Engine()
    from llvmlite.binding import get_host_cpu_name

    target = os.environ.get("NUMBA_CPU_NAME") or get_host_cpu_name()
    print(f"One core; code for {target}; Python {platform.python_version()}; T = 50, 200 seeds.\n")
    print("| case | measured | target |\n| --- | --- | --- |")
    for name in sys.argv[1:] or named:
        for row in named[name]():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
