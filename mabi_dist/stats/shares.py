"""The share of runs in which something happens, when the runs of one instance are alike."""

import numpy as np

from mabi_dist.stats.critical import Z, student, wilson
from mabi_dist.stats.estimates import Estimate


def effective_runs(hits: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """How many independent runs would say as much about the share, from [..., instances] counts.

    The spread between instances is itself uncertain, the more so when a few of them carry it, so
    the number is scaled down by Student's t (Korn and Graubard, 1998), with Satterthwaite's
    degrees of freedom. It lies between the number of instances that have runs and that of the runs.
    """
    instances, total = np.count_nonzero(runs, axis=-1), runs.sum(axis=-1)
    mean = hits.sum(axis=-1) / total
    squares = np.square(hits - mean[..., None] * runs)
    spread = squares.sum(axis=-1)
    unevenness = np.vecdot(squares, squares) - spread**2 / instances
    is_uneven = unevenness * (instances - 1) > 2 * spread**2
    with np.errstate(divide="ignore", invalid="ignore"):
        inflation = np.fmax(1, spread * instances / (instances - 1) / (total * mean * (1 - mean)))
        freedom = np.where(is_uneven, 2 * spread**2 / unevenness, instances - 1)
    # Runs that all agree say nothing of how instances differ.
    freedom = np.where((mean == 0) | (mean == 1), 1, np.maximum(1, freedom.astype(int)))
    critical = np.reshape([student(each) for each in freedom.ravel().tolist()], freedom.shape)
    scaled = np.maximum(instances, total / (inflation * (critical / Z) ** 2))
    return np.where(instances == 1, total, scaled)


def share_of_counts(hits: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """The share of all runs as [fields of Estimate, ...], from [..., instances] counts."""
    mean = hits.sum(axis=-1) / runs.sum(axis=-1)
    return np.array([mean, *wilson(mean, effective_runs(hits, runs))])


def share(happened: np.ndarray) -> Estimate:
    """The share of these [instances, seeds] that are true, with its 95% interval."""
    instances, seeds = happened.shape
    hits = np.count_nonzero(happened, axis=1)
    return Estimate(*share_of_counts(hits, np.full(instances, seeds)).tolist())
