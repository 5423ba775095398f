"""Parquet files and data frames, whose columns have types."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from mabi_dist.data import limits
from mabi_dist.data.formats.header import Wanted, header_error, locate, unnamed_headings
from mabi_dist.data.formats.pandas_frames import from_pandas
from mabi_dist.data.formats.wide import other_positions, row_by_row, unpivot
from mabi_dist.data.messages import excerpt
from mabi_dist.data.table import Table
from mabi_dist.errors import InputError

_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def read_parquet(raw: bytes, name: str, wanted: Wanted) -> Table:
    with _refusing_damage(name):
        return read_frame(pl.scan_parquet(io.BytesIO(raw)), name, wanted)


def read_folder(folder: Path, wanted: Wanted) -> Table:
    """The Parquet files in and under a folder. A subfolder such as `year=2025` is a column."""
    if (folder / "_delta_log").exists():
        raise InputError(
            f"{folder}: a Delta table keeps deleted rows in its files. Export it first."
        )
    files = [file.relative_to(folder) for file in sorted(folder.rglob("*")) if file.is_file()]
    # Writers keep their markers and checksums under such names.
    files = [file for file in files if not any(part[0] in "._" for part in file.parts)]
    if not files:
        raise InputError(f"{folder}: the folder holds no Parquet file.")
    size = sum((folder / file).stat().st_size for file in files)
    limits.check_size(str(folder), size, limits.FILE_BYTES, "bytes")
    scans: list[pl.LazyFrame] = []
    columns: list[str] = []
    for file in files:
        pairs = (map(unquote, part.split("=", 1)) for part in file.parent.parts if "=" in part)
        keys = {key: pl.lit(value).replace(_NO_PARTITION, None) for key, value in pairs}
        with _refusing_damage(str(folder / file)):
            scan = pl.scan_parquet((folder / file).absolute(), glob=False, hive_partitioning=False)
            scan = scan.with_columns(**keys)
            names = scan.collect_schema().names()
        columns = columns or names
        if set(names) != set(columns):
            raise InputError(f"{folder}: {file} and {files[0]} do not have the same columns.")
        scans.append(scan)
    with _refusing_damage(str(folder)):
        return read_frame(pl.concat(scans, how="diagonal_relaxed"), str(folder), wanted)


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{name}: not a readable Parquet file ({cause}).") from None


def read_given(frame: Any, name: str, wanted: Wanted) -> Table:
    """A Polars or pandas frame that the caller handed over."""
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        frame = from_pandas(frame, name)
    return read_frame(frame.lazy(), name, wanted)


def read_frame(scan: pl.LazyFrame, name: str, wanted: Wanted) -> Table:
    # pandas stores an index that has no name under one of its own making.
    header = [n.replace("__index_level_0__", "") for n in scan.collect_schema().names()]
    columns = wanted.found_in(header)
    if wanted.header_among([header]) is None:
        raise header_error(name, [header], columns)
    if wanted.others and wanted.others.most_rows:
        scan = scan.head(wanted.others.most_rows)
    height = scan.select(pl.len()).collect().item()
    limits.check_size(name, height, limits.ROWS, "rows")
    positions = locate(name, header, columns)
    named = scan.select(**{role: pl.nth(i) for role, i in positions.items()}).collect()
    rows = {role: _plain(name, columns[role], named[role]) for role in positions}
    lines = pl.int_range(1, height + 1, dtype=pl.UInt32, eager=True)
    table = Table(name, columns, pl.DataFrame({"line": lines, **rows}))
    nested = {name for name, dtype in scan.collect_schema().items() if dtype.is_nested()}
    table.unnamed = [name for name in unnamed_headings(header, positions) if name not in nested]
    if wanted.others:
        rest = other_positions(header, positions)
        limits.check_wide(name, height, len(rest))
        every = scan.collect().get_columns()
        # Each column has a type of its own, and text holds all of them without loss.
        cells = [_plain(name, header[i], every[i]).cast(pl.String) for i in rest]
        no_numbers = pl.repeat(None, height, dtype=pl.Float64, eager=True)
        numbers = [
            text.cast(pl.Float64) if every[i].dtype.is_numeric() else no_numbers
            for i, text in zip(rest, cells, strict=True)
        ]
        unpivot(table, wanted.others, header, rest, row_by_row(cells), row_by_row(numbers))
    return table


def _plain(name: str, heading: str, column: pl.Series) -> pl.Series:
    dtype = column.dtype
    if dtype.is_nested() or dtype in (pl.Binary, pl.Duration, pl.Object):
        raise InputError(
            f"{name}: column {excerpt(heading)} holds {dtype}, not text, numbers or dates."
        )
    return (
        column.cast(pl.String) if dtype in (pl.Categorical, pl.Enum, pl.Null, pl.Time) else column
    )
