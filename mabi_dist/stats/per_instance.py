"""Statistics of regret that are taken per instance over its seeds, and then averaged."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mabi_dist.stats.critical import MISS, Z, scale_margin, student, upper_rank, wilson
from mabi_dist.stats.estimates import Estimate
from mabi_dist.stats.names import Statistic

_ROUNDING = 1e-10  # Regrets this close, as a share of the largest, differ only by rounding.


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


def at_position(ordered: np.ndarray, position: float) -> np.ndarray:
    index = int(position)
    following = ordered[:, min(index + 1, ordered.shape[1] - 1)]
    return ordered[:, index] + (position - index) * (following - ordered[:, index])


def _excesses(ordered: np.ndarray, least: int = 1) -> np.ndarray:
    """How far the worst few runs lie above the next one: the evidence on the tail's scale."""
    n = ordered.shape[1]
    count = max(least, min(10, n // 2))
    return ordered[:, n - count :] - ordered[:, n - count - 1, None]


def _steps(ordered: np.ndarray, start: int, stop: int) -> np.ndarray:
    """The distances between neighbours among these places of each row; 0 between tied runs."""
    steps = np.abs(np.diff(ordered[:, max(0, start) : stop], axis=1))
    return steps * (steps > _ROUNDING * np.abs(ordered[:, [0, -1]]).max(axis=1, keepdims=True))


def _tied(ordered: np.ndarray, start: int, stop: int) -> np.ndarray:
    """Whether most of the runs at these places of each row tie with a neighbour."""
    steps = _steps(ordered, start, stop)
    return 2 * (steps == 0).sum(axis=1) > steps.shape[1]


def _resolution(ordered: np.ndarray) -> np.ndarray:
    """The longest of the last three steps between different values.

    Where the worst runs tie, it is the only evidence on how far a worse one would lie.
    """
    steps = _steps(ordered, 0, ordered.shape[1])[:, ::-1]
    return (steps * ((steps > 0).cumsum(axis=1) <= 3)).max(axis=1)


def _widths(n: int, variance: np.ndarray, third: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Student's interval for a mean, from central moments, with its long side made longer.

    The extra length is Johnson's (1978) first-order term for skewness.
    """
    half = student(n - 1) * np.sqrt(variance / (n - 1))
    skew = (2 * Z**2 + 1) / (6 * n) * third / np.where(variance > 0, variance, np.inf)
    return half + np.maximum(-skew, 0), half + np.maximum(skew, 0)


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


def upper_side(ordered: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """An estimate of a quantile that errs towards the tail, and an upper confidence limit.

    Both are order statistics when the seeds reach that far. Otherwise they go on from the
    last run along an exponential tail. Given rows in falling order, it is the lower side.
    """
    n = ordered.shape[1]
    outer = at_position(ordered, min(max(0, level * (n + 1) - 1), n - 1))
    if (rank := upper_rank(n, level)) < n:
        return outer, ordered[:, rank]
    excesses = _excesses(ordered)
    scale, depth = excesses.mean(axis=1), -math.log1p(-level)
    beyond = max(0, depth - math.log(n + 1))
    unlucky = depth + math.log1p(-(MISS ** (1 / n)))
    reach = unlucky * scale_margin(excesses.shape[1]) * scale
    if (tied := _tied(ordered, n - excesses.shape[1] - 1, n)).any():
        least = math.ceil(unlucky) * _resolution(ordered[tied])
        outwards = np.sign(ordered[tied, -1] - ordered[tied, 0])
        reach[tied] = outwards * np.maximum(np.abs(reach[tied]), least)
    return outer + beyond * scale, ordered[:, -1] + reach


def _quantile(ordered: np.ndarray, level: float) -> PerInstance:
    n = ordered.shape[1]
    value = at_position(ordered, level * (n - 1))
    outer_high, hi = upper_side(ordered, level)
    outer_low, lo = upper_side(ordered[:, ::-1], 1 - level)
    bias = (outer_high if level >= 0.5 else outer_low) - value
    if 0.25 <= level <= 0.75:
        # Near the middle the bias comes from skewness, which makes the interval lopsided.
        bias -= (hi + lo - 2 * value) / (2 * Z**2)
    below = np.maximum(value + np.minimum(bias, 0) - lo, 0)
    above = np.maximum(hi - value - np.maximum(bias, 0), 0)
    tied = _tied(ordered, n - 1 - upper_rank(n, 1 - level), upper_rank(n, level) + 1)
    return PerInstance(value, bias, below * tied, above * tied, below * ~tied, above * ~tied)


@lru_cache(maxsize=16)
def _step_weights(n: int, worst: int) -> np.ndarray:
    """How much each step down from the worst run adds to a cvar's bias, below and above.

    A cvar is the sum of the steps, each weighted by the share of the tail that lies above it. The
    weights follow from the binomial limits of those shares. The first is for a step beyond the
    worst run.
    """
    counts = np.arange(min(n, worst + int(6 * math.sqrt(worst)) + 10))
    seen = np.minimum(counts / worst, 1)
    lo, hi = (limit * n / worst for limit in wilson(counts / n, n))
    # What lies beyond the worst run may lie several steps beyond it.
    lo, hi[1:] = np.minimum(lo, 1), np.minimum(hi[1:], 1)
    # A share is capped at 1, so noise near the cap only ever lowers it.
    bias = 0.6 / math.sqrt(worst) * np.exp(-0.5 * (counts - worst) ** 2 / worst) * (counts > 0)
    return np.array([bias, seen - lo, hi - seen])


def _cvar(ordered: np.ndarray, statistic: Statistic) -> PerInstance:
    n, tail = ordered.shape[1], statistic.tail
    worst = statistic.beyond(n)
    value, zero = ordered[:, n - worst :].mean(axis=1), np.zeros(len(ordered))
    excesses = _excesses(ordered, min(worst, n - 1))
    scale = excesses.mean(axis=1)
    # The bias is that of an exponential tail, for which the mean of the worst runs is known.
    bias = scale * max(0, math.log(1 / tail) - math.log((n + 0.5) / (worst + 0.5)))
    error = np.sqrt((excesses.var(axis=1) + statistic.level * scale**2) / worst)
    below, above = student(excesses.shape[1]) * error, Z * error * scale_margin(excesses.shape[1])
    if n * tail < 1:
        # The seeds do not reach the tail, so the scale's own error counts over the distance left.
        above += -math.log(n * tail) * scale * (scale_margin(excesses.shape[1]) - 1)
    errors = np.array([bias, below, above])
    if (tied := _tied(ordered, n - excesses.shape[1] - 1, n)).any():
        weights = _step_weights(n, worst)
        steps = _steps(ordered[tied], n - weights.shape[1], n)[:, ::-1]
        steps = np.column_stack([_resolution(ordered[tied]), steps])
        errors[:, tied] = (weights[:, None] * steps).sum(axis=-1)
    return PerInstance(value, errors[0], zero, zero, *errors[1:])


def measure(ordered: np.ndarray, statistic: Statistic) -> PerInstance:
    """A statistic of regrets that are sorted along each row."""
    if statistic.kind == "mean":
        return _mean(ordered)
    if ordered.shape[1] == 1:  # one seed says nothing about a tail
        return _mean(ordered)._replace(bias=np.full(len(ordered), np.nan))
    if statistic.kind == "cvar":
        return _cvar(ordered, statistic)
    return _quantile(ordered, statistic.level)


def sort_seeds(regrets: np.ndarray) -> np.ndarray:
    # Sums round by memory layout, so fix that too.
    return np.sort(np.ascontiguousarray(regrets, dtype=np.float64), axis=1)


class Average:
    """The average over instances of several statistics, in constant memory.

    Instances are independent, so the spread between their values holds the seeds' noise too.
    A few instances can agree by luck, so that noise alone sets a floor under the width.
    """

    def __init__(self) -> None:
        self.instances = 0
        self._origin = self._sums = self._noise = np.zeros(())

    def add(self, measured: np.ndarray) -> None:
        """Takes in [statistics, fields of PerInstance, ..., instances]."""
        value, bias, slack_below, slack_above, _, _ = measured.swapaxes(0, 1)
        ends = np.array([value, value + bias])
        series = np.array([value, *(ends - slack_below), *(ends + slack_above)])
        if not self.instances:
            self._origin = series[..., 0].copy()  # moments about a typical value keep their digits
        series -= self._origin[..., None]
        squares = series * series
        self._sums = self._sums + np.array([series, squares, squares * series]).sum(axis=-1)
        noise = np.square(measured[:, 4:], order="C").sum(axis=-1)
        self._noise = self._noise + noise.swapaxes(0, 1)
        self.instances += measured.shape[-1]

    def estimates(self) -> np.ndarray:
        """The averages and their intervals, as [statistics, fields of Estimate, ...]."""
        n = self.instances
        first, second, third = self._sums / n
        below, above = np.sqrt(self._noise) / n
        if n > 1:
            variance = np.maximum(second - first**2, 0)
            down, up = _widths(n, variance, third - 3 * first * variance - first**3)
            below, above = np.fmax(below, down[1:3]), np.fmax(above, up[3:])
        means = self._origin + first
        lo, hi = (means[1:3] - below).min(axis=0), (means[3:] + above).max(axis=0)
        return np.stack([means[0], lo, hi], axis=1)


def average(measured: PerInstance) -> Estimate:
    averaged = Average()
    averaged.add(np.array([measured]))
    return Estimate(*averaged.estimates()[0].tolist())


def correlation(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The correlation of each row of x with that of y; 0 where one of them is constant."""
    x, y = (z - z.mean(axis=1, keepdims=True) for z in (x, y))
    lengths = np.sqrt((x * x).sum(axis=1)) * np.sqrt((y * y).sum(axis=1))
    return (x * y).sum(axis=1) / np.where(lengths > 0, lengths, 1)


def _influence(regrets: np.ndarray, ordered: np.ndarray, statistic: Statistic) -> np.ndarray:
    """Each seed's influence on a tail statistic."""
    excess = regrets - at_position(ordered, statistic.level * (ordered.shape[1] - 1))[:, None]
    return np.maximum(excess, 0) if statistic.kind == "cvar" else excess > 0


def measure_difference(a: np.ndarray, b: np.ndarray, statistic: Statistic) -> PerInstance:
    """Each instance's tail statistic of `a`, less that of `b` on the same seeds.

    The two intervals are combined by Zou and Donner's (2008) MOVER rule.
    """
    ordered_a, ordered_b, level = sort_seeds(a), sort_seeds(b), statistic.level
    x, y = measure(ordered_a, statistic), measure(ordered_b, statistic)
    shared = correlation(_influence(a, ordered_a, statistic), _influence(b, ordered_b, statistic))
    # A correlation that rests on a few seeds in the tail is trusted less.
    in_tail = a.shape[1] * (1 - level if statistic.kind == "cvar" else min(level, 1 - level))
    shared *= in_tail / (in_tail + 1)

    def combine(p: np.ndarray, q: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(p * p + q * q - 2 * shared * p * q, 0))

    return PerInstance(
        x.value - y.value,
        x.bias - y.bias,
        x.slack_below + y.slack_above,
        x.slack_above + y.slack_below,
        combine(x.below, y.above),
        combine(x.above, y.below),
    )
