"""The store's size, speed and memory: `python -m benchmarks.store` prints the manual's table."""

import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from benchmarks.measuring import MABI, RELEASE, ROOT, Command, Unavailable, best, process, source_of
from mabi_dist import query
from mabi_dist.job_columns import JobColumns
from mabi_dist.store import BucketPath, StoredJob, StoreWriter, bucket_path, locate, summarize
from tests import s3_server

SEEDS = 200
_TIME_SUMMARY = """
import sys, time
from mabi_dist import query
start = time.process_time()
query(sys.argv[1])
print(time.process_time() - start)
"""


def jobs(scenarios: int, instances: int, policies: int = 2, seeds: int = SEEDS) -> list[StoredJob]:
    def job(scenario: int, policy: int) -> StoredJob:
        columns = {
            kind + suffix: f"{number:016x}"
            for kind, number in (("scenario", scenario), ("policy", policy))
            for suffix in ("", "_label", "_id")
        }
        return StoredJob(JobColumns(columns), {}, range(instances), range(seeds))

    return [job(scenario, policy) for scenario in range(scenarios) for policy in range(policies)]


def fill(store: Path, wanted: list[StoredJob]) -> None:
    """Adds one instance at a time, as workers deliver them. The values do not compress."""
    rng = np.random.default_rng(0)
    with StoreWriter(store) as writer:
        writer.register(wanted, name="benchmark", spec_text="", spec_path=None, quantiles=())
        for block in writer.missing(wanted):
            for instance in block.instances:
                part = block._replace(instances=range(instance, instance + 1))
                writer.add(part, rng.random((2, 1, len(part.seeds))))


def sweep(store: Path, wanted: list[StoredJob]) -> None:
    fill(store, wanted)
    summarize(store, wanted, ())


def plain_quantiles(store: Path) -> None:
    """The yardstick: one quantile for each instance, by Polars alone, with no interval."""
    runs = pl.scan_parquet(store / "runs").group_by("scenario_id", "policy_id", "instance")
    runs.agg(pl.col("regret").quantile(0.95, "linear")).collect()


def _timed(
    clock: Callable[[], float], case: Callable[..., object], *arguments: object
) -> tuple[float, float]:
    start = clock()
    case(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return clock() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)


def measure(
    case: Callable[..., object], *arguments: object, clock: Callable[[], float] = time.perf_counter
) -> tuple[float, float]:
    """Seconds after imports, and peak megabytes, in a new process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, clock, case, *arguments).result()


def rows(instances: int = 1500) -> Iterator[tuple[str, str, str]]:
    """(name, measured, target)"""
    every = "SELECT policy, instance, seed, reward, regret FROM runs"
    wanted = jobs(1, instances, policies=100)
    with tempfile.TemporaryDirectory() as name:
        measure(fill, store := Path(name) / "store", wanted)
        part, whole = (
            measure(query, store, sql, clock=time.process_time)[0]
            for sql in (f"{every} WHERE policy = '{7:016x}'", every)
        )
    millions = 100 * instances * SEEDS / 1e6
    name = f"The runs of one policy in a hundred, from {millions:g} million, against all of them"
    yield name, f"{part / whole:.3f} × the CPU time", "at most 0.1 ×"


def _summary_seconds(python: Command, store: Path) -> float:
    """The CPU time of `query` in a new process, after its imports."""
    return float(subprocess.check_output([*python, "-c", _TIME_SUMMARY, store]))


def small_jobs(repeats: int = 3) -> Iterator[tuple[str, str, str]]:
    """The summary of 10,000 jobs, by the earlier release and by this one, from one store."""
    trees = source_of(RELEASE), ROOT
    pythons = [("env", f"PYTHONPATH={tree}", sys.executable, "-P") for tree in trees]
    with tempfile.TemporaryDirectory() as name:
        for instances, seeds in (5, 40), (1, 200):
            store = Path(name, f"store-{instances}")
            fill(store, jobs(5_000, instances, seeds=seeds))
            case = f"10,000 jobs of {instances} × {seeds} runs"
            calls = (partial(_summary_seconds, python, store) for python in pythons)
            commands = (
                partial(process, *python, "-m", "mabi_dist", "query", store) for python in pythons
            )
            for label, measures, target in (
                (f"The summary of {case}", calls, "3 ×"),
                ("The whole of `mabi query` on them", commands, ""),
            ):
                before, now = best(*measures, repeats=repeats)
                measured = f"{before / now:.2f} × as fast as {RELEASE} ({now:.2f} s of CPU time)"
                yield label, measured, target


def _fetched(url: str, sql: str) -> int:
    """The bytes of runs that a query takes from a bucket."""
    sizes = []

    def counted(read: Callable[..., bytes]) -> Callable[..., bytes]:
        def counting(path: BucketPath, *arguments: int) -> bytes:
            data = read(path, *arguments)
            if path.parent.name == "runs":
                sizes.append(len(data))
            return data

        return counting

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bucket_path, "_PART_BYTES", 1 << 40)  # so that no byte counts twice
        for name in ("read_bytes", "read_range"):
            patch.setattr(BucketPath, name, counted(getattr(BucketPath, name)))
        query(url, sql)
    return sum(sizes)


def bucket(repeats: int = 2) -> Iterator[tuple[str, str, str]]:
    """The paper's sweep to SeaweedFS on loopback, whose work takes from the same cores."""
    if reason := s3_server.why_unavailable():
        raise Unavailable(reason)
    with (
        tempfile.TemporaryDirectory() as name,
        s3_server.S3Server(Path(name)) as server,
        pytest.MonkeyPatch.context() as patch,
    ):
        s3_server.use_endpoint(patch, server.port)
        stores: list[str] = []

        def sweep_to(place: str) -> float:
            stores.append(f"{place}/store-{len(stores)}")
            start = time.perf_counter()
            process(*MABI, "run", ROOT / "sweeps/paper.yaml", "--store", stores[-1])
            return time.perf_counter() - start

        places = name, f"s3://{s3_server.BUCKET}"
        local, remote = best(*(partial(sweep_to, place) for place in places), repeats=repeats)
        measured = f"{remote / local:.2f} × the wall time ({remote:.1f} s and {local:.1f} s)"
        yield "The paper's sweep to a bucket, against a folder", measured, "at most 1.5 ×"

        url = next(store for store in stores if store.startswith("s3:"))
        whole = sum(file.stat().st_size for file in (locate(url) / "runs").iterdir())
        part = _fetched(url, "SELECT avg(regret) FROM runs WHERE policy = 'CR'")
        measured = f"{part / whole:.2f} of the runs' {whole / 1e6:.1f} MB"
        yield "What a query of one of its two policies fetches", measured, "about 0.5"


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        large, larger = folder / "large", folder / "larger"
        cases = {
            "store 10 million runs": (fill, large, jobs(10, 2_500)),
            "their `summary`": (query, large),
            "yardstick: their q95 per instance in plain Polars": (plain_quantiles, large),
            "store 40 million runs": (fill, larger, jobs(10, 10_000)),
            "the `summary` of those": (query, larger),
            "store and summarise 4,000 runs": (sweep, folder / "small", jobs(1, 10)),
            "the same for 10,000 scenarios × 400 runs": (sweep, folder / "wide", jobs(10**4, 1)),
        }
        print("| job | seconds | peak MB |\n| --- | --- | --- |")
        measured = {}
        for label, case in cases.items():
            seconds, megabytes = measured[label] = measure(*case)
            print(f"| {label} | {seconds:.2f} | {megabytes:.0f} |", flush=True)
        size = sum(file.stat().st_size for file in large.rglob("*") if file.is_file())
        write, summary, yardstick = (seconds for seconds, _ in list(measured.values())[:3])
        print(
            f"\nA run takes {size / 1e7:.1f} bytes, and {(write + summary) / 10:.2f} µs to store "
            f"and summarise. The summary takes {summary / yardstick:.2f} × the yardstick's time."
        )


if __name__ == "__main__":
    main()
