import numpy as np
import pytest

from mabi_dist.engine import Engine
from mabi_dist.tuning.stress import stresses

IN_METRES = {"design": "rrp", "ell": 1000, "r": 150}
BARE = {"drift": None}


def stresses_of(config, winner=None):
    found = stresses(config.untuned, winner or config.untuned[0].definition["policy"])
    return {stress.name: stress for stress in found}


@pytest.mark.parametrize(
    ("scenario", "names"),
    [
        ({}, ["reversal", "switch", "opposing spillovers"]),
        (BARE | {"family": "switch"}, ["switch", "opposing spillovers"]),
        (BARE | {"family": "lower-bound"}, ["reversal", "switch", "opposing spillovers"]),
        (BARE | {"family": "spatial", "k": 3}, ["reversal", "opposing spillovers"]),
        (BARE | {"family": "bernoulli", "means": [0.2, 0.8], "N": 1}, ["reversal", "switch"]),
    ],
)
def test_each_family_gets_the_stresses_that_fit_it(config, scenario, names):
    found = stresses_of(config(scenario))
    assert list(found) == names
    assert all(stress.jobs and not stress.skipped for stress in found.values())


def test_a_users_own_map_is_stressed_whatever_bounds_it_declares(config, town):
    made = config(town | {"bounds": [0, 9]}, IN_METRES)
    found = stresses_of(made)
    assert list(found) == ["reversal", "opposing spillovers"]
    for stress in found.values():
        assert stress.jobs[0].scenario.family.layout == made.untuned[0].scenario.family.layout


def regrets(job):
    return Engine().run(job.scenario, job.policy, 0, range(64))[1]


def test_a_stress_keeps_the_users_bounds_and_rate_where_they_fit(config, town):
    for stress in stresses_of(config(town | {"bounds": [-1, 900]}, IN_METRES)).values():
        (job,) = stress.under(IN_METRES | {"eta": 7})
        assert (job.scenario.instance(0).bounds, job.policy.eta) == ((-1, 900), 7)


@pytest.mark.parametrize("bounds", [[0, 9], None])
@pytest.mark.parametrize("name", ["reversal", "opposing spillovers"])
def test_the_same_policy_under_other_bounds_is_stressed_alike(config, town, name, bounds):
    policy = IN_METRES | {"estimator": "adjusted", "eta": 20}
    tight = config(town | {"bounds": bounds}, policy)
    high = tight.untuned[0].scenario.instance(0).bounds[1]
    (job,) = stresses_of(tight)[name].under(policy)
    assert (job.scenario.instance(0).bounds[1] > high) == (name == "opposing spillovers")
    wide = stresses_of(config(town | {"bounds": [0, 100 * high]}, policy))[name]
    (twin,) = wide.under(policy | {"eta": 2000})
    assert regrets(job) == pytest.approx(regrets(twin))


def test_a_synthetic_family_keeps_its_eta(config):
    (job,) = stresses_of(config())["opposing spillovers"].under(
        {"design": "switchback", "eta": 0.3}
    )
    assert job.policy.eta == 0.3


def test_a_reversal_dethrones_a_best_arm_in_the_middle(config, town):
    (job,) = stresses_of(config(town | {"lift": [0, 0.05, -0.02]}, IN_METRES))["reversal"].jobs
    effect = job.scenario.instance(0).effect
    assert effect.tolist() == [[0, 0.05, -0.02]] * 3 + [[0, -0.02, 0.05]] * 9


def test_arrays_are_stressed_as_far_as_their_bounds_allow(config, tmp_path):
    def opposing(margin):
        xy = np.argwhere(np.ones((6, 6))) + 0.5
        arrays = {"xy": xy, "effect": [[0, 1]] * 16, "base": 0, "scale": 1}
        np.savez(tmp_path / "a.npz", bounds=[-margin, 1 + margin], **arrays)
        scenario = BARE | {"family": "arrays", "file": str(tmp_path / "a.npz"), "N": None}
        return stresses_of(config(scenario))["opposing spillovers"]

    assert opposing(1).jobs[0].scenario.family.interference.direct == -1
    assert "outside the bounds" in opposing(0).skipped[0]


@pytest.mark.parametrize(
    ("name", "overfitted"),
    [
        ("reversal", {"ell": 4, "r": 1.5, "eta": 5, "beta": 0.2}),
        ("switch", {"ell": 4, "r": 1.5, "eta": 5, "beta": 0.2}),
        ("opposing spillovers", {"ell": 2, "r": 0.5, "eta": 1, "beta": 0.001}),
    ],
)
def test_the_stresses_punish_overfitted_numbers_even_from_signed_drift(config, name, overfitted):
    (job,) = stresses_of(config({"N": 400, "T": 30, "drift": "signed"}))[name].jobs
    baseline = job.with_policy({"design": "rrp"} | overfitted)
    runs = [Engine().run(job.scenario, each.policy, 0, range(256))[1] for each in (job, baseline)]
    excess = runs[1] - runs[0]
    assert excess.mean() > 5 * excess.std() / np.sqrt(len(excess))


@pytest.mark.parametrize(
    ("place", "policy", "searched", "spillover"),
    [
        ((), {"design": "unit"}, set(), None),
        (("units",), {"design": "districts"}, set(), "district"),
        (("links",), {"design": "net", "ell": 3, "r": 2}, {"ell", "r"}, "neighborhood"),
    ],
)
def test_units_without_a_map_are_searched_and_stressed(
    config, town, tmp_path, place, policy, searched, spillover
):
    (tmp_path / "links.csv").write_text("a,b\n" + "".join(f"s{n},s{n + 1}\n" for n in range(17)))
    files = {
        "units": {"file": town["units"]["file"], "id": "shop", "district": "y"},
        "links": {"file": str(tmp_path / "links.csv"), "from": "a", "to": "b"},
    }
    bare = town | {"units": None, "interference": None}
    made = config(bare | {key: files[key] for key in place}, policy)
    assert set(made.space.dimensions) == searched | {"estimator", "eta", "beta"}
    point = made.space.draw(lambda _, dimension: dimension.at(0.37))
    assert all(isinstance(point[length], int) for length in searched)
    found = stresses_of(made)
    assert not any(stress.skipped for stress in found.values())
    opposed = found["opposing spillovers"].jobs if "opposing spillovers" in found else []
    kinds = [job.scenario.family.interference.kind for job in opposed]
    assert kinds == ([spillover] if spillover else [])


@pytest.mark.parametrize("scenario", [{}, BARE | {"family": "lower-bound"}])
def test_costs_stay_costs_under_every_stress(config, scenario):
    found = stresses_of(config(scenario | {"better": "lower"}))
    assert [job.scenario.family.sign for each in found.values() for job in each.jobs] == [-1] * 3


def test_a_stress_keeps_the_past(config, town):
    found = stresses_of(config(town | {"before": 4, "bounds": [0, 9]}, IN_METRES))
    families = [job.scenario.family for stress in found.values() for job in stress.jobs]
    assert [(family.before, family.T) for family in families] == [(4, 8)] * 2
