"""A history's table in its long form, even if it has a column for each unit or each period."""

from collections.abc import Sequence

import polars as pl

from mabi_dist.data.dates.columns import join_times
from mabi_dist.data.dates.periods import first_days
from mabi_dist.data.dates.times import is_date
from mabi_dist.data.formats.header import HeaderError, Others, Wanted, fold
from mabi_dist.data.ids import match_headings, read_identified
from mabi_dist.data.messages import as_key, excerpt, listed
from mabi_dist.data.selection import select_rows, where_roles
from mabi_dist.data.sources import HistorySource
from mabi_dist.data.table import Table
from mabi_dist.errors import InputError
from mabi_dist.text import count

_NUMBERED = r"^(\D*)([0-9]{1,9})(?:\.0)?$"  # such as 7, `week 7` or `d_7`
_IF_LONG = "If the table has a row for each value, name its columns as `id`, `time` and `value`."


def read_long(source: HistorySource, ids: list[str] | None, optional: Sequence[str] = ()) -> Table:
    """The table with the roles `id`, `time` and `value`, and those of `also`.

    `ids` are the units', if known. `optional` columns are read if a long table has them.
    """
    if not source.time_roles:
        return _by_period(source)
    if source.value is None:
        return _by_unit(source, ids)
    numbers = {"value": source.value} | source.also_roles
    try:
        return _read_chosen(source, Wanted(numbers, list(numbers), optional))
    except HeaderError as error:
        raise InputError(f"{error}{_if_wide(source, list(error.header), ids)}") from None


def _read_chosen(source: HistorySource, wanted: Wanted) -> Table:
    """The rows that `where` chooses, with the id and the time each in one column."""
    roles = source.time_roles | wanted.required
    roles |= where_roles(source.where, source.id_roles | roles)
    table = read_identified(source, wanted._replace(required=roles))
    select_rows(table, source.where, is_later=source.is_later)
    if source.time_columns:
        parts = {name: table.rows[role] for role, name in source.time_roles.items()}
        table.rows = table.rows.with_columns(time=join_times(parts, source.time_format))
        others = {k: name for k, name in table.columns.items() if k not in source.time_roles}
        table.columns = others | {"time": " and ".join(source.time_columns)}
    return table


def _if_wide(source: HistorySource, header: list[str], ids: list[str] | None) -> str:
    present = set(map(fold, header))
    has_id = all(fold(name) in present for name in source.id_roles.values())
    has_time = all(fold(name) in present for name in source.time_roles.values())
    has_value = fold(source.value) in present
    if has_time and not has_id:
        if set(header) & set(ids) if ids else not has_value and len(header) > 2:
            return (
                f" The table {'is' if ids else 'may be'} wide, with a column for each unit: "
                "leave out `id` and `value` to read it so."
            )
    elif has_id and not has_time and period_headings(pl.Series(header), source).count() > 1:
        return (
            " The table is wide, with a column for each period: "
            "leave out `time` and `value` to read it so."
        )
    return ""


def _by_unit(source: HistorySource, ids: list[str] | None) -> Table:
    table = _read_chosen(source, Wanted({}, [], others=Others("id", "value")))
    headings = _headings(table, "id")
    _keep_columns(table, headings, headings["id"].is_not_null(), "that has no name")
    headings = headings.drop_nulls()
    _rename_columns(table, headings.with_columns(match_headings(headings["id"], ids or ())), "id")
    times = table.rows.filter(pl.col("column") == table.rows["column"][0])["time"]
    several = any(len(values) > 1 for values in source.where.values())
    if 2 * times.n_unique() <= len(times) and not several:
        raise table.error(
            f"its {count(len(times), 'row')} have only "
            f"{count(times.n_unique(), 'time')}, but a table with a column for each unit has one "
            f"row for each. {_IF_LONG} If a column tells the rows of one time apart, choose among "
            f"them with {as_key('where')}."
        )
    return table


def _by_period(source: HistorySource) -> Table:
    table = _read_chosen(source, Wanted({}, [], others=Others("time", "value")))
    headings = _headings(table, "time")
    periods = period_headings(headings["time"], source)
    if periods.count() == 0:
        names = listed([excerpt(name) for name in headings["time"]])
        hint = f"Give the pattern of their dates, as in {as_key('time_format', '%d.%m.%Y')}."
        if source.time_format:
            hint = "None of them fits the pattern that the spec gives."
        raise table.error(f"no column is named for a period ({names}). {hint} {_IF_LONG}")
    _keep_columns(table, headings, periods.is_not_null(), "that is not named for a period")
    _rename_columns(table, headings.with_columns(time=periods).drop_nulls(), "time")
    return table


def period_headings(headings: pl.Series, source: HistorySource) -> pl.Series:
    """The period that each heading names, or null for a column such as `region` or `Total`.

    A heading that starts with a digit is kept, so that a mistyped date is refused, not dropped.
    """
    # R puts an X before a name that starts with a digit, and a pivot the name of the value.
    bare = headings.cast(pl.String).str.replace(r"^(?:X|[^\d\s]+_)([0-9].{5,})$", "${1}")
    dated = is_date(bare, source.name, source.time_format)
    if not dated.any():
        dated = is_date(first_days(bare, among_others=True), source.name, source.time_format)
    if not dated.any() and source.every is None:
        prefix, number = (headings.str.extract(_NUMBERED, group) for group in (1, 2))
        if prefix.count():
            return number.set(prefix.ne_missing(prefix.drop_nulls().mode().sort()[0]), None)
    return bare.set(~(dated | bare.str.contains("^[0-9]")).fill_null(False), None)


def _headings(table: Table, role: str) -> pl.DataFrame:
    return table.rows.filter(pl.col("line") == table.rows["line"][0]).select("column", role)


def _keep_columns(table: Table, headings: pl.DataFrame, kept: pl.Series, what: str) -> None:
    if not kept.any():
        raise table.error(f"no column has a name. {_IF_LONG}")
    if not kept.all():
        others = headings.filter(~kept)
        names = [excerpt(name) if name else f"column {i + 1}" for i, name in others.rows()]
        table.unnamed = others[:, 1].drop_nulls().unique(maintain_order=True).to_list()
        table.add_note(f"left out each column {what}: {listed(names)}.")
        table.keep(~table.rows["column"].is_in(others["column"].implode()))


def _rename_columns(table: Table, headings: pl.DataFrame, role: str) -> None:
    """Gives each cell its heading as `role`. Two of one name would be summed, and are refused."""
    if (repeated := headings[role].is_duplicated()).any():
        name = headings[role].filter(repeated)[0]
        first, second = headings.filter(pl.col(role) == name)["column"].head(2) + 1
        raise table.error(
            f"columns {first} and {second} are both called {excerpt(name)}. "
            "Rename or remove one of them."
        )
    named = pl.col("column").replace_strict(headings["column"], headings[role])
    table.rows = table.rows.with_columns(named.alias(role))
