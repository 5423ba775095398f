"""When each round begins. As in a history, times are the clock's, with no zone."""

from datetime import date, datetime
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from mabi_dist.data.dates.frequency import DAY, Frequency, format_times
from mabi_dist.errors import InputError
from mabi_dist.kernels.arrays import Integers
from mabi_dist.text import option


class Calendar(NamedTuple):
    start: int  # of round 0, in seconds from 1970
    every: str

    @classmethod
    def starting(cls, start: str | date, every: str) -> Self:
        moment, step = seconds_of(start, "start"), Frequency.of(every)
        if step.seconds >= DAY and moment % DAY:
            raise InputError(
                f"Rounds of {step} begin at midnight, so give {option('start')} a date."
            )
        calendar = cls(moment, every)
        if calendar.begins(0) != moment:
            raise InputError(f"Rounds of months begin on the first of a month, not on {start}.")
        return calendar

    @property
    def step(self) -> Frequency:
        return Frequency.of(self.every)

    def begins(self, rounds: int | Integers) -> Integers:
        """The first moment of each round, in seconds."""
        if self.step.unit != "mo":
            return self.start + np.asarray(rounds) * self.step.seconds
        months = _months(self.start) + np.asarray(rounds) * self.step.length
        return months.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)

    def round_at(self, seconds: int | Integers) -> Integers:
        """The round of each moment. It is negative before the start."""
        if self.step.unit == "mo":
            return (_months(seconds) - _months(self.start)) // self.step.length
        return (np.asarray(seconds) - self.start) // self.step.seconds

    def label(self, t: int) -> str:
        """When the round begins, such as "2025-09-29" or "2025-09-29 06:00"."""
        return format_times(np.atleast_1d(self.begins(t)), self.step)[0]

    def describe(self, first: int, last: int) -> str:
        """The time that these rounds take: from the first day to the last, or by the clock."""
        is_by_day = self.step.unit not in ("min", "h")
        ends = np.array([self.begins(first), self.begins(last + 1) - is_by_day])
        return " to ".join(dict.fromkeys(format_times(ends, self.step)))

    def columns(self, rounds: pl.Series) -> list[pl.Series]:
        """`from` and `until`, which is the first moment of the next round."""
        dtype = pl.Datetime("ms") if self.step.unit in ("min", "h") else pl.Date
        return [
            pl.Series(name, self.begins(rounds.to_numpy() + later) * 1000)
            .cast(pl.Datetime("ms"))
            .cast(dtype)
            for later, name in enumerate(("from", "until"))
        ]


def seconds_of(given: str | date, key: str) -> int:
    """A date or a time, in seconds from 1970. `key` is the option that gave it."""
    try:
        moment = datetime.fromisoformat(str(given).strip())
    except ValueError:
        raise InputError(
            f"{option(key)} must be a date such as 2025-09-29, or a time such as "
            f"'2025-09-29 06:00', not {given!r}."
        ) from None
    return int(np.datetime64(moment.replace(tzinfo=None), "s").astype(np.int64))


def _months(seconds: int | Integers) -> Integers:
    return np.asarray(seconds).astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
