"""Time and peak memory of reading a long history: `python -m benchmarks.history`."""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

from mabi_dist import InputError
from mabi_dist.data import HistorySource, UnitsSource, limits, read_history, read_units

UNITS = 100_000
# Rows a unit, and the length of a round. The rows are a day apart, and shuffled.
CASES = [(10, "1d"), (100, "1d"), (10, "1w"), (100, "1w")]


def write_files(folder: Path, days: int) -> None:
    rng = np.random.default_rng(0)
    ids = pl.Series([f"unit-{i:06}" for i in range(UNITS)])
    x, y = rng.uniform(0, 1e4, (2, UNITS)).round(1)
    pl.DataFrame({"id": ids, "x": x, "y": y}).write_csv(folder / "units.csv")
    day, unit = np.divmod(rng.permutation(days * UNITS), UNITS)
    rows = {
        "id": ids.gather(unit),
        "day": np.datetime64("2024-01-01") + day,
        "sales": rng.gamma(2, 50, len(day)).round(2),
    }
    pl.DataFrame(rows).write_csv(folder / f"{days}.csv")


def load(file: Path, every: str) -> tuple[float, float, str]:
    """Seconds, this process's peak in GB, and what came of it."""
    units = read_units(UnitsSource(file=file.with_name("units.csv"), id="id", x="x", y="y"))
    source = HistorySource(file=file, id="id", time="day", value="sales", every=every)
    start = time.perf_counter()
    try:
        outcome = f"{len(read_history(source, units).values)} rounds"
    except InputError:
        outcome = "refused"
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024), outcome


def main() -> None:
    # A process a task, so that no peak includes an earlier one.
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as name, pool:
        folder = Path(name)
        for days in {days for days, _ in CASES}:
            pool.submit(write_files, folder, days).result()
        with (folder / "huge.csv").open("wb") as file:
            file.truncate(limits.FILE_BYTES + 1)

        print("| history | `every` | result | seconds | × the first of its pair | peak GB |")
        print("| --- | --- | --- | --- | --- | --- |")
        first: dict[str, float] = {}
        for days, every in CASES:
            seconds, peak, outcome = pool.submit(load, folder / f"{days}.csv", every).result()
            ratio = seconds / first.setdefault(every, seconds)
            cells = f"{every} | {outcome} | {seconds:.2f} | {ratio:.1f} | {peak:.2f}"
            print(f"| {days * UNITS:,} rows | {cells} |")
        for label, file_name, every in (
            ("past the limit on unit-rounds", "10.csv", "1min"),
            ("past the limit on bytes", "huge.csv", "1d"),
        ):
            seconds, peak, outcome = pool.submit(load, folder / file_name, every).result()
            print(f"| {label} | {every} | {outcome} | {seconds:.2f} | | {peak:.2f} |")


if __name__ == "__main__":
    main()
