"""Puts each row of a history into its round."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from mabi_dist.data import limits
from mabi_dist.data.dates.days import EPOCH
from mabi_dist.data.dates.frequency import (
    DAY,
    WEEK,
    Frequency,
    commonest,
    format_times,
    step_of,
    weekday,
    without_split_weeks,
)
from mabi_dist.data.dates.times import parse_times
from mabi_dist.data.messages import as_key, excerpt
from mabi_dist.data.sources import WEEKDAYS, HistorySource
from mabi_dist.data.table import Table
from mabi_dist.errors import InputError
from mabi_dist.text import count

# A year with its quarter, its month or week, or its day.
_YEAR_CODE = "^(19|20)[0-9]{2}([1-4]|[0-4][0-9]|5[0-3]|[0-3][0-9]{2})$"


class Rounds(NamedTuple):
    of_row: np.ndarray  # [rows]
    time: np.ndarray  # [rows] orders the rows within a round
    starts: list[str]  # [rounds]
    edges: np.ndarray | None = None  # [rounds + 1] in seconds, unless the periods are numbered
    step: Frequency | None = None  # the file's own
    earlier: pl.DataFrame | None = None  # if cumulative, the rows before `start` with `seconds`


def assign_rounds(table: Table, source: HistorySource, units: int) -> Rounds:
    """Finds each row's round, and drops the rows from before `start` and after `end`."""
    if source.every is None:
        return _numbered(table, source, units)
    time = parse_times(table, source)
    earlier = None
    if source.cumulative and source.start:
        before = time < (source.start - EPOCH).days * DAY
        earlier = table.rows.filter(before).with_columns(seconds=time[before])
    time = _within_dates(table, source, time)
    moments = pl.Series(time).unique().sort().to_numpy()
    first, last = int(moments[0]), int(moments[-1])
    every, step = Frequency.of(source.every), step_of(moments)

    if every.unit == "mo":
        months = np.array([first, last], "datetime64[s]").astype("datetime64[M]")
        edges = np.arange(months[0], months[1] + every.length + 1, every.length)
        edges = edges.astype("datetime64[s]").astype(np.int64)
        _check_size(table, len(edges) - 1, units, time)
    else:
        length, origin = every.seconds, first - first % DAY
        if every.unit == "w":
            origin -= int(weekday(moments[0]) - _first_weekday(source, moments, step)) % 7 * DAY
        origin += (first - origin) // length * length
        _check_size(table, (last - origin) // length + 1, units, time)
        edges = np.arange(origin, last + length + 1, length)
    of_row = np.searchsorted(edges, time, side="right") - 1
    return Rounds(of_row, time, format_times(edges[:-1], every), edges, step, earlier)


def _first_weekday(source: HistorySource, moments: np.ndarray, step: Frequency | None) -> int:
    """The day on which weeks begin: that of weekly rows, unless two would then share a week."""
    if source.week_start:
        return WEEKDAYS.index(source.week_start)
    if len(moments) > 1 and not (step and step.unit == "w"):
        return 0
    moments = without_split_weeks(moments)

    def weeks(day: int) -> int:
        return len(np.unique((moments + (3 - day) * DAY) // WEEK))

    return max((commonest(weekday(moments)), 0), key=weeks)


def _numbered(table: Table, source: HistorySource, units: int) -> Rounds:
    text = table.rows["time"].cast(pl.String).str.strip_chars().str.strip_suffix(".0")
    numbers = text.cast(pl.Int32, strict=False)
    # 20240131, 2024013117 and 202412 are dates, and counting on from them would invent rounds.
    dated = (numbers >= 10**7) | text.str.contains(_YEAR_CODE).all()
    if (unread := numbers.is_null() | dated).any():
        what = f"where {excerpt(table.columns['time'])} is not the number of a period"
        table.refuse(unread, what, _if_dated(table, source) if unread.all() else "Correct it.")
    time = numbers.to_numpy().astype(np.int64)
    first, last = int(time.min()), int(time.max())
    _check_size(table, last - first + 1, units, time)
    return Rounds(time - first, time, [str(number) for number in range(first, last + 1)])


def _if_dated(table: Table, source: HistorySource) -> str:
    """How to say that the times are dates, with the file's own step where they can be read."""
    with suppress(InputError):
        if step := step_of(np.unique(parse_times(replace(table, notes=[]), source))):
            return (
                f"These are dates, {step} apart. Give the length of a round, "
                f"such as {as_key('every', step.every)}."
            )
    daily, monthly, weekly = (as_key("every", length) for length in ("1d", "1mo", "1w"))
    return (
        f"For dates, give the length of a round, as in {daily}; {monthly} reads 202503 "
        f"as a month, and {weekly} as a week. Otherwise number the periods from 1."
    )


def _within_dates(table: Table, source: HistorySource, time: np.ndarray) -> np.ndarray:
    outside = np.zeros(len(time), bool)
    if source.start:
        outside |= time < (source.start - EPOCH).days * DAY
    if source.end:
        outside |= time >= ((source.end - EPOCH).days + 1) * DAY
    if outside.all():
        table.refuse(outside, "outside `start` and `end`", "No row is left.")
    if not outside.any():
        return time
    table.add_note(f"{count(outside.sum(), 'row')} outside `start` and `end`.")
    table.keep(~outside)
    return time[~outside]


def _check_size(table: Table, rounds: int, units: int, time: np.ndarray) -> None:
    if rounds > limits.ROUNDS or rounds * units > limits.UNIT_ROUNDS:
        first, last = (excerpt(table.rows["time"][int(i)]) for i in (time.argmin(), time.argmax()))
        raise table.error(
            f"from {first} to {last} there are {rounds:,} rounds of {units:,} units. "
            f"The limits are {limits.ROUNDS:,} rounds and {limits.UNIT_ROUNDS:,} unit-rounds. "
            f"Choose a longer {as_key('every')}, or narrow the dates with `start` and `end`."
        )
