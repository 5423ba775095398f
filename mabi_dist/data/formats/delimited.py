"""CSV and its relatives."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import polars as pl

from mabi_dist.data import limits
from mabi_dist.data.formats.header import SEARCHED_ROWS, Wanted, header_error, is_header, locate
from mabi_dist.data.formats.text import LEGACY, decode, detect_encoding
from mabi_dist.data.sources import TableSource
from mabi_dist.data.table import Table
from mabi_dist.errors import InputError

_SEPARATORS = ",;\t|"
_BATCH = 100_000


def read_delimited(raw: bytes, source: TableSource, wanted: Wanted) -> Table:
    name = str(source.file)
    encoding = source.encoding or detect_encoding(raw)
    raw = decode(raw, name, encoding).rstrip("\x1a").encode(errors="replace")
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    limits.check_size(name, raw.count(b"\n"), limits.ROWS, "rows")

    separator, header_end, header = _find_header(name, raw, source.separator, wanted.required)
    columns = wanted.found_in(header)
    positions = locate(name, header, columns)
    width = len(header)
    body = io.BytesIO(raw)
    for _ in range(header_end):
        body.readline()
    raw = body.read()
    del body

    rows = _read_regular(raw, separator, positions, width, header_end)
    if rows is None:
        rows = _read_irregular(name, raw, separator, positions, width, header_end)
    guessed = source.encoding is None and encoding == LEGACY
    table = Table(name, columns, rows.drop("overflows", "cells"), separator, guessed)
    if (too_long := _too_long(rows, width, header[positions["id"]])).any():
        table.refuse(
            too_long,
            f"with more cells than the header's {width}",
            f"Put double quotes around any cell that holds {separator!r}.",
        )
    return table


def _too_long(rows: pl.DataFrame, width: int, id_header: str) -> pl.Series:
    """Blank cells past the header's end are padding only if every row has them.

    Otherwise they are empty last columns, pushed out by a separator inside a cell.
    """
    repeats_header = pl.col("id").eq_missing(id_header)
    padded = pl.col("cells").filter(~repeats_header).min().fill_null(0).clip(lower_bound=width)
    return rows.select(pl.col("overflows") | (pl.col("cells") > padded)).to_series()


def _records(
    name: str, raw: bytes, separator: str, lines_above: int
) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line, and its cells."""
    lines = io.TextIOWrapper(io.BytesIO(raw), encoding="utf-8", newline="\n")
    # Blanks after a closing quote are harmless, but the strict reader would refuse them.
    padding = re.compile(f'(?<=") +(?={re.escape(separator)}|$)')
    tidy = (padding.sub("", line) if '" ' in line else line for line in lines)
    reader = csv.reader(tidy, delimiter=separator, skipinitialspace=True, strict=True)
    last = lines_above
    try:
        for cells in reader:
            first, last = last + 1, lines_above + reader.line_num
            yield first, cells
    except csv.Error as error:
        raise InputError(
            f"{name}, line {last + 1}: a double quote is misplaced or never closed ({error}). "
            'Inside a quoted cell, write a quote twice: "".'
        ) from None


def _find_header(
    name: str, raw: bytes, separator: str | None, columns: dict[str, str]
) -> tuple[str, int, list[str]]:
    """The separator under which an early row holds every name, that row's last line, its cells."""
    head = raw[:1_000_000].decode(errors="ignore")
    seen = []
    for candidate in separator or _SEPARATORS:
        reader = csv.reader(io.StringIO(head), delimiter=candidate, skipinitialspace=True)
        with suppress(csv.Error):
            for cells in islice(reader, SEARCHED_ROWS):
                if is_header(cells, columns):
                    return candidate, reader.line_num, cells
                seen.append(cells)
    raise header_error(name, seen, columns)


def _read_regular(
    raw: bytes, separator: str, positions: dict[str, int], width: int, lines_above: int
) -> pl.DataFrame | None:
    """Polars reads a file of one row a line; for any other the answer is None."""
    if not raw or (b'"' in raw and (f'{separator} "'.encode() in raw or b'\n "' in raw)):
        return None
    cells = [pl.col(str(i)) for i in range(width + 1)]
    filled = [cell.str.contains(r"\S").fill_null(False) for cell in cells]
    try:
        rows = (
            pl.scan_csv(
                raw,
                has_header=False,
                separator=separator,
                schema={str(i): pl.String for i in range(width + 1)},
                missing_columns="insert",
            )
            .select(
                **{role: cells[i] for role, i in positions.items()},
                overflows=filled[width],
                filled=pl.any_horizontal(filled),
            )
            .collect(engine="streaming")
        )
    except pl.exceptions.PolarsError:
        return None
    if rows.height != raw.count(b"\n") + (not raw.endswith(b"\n")):
        return None
    rows = rows.with_columns(cells=_count_cells(raw, separator))
    return rows.with_row_index("line", lines_above + 1).filter("filled").drop("filled")


def _count_cells(raw: bytes, separator: str) -> pl.Series:
    """For each line. Polars' CSV reader does not tell an empty cell from an absent one."""
    line = pl.col("line")
    if b'"' in raw:
        cell = rf'\x{ord(separator):02x}(?:"(?:[^"]|"")*")?'
        cells = (pl.lit(separator) + line).str.count_matches(cell)
    else:
        cells = line.str.count_matches(separator, literal=True) + 1
    return pl.scan_lines(raw).select(cells).collect(engine="streaming").to_series()


def _read_irregular(
    name: str, raw: bytes, separator: str, positions: dict[str, int], width: int, lines_above: int
) -> pl.DataFrame:
    """Python's reader is slower, but takes stray quotes and knows the line of every row."""
    schema = {
        "line": pl.UInt32,
        **dict.fromkeys(positions, pl.String),
        "overflows": pl.Boolean,
        "cells": pl.UInt32,
    }
    rows = (
        (
            line,
            *(cells[i] if i < len(cells) else None for i in positions.values()),
            any(map(str.strip, cells[width:])),
            len(cells),
        )
        for line, cells in _records(name, raw, separator, lines_above)
        if any(map(str.strip, cells))
    )
    batches = [pl.DataFrame(schema=schema)]
    while batch := list(islice(rows, _BATCH)):
        batches.append(pl.DataFrame(batch, schema=schema, orient="row"))
    return pl.concat(batches)
