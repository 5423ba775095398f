"""The twin of the verdict: docs/concepts/verdict.md, with lists of rounds and a dense `near`."""

import itertools
import math
from functools import cache

import numpy as np

from mabi_dist.model.verdict.boundaries import boundary_constant


def forecast(past, rounds, season, sizes, is_lift):
    """The total of these rounds, for each cell. `past` maps a round to the cells' rewards."""
    if not past:
        return 0.0 * sizes

    def mean(times):
        weights = [0.5 ** (-t / max(14, 2 * season)) for t in times]
        return np.average([past[t] for t in times], axis=0, weights=weights)

    usual = mean(past)
    seasonal = sum(mean([s for s in past if (t - s) % season == 0] or past) for t in rounds)
    if not is_lift:
        usual = usual * len(rounds)
        return (seasonal + usual + sizes * (seasonal - usual).sum() / sizes.sum()) / 2
    moved = usual * seasonal.sum() / usual.sum() if usual.sum() > 0 else 0
    return np.maximum((seasonal + moved) / 2, 0)


@cache
def nearness(cells, by_rectangle):
    met = [{square for region in cell for square in itertools.product(*region)} for cell in cells]
    if by_rectangle:
        spans = [
            [range(min(axis), max(axis) + 1) for axis in zip(*each, strict=True)] for each in met
        ]
        met = [set(itertools.product(*each)) for each in spans]
    return np.array([[bool(one & other) for other in met] for one in met], float)


class Verdict:
    def __init__(self, alpha, family, policy, balls, before, is_lift):
        """`balls` holds the regions that each unit's ball meets, and `before` is [rounds, N]."""
        self.policy, self.is_lift, self.sign = policy, is_lift, family.sign
        self.alpha, cells = alpha / (family.k - 1), tuple(dict.fromkeys(balls))
        self.members = np.array([[ball == cell for ball in balls] for cell in cells], float)
        self.near = nearness(cells, policy.design in ("grid", "rrp"))
        self.past = {t: self.members @ y for t, y in enumerate(before, -len(before))}
        planned = max(family.T // policy.hold, 1)
        self.first = int(planned > 1 and not len(before))
        self.looks = planned - self.first
        self.periods = {arm: [] for arm in range(1, family.k)}
        self.found = dict.fromkeys(self.periods, (math.nan,) * 6)
        self.tried = np.zeros((family.k, len(cells)))
        self.winner = self.decided = None
        self.wrong, self.covered = False, True

    def look(self, n, rewards, p, x, q, truth):
        """`rewards` maps period n's rounds to [N], and `truth` is each arm's mean reward."""
        units = self.members.sum(axis=1)
        g = forecast(self.past, rewards, self.policy.season, units, self.is_lift) / len(rewards)
        self.past |= {t: self.members @ each for t, each in rewards.items()}
        if n < self.first:
            return
        y = self.members @ np.mean(list(rewards.values()), axis=0)
        x, q = (np.array(each) @ self.members.T / units for each in (x, q))
        self.tried += x
        size = g if self.is_lift and g.sum() > 0 else units
        for arm, periods in self.periods.items():
            if min(p[0], p[arm]) > 1e-12:
                periods.append(self._period(y, g, x[0], x[arm], q[0], q[arm]) | {"truth": truth})
            if periods:
                untried = np.linalg.norm(size[self.tried[arm] == 0]) / size.sum()
                self.found[arm] = self._interval(arm, n + 1 - self.first, untried)

        self.covered &= not any(
            true < lo or true > hi for _, lo, hi, true, *_ in self.found.values()
        )
        if self.winner is None:
            gains = {arm: self.sign * np.array(each[:5]) for arm, each in self.found.items()}
            if better := [arm for arm, each in gains.items() if min(each[1:3]) > 0]:
                self.winner = max(better, key=lambda arm: gains[arm][0])
                self.wrong = not gains[self.winner][4] > 0
            elif all(max(each[1:3]) < 0 for each in gains.values()):
                self.winner, self.wrong = 0, not all(each[3] < 0 for each in gains.values())
            self.decided = None if self.winner is None else n

    def _period(self, y, g, x0, x1, q0, q1):
        units, x, far = self.members.sum(axis=1), x0 + x1, 1 - self.near
        size = g if self.is_lift and g.sum() > 0 else units

        def residual(theta):
            """With a lift, all is on the treated arm's scale."""
            e = x1 * y + (1 + theta) * (x0 * y - x * g)
            if not self.is_lift:
                e = x * (y - g) - theta * x1 * units
            far_size = far @ (x * size)
            known = far_size > 1e-9 * size.sum()
            return e - x * size * np.where(known, far @ e / np.where(known, far_size, 1), 0)

        q0, q1 = q0 + 1e-100, q1 + 1e-100
        h = math.sqrt(size.sum() / (size @ (1 / q0 + 1 / q1)))
        e = np.array([residual(0), residual(1) - residual(0)])
        terms = h * (x1 / q1 - x0 / q0) * e
        to_all = size.sum() / (x @ size) if x @ size > 0 else 0
        return {
            "h": h,
            "score": terms.sum(axis=1),
            "by design": (h * h / (q0 * q1) * e) @ e.T,
            "observed": terms @ self.near @ terms.T,
            "size": size.sum(),
            "level": (g.sum() + to_all * x @ (y - g)) / units.sum(),
            "treated": to_all * x1 @ size,
        }

    def _interval(self, arm, look, untried):
        """(estimate, low, high, the true lift or effect, the true effect, arm 0's level)"""
        periods = self.periods[arm]
        h, size = (np.array([each[name] for each in periods]) for name in ("h", "size"))
        score, by_design, observed = (
            sum(each[name] for each in periods) for name in ("score", "by design", "observed")
        )
        level, treated, truth = (
            np.average([each[name] for each in periods], axis=0, weights=h)
            for name in ("level", "treated", "truth")
        )
        true_effect = truth[arm] - truth[0]
        true = true_effect / truth[0] if self.is_lift else true_effect
        if not -score[1] > max(1e-9, 1.1 * max(by_design[1, 1], observed[1, 1]) ** 0.5):
            return math.nan, -math.inf, math.inf, true, true_effect, math.nan

        informed = min(look, size @ size / size[-1] ** 2)
        fraction = informed / (informed + self.looks - look)
        limit = boundary_constant(self.looks, self.alpha) / math.sqrt(fraction)
        estimate, ends = -score[0] / score[1], []
        for variance in (by_design, observed):
            (a, b), (_, c) = np.outer(score, score) - limit**2 * variance
            roots = np.roots([c, 2 * b, a]) if c > 0 else np.array([-math.inf, math.inf])
            ends += roots[roots.imag == 0].real.tolist()
        if look < self.looks and untried > 0.04 + 1e-12:
            ends = [-math.inf, math.inf]
        raised = 1 + estimate * treated / np.average(size, weights=h)
        level = level / raised if level > 0 and raised > 0 else math.nan
        return estimate, min(ends), max(ends), true, true_effect, level

    def columns(self):
        best = max(self.found.values(), key=lambda x: np.nan_to_num(self.sign * x[0], nan=-np.inf))
        *ends, true, true_effect, level = best
        ends = np.where(np.isfinite(ends), ends, np.nan)
        effect, lift = (ends * level, ends) if self.is_lift else (ends, ends * np.nan)
        named = math.nan, math.nan
        if self.winner is not None:
            named = self.winner, (self.decided + 1) * self.policy.hold
        true_lift = true if self.is_lift else math.nan
        return *effect, true_effect, lift[0], *named, self.covered, self.wrong, true_lift, *lift[1:]
