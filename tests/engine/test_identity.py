"""A run's result depends on what defines it, and on nothing else."""

import os
import pickle
import platform
import subprocess
import sys

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from mabi_dist.engine import Engine, engine, instance_job, linear
from tests.building import POINTS, arrays_file, job, outcomes

RRP = {"design": "rrp", "ell": 5, "r": 1.5, "eta": 2}
CASES = [
    ({"family": "paper", "N": 400, "T": 40}, RRP),
    ({"family": "spatial", "N": 99, "T": 21, "k": 5, "layout": "uniform"}, RRP | {"r": 0.5}),
    ({"family": "paper", "N": 100, "T": 9}, RRP | {"estimator": "adjusted"}),
    ({"family": "lower-bound", "N": 144, "T": 9}, RRP | {"learner": "tsallis-inf"}),
]


@pytest.mark.parametrize(("scenario", "policy"), CASES)
def test_batches_do_not_matter(scenario, policy, monkeypatch):
    made = job(scenario, policy)

    def run(*ends):
        return np.array(Engine().run(made.scenario, made.policy, 2, range(*ends)))

    whole = run(200)
    assert len(np.unique(whole[0])) > 150
    assert np.array_equal(np.hstack([run(1), run(1, 70), run(70, 71), run(71, 200)]), whole)
    monkeypatch.setattr(linear.Terms, "rounds_at_once", 7)
    monkeypatch.setattr(instance_job, "_MOST_WORDS", 1)
    assert np.array_equal(run(200), whole)


@pytest.mark.parametrize(("scenario", "policy"), CASES)
def test_a_trace_ends_at_the_runs_regret(scenario, policy):
    made = job(scenario, policy)
    rounds, regret = Engine().trace(made.scenario, made.policy, 0, range(70), points=4)
    assert len(rounds) == 4 and rounds[-1] == scenario["T"]
    assert np.array_equal(regret[-1], outcomes(made, 1, 70)[1][0])


def test_a_trace_is_the_regret_of_a_shorter_run(tmp_path):
    scenario, policy = arrays_file(tmp_path / "a.npz", POINTS["row"], 3), RRP | {"beta": 0.1}
    long, short = job(scenario, policy), job(scenario | {"T": 3}, policy)
    _, regret = Engine().trace(long.scenario, long.policy, 0, range(5), points=2)
    assert np.array_equal(regret[0], outcomes(short, 1, 5)[1][0])


def test_one_engine_keeps_its_geometries_apart():
    shared = Engine()
    for interference in ("none", "five-point"):
        for change in ({}, {"r": 1}, {"ell": 4}, {"design": "grid"}, {"estimator": "adjusted"}):
            made = job(
                {"family": "paper", "N": 100, "T": 5, "interference": interference}, RRP | change
            )
            reward = shared.run(made.scenario, made.policy, 0, range(9))[0]
            assert np.array_equal(reward, outcomes(made, 1, 9)[0][0])


def test_policies_meet_the_same_instance():
    scenario = {"family": "paper", "N": 400, "T": 20}
    one, other = (sum(outcomes(job(scenario, policy), 3, 2)) for policy in (RRP, None))
    np.testing.assert_allclose(one, other, atol=1e-12)
    assert len(np.unique(one[:, 0])) == 3


def test_seeds_instances_and_master_seeds_are_independent():
    scenario, policy = {"family": "switch", "N": 100, "T": 8}, RRP | {"learner": "uniform"}
    first, second = outcomes(job(scenario, policy), 2, 20_000)[0]
    other = outcomes(job(scenario, policy, master_seed=1), 1, 20_000)[0][0]
    for partner in (second, other, np.roll(first, 1), np.roll(first, 64)):
        assert abs(np.corrcoef(first, partner)[0, 1]) < 4 / np.sqrt(20_000)


def test_results_are_those_of_this_engine_version():
    """If these change, the engine's version must go up, or stored runs would be pooled with new."""
    made = job(*CASES[0])
    assert (engine.VERSION, made.scenario.id, made.policy_id) == (
        1,
        "79a86363d207fb98",
        "fd2c86a65b4647fa",
    )
    assert outcomes(made, 1, 2)[1][0] == pytest.approx([1.637154616739, 3.790917370454], abs=1e-11)


@pytest.mark.skipif(
    (platform.machine(), platform.libc_ver()[0]) != ("x86_64", "glibc"),
    reason="another C library's exp may round otherwise",
)
@pytest.mark.parametrize(
    ("interference", "keys", "total"),
    [
        ("five-point", {"hold": 2}, -204.6499058840422),
        ({"kind": "power-law", "c": 2}, {}, -6510.493944297153),
    ],
)
def test_runs_that_blow_up_any_other_rounding_are_those_of_the_last_release(
    interference, keys, total
):
    """Under `loss`, a change in the last bit of an estimate grows until another arm is drawn."""
    scenario = {"family": "paper", "N": 400, "T": 600, "interference": interference}
    policy = {"design": "rrp", "ell": 5, "r": 1.5, "estimator": "loss", "eta": 1, **keys}
    assert outcomes(job(scenario, policy), 1, 64)[1].sum() == pytest.approx(total, rel=1e-9)


def test_nothing_compiles_twice(tmp_path):
    table = arrays_file(tmp_path / "a.npz", POINTS["clumps"], 2) | {"interference": "five-point"}
    for scenario, policy in [*CASES, (table, RRP), (table, None)]:
        made = job(scenario, policy)
        Engine().run(pickle.loads(pickle.dumps(made.scenario)), made.policy, 0, range(1))
        Engine().run(made.scenario, made.policy, 0, range(1), alpha=0.05)
    modules = [module for name, module in sys.modules.items() if name.startswith("mabi_dist.")]
    kernels = {item for m in modules for item in vars(m).values() if isinstance(item, Dispatcher)}
    cached = {
        (kernel.__module__, kernel.__name__): len(kernel.signatures)
        for kernel in kernels
        if kernel.stats.cache_path
    }
    assert cached.pop(("mabi_dist.engine.loop", "play")) == 2  # with and without a verdict
    assert max(cached.values()) == 1, cached


def test_a_cpu_without_vector_extensions_gives_the_same_bits():
    script = (
        "from tests.engine.test_identity import *\n"
        "print([outcomes(job(*case), 1, 70).tolist() for case in CASES])"
    )
    generic = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    printed = subprocess.check_output([sys.executable, "-c", script], env=generic, text=True)
    assert printed.strip() == str([outcomes(job(*case), 1, 70).tolist() for case in CASES])


@pytest.mark.parametrize(("scenario", "policy"), [*CASES, (CASES[0][0], RRP | {"ship": True})])
def test_a_verdict_changes_no_bit_of_reward_or_regret(scenario, policy):
    made = job(scenario, policy)
    plain, *judged = (
        Engine().run(made.scenario, made.policy, 0, range(70), alpha) for alpha in (None, 0.05, 0.5)
    )
    assert all(np.array_equal(each[:2], plain) for each in judged)


def test_new_keys_at_their_defaults_change_no_id():
    scenario, policy = CASES[0]
    keys = {"hold": 1, "burn_in": 0, "delay": 0, "season": 1, "ship": False}
    plain, spelt = job(scenario, policy), job(scenario | {"carry_over": [2, 0]}, policy | keys)
    assert (plain.scenario.id, plain.policy_id) == (spelt.scenario.id, spelt.policy_id)
    changes = [{"hold": 2}, {"hold": 2, "burn_in": 1}, {"delay": 1}, {"season": 2}, {"ship": True}]
    ids = {job(scenario, policy | {"beta": 0} | change).policy_id for change in [{}, *changes]}
    assert len(ids) == 6


def test_even_shares_and_higher_rewards_are_the_defaults():
    scenario, policy = CASES[0]
    plain = job(scenario, policy)
    spelt = job(scenario | {"better": "higher"}, policy | {"shares": [50, 50]})
    assert (plain.scenario.id, plain.policy_id) == (spelt.scenario.id, spelt.policy_id)
    changed = job(scenario | {"better": "lower"}, policy | {"shares": [4, 1]})
    assert changed.scenario.id != plain.scenario.id and changed.policy_id != plain.policy_id
    assert changed.policy_id == job(scenario, policy | {"shares": [0.8, 0.2]}).policy_id


def test_shipping_is_not_pooled_with_that_of_the_first_verdict():
    """The id is the one that aa6c640 gave."""
    assert job(CASES[0][0], RRP | {"ship": True}).policy_id != "802c899987553cd2"


def test_a_path_holds_every_round():
    made = job(CASES[1][0] | {"carry_over": [1, 1]}, RRP | {"hold": 3})
    reward, regret, p, _ = Engine().path(made.scenario, made.policy, 0, range(60, 70))
    assert np.array_equal([reward[-1], regret[-1]], outcomes(made, 1, 70)[:, 0, 60:])
    assert (np.diff(reward, axis=0) > 0).all() and (p[:3] == 0.2).all() and (p[3] != 0.2).all()
    assert np.array_equal(p[3], p[5]) and p.sum(axis=1) == pytest.approx(1)
