"""Makes one value of all the rows that a unit has in a round."""

import numpy as np
import polars as pl

from mabi_dist.data.dates.frequency import DAY, HOUR, Frequency
from mabi_dist.data.dates.rounds import Rounds
from mabi_dist.data.dates.zones import at_clock_change
from mabi_dist.data.messages import listed
from mabi_dist.data.sources import HistorySource
from mabi_dist.data.table import Table
from mabi_dist.data.unnamed import explain_repeats

_EXAMINED = 5_000  # repeated rows, in which to look for what tells them apart


def combine_rows(
    table: Table,
    source: HistorySource,
    cell: np.ndarray,
    rounds: Rounds,
    value: np.ndarray,
    out: np.ndarray,
) -> float:
    """Puts each unit-round's sum, mean or last reading into `out`, at the rows' index `cell`.

    Returns the median number of rows in a unit-round.
    """
    # A sum of floats depends on its order, which must not be that of the file.
    frame = pl.DataFrame({"cell": cell, "time": rounds.time, "value": value})
    order = frame.select(pl.arg_sort_by("cell", "time", "value")).to_series().to_numpy()
    cell, time, value = cell[order], rounds.time[order], value[order]
    same_cell = cell[1:] == cell[:-1]
    again = same_cell & (time[1:] == time[:-1])
    if source.cumulative:  # the same reading twice changes nothing
        again &= value[1:] != value[:-1]
    if again.any():
        repeated = np.zeros(len(cell), bool)
        repeated[order[1:]] = again
        _note_repeated_rows(table, source, rounds, repeated, _some_groups(again, order, value))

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


def sum_rows(cell: np.ndarray, value: np.ndarray, cells: int) -> np.ndarray:
    """[cells]: the sum of each unit-round's values, whatever their order. NaN adds nothing."""
    order = np.argsort(value)
    return np.bincount(cell[order], np.nan_to_num(value[order]), cells)


def _some_groups(again: np.ndarray, order: np.ndarray, value: np.ndarray) -> pl.DataFrame:
    """Runs of sorted rows that share an id and a time, taken from all over the history."""
    turns = np.flatnonzero(np.diff(again, prepend=False, append=False)).reshape(-1, 2)
    runs = turns[:: (np.count_nonzero(again) + len(turns)) // _EXAMINED + 1]
    rows = [np.arange(first, min(last + 1, first + _EXAMINED)) for first, last in runs]
    group, at = np.repeat(np.arange(len(rows)), list(map(len, rows))), np.concatenate(rows)
    return pl.DataFrame({"group": group, "row": order[at], "value": value[at]})


def _note_repeated_rows(
    table: Table, source: HistorySource, rounds: Rounds, repeated: np.ndarray, groups: pl.DataFrame
) -> None:
    """Reports the rows that have the unit and the time of another, unless the clocks explain it."""
    within_days = rounds.step is not None and rounds.step.seconds < DAY
    if within_days and at_clock_change(np.unique(rounds.time[repeated]), skipped=False).all():
        # A day hardly feels one hour more, but a round of an hour is doubled by it.
        if source.combine == "sum" and Frequency.of(source.every or "1d").seconds <= HOUR:
            doubled = listed([rounds.starts[r] for r in np.unique(rounds.of_row[repeated])])
            table.add_note(f"the clocks went back, so the rows of two hours make one in {doubled}.")
        return
    outcome = "They are summed." if source.combine == "sum" else "Each counts in the mean."
    if source.cumulative:
        outcome = "The highest count is used."
    problem = table.problem(repeated, "with the id and time of another row")
    explain_repeats(table, source, groups, f"{problem} {outcome}")
