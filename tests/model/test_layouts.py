"""What every layout and every design must do. A new one is picked up from its registration."""

import json
import math

import numpy as np
import pytest

from mabi_dist.errors import InputError
from mabi_dist.model.designs import DESIGNS, designs_for, make_design
from mabi_dist.model.geometry import LAYOUTS, layout_of, restore_layout
from mabi_dist.model.geometry.cells import lay_out
from mabi_dist.model.geometry.neighbours import ball
from mabi_dist.model.interference import Neighborhood, NoInterference, PowerLaw
from tests import naive_geometry as naive
from tests.layouts import EXAMPLES, interferences, job_on

every_layout = pytest.mark.parametrize("layout", EXAMPLES.values(), ids=EXAMPLES)


def test_the_examples_have_every_layout_and_allow_every_design():
    assert {layout.kind for layout in EXAMPLES.values()} == set(LAYOUTS)
    assert {kind for layout in EXAMPLES.values() for kind in designs_for(layout)} == set(DESIGNS)


@every_layout
def test_balls_are_open_and_their_sizes_are_known(layout):
    everyone, d = np.arange(layout.N, dtype=np.uint32), naive.distances(layout)
    for r in (0.5, 1, 2, 2.5, 4, math.inf):
        assert (layout.weights(everyone, ball(r), everyone, layout.N).toarray() == (d < r)).all()
        if layout.map is not layout:
            assert layout.typical_neighbours(r) == pytest.approx((d < r).sum(axis=1).mean())
            assert layout.share_with_neighbours(r) == ((d < r).sum(axis=1) > 1).mean()
    assert layout.diameter >= d[d < math.inf].max()


@every_layout
def test_a_net_has_the_greedy_centres_and_the_earliest_wins_a_tie(layout):
    for ell in (0.5, 1, 2, 2.5, 3, 4, 100):
        assert layout.net(ell).tolist() == naive.net(layout, ell).tolist()


def test_a_net_by_hand():
    path = layout_of(7, links=[(n, n + 1) for n in range(6)])
    # The centres are 0 and 4. Unit 2 is as near to one as to the other, and unit 3 moves over.
    assert path.net(4).tolist() == [0, 0, 0, 1, 1, 1, 1]


@every_layout
def test_a_saved_layout_comes_back_whole(layout):
    facts, arrays = layout.saved()
    restored = restore_layout(json.loads(json.dumps(facts)), arrays)
    assert restored == layout and restored.extent == layout.extent
    np.testing.assert_equal(restored.parts(), layout.parts())
    rebuilt = layout_of(layout.N, **layout.parts(), euclidean=layout.euclidean)
    assert (naive.distances(rebuilt) == naive.distances(layout)).all()


def test_a_key_holds_what_changes_a_run_and_nothing_else():
    xy, links = np.eye(3, 2), [(0, 1), (1, 2)]
    same = [(2, 1), (1, 0), (0, 1), (2, 2)]
    assert layout_of(3, links=links) == layout_of(3, xy, same) != layout_of(3, links=links[:1])
    assert layout_of(3, districts="aab") == layout_of(3, districts="zzy")
    assert len({layout_of(3, xy, districts=labels) for labels in (None, "aab", "abb")}) == 3


@every_layout
def test_each_design_counts_its_clusters_and_has_exact_polynomials(layout):
    for kind in designs_for(layout):
        made = job_on(layout, NoInterference(), {"design": kind, "ell": 4.5, "r": 2})
        design, (_, _, c) = made.policy.clustering, naive.exposure(layout, made.policy)
        squares = naive.regions(layout, "grid" if kind == "rrp" else kind, design.ell, design.r)
        sizes, counts = design.cluster_sizes(layout)
        assert sorted(np.repeat(sizes, counts)) == sorted(map(squares.count, set(squares)))
        assert made.columns["m"] == len(set(squares))
        geometry = lay_out(layout, design)
        lowest, _, coefficients = geometry.cells.polynomials
        q = 0.3**lowest * np.polynomial.polynomial.polyval(0.3, coefficients.T)
        assert q[geometry.polynomial_of_unit] == pytest.approx(c @ 0.3 ** np.arange(c.shape[1]))


@every_layout
def test_the_ends_of_the_ranges_of_lengths_are_policies(layout):
    ell, r = (layout.length_range(name, 2.0) for name in ("ell", "r"))
    assert 0 < ell[0] < ell[1] and 0 < r[0] < r[1]
    for kind in designs_for(layout):
        job_on(layout, NoInterference(), {"design": kind, "ell": ell[1], "r": r[0]})


@every_layout
@pytest.mark.parametrize("direct", [0, 1.7, -0.8])
def test_the_tail_and_the_opposing_weights_are_those_of_w(layout, direct):
    for interference in interferences(layout, direct):
        w = naive.matrix(layout, interference)
        for r in (None, 1, 2, 2.1, 3):
            outside = (np.abs(w) * ~naive.balls(layout, "unit", r)).sum(axis=1).max()
            assert interference.tail(layout, r or 0) == pytest.approx(outside, abs=1e-12)
        opposing = -np.minimum(w, 0).sum(axis=1)
        assert interference.opposing(layout).max() == pytest.approx(opposing.max(), abs=1e-12)


@pytest.mark.parametrize(
    ("name", "policy", "message"),
    [
        (
            "apart",
            {"design": "net"},
            "net needs positions or `links`.*: switchback, unit, districts",
        ),
        ("star", {"design": "grid"}, "grid needs positions.*: switchback, unit, net"),
        ("path on a map", {"design": "rrp"}, "`links` replace them.*: switchback, unit, net"),
        ("lattice", {"design": "districts"}, "`district` column.*unit, grid, rrp, net"),
        ("apart", {"preset": "neighborhood", "kappa": 2}, "rrp needs positions.*districts"),
        ("star", {"design": "unit"}, "'r' is missing"),
    ],
)
def test_a_design_that_the_units_cannot_have_is_refused(name, policy, message):
    with pytest.raises(InputError, match=message):
        job_on(EXAMPLES[name], NoInterference(), policy)


def test_without_distances_r_changes_nothing():
    policies = [{"design": "unit"}, {"design": "unit", "r": 3}, {"preset": "no-interference"}]
    jobs = [job_on(EXAMPLES["apart"], NoInterference(), policy) for policy in policies]
    assert {(job.policy_id, job.policy.clustering) for job in jobs} == {
        (jobs[0].policy_id, make_design("unit"))
    }


def test_a_hub_or_a_radius_that_blows_the_balls_up_is_refused():
    # The hub's neighbours are so few among all the units that a sample says little of them.
    star = layout_of(400_000, links=np.column_stack([np.zeros(10_500), np.arange(10_500)]))
    job_on(star, Neighborhood(kappa=2), {"design": "unit", "r": 2})
    with pytest.raises(InputError, match=r"r = 3 .* 100,000,000.*hub, which has 10,499 links"):
        job_on(star, NoInterference(), {"design": "unit", "r": 3})
    web = layout_of(20_000, links=np.random.default_rng(0).integers(0, 20_000, (100_000, 2)))
    job_on(web, PowerLaw(c=1, reach=3), {"design": "net", "ell": 3, "r": 3})
    with pytest.raises(InputError, match=r"r = 6 .* the limit on links"):
        job_on(web, NoInterference(), {"design": "net", "ell": 3, "r": 6})
    with pytest.raises(InputError, match="power-law without a `reach`"):
        job_on(web, PowerLaw(c=1), {"design": "unit", "r": 1})
