"""Worked examples of learners. They are batched: one object serves many seeds, a row for each.

A learner is built with those of seeds, k, T, eta and rng that it names, and the spec's other keys.
"""

import numpy as np


class FixedShare:
    """Exponential weights that keep a share on every arm (Herbster and Warmuth, 1998).

    It learns from the policy's estimator, so it works under any design.
    """

    batched = True

    def __init__(self, seeds, k, eta, share=0.01):
        self.weights = np.full((seeds, k), 1 / k)
        self.k, self.eta, self.share = k, eta, share

    def probabilities(self, t):
        return self.weights

    def update(self, t, feedback):
        behind = feedback.estimates - feedback.estimates.max(axis=1, keepdims=True)
        weights = self.weights * np.exp(self.eta * behind)
        total = weights.sum(axis=1, keepdims=True)
        self.weights = (1 - self.share) * weights / total + self.share / self.k


class Exp3:
    """An ordinary bandit algorithm, which sees only the arm played and its reward.

    Under `design: switchback` this is the paper's reduction to adversarial bandits.
    """

    batched = True

    def __init__(self, seeds, k, eta):
        self.losses, self.rows, self.eta = np.zeros((seeds, k)), np.arange(seeds), eta

    def probabilities(self, t):
        weights = np.exp(-self.eta * (self.losses - self.losses.min(axis=1, keepdims=True)))
        return weights / weights.sum(axis=1, keepdims=True)

    def update(self, t, feedback):
        played = self.rows, feedback.arm
        self.losses[played] += (1 - feedback.reward) / feedback.probabilities[played]
