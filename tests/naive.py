"""The engine's slow twin: docs/concepts/model.md written out unit by unit, one seed at a time.

It shares nothing with the engine but the keys of the random streams.
"""

import itertools
import math

import numpy as np
from scipy.optimize import brentq

from mabi_dist.kernels.streams import stream_key
from mabi_dist.model.fields import Flat, Tabulated
from tests.naive_geometry import assignment, exposure, matrix, splitmix
from tests.naive_verdict import Verdict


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
    """(Y(t, the assignments of rounds 0 to t), Y(t, z) had z long been played, bounds)"""
    family, instance = scenario.family, scenario.instance(number)
    if not hasattr(instance, "effect"):

        def steady(t, z):
            return instance.rewards(t, z.astype(np.uint8)[:, None])[:, 0]

        return lambda t, past: steady(t, past[t]), steady, instance.bounds
    w = matrix(family.layout, family.interference)
    base, scale = (dense(field, family.T, family.N) for field in (instance.base, instance.scale))
    weights = np.divide(family.carry_over or [1], sum(family.carry_over or [1]))

    def carried(t, past):
        arms = (past[t - j] if j <= t else 0 * past[0] for j in range(len(weights)))
        effect = sum(
            weight * instance.effect[t, z] for weight, z in zip(weights, arms, strict=True)
        )
        return base[t] + scale[t] * (w @ effect)

    return carried, lambda t, z: base[t] + scale[t] * (w @ instance.effect[t, z]), instance.bounds


def probabilities(policy, k, learnt, n):
    """P of period n, from the estimates of the periods that have been learnt."""
    scores = sum(learnt, np.zeros(k))
    shares = np.array(policy.shares or [1 / k] * k)
    if policy.learner == "uniform":
        return shares
    if policy.learner == "exp3":
        eta = policy.eta / math.sqrt(n + 1) if policy.decay == "sqrt" else policy.eta
        if policy.decay == "adaptive":
            spread = sum(np.ptp(each) ** 2 for each in learnt)
            eta = eta / math.sqrt(spread) if spread > 1e-24 else 0
        p = np.exp(eta * (scores - scores.max()))
    else:
        eta, gaps = policy.eta / math.sqrt(n + 1), scores.max() - scores
        ends = 1 / eta, 3 * math.sqrt(k) / eta
        x = brentq(lambda x: (4 / (eta * (x + gaps)) ** 2).sum() - 1, *ends, xtol=1e-15)
        p = 4 / (eta * (x + gaps)) ** 2
    return (1 - policy.mix) * p / p.sum() + policy.mix * shares


def baselines(policy, y, before, earlier, bounds):
    """Each unit's g in the rewards' units, by estimator. It is None without a past.

    `y` is the period's mean, `before` the rounds before round 0, and `earlier` the periods' means.
    """
    hold, origin = policy.hold, 0 if policy.from_zero else bounds[0]
    whole, rest = divmod(len(before), hold)
    periods = dict(enumerate(earlier))
    periods |= {
        n: before[len(before) + n * hold :][policy.burn_in : hold].mean(axis=0)
        for n in range(-whole, 0)
    }
    sizes = sum(abs(each - origin) for each in periods.values())
    sizes = sizes + abs((before[:rest] - origin).sum(axis=0)) / hold
    alike = [each for n, each in periods.items() if (n - len(earlier)) * hold % policy.season == 0]
    shared = origin + sizes * (y - origin).sum() / sizes.sum() if sizes.sum() > 1e-12 else None
    return {"adjusted": shared, "forecast": np.mean(alike, axis=0) if alike else None}


def estimate(estimator, w, y, g):
    if estimator == "hajek":
        return (w * y).sum() / w.sum() if w.any() else y.mean()
    return 0.0 if g[estimator] is None else g[estimator].mean() + np.mean(w * (y - g[estimator]))


def run(scenario, policy, number, seeds, alpha=None):
    """[seeds, columns]"""
    family, k, hold = scenario.family, scenario.family.k, policy.hold
    rewards, steady, (low, high) = reward_function(scenario, number)
    region_of, in_ball, c = exposure(family.layout, policy)
    stream = stream_key("policy", scenario.master_seed, number)
    everyone = [np.full(family.N, arm) for arm in range(k)]
    fixed = [sum(rewards(t, [z] * (t + 1)).mean() for t in range(family.T)) for z in everyone]
    control = np.array([steady(t, everyone[0]) for t in range(family.T)])
    is_lift = 0 < control.sum() >= abs(control).sum() / 2
    before = np.empty((0, family.N))
    if getattr(family, "before", None):
        h = family.history[family.window_start(number) :][: family.before]
        response = 1 if family.response is None else family.response
        before = h * (1 + response * scenario.instance(number).effect[0, 0])

    def scaled(values):
        return (values - low if family.sign > 0 else high - values) / (high - low)

    balls = [frozenset(itertools.compress(region_of, ball)) for ball in in_ball]

    def chances(p):
        return [c @ each ** np.arange(c.shape[1]) for each in p]

    results = []
    for seed in seeds:
        plan = family, policy, balls, before, is_lift
        asked, shipped = Verdict(alpha or 0.05, *plan), Verdict(0.05, *plan)
        past, seen, estimates, reward = [], [], [], 0.0
        for n, start in enumerate(range(0, family.T, hold)):
            known = [m for m in range(n) if (m + 1) * hold + policy.delay <= start]
            p = probabilities(policy, k, [estimates[m] for m in known], n)
            if policy.ship and shipped.decided in known:
                p = np.eye(k)[shipped.winner]
            z, earned = assignment(region_of, p, stream, seed, n), []
            for t in range(start, min(start + hold, family.T)):
                past.append(z)
                earned.append(rewards(t, past))
                reward += earned[-1].mean()
            if len(earned) < hold:
                break

            mean = np.mean(earned[policy.burn_in :], axis=0)
            y, q = scaled(mean), chances(p)
            assert y.min() > -1e-9 and y.max() < 1 + 1e-9
            g = {"gain": 0 * y, "loss": 0 * y + 1}
            for name, each in baselines(policy, mean, before, seen, (low, high)).items():
                g[name] = None if each is None else scaled(each)
            seen.append(mean)
            x = [~(in_ball & (z != arm)).any(axis=1) for arm in range(k)]
            beta = policy.beta / math.sqrt(n + 1) if policy.decay == "sqrt" else policy.beta
            w = [np.divide(1, q[a] + beta, out=np.zeros(family.N), where=x[a]) for a in range(k)]
            estimates.append(np.array([estimate(policy.estimator, each, y, g) for each in w]))
            if alpha or policy.ship:
                rounds = range(start + policy.burn_in, start + hold)
                truth = [np.mean([steady(t, z) for t in rounds]) for z in everyone]
                for verdict in (asked, shipped):
                    verdict.look(n, {t: earned[t - start] for t in rounds}, p, x, q, truth)
        verdict = asked.columns() if alpha else []
        results.append((reward, max(family.sign * (each - reward) for each in fixed), *verdict))
    return np.array(results)
