"""The wanted columns of a file, with the line of every row, and how to speak of those rows."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn

import numpy as np
import polars as pl

from mabi_dist.data.messages import excerpt
from mabi_dist.errors import InputError
from mabi_dist.text import count

Fix = tuple[str, Any]
"""A key of the spec and its value, which `init` may set without asking."""


class FixableError(InputError):
    """A refusal whose message advises `fix`. `problem` is its cause, without the file's name."""

    def __init__(self, message: str, problem: str, fix: Fix) -> None:
        super().__init__(message, problem, fix)
        self.message, self.problem, self.fix = message, problem, fix

    def __str__(self) -> str:
        return self.message


class Question(NamedTuple):
    """What a file cannot settle. A spec gets a warning, but `init` applies the `fix`, or asks."""

    problem: str
    hint: str
    fix: Fix | None = None
    settled_by: str | None = None  # the option of `init` that says to read the file as it is


@dataclass
class Table:
    name: str
    columns: dict[str, str]  # the header under each role, such as {"id": "stop"}
    rows: pl.DataFrame  # `line`, a column per role, and "ROLE number" for a sheet's number cells
    separator: str | None = None  # None unless the file is text
    assumed_encoding: bool = False
    notes: list[str] = field(default_factory=list)
    wide: bool = False  # each of `rows` is one cell of the file
    sheet: str | None = None  # of a workbook; `name` includes it
    unnamed: list[str] = field(default_factory=list)  # the headings that have no role
    questions: list[Question] = field(default_factory=list)
    settled: dict[str, str] = field(default_factory=dict)  # `date_order` and `decimal`, if proven

    def place(self, line: int) -> str:
        return f"{'line' if self.separator else 'row'} {line}"

    def describe(self, where: pl.Series | np.ndarray, what: str) -> str:
        """Names the file, counts the rows that are `what`, and shows the first."""
        return f"{self.name}: {self.problem(where, what)}"

    def problem(self, where: pl.Series | np.ndarray, what: str) -> str:
        """The sentence of `describe`, without the name of the file."""
        found = self.rows.filter(where)
        row = found.row(0, named=True)
        cells = ", ".join(
            f"{name} {excerpt(row[role])}".lstrip() for role, name in self.columns.items()
        )
        number = count(found.height, "cell" if self.wide else "row")
        first = "on" if found.height == 1 else "the first on"
        return f"{number} {what}, {first} {self.place(row['line'])} ({cells})."

    def error(self, problem: str, hint: str = "", fix: Fix | None = None) -> InputError:
        message = f"{self.name}: {problem} {hint}" if hint else f"{self.name}: {problem}"
        if fix is None:
            return InputError(message)
        if self.sheet is not None:
            problem = f"sheet {excerpt(self.sheet)}: {problem}"
        return FixableError(message, problem, fix)

    def refuse(
        self, where: pl.Series | np.ndarray, what: str, hint: str, fix: Fix | None = None
    ) -> NoReturn:
        raise self.error(self.problem(where, what), hint, fix)

    def add_note(self, text: str) -> None:
        self.notes.append(f"{self.name}: {text}")

    def question(
        self, problem: str, hint: str, fix: Fix | None = None, settled_by: str | None = None
    ) -> None:
        self.add_note(f"{problem} {hint}")
        self.questions.append(Question(problem, hint, fix, settled_by))

    def note(self, where: pl.Series | np.ndarray, what: str, outcome: str) -> None:
        self.add_note(f"{self.problem(where, what)} {outcome}")

    def keep(self, where: pl.Series | np.ndarray) -> None:
        self.rows = self.rows.filter(where)
