"""What the benchmarks share: their cases, their clocks, and the releases to compare with."""

import atexit
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mabi_dist.engine import Engine
from mabi_dist.spec import Job, load_spec

Mapping = dict[str, Any]
Rows = Iterator[tuple[str, str, str]]
"""(the case, what was measured, the target)"""
Command = Sequence[str | Path]

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared" / "data"
MABI = (Path(sys.executable).with_name("mabi"),)
FIRST_RELEASE, RELEASE = "b61ac2e", "aa6c640"

SEEDS = 200
LARGE = {"family": "paper", "N": 354**2, "T": 50}
GRID = {"design": "grid", "ell": "N^(1/4)", "r": 1.5}
RRP = GRID | {"design": "rrp"}
BUS_CLUSTERS = {"design": "rrp", "ell": 1600, "r": 400}


class Unavailable(Exception):
    """A benchmark lacks something that the project does not hold. The message says what."""


def buses(every: str = "1d", lift: Any = 0.05) -> Mapping:
    if not DATA.is_dir():
        raise Unavailable("the public data files are not in ../shared/data")
    history = {"id": "stop", "time": "hour", "value": "boardings", "missing": "zero"}
    return {
        "family": "data",
        "units": {"file": f"{DATA}/montevideo-stops.csv", "id": "stop", "x": "x", "y": "y"},
        "history": history | {"file": f"{DATA}/montevideo-boardings.csv", "every": every},
        "interference": {"kind": "neighborhood", "kappa": 400},
        "lift": [0, lift],
    }


@cache
def source_of(commit: str) -> Path:
    """A folder with an earlier release, from git's history."""
    folder = Path(tempfile.mkdtemp(prefix="mabi-release-"))
    atexit.register(shutil.rmtree, folder)
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
    if archive.returncode:
        raise Unavailable(f"this is no clone that holds the commit {commit}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def command_of(source: Path, cache: Path) -> Command:
    """The `mabi` command of this source, with today's libraries and this cache of compiled code."""
    settings = f"PYTHONPATH={source}", f"MABI_CACHE_DIR={cache}"
    return "env", *settings, sys.executable, "-P", "-m", "mabi_dist"


@cache
def released(commit: str = RELEASE) -> Command:
    command = command_of(source_of(commit), source_of(commit) / "cache")
    mabi_run(TINY, command)()  # which compiles it
    return command


@contextmanager
def one_core() -> Iterator[None]:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def best(*measures: Callable[[], float], repeats: int = 3) -> list[float]:
    """Takes the measures in turns, so that a busy moment spoils no ratio."""
    return np.min([[measure() for measure in measures] for _ in range(repeats)], axis=0).tolist()


def seconds(work: Callable[[], Any]) -> float:
    """CPU seconds of this process, and of those that it starts and waits for."""

    def now() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    start = now()
    work()
    return now() - start


def process(*command: str | Path) -> float:
    return seconds(lambda: subprocess.run(command, check=True, capture_output=True))


def spec_of(scenario: Mapping, policy: Mapping, instances: int, seeds: int = SEEDS) -> Mapping:
    scenarios = [scenario | {"instances": instances}]
    return {"seeds": seeds, "scenarios": scenarios, "policies": [policy]}


def job_of(scenario: Mapping, policy: Mapping, instances: int, seeds: int = SEEDS) -> Job:
    return load_spec(spec_of(scenario, policy, instances, seeds)).jobs[0]


TINY = spec_of({"family": "paper", "N": 4, "T": 1}, GRID, 1, 1)


def bare(*jobs: Job, alpha: float | None = None) -> Callable[[], float]:
    """The engine in this process, instance generation counted, geometry at hand."""
    engine = Engine()

    def work() -> None:
        for job in jobs:
            for instance in job.instances:
                engine.run(job.scenario, job.policy, instance, job.seeds, alpha)

    for job in jobs:
        engine.run(job.scenario, job.policy, 0, range(1), alpha)
    return lambda: seconds(work)


def mabi_run(spec: Mapping | Path, mabi: Command = MABI) -> Callable[[], float]:
    """The whole command, into a new store."""

    def measure() -> float:
        with tempfile.TemporaryDirectory() as folder:
            path = spec if isinstance(spec, Path) else Path(folder, "spec.yaml")
            if not isinstance(spec, Path):
                path.write_text(json.dumps(spec))
            return process(*mabi, "run", path, "--store", Path(folder, "store"), "--workers", "1")

    return measure


def rates(*cases: tuple[Command, Mapping, Mapping, int], repeats: int = 3) -> list[float]:
    """Runs a second through `mabi run`, for each (command, scenario, policy, instances).

    The same command on one instance is taken off, so that start-up and geometry do not count.
    """
    measures = [
        mabi_run(spec_of(scenario, policy, count), mabi)
        for mabi, scenario, policy, instances in cases
        for count in (1, 1 + instances)
    ]
    taken = np.reshape(best(*measures, repeats=repeats), (-1, 2))
    return [SEEDS * case[3] / (many - one) for case, (one, many) in zip(cases, taken, strict=True)]
