"""A batched plug-in gives the runs of its seed-by-seed form, however the seeds are split."""

import numpy as np
import pytest

from mabi_dist import MabiError
from mabi_dist.engine import Engine
from tests.building import job, outcomes

SPATIAL = {"family": "spatial", "N": 64, "T": 12, "k": 9}
RRP = {"design": "rrp", "ell": 4, "r": 1.5, "eta": 3}
SOURCE = """
import numpy as np

class One:
    def __init__(self, k, eta, rng, seeds=2):
        self.scores, self.eta, self.rng = np.zeros(k), eta * seeds / 2, rng
    def noise(self, k):
        return self.rng.random(k)
    def probabilities(self, t):
        weights = 1 + self.eta * self.scores**2 + self.noise(self.scores.shape[-1])
        return weights / weights.sum(axis=-1, keepdims=True)
    def update(self, t, feedback):
        k = self.scores.shape[-1]
        played = 1 if feedback.arm is None else np.eye(k)[feedback.arm]
        reward = np.asarray(feedback.reward)[..., None]
        self.scores += feedback.estimates * feedback.probabilities + played * reward

class Many(One):
    batched = True
    def __init__(self, seeds, k, eta, rng):
        self.scores, self.eta, self.rng = np.zeros((seeds, k)), eta, rng
    def noise(self, k):
        return np.array([rng.random(k) for rng in self.rng])

class SharesAGenerator(Many):
    def noise(self, k):
        return self.rng[0].random(self.scores.shape)

class Pools(Many):
    def update(self, t, feedback):
        self.scores += feedback.estimates.mean(axis=0)

class ForgetsTheAxis(Many):
    def probabilities(self, t):
        return np.full(9, 1 / 9)

class SumsOverAll(Many):
    def probabilities(self, t):
        return np.full(self.scores.shape, 1 / self.scores.size)

def one(N):
    return lambda t, z: (z + np.arange(N) % 3 + t) / (20 + z.sum(axis=-1, keepdims=True))

def many(N):
    def reward(t, z):
        assert z.ndim == 2 and z.dtype == np.int64
        return one(N)(t, z)
    return reward

def pools(): return lambda t, z: z * z.mean()
def flat(): return lambda t, z: z[0]
many.batched = pools.batched = flat.batched = True
"""


@pytest.fixture(scope="module")
def mine(tmp_path_factory):
    file = tmp_path_factory.mktemp("plug-ins") / "mine.py"
    file.write_text(SOURCE)
    return lambda name: f"{file}:{name}"


def in_pieces(made, cuts=(0, 1, 63, 66, 70)):
    pieces = map(range, cuts, cuts[1:])
    return np.hstack([Engine().run(made.scenario, made.policy, 0, seeds) for seeds in pieces])


@pytest.mark.parametrize("policy", [RRP | {"mix": 0.1}, {"design": "switchback"}], ids=str)
def test_a_batched_learner_that_draws_random_numbers(mine, policy):
    one, many = (job(SPATIAL, policy | {"learner": mine(name)}) for name in ("One", "Many"))
    expected = outcomes(one, 1, 70)[:, 0]
    assert len(set(expected[0])) == 70
    np.testing.assert_array_equal(outcomes(many, 1, 70)[:, 0], expected)
    np.testing.assert_array_equal(in_pieces(many), expected)


def test_a_batched_family(mine):
    one, many = (job({"family": mine(name), "N": 64, "T": 9}, RRP) for name in ("one", "many"))
    expected = outcomes(one, 1, 70)[:, 0]
    np.testing.assert_array_equal(outcomes(many, 1, 70)[:, 0], expected)
    np.testing.assert_array_equal(in_pieces(many), expected)


def test_seeds_stays_the_parameter_of_a_learner_that_is_not_batched(mine):
    made = job(SPATIAL, RRP | {"learner": mine("One"), "seeds": 4})
    doubled = job(SPATIAL, RRP | {"learner": mine("One"), "eta": 6})
    np.testing.assert_array_equal(outcomes(made, 1, 3), outcomes(doubled, 1, 3))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("SharesAGenerator", "round 0: .* other probabilities alone than in a batch"),
        ("Pools", "round 1: .* other probabilities alone than in a batch"),
        ("ForgetsTheAxis", r"not the shape \(9,\): \[seeds, k\] is \(5, 9\)"),
        ("SumsOverAll", "9 probabilities that sum to 1 for each seed"),
    ],
)
def test_a_learner_that_mistakes_its_axes_is_stopped(mine, name, message):
    with pytest.raises(MabiError, match=message):
        outcomes(job(SPATIAL, RRP | {"learner": mine(name)}), 1, 5)


@pytest.mark.parametrize(
    ("name", "message"), [("pools", "that row of z alone"), ("flat", "in each row of z")]
)
def test_a_family_that_mistakes_its_axes_is_stopped(mine, name, message):
    with pytest.raises(MabiError, match=message):
        outcomes(job({"family": mine(name), "N": 64, "T": 3}, RRP), 1, 5)
