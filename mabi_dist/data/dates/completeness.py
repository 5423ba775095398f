"""Names the rounds that hold fewer or more of the file's own steps than the others.

A week that lacks three days would otherwise read as a slump.
"""

import numpy as np
import polars as pl

from mabi_dist.data.dates.frequency import (
    DAY,
    HOUR,
    WEEK,
    Frequency,
    commonest,
    format_times,
    weekday,
    without_split_weeks,
)
from mabi_dist.data.dates.rounds import Rounds
from mabi_dist.data.dates.zones import at_clock_change
from mabi_dist.data.messages import excerpt, listed
from mabi_dist.data.sources import WEEKDAYS, HistorySource
from mabi_dist.data.table import Table
from mabi_dist.text import count

_DAYS = Frequency(1, "d")
_QUIET = 0.1  # of the rows at the busiest time of day
_NAMED = 8  # rounds in a message


def note_incomplete_rounds(
    table: Table, source: HistorySource, rounds: Rounds, ids: list[str]
) -> None:
    if rounds.edges is None or source.every is None:
        return
    every, edges, step = Frequency.of(source.every), rounds.edges, rounds.step or _DAYS
    # Times that are a day or more apart are counted by their day, whatever their hour.
    slot = rounds.time if step.seconds < DAY else rounds.time // DAY * DAY
    if step.seconds >= every.seconds or (step.seconds >= DAY and (edges % DAY).any()):
        if not source.cumulative:
            _note_ends(table, source, rounds, {})
            _note_extra_rows(table, rounds)
        return
    slots, rows = pl.Series("slot", slot).value_counts().sort("slot").to_numpy().T
    if source.cumulative:
        _note_uneven_readings(table, rounds, slots, step, every)
        return
    filled = np.union1d(slots, _expected_gaps(slots, rows, step)) if step.seconds < DAY else slots
    _note_uneven_rounds(table, source, rounds, filled, step, every)
    if rounds.step and (source.missing, source.combine) == ("error", "sum"):
        _note_uneven_units(table, rounds, slot, slots, step, ids)


def _expected_gaps(slots: np.ndarray, rows: np.ndarray, step: Frequency) -> np.ndarray:
    """The times that may well have no row: in the dead of night, or skipped by the clocks."""
    usual = pl.DataFrame({"at": slots % DAY, "rows": rows}).group_by("at").median()
    quiet = usual.filter(pl.col("rows") < _QUIET * pl.col("rows").max())["at"].to_numpy()
    nights = np.add.outer(np.unique(slots // DAY) * DAY, quiet).ravel()
    before = slots[:-1][np.diff(slots) > step.seconds]
    steps = np.arange(1, max(1, HOUR // step.seconds) + 1) * step.seconds
    skipped = np.add.outer(before, steps).ravel()
    return np.concatenate([nights, skipped[at_clock_change(skipped, skipped=True)]])


def _note_uneven_rounds(
    table: Table,
    source: HistorySource,
    rounds: Rounds,
    slots: np.ndarray,
    step: Frequency,
    every: Frequency,
) -> None:
    assert rounds.edges is not None
    edges = rounds.edges
    first = np.searchsorted(slots, edges)
    held = np.diff(first)
    due = np.full(len(held), _usual(slots, edges))
    cycle = WEEK if every.unit == "mo" else every.seconds
    regular = step.seconds <= DAY and cycle % step.seconds == 0
    cycles = 0 if every.unit == "mo" else int(np.count_nonzero(held))
    pattern = _pattern(slots, cycle, cycles) if regular else slots[:0]
    # Months differ in length, and where most rounds lack something, none may show what is due.
    if len(pattern) > (0 if every.unit == "mo" else due[0]):
        due = np.diff(edges // cycle * len(pattern) + np.searchsorted(pattern, edges % cycle))
    else:
        pattern = slots[:0]
    # A round without any row is reported with the missing values.
    unlike = (held != due) & (held > 0)
    misfit = not len(pattern) and step.unit != "mo" and every.seconds % step.seconds != 0
    if misfit and source.combine == "mean":
        unlike &= held < np.diff(edges) // step.seconds

    def lacking(r: int) -> np.ndarray:
        if len(pattern):
            begins = np.arange(edges[r] // cycle, edges[r + 1] // cycle + 1) * cycle
            expected = np.add.outer(begins, pattern).ravel()
        elif misfit or step.unit == "mo":
            return slots[:0]
        else:
            like = int((held == due).argmax())
            expected = slots[first[like] : first[like + 1]] - edges[like] + edges[r]
        expected = expected[(expected >= edges[r]) & (expected < edges[r + 1])]
        return np.setdiff1d(expected, slots[first[r] : first[r + 1]])

    cut = {}
    for r in {0, len(held) - 1}:
        gone = lacking(r) if unlike[r] and held[r] < due[r] else slots[:0]
        if len(gone) and ((gone < slots[0]) | (gone > slots[-1])).all():
            cut[r], unlike[r] = f"it has {held[r]:,} of {step.times(due[r])}", False
    _note_ends(table, source, rounds, cut)
    if not len(found := np.flatnonzero(unlike)):
        return

    named = []
    for r in found[:_NAMED]:
        named.append(f"{rounds.starts[r]} has {step.times(held[r])}, not {due[r]:,}")
        if held[r] < due[r] and len(gone := lacking(r)):
            times = format_times(gone, step if step.seconds < DAY else _DAYS)
            shown = listed(times, 6) if len(times) <= 6 else f"some from {times[0]} to {times[-1]}"
            named[-1] += f" (it lacks {shown})"
    if len(found) > _NAMED:
        named.append(f"and so on, up to {rounds.starts[found[-1]]}")
    outcome = "A sum over fewer reads as a slump, and one over more as a peak."
    hint = "Complete the export if it has lost rows."
    if source.combine == "mean":
        outcome = "Each mean is taken over the rows that are there."
    elif misfit:
        hint = f"The rows are {step} apart: `every: {step.every}` makes the rounds alike."
    table.add_note(f"{_unlike(len(found), len(held), named)} {outcome} {hint}")


def _unlike(found: int, rounds: int, examples: list[str]) -> str:
    share = f"{found:,} of {count(rounds, 'round')} {'is' if found == 1 else 'are'}"
    return f"{share} not like the others: {'; '.join(examples)}."


def _usual(slots: np.ndarray, edges: np.ndarray) -> int:
    """The commonest number of slots in a round, or the greatest of those that are as common.

    An end has no vote if it starts later, or stops sooner, than every other round.
    """
    first = np.searchsorted(slots, edges)
    used = np.flatnonzero(np.diff(first))
    held = np.diff(first)[used]
    late, early = slots[first[used]] - edges[used], edges[used + 1] - slots[first[used + 1] - 1]
    votes = np.ones(len(used), bool)
    votes[0] &= (late[0] <= late[1:]).any()
    votes[-1] &= (early[-1] <= early[:-1]).any()
    return -commonest(-held[votes]) if votes.any() else int(held.max())


def _pattern(slots: np.ndarray, cycle: int, cycles: int) -> np.ndarray:
    """The times within a cycle, in order, that have a row in at least half of the cycles.

    If `cycles` is 0, each time counts those in which it lies between the first row and the last.
    """
    at, times = np.unique(slots % cycle, return_counts=True)
    chances = cycles or (slots[-1] - at) // cycle - (slots[0] - 1 - at) // cycle
    return at[2 * times >= chances] if slots[-1] - slots[0] >= cycle - DAY else at[:0]


def _note_ends(table: Table, source: HistorySource, rounds: Rounds, cut: dict[int, str]) -> None:
    """Notes a first or last round that is `cut`, or emptier than any gap between rows."""
    assert rounds.edges is not None
    edges, starts = rounds.edges, rounds.starts
    moments = pl.Series(rounds.time).unique().sort().to_numpy()
    gap = np.diff(moments).max() if len(moments) > len(starts) else np.inf
    last = len(starts) - 1
    for which, r, empty, key, day in (
        ("first", 0, moments[0] - edges[0], "start", edges[1]),
        ("last", last, edges[-1] - 1 - moments[-1], "end", edges[-2] - DAY),
    ):
        if not (empty >= gap or (r in cut and (last or empty >= DAY))):
            continue
        note = f"the rows cover only part of the {which} round ({starts[r]})"
        note += f": {cut[r]}." if r in cut else "."
        if last and day % DAY == 0:
            note += f" `{key}: {format_times(np.array([day]), _DAYS)[0]}` leaves it out."
        whole_weeks = (moments[-1] // DAY - moments[0] // DAY) % 7 == 6
        if whole_weeks and source.every == "1w" and source.week_start is None:
            note += f" With `week_start: {WEEKDAYS[weekday(moments[0])]}`, every week is whole."
        table.add_note(note)


def _note_extra_rows(table: Table, rounds: Rounds) -> None:
    """Notes the few rows at a second time in a round that is one step of the file."""
    if rounds.step is None:
        return
    moments = without_split_weeks(pl.Series(rounds.time).unique().sort().to_numpy())
    if len(moments) <= len(np.unique(rounds.of_row)):
        return
    rows = pl.DataFrame({"round": rounds.of_row, "unit": table.rows["unit"], "time": rounds.time})
    extra = rows.select(pl.col("time") > pl.col("time").min().over("round", "unit"))[:, 0]
    if 0 < extra.sum() <= len(extra) / 4:
        named = listed([rounds.starts[r] for r in rows["round"].filter(extra).unique().sort()])
        what = "at a second time in a round, where the other rounds have one"
        table.note(extra, what, f"That makes these rounds unlike the others: {named}.")


def _note_uneven_readings(
    table: Table, rounds: Rounds, slots: np.ndarray, step: Frequency, every: Frequency
) -> None:
    """Notes the gaps in running totals at the end of a round. Any other gap loses nothing."""
    assert rounds.edges is not None
    after = np.searchsorted(slots, rounds.edges)
    read = np.diff(after) > 0
    if not (known := read[1:] & read[:-1]).any():
        return
    spans = np.rint(np.diff(slots[after[1:] - 1]) / step.seconds).astype(np.int64)
    due, slack = np.full(len(spans), round(every.seconds / step.seconds)), 0
    if every.unit == "mo" and step.seconds <= DAY:
        due = np.diff(rounds.edges[1:]) // step.seconds
        slack = (7 - len(np.unique(weekday(slots)))) * DAY // step.seconds
    if len(found := np.flatnonzero(known & (np.abs(spans - due) > slack))):
        named = [
            f"{rounds.starts[r + 1]} covers {step.times(spans[r])}, not {due[r]:,}"
            for r in found[:_NAMED]
        ]
        table.add_note(
            f"{_unlike(len(found), len(spans), named)} "
            "A round earns the rise from the last reading of the round before to its own last one."
        )


def _note_uneven_units(
    table: Table,
    rounds: Rounds,
    slot: np.ndarray,
    slots: np.ndarray,
    step: Frequency,
    ids: list[str],
) -> None:
    """Notes the units that lack rows, where most units have one at every step."""
    assert rounds.edges is not None
    rows = pl.DataFrame({"round": rounds.of_row, "unit": table.rows["unit"], "slot": slot})
    cells = rows.group_by("round", "unit").agg(held=pl.col("slot").n_unique())
    first = np.searchsorted(slots, rounds.edges)
    short = cells.filter(cells["held"] < np.diff(first)[cells["round"].to_numpy()])
    if 0 < short.height <= cells.height / 2:
        r, unit, _ = short.sort("held", "round", "unit").row(0)
        own = rows.filter(round=r, unit=unit)["slot"].to_numpy()
        gone = np.setdiff1d(slots[first[r] : first[r + 1]], own)
        table.add_note(
            f"rows that other units have are missing from {short.height:,} of "
            f"{count(cells.height, 'unit-round')}: in round {rounds.starts[r]}, "
            f"{excerpt(ids[unit])} lacks {listed(format_times(gone, step))}. Their sums read as "
            "slumps. Complete the export, unless no row means that nothing was earned."
        )
