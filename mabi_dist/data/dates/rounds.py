"""Puts each row of a history into its round."""

from typing import NamedTuple

import numpy as np
import polars as pl

from mabi_dist.data import limits
from mabi_dist.data.dates.times import DAY, EPOCH, parse_times
from mabi_dist.data.sources import HistorySource
from mabi_dist.data.table import Table, quote
from mabi_dist.errors import InputError, count

_SECONDS = {"min": 60, "h": 3600, "d": DAY, "w": 7 * DAY}
_A_MONDAY = 4 * DAY  # 1970-01-05
# A year with its quarter, its month or week, or its day.
_YEAR_CODE = "^(19|20)[0-9]{2}([1-4]|[0-4][0-9]|5[0-3]|[0-3][0-9]{2})$"


class Rounds(NamedTuple):
    of_row: np.ndarray  # [rows]
    time: np.ndarray  # [rows] orders the rows within a round
    starts: list[str]  # [rounds]
    earlier: pl.DataFrame | None = None  # if cumulative, the rows before `start` with `seconds`


def assign_rounds(table: Table, source: HistorySource, units: int) -> Rounds:
    """Also drops the table's rows from before `start` and after `end`."""
    if source.every is None:
        return _numbered(table, units)
    time = parse_times(table, source)
    earlier = None
    if source.cumulative and source.start:
        before = time < (source.start - EPOCH).days * DAY
        earlier = table.rows.filter(before).with_columns(seconds=time[before])
    time = _within_dates(table, source, time)
    first, last = int(time.min()), int(time.max())
    step = source.every.lstrip("0123456789")
    length = int(source.every.removesuffix(step))

    if step == "mo":
        months = np.array([first, last], "datetime64[s]").astype("datetime64[M]")
        edges = np.arange(months[0], months[1] + length + 1, length)
        edges = edges.astype("datetime64[s]").astype(np.int64)
        _check_size(table, len(edges) - 1, units, time)
    else:
        length *= _SECONDS[step]
        origin = first - ((first - _A_MONDAY) % _SECONDS["w"] if step == "w" else first % DAY)
        origin += (first - origin) // length * length
        _check_size(table, (last - origin) // length + 1, units, time)
        edges = np.arange(origin, last + length + 1, length)

    shown = np.datetime_as_string(edges[:-1].astype("datetime64[s]"), unit="m").tolist()
    starts = [s.replace("T", " ") if step in ("min", "h") else s[:10] for s in shown]
    if not source.cumulative:
        _note_partial_rounds(table, time, edges, starts)
    return Rounds(np.searchsorted(edges, time, side="right") - 1, time, starts, earlier)


def _numbered(table: Table, units: int) -> Rounds:
    text = table.rows["time"].cast(pl.String).str.strip_chars().str.strip_suffix(".0")
    numbers = text.cast(pl.Int32, strict=False)
    # 20240131, 2024013117 and 202412 are dates, and counting on from them would invent rounds.
    dated = (numbers >= 10**7) | text.str.contains(_YEAR_CODE).all()
    if (unread := numbers.is_null() | dated).any():
        table.refuse(
            unread,
            f"where {quote(table.columns['time'])} is not the number of a period",
            "For dates, give the length of a round, as in `every: 1d`; `every: 1mo` reads 202503 "
            "as a month, and `every: 1w` as a week. Otherwise number the periods from 1.",
        )
    time = numbers.to_numpy().astype(np.int64)
    first, last = int(time.min()), int(time.max())
    _check_size(table, last - first + 1, units, time)
    return Rounds(time - first, time, [str(number) for number in range(first, last + 1)])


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
    table.notes.append(f"{table.name}: {count(outside.sum(), 'row')} outside `start` and `end`.")
    table.keep(~outside)
    return time[~outside]


def _check_size(table: Table, rounds: int, units: int, time: np.ndarray) -> None:
    if rounds > limits.ROUNDS or rounds * units > limits.UNIT_ROUNDS:
        first, last = (quote(table.rows["time"][int(i)]) for i in (time.argmin(), time.argmax()))
        raise InputError(
            f"{table.name}: from {first} to {last} there are {rounds:,} rounds of {units:,} units. "
            f"The limits are {limits.ROUNDS:,} rounds and {limits.UNIT_ROUNDS:,} unit-rounds. "
            "Choose a longer `every`, or narrow the dates with `start` and `end`."
        )


def _note_partial_rounds(
    table: Table, time: np.ndarray, edges: np.ndarray, starts: list[str]
) -> None:
    """An end round is partial if its rows leave more of it empty than any gap between rows."""
    distinct = pl.Series(time).unique().sort().to_numpy()
    if len(distinct) <= len(starts):
        return
    gap = np.diff(distinct).max()
    for which, start, empty in (
        ("first", starts[0], distinct[0] - edges[0]),
        ("last", starts[-1], edges[-1] - 1 - distinct[-1]),
    ):
        if empty >= gap:
            table.notes.append(
                f"{table.name}: the rows cover only part of the {which} round ({start}). "
                "`start` and `end` can leave it out."
            )
