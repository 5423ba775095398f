"""A learner that the user wrote: one Python object for each seed, or a batched one for all."""

import logging
from typing import Any, NamedTuple

import numpy as np

from mabi_dist.engine.batched import CHECKED_PERIODS
from mabi_dist.engine.round_errors import InRound
from mabi_dist.engine.row_copies import copies_agree, copy_rows
from mabi_dist.errors import MabiError
from mabi_dist.kernels.arrays import Arms, Floats, Integers
from mabi_dist.kernels.jit import kernel, log_once
from mabi_dist.model.plugins import Plugin
from mabi_dist.model.policy import Policy

OFFERED = ("k", "T", "eta", "rng")
"""The arguments that a learner may ask for by name. A batched one may ask for `seeds` too."""


class Feedback(NamedTuple):
    """What `update` is told about a round. Rewards are on the scale of y, from 0 to 1.

    For a batched learner, each field has the seeds as a first axis.
    """

    estimates: Floats  # [k]: Ŷ(a), from the policy's estimator
    probabilities: Floats  # [k]: what the arms were drawn from, after `mix`
    reward: float | Floats  # the mean over all units
    arm: int | Integers | None  # under a design of one cluster, the arm that was played


class _FeedbackOfClusters(Feedback):
    """Its `arm` is None, which NumPy takes for a new axis: a learner would go on with nonsense."""

    @property
    def arm(self) -> None:
        log_once(
            logging.WARNING,
            "A plug-in learner reads `feedback.arm`, which is None under a design of several "
            "clusters, since they play different arms. Its results there are likely to be wrong. "
            "Have it learn from `feedback.estimates`, or give it `design: switchback`.",
        )


def _feedback(estimates: Floats, p: Floats, reward: Any, arm: Any) -> Feedback:
    return (_FeedbackOfClusters if arm is None else Feedback)(estimates, p, reward, arm)


class OwnLearners:
    """The learners of consecutive seeds. Arrays that go in or come out have the seeds first."""

    def __init__(self, policy: Policy, stream: np.uint64, seeds: range, k: int, horizon: int):
        assert policy.plugin is not None
        self._plugin, self._mix, self._k = policy.plugin, policy.mix, k
        self._mixed_in = np.array(policy.split(k, policy.mix))
        kind = _Batch if self._plugin.batched else _OneByOne
        offered = {"k": k, "T": horizon, "eta": policy.eta}
        with InRound(0):
            self._learners = kind(self._plugin, stream, seeds, offered)
            # A batch that lets its seeds meet would give other runs when they are split otherwise.
            # So the last seed also plays the first periods by itself, and has to do the same.
            shares = self._plugin.batched and len(seeds) > 1
            self._alone = kind(self._plugin, stream, seeds[-1:], offered) if shares else None

    def probabilities(self, t: int) -> Floats:
        """[seeds, k]"""
        if t >= CHECKED_PERIODS:
            self._alone = None
        with InRound(t):
            given = self._learners.probabilities(t)
            p = given.copy()
            if (row := _mix_in(p, given.sum(axis=1), float(self._mix), self._mixed_in)) < len(p):
                raise _not_probabilities(self._plugin, self._k, given[row])
            if self._alone and not np.abs(self._alone.probabilities(t) - given[-1]).max() < 1e-6:
                raise MabiError(
                    f"the plug-in {self._plugin.name} gives a seed other probabilities alone than "
                    "in a batch. Keep the rows apart: sum and average with `axis=-1`, and draw "
                    "for row i only from `rng[i]`"
                )
        return p

    def update(self, t: int, p: Floats, estimates: Floats, mean: Floats, arm: Arms | None) -> None:
        """The arrays become the plug-in's own."""
        told = estimates, p, mean, None if arm is None else arm.astype(np.int64)
        with InRound(t), self._plugin.blamed():
            if self._alone:
                self._alone.update(
                    t, *(None if rows is None else rows[-1:].copy() for rows in told)
                )
            self._learners.update(t, *told)

    def copy_rows(self, parent: Integers, t: int) -> None:
        """Gives each seed its parent's state, once P is known for period t. Only a batch can."""
        assert isinstance(self._learners, _Batch)
        learner, self._alone = self._learners.learner, None
        with InRound(t):
            with self._plugin.blamed():
                is_checked = t & (t - 1) == 0  # at powers of two
                is_right = not is_checked or copies_agree(learner, parent, t)
            if not is_right:
                raise MabiError(
                    f"the state of the plug-in {self._plugin.name} cannot be copied from one seed "
                    "to another, as splitting needs. Keep all of it in attributes that are arrays "
                    "or lists with a row for each seed"
                )
        copy_rows(learner, parent)


@kernel
def _mix_in(p: Floats, totals: Floats, mix: float, mixed_in: Floats) -> int:
    """Scales each row to sum to 1 and mixes it, up to the first that holds no probabilities."""
    for row in range(len(p)):
        for arm in range(p.shape[1]):
            if not (p[row, arm] >= 0 and abs(totals[row] - 1) < 1e-6):
                return row
            p[row, arm] = (1 - mix) * (p[row, arm] / totals[row]) + mixed_in[arm]
    return len(p)


def _not_probabilities(plugin: Plugin, k: int, given: Any) -> MabiError:
    each = " for each seed" if plugin.batched else ""
    return MabiError(
        f"the plug-in {plugin.name} must return {k} probabilities that sum to 1{each}, not {given}"
    )


def _generators(plugin: Plugin, stream: np.uint64, seeds: range) -> list[Any]:
    """They are made only on demand, since one takes longer to make than a short run takes."""
    if "rng" not in plugin.parameters:
        return [None] * len(seeds)
    return [np.random.default_rng([int(stream), seed]) for seed in seeds]


class _OneByOne:
    def __init__(self, plugin: Plugin, stream: np.uint64, seeds: range, offered: dict[str, Any]):
        self._plugin, self._k = plugin, offered["k"]
        with plugin.blamed():
            self._each = [plugin(**offered, rng=rng) for rng in _generators(plugin, stream, seeds)]

    def probabilities(self, t: int) -> Floats:
        """[seeds, k]"""
        with self._plugin.blamed():
            given = [np.array(learner.probabilities(t), np.float64) for learner in self._each]
        for p in given:
            if p.shape != (self._k,):
                raise _not_probabilities(self._plugin, self._k, p)
        return np.array(given)

    def update(self, t: int, *told: Any) -> None:
        estimates, p, mean, arm = told
        arms = [None] * len(mean) if arm is None else arm.tolist()
        feedbacks = map(_feedback, estimates, p, mean.tolist(), arms)
        for learner, feedback in zip(self._each, feedbacks, strict=True):
            learner.update(t, feedback)


class _Batch:
    def __init__(self, plugin: Plugin, stream: np.uint64, seeds: range, offered: dict[str, Any]):
        self._plugin, self._shape = plugin, (len(seeds), offered["k"])
        with plugin.blamed():
            generators = _generators(plugin, stream, seeds)
            self.learner = plugin(**offered, seeds=len(seeds), rng=generators)

    def probabilities(self, t: int) -> Floats:
        """[seeds, k]"""
        with self._plugin.blamed():
            given = np.asarray(self.learner.probabilities(t), np.float64, order="C")
        if given.shape != self._shape:
            found = f"the shape {given.shape}: [seeds, k] is {self._shape}"
            raise _not_probabilities(self._plugin, self._shape[1], found)
        return given

    def update(self, t: int, *told: Any) -> None:
        self.learner.update(t, _feedback(*told))
