"""Tells a file that mixes time zones from one whose clocks change for the summer."""

import re

import polars as pl

from mabi_dist.data.dates.steps import DAY, HOUR
from mabi_dist.data.table import Table, quote

_OFFSET = re.compile(r"([+-])([0-9]{1,2}):?([0-9]{2})?")
_MONTHS_OF_CHANGE = [3, 4, 9, 10, 11]
_SHORTEST_SEASON = 28 * DAY


def note_zones(table: Table, zones: pl.Series, seconds: pl.Series) -> None:
    """`zones` are in lower case, and `seconds` are the clock times that they stand beside."""
    zones = zones.str.strip_chars().str.replace(r"^(z|utc|gmt|\+00:?(00)?)$", "utc")
    stamps = (
        pl.DataFrame({"zone": zones, "time": seconds}).drop_nulls().filter(pl.col("zone") != "")
    )
    names = sorted(stamps["zone"].unique())
    if len(names) < 2 or (len(names) == 2 and _may_be_one(*names) and _take_turns(stamps)):
        return
    table.notes.append(
        f"{table.name}: the times are in {len(names)} zones, such as {quote(names[0].upper())} "
        f"and {quote(names[1].upper())}. Each counts at the clock time that it shows."
    )


def _may_be_one(first: str, second: str) -> bool:
    """Whether they can be the summer and the winter of one place."""
    a, b = _minutes(first), _minutes(second)
    if a is not None and b is not None:
        return abs(a - b) == 60
    return (first, second) == ("bst", "utc") or (a is b and first[0] == second[0])


def _minutes(zone: str) -> int | None:
    if offset := _OFFSET.search(zone):
        return int(f"{offset[1]}1") * (60 * int(offset[2]) + int(offset[3] or 0))
    return 0 if zone == "utc" else None


def _take_turns(stamps: pl.DataFrame) -> bool:
    """Whether each zone holds for a season, which begins between two days in spring or autumn."""
    # In the hour that an autumn night has twice, the clock time does not say which zone came first.
    clear = stamps.filter((pl.col("time") % DAY // HOUR).is_in([1, 2]).not_())
    turns = (
        (clear if clear.height else stamps)
        .sort("time", "zone")
        .with_columns(before=pl.col("time").shift())
        .filter(pl.col("zone") != pl.col("zone").shift())
    )
    time, before = pl.col("time"), pl.col("before")
    # Monthly rows show a change only in the month after it.
    in_season = pl.any_horizontal(
        pl.from_epoch(side, "s").dt.month().is_in(_MONTHS_OF_CHANGE) for side in (before, time)
    )
    overnight = (time > before) & ((time // DAY > before // DAY) | (before % DAY < HOUR))
    lasting = (time.diff() >= _SHORTEST_SEASON).fill_null(True)
    return bool(turns.select((in_season & overnight & lasting).all()).item())
