"""Worked examples of learners. Each run gets an object of its own.

A learner is built with those of k, T, eta and rng that it names, and with the spec's other keys.
"""

import numpy as np


class FixedShare:
    """Exponential weights that keep a share on every arm (Herbster and Warmuth, 1998).

    It learns from the policy's estimator, so it works under any design.
    """

    def __init__(self, k, eta, share=0.01):
        self.weights, self.eta, self.share = np.full(k, 1 / k), eta, share

    def probabilities(self, t):
        return self.weights

    def update(self, t, feedback):
        weights = self.weights * np.exp(self.eta * (feedback.estimates - feedback.estimates.max()))
        self.weights = (1 - self.share) * weights / weights.sum() + self.share / len(weights)


class Exp3:
    """An ordinary bandit algorithm, which sees only the arm played and its reward.

    Under `design: switchback` this is the paper's reduction to adversarial bandits.
    """

    def __init__(self, k, eta):
        self.losses, self.eta = np.zeros(k), eta

    def probabilities(self, t):
        weights = np.exp(-self.eta * (self.losses - self.losses.min()))
        return weights / weights.sum()

    def update(self, t, feedback):
        self.losses[feedback.arm] += (1 - feedback.reward) / feedback.probabilities[feedback.arm]
