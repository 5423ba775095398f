"""ψ(r): assignments that agree on B(u, r) give u rewards that differ by at most this."""

import numpy as np
import pytest

from tests import naive, naive_geometry
from tests.building import INTERFERENCE, KINDS_ON_ANY_UNITS, POINTS, arrays_file, job


def largest_change(scenario, r, pairs):
    _, rewards, (low, high) = naive.reward_function(scenario, 0)
    family, worst = scenario.family, 0.0
    for u, ball in enumerate(naive_geometry.distances(family.layout) < r):
        for t in range(family.T):
            for z, other in pairs(u):
                change = rewards(t, z)[u] - rewards(t, np.where(ball, z, other))[u]
                worst = max(worst, abs(change) / (high - low))
    return worst


@pytest.mark.parametrize("kind", KINDS_ON_ANY_UNITS)
@pytest.mark.parametrize("direct", [0, 1.7, -0.8])
@pytest.mark.parametrize("layout", ["lattice", "clumps"])
def test_psi_holds_for_every_kind_and_is_tight_for_equal_units(kind, direct, layout, tmp_path):
    lattice = {"family": "switch", "N": 64, "T": 1}
    scenario = (
        lattice if layout == "lattice" else arrays_file(tmp_path / "a.npz", POINTS[layout], 2, 2)
    )
    interference = {"kind": kind, "direct": direct, **INTERFERENCE[kind]}
    made = job(scenario | {"interference": interference}).scenario
    helps = (naive_geometry.matrix(made.family.layout, made.family.interference) > 0).astype(int)
    for r in (0.5, 1, 1.5, 2.1, 4):
        psi = made.family.psi(r, [made.instance(0)])
        worst = largest_change(made, r, lambda u: [(helps[u], 1 - helps[u])])
        assert worst <= psi + 1e-12
        assert layout != "lattice" or worst == pytest.approx(psi, abs=1e-12)


@pytest.mark.parametrize("r", [0, 0.5, 1, 1.5, 2, 3, 4])
def test_psi_holds_for_the_lower_bound_and_is_tight(r):
    made = job({"family": "lower-bound", "N": 169, "T": 1}).scenario
    rng, ones = np.random.default_rng(0), np.ones(169, int)

    def pairs(u):
        return [(ones, 0 * ones), rng.random((2, 169)) < 0.97, rng.random((2, 169)) < 0.8]

    assert largest_change(made, r, pairs) == pytest.approx(made.family.psi(r, []), abs=1e-12)


@pytest.mark.parametrize("c", [1, 2])
def test_a_power_laws_psi_falls_as_r_to_the_minus_c(c):
    made = job(
        {"family": "switch", "N": 900, "T": 1, "interference": {"kind": "power-law", "c": c}}
    )
    near, far = (made.scenario.family.psi(r, [made.scenario.instance(0)]) for r in (3, 12))
    assert far / near <= 4.0**-c
