"""The exact distribution of a two-armed switchback's regret under EXP3-IX, path by path."""

import numpy as np

from tests.naive import dense


def exact_tail(job, number=0):
    """Every path's regret, falling, and the probability of that regret or more."""
    family, policy, instance = job.scenario.family, job.policy, job.scenario.instance(number)
    base, scale = (
        dense(f, family.T, family.N).mean(axis=1) for f in (instance.base, instance.scale)
    )
    rewards, (low, high) = base[:, None] + scale[:, None] * instance.effect, instance.bounds
    lead, probability, reward = np.zeros(1), np.ones(1), np.zeros(1)  # arm 1's score less arm 0's
    for earned in rewards:
        p1 = 1 / (1 + np.exp(-policy.eta * lead))
        loss = (high - earned) / (high - low)
        lead = np.append(
            lead + loss[0] / (1 - p1 + policy.beta), lead - loss[1] / (p1 + policy.beta)
        )
        probability = np.append(probability * (1 - p1), probability * p1)
        reward = np.append(reward + earned[0], reward + earned[1])
    order = np.argsort(reward)
    return rewards.sum(axis=0).max() - reward[order], probability[order].cumsum()


def exact_quantiles(job, levels):
    regret, at_least = exact_tail(job)
    return regret[np.searchsorted(at_least, levels, "right")]
