"""What each unit earned in each round."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from mabi_dist.data.combine import combine_rows, sum_rows
from mabi_dist.data.cumulative import carry_in, increments
from mabi_dist.data.dates.completeness import note_incomplete_rounds
from mabi_dist.data.dates.frequency import Frequency, format_times
from mabi_dist.data.dates.fullness import Fullness
from mabi_dist.data.dates.rounds import Rounds, assign_rounds
from mabi_dist.data.headings import question_unlike_columns
from mabi_dist.data.ids import (
    drop_without_id,
    index_ids,
    leave_out,
    likely_typo,
    near_miss,
    note_lookalikes,
)
from mabi_dist.data.messages import excerpt
from mabi_dist.data.missing import check_complete, zero_advice
from mabi_dist.data.numbers import parse_numbers
from mabi_dist.data.shapes import read_long
from mabi_dist.data.sources import HistorySource
from mabi_dist.data.table import Question, Table
from mabi_dist.data.totals import drop_total_rows, question_total_ids, refuse_total_ids
from mabi_dist.data.units import Units
from mabi_dist.data.unnamed import check_currency, check_years
from mabi_dist.errors import InputError
from mabi_dist.text import count


@dataclass(frozen=True, eq=False)
class History:
    values: np.ndarray  # [rounds, N]
    starts: list[str]  # [rounds] when each begins
    units: Units
    rows_per_round: float  # the median, over a unit's rounds that have any
    combine: str  # what a round makes of its rows: their "sum", their "mean" or the "last"
    excluded: frozenset[str]  # the ids of `exclude` that the file has
    notes: list[str]
    questions: list[Question]  # each is among the notes too
    also: dict[str, np.ndarray]  # [rounds, N] for each further column
    # The rest says what a later file of the same kind is like.
    following: str  # when the round after the last begins
    spelling: dict[str, str]  # the `separator`, `decimal` and `date_order` that were found
    other_columns: list[str]  # that no key names
    fullness: Fullness


def read_history(
    source: HistorySource, units: Units | None = None, exclude: Collection[str] = ()
) -> History:
    """Reads a history. Without `units`, they are the ids that the file names."""
    table = read_long(source, units.ids if units else None)
    excluded = leave_out(table, exclude)
    drop_total_rows(table, source, units.ids if units else ())
    if units is None or source.unknown_ids == "error" or source.no_id == "drop":
        drop_without_id(table, source, "history")
    own_units = units is None
    units = units or Units(_own_ids(table, source), excluded=excluded)
    _match_units(table, source, units.ids)
    rounds = assign_rounds(table, source, len(units.ids))
    check_years(table, source, rounds)
    check_currency(table, source)
    also = _further_columns(table, source, rounds, units.ids)
    value, rounds = _values(table, source, rounds)
    if own_units and not source.id_roles:
        question_unlike_columns(table, value, rounds.time)

    cell = rounds.of_row * len(units.ids) + table.rows["unit"].to_numpy()
    present = np.zeros((len(rounds.starts), len(units.ids)), bool)
    present.reshape(-1)[cell] = True
    note_incomplete_rounds(table, source, rounds, units.ids)

    values, starts, rows = np.zeros(present.shape), rounds.starts, 1.0
    if np.count_nonzero(present) == len(cell):
        values.reshape(-1)[cell] = value
    else:
        rows = combine_rows(table, source, cell, rounds, value, values.reshape(-1))
    check_complete(table, source, values, present, units.ids, rounds)
    if rows > 1 and source.combine == "sum" and "%" in str(table.rows["value"][0]):
        table.add_note("percentages are added up in each round. `combine: mean` averages them.")
    if source.cumulative:
        if rounds.earlier is not None:
            carry_in(table, source, rounds.earlier, values[0], present[0])
        values, starts = increments(table, source, values, present, units.ids, rounds), starts[1:]
    if own_units:
        question_total_ids(table, values, units.ids)
    combine = "last" if source.cumulative else source.combine
    return History(
        values=values,
        starts=starts,
        units=units,
        rows_per_round=rows,
        combine=combine,
        excluded=excluded,
        notes=table.notes,
        questions=table.questions,
        also=also,
        following=_following(source, rounds),
        spelling=table.settled | ({"separator": table.separator} if table.separator else {}),
        other_columns=table.unnamed,
        fullness=Fullness.of(rounds, cell, present),
    )


def _following(source: HistorySource, rounds: Rounds) -> str:
    if source.every is None or rounds.edges is None:
        return str(int(rounds.starts[-1]) + 1)
    return format_times(rounds.edges[-1:], Frequency.of(source.every))[0]


def _further_columns(
    table: Table, source: HistorySource, rounds: Rounds, ids: list[str]
) -> dict[str, np.ndarray]:
    """The columns of `also`. They are totals, and so are summed even where `value` is averaged."""
    found, roles = {}, source.also_roles
    if not roles:
        return {}
    cell = rounds.of_row * len(ids) + table.rows["unit"].to_numpy()
    # The column of the rewards may be the one that settles the decimal mark.
    _, *columns = parse_numbers(replace(table, notes=[]), ["value", *roles], source.decimal)
    for name, value in zip(roles.values(), columns, strict=True):
        if (empty := np.isnan(value)).any() and source.missing == "error":
            what, hint = f"without a value in {excerpt(name)}", zero_advice(source, "an empty cell")
            table.refuse(empty, what, hint, fix=("missing", "zero"))
        found[name] = sum_rows(cell, value, len(rounds.starts) * len(ids)).reshape(-1, len(ids))
    return found


def _own_ids(table: Table, source: HistorySource) -> list[str]:
    ids = table.rows["id"].unique().sort()
    refuse_total_ids(table, ids)
    if table.wide and source.missing == "error":
        # A remark under or beside the table would otherwise be told to earn zeros.
        blank = table.rows.select(~pl.col("value").str.contains(r"\S").any().over("id"))[:, 0]
        if blank.any() and not blank.all():
            name = table.rows["id"].filter(blank)[0]
            hint = f"If {excerpt(name)} is no unit, name it under `exclude` in the scenario."
            table.refuse(blank, "of a unit that has no value at all", hint, fix=("exclude", [name]))
    note_lookalikes(table, ids, "ids")
    return ids.to_list()


def _values(table: Table, source: HistorySource, rounds: Rounds) -> tuple[np.ndarray, Rounds]:
    """Parses each row's value, and drops or refuses the rows that have none."""
    try:
        (value,) = parse_numbers(table, ["value"], source.decimal)
    except InputError:
        if source.value is None and source.time_roles:
            _refuse_text_columns(table)
        raise
    if not (empty := np.isnan(value)).any():
        return value, rounds
    if empty.all():
        table.refuse(empty, "without a value", "No row has one.")
    if source.missing == "error":
        hint = zero_advice(source, "an empty cell")
        table.refuse(empty, "without a value", hint, fix=("missing", "zero"))
    table.note(empty, "without a value", "Nothing is counted for them.")
    table.keep(~empty)
    return value[~empty], rounds._replace(of_row=rounds.of_row[~empty], time=rounds.time[~empty])


def _refuse_text_columns(table: Table) -> None:
    """Refuses a column of a wide table that holds text, such as the weekday."""
    cell = pl.col("value")
    worded = (cell.str.contains(r"^\p{L}{3}") & ~cell.str.contains("(?i)^n(an|ull|one)$")).any()
    mostly = cell.str.contains("^[^0-9]*$|^\\p{L}{3}").all()
    if (text := table.rows.select((worded & mostly).over("id")).to_series()).any():
        hint = "If such a column is no unit, name it under `exclude` in the scenario."
        name = table.rows["id"].filter(text)[0]
        table.refuse(text, "in a column of text", hint, fix=("exclude", [name]))


def _match_units(table: Table, source: HistorySource, ids: list[str]) -> None:
    """Gives the table a column `unit`, the index of each row's id."""
    table.rows = table.rows.with_columns(unit=index_ids(table.rows["id"], ids))
    if not (unknown := table.rows["unit"].is_null()).any():
        return
    unmatched = table.rows["id"].filter(unknown).unique(maintain_order=True)
    what = f"with an id that is not among the units ({count(len(unmatched), 'id')})"
    absent = np.delete(np.array(ids, object), table.rows["unit"].drop_nulls().unique()).tolist()
    hint = near_miss(unmatched, ids) or likely_typo(unmatched, absent)
    if unknown.all():
        hint = hint or f"No id matches; the units' look like {excerpt(ids[0])}."
        table.refuse(unknown, what, hint)
    if not hint and min(len(absent), len(unmatched)) > len(ids) / 2:
        hint = (
            f"{len(absent):,} of {len(ids):,} units have no row, such as {excerpt(absent[0])}: "
            "check that both files use the same kind of id."
        )
    if source.unknown_ids == "error":
        if hint:
            table.refuse(unknown, what, hint)
        hint = "Add them to the units, or set `unknown_ids: drop` under `history`."
        table.refuse(unknown, what, hint, fix=("unknown_ids", "drop"))
    table.note(unknown, what, f"Dropped. {hint}".strip())
    table.keep(~unknown)
