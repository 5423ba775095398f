"""Statistics of runs and their intervals, for the store, tuning and the report.

`value`, `estimate` and `paired_difference` take regrets as [instances, seeds] and the name of a
`Statistic`. `share` does the same for runs that are 0 or 1.
docs/concepts/statistics.md explains the intervals.
"""

from mabi_dist.stats.estimates import ENDS, Estimate
from mabi_dist.stats.names import DEFAULT_QUANTILES, Statistic, quantile_name, statistic_names
from mabi_dist.stats.regrets import estimate, paired_difference, value
from mabi_dist.stats.shares import share

__all__ = [
    "DEFAULT_QUANTILES",
    "ENDS",
    "Estimate",
    "Statistic",
    "estimate",
    "paired_difference",
    "quantile_name",
    "share",
    "statistic_names",
    "value",
]
