"""Figures that others measured or derived. Tolerances are four standard errors unless stated."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom

from mabi_dist.engine import Engine
from mabi_dist.spec import load_spec
from tests.building import job, outcomes, runs_of

SB = {"design": "switchback", "estimator": "loss"}
CR = {"design": "grid", "ell": "N^(1/4)", "r": 1.5}


def close(values, published, their_count=math.inf, rounding=0.0):
    error = np.std(values, ddof=1) * math.sqrt(1 / len(values) + 1 / their_count)
    assert abs(np.mean(values) - published) < 4 * error + rounding


@pytest.mark.parametrize(
    ("units", "horizon", "policy", "mean", "excess"),
    [
        (100, 10, SB, 0.86, 1.47),
        (100, 10, CR, 0.86, 0.46),
        (2500, 50, SB, 3.82, 3.12),
        (2500, 50, CR, 3.72, 0.60),
        (26896, 30, SB, 2.36, 2.44),
        (26896, 30, CR, 2.31, 0.23),
    ],
)
def test_the_papers_experiment_matches_the_independent_implementation(
    units, horizon, policy, mean, excess
):
    _, regret = outcomes(job({"family": "paper", "N": units, "T": horizon}, policy), 400, 200)
    close(regret.mean(axis=1), mean, 1500, 0.005)
    close(np.quantile(regret, 0.95, axis=1) - regret.mean(axis=1), excess, 1500, 0.005)


@pytest.mark.parametrize(("low", "high", "published"), [(0, 1, 95.8), (0.25, 0.75, 71.3)])
def test_exp3_ix_matches_banditbench(low, high, published):
    """The table of DataWraith/banditbench at ffd5f55, to 3%."""
    means = np.random.default_rng(0).uniform(low, high, (1000, 10))
    eta = math.sqrt(math.log(10) / 10)
    policy = SB | {"decay": "sqrt", "eta": eta, "beta": eta / 2}
    scenario = {"family": "bernoulli", "T": 500, "means": means}
    jobs, engine = (
        load_spec({"seeds": 1, "scenarios": [scenario], "policies": [policy]}).jobs,
        Engine(),
    )
    rewards = [engine.run(j.scenario, j.policy, n, range(2))[0] for n, j in enumerate(jobs)]
    assert 500 * means.max(axis=1).mean() - np.mean(rewards) == pytest.approx(published, rel=0.03)


def test_exp3_matches_river_and_smpybandits():
    policy = {"design": "switchback", "mix": 0.1, "eta": 0.05, "beta": 0}
    made = job({"family": "bernoulli", "T": 2, "means": [1, 1]}, policy)
    runs = runs_of(made.scenario.family.layout, made.policy, 2, range(64), horizon=2)
    on_arm_0 = runs.assign(0)[0] == 0
    runs.observe(0, np.ones((1, 64)))
    runs.assign(1)
    assert on_arm_0.any()
    p = runs.read(runs.state.learning.probabilities)
    assert p[0, on_arm_0] == pytest.approx(0.52248127, abs=5e-9)


@pytest.mark.parametrize(
    "policy",
    [
        SB,
        CR | {"learner": "uniform"},
        CR | {"design": "rrp", "eta": 5},
        {"design": "unit", "r": 1, "learner": "tsallis-inf", "estimator": "hajek"},
    ],
)
def test_no_policy_beats_the_lower_bound(policy):
    _, regret = outcomes(job({"family": "lower-bound", "N": 100, "T": 12}, policy), 500, 2)
    heads = np.arange(13)
    close(regret.mean(axis=1), 0.36 * (binom.pmf(heads, 12, 0.5) * np.maximum(0, heads - 6)).sum())


@pytest.mark.parametrize(
    ("estimator", "horizon", "published"),
    [
        ("gain", 2000, 56),
        ("gain", 8000, 260),
        ("gain", 32000, 3400),
        ("loss", 2000, 45),
        ("loss", 8000, 65),
        ("loss", 32000, -280),
    ],
)
def test_gain_locks_in_after_a_switch_and_loss_does_not(estimator, horizon, published):
    """The figures have two digits, and an unknown number of seeds: at least 20 is assumed."""
    policy = CR | {"design": "rrp", "estimator": estimator}
    _, regret = outcomes(job({"family": "switch", "N": 900, "T": horizon}, policy), 1, 64)
    close(regret[0], published, 20, 10 ** math.floor(math.log10(abs(published))) / 20)


def test_ignoring_opposing_spillovers_learns_the_wrong_arm():
    jobs = load_spec(Path(__file__).parents[2] / "sweeps" / "wrong-arm.yaml").jobs
    opposed = [each for each in jobs if each.columns["direct"] == -1]
    regret = {each.columns["policy"]: outcomes(each, 1, 8)[1] for each in opposed}
    assert regret["CR"].max() < regret["A/B"].min() <= regret["A/B"].max() < regret["by unit"].min()
