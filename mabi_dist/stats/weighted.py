"""A far quantile and its interval, from independent populations of weighted seeds."""

import math
from typing import NamedTuple

import numpy as np

from mabi_dist.stats.critical import student


class FarQuantile(NamedTuple):
    value: float
    low: float
    high: float
    is_highest: bool
    """Whether no seed had more, so that the true value may lie anywhere above."""
    share_beyond: float
    """Of the seeds, unweighted. Near 1, they were steered past the value."""
    founders: float
    """How many seeds of round 0 the estimate rests on, in effect."""


class Exceedance:
    """Estimates Prob(regret ≥ x) at each seed's regret. The arguments are [populations, seeds]."""

    def __init__(
        self, regret: np.ndarray, log_probability: np.ndarray, founder: np.ndarray
    ) -> None:
        populations, seeds = regret.shape
        probability = np.exp(log_probability.astype(np.float64))
        falling = np.argsort(-regret, axis=None, kind="stable")
        self._regret, self._probability = regret.ravel()[falling], probability.ravel()[falling]
        self._founder = (founder + seeds * np.arange(populations)[:, None]).ravel()[falling]
        self._mean = self._probability.cumsum() / populations

        # Each seed raises its own population's estimate, and so the sum of the estimates' squares.
        own = np.argsort(-regret, axis=1, kind="stable")
        after = np.empty_like(probability)
        np.put_along_axis(after, own, np.take_along_axis(probability, own, 1).cumsum(axis=1), 1)
        squares = (probability * (2 * after - probability)).ravel()[falling].cumsum() / populations
        with np.errstate(all="ignore"):
            spread = np.nan_to_num(squares / self._mean**2 - 1, nan=populations, posinf=populations)
        error = np.sqrt(spread.clip(0, populations - 1) / (populations - 1))
        # The estimates are skewed, so the interval is symmetric in their logarithm.
        self._factor = np.exp(student(populations - 1) * error)

    def quantile(self, level: float) -> FarQuantile | None:
        """The least regret that is exceeded with at most this probability, if the seeds hold it."""
        places = [
            np.argmax(estimate > level) if (estimate > level).any() else None
            for estimate in (self._mean, self._mean / self._factor, self._mean * self._factor)
        ]
        if places[0] is None:
            return None
        value, low, high = (-math.inf if at is None else float(self._regret[at]) for at in places)
        # Regrets that differ by less are the same, but for rounding.
        tolerance = 1e-6 * float(np.abs(self._regret[[0, -1]]).max()) + 1e-30
        beyond, at_least = (
            int((self._regret > value + by).sum()) for by in (tolerance, -tolerance)
        )
        founders = min(self._founders(seeds) for seeds in (beyond, at_least) if seeds)
        share = (beyond or at_least) / len(self._regret)
        return FarQuantile(value, low, high, not beyond, share, founders)

    def _founders(self, seeds: int) -> float:
        """Of so many seeds with the highest regrets: how many founders they have, in effect."""
        probability = self._probability[:seeds]
        weights = probability / max(probability.max(), 1e-300)
        by_founder = np.bincount(self._founder[:seeds].astype(np.int64), weights)
        return float(by_founder.sum() ** 2 / max((by_founder**2).sum(), 1e-300))
