"""A live experiment is the simulated run with its seed."""

import numpy as np
import pytest

from mabi_dist import Experiment
from mabi_dist.engine import Engine
from mabi_dist.model.scenario import policy_stream
from mabi_dist.spec import load_spec
from tests.building import runs_of

N, T, K, KAPPA, INSTANCE, SEED = 64, 10, 3, 1.5, 2, 70
POLICIES = [
    {"design": "rrp", "ell": 3, "r": 1.2, "estimator": "adjusted", "eta": 20},
    {"design": "rrp", "ell": 4, "r": 1.5, "learner": "tsallis-inf", "mix": 0.1},
    {"design": "grid", "ell": 2, "r": 1.5, "estimator": "hajek", "eta": 5, "decay": "sqrt"},
    {"design": "unit", "r": 0.8, "eta": 3},
    {"design": "switchback", "estimator": "loss", "eta": 0.9},
    {"design": "grid", "ell": 2, "r": 1, "learner": "uniform"},
]


def spec_of(scenario, policy):
    interference = {"kind": "neighborhood", "kappa": KAPPA}
    scenarios = [scenario | {"interference": interference}]
    return {"master_seed": 5, "seeds": 1, "scenarios": scenarios, "policies": [policy]}


def distances(xy):
    return np.abs(xy[:, None] - xy).max(axis=2)


@pytest.mark.parametrize("layout", ["lattice", "scattered"])
@pytest.mark.parametrize("policy", POLICIES, ids=lambda policy: policy["design"])
def test_restarted_every_round_it_assigns_as_the_engine_does(tmp_path, policy, layout):
    rng = np.random.default_rng(0)
    base, scale, effect = rng.random((T, N)) - 1, rng.random((T, N)), rng.random((T, K))
    xy = np.argwhere(np.ones((8, 8))) + 0.5 if layout == "lattice" else rng.uniform(-3, 5, (N, 2))
    np.savez(tmp_path / "a.npz", xy=xy, base=base, scale=scale, effect=effect, bounds=[-1, 1])
    spec = spec_of({"family": "arrays", "file": str(tmp_path / "a.npz")}, policy)
    job, seeds = load_spec(spec).jobs[0], range(SEED, SEED + 1)
    stream = policy_stream(5, INSTANCE)
    unbroken = runs_of(job.scenario.family.layout, job.policy, K, seeds, T, (-1, 1), stream)
    near = distances(xy) < KAPPA

    Experiment.create(spec, tmp_path / "state", instance=INSTANCE, seed=SEED)
    total = 0
    for t in range(T):
        arms = Experiment(tmp_path / "state").assign()["arm"].to_numpy()
        assert arms.tolist() == unbroken.assign(t)[:, 0].tolist()
        rewards = base[t] + scale[t] * (near @ effect[t, arms]) / near.sum(axis=1)
        Experiment(tmp_path / "state").observe(rewards)
        unbroken.observe(t, rewards[:, None])
        total += rewards.mean()
    # Every unit's every arm counts in this sum, which the engine computes by cells.
    simulated = Engine().run(job.scenario, job.policy, INSTANCE, seeds)[0][0]
    assert total == pytest.approx(simulated, abs=1e-10)


@pytest.mark.parametrize("policy", POLICIES, ids=lambda policy: policy["design"])
def test_a_lattice_kept_as_points_draws_the_same_arms(tmp_path, policy):
    spec = spec_of({"family": "spatial", "N": N, "T": T, "k": K}, policy)
    job = load_spec(spec).jobs[0]
    arms = Experiment.create(spec, tmp_path / "state").assign()["arm"]
    runs = runs_of(job.scenario.family.layout, job.policy, K, range(1), stream=policy_stream(5, 0))
    assert arms.to_list() == runs.assign(0)[:, 0].tolist()


def test_the_logged_propensities_give_the_estimates_again(tmp_path):
    policy = {"design": "rrp", "ell": 4, "r": 1.5, "eta": 2, "beta": 0.01}
    spec = spec_of({"family": "spatial", "layout": "uniform", "N": N, "T": T, "k": K}, policy)
    experiment, rng = Experiment.create(spec, tmp_path / "state"), np.random.default_rng(0)
    for _ in range(3):
        experiment.assign()
        experiment.observe(rng.random(N))
    ball = distances(load_spec(spec).jobs[0].scenario.family.layout.xy) < 1.5

    estimates = []
    for units in experiment.show(by="unit").partition_by("round"):
        arm, x, q, y = (
            units[name].to_numpy() for name in ("arm", "exposed", "exposure_probability", "reward")
        )
        assert x.tolist() == (~ball | (arm[:, None] == arm)).all(axis=1).tolist()
        estimates.append(np.bincount(arm, x * y / (q + 0.01), K) / N)
    np.testing.assert_allclose(experiment.show(by="round")["estimate"], np.ravel(estimates))
    weights = np.exp(2 * np.sum(estimates, axis=0))
    np.testing.assert_allclose(experiment.show()["probability"], weights / weights.sum())
    np.testing.assert_allclose(experiment.show()["estimate"], np.mean(estimates, axis=0))


@pytest.mark.parametrize("estimator", ["gain", "loss", "hajek", "adjusted"])
def test_moving_the_rewards_and_their_bounds_together_moves_only_the_estimates(tmp_path, estimator):
    policy = {"design": "grid", "ell": 2, "r": 1, "estimator": estimator, "eta": 5}
    spec = spec_of({"family": "spatial", "N": N, "T": T, "k": K}, policy)
    logs = []
    for low, span in ((0, 1), (-300, 200)):
        experiment = Experiment.create(spec, tmp_path / str(low), bounds=(low, low + span))
        for rewards in np.random.default_rng(0).random((4, N)):
            experiment.assign()
            experiment.observe(low + span * rewards)
        logs.append([experiment.show(by=by) for by in ("round", "arm")])
    for plain, moved in zip(*logs, strict=True):
        np.testing.assert_allclose(moved["probability"], plain["probability"])
        np.testing.assert_allclose(moved["estimate"], -300 + 200 * plain["estimate"].to_numpy())


def test_each_unit_is_told_the_probability_of_its_own_arm(tmp_path):
    policy = {"design": "unit", "r": 0.8, "eta": 2, "beta": 0}
    spec = spec_of({"family": "spatial", "N": N, "T": T, "k": K}, policy)
    experiment = Experiment.create(spec, tmp_path / "state", bounds=(0, 1))
    first = experiment.assign()["arm"].to_numpy()
    experiment.observe(first / 2)
    weights = np.exp(2 * np.bincount(first, first / 2) * K / N)
    second = experiment.assign()
    assert second["arm"].n_unique() == K
    expected = (weights / weights.sum())[second["arm"]]
    np.testing.assert_allclose(second["probability"], expected)
    logged = experiment.show(by="unit")
    np.testing.assert_allclose(logged["probability"], [*[1 / K] * N, *expected])
    np.testing.assert_allclose(logged["exposure_probability"], logged["probability"])
