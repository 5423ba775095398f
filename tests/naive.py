"""The engine's slow twin: docs/model.md written out unit by unit, one seed at a time.

It shares nothing with the engine but the keys of the random streams.
"""

import math

import numpy as np
from scipy.optimize import brentq

from mabi_dist.kernels.streams import stream_key
from mabi_dist.model.fields import Flat, Tabulated
from tests.naive_geometry import assignment, exposure, matrix, splitmix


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
    w = matrix(family.layout, family.interference)
    base, scale = (dense(field, family.T, family.N) for field in (instance.base, instance.scale))
    return lambda t, z: base[t] + scale[t] * (w @ instance.effect[t, z]), instance.bounds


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


def run(scenario, policy, number, seeds):
    """[seeds, (reward, regret)]"""
    family = scenario.family
    rewards, (low, high) = reward_function(scenario, number)
    region_of, in_ball, c = exposure(family.layout, policy)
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
