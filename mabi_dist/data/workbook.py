"""Excel workbooks."""

import io
import zipfile

import fastexcel
import polars as pl

from mabi_dist.data import limits
from mabi_dist.data.header import SEARCHED_ROWS, Row, Wanted, fold, header_error, is_header, locate
from mabi_dist.data.sources import TableSource
from mabi_dist.data.table import Table, quote
from mabi_dist.errors import InputError, suggest


def read_workbook(raw: bytes, source: TableSource, wanted: Wanted) -> Table:
    name = str(source.file)
    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(raw)).infolist())
        limits.check_size(name, unpacked, limits.WORKBOOK_BYTES, "bytes in an unpacked workbook")
        book = fastexcel.read_excel(raw)
        sheet, cells, header_row = _find_sheet(name, book, source.sheet, wanted.required)
        columns = wanted.found_in(cells.row(header_row))
        positions = locate(name, cells.row(header_row), columns)
        numbers, flags = _load(book, sheet, "float"), _load(book, sheet, "boolean")
    except (zipfile.BadZipFile, fastexcel.FastExcelError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{name}: not a readable xlsx workbook ({cause}).") from None

    read = {role: cells.to_series(i) for role, i in positions.items()}
    for role in wanted.numeric:
        # As text, a number cell is cut to nine decimals; as a float, the text "1.234" passes
        # for a number. Only number cells and truth values can be read as truth values.
        i = positions[role]
        is_number = flags.to_series(i).is_not_null() & ~read[role].is_in(["true", "false"])
        read[f"{role} number"] = numbers.to_series(i).set(~is_number.fill_null(False), None)
    filled = cells.select(pl.any_horizontal(pl.all().str.contains(r"\S").fill_null(False)))
    rows = (
        pl.DataFrame(read)
        .with_row_index("line", 1)
        .filter(filled.to_series() & (pl.col("line") > header_row + 1))
    )
    return Table(f"{name}, sheet {quote(sheet)}", columns, rows)


def _load(book: fastexcel.ExcelReader, sheet: str, dtype: fastexcel.DType) -> pl.DataFrame:
    return book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=dtype).to_polars()


def _find_sheet(
    name: str, book: fastexcel.ExcelReader, wanted: str | None, columns: dict[str, str]
) -> tuple[str, pl.DataFrame, int]:
    """The one sheet that has the columns, its cells as text, and the index of its header."""
    sheets = book.sheet_names
    if wanted is not None:
        sheets = [wanted] if wanted in sheets else [s for s in sheets if fold(s) == fold(wanted)]
        if not sheets:
            raise InputError(
                f"{name}: no sheet {quote(wanted)}. {suggest(wanted, book.sheet_names)}"
            )
    found = []
    seen: list[Row] = []
    for sheet in sheets:
        cells = _load(book, sheet, "string")
        head = cells.head(SEARCHED_ROWS).rows()
        seen += head
        found += [(sheet, cells, i) for i, row in enumerate(head) if is_header(row, columns)][:1]
    if not found:
        raise header_error(name, seen, columns)
    if len(found) > 1:
        names = ", ".join(quote(sheet) for sheet, _, _ in found)
        raise InputError(
            f"{name}: the sheets {names} all have the columns. Choose one with `sheet`."
        )
    return found[0]
