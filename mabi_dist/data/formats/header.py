"""Finds the header among a file's first rows, and the wanted columns in it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from mabi_dist.data.messages import as_key, excerpt, suggest_label
from mabi_dist.errors import InputError

SEARCHED_ROWS = 100

Row = Sequence[str | None]


class Others(NamedTuple):
    """Asks for the columns that have no role too. Each of their cells becomes a row."""

    heading: str  # the role under which that row holds the name of the cell's column
    cell: str  # the role of the cell itself
    expected: Collection[str] = ()  # folded headings by which the header is recognised
    most_rows: int | None = None  # the rest of the file is left unread


class Wanted(NamedTuple):
    """The columns to read from a file."""

    required: dict[str, str]  # the header under each role, such as {"id": "stop"}
    numeric: Collection[str]  # the roles that will be parsed as numbers
    optional: Collection[str] = ()  # roles to read if a column has their name
    labels: Collection[str] = ("id",)  # the roles that name something, and are cleaned as text
    others: Others | None = None
    keep_headers: bool = False  # whether a row that repeats the header is left for the caller
    lines: Sequence[int] | None = None  # the only rows that are needed; others may be read too

    @property
    def by_shape(self) -> bool:
        """Whether no name is known that the header must hold."""
        return not any(self.required.values()) and not (self.others and self.others.expected)

    def found_in(self, header: Row) -> dict[str, str]:
        present = {role: role for role in self.optional if _holds(header, [role])}
        return self.required | present

    def header_among(self, rows: Iterable[Row]) -> int | None:
        """The index of the first row that can be the header."""
        if self.by_shape:
            # A title has fewer cells than the table. The corner of a table is often empty.
            widths = [len(_filled(row)) + bool(row and not _filled(row[:1])) for row in rows]
            return widths.index(max(widths)) if any(widths) else None
        for index, row in enumerate(rows):
            if self.others and self.others.expected:
                if sum(fold(cell.strip('="')) in self.others.expected for cell in _filled(row)) > 1:
                    return index
            elif _holds(row, self.required.values()) and (not self.others or _filled(row)[1:]):
                return index
        return None


class HeaderError(InputError):
    """No row holds all the names. `header` is the one that comes closest."""

    def __init__(self, message: str, header: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.header = header


def fold(name: str | None) -> str:
    """A name without its letter case, spaces, underscores and invisible marks."""
    return re.sub(r"[\s_\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name or "")).casefold()


def words(name: str | None) -> list[str]:
    """The words of a name such as `shop_lat` or `ShopLat2`, in lower case."""
    return re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name or "").casefold())


def _filled(row: Row) -> list[str]:
    return [cell.strip() for cell in row if cell and cell.strip()]


def _holds(row: Row, names: Iterable[str]) -> bool:
    return {"", *map(fold, row)} >= set(map(fold, names))


def locate(name: str, header: Row, columns: dict[str, str]) -> dict[str, int]:
    """The position of each role's column. An exact name wins over a folded one.

    The empty name stands for the first column that has none, as pandas and R write their index.
    """
    positions: dict[str, int] = {}
    for role, wanted in columns.items():
        similar = [i for i, cell in enumerate(header) if fold(cell) == fold(wanted)]
        found = [i for i in similar if (header[i] or "").strip() == wanted] or similar
        if not found:
            raise InputError(f"{name}: `{role}` is empty, but every column has a name.")
        if len(found) > 1 and wanted:
            raise InputError(
                f"{name}: columns {found[0] + 1} and {found[1] + 1} are both called "
                f"{excerpt(wanted)}. Rename one of them."
            )
        for other, position in positions.items():
            if position == found[0]:
                raise InputError(f"{name}: {other} and {role} both name column {excerpt(wanted)}.")
        positions[role] = found[0]
    return positions


def unnamed_headings(header: Row, positions: dict[str, int]) -> list[str]:
    """The headings without a role, of those that name one column."""
    times, taken = Counter(map(fold, header)), {"", *(fold(header[i]) for i in positions.values())}
    return [name for name in _filled(header) if times[fold(name)] == 1 and fold(name) not in taken]


def header_error(
    name: str, rows: Iterable[Row], columns: dict[str, str], *, separator_unknown: bool = False
) -> InputError:
    """Says what the row that looks most like the header lacks."""
    wanted = set(map(fold, columns.values()))
    best = max(
        map(_filled, rows),
        key=lambda row: (len(wanted & set(map(fold, row))), len(row)),
        default=[],
    )
    if not best:
        return InputError(f"{name}: the file is empty.")
    hint = ""
    if separator_unknown and len(best) == 1:
        hint = f" If the columns were not told apart, set {as_key('separator')}."
    for role, column in columns.items():
        if not _holds(best, [column]):
            advice = suggest_label(column, best[:1000]) + hint
            key = re.sub(r"^(id|time) [0-9]+$", r"\1_columns", role).rstrip(" 0123456789")
            return HeaderError(f"{name}: no column {excerpt(column)} (for `{key}`). {advice}", best)
    return HeaderError(f"{name}: no row names the columns of a table.{hint}", best)
