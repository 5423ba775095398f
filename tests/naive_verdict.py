"""The twin of the verdict: docs/concepts/verdict.md, step by step, from lists of periods."""

import itertools
import math

import numpy as np


class Verdict:
    def __init__(self, alpha, balls, even_q, periods):
        """`balls` holds the regions that each unit's ball meets, and `even_q` is Q at uniform P."""
        self.alpha, self.even_q, self.periods = alpha / (len(even_q) - 1), even_q, periods
        self.cells = [np.array([ball == cell for ball in balls]) for cell in set(balls)]
        regions = set().union(*balls)
        self.one_cluster = len(regions) == 1
        self.clusters = len({square for each in regions for square in itertools.product(*each)})
        self.counted = {arm: [] for arm in range(1, len(even_q))}
        self.winner = self.decided = None
        self.wrong, self.covered = False, True

    def look(self, seen, baselines, p, x, q, truth):
        g = baselines["forecast" if self.one_cluster else "adjusted"]
        for arm, counted in self.counted.items():
            if g is not None and min(p[0], p[arm]) >= 0.2 / len(p):
                counted += self._period(seen, g, x, q, arm, truth[arm] - truth[0])
        found = {arm: self._interval(arm) for arm in self.counted}
        self.covered &= not any(abs(theta - true) > half for theta, half, true, _ in found.values())
        if self.winner is None:
            if above := [arm for arm, (theta, half, *_) in found.items() if theta - half > 0]:
                self.winner = max(above, key=lambda arm: found[arm][0])
                self.wrong = not found[self.winner][2] > 0
            elif all(theta + half < 0 for theta, half, *_ in found.values()):
                self.winner, self.wrong = 0, not all(each[2] < 0 for each in found.values())
            self.decided = None if self.winner is None else len(seen) - 1

    def _period(self, seen, g, x, q, arm, truth):
        *earlier, y = seen
        w = {a: x[a] / q[a] for a in (0, arm)}
        if self.one_cluster:
            s = np.full(len(y), 1 / len(y))
            shares = 1
            mu = {a: g.mean() + np.mean(w[a] * (y - g)) for a in w}
        else:
            s = sum(earlier) / sum(earlier).sum()
            if not all((w[a] * s).sum() > 0 for a in w):
                return []
            shares = (w[arm] @ s) * (w[0] @ s)
            mu = {a: np.mean(w[a] * y) / (w[a] * s).sum() for a in w}
        cost, even_cost = (1 / each[arm] + 1 / each[0] for each in (q, self.even_q))
        v = sum(((y - g)[cell].sum() / len(y)) ** 2 * cost[cell][0] for cell in self.cells)
        h = s @ even_cost / (s @ cost)
        few = min(1, 4 * max(1 / self.clusters, sum(s[cell].sum() ** 2 for cell in self.cells)))
        seen = x[arm].any(), x[0].any()
        return [(mu[arm] - mu[0], h * shares, h**2 * v, truth, mu[0], few, *seen)]

    def _interval(self, arm):
        """(estimate, half-width, true effect, arm 0's level)"""
        if not (n := len(self.counted[arm])):
            return math.nan, math.inf, math.nan, math.nan
        d, h, v, truth, level, few, own, base = np.transpose(self.counted[arm])
        total, b = h.sum(), self.periods / 16
        theta, rho, half = h @ d / total, b / (b + total), math.inf
        q = (self.alpha**2 * rho) ** (1 / n)
        if min(own.sum(), base.sum()) >= 4 and q > rho:
            squares = (d - theta) ** 2
            a = max(h @ squares / total, 2 / 3 * n * h**2 @ squares / total**2)
            a *= (1 - q) / (q - rho)
            a *= 1 + few.mean() * max(0, 1 - 25 / n)
            b = v.sum() / total**2 * math.log(1 / (self.alpha**2 * rho)) / (1 - rho)
            half = max(math.sqrt(max(a, b)), 1e-11 * abs(h @ level / total))
        return theta, half, h @ truth / total, h @ level / total

    def columns(self, low, high, hold):
        found = [self._interval(arm) for arm in self.counted]
        best = max(found, key=lambda each: -math.inf if math.isnan(each[0]) else each[0])
        effect, half, truth, level = np.multiply(best, high - low)
        ends = (effect - half, effect + half) if half < math.inf else (math.nan, math.nan)
        lift = effect / (low + level) if low + level > 0 else math.nan
        named = (math.nan,) * 2 if self.winner is None else (self.winner, (self.decided + 1) * hold)
        return effect, *ends, truth, lift, *named, self.covered, self.wrong
