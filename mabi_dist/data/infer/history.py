"""Infers a history's shape, columns and frequency, and whether its values are running totals."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from mabi_dist.data.dates.columns import calendar_part
from mabi_dist.data.dates.frequency import DAY, Frequency, step_of
from mabi_dist.data.dates.periods import first_days
from mabi_dist.data.dates.times import is_date, parse_times
from mabi_dist.data.formats.header import words
from mabi_dist.data.history import History
from mabi_dist.data.infer.keys import GIVEN, Keys
from mabi_dist.data.infer.sample import Sample
from mabi_dist.data.messages import excerpt
from mabi_dist.data.positions import named_axis
from mabi_dist.data.shapes import period_headings
from mabi_dist.data.sources import HistorySource
from mabi_dist.data.table import Table
from mabi_dist.errors import InputError
from mabi_dist.text import option

_TIME_WORDS = {"time", "timestamp", "date", "day", "week", "month", "year", "period", "round", "t"}
_ID_WORDS = {"id", "code", "geo", "dma", "zip", "store", "shop", "unit", "market", "region", "zone"}
_TOTAL_WORDS = {"cum", "cumul", "cumulative", "running", "ytd"}
_CALENDARS = [
    *({"year", part} for part in ("week", "month", "quarter")),
    {"year", "month", "day"},
    {"year", "month", "day", "hour"},
]
_NEARLY_ALL = 0.98
_FULL = 0.8  # of the pairs of a unit and a time


def infer_columns(
    sample: Sample, keys: Keys, ids: Sequence[str], times: Sequence[str], value: str | None
) -> None:
    """Sets those of `id`, `time` and `value` that the table's shape needs, or asks for one."""
    if len(times) == 1 and times[0] not in sample.headings:
        times = times[0].split(",")
    ids = [sample.named("id", name) for name in ids]
    times = [sample.named("time_columns" if times[1:] else "time", name) for name in times]
    value = None if value is None else sample.named("value", value)
    source = HistorySource.model_construct(**keys.values)
    periods = period_headings(pl.Series(sample.headings), source)
    reason = GIVEN
    if not times:
        times = [name for name in _time_columns(sample) if name not in (*ids, value)]
        # Beside a column of times, headings that are mere numbers are those of units.
        dated = is_date(first_days(periods), source.name, source.time_format).sum() > 1
        if value is None and periods.count() > 1 and (dated or not times):
            _infer_by_period(sample, keys, ids, periods)
            return
        times, reason = _infer_time(sample, times, source.every)

    fixed = [sample.named("where", name) for name, values in source.where.items() if not values[1:]]
    others = sample.of_kind("text", "whole", "number")
    others = [name for name in others if name and name not in (*times, value, *fixed)]
    if not ids and value is None and _is_by_unit(sample, times, others):
        reason += " No time is repeated, so each other column is a unit."
        _set_columns(keys, "time", times, reason)
        return
    rows, time = sample.timed_columns(times, [*ids, *others]), times[0]
    if ids:
        _set_columns(keys, "id", ids, GIVEN)
    else:
        ids = [_infer_id(sample, rows, time, others)]
        _set_columns(keys, "id", ids, "The column that tells the rows of one time apart.")
    _set_columns(keys, "time", times, reason)
    if value is not None:
        keys.set("value", value, GIVEN)
        return
    numbers = [n for n in sample.of_kind("whole", "number") if n in others and n not in ids]
    if len(numbers) > 1:
        numbers = [n for n in numbers if not _is_attribute(rows, n, ids, time)] or numbers
        numbers = [n for n in numbers if not sample.cells(n).str.ends_with("%").any()] or numbers
    if len(numbers) != 1:
        sample.ask("value", "what the units earned", numbers)
    keys.set("value", numbers[0], "The only column of numbers that can be what a unit earned.")


def _set_columns(keys: Keys, key: str, names: Sequence[str], reason: str) -> None:
    if len(names) == 1:
        keys.set(key, names[0], reason)
    else:
        keys.set(f"{key}_columns", list(names), reason)


def _time_columns(sample: Sample) -> list[str]:
    named = [n for n in sample.of_kind("whole") if set(words(n)) <= _TIME_WORDS and words(n)]
    dates = sample.of_kind("date")
    parts = [name for name in sample.headings if calendar_part(name)]
    if not dates and set(map(calendar_part, parts)) in _CALENDARS:
        return list(dict.fromkeys(parts + named))
    texts = (
        name for name in sample.of_kind("text") if sample.cells(name).str.contains("[0-9]").any()
    )
    return dates or named or list(filter(sample.holds_periods, texts))


def _infer_time(sample: Sample, times: list[str], every: str | None) -> tuple[list[str], str]:
    """The columns that make the time, among those that look like `times`, and the reason."""
    together = "Together they make the time."
    parts = set(map(calendar_part, times))
    if parts in _CALENDARS and len(parts) == len(times):
        return times, together
    if len(times) != 1:
        sample.ask(
            "time", "the time", times, f" or, if there are several, {option('time_columns')}"
        )
    hours = [name for name in sample.headings if calendar_part(name) == "hour"]
    clocked = sample.cells(times[0]).str.contains("[ T](0?[1-9]|[12][0-9]):").any()
    within_days = every is not None and Frequency.of(every).seconds < DAY
    if within_days and len(hours) == 1 and hours != times and not clocked:
        return times + hours, together
    return times, "The only column that looks like one of times."


def _infer_by_period(sample: Sample, keys: Keys, ids: list[str], periods: pl.Series) -> None:
    shape = "The other columns are named for periods."
    if ids:
        _set_columns(keys, "id", ids, f"{GIVEN} {shape}")
        return
    others = [name for name, period in zip(sample.headings, periods, strict=True) if not period]
    labels = [n for kind in ("text", "whole") for n in sample.of_kind(kind) if n in others]
    labels = [name for name in labels if "total" not in words(name)]
    if not labels:
        sample.ask("id", "the unit", others)
    rows = sample.whole_columns(labels)
    texts = [name for name in labels if sample.kinds[name] == "text"]
    for names in [*([n] for n in labels if n or texts == [n]), texts]:
        chosen = rows.select(names)
        if (
            names
            and chosen.n_unique() == rows.height
            and (names[1:] or not chosen[:, 0].has_nulls())
        ):
            _set_columns(keys, "id", names, f"It differs from row to row. {shape}")
            return
    sample.ask("id", "the unit", labels)


def _is_by_unit(sample: Sample, time: Sequence[str], others: list[str]) -> bool:
    """Whether the table has a column for each unit."""
    # A log of orders repeats no time either, but has a column of names beside a few numbers.
    times = sample.timed_columns(time)[:, 0] if time[1:] or sample.where else sample.cells(time[0])
    texts = [name for name in others if sample.kinds[name] == "text"]
    if times.n_unique() < _NEARLY_ALL * len(times):
        return False
    if len(others) <= 8 and any(set(words(name)) & _ID_WORDS for name in others):
        # Such a name may also be one of several like `store 1` and `store 2`.
        return len({tuple(words(name)) for name in others}) < len(others)
    numbers = len(others) - len(texts)
    return not texts or numbers > 8 or (numbers > 1 and not times.str.contains(":").any())


def _is_attribute(rows: pl.DataFrame, name: str, ids: Sequence[str], time: str) -> bool:
    """Whether a column of numbers describes the unit, the time or the row, as a code does."""
    if named_axis(name) or words(name)[-1:] == ["id"] or calendar_part(name) == "year":
        return True
    # A code may be revised for a few units part-way.
    of_unit = rows.n_unique([*ids, name]) <= 1.05 * rows.n_unique(list(ids))
    return of_unit or rows.n_unique([time, name]) == rows[time].n_unique()


def _infer_id(sample: Sample, rows: pl.DataFrame, time: str, others: list[str]) -> str:
    labels = [n for n in others if sample.kinds[n] != "number" and not named_axis(n)]
    texts = [name for name in labels if sample.kinds[name] == "text"]
    distinct = {name: rows[name].n_unique() for name in labels}
    keyed = [
        name
        for name in labels
        if rows.n_unique([time, name]) >= _NEARLY_ALL * rows.height
        and rows[name].null_count() <= (1 - _NEARLY_ALL) * rows.height
        and distinct[name] <= rows.height / 2
    ]
    named = [name for name in labels if set(words(name)) & _ID_WORDS]
    if len(texts) == 1 and len(others) <= 2 and not (set(keyed) - set(texts)) & set(named):
        return texts[0]
    # Whole amounts may differ within each time too, but there are far more of them than of ids.
    fewest = min((distinct[name] for name in keyed), default=0)
    keyed = [name for name in keyed if distinct[name] < 2 * fewest]
    likely = [n for n in dict.fromkeys(texts + named) if n in keyed] or keyed
    repeating = [n for n in dict.fromkeys(texts + named) if 1 < distinct[n] <= rows.height / 2]
    if not likely:  # a log of orders has several rows for a unit and a time
        if not repeating or rows.n_unique(repeating) > min(distinct[name] for name in repeating):
            sample.ask("id", "the unit", repeating or labels, ", once for each if several do")
        return repeating[0]  # any others are its synonyms, such as a name beside a code

    def follows(name: str, other: str) -> bool:
        return name == other or rows.n_unique([other, name]) == rows[other].n_unique()

    filled = {name: rows.n_unique([time, name]) for name in dict.fromkeys(keyed + repeating)}
    # A code that outlasts a change of name has as many rows as the name, in a fuller table.
    same = [n for n in keyed if filled[n] == filled[likely[0]] and follows(n, likely[0])]
    best = min([likely[0], *same], key=lambda name: distinct[name])
    fullness = {name: filled[name] / distinct[name] / rows[time].n_unique() for name in filled}
    rivals = [name for name in likely if not follows(best, name)]
    if fullness[best] < _FULL:  # as for products, which tell a day's few orders apart by chance
        fuller = (name for name in repeating if fullness[name] > fullness[best])
        rivals += [n for n in fuller if not (follows(n, best) or follows(n, time) or n in rivals)]
    if rivals:
        sample.ask("id", "the unit", [best, *rivals])
    return best


def infer_frequency(sample: Sample, keys: Keys) -> None:
    """Sets `every`, unless it is given or the periods are numbered."""
    unread = HistorySource.model_construct(**keys.values)
    if unread.time_roles:
        times = sample.timed_columns(list(unread.time_roles.values())).to_series()
    else:
        times = period_headings(pl.Series(sample.headings), unread).drop_nulls()
    rows = pl.DataFrame({"time": times}).with_row_index("line", 2)
    text = times.drop_nulls().unique()
    if "time_format" not in keys.values and text.str.contains(r"^1[0-9]{9}([0-9]{3})*$").all():
        keys.set("time_format", "unix", "The times look like counts from 1970.")
    if "time_format" not in keys.values and text.str.contains(r"^4[0-9]{4}(\.[0-9]+)?$").all():
        keys.set("time_format", "excel", "The times look like a spreadsheet's day numbers.")
    if "every" in keys.values:
        return
    coded = text.str.extract(r"^(?:19|20)[0-9]{2}[-/]?([0-9]{2})$").cast(pl.Int64)
    if "time_format" not in keys.values:
        if not coded.has_nulls() and (coded > 12).any():
            keys.set("every", "1w", "The numbers after the year pass 12, so they are weeks.")
            return
        if not coded.has_nulls() and text.str.contains("^[0-9]{6}$").all():
            if text.str.slice(0, 4).n_unique() == 1:
                raise InputError(
                    f"{sample.source.name}: times such as {excerpt(text.min())} may be months or "
                    f"weeks. Say which, with {option('every', '1mo')} or {option('every', '1w')}."
                )
            keys.set("every", "1mo", "The numbers after the year never pass 12, as in months.")
            return
        if text.str.contains(r"^-?[0-9]{1,7}(\.0)?$").all():
            return
    table = Table(sample.source.name, {"time": keys.values.get("time", "column")}, rows)
    daily = HistorySource.checked(keys.values | {"every": "1d"})
    try:
        moments = np.unique(parse_times(table, daily))
    except InputError:
        # The history's own reader meets the same fault next, and knows its line.
        keys.set("every", "1d", "")
        return
    if step := step_of(moments):
        keys.set("every", step.every, f"The rows are {step} apart.")
    else:
        every = "1d" if moments[-1] - moments[0] > 3 * DAY or len(moments) == 1 else "1h"
        keys.set("every", every, "The rows have no step of their own, so they are summed.")


def looks_cumulative(history: History, value: str | None) -> bool:
    """Whether values that were read as they stand hardly ever fall, and grow as totals do."""
    values = history.values
    change = np.diff(values, axis=0)[values[1:] != 0]  # a 0 may stand for a missing row
    rises, falls = np.count_nonzero(change > 0), np.count_nonzero(change < 0)
    if len(values) < 5 or rises < 10 * max(int(falls), 1):
        return False
    if set(words(value)) & _TOTAL_WORDS:
        return True
    # A total of T like rounds ends T times as high as it begins, and a trend seldom does.
    totals = np.abs(values).sum(axis=1)
    return bool(totals[-2:].max() > totals[0] * np.maximum(3, len(values) / 4))
