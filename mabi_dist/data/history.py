"""What each unit earned in each round."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from mabi_dist.data.dates.rounds import Rounds, assign_rounds
from mabi_dist.data.formats.files import read_table
from mabi_dist.data.formats.header import Wanted
from mabi_dist.data.ids import index_ids, near_miss
from mabi_dist.data.numbers import parse_numbers
from mabi_dist.data.sources import HistorySource
from mabi_dist.data.table import Table, quote
from mabi_dist.data.units import Units
from mabi_dist.errors import InputError, count


@dataclass(frozen=True, eq=False)
class History:
    values: np.ndarray  # [rounds, N]
    starts: list[str]  # [rounds] when each begins
    notes: list[str]


def read_history(source: HistorySource, units: Units) -> History:
    columns = {"id": source.id, "time": source.time, "value": source.value}
    table = read_table(source, Wanted(columns, ["value"]))
    _match_units(table, source, units.ids)
    rounds = assign_rounds(table, source, len(units.ids))
    (value,) = parse_numbers(table, ["value"], source.decimal)

    cell = rounds.of_row * len(units.ids) + table.rows["unit"].to_numpy()
    time = rounds.time
    if (empty := np.isnan(value)).any():
        if source.missing == "error" or empty.all():
            way_out = "If nothing was earned there, set `missing: zero` under `history`."
            table.refuse(empty, "without a value", "No row has one." if empty.all() else way_out)
        table.note(empty, "without a value", "Nothing is counted for them.")
        table.keep(~empty)
        cell, time, value = cell[~empty], time[~empty], value[~empty]

    present = np.zeros((len(rounds.starts), len(units.ids)), bool)
    present.reshape(-1)[cell] = True
    _check_complete(table, source, present, units.ids, rounds)

    values = np.zeros(present.shape)
    if np.count_nonzero(present) == len(cell):
        values.reshape(-1)[cell] = value
    else:
        _combine_rows(table, source, cell, time, value, values.reshape(-1))
    if not source.cumulative:
        return History(values, rounds.starts, table.notes)
    if rounds.earlier is not None:
        _carry_in(table, source, rounds.earlier, values[0], present[0])
    values = _increments(table, source, values, present, units.ids, rounds)
    return History(values, rounds.starts[1:], table.notes)


def _match_units(table: Table, source: HistorySource, ids: list[str]) -> None:
    """Gives the table a column `unit`, the index of each row's id."""
    table.rows = table.rows.with_columns(unit=index_ids(table.rows["id"], ids))
    if not (unknown := table.rows["unit"].is_null()).any():
        return
    strangers = table.rows["id"].filter(unknown).unique(maintain_order=True)
    what = f"with an id that is not among the units ({count(len(strangers), 'id')})"
    hint = near_miss(strangers, ids)
    if unknown.all():
        table.refuse(unknown, what, hint or f"No id matches; the units' look like {quote(ids[0])}.")
    if source.unknown_ids == "error":
        way_out = "Add them to the units, or set `unknown_ids: drop` under `history`."
        table.refuse(unknown, what, hint or way_out)
    table.note(unknown, what, f"Dropped. {hint}".strip())
    table.keep(~unknown)


def _check_complete(
    table: Table, source: HistorySource, present: np.ndarray, ids: list[str], rounds: Rounds
) -> None:
    if present.all():
        return
    t, u = np.unravel_index(present.argmin(), present.shape)
    problem = (
        f"{table.name}: no row for {present.size - np.count_nonzero(present):,} of "
        f"{count(present.size, 'unit-round')}, such as {quote(ids[u])} in round {rounds.starts[t]}."
    )
    for axis, noun in enumerate(("unit", "round")):
        if bare := np.count_nonzero(~present.any(axis=axis)):
            problem += f" No row at all for {count(int(bare), noun)}."
    if source.missing == "error":
        raise InputError(
            f"{problem} If no row means that nothing was earned, "
            "set `missing: zero` under `history`."
        )
    outcome = "A count stays at its last value, or at zero before its first."
    table.notes.append(f"{problem} {outcome if source.cumulative else 'They count as zero.'}")


def _combine_rows(
    table: Table,
    source: HistorySource,
    cell: np.ndarray,
    time: np.ndarray,
    value: np.ndarray,
    out: np.ndarray,
) -> None:
    """Each unit-round's sum, or its last reading if the history is cumulative."""
    # A sum of floats depends on its order, which must not be that of the file.
    frame = pl.DataFrame({"cell": cell, "time": time, "value": value})
    order = frame.select(pl.arg_sort_by("cell", "time", "value")).to_series().to_numpy()
    cell, time, value = cell[order], time[order], value[order]
    same_cell = cell[1:] == cell[:-1]
    repeated = np.zeros(len(cell), bool)
    repeated[order[1:]] = same_cell & (time[1:] == time[:-1])
    if source.cumulative:  # the same reading twice changes nothing
        repeated[order[1:]] &= value[1:] != value[:-1]
    if repeated.any():
        outcome = "The highest count is used." if source.cumulative else "They are summed."
        table.note(repeated, "with the id and time of another row", outcome)
    if source.cumulative:
        last = np.append(~same_cell, True)
        out[cell[last]] = value[last]
    else:
        np.add.at(out, cell, value)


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
        if source.falling == "keep":
            outcome = "They stay as negative rewards; `falling: zero` counts them as zero."
        table.notes.append(
            f"{table.name}: the cumulative count falls {count(falls.sum(), 'time')}, most for "
            f"{quote(ids[u])} in round {rounds.starts[t + 1]} "
            f"(from {counts[t, u]:.12g} to {counts[t + 1, u]:.12g}). {outcome}"
        )
        if source.falling == "zero":
            values[falls] = 0
    return values
