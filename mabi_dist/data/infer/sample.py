"""A file's first rows, and what kind of value each column holds."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NoReturn

import polars as pl

from mabi_dist.data.dates.columns import join_times
from mabi_dist.data.dates.periods import first_days
from mabi_dist.data.dates.times import is_date
from mabi_dist.data.formats.files import clean_labels, read_table
from mabi_dist.data.formats.header import Others, Wanted, fold
from mabi_dist.data.messages import excerpt, listed, suggest_label
from mabi_dist.data.numbers import is_number
from mabi_dist.data.selection import Where, select_rows, where_roles
from mabi_dist.data.sources import TableSource
from mabi_dist.errors import InputError
from mabi_dist.text import option

_ROWS = 300
_MOSTLY = 0.6  # of a column's cells; a row of totals must not change its kind


class Sample:
    def __init__(self, source: TableSource, time_format: str | None, where: Where) -> None:
        self.source, self.time_format, self.where = source, time_format, where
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

    def holds_periods(self, name: str) -> bool:
        """Whether a column of text holds ranges of dates, or months such as Jan-23."""
        cells = self.whole_columns([name]).to_series().drop_nulls().unique(maintain_order=True)
        dates = is_date(first_days(cells.head(_ROWS)), self.source.name, None)
        return bool(dates.sum() >= _MOSTLY * len(dates))

    def cells(self, name: str) -> pl.Series:
        return self._cells.filter(heading=name)["cell"]

    def whole_columns(self, names: Iterable[str]) -> pl.DataFrame:
        """These columns as text, in all the rows that `where` chooses."""
        roles = {f"column {i}": name for i, name in enumerate(dict.fromkeys(names))}
        wanted = Wanted(roles | where_roles(self.where, roles), [], labels=[])
        table = read_table(self.source, wanted)
        select_rows(table, self.where)
        rows = table.rows
        return pl.DataFrame({name: clean_labels(rows[role]) for role, name in roles.items()})

    def timed_columns(self, time: Sequence[str], names: Iterable[str] = ()) -> pl.DataFrame:
        """Whole columns, with the `time` under its first heading. A row of totals has no time."""
        rows = self.whole_columns([*time, *names])
        if len(time) > 1:
            joined = join_times({name: rows[name] for name in time}, self.time_format)
            rows = rows.with_columns(joined.alias(time[0]))
        timed = rows[time[0]].str.contains("[0-9]")
        return rows.filter(timed) if timed.any() else rows

    def named(self, key: str, name: str) -> str:
        """The heading that the option `key` names."""
        similar = [heading for heading in self.headings if fold(heading) == fold(name)]
        if not similar:
            problem = f"no column {excerpt(name)} (for {option(key)})."
            hint = suggest_label(name, self.headings[:1000])
            raise InputError(f"{self.source.name}: {problem} {hint}")
        return name if name in similar else similar[0]

    def ask(self, key: str, what: str, choices: list[str], otherwise: str = "") -> NoReturn:
        names = listed([excerpt(name) for name in choices or self.headings], 12)
        lead = {0: "Its columns are", 1: "It may be"}.get(len(choices), "The candidates are")
        raise InputError(
            f"{self.source.name}: cannot tell which column holds {what}. {lead} {names}. "
            f"Name it with {option(key)}{otherwise}."
        )
