"""A number with its interval, and how it is written."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

ENDS = ("", "_lo", "_hi")  # of the names of an estimate's columns


class Estimate(NamedTuple):
    """A value and its 95% interval, whose ends are NaN when the runs are too few for one."""

    value: float
    lo: float
    hi: float

    @property
    def decimals(self) -> int:
        """The decimals that show two digits of the interval's half-width."""
        half, size = (self.hi - self.lo) / 2, abs(self.value)
        resolution = max(half, size / 1e4) if half > 0 else size / 10 or 1
        return max(1 - math.floor(math.log10(resolution)), 2 if size < 100 else 0)

    def texts(self, decimals: int | None = None) -> tuple[str, str]:
        """The value, and "[lo, hi]"."""
        decimals = self.decimals if decimals is None else decimals
        form = f"z.{decimals}f" if decimals <= 8 else "z.3g"
        value, lo, hi = (format(number, form) for number in self)
        return value, "[too few runs]" if math.isnan(self.hi - self.lo) else f"[{lo}, {hi}]"

    @classmethod
    def from_row(cls, summary: Mapping[str, Any], statistic: str) -> "Estimate":
        ends = (summary[statistic + end] for end in ENDS)
        return cls(*(math.nan if end is None else end for end in ends))

    def columns(self, name: str) -> dict[str, float]:
        return {name + end: number for end, number in zip(ENDS, self, strict=True)}
