import json
import math

import numpy as np
import pytest

from mabi_dist import InputError, bound


def test_the_theorems_terms():
    found = bound(
        N=10_000, T=100, k=4, ell=10, r=2, eta=0.1, beta=0.02, psi=0.5, delta=math.exp(-3)
    )
    row = found.theorem.row(0, named=True)
    assert row["A"] == pytest.approx(10 * math.log(4) + 40)
    assert row["B"] == pytest.approx((50 + 40) * 0.01 * 3)
    assert row["C"] == pytest.approx(8 + 20 + 500 + 25)
    assert row["Reg_OPT"] == pytest.approx(math.sqrt(400 * math.log(4))) and row["applies"]


def test_a_huge_ell_gives_no_bound():
    assert bound(N=100, T=10, ell=1e200, r=1).theorem["B"][0] == math.inf


def test_the_corollaries():
    rows = bound(N="T^2", T=100, kappa=2, c=2, delta=math.exp(-1)).corollaries
    assert rows["ell"].to_list() == [None, 20, pytest.approx(100**0.6)]
    excess = rows["corollary"] / rows["Reg_OPT"] - 1
    assert excess.to_list() == pytest.approx([0.01, 2 * 0.1, 100**-0.4])


def test_value_at_risk_over_horizons(mabi):
    flags = "--N T --T 64 --T 4096 --table value-at-risk --format json"
    rows = [row for row in json.loads(mabi("bound", *flags.split()).stdout) if "T" in row["delta"]]
    excess = [(row["VaR_SB"] - row["Reg_OPT"], row["VaR_CR"] - row["Reg_OPT"]) for row in rows]
    np.testing.assert_allclose(excess, [(16, 2), (64, 8), (256, 4), (4096, 64)])


def test_a_specs_lengths_count_in_unit_spacings(tmp_path):
    def terms(stretch):
        xy = np.random.default_rng(0).random((100, 2)) * stretch
        np.savez(tmp_path / "a.npz", xy=xy, effect=[[0, 1]] * 9, bounds=[0, 2], base=0, scale=1)
        interference = {"kind": "neighborhood", "kappa": 0.2 * stretch}
        scenario = {"family": "arrays", "file": tmp_path / "a.npz", "interference": interference}
        policy = {"design": "rrp", "ell": 0.3 * stretch, "r": 0.1 * stretch}
        found = bound({"seeds": 1, "scenarios": [scenario], "policies": [policy]})
        return found.theorem.select("psi", "B", "C").row(0)

    assert terms(1) == pytest.approx(terms(1024)) and 0 < terms(1)[0] < 0.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either a spec, or N and T"),
        ({"N": 100}, "'T' is missing"),
        ({"N": 100, "T": 0}, "T: must be at least 1"),
        ({"N": 100, "T": 9, "ell": 3, "r": 2}, "2r < ell"),
        ({"N": 100, "T": 9, "delta": math.nan}, "delta"),
        ({"N": 100, "T": 9, "ell": 5, "r": 2, "beta": 0.5}, "beta"),
    ],
)
def test_bad_numbers_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        bound(**arguments)
