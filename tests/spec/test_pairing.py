"""Scenarios that describe one world are paired on request, and warned of otherwise."""

import pytest

from mabi_dist.spec import lint, load_spec
from tests.building import outcomes


@pytest.fixture
def town(tmp_path):
    rows = "".join(f"u{n},{n % 4},{n // 4},{n % 4 // 2},{n // 4},{n}\n" for n in range(12))
    (tmp_path / "units.csv").write_text("id,x,y,half,ward,far\n" + rows)
    (tmp_path / "own.py").write_text(
        "def blind(rng): ...\n\ndef sighted(rng, unit_districts): ...\n"
    )

    def jobs(units, family="spatial", **keys):
        place = {"file": str(tmp_path / "units.csv"), "id": "id", "x": "x", "y": "y"} | units
        family = family if family == "spatial" else f"{tmp_path}/own.py:{family}"
        scenario = {"family": family, "T": 5, "units": place} | keys
        policies = [{"design": "switchback"}]
        return load_spec({"seeds": 1, "scenarios": [scenario], "policies": policies}).jobs

    return jobs


DISTRICTS, BOTH = {"district": ["half", "ward"]}, ["sup", "euclidean"]


@pytest.mark.parametrize(
    ("units", "keys", "warns"),
    [
        (DISTRICTS, {}, True),
        (DISTRICTS, {"instance_seed": 0}, False),
        (DISTRICTS, {"interference": "district"}, False),
        (DISTRICTS, {"family": "blind"}, True),
        (DISTRICTS, {"family": "sighted"}, False),
        ({"x": ["x", "far"]}, {"interference": "none"}, True),
        ({"x": ["x", "far"]}, {}, False),
        ({}, {"distance": BOTH}, True),
        ({}, {"distance": BOTH, "interference": {"kind": "neighborhood", "kappa": 2}}, False),
        ({}, {"noise": [0.1, 0.2]}, False),
    ],
)
def test_the_warning_comes_where_no_reward_depends_on_the_difference(
    town, caplog, units, keys, warns
):
    lint.warn(town(units, **keys), baseline=True)
    assert caplog.text.count("not paired") == warns


@pytest.mark.parametrize(("interference", "warns"), [("none", True), ("five-point", False)])
def test_scattered_units_are_a_policys_alone_without_interference(caplog, interference, warns):
    scenario = {"family": "spatial", "N": 9, "T": 2, "layout": "uniform", "layout_seed": [0, 1]}
    scenarios, policies = [scenario | {"interference": interference}], [{"design": "switchback"}]
    lint.warn(load_spec({"seeds": 1, "scenarios": scenarios, "policies": policies}).jobs)
    assert caplog.text.count("not paired") == warns


def test_one_instance_seed_gives_one_world(town):
    def regrets(**keys):
        return [outcomes(job, 2, 3)[1].tolist() for job in town(DISTRICTS, **keys)]

    by_half, by_ward = regrets()
    assert by_half != by_ward
    by_half, by_ward = regrets(instance_seed=0)
    assert by_half == by_ward != regrets(instance_seed=1)[0]
    assert by_half[0] != by_half[1]
