"""The share of runs in which something happens, when the runs of one instance are alike."""

import numpy as np

from mabi_dist.stats.critical import Z, student, wilson
from mabi_dist.stats.estimates import Estimate


def effective_runs(hits: np.ndarray, runs: np.ndarray) -> float:
    """How many independent runs would say as much about the share. Both arrays are [instances].

    The spread between instances is itself uncertain, the more so when a few of them carry it, so
    the number is scaled down by Student's t (Korn and Graubard, 1998), with Satterthwaite's
    degrees of freedom. It lies between the number of instances and that of the runs.
    """
    instances, total = len(runs), float(runs.sum())
    if instances == 1:
        return total
    mean = hits.sum() / total
    squares = np.square(hits - mean * runs)
    spread = float(squares.sum())
    if mean in (0, 1):
        # Runs that all agree say nothing of how instances differ.
        inflation, freedom = 1.0, 1
    else:
        inflation = max(1, spread * instances / (instances - 1) / (total * mean * (1 - mean)))
        unevenness = float(squares @ squares) - spread**2 / instances
        freedom = instances - 1
        if unevenness * freedom > 2 * spread**2:
            freedom = max(1, int(2 * spread**2 / unevenness))
    return max(instances, total / (inflation * (student(freedom) / Z) ** 2))


def share_of_counts(hits: np.ndarray, runs: np.ndarray) -> Estimate:
    """The share of all runs, from each instance's counts."""
    mean = float(hits.sum() / runs.sum())
    lo, hi = wilson(np.array(mean), effective_runs(hits, runs))
    return Estimate(mean, float(lo), float(hi))


def share(happened: np.ndarray) -> Estimate:
    """The share of these [instances, seeds] that are true, with its 95% interval."""
    instances, seeds = happened.shape
    return share_of_counts(np.count_nonzero(happened, axis=1), np.full(instances, seeds))
