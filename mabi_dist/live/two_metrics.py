"""The lift of a ratio of two totals, and the return on a cost.

Each metric's score for a lift L is e + L · s. Both questions are tested by a sum of the four parts
(e_A, s_A, e_B, s_B) whose coefficients are linear in what is tested. So each has the form of one
metric's sums, and gets its interval from the same quadratic, with the same limit.
"""

import numpy as np

from mabi_dist.engine.stepper import ScoreTerms
from mabi_dist.kernels.arrays import Floats
from mabi_dist.live.decision import Evidence
from mabi_dist.model.verdict.intervals import (
    BY_DESIGN,
    INFORMED,
    LEVEL,
    OBSERVED,
    SCORE,
    SLOPE,
    TREATED_SIZE,
    UNTRIED,
    WEIGHT,
    interval,
    lift_and_effect,
)


class JointSums:
    """Each arm's four parts and their covariances, summed over the periods.

    With `same_weights`, B's periods are weighted as A's are, so that the two can be subtracted.
    """

    def __init__(self, k: int, *, same_weights: bool) -> None:
        self._parts, self._covariances = np.zeros((k, 4)), np.zeros((k, 2, 4, 4))
        self._same_weights = same_weights

    def add(self, arm: int, a: ScoreTerms, b: ScoreTerms) -> None:
        factor = a.weight / b.weight if self._same_weights and b.weight else 1.0
        rows = np.concatenate([a.terms, factor * b.terms])
        self._parts[arm] += rows.sum(axis=1)
        self._covariances[arm] += a.products(rows)

    def ratio(self, a: Evidence, b: Evidence) -> Evidence:
        """The evidence on θ = (1 + L_A)/(1 + L_B) − 1.

        A's score is taken at the lift (1 + θ)(1 + L_B) − 1, with the estimate of L_B. By the delta
        method, that estimate's error adds a multiple of B's score.
        """
        sums = _of_both(a, b)
        for arm in range(1, len(sums)):
            lift_b, base_b = _lift_and_base(b.lift[arm])
            if not (a.is_lift and b.is_lift and lift_b > -1):
                sums[arm, SLOPE] = 0  # which leaves no estimate
                continue
            share = self._parts[arm, 1] / self._parts[arm, 3]
            slope = np.array([0, 1 + lift_b, -share, -share * lift_b])
            self._fill(sums[arm], arm, np.add(slope, [1, -1, 0, 0]), slope)
            # The effect is the lift times the ratio under arm 0.
            sums[arm, LEVEL] = sums[arm, WEIGHT] * _lift_and_base(a.lift[arm])[1] / base_b
            sums[arm, TREATED_SIZE] = 0
        return Evidence(sums, sums, total=1.0, absolute_total=1.0, period=a.period)

    def return_on_cost(self, a: Evidence, b: Evidence) -> Evidence:
        """The evidence on the ρ for which A − ρB shows no effect, as in Fieller's method."""
        sums = _of_both(a, b)
        for arm in range(1, len(sums)):
            sign = np.sign(self._parts[arm, 2])  # An arm may save cost too.
            self._fill(sums[arm], arm, np.array([sign, 0, 0, 0]), np.array([0, 0, -sign, 0]))
        return Evidence(sums, sums, period=a.period)

    def _fill(self, sums: Floats, arm: int, constant: Floats, slope: Floats) -> None:
        """Makes `sums` those of the score with the coefficients `constant` + θ · `slope`."""
        sums[SCORE], sums[SLOPE] = constant @ self._parts[arm], slope @ self._parts[arm]
        for row, v in zip((BY_DESIGN, OBSERVED), self._covariances[arm], strict=True):
            sums[row : row + 3] = constant @ v @ constant, constant @ v @ slope, slope @ v @ slope
        sums[BY_DESIGN + 2] = max(sums[BY_DESIGN + 2], 0)  # Only rounding can take it below.


def _of_both(a: Evidence, b: Evidence) -> Floats:
    """A's sums, with the more cautious of the two where the limit on |z| depends on them."""
    sums = a.lift.copy()
    sums[:, UNTRIED] = np.maximum(a.lift[:, UNTRIED], b.lift[:, UNTRIED])
    sums[:, INFORMED] = np.minimum(a.lift[:, INFORMED], b.lift[:, INFORMED])
    return sums


def _lift_and_base(sums: Floats) -> tuple[float, float]:
    """The estimate of the lift, and a unit's mean under arm 0, which is what a lift of 1 adds."""
    lift = interval(sums, np.inf)[0]
    return lift, float(lift_and_effect(sums, np.array([lift, 1, 1]), True, 1.0)["effect_lo"])
