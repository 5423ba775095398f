"""Checks for rewards that look wrong, although they can be read. Each gives a warning or None."""

import numpy as np
import polars as pl

from mabi_dist.data.formats.header import fold
from mabi_dist.data.messages import excerpt
from mabi_dist.data.table import Table
from mabi_dist.kernels.arrays import Arms, Floats
from mabi_dist.live.event_log import EventLog, fingerprint
from mabi_dist.live.rewards import RoundRewards
from mabi_dist.live.setup import Setup
from mabi_dist.live.state import Metadata, Record

_NEARBY = 28
"""An export is compared with the rounds that are at most so far from its own."""
_FAR, _FAR_FROM_FEW = 1.8, 5.0
"""The factors past the usual range at which a total looks wrong. The first catches an export that
is doubled or half done. Fewer than a week's rounds may not have shown a weekend yet."""
_WEEK = 7
_MANY_ABSENT = 0.1
"""The share of units that may lack a reward, beyond twice the share that has earned nothing."""
_LASTING = 3
"""After so many rounds that are alike, they are the new level."""
_FEW_VALUES = 5
"""Rewards with fewer distinct values may well come again by chance."""
_ROW_SLACK, _SPAN_SLACK, _MONTH_SLACK = 0.05, 0.02, 0.11
"""By these shares a round may have other rows, and span less, than the history's. The first allows
for a day on which the clocks change, the second for no whole hour, and the third for February."""


def check_rewards(
    events: EventLog, t: int, rewards: RoundRewards, nearby: dict[int, Metadata]
) -> list[str]:
    """The warnings about the rewards of round `t`."""
    setup, table = events.setup, rewards.table
    assigned = events.allocation(setup.period_of(t)).arms[rewards.unit_of_row]
    warnings = [
        *rewards.warnings,
        _other_arms(table, assigned, setup),
        _odd_total(table.name, rewards.values, setup, nearby),
        _many_absent(rewards, events, nearby),
        _partly_there(rewards, setup),
    ]
    if (same := repeated_round(t, rewards.values, nearby)) is not None and rewards.values.any():
        warnings.append(
            f"{table.name}: these are the very same rewards as those of round {same}. "
            "Check that the export is not an old one."
        )
    return [warning for warning in warnings if warning]


def nearby_rounds(events: EventLog, t: int) -> dict[int, Metadata]:
    rounds = events.records.numbers(Record.OBSERVATION, t - _NEARBY, t + _NEARBY)
    return {other: events.observation(other) for other in rounds if other != t}


def repeated_round(t: int, rewards: Floats, nearby: dict[int, Metadata]) -> int | None:
    """The nearest round that had these very rewards, unless chance can explain it."""
    digest = fingerprint(rewards)["digest"]
    same = [other for other, metadata in nearby.items() if metadata["digest"] == digest]
    if not same:
        return None
    nearest = min(same, key=lambda other: abs(other - t))
    return nearest if abs(nearest - t) == 1 or len(np.unique(rewards)) >= _FEW_VALUES else None


def _odd_total(name: str, rewards: Floats, setup: Setup, nearby: dict[int, Metadata]) -> str | None:
    # One wrong export must not make the next look right, but a new level that lasts is accepted.
    usual = [metadata["mean"] for metadata in nearby.values() if not metadata["doubted"]]
    if len(nearby) >= _LASTING:
        usual.append(float(np.median([metadata["mean"] for metadata in nearby.values()][-5:])))
    sources = ["the history"] if setup.usual else []
    if usual:
        sources.append("the other rounds")
    factor = _FAR if setup.usual or len(usual) > _WEEK else _FAR_FROM_FEW
    usual += setup.usual or ()
    if not any(usual) or (setup.usual is None and len(nearby) < 3):
        return None
    low, high = min(usual), max(usual)
    room = (factor - 1) * max(abs(low), abs(high))
    least = low / factor if low > 0 else low - room
    most = high / factor if high < 0 else high + room
    if least <= rewards.mean() <= most:
        return None
    units = len(rewards)
    return (
        f"{name}: the rewards total {rewards.sum():,.6g}, which is far from the "
        f"{low * units:,.6g} to {high * units:,.6g} of {' and '.join(sources)}. "
        "Check that the export covers one whole round, in the usual units."
    )


def _many_absent(
    rewards: RoundRewards, events: EventLog, nearby: dict[int, Metadata]
) -> str | None:
    """Catches a file that is cut short, whose total looks usual if the units it lacks are small."""
    absent, units = np.count_nonzero(rewards.absent), len(rewards.absent)
    excess = absent / units - _MANY_ABSENT
    # One or two units may well sell nothing, and less than a week may not show a closing day.
    if absent <= 2 or excess <= 0 or len(nearby) < _WEEK:
        return None
    alike = (t for t in reversed(nearby) if 2 * np.mean(events.rewards(t) == 0) >= excess)
    if any(not nearby[t]["doubted"] or seen >= _LASTING for seen, t in enumerate(alike, 1)):
        return None
    return (
        f"{rewards.table.name}: {absent:,} of {units:,} units have no reward, far more than "
        "usually earn nothing. Check that the export is not cut short."
    )


def _partly_there(rewards: RoundRewards, setup: Setup) -> str | None:
    """Catches a round with fewer hours, days or channels than the history's, or with rows twice."""
    table, history = rewards.table, setup.history
    if history is None or "moment" not in table.rows or history.keys.get("cumulative"):
        return None
    (least_rows, least_span, most_rows), moments = history.fullness, table.rows["moment"].to_numpy()
    rows = np.bincount(rewards.unit_of_row)
    theirs = set(map(fold, [*history.other_columns, *history.keys.get("where", ())]))
    own = set(map(fold, [*table.unnamed, *table.columns.values()]))
    # Where the history's rows differ in time, a column that both have may only describe the unit.
    has_parts = bool(theirs & own) and not least_span
    if rows.max() == 1 and not (has_parts or history.keys.get("combine") == "mean"):
        return None  # These may be the round's totals, and are judged by their sum.
    step = setup.calendar.step if setup.calendar else None
    slack = _MONTH_SLACK if step and step.unit == "mo" else 0.0
    is_finer = not theirs.issuperset(map(fold, table.unnamed))
    if step and np.ptp(moments) < least_span - (slack + _SPAN_SLACK) * step.seconds:
        ends = (excerpt(table.rows["time"][int(i)]) for i in (moments.argmin(), moments.argmax()))
        problem = f"its times run only from {' to '.join(ends)}"
    elif (mean := rows[rows > 0].mean()) < least_rows * (1 - slack - _ROW_SLACK):
        problem = f"it has {mean:.3g} rows for each unit, and the history at least {least_rows:.3g}"
    elif most_rows and not is_finer and rows.max() > most_rows * (1 + slack + _ROW_SLACK):
        name = table.rows["id"][int((rewards.unit_of_row == rows.argmax()).argmax())]
        return (
            f"{table.name}: {excerpt(name)} has {rows.max():,} rows in the round, and in the "
            f"history a unit has at most {most_rows:,}. Check that no row is there twice."
        )
    else:
        return None
    return f"{table.name}: the round seems to be only partly there, since {problem}."


def _other_arms(table: Table, assigned: Arms, setup: Setup) -> str | None:
    """Catches a column `arm`, of numbers or names, that contradicts each row's assigned arm."""
    if "arm" not in table.columns:
        return None
    given = table.rows["arm"].cast(pl.String).str.strip_chars().str.strip_prefix("'")
    agrees = (given.cast(pl.Float64, strict=False) == pl.Series(assigned)).fill_null(False)
    if setup.arms:
        names = pl.Series(setup.arms).str.to_lowercase().gather(assigned)
        agrees |= given.str.to_lowercase() == names
    if not (differs := (~agrees & (given != "")).fill_null(False)).any():
        return None
    return (
        f"{table.describe(differs, 'whose arm contradicts the assignment')} That unit was assigned "
        f"{setup.name_arm(int(assigned[differs.arg_true()[0]]))}, and only assigned arms are "
        "learnt from. Check the round, and that the arms were put in place."
    )
