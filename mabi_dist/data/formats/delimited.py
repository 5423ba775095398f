"""CSV and its relatives."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np
import polars as pl

from mabi_dist.data import limits
from mabi_dist.data.formats.header import (
    SEARCHED_ROWS,
    Wanted,
    header_error,
    locate,
    unnamed_headings,
)
from mabi_dist.data.formats.text import LEGACY, decode, detect_encoding
from mabi_dist.data.formats.wide import other_positions, unpivot
from mabi_dist.data.sources import TableSource
from mabi_dist.data.table import Table
from mabi_dist.errors import InputError

_SEPARATORS = ",;\t|"
# Web analytics write a row of totals with empty first cells, and its label past the last column.
_LABELLED_TOTAL = re.compile(rb'(?i)\n*("")?[,;\t|].*[,;\t|]"?(grand )?total"?(\n|$)')
_BATCH = 100_000
_HEAD, _WIDE_HEAD = 1_000_000, 8_000_000  # the bytes in which the header is looked for


def read_delimited(raw: bytes, source: TableSource, wanted: Wanted) -> Table:
    name = source.name
    encoding = source.encoding or detect_encoding(raw)
    if encoding != "utf-8" or not raw.isascii() or b"\0" in raw:
        raw = decode(raw, name, encoding).encode(errors="replace")
    raw = raw.rstrip(b"\x1a")
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if wanted.lines is None:
        limits.check_size(name, raw.count(b"\n"), limits.ROWS, "rows")

    separator, header_end, header = _find_header(name, raw, source.separator, wanted)
    columns = wanted.found_in(header)
    positions = locate(name, header, columns)
    width = len(header)
    if wanted.lines is not None:
        records = _records_at(raw, separator, wanted.lines)
        return Table(name, columns, _read_irregular(records, positions, [], width)[0], separator)
    body = io.BytesIO(raw)
    for _ in range(header_end):
        body.readline()
    raw = body.read()
    del body

    rest = other_positions(header, positions) if wanted.others else []
    most = wanted.others.most_rows if wanted.others else None
    if wanted.others:
        limits.check_wide(name, min(raw.count(b"\n"), most or limits.ROWS), len(rest))
    rows = None if wanted.others else _read_regular(raw, separator, positions, width, header_end)
    if rows is None:
        records = islice(_records(name, raw, separator, header_end), most)
        rows, cells = _read_irregular(records, positions, rest, width)
    assumed = source.encoding is None and encoding == LEGACY
    table = Table(name, columns, rows.drop("overflows", "cells"), separator, assumed)
    table.unnamed = unnamed_headings(header, positions)
    too_long = _too_long(rows, header, positions)
    if len(too_long) and _LABELLED_TOTAL.match(raw):
        too_long[0] = False
    if len(too_long) and not most and _LABELLED_TOTAL.match(raw[-1000:].rstrip().split(b"\n")[-1]):
        too_long[-1] = False
    if too_long.any():
        table.refuse(
            too_long,
            f"with more cells than the header's {width}",
            f"Put double quotes around any cell that holds {separator!r}.",
        )
    if wanted.others:
        unpivot(table, wanted.others, header, rest, cells)
    return table


def _too_long(rows: pl.DataFrame, header: list[str], positions: dict[str, int]) -> pl.Series:
    """Whether each row has more cells than the header.

    Blank cells past the header's end are padding only if every row has them. Otherwise they are
    empty last columns, pushed out by a separator inside a cell.
    """
    differs = [pl.col(role).ne_missing(header[i]) for role, i in positions.items()]
    cells = pl.col("cells").filter(differs[0]) if differs else pl.col("cells")
    padded = cells.min().fill_null(0).clip(lower_bound=len(header))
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
            if last > first and _swallows_rows(cells, separator):
                raise InputError(
                    f"{name}, line {first}: a cell begins with a double quote, which swallows the "
                    f"rows up to the next one, on line {last}. Remove the quote on line {first}."
                )
            yield first, cells
    except csv.Error as error:
        raise InputError(
            f"{name}, line {last + 1}: a double quote is misplaced or never closed ({error}). "
            'Inside a quoted cell, write a quote twice: "".'
        ) from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether the lines of a row would each be a row like the first, were it not for a quote."""
    quoted = next(i for i, cell in enumerate(cells) if "\n" in cell)
    first, *others = (
        [bool(re.search("[0-9]", cell)) and i != quoted for i, cell in enumerate(line)]
        for line in csv.reader(
            separator.join(cells).replace('"', "").split("\n"), delimiter=separator
        )
    )
    return any(first) and 2 * others.count(first) >= len(others)


def _records_at(
    raw: bytes, separator: str, lines: Sequence[int]
) -> Iterator[tuple[int, list[str]]]:
    """The rows that begin on these lines, none of which is the first."""
    pieces = np.array_split(np.frombuffer(raw, np.uint8), len(raw) // _HEAD + 1)
    offsets = np.cumsum([0, *map(len, pieces)])
    breaks = [
        np.flatnonzero(piece == ord("\n")) + at for piece, at in zip(pieces, offsets, strict=False)
    ]
    starts = np.concatenate(breaks)[np.array(lines) - 2] + 1
    del breaks
    file = io.BytesIO(raw)
    for line, start in zip(lines, starts.tolist(), strict=True):
        file.seek(start)
        text = (each.decode() for each in file)
        with suppress(csv.Error):
            yield line, next(csv.reader(text, delimiter=separator, skipinitialspace=True))


def _find_header(
    name: str, raw: bytes, separator: str | None, wanted: Wanted
) -> tuple[str, int, list[str]]:
    """The separator under which an early row is the header, that row's last line, its cells."""
    head = raw[: _WIDE_HEAD if wanted.others else _HEAD].decode(errors="ignore")
    readings = (_first_rows(head, candidate) for candidate in separator or _SEPARATORS)
    seen = []
    for candidate, ends, rows in (
        sorted(readings, key=_regularity, reverse=True) if wanted.by_shape else readings
    ):
        if (index := wanted.header_among(rows)) is not None:
            header, below = rows[index], [row for row in rows[index + 1 :] if "".join(row).strip()]
            # R writes a matrix without a corner, so that its header is one cell short.
            short = all(len(row) == len(header) + 1 and row[-1].strip() for row in below)
            if short and wanted.others and wanted.others.expected:
                header = ["", *header]
            return candidate, ends[index], header
        seen += rows
    raise header_error(name, seen, wanted.required, separator_unknown=separator is None)


def _first_rows(head: str, separator: str) -> tuple[str, list[int], list[list[str]]]:
    """The separator, each row's last line, and its cells."""
    reader = csv.reader(io.StringIO(head), delimiter=separator, skipinitialspace=True)
    ends, rows = [], []
    with suppress(csv.Error):
        for cells in islice(reader, SEARCHED_ROWS):
            ends.append(reader.line_num)
            rows.append(cells)
    return separator, ends, rows


def _regularity(reading: tuple[str, list[int], list[list[str]]]) -> tuple[int, bool]:
    """How many rows a separator splits at all. Among equals, a comma may be a decimal mark."""
    separator, _, rows = reading
    return sum(len(row) > 1 for row in rows), separator != ","


def _read_regular(
    raw: bytes, separator: str, positions: dict[str, int], width: int, lines_above: int
) -> pl.DataFrame | None:
    """The rows as Polars reads them, or None unless the file has one row a line."""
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
    """The number of cells on each line. Polars does not tell an empty cell from an absent one."""
    line = pl.col("line")
    if b'"' in raw:
        cell = rf'\x{ord(separator):02x}(?:"(?:[^"]|"")*")?'
        cells = (pl.lit(separator) + line).str.count_matches(cell)
    else:
        cells = line.str.count_matches(separator, literal=True) + 1
    return pl.scan_lines(raw).select(cells).collect(engine="streaming").to_series()


def _read_irregular(
    records: Iterator[tuple[int, list[str]]], positions: dict[str, int], rest: list[int], width: int
) -> tuple[pl.DataFrame, pl.Series]:
    """The rows, and their cells at `rest`, row by row.

    Python's reader is slower than Polars', but takes stray quotes, knows the line of every row,
    and is as quick on many columns as on few.
    """
    schema = {
        "line": pl.UInt32,
        **dict.fromkeys(positions, pl.String),
        "overflows": pl.Boolean,
        "cells": pl.UInt32,
    }
    filled = (record for record in records if any(map(str.strip, record[1])))
    batches, others = [pl.DataFrame(schema=schema)], [pl.Series(dtype=pl.String)]
    while batch := list(islice(filled, max(1, _BATCH // (1 + len(rest))))):
        rows = [
            (
                line,
                *(cells[i] if i < len(cells) else None for i in positions.values()),
                any(map(str.strip, cells[width:])),
                len(cells),
            )
            for line, cells in batch
        ]
        batches.append(pl.DataFrame(rows, schema=schema, orient="row"))
        found = [(cells[i] or None) if i < len(cells) else None for _, cells in batch for i in rest]
        others.append(pl.Series(found, dtype=pl.String))
    return pl.concat(batches), pl.concat(others, rechunk=True)
