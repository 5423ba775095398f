"""The file's own step: how far apart its rows are, whatever the length of a round."""

from typing import NamedTuple, Self

import numpy as np

from mabi_dist.text import count

HOUR, DAY = 3600, 86_400
WEEK = 7 * DAY

_SECONDS = {"min": 60, "h": HOUR, "d": DAY, "w": WEEK, "mo": 2_629_746}  # a mean month
_NOUNS = {"min": "minute", "h": "hour", "d": "day", "w": "week", "mo": "month"}


class Frequency(NamedTuple):
    length: int
    unit: str  # as in `every`

    @classmethod
    def of(cls, every: str) -> Self:
        unit = every.lstrip("0123456789")
        return cls(int(every.removesuffix(unit)), unit)

    @classmethod
    def lasting(cls, seconds: int) -> Self:
        unit = next(unit for unit in ("w", "d", "h", "min") if seconds % _SECONDS[unit] == 0)
        return cls(int(seconds) // _SECONDS[unit], unit)

    @property
    def every(self) -> str:
        return f"{self.length}{self.unit}"

    @property
    def seconds(self) -> int:
        return self.length * _SECONDS[self.unit]

    def times(self, number: int) -> str:
        """So many steps in words, such as "4 days" or "3 steps of 15 minutes"."""
        noun = _NOUNS[self.unit]
        if self.length == 1:
            return count(number, noun)
        return f"{count(number, 'step')} of {count(self.length, noun)}"

    def __str__(self) -> str:
        if self.unit == "w":
            return count(7 * self.length, "day")
        return count(self.length, _NOUNS[self.unit])


def weekday(seconds: np.ndarray) -> np.ndarray:
    """The day of the week of each time, with 0 for a Monday."""
    return (seconds // DAY + 3) % 7


def commonest(values: np.ndarray) -> int:
    """The commonest value, or the least of several that are as common."""
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def step_of(moments: np.ndarray) -> Frequency | None:
    """The step between distinct times in order. A log of events, such as orders, has none."""
    days = np.unique(moments // DAY)
    gaps = np.diff(moments)
    if len(moments) > 1.5 * len(days) or 0 < gaps.max(initial=0) < DAY / 2:
        gap = _divisor(gaps)
        # A busy log has a row in most minutes too, but not in nearly all.
        steady = gap and np.mean(gaps == gap) >= (0.5 if gap >= 300 else 0.95)
        return Frequency.lasting(gap) if steady and gap % 60 == 0 else None
    if len(days) < 2:
        return None
    days = without_split_weeks(days * DAY) // DAY
    gaps, dates = np.diff(days), days.astype("datetime64[D]")
    months = np.diff(dates.astype("datetime64[M]").astype(np.int64))
    into_month = [day - day.astype("datetime64[M]") for day in (dates, dates + 1)]
    if any((day == day[0]).all() for day in into_month):  # the same day of each month, or its last
        return Frequency(_divisor(months) or 1, "mo")
    if gap := _divisor(gaps):
        return Frequency.lasting(gap * DAY)
    # A holiday moves a weekly or a monthly row by a day or two.
    if gaps.min() >= 25 and months.all() and (np.abs(gaps - 30.44 * months) < 5).all():
        return Frequency(_divisor(months) or 1, "mo")
    nearly_weekly = gaps.min() >= 5 and np.median(gaps) == 7 and ((gaps + 2) % 7 <= 4).all()
    return Frequency(1, "w" if nearly_weekly else "d")


def without_split_weeks(moments: np.ndarray) -> np.ndarray:
    """Distinct times in order, less those that only continue a week in a new month or year."""
    dates = (moments // DAY).astype("datetime64[D]")
    split = (dates == dates.astype("datetime64[M]")) & (
        weekday(moments) != commonest(weekday(moments))
    )
    whole = moments[~split]
    return whole if len(whole) > 2 and (np.diff(whole // DAY) == 7).all() else moments


def _divisor(gaps: np.ndarray) -> int:
    """The commonest gap if nearly all are multiples of it, or else 0."""
    gap = commonest(gaps)
    return gap if np.mean(gaps % gap == 0) >= 0.9 else 0


def format_times(moments: np.ndarray, step: Frequency) -> list[str]:
    """The times as dates, with the time of day if the step is counted in hours or minutes."""
    unit = "m" if step.unit in ("min", "h") else "D"
    shown = np.datetime_as_string(moments.astype("datetime64[s]").astype(f"datetime64[{unit}]"))
    return [text.replace("T", " ") for text in shown.tolist()]
