"""Reading grows with the size of the file, and no faster: `python -m benchmarks.reading`.

Each figure is the CPU time for a file over that for one a tenth of its size, in the same run.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import polars as pl

from mabi_dist.data import (
    HistorySource,
    LinksSource,
    UnitsSource,
    read_history,
    read_links,
    read_units,
)

Reader = Callable[[], object]
LINKS_PER_UNIT, ROWS_OF_WIDE = 5, 365


def names(count: int) -> pl.Series:
    return "unit-" + pl.int_range(count, eager=True).cast(pl.String)


def links(folder: Path, units: int) -> Reader:
    """Shuffled units in districts, and links between units that are drawn at random."""
    rng, ids = np.random.default_rng(0), names(units).shuffle(0)
    pl.DataFrame({"id": ids, "region": np.arange(units) // 100}).write_csv(folder / "units.csv")
    a, b = (ids.gather(ends) for ends in rng.integers(units, size=(2, LINKS_PER_UNIT * units)))
    pl.DataFrame({"a": a, "b": b}).write_csv(folder / "links.csv")
    source = UnitsSource(file=folder / "units.csv", id="id", district="region")
    pairs = LinksSource(file=folder / "links.csv", **{"from": "a", "to": "b"})
    return lambda: read_links(pairs, read_units(source))


def wide(folder: Path, columns: int, *, by_unit: bool) -> Reader:
    days = pl.Series(np.datetime64("2000-01-01") + np.arange(max(columns, ROWS_OF_WIDE)))
    down, across = days.cast(pl.String), names(len(days))
    down, across = (down, across) if by_unit else (across, down)
    values = np.random.default_rng(0).gamma(2, 50, (ROWS_OF_WIDE, columns)).round(2)
    frame = pl.DataFrame(values, across.head(columns).to_list(), orient="row")
    frame.insert_column(0, down.head(ROWS_OF_WIDE).alias("key")).write_csv(folder / "wide.csv")
    key = {"time" if by_unit else "id": "key"}
    return lambda: read_history(HistorySource(file=folder / "wide.csv", every="1d", **key))


def seconds(read: Reader, repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        read()
        times.append(time.process_time() - start)
    return min(times)


def rows(scale: float = 1.0) -> Iterator[tuple[str, str, str]]:
    """The name, the measured ratio and its target."""
    cases: list[tuple[str, int, Callable[[Path, int], Reader]]] = [
        ("units, with five links each", 1_000_000, links),
        ("columns, one for each unit", 5_000, lambda f, n: wide(f, n, by_unit=True)),
        ("columns, one for each day", 5_000, lambda f, n: wide(f, n, by_unit=False)),
    ]
    with tempfile.TemporaryDirectory() as folder:
        for name, size, write in cases:
            size = round(size * scale)
            small = seconds(write(Path(folder), size // 10), 3)
            large = seconds(write(Path(folder), size), 2)
            measured = f"{large / small:.1f} times a tenth ({large:.2f} s against {small:.2f} s)"
            yield f"reading {size:,} {name}", measured, "at most 12 times"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="A share of the full sizes.")
    for row in rows(parser.parse_args().scale):
        print(f"| {' | '.join(row)} |")
