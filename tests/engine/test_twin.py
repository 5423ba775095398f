"""Given the same draws, the engine and its unit-by-unit twin agree."""

import itertools

import numpy as np
import pytest

from mabi_dist.engine import Engine
from mabi_dist.model.designs import designs_for
from mabi_dist.model.geometry.lattice import Lattice
from mabi_dist.model.policy import ESTIMATORS, LEARNERS
from tests import naive
from tests.building import INTERFERENCE, KINDS_ON_ANY_UNITS, POINTS, arrays_file, job

SEEDS = range(63, 65)  # the last lane of one block, and the first of the next
LENGTHS = [(6.5, 1.5), (3.3, 1.2), (4, 0.5), (5, 2)]  # the second and last have 2r < ℓ < 4r


def agree(scenario, policy, seeds=SEEDS, alpha=None):
    made = job(scenario, policy)
    fast = np.transpose(Engine().run(made.scenario, made.policy, 1, seeds, alpha))
    slow = naive.run(made.scenario, made.policy, 1, seeds, alpha)
    np.testing.assert_allclose(fast, slow, rtol=0, atol=1e-9, err_msg=f"{scenario} {policy}")
    return fast


@pytest.mark.parametrize("kind", KINDS_ON_ANY_UNITS)
@pytest.mark.parametrize("design", designs_for(Lattice(1)))
@pytest.mark.parametrize("layout", ["lattice", *POINTS])
def test_every_design_estimator_and_interference(layout, design, kind, tmp_path):
    rng = np.random.default_rng(list(f"{layout}{design}{kind}".encode()))
    for k, estimator in itertools.product((2, 3), ESTIMATORS):
        if layout == "lattice":
            scenario = {"family": "spatial", "N": 81, "T": 6, "k": k}
        else:
            scenario = arrays_file(tmp_path / "points.npz", POINTS[layout], k)
        direct = rng.choice([0, 0, 0.4, 1.6, -0.7])
        scenario["interference"] = {"kind": kind, "direct": direct, **INTERFERENCE[kind]}
        ell, r = LENGTHS[rng.integers(len(LENGTHS))]
        rates = {"eta": 4, "beta": rng.choice([0, 0.05])}
        agree(scenario, {"design": design, "ell": ell, "r": r, "estimator": estimator, **rates})


@pytest.mark.parametrize("design", ["grid", "rrp"])
@pytest.mark.parametrize(("ell", "r"), [(8, 2), (7.3, 1.5), (9, 0.4), (11, 3.7), (30, 1)])
@pytest.mark.parametrize(
    "interference",
    ["none", "five-point", {"kind": "power-law", "c": 1, "reach": 3, "direct": -1}],
    ids=["none", "five-point", "power-law"],
)
def test_lattices_wide_enough_for_units_to_be_grouped(design, ell, r, interference):
    scenario = {"family": "paper", "N": 400, "T": 4, "interference": interference}
    agree(scenario, {"design": design, "ell": ell, "r": r, "eta": 5}, range(1))


@pytest.mark.parametrize("learner", LEARNERS)
@pytest.mark.parametrize(
    "options", [{}, {"mix": 0.2}, {"decay": "sqrt", "eta": 3}, {"decay": "adaptive"}]
)
def test_every_learner(learner, options):
    scenario = {"family": "spatial", "N": 30, "T": 37, "k": 4, "layout": "uniform"}
    agree(scenario, {"design": "rrp", "ell": 3, "r": 1, "learner": learner, **options})


@pytest.mark.parametrize(
    "scenario",
    [
        {"family": "paper", "N": 49, "T": 35, "drift": "positive", "reverse_at": 0.5},
        {"family": "switch", "N": 49, "T": 20, "gap": 1, "interference": {"direct": -3}},
        {"family": "bernoulli", "T": 60, "means": [0.2, 0.9, 0.5]},
        {"family": "lower-bound", "N": 81, "T": 12},
        {"family": "spatial", "N": 25, "T": 10, "k": 64},
    ],
    ids=lambda scenario: scenario["family"],
)
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_family(scenario, estimator):
    agree(scenario, {"design": "rrp", "ell": 4, "r": 1.5, "eta": 2, "estimator": estimator})


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(
    ("carry_over", "keys"),
    [
        ([3, 2, 1], {}),
        ([1, 1, 1], {"hold": 4, "burn_in": 2, "delay": 5, "season": 6}),  # cuts the last one short
        ([1, 0, 2, 1, 1], {"hold": 3, "burn_in": 1, "season": 2}),
        ([0, 1], {"hold": 2, "delay": 1}),
        ([1] * 40, {"hold": 2, "delay": 4}),
        ([1], {"delay": 3, "season": 5}),
        ([1], {"hold": 3, "delay": 1000, "season": 1000}),
        ([1, 1], {"hold": 100, "burn_in": 50}),
    ],
)
def test_rounds_that_remember_and_rewards_that_come_late(carry_over, keys, estimator):
    rng = np.random.default_rng(list(f"{carry_over}{keys}{estimator}".encode()))
    scenario = {"family": "spatial", "N": 36, "T": 27, "k": 3, "carry_over": carry_over}
    rates = [{"decay": "sqrt", "eta": 9}, {"decay": "adaptive"}, {"learner": "tsallis-inf"}, {}]
    for design in ("switchback", "unit", "rrp"):
        policy = {"design": design, "ell": 3.5, "r": 1.5, "estimator": estimator, **keys}
        agree(scenario, policy | rng.choice(rates), alpha=rng.choice([None, 0.3]))


@pytest.mark.parametrize("estimator", ["gain", "forecast"])
def test_periods_of_a_family_that_is_not_linear(estimator):
    policy = {"design": "grid", "ell": 3, "r": 1, "eta": 9, "estimator": estimator}
    keys = {"hold": 3, "burn_in": 1, "delay": 2, "season": 2}
    agree({"family": "lower-bound", "N": 64, "T": 26}, policy | keys, alpha=0.05)


@pytest.mark.parametrize("ship", [False, True])
@pytest.mark.parametrize(
    "policy",
    [
        {"design": "unit", "r": 0.5, "learner": "uniform", "delay": 3},
        {"design": "rrp", "ell": 3.5, "r": 1.5, "estimator": "adjusted", "eta": 3, "mix": 0.3},
        {
            "design": "grid",
            "ell": 3,
            "r": 1.5,
            "estimator": "hajek",
            "eta": 1,
            "hold": 2,
            "mix": 0.5,
        },
        {"design": "switchback", "estimator": "forecast", "season": 2, "mix": 0.6, "eta": 1},
        {"design": "switchback", "estimator": "loss"},
    ],
    ids=lambda policy: policy["design"],
)
def test_verdicts_and_shipping(policy, ship):
    winners = []
    for k, direct in ((2, 0), (3, -1)):
        interference = {"kind": "five-point", "direct": direct}
        scenario = {"family": "spatial", "N": 36, "T": 120, "k": k, "interference": interference}
        runs = agree(scenario | {"volatility": 0.1}, policy | {"ship": ship}, alpha=0.4)
        winners += runs[:, 7].tolist()
    assert not np.isnan(winners).all()


def test_a_grid_whose_balls_span_many_squares():
    agree({"family": "paper", "N": 100, "T": 12}, {"design": "grid", "ell": 2, "r": 3, "eta": 9})


@pytest.mark.parametrize("shapes", [((), ()), ((50,), (6, 1)), ((6, 1), (1, 50))])
def test_arrays_that_broadcast(shapes, tmp_path):
    rng = np.random.default_rng(2)
    base, scale = (rng.random(shape) for shape in shapes)
    arrays = {"xy": POINTS["negative"], "effect": rng.random((6, 2)), "bounds": [0, 2]}
    np.savez(tmp_path / "short.npz", base=base, scale=scale, **arrays)
    np.savez(
        tmp_path / "full.npz",
        base=base + np.zeros((6, 50)),
        scale=scale + np.zeros((6, 50)),
        **arrays,
    )
    policy = {"design": "grid", "ell": 3, "r": 1, "eta": 3}
    short, full = (
        job({"family": "arrays", "file": tmp_path / name}, policy)
        for name in ("short.npz", "full.npz")
    )
    fast = np.transpose(Engine().run(short.scenario, short.policy, 0, SEEDS))
    np.testing.assert_allclose(fast, naive.run(full.scenario, full.policy, 0, SEEDS), atol=1e-9)
