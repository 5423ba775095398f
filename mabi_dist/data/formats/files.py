"""Opens a table, whatever its format: the contents decide, not the file's extension."""

import gzip
import io
import zlib
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from mabi_dist.data import limits
from mabi_dist.data.formats.delimited import read_delimited
from mabi_dist.data.formats.frames import read_folder, read_given, read_parquet
from mabi_dist.data.formats.header import HeaderError, Wanted, fold
from mabi_dist.data.formats.text import LEGACY
from mabi_dist.data.formats.workbook import read_workbook
from mabi_dist.data.messages import as_key
from mabi_dist.data.sources import TableSource
from mabi_dist.data.table import Table
from mabi_dist.errors import InputError


def read_table(source: TableSource, wanted: Wanted) -> Table:
    """The rows that are not blank, with the roles that are labels as clean text."""
    if not isinstance(source.file, Path):
        table = read_given(source.file.given, source.name, wanted)
    elif source.file.is_dir():
        table = read_folder(source.file, wanted)
    elif (raw := read_bytes(source.file)).startswith(b"PAR1") and b"\0" in raw:
        table = read_parquet(raw, source.name, wanted)
    elif raw.startswith(b"PK\x03\x04"):
        table = read_workbook(raw, source, wanted)
    elif raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{source.name}: this is an old or password-protected workbook. Save it as xlsx or CSV."
        )
    else:
        table = read_delimited(raw, source, wanted)
    if not wanted.keep_headers and (lines := repeated_headers(table, wanted)):
        table.keep(~table.rows["line"].is_in(lines))
    labels = [role for role in table.columns if role in wanted.labels]
    table.rows = table.rows.with_columns(clean_labels(table.rows[role]) for role in labels)
    if table.assumed_encoding and labels:
        _check_encoding(table, labels)
    if table.rows.is_empty():
        raise table.error("there are no rows under the header.")
    return table


def read_header(source: TableSource, names: Iterable[str]) -> list[str]:
    """The headings of the row that holds the most of these names."""
    # No text holds a zero byte, so the search fails, and its error has the row that came closest.
    wanted = Wanted({name: name for name in ("\0", *names)}, [])
    try:
        return list(read_table(source, wanted).columns.values())
    except HeaderError as error:
        return list(error.header)


def read_bytes(path: Path) -> bytes:
    """A file's contents, unpacked."""
    name = str(path)
    try:
        limits.check_size(name, path.stat().st_size, limits.FILE_BYTES, "bytes")
        with path.open("rb") as file:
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


def clean_labels(column: pl.Series) -> pl.Series:
    """The labels as text in one Unicode form, without padding, and null where nothing is left."""
    labels = column.cast(pl.String)
    if column.dtype.is_float():  # how pandas stores whole numbers next to a gap
        labels = column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    # Looking for what needs cleaning is much quicker than finding the distinct labels.
    distinct = labels.filter(labels.str.contains(r"^$|^[ =\x27]| $|[^ -~]")).unique()
    clean = (
        distinct.str.normalize("NFC")
        .str.replace_all(r"^[\s\u200b\ufeff]+|[\s\u200b\ufeff]+$", "")
        .str.replace(r'^="(.*)"$', "${1}")  # how exports keep Excel from eating leading zeros
        .str.replace(r"^'([0-9][^']*)$", "${1}")  # and how people do
        .replace("", None)
    )
    return labels if clean.equals(distinct) else labels.replace(distinct, clean)


def _check_encoding(table: Table, labels: list[str]) -> None:
    def holding(pattern: str) -> pl.Series:
        return table.rows.select(pl.any_horizontal(pl.col(labels).str.contains(pattern)))[:, 0]

    if not (foreign := holding(r"[^\x00-\x7f]")).any():
        return
    # Western names have an accent here and there; other scripts turn into runs of them.
    if (garbled := holding(r"[^\x00-\x7f]{3}|[ÃÂ][^\x00-\x7f]")).any():
        table.refuse(
            garbled,
            f"with a name that is not UTF-8 and looks wrong as {LEGACY}",
            "Save the file as UTF-8, or name its code page, as in "
            f"{as_key('encoding', 'windows-1251')}.",
        )
    table.note(
        foreign,
        "with a name that is not UTF-8",
        f"Read as {LEGACY}; set `encoding` if the name looks wrong.",
    )


def repeated_headers(table: Table, wanted: Wanted) -> list[int]:
    """The lines on which exports that were joined end to end repeat their header."""
    if wanted.others:
        # A header whose columns come in another order stays, and is then refused as data.
        same = (
            pl.col(wanted.others.cell).str.strip_chars().eq_missing(pl.col(wanted.others.heading))
        )
        suspects = table.rows.filter(same.all().over("line")).unique("line")
    else:
        role, name = next(iter(table.columns.items()))
        padded = rf"(?i)^[ \t\xa0\u200b\ufeff]*{pl.escape_regex(name)}[ \t\xa0\u200b\ufeff]*$"
        suspects = table.rows.filter(table.rows[role].cast(pl.String).str.contains(padded))
    names = wanted.required if wanted.others else table.columns
    return [
        row["line"]
        for row in suspects.head(10_000).iter_rows(named=True)
        if all(fold(str(row[role] or "")) == fold(name) for role, name in names.items())
    ]
