"""Critical values of 95% intervals. Importing SciPy's would take longer than a small sweep."""

import math
from functools import lru_cache

import numpy as np

MISS = 0.025  # the chance of a miss on each side
Z = 1.959963984540054


@lru_cache(maxsize=1024)
def student(df: int) -> float:
    """Student's t at 1 − MISS, to 0.2%: Abramowitz and Stegun 26.7.5, and closed forms."""
    if df == 1:
        return 1 / math.tan(math.pi * MISS)
    if df == 2:
        return (1 - 2 * MISS) / math.sqrt(2 * MISS * (1 - MISS))
    terms = (
        Z,
        (Z**3 + Z) / 4,
        (5 * Z**5 + 16 * Z**3 + 3 * Z) / 96,
        (3 * Z**7 + 19 * Z**5 + 17 * Z**3 - 15 * Z) / 384,
        (79 * Z**9 + 776 * Z**7 + 1482 * Z**5 - 1920 * Z**3 - 945 * Z) / 92160,
    )
    return sum(term / df**power for power, term in enumerate(terms))


@lru_cache(maxsize=1024)
def upper_rank(n: int, level: float) -> int:
    """The least index into n sorted draws that lies below the quantile with chance ≤ MISS.

    It is n when even the largest draw does so more often. This is a binomial quantile.
    """
    reach = 10 * math.sqrt(n * level * (1 - level)) + 10
    counts = np.arange(max(0, int(n * level - reach)), min(n, int(n * level + reach)) + 1)
    steps = np.log((n - counts[:-1]) / counts[1:] * (level / (1 - level)))
    log_mass = np.concatenate([[0.0], steps.cumsum()])
    mass = np.exp(log_mass - log_mass.max()).cumsum()
    return int(counts[np.searchsorted(mass, (1 - MISS) * mass[-1])])


def scale_margin(k: int) -> float:
    """The factor by which the mean of k exponential draws falls short one time in ten.

    Wilson and Hilferty's approximation of the gamma quantile.
    """
    return (1 - 1 / (9 * k) - 1.2816 / math.sqrt(9 * k)) ** -3


def wilson(share: np.ndarray, n: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Wilson's limits for a share of n draws, with the correction for continuity."""

    def limit(sign: int) -> np.ndarray:
        p = np.clip(share + sign / (2 * n), 0, 1)
        reach = Z * np.sqrt(p * (1 - p) / n + Z**2 / (4 * n**2))
        return np.where(p == (sign > 0), p, (p + Z**2 / (2 * n) + sign * reach) / (1 + Z**2 / n))

    return limit(-1), limit(1)
