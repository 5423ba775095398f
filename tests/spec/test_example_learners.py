"""The shipped bandit algorithms do what their definitions say."""

from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import mabi_dist
from mabi_dist.engine import Engine
from mabi_dist.kernels.jit import log_once
from tests.building import job

BANDITS = f"{Path(__file__).parents[2]}/sweeps/plugins/bandits.py"
STEADY = {"family": "switch", "N": 4, "T": 40, "at": 1}  # Arm 0 earns 0.6, and arm 1 earns 0.4.


def shares(name, seeds=1, **keys):
    """[T, seeds]: the probability of arm 1."""
    made = job(STEADY, {"design": "switchback", "learner": f"{BANDITS}:{name}", **keys})
    return Engine().path(made.scenario, made.policy, 0, range(seeds)).probabilities[:, 1]


def test_explore_then_commit_takes_turns_and_keeps_the_better_arm():
    assert shares("ExploreThenCommit", trials=3)[:, 0].tolist() == [0, 1] * 3 + [0] * 34


def test_ucb_plays_the_highest_bound():
    played = [0, 1]
    for t in range(2, 40):
        bonus = np.sqrt(2 * np.log(t) / np.bincount(played))
        played.append(int(np.add([0.6, 0.4], bonus).argmax()))
    assert shares("UCB")[:, 0].tolist() == played


def test_thompson_plays_an_arm_with_the_chance_that_it_is_best():
    first, second = shares("Thompson", 4000)[:2]
    again = second[first == 1]  # Arm 1's posterior is now N(0.4 / 2, 1 / 2), and arm 0's N(0, 1).
    assert again.mean() == pytest.approx(norm.cdf(0.2 / 1.5**0.5), abs=2 / len(again) ** 0.5)


def test_the_mixture_adaptive_design_keeps_a_falling_share_even():
    p = shares("MixtureAdaptive", 8, exponent=0.2)
    least = np.arange(1, 41)[:, None] ** -0.2 / 2
    np.testing.assert_allclose(np.minimum(p, 1 - p), least.repeat(8, axis=1))


def test_reading_the_arm_under_several_clusters_warns_once(caplog):
    class Heedless:
        def probabilities(self, t):
            return [0.5, 0.5]

        def update(self, t, feedback):
            np.zeros(2)[feedback.arm] += feedback.reward

    log_once.cache_clear()
    mabi_dist.simulate(STEADY, {"design": "switchback", "learner": Heedless}, 3)
    assert "feedback.arm" not in caplog.text
    mabi_dist.simulate(STEADY, {"design": "unit", "r": 1, "learner": Heedless}, 3)
    assert caplog.text.count("reads `feedback.arm`") == 1
