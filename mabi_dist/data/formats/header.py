"""Finds the header among a file's first rows, and the wanted columns in it."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from mabi_dist.data.table import quote
from mabi_dist.errors import InputError, suggest

SEARCHED_ROWS = 100

Row = Sequence[str | None]


class Wanted(NamedTuple):
    """The columns to read from a file."""

    required: dict[str, str]  # the header under each role, such as {"id": "stop"}
    numeric: Collection[str]  # the roles that will be parsed as numbers
    optional: Collection[str] = ()  # roles to read if a column has their name

    def found_in(self, header: Row) -> dict[str, str]:
        present = {role: role for role in self.optional if is_header(header, {role: role})}
        return self.required | present


def fold(name: str | None) -> str:
    """A name without its letter case, spaces, underscores and invisible marks."""
    return re.sub(r"[\s_\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name or "")).casefold()


def is_header(row: Row, columns: dict[str, str]) -> bool:
    return {fold(cell) for cell in row if cell} >= set(map(fold, columns.values()))


def locate(name: str, header: Row, columns: dict[str, str]) -> dict[str, int]:
    """The position of each role's column. An exact name wins over a folded one."""
    positions: dict[str, int] = {}
    for role, wanted in columns.items():
        alike = [i for i, cell in enumerate(header) if cell and fold(cell) == fold(wanted)]
        found = [i for i in alike if (header[i] or "").strip() == wanted] or alike
        if len(found) > 1:
            raise InputError(
                f"{name}: columns {found[0] + 1} and {found[1] + 1} are both called "
                f"{quote(wanted)}. Rename one of them."
            )
        for other, position in positions.items():
            if position == found[0]:
                raise InputError(f"{name}: {other} and {role} both name column {quote(wanted)}.")
        positions[role] = found[0]
    return positions


def header_error(name: str, rows: Iterable[Row], columns: dict[str, str]) -> InputError:
    """Says what the row that looks most like the header lacks."""
    wanted = set(map(fold, columns.values()))
    filled = [[cell.strip() for cell in row if cell and cell.strip()] for row in rows]
    best = max(filled, key=lambda row: (len(wanted & set(map(fold, row))), len(row)), default=[])
    if not best:
        return InputError(f"{name}: the file is empty.")
    present = set(map(fold, best))
    role = next(role for role, column in columns.items() if fold(column) not in present)
    advice = suggest(columns[role], (quote(cell)[1:-1] for cell in best))
    if len(best) == 1:
        advice += " If the columns were not told apart, set `separator`."
    return InputError(f"{name}: no column {quote(columns[role])} (for `{role}`). {advice}")
