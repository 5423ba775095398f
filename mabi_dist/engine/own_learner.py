"""A learner that the user wrote: one Python object for each seed."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from mabi_dist.errors import MabiError
from mabi_dist.kernels.arrays import Arms, Floats
from mabi_dist.model.policy import Policy

OFFERED = ("k", "T", "eta", "rng")
"""The arguments that a learner may ask for by name."""


class Feedback(NamedTuple):
    """What `update` is told about a round. Rewards are on the scale of y, from 0 to 1."""

    estimates: Floats  # [k]: Ŷ(a), from the policy's estimator
    probabilities: Floats  # [k]: what the arms were drawn from, after `mix`
    reward: float  # the mean over all units
    arm: int | None  # under a design of one cluster, the arm that was played


@contextmanager
def in_round(t: int) -> Iterator[None]:
    """Adds the round to an error's message."""
    try:
        yield
    except MabiError as error:
        raise MabiError(f"round {t}: {error}") from error.__cause__


class OwnLearners:
    def __init__(self, policy: Policy, stream: np.uint64, seeds: range, k: int, horizon: int):
        assert policy.plugin is not None
        self._plugin, self._mix, self._k = policy.plugin, policy.mix, k
        generators = (np.random.default_rng([int(stream), seed]) for seed in seeds)
        with in_round(0), self._plugin.blamed():
            self._learners = [
                self._plugin(k=k, T=horizon, eta=policy.eta, rng=rng) for rng in generators
            ]

    def probabilities(self, t: int) -> Floats:
        """[k, seeds]"""
        with in_round(t):
            with self._plugin.blamed():
                given = [np.array(each.probabilities(t), np.float64) for each in self._learners]
            for p in given:
                if p.shape != (self._k,) or not (p.min() >= 0 and abs(p.sum() - 1) < 1e-6):
                    raise MabiError(
                        f"the plug-in {self._plugin.name} must return {self._k} probabilities "
                        f"that sum to 1, not {p}"
                    )
        return (1 - self._mix) * np.transpose([p / p.sum() for p in given]) + self._mix / self._k

    def update(self, t: int, p: Floats, estimates: Floats, mean: Floats, arm: Arms | None) -> None:
        arms = [None] * len(mean) if arm is None else arm.tolist()
        told = map(Feedback, estimates.T.copy(), p.T.copy(), mean.tolist(), arms)
        with in_round(t), self._plugin.blamed():
            for learner, feedback in zip(self._learners, told, strict=True):
                learner.update(t, feedback)
