"""A statistic of regrets, which are [instances, seeds], by the statistic's name."""

import numpy as np

from mabi_dist.stats.estimates import Estimate
from mabi_dist.stats.names import Statistic
from mabi_dist.stats.per_instance import average, measure, measure_difference, sort_seeds
from mabi_dist.stats.pooled import pooled_difference, pooled_quantiles


def _statistic(name: str, regrets: np.ndarray) -> Statistic:
    """The statistic of that name. With one instance there is nothing to pool."""
    statistic = Statistic.named(name)
    return statistic._replace(pooled=statistic.pooled and len(regrets) > 1)


def value(regrets: np.ndarray, name: str) -> float:
    """The statistic alone."""
    statistic = _statistic(name, regrets)
    if statistic.pooled:
        return estimate(regrets, name).value
    return float(measure(sort_seeds(regrets), statistic).value.mean())


def estimate(regrets: np.ndarray, name: str) -> Estimate:
    """The statistic with its 95% interval, which covers the sampling of instances and seeds."""
    statistic = _statistic(name, regrets)
    if statistic.pooled:
        found = pooled_quantiles(lambda: [regrets[None]], regrets.size, [statistic.level])
        return Estimate(*found.ravel().tolist())
    return average(measure(sort_seeds(regrets), statistic))


def paired_difference(a: np.ndarray, b: np.ndarray, name: str) -> Estimate:
    """The statistic of `a` less that of `b`, two policies' runs on the same instances and seeds."""
    if a.shape != b.shape:
        raise ValueError(f"paired runs need one shape, not {a.shape} and {b.shape}")
    statistic = _statistic(name, a)
    if statistic.kind == "mean" or np.array_equal(a, b):
        return estimate(a - b, name)
    if statistic.pooled:
        return pooled_difference(a, b, statistic.level)
    return average(measure_difference(a, b, statistic))
