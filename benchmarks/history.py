"""Time and peak memory of reading a long history: `python -m benchmarks.history`."""

import multiprocessing
import os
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
SIZES = 1_000_000, 10_000_000
KINDS = {"daily totals": "1d", "order log": "1w"}  # and the length of a round


def write_files(folder: Path, kind: str, rows: int) -> None:
    """Shuffled rows: one a unit and day, or orders stamped to the second, with decimal commas."""
    rng = np.random.default_rng(0)
    ids = pl.Series([f"unit-{i:06}" for i in range(UNITS)])
    x, y = rng.uniform(0, 1e4, (2, UNITS)).round(1)
    pl.DataFrame({"id": ids, "x": x, "y": y}).write_csv(folder / "units.csv")
    day, unit = np.divmod(rng.permutation(rows), UNITS)
    when, style = np.datetime64("2024-01-01") + day, {}
    if kind == "order log":
        when = when.astype("datetime64[ms]") + 1000 * rng.integers(86_400, size=rows)
        style = {"separator": ";", "decimal_comma": True, "datetime_format": "%d %b %Y %T UTC"}
    columns = {"id": ids.gather(unit), "time": when, "sales": rng.gamma(2, 50, rows).round(2)}
    pl.DataFrame(columns).write_csv(folder / "history.csv", **style)


def load(file: Path, every: str) -> tuple[float, float, str]:
    """CPU seconds, this process's peak in GB, and what came of it."""
    units = read_units(UnitsSource(file=file.with_name("units.csv"), id="id", x="x", y="y"))
    source = HistorySource(file=file, id="id", time="time", value="sales", every=every)
    start = time.process_time()
    try:
        outcome = f"{len(read_history(source, units).values)} rounds"
    except InputError:
        outcome = "refused"
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024), outcome


def main() -> None:
    # A process a task, so that no peak includes an earlier one.
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as name, pool:
        file = Path(name) / "history.csv"
        print("| history | rows | result | CPU seconds | × a tenth of the rows | peak GB |")
        print("| --- | --- | --- | --- | --- | --- |")

        def measure(label: str, rows: str, every: str, tenth: float | None = None) -> float:
            seconds, peak, outcome = pool.submit(load, file, every).result()
            ratio = f"{seconds / tenth:.1f}" if tenth else ""
            print(f"| {label} | {rows} | {outcome} | {seconds:.1f} | {ratio} | {peak:.1f} |")
            return seconds

        for kind, every in KINDS.items():
            seconds = None
            for rows in SIZES:
                pool.submit(write_files, file.parent, kind, rows).result()
                seconds = measure(kind, f"{rows:,}", every, seconds)
        pool.submit(write_files, file.parent, "daily totals", SIZES[0]).result()
        measure("past the limit on unit-rounds", f"{SIZES[0]:,}", "1min")
        os.truncate(file, limits.FILE_BYTES + 1)
        measure("past the limit on bytes", "", "1d")


if __name__ == "__main__":
    main()
