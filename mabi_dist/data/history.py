"""What each unit earned in each round."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from mabi_dist.data.dates.completeness import note_unlike_rounds
from mabi_dist.data.dates.rounds import Rounds, assign_rounds
from mabi_dist.data.dates.steps import DAY, HOUR, Frequency, at_clock_change
from mabi_dist.data.ids import (
    TOTALS,
    drop_nameless,
    index_ids,
    leave_out,
    likely_typo,
    near_miss,
    note_lookalikes,
)
from mabi_dist.data.missing import check_complete, zero_advice
from mabi_dist.data.numbers import parse_numbers
from mabi_dist.data.shapes import read_long
from mabi_dist.data.sources import HistorySource
from mabi_dist.data.table import Table, quote, some
from mabi_dist.data.units import Units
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


def read_history(
    source: HistorySource, units: Units | None = None, exclude: Collection[str] = ()
) -> History:
    """Without `units`, they are the ids that the file names."""
    table = read_long(source, units.ids if units else None)
    excluded = leave_out(table, exclude)
    if units is None or source.unknown_ids == "error" or source.no_id == "drop":
        drop_nameless(table, source, "history")
    own_units = units is None
    units = units or Units(_own_ids(table, source), excluded=excluded)
    _match_units(table, source, units.ids)
    rounds = assign_rounds(table, source, len(units.ids))
    value, rounds = _values(table, source, rounds)

    cell = rounds.of_row * len(units.ids) + table.rows["unit"].to_numpy()
    present = np.zeros((len(rounds.starts), len(units.ids)), bool)
    present.reshape(-1)[cell] = True
    note_unlike_rounds(table, source, rounds, units.ids)
    check_complete(table, source, present, units.ids, rounds)

    values, starts, rows = np.zeros(present.shape), rounds.starts, 1.0
    if np.count_nonzero(present) == len(cell):
        values.reshape(-1)[cell] = value
    else:
        rows = _combine_rows(table, source, cell, rounds, value, values.reshape(-1))
    if source.cumulative:
        if rounds.earlier is not None:
            _carry_in(table, source, rounds.earlier, values[0], present[0])
        values, starts = _increments(table, source, values, present, units.ids, rounds), starts[1:]
    if own_units:
        _note_sum_of_others(table, values, units.ids)
    combine = "last" if source.cumulative else source.combine
    return History(values, starts, units, rows, combine, excluded, table.notes)


def _own_ids(table: Table, source: HistorySource) -> list[str]:
    ids = table.rows["id"].unique().sort()
    if len(totals := ids.filter(ids.str.contains(TOTALS))):
        way_out = f"Leave them out with `exclude: [{quote(totals[0])}]` in the scenario."
        table.refuse(table.rows["id"] == totals[0], "of totals", way_out, exclude=totals[0])
    if table.wide and source.missing == "error":
        # A remark under or beside the table would otherwise be told to earn zeros.
        blank = table.rows.select(~pl.col("value").str.contains(r"\S").any().over("id"))[:, 0]
        if blank.any() and not blank.all():
            name = table.rows["id"].filter(blank)[0]
            way_out = f"If {quote(name)} is no unit, name it under `exclude` in the scenario."
            table.refuse(blank, "of a unit that has no value at all", way_out, exclude=name)
    note_lookalikes(table, ids, "ids")
    return ids.to_list()


def _note_sum_of_others(table: Table, values: np.ndarray, ids: list[str]) -> None:
    """A total under any name, such as the country's, would pass for the largest unit."""
    top = int(np.abs(values).sum(axis=0).argmax())
    if len(ids) > 2 and len(np.unique(values[:, top])) > 2:
        rest = values.sum(axis=1) - values[:, top]
        if np.allclose(values[:, top], rest, rtol=1e-4, atol=0):
            table.notes.append(
                f"{table.name}: in every round, {quote(ids[top])} is the sum of the other units. "
                "If it is their total, name it under `exclude` in the scenario."
            )


def _values(table: Table, source: HistorySource, rounds: Rounds) -> tuple[np.ndarray, Rounds]:
    """Also drops the rows that have none."""
    try:
        (value,) = parse_numbers(table, ["value"], source.decimal)
    except InputError:
        if source.value is None and source.time is not None:
            _refuse_text_columns(table)
        raise
    if not (empty := np.isnan(value)).any():
        return value, rounds
    if empty.all():
        table.refuse(empty, "without a value", "No row has one.")
    if source.missing == "error":
        table.refuse(empty, "without a value", zero_advice(source, "an empty cell"), missing="zero")
    table.note(empty, "without a value", "Nothing is counted for them.")
    table.keep(~empty)
    return value[~empty], rounds._replace(of_row=rounds.of_row[~empty], time=rounds.time[~empty])


def _refuse_text_columns(table: Table) -> None:
    """Beside the units' columns, a wide table may have one such as the weekday."""
    cell = pl.col("value")
    worded = (cell.str.contains(r"^\p{L}{3}") & ~cell.str.contains("(?i)^n(an|ull|one)$")).any()
    mostly = cell.str.contains("^[^0-9]*$|^\\p{L}{3}").all()
    if (text := table.rows.select((worded & mostly).over("id")).to_series()).any():
        way_out = "If such a column is no unit, name it under `exclude` in the scenario."
        table.refuse(text, "in a column of text", way_out, exclude=table.rows["id"].filter(text)[0])


def _match_units(table: Table, source: HistorySource, ids: list[str]) -> None:
    """Gives the table a column `unit`, the index of each row's id."""
    table.rows = table.rows.with_columns(unit=index_ids(table.rows["id"], ids))
    if not (unknown := table.rows["unit"].is_null()).any():
        return
    strangers = table.rows["id"].filter(unknown).unique(maintain_order=True)
    what = f"with an id that is not among the units ({count(len(strangers), 'id')})"
    absent = np.delete(np.array(ids, object), table.rows["unit"].drop_nulls().unique()).tolist()
    hint = near_miss(strangers, ids) or likely_typo(strangers, absent)
    if unknown.all():
        table.refuse(unknown, what, hint or f"No id matches; the units' look like {quote(ids[0])}.")
    if not hint and min(len(absent), len(strangers)) > len(ids) / 2:
        hint = (
            f"{len(absent):,} of {len(ids):,} units have no row, such as {quote(absent[0])}: "
            "check that both files use the same kind of id."
        )
    if source.unknown_ids == "error":
        if hint:
            table.refuse(unknown, what, hint)
        way_out = "Add them to the units, or set `unknown_ids: drop` under `history`."
        table.refuse(unknown, what, way_out, unknown_ids="drop")
    table.note(unknown, what, f"Dropped. {hint}".strip())
    table.keep(~unknown)


def _combine_rows(
    table: Table,
    source: HistorySource,
    cell: np.ndarray,
    rounds: Rounds,
    value: np.ndarray,
    out: np.ndarray,
) -> float:
    """Each unit-round's sum, mean or last reading. Returns the median number of its rows."""
    # A sum of floats depends on its order, which must not be that of the file.
    frame = pl.DataFrame({"cell": cell, "time": rounds.time, "value": value})
    order = frame.select(pl.arg_sort_by("cell", "time", "value")).to_series().to_numpy()
    cell, time, value = cell[order], rounds.time[order], value[order]
    same_cell = cell[1:] == cell[:-1]
    again = same_cell & (time[1:] == time[:-1])
    if source.cumulative:  # the same reading twice changes nothing
        again &= value[1:] != value[:-1]
    if again.any() and rounds.step and rounds.step.seconds < DAY:
        twice = np.unique(time[1:][again])
        if at_clock_change(twice, skipped=False).all():
            # A day hardly feels one hour more, but a round of an hour is doubled by it.
            if source.combine == "sum" and Frequency.of(source.every or "1d").seconds <= HOUR:
                doubled = rounds.of_row[order[1:][again]]
                table.notes.append(
                    f"{table.name}: the clocks went back, so the rows of two hours make one in "
                    f"{some([rounds.starts[r] for r in np.unique(doubled)])}."
                )
            again[:] = False
    if again.any():
        outcome = {"sum": "They are summed.", "mean": "Each counts in the mean."}[source.combine]
        repeated = np.zeros(len(cell), bool)
        repeated[order[1:]] = again
        table.note(
            repeated,
            "with the id and time of another row",
            "The highest count is used." if source.cumulative else outcome,
        )

    first = np.flatnonzero(np.append(True, ~same_cell))
    rows = np.diff(first, append=len(cell))
    if source.cumulative:
        out[cell[first]] = value[first + rows - 1]
    else:
        np.add.at(out, cell, value)
    if source.combine == "mean":
        # Rounding must not take the mean of equal rates away from that rate.
        ends = np.minimum.reduceat(value, first), np.maximum.reduceat(value, first)
        out[cell[first]] = np.clip(out[cell[first]] / rows, *ends)
    return float(np.median(rows))


def _carry_in(
    table: Table,
    source: HistorySource,
    earlier: pl.DataFrame,
    counts: np.ndarray,
    present: np.ndarray,
) -> None:
    """Gives a unit without a count in the first round its last one from before `start`."""
    earlier = earlier.filter(~present[earlier["unit"].to_numpy()])
    if earlier.is_empty():
        return
    # With the other rows, which may be the ones that settle the decimal mark.
    together = replace(table, rows=pl.concat([earlier.drop("seconds"), table.rows]))
    (value,) = parse_numbers(together, ["value"], source.decimal)
    last = (
        earlier.select("unit", "seconds", value=value[: earlier.height])
        .drop_nans("value")
        .sort("seconds", "value")
        .unique("unit", keep="last")
    )
    counts[last["unit"].to_numpy()] = last["value"].to_numpy()


def _increments(
    table: Table,
    source: HistorySource,
    counts: np.ndarray,
    present: np.ndarray,
    ids: list[str],
    rounds: Rounds,
) -> np.ndarray:
    if len(counts) < 2:
        raise InputError(
            f"{table.name}: a cumulative history loses its first round, and this one has no other."
        )
    for t in np.flatnonzero(~present[1:].all(axis=1)) + 1:
        np.copyto(counts[t], counts[t - 1], where=~present[t])
    values = np.diff(counts, axis=0)
    if (falls := values < 0).any():
        t, u = np.unravel_index(values.argmin(), values.shape)
        outcome = "They count as zero."
        if np.count_nonzero(falls) > max(3, np.count_nonzero(values) / 3):
            # Counting the falls as zero would hide that these are no running totals.
            outcome = "That is too often for running totals: check that `cumulative` is right."
        elif source.falling == "keep":
            outcome = "They stay as negative rewards; `falling: zero` counts them as zero."
        table.notes.append(
            f"{table.name}: the cumulative count falls {count(falls.sum(), 'time')}, most for "
            f"{quote(ids[u])} in round {rounds.starts[t + 1]} "
            f"(from {counts[t, u]:.12g} to {counts[t + 1, u]:.12g}). {outcome}"
        )
        if source.falling == "zero":
            values[falls] = 0
    return values
