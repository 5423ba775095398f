"""Quantiles over all runs of all instances.

The runs of one instance are alike, so they count as fewer independent ones. The interval is the
one that so many independent runs, spread as these are, would give. Jobs of one shape are
computed together, so `ordered` is [jobs, runs], with each row sorted.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mabi_dist.stats.critical import Z, student, upper_rank
from mabi_dist.stats.estimates import Estimate
from mabi_dist.stats.per_instance import at_position, correlation, upper_side
from mabi_dist.stats.shares import effective_runs

MOST_SORTED = 1 << 21
"""More runs than this are read twice, and never held at once. It exceeds a batch of the store."""
_LEAST_APART = 1e-3  # No two policies are taken to move more alike than this.

Parts = Callable[[], Iterable[np.ndarray]]
"""Gives all runs each time that it is called, as arrays of [jobs, some instances, seeds]."""


class _Pooled(NamedTuple):
    estimates: np.ndarray  # [fields of Estimate, jobs]
    independent: np.ndarray  # each job's runs count as this many


def _upper_limit(ordered: np.ndarray, jobs: np.ndarray, level: float, n: int) -> np.ndarray:
    """For each of these jobs, what `upper_side` finds in n runs spread evenly over its own."""

    def thinned(ranks: np.ndarray) -> np.ndarray:
        return ordered[jobs[:, None], ((ranks + 0.5) * (ordered.shape[1] / n)).astype(int)]

    if (rank := upper_rank(n, level)) < n:
        return thinned(np.array([rank]))[:, 0]
    return upper_side(thinned(np.arange(n)), level)[1]


def _with_interval(
    value: np.ndarray, level: float, ordered: np.ndarray, above: np.ndarray, runs: np.ndarray
) -> _Pooled:
    """A quantile with its interval. `above` counts each instance's runs beyond `_thresholds`."""
    independent = effective_runs(above, runs).min(axis=0)
    sizes = independent.astype(int)
    lo, hi = np.full((2, len(ordered)), np.nan)
    for n in set(sizes[sizes >= 2].tolist()):
        jobs = np.flatnonzero(sizes == n)
        lo[jobs] = _upper_limit(ordered[:, ::-1], jobs, 1 - level, n)
        hi[jobs] = _upper_limit(ordered, jobs, level, n)
    return _Pooled(np.array([value, np.minimum(lo, value), np.maximum(hi, value)]), independent)


def _threshold(ordered: np.ndarray, level: float) -> np.ndarray:
    """The runs above this are the quantile's tail. Runs that tie with the quantile join the tail
    if that brings its share nearer to what the level asks for."""
    jobs, runs = ordered.shape
    wanted = level * (runs - 1)
    index = int(wanted)
    value = ordered[:, index]
    tied = ordered == value[:, None]
    first, after = tied.argmax(axis=1), index + tied[:, index:].sum(axis=1)
    joins = (first > 0) & ((after == runs) | (wanted + 1 - first < after - wanted - 1))
    return np.where(joins, ordered[np.arange(jobs), first - 1], value)


def _thresholds(ordered: np.ndarray, level: float, instances: int) -> np.ndarray:
    """Where to judge how alike an instance's runs are: at the quantile, and further in if a tail
    that thin would fit into two instances, since it then hides how much they differ."""
    edge = min(2 / instances, 0.5)
    inner = min(max(level, edge), 1 - edge)
    return np.array([_threshold(ordered, each) for each in {level, inner}])


def _above(part: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """How many runs lie above each of the [thresholds, jobs], as [thresholds, jobs, instances]."""
    return (part > thresholds[..., None, None]).sum(axis=-1)


def _seeds(part: np.ndarray) -> np.ndarray:
    """How many runs each instance has."""
    return np.full(part.shape[1], part.shape[2])


def _in_memory(parts: Sequence[np.ndarray], levels: Sequence[float]) -> list[_Pooled]:
    ordered = np.hstack([part.reshape(len(part), -1) for part in parts], dtype=np.float64)
    ordered.sort()
    runs = np.concatenate([_seeds(part) for part in parts])
    found = []
    for level in levels:
        value = at_position(ordered, level * (ordered.shape[1] - 1))
        thresholds = _thresholds(ordered, level, len(runs))
        above = np.dstack([_above(part, thresholds) for part in parts])
        found.append(_with_interval(value, level, ordered, above, runs))
    return found


class _Bracket:
    """Finds one quantile exactly among the few runs between two values that enclose it."""

    def __init__(self, low: float, high: float) -> None:
        self._low, self._high = low, high
        self._up_to_low = 0
        self._inside: list[np.ndarray] = []

    def add(self, part: np.ndarray) -> None:
        above = part > self._low
        self._up_to_low += part.size - int(np.count_nonzero(above))
        self._inside.append(part[above & (part < self._high)])

    def at(self, position: float) -> np.ndarray:
        inside = np.sort(np.concatenate([[self._low], *self._inside, [self._high]]))
        ranks = int(position) + np.arange(2) - self._up_to_low + 1
        two = inside[np.clip(ranks, 0, len(inside) - 1)]
        return at_position(two[None], position - int(position))


def _streamed(parts: Parts, total: int, levels: Sequence[float]) -> list[_Pooled]:
    """One job's exact quantiles, in two passes. Their intervals come from a sample of the runs."""
    step = 8 * total // MOST_SORTED or 1
    samples: list[np.ndarray] = []
    sizes, least, most = [], math.inf, -math.inf
    for part in parts():
        ordered = np.sort(part, axis=None)
        # The start moves from part to part, so that no end of the parts is favoured.
        start = int(step * (len(samples) * 0.618034 + 0.5)) % step
        samples.append(ordered[start::step].copy())
        sizes.append(_seeds(part))
        least, most = min(least, ordered[0]), max(most, ordered[-1])
    sample = np.sort(np.concatenate([[least], *samples, [most]]))
    # Each part's sample misplaces a rank by less than one step.
    reach = np.array([-1, 1]) * (len(samples) + 3)
    brackets = [
        _Bracket(*sample[np.clip(int(level * total) // step + reach, 0, len(sample) - 1)])
        for level in levels
    ]
    runs = np.concatenate(sizes)
    thresholds, counts = [_thresholds(sample[None], level, len(runs)) for level in levels], []
    for part in parts():
        counts.append([_above(part, each) for each in thresholds])
        for bracket in brackets:
            bracket.add(part)
    return [
        _with_interval(bracket.at(level * (total - 1)), level, sample[None], np.dstack(above), runs)
        for level, bracket, *above in zip(levels, brackets, *counts, strict=True)
    ]


def pooled_quantiles(parts: Parts, total: int, levels: Sequence[float]) -> np.ndarray:
    """[levels, fields of Estimate, jobs], in bounded memory. Instances may have unequal seeds.

    Each job has `total` runs. If those are more than MOST_SORTED, there must be only one job.
    """
    if total <= MOST_SORTED:
        return np.array([each.estimates for each in _in_memory(list(parts()), levels)])
    return np.array([each.estimates for each in _streamed(parts, total, levels)])


def _shared_error(a: np.ndarray, b: np.ndarray, level: float, independent: float) -> float:
    """The correlation of the two quantiles' errors, reduced by what is uncertain about it."""
    instances = len(a)
    tails = [x > _thresholds(np.sort(x.reshape(1, -1)), level, instances)[:, None] for x in (a, b)]
    by_run = correlation(*(tail.reshape(-1, a.size) for tail in tails)).min()
    by_instance = correlation(*(tail.mean(axis=-1) for tail in tails)).min()
    inflation = (student(instances - 2) / Z) ** 2 if instances > 2 else math.inf
    by_instance = max(min(by_instance, 0), 1 - inflation * max(1 - by_instance, _LEAST_APART))
    # Each correlation counts as far as its kind of noise does.
    within = independent / a.size
    in_tail = a.size * min(level, 1 - level)
    return (within * by_run + (1 - within) * by_instance) * in_tail / (in_tail + 1)


def pooled_difference(a: np.ndarray, b: np.ndarray, level: float) -> Estimate:
    """The pooled quantile of `a` less that of `b`, on the same instances and seeds.

    As far as the errors are shared, both quantiles reach the same end of their intervals at once.
    For the rest, opposite ends combine as independent errors do. With symmetric intervals this is
    the usual variance of a difference.
    """
    ((estimates, independent),) = _in_memory([np.array([a, b])], [level])
    shared = _shared_error(a, b, level, independent.max())
    ours, theirs = (estimates[1:] - estimates[0]).T
    together, opposite = ours - theirs, theirs[::-1]
    moved = np.maximum([-together.min(), together.max()], 0) if shared > 0 else ours - opposite
    below, above = np.sqrt(abs(shared) * moved**2 + (1 - abs(shared)) * (ours**2 + opposite**2))
    gap = float(estimates[0, 0] - estimates[0, 1])
    return Estimate(gap, gap - float(below), gap + float(above))
