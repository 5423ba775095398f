"""A file's first rows, and the guesses that are made from them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn, TypeVar

import polars as pl

from mabi_dist.data.dates.times import is_date
from mabi_dist.data.formats.files import clean_labels, read_table
from mabi_dist.data.formats.header import Others, Wanted, fold
from mabi_dist.data.numbers import is_number
from mabi_dist.data.sources import TableSource
from mabi_dist.data.table import SettingNeeded, quote, some
from mabi_dist.errors import InputError
from mabi_dist.text import suggest

Read = TypeVar("Read")

_ROWS = 300
_MOSTLY = 0.6  # of a column's cells; a row of totals must not change its kind
_TAKEN = {
    "missing": "They count as zero, which is wrong if the export has lost them.",
    "two_positions": "Each is put at the mean of its positions.",
}


@dataclass
class Guesses:
    """One mapping of a spec, and why each of its keys has its value."""

    values: dict[str, Any]
    reasons: dict[str, str] = field(default_factory=dict)

    def set(self, key: str, value: Any, reason: str) -> None:
        self.values[key], self.reasons[key] = value, reason

    def settle(self, read: Callable[[], Read], scenario: "Guesses") -> Read:
        """Reads the file, and takes each setting that a refusal advises, until it is accepted."""
        while True:
            try:
                return read()
            except SettingNeeded as needed:
                problem = needed.problem.removeprefix(str(self.values["file"])).lstrip(",: ")
                reason = f"Found {problem} {_TAKEN.get(needed.key, 'They are left out.')}"
                if needed.key == "exclude":
                    excluded = [*scenario.values.get("exclude", []), needed.value]
                    scenario.set("exclude", excluded, "These hold totals, text or nothing.")
                else:
                    self.set(needed.key, needed.value, reason)


class Sample:
    def __init__(self, source: TableSource, time_format: str | None = None) -> None:
        self.source, self.time_format = source, time_format
        others = Others("heading", "cell", most_rows=_ROWS)
        rows = read_table(source, Wanted({}, [], labels=["cell"], others=others)).rows
        self._cells = rows.select("column", pl.col("heading").fill_null(""), "cell")
        self.headings: list[str] = self._cells.unique("column").sort("column")["heading"].to_list()

    @cached_property
    def kinds(self) -> dict[str, str]:
        """What each column holds: `date`, `whole`, `number`, `text` or `nothing`."""
        cells = self._cells["cell"]
        number = is_number(cells)
        # A number is a date only if it has the eight digits of one, or more for its hour.
        dated = ~number | cells.str.contains(r"^(19|20)[0-9]{6}([0-9]{2}){0,3}$")
        date = is_date(cells.set(~dated.fill_null(False), None), self.source.name, self.time_format)
        shares = (
            self._cells.with_columns(number=number, date=date)
            .drop_nulls("number")
            .group_by("heading")
            .agg(
                pl.col("date", "number").mean(),
                whole=pl.col("cell").str.contains(r"^[0-9]+(\.0)?$").mean(),
            )
        )
        kinds = dict.fromkeys(self.headings, "nothing")
        for row in shares.iter_rows(named=True):
            fitting = (kind for kind in ("date", "whole", "number") if row[kind] >= _MOSTLY)
            kinds[row["heading"]] = next(fitting, "text")
        return kinds

    def of_kind(self, *kinds: str) -> list[str]:
        return [name for name, kind in self.kinds.items() if kind in kinds]

    def cells(self, name: str) -> pl.Series:
        return self._cells.filter(heading=name)["cell"]

    def whole_columns(self, names: Iterable[str]) -> pl.DataFrame:
        """These columns as text, to the end of the file."""
        roles = {f"column {i}": name for i, name in enumerate(dict.fromkeys(names))}
        rows = read_table(self.source, Wanted(roles, [], labels=[])).rows
        return pl.DataFrame([clean_labels(rows[role]).alias(name) for role, name in roles.items()])

    def named(self, flag: str, name: str) -> str:
        """The heading that an option names."""
        alike = [heading for heading in self.headings if fold(heading) == fold(name)]
        if not alike:
            choices = (quote(heading)[1:-1] for heading in self.headings[:1000])
            hint = suggest(name, choices)
            raise InputError(f"{self.source.name}: no column {quote(name)} (for {flag}). {hint}")
        return name if name in alike else alike[0]

    def ask(self, flag: str, what: str, choices: list[str]) -> NoReturn:
        names = some([quote(name) for name in choices or self.headings], 12)
        among = f"The candidates are {names}" if len(choices) > 1 else f"Its columns are {names}"
        if len(choices) == 1:
            among = f"It may be {names}"
        raise InputError(
            f"{self.source.name}: cannot tell which column holds {what}. {among}. "
            f"Name it with {flag}."
        )
