"""Time zones: when clocks change for the summer, and whether a file mixes several."""

import re

import numpy as np
import polars as pl

from mabi_dist.data.dates.frequency import DAY, HOUR
from mabi_dist.data.messages import excerpt
from mabi_dist.data.table import Table

_OFFSET = re.compile(r"([+-])([0-9]{1,2}):?([0-9]{2})?")
_MONTHS_OF_CHANGE = [3, 4, 9, 10, 11]
_SHORTEST_SEASON = 28 * DAY
# One zone for each set of rules by which clocks are, or lately were, changed.
_ZONES = [
    *(f"Europe/{city}" for city in ("London", "Berlin", "Helsinki", "Chisinau", "Moscow")),
    *(f"America/{city}" for city in ("New_York", "Havana", "Mexico_City", "Nuuk", "Santiago")),
    *(f"America/{city}" for city in ("Asuncion", "Sao_Paulo", "Montevideo")),
    *(f"Asia/{city}" for city in ("Jerusalem", "Beirut", "Amman", "Tehran")),
    *("Atlantic/Azores", "Africa/Cairo", "Africa/Casablanca"),
    *("Australia/Sydney", "Pacific/Auckland"),
]


def at_clock_change(moments: np.ndarray, *, skipped: bool) -> np.ndarray:
    """Whether clocks somewhere skip each of these times, or else show it twice."""
    found = np.zeros(len(moments), bool)
    if len(night := np.flatnonzero((moments + 2 * HOUR) % DAY < 6 * HOUR)):
        times = pl.Series(moments[night] * 1000).cast(pl.Datetime("ms"))
        for zone in _ZONES:
            both = times.dt.replace_time_zone(zone, ambiguous="null", non_existent="null")
            gone = times.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
            changed = gone.is_null() if skipped else both.is_null() & gone.is_not_null()
            found[night] |= changed.to_numpy()
    return found


def note_zones(table: Table, zones: pl.Series, seconds: pl.Series) -> None:
    """Notes a mix of `zones`, which are in lower case and stand beside the times `seconds`."""
    zones = zones.str.strip_chars().str.replace(r"^(z|utc|gmt|\+00:?(00)?)$", "utc")
    stamps = (
        pl.DataFrame({"zone": zones, "time": seconds}).drop_nulls().filter(pl.col("zone") != "")
    )
    names = sorted(stamps["zone"].unique())
    if len(names) < 2 or (len(names) == 2 and _may_be_one(*names) and _alternate(stamps)):
        return
    table.add_note(
        f"the times are in {len(names)} zones, such as {excerpt(names[0].upper())} "
        f"and {excerpt(names[1].upper())}. Each counts at the clock time that it shows."
    )


def _may_be_one(first: str, second: str) -> bool:
    """Whether two zones can be the summer and the winter of one place."""
    a, b = _minutes(first), _minutes(second)
    if a is not None and b is not None:
        return abs(a - b) == 60
    if a is None and b is None:  # names, such as CET and CEST
        return first[0] == second[0]
    return (first, second) == ("bst", "utc")


def _minutes(zone: str) -> int | None:
    if offset := _OFFSET.search(zone):
        return int(f"{offset[1]}1") * (60 * int(offset[2]) + int(offset[3] or 0))
    return 0 if zone == "utc" else None


def _alternate(stamps: pl.DataFrame) -> bool:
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
