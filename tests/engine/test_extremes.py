import numpy as np
import pytest

from tests.building import job, outcomes


@pytest.mark.parametrize(
    ("estimator", "learner"), [("gain", "exp3"), ("loss", "exp3"), ("loss", "tsallis-inf")]
)
def test_a_million_rounds_at_a_huge_rate_with_an_arm_that_never_pays(estimator, learner):
    policy = {"design": "switchback", "estimator": estimator, "learner": learner}
    scenario = {"family": "bernoulli", "T": 10**6, "means": [0, 0.7]}
    reward, regret = outcomes(job(scenario, policy | {"eta": 1000, "beta": 0}), 1, 4)
    assert np.isfinite(regret).all()
    assert reward + regret == pytest.approx(0.7e6, rel=0.01)


@pytest.mark.parametrize("estimator", ["gain", "loss", "hajek", "adjusted"])
@pytest.mark.parametrize("learner", ["exp3", "tsallis-inf"])
@pytest.mark.parametrize("eta", [1e-300, 1e308])
def test_rates_at_the_ends_of_the_floats_keep_the_probabilities_sound(estimator, learner, eta):
    """A NaN in P would put every unit on the last arm, which here never pays."""
    policy = {"design": "unit", "r": 2, "estimator": estimator, "learner": learner}
    scenario = {"family": "bernoulli", "N": 400, "T": 200, "means": [1, 0]}
    reward, _ = outcomes(job(scenario, policy | {"eta": eta, "beta": 0}), 1, 64)
    assert np.isfinite(reward).all() and reward.mean() > 40


@pytest.mark.parametrize("estimator", ["hajek", "adjusted"])
def test_switchback_with_a_relative_estimator_is_uniform(estimator):
    scenario = {"family": "paper", "N": 16, "T": 30}
    blind = outcomes(job(scenario, {"design": "switchback", "estimator": estimator}), 1, 64)
    uniform = outcomes(job(scenario, {"design": "switchback", "learner": "uniform"}), 1, 64)
    np.testing.assert_allclose(blind, uniform, atol=1e-12)
