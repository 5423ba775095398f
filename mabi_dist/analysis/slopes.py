"""The rate at which a statistic grows along an axis: a straight line on a log-log plot."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mabi_dist.kernels.arrays import Floats
from mabi_dist.stats import Estimate


class PowerFit(NamedTuple):
    """y = exp(intercept) · x^slope"""

    slope: Estimate
    intercept: float

    def at(self, x: Sequence[float]) -> Floats:
        return np.exp(self.intercept + self.slope.value * np.log(x))


def fit_power(x: Sequence[float], points: Sequence[Estimate]) -> PowerFit | None:
    """The least-squares line of log y on log x, if there are two values of x and all is above 0.

    The slope's interval goes from the least to the greatest slope that values within the points'
    own intervals give. Points share random numbers, and adding their errors as if they were
    independent would miss too often. It has no ends unless every point has an interval above 0.
    """
    values = np.array(points, dtype=float).T
    if len(set(x)) < 2 or min(x) <= 0 or not (values[0] > 0).all():
        return None
    log_x, (log_y, lo, hi) = np.log(x), np.log(np.where(values > 0, values, np.nan))
    centred = log_x - log_x.mean()
    weights = centred / (centred @ centred)
    slope = float(weights @ log_y)
    terms = weights * np.array([lo, hi])
    least, greatest = float(terms.min(axis=0).sum()), float(terms.max(axis=0).sum())
    intercept = float(log_y.mean() - slope * log_x.mean())
    return PowerFit(Estimate(slope, least, greatest), intercept)
