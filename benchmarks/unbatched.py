"""The seed-by-seed forms of two of the plug-ins in sweeps/plugins/, to measure batching against."""

import numpy as np


def couriers(xy, T, rng, district=6.0, lift=0.4, capacity=1.15):
    _, area = np.unique(xy // district, axis=0, return_inverse=True)
    orders = rng.uniform(0.3, 0.7, (T, len(xy)))
    couriers = capacity * 0.5 * np.bincount(area)

    def reward(t, z):
        wanted = orders[t] * (1 + lift * z)
        served = np.minimum(1, couriers / np.bincount(area, wanted)) ** 2
        return wanted * served[area]

    return reward


class Exp3:
    def __init__(self, k, eta):
        self.losses, self.eta = np.zeros(k), eta

    def probabilities(self, t):
        weights = np.exp(-self.eta * (self.losses - self.losses.min()))
        return weights / weights.sum()

    def update(self, t, feedback):
        self.losses[feedback.arm] += (1 - feedback.reward) / feedback.probabilities[feedback.arm]
