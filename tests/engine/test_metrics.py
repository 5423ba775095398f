"""What a metric is given, and what it must return."""

import numpy as np
import pytest

from mabi_dist.engine import Engine
from mabi_dist.errors import MabiError
from mabi_dist.model.plugins import Plugin
from tests import naive
from tests.building import job

SCENARIO = {"family": "spatial", "N": 36, "T": 11, "k": 3}
POLICY = {"design": "rrp", "ell": 3.5, "r": 1.5, "eta": 3}


def run(*functions, scenario=SCENARIO, policy=POLICY, seeds=range(60, 70), **more):
    made = job(scenario, policy)
    metrics = tuple(Plugin(each.__name__, "", {}, given=each) for each in functions)
    return Engine().run(made.scenario, made.policy, 0, seeds, metrics=metrics, **more)


@pytest.mark.parametrize("scenario", [SCENARIO, {"family": "lower-bound", "N": 64, "T": 11}])
def test_rounds_add_up_to_the_run_which_keeps_its_bits(scenario):
    def regret(reward, fixed):
        return fixed.sum(axis=0).max() - reward.sum(axis=1)

    def share(probabilities):
        return probabilities[:, 4, 1]

    made = job(scenario, POLICY)
    path = Engine().path(made.scenario, made.policy, 0, range(60, 70))
    found = run(regret, share, scenario=scenario, checkpoints=(3, 11))
    assert np.array_equal(found[:2], run(scenario=scenario))
    np.testing.assert_allclose(found[2], found[1], atol=1e-12)
    assert np.array_equal(found[3], path.probabilities[4, 1])
    assert np.array_equal(found[4:], path.regret[[2, 10]])


def test_estimates_of_a_plain_split_are_unbiased_in_the_rewards_units():
    def error(estimates, fixed):
        assert estimates.shape[1:] == (5, 3)  # The sixth period is cut short.
        return estimates[:, 3, 2] - fixed[6:8, 2].mean()

    scenario = SCENARIO | {"interference": "five-point", "better": "lower"}
    policy = POLICY | {"learner": "uniform", "beta": 0, "hold": 2}
    errors = run(error, scenario=scenario, policy=policy, seeds=range(20_000))[2]
    truth = naive.reward_function(job(scenario).scenario, 0)[1](6, np.full(36, 2)).mean()
    assert abs(errors.mean()) < 4 * errors.std() / 20_000**0.5 < abs(truth) / 10


@pytest.mark.parametrize(
    ("metric", "message"),
    [
        (lambda reward: reward.sum(), r"a number for each seed, which is the shape \(10,\), not"),
        (lambda reward: reward[:, 0] * np.nan, "returned NaN"),
        (lambda reward: reward[:, 0] - reward[:, 0].mean(), "another value alone than in a batch"),
    ],
)
def test_a_wrong_answer_names_the_metric(metric, message):
    metric.__name__ = "mine"
    with pytest.raises(MabiError, match=f"after the last round: the plug-in mine .*{message}"):
        run(metric)
