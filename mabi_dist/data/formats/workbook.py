"""Excel workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

import fastexcel
import numpy as np
import polars as pl

from mabi_dist.data import limits
from mabi_dist.data.formats.header import (
    SEARCHED_ROWS,
    Row,
    Wanted,
    fold,
    header_error,
    locate,
    unnamed_headings,
)
from mabi_dist.data.formats.wide import other_positions, row_by_row, unpivot
from mabi_dist.data.messages import as_key, excerpt
from mabi_dist.data.sources import TableSource
from mabi_dist.data.table import Table
from mabi_dist.errors import InputError
from mabi_dist.text import suggest

_ERROR_CELL = re.compile(
    rb'<(?:\w+:)?c(?=[^>]* t="e")[^>]* r="([A-Z]+)([0-9]+)"[^>]*(?<!/)>'
    rb"(?:[^<]|<(?!/(?:\w+:)?c>))*?<(?:\w+:)?v>([^<]+)"
)


def read_workbook(raw: bytes, source: TableSource, wanted: Wanted) -> Table:
    name = source.name
    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        unpacked = sum(entry.file_size for entry in archive.infolist())
        limits.check_size(name, unpacked, limits.WORKBOOK_BYTES, "bytes in an unpacked workbook")
        book = fastexcel.read_excel(raw)
        sheet, cells, header_row = _find_sheet(name, book, source.sheet, wanted)
        columns = wanted.found_in(cells.row(header_row))
        positions = locate(name, cells.row(header_row), columns)
        numbers, flags = _load(book, sheet, "float"), _load(book, sheet, "boolean")
        cells = _with_errors(cells, archive, book, sheet)
    except (zipfile.BadZipFile, fastexcel.FastExcelError, ElementTree.ParseError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{name}: not a readable xlsx workbook ({cause}).") from None

    def number_cells(text: pl.Series, number: pl.Series, flag: pl.Series) -> pl.Series:
        # As text, a number cell is cut to nine decimals; as a float, the text "1.234" passes
        # for a number. Only number cells and truth values can be read as truth values.
        is_number = flag.is_not_null() & ~text.is_in(["true", "false"])
        return number.set(~is_number.fill_null(False), None)

    header = cells.row(header_row)
    filled = row_by_row(cells.get_columns()).str.contains(r"\S").fill_null(False).to_numpy()
    kept = (
        header_row + 1 + np.flatnonzero(filled.reshape(cells.shape)[header_row + 1 :].any(axis=1))
    )
    if wanted.others:
        kept = kept[: wanted.others.most_rows]
    loads = [frame[kept].get_columns() for frame in (cells, numbers, flags)]
    read = {role: loads[0][i] for role, i in positions.items()}
    for role in positions.keys() & wanted.numeric:
        read[f"{role} number"] = number_cells(*(load[positions[role]] for load in loads))
    rows = pl.DataFrame({"line": pl.Series(kept + 1, dtype=pl.UInt32), **read})
    table = Table(f"{name}, sheet {excerpt(sheet)}", columns, rows, sheet=sheet)
    table.unnamed = unnamed_headings(header, positions)
    if wanted.others:
        rest = other_positions(header, positions)
        limits.check_wide(name, len(kept), len(rest))
        text, number, flag = (row_by_row([load[i] for i in rest]) for load in loads)
        unpivot(table, wanted.others, header, rest, text, number_cells(text, number, flag))
    return table


def _load(book: fastexcel.ExcelReader, sheet: str, dtype: fastexcel.DType) -> pl.DataFrame:
    return book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=dtype).to_polars()


def _with_errors(
    cells: pl.DataFrame, archive: zipfile.ZipFile, book: fastexcel.ExcelReader, sheet: str
) -> pl.DataFrame:
    """The cells with #DIV/0! and its like as text, as in CSV. fastexcel leaves them empty."""
    errors = pl.DataFrame(
        list(_error_cells(archive, sheet)), ["column", "row", "text"], orient="row"
    )
    if errors.is_empty():
        return cells
    loaded = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string")
    for column in loaded.selected_columns:
        found = errors.filter(pl.col("column") == column.absolute_index, pl.col("row") < len(cells))
        cells = cells.with_columns(cells[column.name].scatter(found["row"], found["text"]))
    return cells


def _error_cells(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[int, int, str]]:
    """The column and the row, both from 0, and the text of each error cell."""
    for letters, row, text in _ERROR_CELL.findall(_sheet_with_errors(archive, sheet)):
        column = sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
        yield column - 1, int(row) - 1, text.decode(errors="replace")


def _sheet_with_errors(archive: zipfile.ZipFile, sheet: str) -> bytes:
    """The sheet's XML, or nothing if it has no error cell, as most have none."""
    parts = {name.lower(): name for name in archive.namelist()}
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= parts.keys():
        return b""
    book, links = (
        ElementTree.fromstring(archive.read(parts[part]))
        for part in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    entry = next(e for e in book.iterfind(".//{*}sheet") if e.get("name") == sheet)
    target = next(targets[value] for key, value in entry.items() if key.endswith("}id"))
    xml = archive.read(parts["xl/" + target.lower().removeprefix("/").removeprefix("xl/")])
    return xml if b' t="e"' in xml else b""


def _find_sheet(
    name: str, book: fastexcel.ExcelReader, named: str | None, wanted: Wanted
) -> tuple[str, pl.DataFrame, int]:
    """The one sheet that has the columns, its cells as text, and the index of its header."""
    sheets = book.sheet_names
    if named is not None:
        sheets = [named] if named in sheets else [s for s in sheets if fold(s) == fold(named)]
        if not sheets:
            raise InputError(
                f"{name}: no sheet {excerpt(named)}. {suggest(named, book.sheet_names)}"
            )
    found = []
    seen: list[Row] = []
    for sheet in sheets:
        cells = _load(book, sheet, "string")
        head = cells.head(SEARCHED_ROWS).rows()
        seen += head
        if (index := wanted.header_among(head)) is not None:
            found.append((sheet, cells, index))
    if wanted.by_shape:  # a sheet of remarks is no table
        found = [entry for entry in found if min(entry[1].shape) > 1] or found
    if not found:
        raise header_error(name, seen, wanted.required)
    if len(found) > 1:
        names = ", ".join(excerpt(sheet) for sheet, _, _ in found)
        what = "hold a table" if wanted.by_shape else "have the columns"
        hint = f"Choose one with {as_key('sheet')}."
        raise InputError(f"{name}: the sheets {names} all {what}. {hint}")
    return found[0]
