"""`compare`: paired differences between policies."""

import os

import polars as pl

from mabi_dist.reporting.comparing import differences
from mabi_dist.reporting.results import Results
from mabi_dist.stats import Statistic


def compare(
    store: str | os.PathLike[str], *, against: str | None = None, statistic: str = "q95"
) -> pl.DataFrame:
    """Each policy's statistic of regret less that of one policy, with a 95% interval.

    The differences are paired: they use the instances and seeds that both policies have. The
    columns are `scenario_label policy_label against difference difference_lo difference_hi`.

    Args:
        store: The folder that `run` or `tune` filled. It is not changed.
        against: The name or label of the policy to subtract, which has no row. By default it is
            each scenario's policy with the lowest statistic.
        statistic: "mean", or a quantile, a pooled quantile or a cvar at any level, such as "q95",
            "pooled_q99" or "cvar90".

    Example:
        >>> gaps = mabi_dist.compare("results", against="SB")
        >>> gaps.filter(policy_label="CR")["difference_hi"].max() < 0
        True
    """
    Statistic.named(statistic)
    return differences(Results(store), against, statistic)
