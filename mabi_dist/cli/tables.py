"""Tables on standard output. No cell is ever cut short, and users' text stays text."""

import os
import shutil
import sys
from collections.abc import Collection, Iterable, Sequence
from enum import StrEnum
from typing import TYPE_CHECKING

from rich.cells import cell_len

from mabi_dist.api.markup import cell_text, latex_table, markdown_table, without_controls
from mabi_dist.errors import InputError

if TYPE_CHECKING:
    import polars as pl

_BATCH = 1 << 16
_FORMULA = r"^([\t\r]|\s*[=+@-])"


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    markdown = "markdown"
    latex = "latex"

    @property
    def is_markup(self) -> bool:
        """Whether it is for a document, which has room for few columns."""
        return self in (Format.markdown, Format.latex)


def printable(text: str) -> str:
    """The text with escapes for what a terminal would obey, or could not encode."""
    encoding = sys.stdout.encoding or "utf-8"
    return without_controls(text).encode(encoding, "backslashreplace").decode(encoding)


def printable_lines(text: str) -> str:
    """The text as `printable` gives it, but with its line breaks kept."""
    return "\n".join(map(printable, text.split("\n")))


def bold(text: str) -> str:
    plain = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    return f"\x1b[1m{text}\x1b[0m" if sys.stdout.isatty() and not plain else text


def aligned_lines(rows: Iterable[Sequence[str]], right: Collection[int]) -> list[str]:
    """The rows as aligned lines. Rich's tables cut or fold cells, and are slow on many rows."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def pad(index: int, cell: str) -> str:
        space = " " * (widths[index] - cell_len(cell))
        return space + cell if index in right else cell + space

    return ["  ".join(pad(*cell) for cell in enumerate(row)).rstrip() for row in cells]


def fits(lines: Iterable[str]) -> bool:
    """Whether no line would wrap. Only a terminal wraps them."""
    width = shutil.get_terminal_size().columns
    return not sys.stdout.isatty() or all(cell_len(line) <= width for line in lines)


def _folded(rows: Sequence[Sequence[str]]) -> list[list[int]]:
    """The columns of each part of a table that is too wide. Each begins with the rows' names."""
    available = shutil.get_terminal_size().columns + 2
    widths = [
        2 + max(cell_len(printable(cell)) for cell in each) for each in zip(*rows, strict=True)
    ]
    key_columns = 1
    while len({tuple(row[:key_columns]) for row in rows}) < len(rows):
        if key_columns == len(widths) or sum(widths[: key_columns + 1]) > 0.65 * available:
            break
        key_columns += 1

    def have_room(columns: list[int]) -> bool:
        return sum(widths[:key_columns]) + sum(widths[each] for each in columns) <= available

    # An estimate stays with the ends of its interval, where there is room for all three.
    groups: list[list[int]] = []
    for column in range(key_columns, len(widths)):
        if groups and rows[0][column].endswith(("_lo", "_hi")) and have_room([*groups[-1], column]):
            groups[-1].append(column)
        else:
            groups.append([column])
    parts: list[list[int]] = [[]]
    for group in groups:
        if parts[-1] and not have_room(parts[-1] + group):
            parts.append([])
        parts[-1] += group
    return [[*range(key_columns), *part] for part in parts]


def _print_table(rows: Sequence[Sequence[str]], right: Collection[int]) -> None:
    """A table that is wider than the terminal is printed in parts, one below the other."""
    tables = [aligned_lines(rows, right)]
    if not fits(tables[0]):
        tables = [
            aligned_lines(
                ([row[column] for column in part] for row in rows),
                {place for place, column in enumerate(part) if column in right},
            )
            for part in _folded(rows)
        ]
    print(*("\n".join([bold(header), *lines]) for header, *lines in tables), sep="\n\n")


def _write(text: str) -> None:
    """Writes UTF-8 whatever the locale, because a program reads it."""
    if hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
    else:
        sys.stdout.write(text)


def _print_csv(frame: "pl.DataFrame") -> None:
    import polars as pl

    def escape_formulas(text: pl.Series) -> pl.Series:
        return text.cast(pl.String).str.replace(_FORMULA, "'${1}")

    texts = frame.select(pl.selectors.string(include_categorical=True))
    frame = frame.with_columns(map(escape_formulas, texts))
    frame.columns = escape_formulas(pl.Series(frame.columns)).to_list()
    for start in range(0, max(frame.height, 1), _BATCH):
        _write(frame.slice(start, _BATCH).write_csv(include_header=not start))


def _print_json(frame: "pl.DataFrame") -> None:
    for index, part in enumerate(frame.iter_slices(_BATCH)):
        _write(("," if index else "[") + part.write_json()[1:-1])
    _write("]\n" if frame.height else "[]\n")


def print_frame(frame: "pl.DataFrame", format: str = Format.table) -> None:
    """Prints every row and column. CSV and JSON show every digit, and the others about six."""
    import polars as pl

    if format == Format.table:
        rows = ([cell_text(value) for value in row] for row in frame.iter_rows())
        numeric = {index for index, dtype in enumerate(frame.dtypes) if dtype.is_numeric()}
        _print_table([frame.columns, *rows], numeric)
        return
    if Format(format).is_markup:
        lines = (markdown_table if format == Format.markdown else latex_table)(frame)
        _write("".join(f"{line}\n" for line in lines))
        return
    try:
        (_print_csv if format == Format.csv else _print_json)(frame)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(f"This result cannot be written as {format}: {error}") from None
