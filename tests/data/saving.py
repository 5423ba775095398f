"""The ways in which people save one table. Each takes its rows of cells, and gives bytes."""

import csv
import gzip
import io

import polars as pl
import xlsxwriter


def text(rows, separator=",", **options):
    file = io.StringIO()
    csv.writer(file, delimiter=separator, **{"lineterminator": "\n", **options}).writerows(rows)
    return file.getvalue()


def workbook(**sheets):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "dd/mm/yy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for i, row in enumerate(rows):
                sheet.write_row(i, 1, row)
    return file.getvalue()


def parquet(frame):
    file = io.BytesIO()
    frame.write_parquet(file)
    return file.getvalue()


def _decimal_commas(rows):
    return [[str(c).replace(".", ",") if isinstance(c, float) else c for c in row] for row in rows]


WAYS = {
    "plain": lambda rows: text(rows).encode(),
    "quoted, with a mark": lambda rows: text(rows, quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
    "utf-16 with tabs": lambda rows: text(rows, "\t", lineterminator="\r\n").encode("utf-16"),
    "decimal commas": lambda rows: text(_decimal_commas(rows), ";").encode(),
    "title and blank rows": lambda rows: text([["Export, May"], [], *rows, [], ["", ""]]).encode(),
    "trailing separators": lambda rows: text([[*row, ""] for row in rows], "|").encode(),
    "joined exports": lambda rows: text([*rows[:2], rows[0], *rows[2:]]).encode(),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "xlsx": lambda rows: workbook(notes=[["hello"]], table=[["Title"], [], *rows]),
    "parquet": lambda rows: parquet(
        pl.DataFrame(rows[1:], [str(name) for name in rows[0]], orient="row", strict=False)
    ),
}
