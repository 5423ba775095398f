"""Today's speed against the earlier release's, and what time, checkpoints and the verdict cost."""

import tempfile
from pathlib import Path

from benchmarks.measuring import (
    BUS_CLUSTERS,
    GRID,
    LARGE,
    MABI,
    RELEASE,
    ROOT,
    RRP,
    Mapping,
    Rows,
    bare,
    best,
    buses,
    command_of,
    job_of,
    mabi_run,
    rates,
    released,
    source_of,
    spec_of,
)
from mabi_dist.spec.document import parse

ADJUSTED = {"estimator": "adjusted"}
DRAWN = {"low": -0.08, "high": 0.08}


def _against(name: str, scenario: Mapping, policy: Mapping, instances: int, target: float) -> Rows:
    now, then = rates(*((mabi, scenario, policy, instances) for mabi in (MABI, released())))
    figures = f"{now / then:.2f} × ({now:,.0f} runs/s)"
    yield f"{name}, against {RELEASE}", figures, f"≥ {target} ×"


def first_run() -> Rows:
    def cold(source: Path) -> float:
        with tempfile.TemporaryDirectory() as cache:
            return mabi_run(ROOT / "sweeps" / "quick.yaml", command_of(source, Path(cache)))()

    now, then = best(lambda: cold(ROOT), lambda: cold(source_of(RELEASE)), repeats=2)
    figures = f"{now / then:.2f} × ({now:.1f} against {then:.1f} s)"
    yield f"The first `mabi run`, with an empty cache, against {RELEASE}", figures, "≤ 0.4 ×"


def release() -> Rows:
    yield from _against("The paper's largest case, `grid`", LARGE, GRID, 500, 1.2)
    yield from _against("The paper's largest case, `rrp`", LARGE, RRP, 200, 1.2)
    bandit = {"family": "bernoulli", "T": 10_000, "means": [0.4, 0.6]}
    yield from _against("A classic bandit", bandit, {"design": "switchback"}, 80, 2)
    far = LARGE | {"N": 10_000, "interference": {"kind": "power-law", "c": 2}}
    for policy in (GRID, RRP):
        case = f"`power-law` on 10,000 units, `{policy['design']}`"
        spec = spec_of(far, policy, 10)
        now, then = best(mabi_run(spec), mabi_run(spec, released()))
        yield f"{case}, all of 10 instances, against {RELEASE}", f"{then / now:.2f} ×", "≥ 2.5 ×"
    yield from _against(f"{case}, once it is set up", far, RRP, 10, 2.5)


def real_data() -> Rows:
    learning = BUS_CLUSTERS | ADJUSTED | {"eta": 400}
    yield from _against("The buses by day with `adjusted`", buses(lift=DRAWN), learning, 1200, 1.25)

    hourly, timed = buses("1h", DRAWN), {"hold": 6, "burn_in": 2, "delay": 24}
    for estimator in ("gain", "adjusted"):
        policy = BUS_CLUSTERS | {"estimator": estimator}
        jobs = (
            job_of(hourly | {"carry_over": [1, 1, 1]}, policy | timed, 5),
            job_of(hourly, policy, 5),
        )
        with_time, plain = best(*map(bare, jobs))
        case = f"What carry-over, `hold`, `burn_in` and `delay` cost by the hour, `{estimator}`"
        yield case, f"{with_time / plain:.2f} ×", "≤ 2 ×"


def checkpoints() -> Rows:
    paper = ROOT / "sweeps" / "paper.yaml"
    spec = parse(paper.read_text(), paper.name)
    kept, plain = best(mabi_run(spec | {"checkpoints": 20}), mabi_run(spec))
    figures = f"{kept / plain:.2f} × ({kept:.1f} against {plain:.1f} s)"
    yield "20 checkpoints on the paper's sweep: `mabi run`", figures, "≤ 1.3 ×"


def verdict() -> Rows:
    scenario = buses() | {"before": 7, "T": 24}
    policies = {"`adjusted`": ADJUSTED | {"eta": 400}, "a plain split": {"learner": "uniform"}}
    for name, keys in policies.items():
        policy = BUS_CLUSTERS | {"season": 7} | keys
        spec = spec_of(scenario, policy, 1, 4000)
        tested, plain = best(mabi_run(spec | {"verdict": True}), mabi_run(spec))
        yield (
            f"A verdict on the buses, {name}: `mabi run`, 4,000 runs",
            f"{tested / plain:.2f} ×",
            "≤ 2 ×",
        )
        job = job_of(scenario, policy, 1, 4000)
        tested, plain = best(bare(job, alpha=0.05), bare(job), repeats=5)
        rate = f"{tested / plain:.1f} × ({job.runs / tested:,.0f} runs/s)"
        yield f"A verdict on the buses, {name}: the engine alone", rate, "≤ 2 ×"
