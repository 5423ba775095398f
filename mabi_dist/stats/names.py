"""The names of the statistics of regret."""

import math
import re
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mabi_dist.errors import InputError
from mabi_dist.text import suggest

DEFAULT_QUANTILES = (0.5, 0.95, 0.99)
POOLED = ("pooled_q95", "pooled_q99")
"""The pooled quantiles that every summary has."""


class Statistic(NamedTuple):
    """A statistic of regret, with a name such as mean, q95, q05, cvar99 or pooled_q999."""

    kind: str
    """One of mean, q and cvar."""
    level: float = 0.0
    pooled: bool = False
    """Taken over all runs at once, and not for each instance and then averaged."""

    @property
    def name(self) -> str:
        if self.kind == "mean":
            return "mean"
        decimals = np.format_float_positional(self.level).removeprefix("0.").ljust(2, "0")
        return f"pooled_{self.kind}{decimals}" if self.pooled else f"{self.kind}{decimals}"

    @property
    def tail(self) -> Fraction:
        """The share of runs beyond the level, without the rounding of 1 − 0.95."""
        return 1 - Fraction(str(self.level))

    def beyond(self, runs: int) -> int:
        """How many of these runs lie beyond the level, rounded up."""
        return math.ceil(runs * self.tail)

    @staticmethod
    @lru_cache(maxsize=256)
    def parse(name: str) -> "Statistic | None":
        """None for an unknown name, and for a spelling such as q100, which would mean 0.1."""
        if name == "mean":
            return Statistic("mean")
        if not (match := re.fullmatch(r"(pooled_q|q|cvar)([0-9]{2,})", name)):
            return None
        kind = match[1].removeprefix("pooled_")
        found = Statistic(kind, float(f"0.{match[2]}"), kind != match[1])
        return found if 0 < found.level < 1 and found.name == name else None

    @staticmethod
    def named(name: str) -> "Statistic":
        """As `parse`, with an error for an unknown name."""
        if (found := Statistic.parse(name)) is None:
            raise InputError(
                f"Unknown statistic {name!r}. {suggest(name, [*statistic_names(), *POOLED])} "
                "Any level works, as in q975, cvar99 or pooled_q90."
            )
        return found


def quantile_name(level: float) -> str:
    return Statistic("q", level).name


def statistic_names(quantiles: Iterable[float] = ()) -> list[str]:
    """The statistics that the tables take for each instance, with these quantiles added."""
    return ["mean", *map(quantile_name, sorted({*DEFAULT_QUANTILES, *quantiles})), "cvar95"]
