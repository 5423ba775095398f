"""Arms' names, the user's units under other families, and sizes that are refused first."""

import tracemalloc

import pytest

from mabi_dist.errors import InputError
from tests.building import job, outcomes

PAPER = {"family": "paper", "N": 16, "T": 3}
PLUGIN = """
import numpy as np

def linked(N, link_pairs, unit_districts):
    assert link_pairs.tolist() == [[0, 1]] and unit_districts.tolist() == [0, 1, 1]
    return lambda t, z: np.full(N, 0.25)

def own(N, links=0.1, arms=0.1, exclude=0.1):
    return lambda t, z: np.full(N, links + arms + exclude)

def mapped(xy):
    return lambda t, z: xy[:, 0] / 10
"""


@pytest.fixture
def files(tmp_path):
    (tmp_path / "units.csv").write_text("id,zone,x,y\na,n,0,0\nb,s,1,2\nc,s,3,1\n")
    (tmp_path / "links.csv").write_text("from,to\nb,a\n")
    (tmp_path / "code.py").write_text(PLUGIN)
    return {
        "T": 4,
        "units": {"file": tmp_path / "units.csv", "id": "id", "district": "zone"},
        "links": {"file": tmp_path / "links.csv", "from": "from", "to": "to"},
    }


def test_the_arms_names_are_kept_and_are_part_of_no_id():
    named = job(PAPER | {"arms": ["old", 10]})
    assert named.config.arms == ("old", "10") and job(PAPER).config.arms is None
    assert named.definition["scenario"]["arms"] == ["old", "10"]
    assert named.scenario.id == job(PAPER).scenario.id


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"arms": ["a", "b", "c"]}, "3 names for 2 arms"),
        ({"arms": ["a", "a"]}, "both named 'a'"),
        ({"arms": 2}, "list of names"),
        ({"interference": "district"}, "needs a `district` column"),
        ({"family": "spatial", "exclude": ["a"]}, "needs `units` or `links`"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        job(PAPER | keys)


def test_spatial_and_plug_ins_take_the_users_units_and_links(files, tmp_path):
    spatial = job(files | {"family": "spatial"}, {"design": "net", "ell": 2, "r": 2})
    assert spatial.columns["m"] == 2 and spatial.config.unit_ids == ["a", "b", "c"]
    linked = job(files | {"family": f"{tmp_path}/code.py:linked"}, {"design": "districts"})
    assert outcomes(linked, 1, 1)[0] == 1
    with pytest.raises(InputError, match="takes `xy`, and these units have no positions"):
        job(files | {"family": f"{tmp_path}/code.py:mapped"})


def test_positions_beside_links_are_in_the_id_of_a_plug_in_only(files, tmp_path):
    def ids(family):
        maps = [files["units"] | {"x": x, "y": y} for x, y in ("xy", "yx")]
        return {job(files | {"family": family, "units": units}).scenario.id for units in maps}

    assert len(ids("spatial")) == 1 and len(ids(f"{tmp_path}/code.py:mapped")) == 2


def test_a_plug_in_keeps_parameters_with_the_names_of_newer_keys(files, tmp_path):
    scenario = {"family": f"{tmp_path}/code.py:own", "N": 4, "T": 1}
    made = job(scenario | {"links": 0.5, "arms": 0.25, "exclude": 0.125})
    assert outcomes(made, 1, 1)[0] == 0.875 and made.config.arms is None


@pytest.mark.parametrize(
    ("scenario", "policy", "message"),
    [
        ({"layout": "uniform", "N": 1e8}, {"design": "grid", "ell": 9, "r": 3}, "uniform points"),
        ({"layout": "uniform", "N": 4e6}, {"design": "unit", "r": 300}, "GB"),
        ({"N": 1e8}, {"design": "net", "ell": 3, "r": 1}, "net takes at most"),
        ({"N": 1e8}, {"design": "unit", "r": 1}, "GB"),
        ({"N": 4, "T": 1e8, "k": 256}, None, "GB"),
        ({"N": 1e6, "interference": {"kind": "power-law", "c": 1, "direct": 2}}, None, "weights"),
    ],
)
def test_a_size_is_refused_before_anything_is_allocated(scenario, policy, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            job({"family": "spatial", "T": 5} | scenario, policy)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()
