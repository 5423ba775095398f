"""Classic bandit algorithms, as batched learners for `design: switchback`.

Each sees only the arm that it played and the mean reward, between 0 and 1, that followed.
"""

import numpy as np


class Counting:
    """Keeps each arm's plays and total reward, and plays the arm with the highest `index`."""

    batched = True

    def __init__(self, seeds, k):
        self.plays, self.totals = np.zeros((2, seeds, k))

    def probabilities(self, t):
        return np.eye(self.plays.shape[1])[self.index(t).argmax(axis=1)]

    def update(self, t, feedback):
        played = np.arange(len(self.plays)), feedback.arm
        self.plays[played] += 1
        self.totals[played] += feedback.reward


class ExploreThenCommit(Counting):
    """Plays each arm `trials` times, and from then on the one that did best in those."""

    def __init__(self, seeds, k, trials=10):
        super().__init__(seeds, k)
        self.exploring = k * trials

    def index(self, t):
        return -self.plays if t < self.exploring else self.totals

    def update(self, t, feedback):
        if t < self.exploring:
            super().update(t, feedback)


class UCB(Counting):
    """UCB1 (Auer, Cesa-Bianchi and Fischer, 2002): the mean, plus √(2 ln t / plays)."""

    def index(self, t):
        plays = np.maximum(self.plays, 1)
        bound = self.totals / plays + np.sqrt(2 * np.log(max(t, 1)) / plays)
        return np.where(self.plays > 0, bound, np.inf)


class Thompson(Counting):
    """Thompson sampling with Gaussian priors (Agrawal and Goyal, 2013)."""

    def __init__(self, seeds, k, rng):
        super().__init__(seeds, k)
        self.rng = rng

    def index(self, t):
        noise = np.array([each.standard_normal(self.plays.shape[1]) for each in self.rng])
        return self.totals / (self.plays + 1) + noise / np.sqrt(self.plays + 1)


class MixtureAdaptive(Thompson):
    """The mixture adaptive design (Liang and Bojinov, 2023), here around Thompson sampling.

    Round n is an even split with probability n^−exponent. An exponent below ¼ keeps enough of each
    arm for that paper's intervals to shrink.
    """

    def __init__(self, seeds, k, rng, exponent=0.24):
        super().__init__(seeds, k, rng)
        self.exponent = exponent

    def probabilities(self, t):
        even = (t + 1) ** -self.exponent
        return even / self.plays.shape[1] + (1 - even) * super().probabilities(t)
