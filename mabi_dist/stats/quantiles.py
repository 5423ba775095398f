"""Statistics of regret, taken per instance over its seeds and then averaged over instances.

A statistic is named "mean", "cvar95", or "q" and a quantile's decimals ("q95", "q999", "q05").
Arrays of regrets are [instances, seeds]. docs/store.md explains the intervals.
"""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mabi_dist.stats.critical import MISS, Z, scale_margin, student, upper_rank

DEFAULT_QUANTILES = (0.5, 0.95, 0.99)
ENDS = ("", "_lo", "_hi")  # of the names of an estimate's columns


class Estimate(NamedTuple):
    """A value and its 95% interval, whose ends are NaN when the runs are too few for one."""

    value: float
    lo: float
    hi: float

    @property
    def decimals(self) -> int:
        """Enough for two digits of the interval's half-width."""
        half, size = (self.hi - self.lo) / 2, abs(self.value)
        grain = max(half, size / 1e4) if half > 0 else size / 10 or 1
        return max(1 - math.floor(math.log10(grain)), 2 if size < 100 else 0)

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


class PerInstance(NamedTuple):
    """What each instance's seeds say about a statistic. Every field is [instances]."""

    value: np.ndarray
    # Errors that averaging over instances does not shrink.
    bias: np.ndarray  # with endless seeds, the value would move by between 0 and this
    slack_below: np.ndarray  # among tied values, no estimate of the bias is possible
    slack_above: np.ndarray
    # The error that it does shrink: the distances from there to the ends of the interval.
    below: np.ndarray
    above: np.ndarray


def quantile_name(level: float) -> str:
    return "q" + np.format_float_positional(level).removeprefix("0.").ljust(2, "0")


def quantile_level(name: str) -> float | None:
    """The level of a quantile's name; None for any other name."""
    level = float(f"0.{name[1:]}") if re.fullmatch(r"q[0-9]{2,}", name) else 0
    return level if 0 < level < 1 else None


def statistic_names(quantiles: Iterable[float] = ()) -> list[str]:
    return ["mean", *map(quantile_name, sorted({*DEFAULT_QUANTILES, *quantiles})), "cvar95"]


def _at(ordered: np.ndarray, position: float) -> np.ndarray:
    index = int(position)
    following = ordered[:, min(index + 1, ordered.shape[1] - 1)]
    return ordered[:, index] + (position - index) * (following - ordered[:, index])


def _excesses(ordered: np.ndarray, least: int = 1) -> np.ndarray:
    """How far the worst few runs lie above the next one: the evidence on the tail's scale."""
    n = ordered.shape[1]
    count = max(least, min(10, n // 2))
    return ordered[:, n - count :] - ordered[:, n - count - 1, None]


def _widths(n: int, variance: np.ndarray, third: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Student's interval for a mean, from central moments, with its long side made longer.

    The extra length is Johnson's (1978) first-order term for skewness.
    """
    half = student(n - 1) * np.sqrt(variance / (n - 1))
    lean = (2 * Z**2 + 1) / (6 * n) * third / np.where(variance > 0, variance, np.inf)
    return half + np.maximum(-lean, 0), half + np.maximum(lean, 0)


def _mean(ordered: np.ndarray) -> PerInstance:
    n = ordered.shape[1]
    value, zero = ordered.mean(axis=1), np.zeros(len(ordered))
    if n == 1:
        return PerInstance(value, zero, zero, zero, zero + np.nan, zero + np.nan)
    centred = ordered - value[:, None]
    squares = centred * centred
    variance = squares.mean(axis=1)
    squares *= centred
    return PerInstance(value, zero, zero, zero, *_widths(n, variance, squares.mean(axis=1)))


def _upper_side(ordered: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """An estimate of a quantile that errs towards the tail, and an upper confidence limit.

    Both are order statistics when the seeds reach that far. Otherwise they go on from the
    last run along an exponential tail. Given rows in falling order, it is the lower side.
    """
    n = ordered.shape[1]
    outer, rank = _at(ordered, min(max(0, level * (n + 1) - 1), n - 1)), upper_rank(n, level)
    if rank < n:
        return outer, ordered[:, rank]
    excesses = _excesses(ordered)
    scale, depth = excesses.mean(axis=1), -math.log1p(-level)
    beyond = max(0, depth - math.log(n + 1))
    unlucky = depth + math.log1p(-(MISS ** (1 / n)))
    limit = ordered[:, -1] + unlucky * scale_margin(excesses.shape[1]) * scale
    return outer + beyond * scale, limit


def _quantile(ordered: np.ndarray, level: float) -> PerInstance:
    n = ordered.shape[1]
    value = _at(ordered, level * (n - 1))
    outer_high, hi = _upper_side(ordered, level)
    outer_low, lo = _upper_side(ordered[:, ::-1], 1 - level)
    bias = (outer_high if level >= 0.5 else outer_low) - value
    if 0.25 <= level <= 0.75:
        # Near the middle the bias comes from skewness, which makes the interval lopsided.
        bias -= (hi + lo - 2 * value) / (2 * Z**2)
    below = np.maximum(value + np.minimum(bias, 0) - lo, 0)
    above = np.maximum(hi - value - np.maximum(bias, 0), 0)
    between = ordered[:, max(0, n - 1 - upper_rank(n, 1 - level)) : upper_rank(n, level) + 1]
    tied = 2 * (between[:, 1:] == between[:, :-1]).sum(axis=1) >= between.shape[1]
    return PerInstance(value, bias, below * tied, above * tied, below * ~tied, above * ~tied)


def _cvar(ordered: np.ndarray) -> PerInstance:
    n = ordered.shape[1]
    worst = math.ceil(n / 20)
    value, zero = ordered[:, n - worst :].mean(axis=1), np.zeros(len(ordered))
    excesses = _excesses(ordered, worst)
    scale = excesses.mean(axis=1)
    # The bias is that of an exponential tail, for which the mean of the worst runs is known.
    bias = scale * max(0, math.log(20) - math.log((n + 0.5) / (worst + 0.5)))
    error = np.sqrt((excesses.var(axis=1) + 0.95 * scale**2) / worst)
    above = Z * error * scale_margin(excesses.shape[1])
    return PerInstance(value, bias, zero, zero, student(excesses.shape[1]) * error, above)


def measure(ordered: np.ndarray, statistic: str) -> PerInstance:
    """A statistic of regrets that are sorted along each row."""
    level = quantile_level(statistic)
    if statistic == "mean":
        return _mean(ordered)
    if level is None and statistic != "cvar95":
        raise ValueError(f"unknown statistic {statistic!r}")
    if ordered.shape[1] == 1:  # one seed says nothing about a tail
        return _mean(ordered)._replace(bias=np.full(len(ordered), np.nan))
    return _cvar(ordered) if level is None else _quantile(ordered, level)


def sort_seeds(regrets: np.ndarray) -> np.ndarray:
    # Sums round by memory layout, so fix that too.
    return np.sort(np.ascontiguousarray(regrets, dtype=np.float64), axis=1)


def per_instance(regrets: np.ndarray, statistic: str) -> np.ndarray:
    """The statistic of each instance's seeds: [instances]."""
    return measure(sort_seeds(regrets), statistic).value


class Average:
    """The average over instances of several statistics, in constant memory.

    Instances are independent, so the spread between their values holds the seeds' noise too.
    A few instances can agree by luck, so that noise alone sets a floor under the width.
    """

    def __init__(self) -> None:
        self.instances = 0
        self._origin = self._sums = self._noise = np.zeros(())

    def add(self, measured: np.ndarray) -> None:
        """Takes in [statistics, fields of PerInstance, instances]."""
        value, bias, slack_below, slack_above, _, _ = measured.swapaxes(0, 1)
        ends = np.array([value, value + bias])
        series = np.array([value, *(ends - slack_below), *(ends + slack_above)])
        if not self.instances:
            self._origin = series[..., 0].copy()  # moments about a typical value keep their digits
        series -= self._origin[..., None]
        squares = series * series
        self._sums = self._sums + np.array([series, squares, squares * series]).sum(axis=-1)
        self._noise = self._noise + np.square(measured[:, 4:], order="C").sum(axis=-1).T
        self.instances += measured.shape[-1]

    def estimates(self) -> np.ndarray:
        """[statistics, fields of Estimate]."""
        n = self.instances
        first, second, third = self._sums / n
        below, above = np.sqrt(self._noise) / n
        if n > 1:
            variance = np.maximum(second - first**2, 0)
            down, up = _widths(n, variance, third - 3 * first * variance - first**3)
            below, above = np.fmax(below, down[1:3]), np.fmax(above, up[3:])
        means = self._origin + first
        lo, hi = (means[1:3] - below).min(axis=0), (means[3:] + above).max(axis=0)
        return np.array([means[0], lo, hi]).T


def _average(measured: PerInstance) -> Estimate:
    average = Average()
    average.add(np.array([measured]))
    return Estimate(*average.estimates()[0].tolist())


def estimate(regrets: np.ndarray, statistic: str) -> Estimate:
    """The statistic averaged over instances, with its 95% interval."""
    return _average(measure(sort_seeds(regrets), statistic))


def _influence(regrets: np.ndarray, ordered: np.ndarray, level: float | None) -> np.ndarray:
    """Each seed's pull on a tail statistic, scaled to unit length along each row."""
    excess = regrets - _at(ordered, (level or 0.95) * (ordered.shape[1] - 1))[:, None]
    pull = np.maximum(excess, 0) if level is None else (excess > 0).astype(float)
    pull -= pull.mean(axis=1, keepdims=True)
    length = np.sqrt((pull * pull).sum(axis=1, keepdims=True))
    return pull / np.where(length > 0, length, 1)


def paired_difference(a: np.ndarray, b: np.ndarray, statistic: str) -> Estimate:
    """The statistic of `a` minus that of `b`, two policies' runs on the same instances and seeds.

    Each instance's two intervals are combined by Zou and Donner's (2008) MOVER rule.
    """
    if a.shape != b.shape:
        raise ValueError(f"paired runs need one shape, not {a.shape} and {b.shape}")
    if statistic == "mean" or np.array_equal(a, b):
        return estimate(a - b, statistic)
    ordered_a, ordered_b, level = sort_seeds(a), sort_seeds(b), quantile_level(statistic)
    x, y = measure(ordered_a, statistic), measure(ordered_b, statistic)
    pulls = _influence(a, ordered_a, level) * _influence(b, ordered_b, level)
    # A correlation that rests on a few seeds in the tail is trusted less.
    in_tail = a.shape[1] * (0.05 if level is None else min(level, 1 - level))
    correlation = pulls.sum(axis=1) * in_tail / (in_tail + 1)

    def combine(p: np.ndarray, q: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(p * p + q * q - 2 * correlation * p * q, 0))

    return _average(
        PerInstance(
            x.value - y.value,
            x.bias - y.bias,
            x.slack_below + y.slack_above,
            x.slack_above + y.slack_below,
            combine(x.below, y.above),
            combine(x.above, y.below),
        )
    )
