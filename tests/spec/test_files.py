import pytest

from mabi_dist import InputError
from mabi_dist.spec import load_spec

FILES = {
    "units": ("id,region\n066,N\n7,N\n8,S\n", {"id": "id", "district": "region"}),
    "links": ("a,b\n066,7\n7,8\n", {"from": "a", "to": "b"}),
    "history": ("t,066,7,8\n1,1,2,3\n2,4,5,6\n", {"time": "t"}),
}


@pytest.fixture
def job(tmp_path):
    def load(keys, changed=None, **more):
        scenario = {"family": "data", "lift": [0, 0.1]}
        if "history" not in keys:
            scenario = {"family": "spatial", "T": 2}
        for key in keys:
            (tmp_path / key).write_text((changed or {}).get(key, FILES[key][0]))
            scenario[key] = {"file": tmp_path / key} | FILES[key][1]
        spec = {"seeds": 1, "scenarios": [scenario | more], "policies": [{"design": "switchback"}]}
        return load_spec(spec).jobs[0]

    return load


@pytest.mark.parametrize("keys", [["history"], ["links"], ["history", "links"], list(FILES)])
def test_an_excluded_unit_is_as_if_it_were_in_no_file(job, caplog, tmp_path, keys):
    without = {
        "units": "id,region\n066,N\n7,N\n",
        "links": "a,b\n066,7\n",
        "history": "t,066,7\n1,1,2\n2,4,5\n",
    }
    excluded = job(keys, exclude=[8])
    assert excluded.config.unit_ids == ["066", "7"]
    assert excluded.scenario.id == job(keys, without).scenario.id
    assert str(tmp_path) not in caplog.text


def test_an_id_that_only_the_history_has_can_be_excluded(job):
    totals = {"history": "t,066,7,8,All\n1,1,2,3,6\n2,4,5,6,15\n"}
    assert job(FILES, totals, exclude=["All"]).scenario.id == job(FILES).scenario.id


@pytest.mark.parametrize(
    ("exclude", "message"),
    [
        ([66], "exclude: no unit has the id '66'. Did you mean '066'"),
        (["066", "7", "8"], "`exclude` leaves no row"),
        ([True], "is not an id"),
    ],
)
def test_a_bad_exclusion_is_refused(job, exclude, message):
    with pytest.raises(InputError, match=message):
        job(FILES, exclude=exclude)
