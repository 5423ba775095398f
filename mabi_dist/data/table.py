"""The wanted columns of a file, with the line of every row, and how to speak of those rows."""

from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np
import polars as pl

from mabi_dist.errors import InputError, count


def quote(value: object) -> str:
    """A user's value, short and with control characters escaped."""
    text = "" if value is None else str(value)
    return repr(text if len(text) <= 60 else text[:59] + "…")


@dataclass
class Table:
    name: str
    columns: dict[str, str]  # the header under each role, such as {"id": "stop"}
    rows: pl.DataFrame  # `line`, a column per role, and "ROLE number" for a sheet's number cells
    separator: str | None = None  # None unless the file is text
    guessed_encoding: bool = False
    notes: list[str] = field(default_factory=list)

    def describe(self, where: pl.Series | np.ndarray, what: str) -> str:
        """Names the file, counts the rows that are `what`, and shows the first."""
        found = self.rows.filter(where)
        row = found.row(0, named=True)
        cells = ", ".join(f"{name} {quote(row[role])}" for role, name in self.columns.items())
        place = f"{'line' if self.separator else 'row'} {row['line']}"
        first = "on" if found.height == 1 else "the first on"
        return f"{self.name}: {count(found.height, 'row')} {what}, {first} {place} ({cells})."

    def refuse(self, where: pl.Series | np.ndarray, what: str, way_out: str) -> NoReturn:
        raise InputError(f"{self.describe(where, what)} {way_out}")

    def note(self, where: pl.Series | np.ndarray, what: str, outcome: str) -> None:
        self.notes.append(f"{self.describe(where, what)} {outcome}")

    def keep(self, where: pl.Series | np.ndarray) -> None:
        self.rows = self.rows.filter(where)
