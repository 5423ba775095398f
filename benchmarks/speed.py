"""The engine against other implementations, and how it grows with the problem."""

import json
import subprocess
import sys

import numpy as np

from benchmarks import yardstick
from benchmarks.measuring import (
    GRID,
    LARGE,
    ROOT,
    RRP,
    SEEDS,
    TINY,
    Rows,
    bare,
    best,
    job_of,
    mabi_run,
    process,
    seconds,
    spec_of,
)
from mabi_dist.engine import Engine
from mabi_dist.model.geometry.cells import lay_out
from mabi_dist.spec import Job, load_spec

QUICK = ROOT / "sweeps" / "quick.yaml"
START_UP = mabi_run(TINY)


def headline() -> Rows:
    for policy, instances, target in ((GRID, 500, 600), (RRP, 200, 300)):
        whole, start_up, theirs = best(
            mabi_run(spec_of(LARGE, policy, instances)),
            START_UP,
            lambda: 1 / yardstick.unit_rounds_per_second(),
        )
        rate = LARGE["N"] * 50 * SEEDS * instances / (whole - start_up)
        figures = f"{rate * theirs:.0f} × ({rate:.3g} against {1 / theirs:.3g} unit-rounds/s)"
        yield (
            f"The paper's largest case, `{policy['design']}`, against careful NumPy",
            figures,
            f"≥ {target} ×",
        )


def small() -> Rows:
    scenario = LARGE | {"N": 2500}
    for policy, instances in ((GRID, 2500), (RRP, 1200)):
        whole, start_up, engine = best(
            mabi_run(spec_of(scenario, policy, instances)),
            START_UP,
            bare(job_of(scenario, policy, instances)),
        )
        rate = f"{instances * SEEDS / (whole - start_up):,.0f} runs/s"
        case = f"A small map through `mabi run`, `{policy['design']}`, against the bare engine"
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
        yield f"A classic bandit with {seeds} seed(s), against river's Exp3", figures, target


def irregular() -> Rows:
    scenario = LARGE | {"family": "spatial", "layout": "uniform", "k": 8}
    for policy in (GRID, RRP):
        jobs = job_of(scenario, policy | {"estimator": "adjusted"}, 5), job_of(LARGE, policy, 20)
        costs = []
        for job, taken in zip(jobs, best(*map(bare, jobs)), strict=True):
            family = job.scenario.family
            cells = len(lay_out(family.layout, job.policy.clustering).cells.size)
            costs.append(taken / (len(job.instances) * cells * family.k))
        case = f"Eight arms, scattered units, `{policy['design']}`: cost per cell and arm"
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
    yield "A search tries a new `ell` and `r`: its geometry against 10 instances", figures, "< 1 ×"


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
        yield f"Ten times the units, the rounds, the seeds, `{policy['design']}`", figures, "≤ 12 ×"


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
    yield (
        "Start-up once the engine is compiled, against importing numba and Polars",
        figures,
        "< 3 ×",
    )
