"""A population's weighted seeds stand for the same distribution as plain runs."""

import itertools

import numpy as np
import pytest

from mabi_dist.engine import Engine, linear
from mabi_dist.engine.row_copies import copy_rows
from mabi_dist.engine.worst_case import worst_regret
from mabi_dist.errors import MabiError
from mabi_dist.model.populations import populations_at, tilt_near
from tests import naive
from tests.building import job

SPATIAL = {"family": "spatial", "N": 25, "T": 14, "k": 3}
RRP = {"design": "rrp", "ell": 3, "r": 1.2, "eta": 3}
LEARNERS = """
import numpy as np

class Greedy:
    batched = True

    def __init__(self, seeds, k, rng):
        self.sums, self.rows = {"estimates": np.zeros((seeds, k))}, np.arange(seeds)
        self.mix = np.array([each.uniform(0.05, 0.9) for each in rng])[:, None]

    def probabilities(self, t):
        p = np.zeros_like(self.sums["estimates"])
        p[self.rows, self.sums["estimates"].argmax(axis=1)] = 1
        return (1 - self.mix) * p + self.mix / p.shape[1]

    def update(self, t, feedback):
        self.sums["estimates"] += feedback.estimates

class Slotted:
    batched = True
    __slots__ = ["sums"]

    def __init__(self, seeds, k):
        self.sums = np.zeros((k, seeds))

    def probabilities(self, t):
        return (np.exp(self.sums) / np.exp(self.sums).sum(axis=0)).T

    def update(self, t, feedback):
        self.sums += feedback.estimates.T
"""


def assert_same_tail(made, populations=48):
    """At the plain runs' q99, within four standard errors."""
    engine, runs = Engine(), 20_000
    plain = engine.run(made.scenario, made.policy, 0, range(runs))[1]
    threshold = np.quantile(plain, 0.99) - 1e-5
    numbers = populations_at(tilt_near(2 / plain.std()), range(populations))
    regret, log_probability, _ = engine.populations(
        made.scenario, made.policy, 0, numbers
    ).swapaxes(0, 1)
    each, expected = (
        (np.exp(log_probability) * (regret > threshold)).sum(axis=1),
        np.mean(plain > threshold),
    )
    error = np.sqrt(each.var() / populations + expected / runs)
    assert np.mean(regret > threshold) > 3 * expected
    assert error < 0.15 * expected and each.mean() == pytest.approx(expected, abs=4 * error)


@pytest.mark.parametrize(
    ("scenario", "policy"),
    [
        ({}, RRP | {"estimator": "adjusted", "decay": "adaptive", "eta": 1.25}),
        ({"better": "lower"}, RRP | {"estimator": "hajek", "learner": "tsallis-inf"}),
        ({"carry_over": [0, 1, 3]}, {"design": "switchback", "learner": "uniform"}),
        (
            {"T": 30},
            RRP | {"estimator": "forecast", "eta": 30, "hold": 3, "burn_in": 1, "season": 2},
        ),
        ({}, {"design": "switchback", "eta": 2, "delay": 3}),
        ({"k": 2, "T": 20}, {"design": "unit", "r": 0.5, "learner": "uniform", "ship": True}),
    ],
)
def test_every_kind_of_state_is_copied(scenario, policy):
    assert_same_tail(job(SPATIAL | scenario, policy))


def test_a_batched_plug_in_is_copied_by_row(tmp_path):
    (tmp_path / "mine.py").write_text(LEARNERS)
    policy = {"design": "switchback", "delay": 1, "learner": f"{tmp_path}/mine.py:Greedy"}
    assert_same_tail(job(SPATIAL | {"T": 8}, policy), populations=6)


def test_state_is_copied_along_whichever_axis_has_the_seeds():
    """State that only `update` reads does not show in P, so the check of copies cannot see it."""
    history, parent = np.arange(24.0).reshape(2, 4, 3), np.array([0, 0, 2, 2])
    assert np.array_equal(copy_rows({"past": history}, parent)["past"], history[:, parent])


def test_a_plug_in_whose_state_is_out_of_reach_is_refused(tmp_path):
    (tmp_path / "mine.py").write_text(LEARNERS)
    made = job(SPATIAL, {"design": "switchback", "learner": f"{tmp_path}/mine.py:Slotted"})
    with pytest.raises(MabiError, match="Slotted cannot be copied"):
        Engine().populations(made.scenario, made.policy, 0, populations_at(tilt_near(9), range(1)))


def test_a_population_depends_on_its_number_alone(monkeypatch):
    made = job(SPATIAL | {"carry_over": [1, 1]}, RRP | {"hold": 3})
    numbers = populations_at(tilt_near(9), range(3))
    together = Engine().populations(made.scenario, made.policy, 0, numbers)
    monkeypatch.setattr(linear.Terms, "rounds_at_once", 4)
    alone = Engine().populations(made.scenario, made.policy, 0, numbers[2:])
    assert np.array_equal(alone[0], together[2]) and not np.array_equal(*together[:2])


@pytest.mark.parametrize("better", ["higher", "lower"])
def test_the_worst_regret_is_that_of_the_worst_assignments(better):
    spill = {"kind": "five-point", "direct": -1}
    scenario = {"family": "paper", "N": 4, "T": 5, "carry_over": [2, 1], "interference": spill}
    made = job(scenario | {"better": better}, {"design": "unit", "r": 1, "hold": 2})
    rewards, sign = naive.reward_function(made.scenario, 0)[0], made.scenario.family.sign
    totals = {}
    for arms in itertools.product((0, 1), repeat=12):
        played = np.reshape(arms, (3, 4)).repeat(2, axis=0)
        totals[arms] = sign * sum(rewards(t, played).mean() for t in range(5))
    best_fixed = max(totals[(0,) * 12], totals[(1,) * 12])
    expected = best_fixed - min(totals.values())
    assert worst_regret(made.scenario, made.policy, 0) == pytest.approx(expected, abs=1e-12)
