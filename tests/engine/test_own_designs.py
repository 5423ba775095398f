"""Plug-in designs and estimators: the same runs as the built-in ones, and an exact Q."""

from pathlib import Path

import numpy as np
import pytest

from mabi_dist.engine import Engine
from mabi_dist.errors import InputError, MabiError
from mabi_dist.kernels.streams import stream_key
from mabi_dist.model.geometry.cells import lay_out
from mabi_dist.model.plugins import Plugin
from mabi_dist.spec import load_spec
from tests.building import job
from tests.naive_geometry import splitmix

NETS = f"{Path(__file__).parents[2]}/sweeps/plugins/designs.py:random_net"
SOURCE = """
import numpy as np

def squares(xy, ell):
    return np.floor(xy / ell) @ [1000, -1]

def stripes(xy, width=2):
    return xy[:, 0] // width

def by_radius(xy, r):
    return xy[:, 0] // (2 * r)

def misnamed(points):
    return points[:, 0] // 3

def shifted(xy, rng, side=3):
    return np.floor(xy / side + rng.random(2)) @ [1000, 1]

def gain(y, exposed, q, beta):
    return (exposed * y[..., None] / (q + beta)).mean(axis=1)

def by_arms(y, arms, probabilities, scale=1):
    has_arm = arms[..., None] == np.arange(probabilities.shape[1])
    return scale * (has_arm * y[..., None]).mean(axis=1) / probabilities

def short(N): return np.zeros(N - 1)
def halves(N): return np.arange(N) / 2
def holes(N): return np.full(N, np.nan)
def words(N): return ["a"] * N
def unseeded(N): return np.random.randint(5, size=N)
def raising(N): return 1 / 0
def flat(y): return y.mean(axis=1)
def empty(exposed): return exposed[:, 0] * np.nan
def pooled(probabilities, y): return probabilities * y.mean()
"""
SCENARIO = {"family": "spatial", "N": 81, "T": 14, "k": 3, "interference": "five-point"}
SEEDS = range(50, 70)


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    return lambda name: f"{tmp_path}/mine.py:{name}"


def play(scenario, policy, seeds=SEEDS, **more):
    made = job(scenario, policy)
    return Engine().run(made.scenario, made.policy, 0, seeds, **more)


def each_q(made, p):
    """[N]: from the polynomials that the loop evaluates."""
    geometry = lay_out(made.scenario.family.layout, made.policy.clustering)
    lowest, _, coefficients = geometry.cells.polynomials
    q = p ** lowest.astype(int) * (coefficients @ p ** np.arange(coefficients.shape[1]))
    return q[geometry.polynomial_of_unit]


def test_the_grids_squares_are_the_grid(mine):
    """A cluster's random numbers go by its position, so the two agree in distribution."""
    own, grid = ({"design": d, "ell": "N^(1/4)", "r": 1.5} for d in (mine("squares"), "grid"))
    one, other = job(SCENARIO, own), job(SCENARIO, grid)
    assert (one.columns.m, one.policy.beta) == (other.columns.m, other.policy.beta)
    assert np.array_equal(each_q(one, 0.3), each_q(other, 0.3))
    a, b = (play(SCENARIO, each | {"eta": 9}, range(20_000))[1] for each in (own, grid))
    for power in (1, 2):
        difference = a**power - b**power
        assert abs(difference.mean()) < 4 * difference.std() / len(a) ** 0.5


def test_a_fixed_design_has_the_bits_of_the_same_districts(mine, tmp_path):
    rows = [f"{u:02},{u // 7},{u % 7},{u // 14}" for u in range(49)]
    (tmp_path / "units.csv").write_text("\n".join(["id,x,y,zone", *rows]))
    units = {"file": tmp_path / "units.csv", "id": "id", "x": "x", "y": "y", "district": "zone"}
    scenario = {"family": "spatial", "T": 30, "units": units, "interference": "five-point"}
    own, districts = (
        play(scenario, {"design": design, "r": 1.5, "eta": 3}, alpha=0.2)
        for design in (mine("stripes"), "districts")
    )
    assert np.array_equal(own, districts, equal_nan=True)


@pytest.mark.parametrize(
    "scenario",
    [
        SCENARIO | {"carry_over": [2, 1, 0, 1, 1]},
        {"family": "paper", "N": 400, "T": 19},
        {"family": "lower-bound", "N": 81, "T": 14},
    ],
)
@pytest.mark.parametrize("design", ["switchback", "rrp", "net"])
@pytest.mark.parametrize("keys", [{"decay": "sqrt"}, {"hold": 3, "burn_in": 1, "delay": 2}])
def test_a_plug_in_that_is_gain_gives_its_runs_and_verdicts(mine, scenario, design, keys):
    policy = {"design": design, "ell": 7, "r": 1.5, "eta": 3, "beta": 0.05, "mix": 0.2, **keys}
    own = play(scenario | {"better": "lower"}, policy | {"estimator": mine("gain")}, alpha=0.3)
    built_in = play(scenario | {"better": "lower"}, policy, alpha=0.3)
    np.testing.assert_allclose(own, built_in, rtol=1e-9, atol=1e-9)


def test_an_estimator_gets_the_arms_the_probabilities_and_its_parameters(mine):
    policy = {"design": "unit", "r": 0.5, "beta": 0}
    own = play(SCENARIO, policy | {"estimator": mine("by_arms"), "scale": 2, "eta": 0.5})
    np.testing.assert_allclose(own, play(SCENARIO, policy | {"eta": 1}), atol=1e-9)


def test_far_tails_are_the_same_under_a_plug_in_estimator(mine):
    policy = {"design": mine("shifted"), "r": 1.5, "eta": 2, "delay": 1}
    own, built_in = (job(SCENARIO, policy | more) for more in ({"estimator": mine("gain")}, {}))
    found = [Engine().populations(j.scenario, j.policy, 0, range(1)) for j in (own, built_in)]
    np.testing.assert_allclose(*found, atol=1e-5)


def test_a_mixture_draws_one_partition_and_then_an_arm_for_each_cluster(mine):
    seen = []

    def watching(arms, exposed, q, probabilities):
        seen.append((arms, exposed, q, probabilities.copy()))
        return probabilities * [1, 0, 0]

    made = job(SCENARIO | {"T": 2}, {"design": mine("shifted"), "partitions": 5, "r": 1.5})
    watched = Plugin("watching", "", {}, given=watching)
    policy = type(made.policy)(**vars(made.policy) | {"own_estimator": watched, "eta": 3})
    Engine().run(made.scenario, policy, 0, range(100, 101))
    arms, exposed, q, p = (each[0] for each in seen[1])

    labels, xy = made.policy.partitions.labels, made.scenario.family.layout.xy
    stream = stream_key("policy", 0, 0)
    coin = splitmix(splitmix(stream_key(int(stream), "coins", 1), 1), 100 - 64)
    key = splitmix(splitmix(stream, 100), 1)
    draws = [(splitmix(key, 2 * int(c)) >> 12) / 2**52 for c in labels[(coin >> 32) * 5 >> 32]]
    assert np.array_equal(arms, np.searchsorted(np.cumsum(p)[:-1], draws, side="right"))
    for unit, ball in enumerate(np.abs(xy[:, None] - xy).max(axis=2) < 1.5):
        assert exposed[unit].tolist() == [(arms[ball] == arm).all() for arm in range(3)]
        expected = np.mean([p ** len(set(each[ball])) for each in labels], axis=0)
        np.testing.assert_allclose(q[unit], expected, rtol=1e-12)


def test_a_random_designs_q_is_the_frequency_of_exposure_and_its_estimate_is_unbiased():
    policy = {"design": NETS, "r": 1.5, "learner": "uniform", "beta": 0, "shares": [0.3, 0.7]}
    scenario = {"family": "spatial", "N": 64, "T": 1, "interference": "five-point"}
    made, seeds = job(scenario, policy), 40_000
    assert len(made.policy.partitions) == 32

    layout = made.scenario.family.layout
    runs = Engine()._set_up(made.scenario, made.policy, 0).runs(range(seeds), np.array([1]))
    ball = (np.abs(layout.xy[:, None] - layout.xy).max(axis=2) < 1.5).astype(np.float32)
    frequency, q = (ball @ (runs.assign(0) == 0) == 0).mean(axis=1), each_q(made, 0.7)
    assert (abs(frequency - q) < 4.5 * np.sqrt(q * (1 - q) / seeds)).all()

    def error(estimates, fixed):
        return estimates[:, 0, 1] - fixed[0, 1]

    metric = Plugin("error", "", {}, given=error)
    errors = play(scenario, policy, range(seeds), metrics=(metric,))[2]
    assert abs(errors.mean()) < 4 * errors.std() / seeds**0.5


def test_parameters_are_axes_and_columns_and_more_partitions_include_fewer(mine):
    policy = {"design": mine("shifted"), "partitions": [2, 4], "side": [3, 4]}
    jobs = load_spec({"seeds": 1, "scenarios": [SCENARIO], "policies": [policy]}).jobs
    shown = [[j.columns[c] for c in ("design", "design_partitions", "design_side")] for j in jobs]
    assert shown == [["mine.py:shifted", n, side] for n in (2, 4) for side in (3, 4)]
    assert len({each.policy_id for each in jobs}) == 4
    assert jobs[0].columns.policy_label == "shifted (partitions=2, side=3)"
    assert np.array_equal(jobs[0].policy.partitions.labels, jobs[2].policy.partitions.labels[:2])


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("short", {}, r"short must return a whole number for each of the 81 units, not the shape"),
        ("halves", {}, "halves must .* and unit 1 has 0.5"),
        ("holes", {}, "holes must .* and unit 0 has nan"),
        ("words", {}, "words must .* not values such as 'a'"),
        ("unseeded", {}, "unseeded gives other clusters when it is called again"),
        ("raising", {}, r"raising \(.*mine.py, line \d+\) raised ZeroDivisionError"),
        ("squares", {}, "the key 'ell' is missing"),
        ("by_radius", {}, "the key 'r' is missing"),
        ("by_radius", {"r": "m/2"}, "circular"),
        ("misnamed", {}, "'points' is missing, which misnamed needs. .* arguments: xy, N, "),
        ("shifted", {"partitions": 10**6}, "partitions: must be from 1 to 1,024"),
        ("shifted", {"ship": True}, "ship: the design shifted draws from 32 partitions"),
    ],
)
def test_a_wrong_design_is_refused_as_the_spec_is_read(mine, name, keys, message):
    with pytest.raises(InputError, match=message):
        job(SCENARIO, {"design": mine(name), **keys})


def test_a_design_may_go_by_the_policys_r(mine):
    policies = [{"design": mine("by_radius"), "r": [0.5, 1.5]}]
    jobs = load_spec({"seeds": 1, "scenarios": [SCENARIO], "policies": policies}).jobs
    assert [(each.policy.r, each.columns.m) for each in jobs] == [(0.5, 9), (1.5, 3)]


def test_a_mixture_is_refused_a_verdict(mine):
    with pytest.raises(InputError, match="Give it `partitions: 1`"):
        job(SCENARIO, {"design": mine("shifted")}, verdict=True)
    assert job(SCENARIO, {"design": mine("shifted"), "partitions": 1}, verdict=True).alpha


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("flat", r"must return a number for each of the 3 arms .* \(20, 3\), not \(20,\)"),
        ("empty", "returned NaN"),
        ("pooled", "gives a seed another value alone"),
    ],
)
def test_a_wrong_estimate_stops_the_task_and_names_the_plug_in(mine, name, message):
    with pytest.raises(MabiError, match=f"round 0: the plug-in {name} {message}"):
        play(SCENARIO, {"design": "unit", "r": 1, "estimator": mine(name)})
