"""`distance: euclidean` makes balls round, wherever the units are on a map."""

import numpy as np
import pytest

import mabi_dist
from mabi_dist import Experiment, InputError
from mabi_dist.engine import Engine
from mabi_dist.model.designs import make_design
from mabi_dist.model.geometry.cells import lay_out
from mabi_dist.model.geometry.lattice import Lattice
from mabi_dist.model.geometry.points import Points
from tests import naive, naive_geometry
from tests.building import job

ROUND = {"family": "spatial", "N": 324, "T": 3, "distance": "euclidean"}


@pytest.mark.parametrize("design", ["grid", "rrp"])
@pytest.mark.parametrize("interference", ["none", {"kind": "power-law", "c": 1, "reach": 2.5}])
def test_the_twin_agrees_on_a_lattice_whose_units_are_grouped(design, interference):
    made = job(ROUND | {"interference": interference}, {"design": design, "ell": 9, "r": 3.1})
    fast = np.transpose(Engine().run(made.scenario, made.policy, 0, range(2)))
    np.testing.assert_allclose(fast, naive.run(made.scenario, made.policy, 0, range(2)), atol=1e-9)


@pytest.mark.parametrize("design", ["grid", "rrp"])
def test_grouped_units_have_the_exposure_of_their_own_balls(design):
    made = job(ROUND, {"design": design, "ell": 9, "r": 3.1})
    layout = made.scenario.family.layout
    _, _, c = naive_geometry.exposure(layout, made.policy)
    geometry = lay_out(layout, made.policy.clustering)
    lowest, _, coefficients = geometry.cells.polynomials
    q = 0.3**lowest * np.polynomial.polynomial.polyval(0.3, coefficients.T)
    assert q[geometry.polynomial_of_unit] == pytest.approx(c @ 0.3 ** np.arange(c.shape[1]))


@pytest.mark.parametrize("r", [1.5, 3.1, 6])
def test_the_estimates_of_work_are_near_the_counts(r):
    layout, design = Lattice(200**2).with_euclidean_distance(), make_design("grid", 40, r)
    counted = len(design.groups(layout, 0).first)
    assert design.group_count(layout, 0) == pytest.approx(counted, rel=0.5)
    offsets = np.arange(-9, 10)
    in_ball = (np.hypot(offsets[:, None], offsets) < r).sum()
    assert layout.typical_neighbours(r) == pytest.approx(in_ball, rel=0.25)


def test_what_was_measured_under_the_sup_norm_is_measured_again():
    points = Points(np.array([[0.0, 0], [3, 4]]))
    assert (points.least_distance(), points.typical_neighbours(4.5)) == (4, 2)
    changed = points.with_euclidean_distance()
    assert (changed.least_distance(), changed.typical_neighbours(4.5)) == (5, 1)


def test_the_default_changes_no_id():
    plain = {"family": "paper", "N": 16, "T": 3}
    ids = [job(plain | keys).scenario.id for keys in ({}, {"distance": "sup"})]
    assert ids[0] == ids[1] != job(plain | {"distance": "euclidean"}).scenario.id


def test_the_theorem_is_not_claimed_for_round_balls():
    scenarios = [ROUND | {"distance": ["sup", "euclidean"]}]
    spec = {"seeds": 1, "scenarios": scenarios, "policies": [{"design": "rrp", "ell": 8, "r": 2}]}
    assert mabi_dist.bound(spec).theorem["applies"].to_list() == [True, False]


def test_it_is_refused_where_it_has_no_meaning(tmp_path):
    (tmp_path / "links.csv").write_text("a,b\np,q\n")
    links = {"file": str(tmp_path / "links.csv"), "from": "a", "to": "b"}
    with pytest.raises(InputError, match=r"distance.*these units have no positions"):
        job({"family": "spatial", "T": 3, "links": links, "distance": "euclidean"})
    with pytest.raises(InputError, match=r"distance.*square balls"):
        job(ROUND | {"family": "lower-bound"})


def test_a_plug_ins_own_parameters_of_the_new_names_stay_its_own(tmp_path):
    code = "def own(distance, instance_seed):\n    return lambda t, z: z / distance\n"
    (tmp_path / "own.py").write_text(code)
    keys = {"family": f"{tmp_path}/own.py:own", "N": 4, "T": 2, "distance": 3, "instance_seed": 2}
    family = job(keys).scenario.family
    assert (family.distance, family.instance_seed) == (None, None)
    assert family.plugin.arguments == {"distance": 3, "instance_seed": 2}


def test_a_live_experiment_keeps_it_when_units_change(tmp_path):
    # Under the sup norm, all of these units would be one cluster, and so have one arm.
    file = tmp_path / "units.csv"
    file.write_text("id,x,y\np,0,0\nq,3,4\n")
    units = {"file": str(file), "id": "id", "x": "x", "y": "y"}
    scenario = {"family": "spatial", "T": 40, "k": 200, "units": units, "distance": "euclidean"}
    policy = {"design": "net", "ell": 4.5, "r": 1, "learner": "uniform"}
    Experiment.create({"seeds": 1, "scenarios": [scenario], "policies": [policy]}, tmp_path / "s")
    assert Experiment(tmp_path / "s").assign()["arm"].n_unique() == 2
    Experiment(tmp_path / "s").observe([0.5, 0.5])
    file.write_text("id,x,y\np,0,0\nq,3,4\nr,0,1\n")
    Experiment(tmp_path / "s").units(file)
    assert Experiment(tmp_path / "s").assign()["arm"].n_unique() == 2
