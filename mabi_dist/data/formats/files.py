"""Opens a table, whatever its format: the contents decide, not the file's extension."""

import gzip
import io
import zlib

import polars as pl

from mabi_dist.data import limits
from mabi_dist.data.formats.delimited import read_delimited
from mabi_dist.data.formats.header import Wanted, fold, header_error, is_header, locate
from mabi_dist.data.formats.text import LEGACY
from mabi_dist.data.formats.workbook import read_workbook
from mabi_dist.data.sources import TableSource
from mabi_dist.data.table import Table, quote
from mabi_dist.errors import InputError


def read_table(source: TableSource, wanted: Wanted) -> Table:
    """The rows that are not blank, with the role `id` as clean text."""
    raw = _read_bytes(source)
    if raw.startswith(b"PAR1") and b"\0" in raw:
        table = _read_parquet(raw, str(source.file), wanted)
    elif raw.startswith(b"PK\x03\x04"):
        table = read_workbook(raw, source, wanted)
    elif raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{source.file}: this is an old or password-protected workbook. Save it as xlsx or CSV."
        )
    else:
        table = read_delimited(raw, source, wanted)
    _clean_ids(table)
    _drop_repeated_headers(table)
    if table.rows.is_empty():
        raise InputError(f"{table.name}: there are no rows under the header.")
    return table


def _read_bytes(source: TableSource) -> bytes:
    name = str(source.file)
    try:
        limits.check_size(name, source.file.stat().st_size, limits.FILE_BYTES, "bytes")
        with source.file.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            # In pieces, because a pipe or a packed file has no size to check beforehand.
            raw = io.BytesIO()
            while piece := stream.read(1 << 24):
                raw.write(piece)
                limits.check_size(name, raw.tell(), limits.FILE_BYTES, "bytes")
            return raw.getvalue()
    except (OSError, EOFError, ValueError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{name}: cannot read the file: {cause}.") from None


def _read_parquet(raw: bytes, name: str, wanted: Wanted) -> Table:
    try:
        scan = pl.scan_parquet(io.BytesIO(raw))
        header = scan.collect_schema().names()
        columns = wanted.found_in(header)
        if not is_header(header, columns):
            raise header_error(name, [header], columns)
        limits.check_size(name, scan.select(pl.len()).collect().item(), limits.ROWS, "rows")
        positions = locate(name, header, columns)
        rows = scan.select(**{role: pl.nth(i) for role, i in positions.items()}).collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{name}: not a readable Parquet file ({cause}).") from None
    for role, dtype in rows.schema.items():
        if dtype.is_nested() or dtype in (pl.Binary, pl.Duration, pl.Time):
            raise InputError(
                f"{name}: column {quote(columns[role])} holds {dtype}, not text, numbers or dates."
            )
    rows = rows.with_columns(pl.col(pl.Categorical, pl.Enum, pl.Null).cast(pl.String))
    return Table(name, columns, rows.with_row_index("line", 1))


def _clean_ids(table: Table) -> None:
    ids = table.rows["id"].cast(pl.String)
    if table.rows["id"].dtype.is_float():  # how pandas stores whole numbers next to a gap
        ids = ids.str.strip_suffix(".0")
    distinct = ids.unique().drop_nulls()
    clean = (
        distinct.str.normalize("NFC")
        .str.replace_all(r"^[\s\u200b\ufeff]+|[\s\u200b\ufeff]+$", "")
        .str.replace(r'^="(.*)"$', "${1}")  # how exports keep Excel from eating leading zeros
        .replace("", None)
    )
    if not clean.equals(distinct):
        ids = ids.replace(distinct, clean)
    table.rows = table.rows.with_columns(id=ids)
    if table.guessed_encoding and (foreign := ids.str.contains(r"[^\x00-\x7f]")).any():
        # Western names have an accent here and there; other scripts turn into runs of them.
        if (garbled := ids.str.contains(r"[^\x00-\x7f]{3}|[ÃÂ][^\x00-\x7f]")).any():
            table.refuse(
                garbled,
                f"with an id that is not UTF-8 and looks wrong as {LEGACY}",
                "Save the file as UTF-8, or name its code page, as in `encoding: windows-1251`.",
            )
        table.note(
            foreign,
            "with an id that is not UTF-8",
            f"Read as {LEGACY}; set `encoding` if the id looks wrong.",
        )


def _drop_repeated_headers(table: Table) -> None:
    """Exports that were joined end to end repeat their header."""
    lowered = table.rows["id"].str.to_lowercase()
    suspects = table.rows.filter(lowered == table.columns["id"].lower())
    lines = [
        row["line"]
        for row in suspects.head(10_000).iter_rows(named=True)
        if all(fold(str(row[role])) == fold(name) for role, name in table.columns.items())
    ]
    if lines:
        table.keep(~table.rows["line"].is_in(lines))
