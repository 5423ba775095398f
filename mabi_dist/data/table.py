"""The wanted columns of a file, with the line of every row, and how to speak of those rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np
import polars as pl

from mabi_dist.errors import InputError
from mabi_dist.text import count, quoted


def quote(value: object) -> str:
    """A user's value, short and with control characters escaped."""
    text = "" if value is None else str(value)
    return quoted(text if len(text) <= 60 else text[:59] + "…")


def some(names: Sequence[str], most: int = 5) -> str:
    """Such as "a, b and c", or "a, b and 7 more"."""
    shown = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most else [*names]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


class SettingNeeded(InputError):
    """A refusal whose message advises a setting, which `mabi init` then takes by itself."""

    def __init__(self, problem: str, way_out: str, key: str, value: str) -> None:
        super().__init__(problem, way_out, key, value)
        self.problem, self.way_out, self.key, self.value = problem, way_out, key, value

    def __str__(self) -> str:
        return f"{self.problem} {self.way_out}"


@dataclass
class Table:
    name: str
    columns: dict[str, str]  # the header under each role, such as {"id": "stop"}
    rows: pl.DataFrame  # `line`, a column per role, and "ROLE number" for a sheet's number cells
    separator: str | None = None  # None unless the file is text
    guessed_encoding: bool = False
    notes: list[str] = field(default_factory=list)
    wide: bool = False  # each of `rows` is one cell of the file

    @property
    def noun(self) -> str:
        return "cell" if self.wide else "row"

    def place(self, line: int) -> str:
        return f"{'line' if self.separator else 'row'} {line}"

    def describe(self, where: pl.Series | np.ndarray, what: str) -> str:
        """Names the file, counts the rows that are `what`, and shows the first."""
        found = self.rows.filter(where)
        row = found.row(0, named=True)
        cells = ", ".join(
            f"{name} {quote(row[role])}".lstrip() for role, name in self.columns.items()
        )
        place = self.place(row["line"])
        first = "on" if found.height == 1 else "the first on"
        return f"{self.name}: {count(found.height, self.noun)} {what}, {first} {place} ({cells})."

    def refuse(
        self, where: pl.Series | np.ndarray, what: str, way_out: str, **setting: str
    ) -> NoReturn:
        """`setting` is the one that `way_out` advises, if it is safe to take without asking."""
        for key, value in setting.items():
            raise SettingNeeded(self.describe(where, what), way_out, key, value)
        raise InputError(f"{self.describe(where, what)} {way_out}")

    def note(self, where: pl.Series | np.ndarray, what: str, outcome: str) -> None:
        self.notes.append(f"{self.describe(where, what)} {outcome}")

    def keep(self, where: pl.Series | np.ndarray) -> None:
        self.rows = self.rows.filter(where)
