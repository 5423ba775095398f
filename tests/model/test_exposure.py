import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mabi_dist.engine.allocation import RewardScale
from mabi_dist.engine.past import Baselines
from mabi_dist.engine.stepper import Learnt, Stepper
from mabi_dist.model.designs import make_design
from mabi_dist.model.geometry.cells import lay_out
from mabi_dist.model.geometry.lattice import Lattice
from mabi_dist.model.geometry.points import Points
from mabi_dist.model.interference import Neighborhood
from mabi_dist.model.periods import Clock
from mabi_dist.model.policy import Policy
from tests import naive_geometry as naive
from tests.building import runs_of


def polynomials(layout, design):
    geometry = lay_out(layout, design)
    lowest, length, coefficients = geometry.cells.polynomials
    numbers = geometry.polynomial_of_unit
    return [(0,) * (int(lowest[n]) - 1) + tuple(coefficients[n, : length[n]]) for n in numbers]


@pytest.mark.parametrize(
    ("design", "table"),
    [
        (
            "rrp",
            [
                ((1,), 256, (0, 0)),
                ((1 / 2, 1 / 2), 192, (0, 5)),
                ((1 / 4, 3 / 4), 64, (5, 7)),
                ((1 / 16, 7 / 16, 7 / 16, 1 / 16), 64, (5, 5)),
            ],
        ),
        ("grid", [((1,), 400, (0, 0)), ((0, 1), 160, (0, 7)), ((0, 0, 0, 1), 16, (7, 7))]),
    ],
)
def test_the_reference_table(design, table):
    found = polynomials(Lattice(24**2), make_design(design, 8, 2))
    assert Counter(found) == {polynomial: units for polynomial, units, _ in table}
    assert [found[24 * i + j] for _, _, (i, j) in table] == [row[0] for row in table]


@pytest.mark.parametrize(("side", "ell", "floor"), [(24, 8, 1 / 16), (20, 5, 1 / 4096)])
def test_the_least_chance_of_meeting_one_cluster(side, ell, floor):
    assert min(c[0] for c in polynomials(Lattice(side**2), make_design("rrp", ell, 2))) == floor


def every_assignment(xy, design, p):
    """Each z with its probability, over all partitions and all arms."""
    region_of = naive.regions(Points(xy), design.kind, design.ell, design.r)
    regions = sorted(set(region_of))
    ways = list(itertools.product(*(itertools.product(*region) for region in regions)))
    chances = Counter()
    for way in ways:
        clusters = sorted(set(way))
        cluster_of = [clusters.index(way[regions.index(region)]) for region in region_of]
        for arms in itertools.product(range(len(p)), repeat=len(clusters)):
            chances[tuple(arms[c] for c in cluster_of)] += np.prod(p[list(arms)]) / len(ways)
    return np.array(list(chances)), np.array(list(chances.values()))


coordinate = st.integers(-6, 6).map(lambda halves: halves / 2)
small_cases = given(
    xy=st.lists(st.tuples(coordinate, coordinate), min_size=2, max_size=4).map(np.array),
    design=st.sampled_from(
        [
            make_design("rrp", 2.5, 1.1),
            make_design("rrp", 4, 1),
            make_design("rrp", 4, 1.9),
            make_design("grid", 2, 2.5),
            make_design("unit", None, 2),
            make_design("switchback"),
        ]
    ),
    p=st.sampled_from([(0.3, 0.7), (0.05, 0.6, 0.35)]).map(np.array),
)
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=80)


@seeded
@small_cases
def test_q_is_exact(xy, design, p):
    z, chance = every_assignment(xy, design, p)
    balls = naive.balls(Points(xy), design.kind, design.r)
    for ball, c in zip(balls, polynomials(Points(xy), design), strict=True):
        for arm, share in enumerate(p):
            q = np.dot(c, share ** np.arange(1, len(c) + 1))
            assert q == pytest.approx(chance[(z[:, ball] == arm).all(axis=1)].sum(), abs=1e-13)


@seeded
@small_cases
@pytest.mark.parametrize("estimator", ["gain", "loss"])
def test_gain_and_loss_are_unbiased_when_the_ball_covers_the_interference(estimator, xy, design, p):
    k, scale = len(p), np.linspace(0.2, 1, len(xy))
    effect, w = (
        np.linspace(0.9, 0.1, k),
        naive.matrix(Points(xy), Neighborhood(kappa=design.r or 9)),
    )
    geometry = lay_out(Points(xy), design)
    policy = Policy(design=design.kind, estimator=estimator, eta=1, beta=0)
    run = Stepper(geometry, policy, np.uint64(0), 0, k=k, scale=RewardScale((0, 1)))
    past = Baselines.of(np.empty((0, len(xy))), Clock.of(policy, 1), 1)
    expected = np.zeros(k)
    for z, chance in zip(*every_assignment(xy, design, p), strict=True):
        period = {"arms": z, "p": np.array(p), "rewards": scale * (w @ effect[z])}
        expected += chance * run.learn(0, Learnt.blank(k), past, **period)[1]
    assert expected == pytest.approx(scale.mean() * effect, abs=1e-12)


def test_the_drawn_assignments_have_the_designs_distribution():
    xy = np.array([[0.2, 0.2], [2.9, 0.2], [2.9, 3.1], [0.2, 3.1], [5, 5]])
    policy = Policy(design="rrp", ell=3, r=1, learner="uniform", eta=1, beta=0)
    runs, p = runs_of(Points(xy), policy, 2, range(64)), np.array([0.2, 0.8])
    runs.write(runs.state.learning.probabilities, p[:, None])
    drawn = Counter(tuple(z) for t in range(1000) for z in runs.assign(t).T.tolist())
    for z, chance in zip(*every_assignment(xy, policy.clustering, p), strict=True):
        assert abs(drawn[tuple(z)] - 64_000 * chance) < 4 * np.sqrt(64_000 * chance)
