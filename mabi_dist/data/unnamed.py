"""What the columns that no key names say about the rows."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import polars as pl

from mabi_dist.data.dates.columns import calendar_part
from mabi_dist.data.dates.frequency import DAY, Frequency
from mabi_dist.data.dates.rounds import Rounds
from mabi_dist.data.formats.files import clean_labels, read_table
from mabi_dist.data.formats.header import Wanted, fold, words
from mabi_dist.data.headings import measures
from mabi_dist.data.messages import as_columns, as_key, as_where, excerpt, listed
from mabi_dist.data.sources import HistorySource
from mabi_dist.data.table import Table
from mabi_dist.data.totals import find_totals, is_plainly_total
from mabi_dist.errors import InputError

_CURRENCY = ("currency", "währung", "devise", "moneda", "valuta")
_UNLIKE = {*_CURRENCY, "metric", "measure", "variable", "kpi", "indicator", "scenario"}
_FEW = 50  # values of a column that may hold a total
_SAMPLED = 10_000  # units, and as many rows, whose currency is read


def _read(
    table: Table, source: HistorySource, names: Sequence[str], rows: np.ndarray | None
) -> pl.DataFrame:
    """These columns, read again for some or all `rows`. A pipe cannot be, and gives none."""
    if names and source.can_be_read_again:
        lines = table.rows.select("line") if rows is None else table.rows.select("line")[rows]
        roles = {f"column {i}": name for i, name in enumerate(names)}
        # The id and the time find the same header and sheet as before.
        known = source.id_roles | source.time_roles
        known = {role: name for role, name in known.items() if fold(name) not in map(fold, names)}
        chosen = None if rows is None else lines["line"].unique().sort().to_list()
        with suppress(InputError):
            found = read_table(source, Wanted(known | roles, [], labels=[], lines=chosen)).rows
            found = lines.join(found, "line", "left", maintain_order="left")
            return pl.DataFrame({n: clean_labels(found[r]).fill_null("") for r, n in roles.items()})
    return pl.DataFrame()


def check_years(table: Table, source: HistorySource, rounds: Rounds) -> None:
    """Refuses numbered periods, such as weeks, that begin again in each year of another column."""
    names = [name for name in table.unnamed if calendar_part(name) == "year"]
    if source.every is not None or source.time is None or not names:
        return
    period = pl.Series(rounds.of_row)
    rows = (period.is_first_distinct() | period.is_last_distinct()).arg_true().to_numpy()
    for column in _read(table, source, names[:1], rows):
        pairs = pl.DataFrame({"round": period[rows], "year": column}).filter(column != "")
        years = pairs.unique().sort("round", "year")["year"]
        if not years.is_sorted():
            keys = as_columns("time", [column.name, source.time])
            raise table.error(
                f"the numbers in {excerpt(source.time)} begin again with each "
                f"{excerpt(column.name)} ({_values(years)}), so the periods would be out of order.",
                f"Use {keys}. The length of a round is then {as_key('every')}.",
            )


def check_currency(table: Table, source: HistorySource) -> None:
    """Notes a column that gives the rows more than one currency."""
    names = [name for name in table.unnamed if fold(name).removesuffix("code").endswith(_CURRENCY)]
    if names:
        firsts = table.rows["unit"].arg_unique().to_numpy()[:_SAMPLED]
        rows = np.union1d(firsts, np.linspace(0, table.rows.height - 1, _SAMPLED, dtype=int))
        for column in _read(table, source, names, rows):
            # A column such as `cost in local currency` holds amounts.
            if len(used := column.filter(column.str.contains("^[^0-9]+$")).unique()) > 1:
                table.add_note(
                    f"{excerpt(column.name)} holds several currencies ({_values(used)}). Unless "
                    f"they are converted, choose one with {as_where(column.name, [used.min()])}."
                )


def explain_repeats(
    table: Table, source: HistorySource, groups: pl.DataFrame, problem: str
) -> None:
    """Notes the `problem` of repeated rows, with the columns that tell those rows apart.

    `groups` has the `row` and `value` of some of them, and a `group` for each id and time.
    """
    cells = _read(table, source, [*table.unnamed, *source.where], groups["row"].to_numpy())
    pairs = {c.name: groups.select("group", cell=c).n_unique() for c in cells}
    telling = [name for name in pairs if pairs[name] > groups["group"].n_unique()]
    # Of the columns that tell as many rows apart, that with the fewest values is the likely cause.
    telling.sort(key=lambda name: (cells[name].n_unique() > _FEW, -pairs[name]))
    chosen = [name for name in telling if name in source.where]
    if chosen and source.cumulative:
        keys = as_columns("id", [*chosen, *source.id_roles.values()])
        table.question(
            f"{problem} Running totals of several values of {excerpt(chosen[0])} are not added.",
            f"Choose one, tell them apart with {keys}, or add them up before you export.",
        )
        return
    if chosen and not cells.select(chosen).with_columns(groups["group"]).is_duplicated().any():
        return
    if not (telling := [name for name in telling if name not in chosen]):
        table.add_note(problem)
        return
    shown = listed([f"{excerpt(name)} ({_values(cells[name])})" for name in telling])
    problem += f" They differ in {shown}."
    if source.time is not None and (advice := _time_advice(source, source.time, telling)):
        if source.every and Frequency.of(source.every).seconds < DAY:
            raise table.error(problem, advice)
        problem += f" {advice}"
    labels = [n for n in telling if cells[n].n_unique() <= _FEW and not calendar_part(n)]
    for name in labels:
        if _question_values(table, source, groups.with_columns(cell=cells[name]), name, problem):
            return
    if labels:
        name = labels[0]
        problem += f" To use only some, choose them as in {as_where(name, [cells[name].max()])}."
        if source.id_roles:
            keys = as_columns("id", [name, *source.id_roles.values()])
            problem += f" If they are different units, tell them apart with {keys}."
    table.add_note(problem)


def _time_advice(source: HistorySource, time: str, telling: list[str]) -> str:
    parts = [name for name in telling if calendar_part(name) in ("hour", "minute")]
    if not parts or source.every is None:
        return ""
    return f"For rounds shorter than a day, use {as_columns('time', [time, *parts])}."


def _question_values(
    table: Table, source: HistorySource, rows: pl.DataFrame, name: str, problem: str
) -> bool:
    """Questions a sum over the column `name`, if its `cell`s are totals or different measures."""
    labels, column = np.unique(rows["cell"].to_numpy(), return_inverse=True)
    group = rows["group"].rank("dense").to_numpy() - 1
    values = np.zeros((group.max() + 1, len(labels)))
    np.add.at(values, (group, column), rows["value"].to_numpy())
    named, sums = find_totals(values, labels.tolist())
    if totals := sorted({*sums, *filter(is_plainly_total, named)}):
        every = _read(table, source, [name], None)[name].unique().sort()
        parts = [label for label in every if label not in totals]
        problem += f" A total ({_values(pl.Series(totals))}) is counted beside its parts."
        hint = f"Choose the parts with {as_where(name, parts)}."
        if set(named) == set(sums):
            table.question(problem, hint, fix=("where", {name: parts}))
        else:
            table.question(problem, f"{hint} If that is no total, choose it too.")
        return True
    if set(words(name)) & _UNLIKE or len(set(map(measures, labels)) - {frozenset()}) > 1:
        first = rows.sort("row")["cell"][0]
        hint = f"Choose those that belong together, as in {as_where(name, [first])}."
        table.question(f"{problem} They seem to be different kinds of amount.", hint)
        return True
    if named:
        table.add_note(
            f"{problem} To judge by the label, there may be a total in "
            f"{_values(pl.Series(named))}. If there is, choose its parts with `where`."
        )
        return True
    return False


def _values(column: pl.Series) -> str:
    return listed([excerpt(value) for value in column.unique().sort()], 6)
