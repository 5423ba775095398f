"""The engine's slow twin: docs/model.md written out unit by unit, one seed at a time.

It shares nothing with the engine but the keys of the random streams.
"""

import itertools
import math
from functools import cache

import numpy as np
from scipy.optimize import brentq

from mabi_dist.kernels.streams import stream_key
from mabi_dist.model.fields import Flat, Tabulated

MASK = 2**64 - 1


def splitmix(key, n):
    z = (int(key) + (n + 1) * 0x9E3779B97F4A7C15) & MASK
    z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & MASK
    z = ((z ^ (z >> 27)) * 0x94D049BB133111EB) & MASK
    return z ^ (z >> 31)


def distances(xy):
    return np.abs(xy[:, None] - xy[None]).max(axis=2)


def matrix(xy, interference):
    d, eye = distances(xy), np.eye(len(xy))
    match interference.kind:
        case "none":
            w = eye
        case "five-point":
            w = np.abs(xy[:, None] - xy[None]).sum(axis=2) <= 1
        case "neighborhood":
            w = d < interference.kappa
        case "power-law":
            w = np.maximum(1, d / interference.length) ** -(interference.c + 2)
            w = w * (d < (interference.reach or np.inf))
        case "cliff-ord":
            a = (d < interference.kappa) - eye
            a += np.diag(a.sum(axis=1) == 0)
            w = np.linalg.inv(eye - interference.rho * a / a.sum(axis=1, keepdims=True))
    w = w / w.sum(axis=1, keepdims=True)
    return interference.direct * eye + (1 - interference.direct) * w


def dense(field, horizon, n):
    if isinstance(field, Flat):
        return np.broadcast_to(field.level[:, None], (horizon, n))
    if isinstance(field, Tabulated):
        return np.broadcast_to(field.values, (horizon, n))
    noise = np.empty((horizon, n))
    for t, u in np.ndindex(horizon, n):
        bits = splitmix(field.key, 8 * (u * math.ceil(horizon / 16) + t // 16) + t % 8)
        noise[t, u] = ((bits >> 32 if t % 16 >= 8 else bits % 2**32) + 0.5) / 2**32
    return field.level[:, None] + field.amplitude * noise


def reward_function(scenario, number):
    """(Y(t, z), bounds)"""
    family, instance = scenario.family, scenario.instance(number)
    if not hasattr(instance, "effect"):
        return lambda t, z: instance.rewards(t, z.astype(np.uint8)[:, None])[:, 0], instance.bounds
    w = matrix(family.layout.xy, family.interference)
    base, scale = (dense(field, family.T, family.N) for field in (instance.base, instance.scale))
    return lambda t, z: base[t] + scale[t] * (w @ instance.effect[t, z]), instance.bounds


def regions(xy, design, ell, r):
    """For each unit, the squares that it may join along each axis. Equal answers share a region."""
    if design in ("switchback", "unit"):
        return [((u if design == "unit" else 0,), (0,)) for u in range(len(xy))]
    squares = np.floor(xy / ell).astype(int)

    def along(axis, u):
        first, last = squares[:, axis].min(), squares[:, axis].max()
        for cut in range(first + 1, last + 1) if design == "rrp" else ():
            if cut * ell - r <= xy[u, axis] < cut * ell + r:
                return (int(cut - 1 - first), int(cut - first))
        return (int(squares[u, axis] - first),)

    return [(along(0, u), along(1, u)) for u in range(len(xy))]


@cache
def clusters_met(ball):
    """c[j], for j = 0, 1, …, by listing every way in which the regions can fall."""
    ways = itertools.product(*(itertools.product(*region) for region in ball))
    counts = np.bincount([len(set(way)) for way in ways])
    return counts / counts.sum()


def probabilities(policy, scores, t):
    eta = policy.eta / math.sqrt(t + 1) if policy.decay == "sqrt" else policy.eta
    if policy.learner == "uniform":
        return np.full(len(scores), 1 / len(scores))
    if policy.learner == "exp3":
        p = np.exp(eta * (scores - scores.max()))
    else:
        eta, gaps = policy.eta / math.sqrt(t + 1), scores.max() - scores
        ends = 1 / eta, 3 * math.sqrt(len(scores)) / eta
        x = brentq(lambda x: (4 / (eta * (x + gaps)) ** 2).sum() - 1, *ends, xtol=1e-15)
        p = 4 / (eta * (x + gaps)) ** 2
    return (1 - policy.mix) * p / p.sum() + policy.mix / len(scores)


def estimate(estimator, w, y, history):
    if estimator == "gain":
        return np.mean(w * y)
    if estimator == "loss":
        return 1 - np.mean(w * (1 - y))
    if estimator == "hajek":
        return (w * y).sum() / w.sum() if w.any() else y.mean()
    if history.sum() < 1e-12:
        return 0.0
    g = history * y.sum() / history.sum()
    return g.mean() + np.mean(w * (y - g))


def assignment(region_of, p, stream, seed, t):
    """Draws with the engine's numbering of the clusters and of the coins."""
    height = max(y[-1] for _, y in region_of) + 2
    mobile = {region for region in region_of if len(region[0]) + len(region[1]) > 2}
    coins = splitmix(stream_key(int(stream), "coins", seed // 64), t)
    square = {}
    for n, (x, y) in enumerate(sorted(mobile, key=lambda m: [axis[0] + axis[-1] for axis in m])):
        right, upper = (splitmix(coins, 2 * n + axis) >> seed % 64 & 1 for axis in (0, 1))
        square[x, y] = x[-right], y[-upper]
    key = splitmix(splitmix(stream, seed), t)
    joined = [square.get((x, y), (x[0], y[0])) for x, y in region_of]
    draws = [(splitmix(key, i * height + j) >> 12) / 2**52 for i, j in joined]
    return np.searchsorted(np.cumsum(p)[:-1], draws, side="right")


def run(scenario, policy, number, seeds):
    """[seeds, (reward, regret)]"""
    family, xy = scenario.family, scenario.family.layout.xy
    rewards, (low, high) = reward_function(scenario, number)
    region_of = regions(xy, policy.design, policy.ell, policy.r)
    in_ball = distances(xy) < (policy.r or np.inf)
    c = [clusters_met(frozenset(itertools.compress(region_of, ball))) for ball in in_ball]
    c = np.array([np.pad(row, (0, max(map(len, c)) - len(row))) for row in c])
    stream = stream_key("policy", scenario.master_seed, number)
    best = max(
        sum(rewards(t, np.full(family.N, arm)).mean() for t in range(family.T))
        for arm in range(family.k)
    )
    results = []
    for seed in seeds:
        scores, history, reward = np.zeros(family.k), np.zeros(family.N), 0.0
        for t in range(family.T):
            p = probabilities(policy, scores, t)
            z = assignment(region_of, p, stream, seed, t)
            earned = rewards(t, z)
            y = (earned - low) / (high - low)
            assert y.min() > -1e-9 and y.max() < 1 + 1e-9
            beta = policy.beta / math.sqrt(t + 1) if policy.decay == "sqrt" else policy.beta
            for arm in range(family.k):
                exposed = ~(in_ball & (z != arm)).any(axis=1)
                q = c @ p[arm] ** np.arange(c.shape[1])
                w = np.divide(1, q + beta, out=np.zeros(family.N), where=exposed)
                scores[arm] += estimate(policy.estimator, w, y, history)
            history += y
            reward += earned.mean()
        results.append((reward, best - reward))
    return np.array(results)
