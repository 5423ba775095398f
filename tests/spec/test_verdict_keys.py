"""The keys `before`, `response`, `shares` and `better`, as a spec may write them."""

import numpy as np
import polars as pl
import pytest

import mabi_dist
from mabi_dist import InputError
from mabi_dist.spec import load_spec
from tests.building import POINTS, arrays_file, job

SPLIT = {"name": "split", "design": "unit", "learner": "uniform"}
PLUGINS = """
import numpy as np

def world(N, better=1, before=2, response=3):
    return lambda t, z: np.full(N, (better + before + response) / 100)

class Fixed:
    def __init__(self, k, shares=0.5):
        self.p = np.array([shares, 1 - shares])

    def probabilities(self, t):
        return self.p

    def update(self, t, feedback):
        pass
"""


@pytest.fixture
def shops(tmp_path):
    """Four shops for 20 days. One has a refund in the column `net`."""
    units = {"id": list("abcd"), "uptake": [0, 1, 1, 2], "one": 1, "text": ["1", "2", "x", "3"]}
    pl.DataFrame(units | {"gap": [1, None, 1, 1]}).write_csv(tmp_path / "units.csv")
    day, shop = np.divmod(np.arange(80), 4)
    rows = {"id": np.take(units["id"], shop), "day": day, "sales": 10 + shop}
    pl.DataFrame(rows | {"net": day + shop - 1}).write_csv(tmp_path / "history.csv")
    return {
        "family": "data",
        "units": {"file": tmp_path / "units.csv", "id": "id"},
        "history": {"file": tmp_path / "history.csv", "id": "id", "time": "day", "value": "sales"},
        "lift": [0, 0.1],
    }


def spec(scenario, *policies, **top):
    return {"seeds": 1, "scenarios": [scenario], "policies": list(policies or [SPLIT])} | top


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("scenarios.0.before", -1, "before.*at least 0"),
        ("scenarios.0.before", 1.5, "before.*whole"),
        ("scenarios.0.before", 20, "before.*only 20 rounds"),
        ("scenarios.0.before", "2w", "before.*not a number"),
        ("scenarios.0.before", True, "before.*must be a number"),
        ("scenarios.0.before", "T", "depends on itself"),
        ("scenarios.0.better", "less", "better.*lower"),
        ("scenarios.0.better", True, "better"),
        ("scenarios.0.response", "uptake", "response.*under `units`"),
        ("scenarios.0.units.response", "uptak", "'uptake'"),
        ("scenarios.0.units.response", "text", "'x'"),
        ("scenarios.0.units.response", "gap", "gap"),
        ("policies.0.shares", [1, 0], "shares.*above 0"),
        ("policies.0.shares", [1, -1], "shares.*above 0"),
        ("policies.0.shares", [1, 1, 1], "3 shares for 2 arms"),
        ("policies.0.shares", 0.8, "shares"),
        ("policies.0.shares", [], "shares"),
        ("policies.0.shares", ["80%", "20%"], "shares.*not a number"),
        ("policies.0.shares", {"old": 4, "new": 1}, "shares"),
    ],
)
def test_a_bad_value_is_refused_by_its_key(shops, path, value, message):
    with pytest.raises(InputError, match=message):
        mabi_dist.check(spec(shops), overrides={path: value})


def test_the_past_and_the_test_must_fit_the_history(shops):
    assert job(shops | {"before": 6}).scenario.family.T == 14
    with pytest.raises(InputError, match="only 20 rounds, not 15 after the 6"):
        job(shops | {"before": 6, "T": 15})
    with pytest.raises(InputError, match="only 2 different windows of 19 rounds"):
        job(shops | {"before": 6, "T": 13, "instances": 3})


def test_each_key_can_be_an_axis(shops):
    scenario = shops | {"T": 8, "before": {"low": 0, "high": 4, "num": 2}}
    scenario |= {"better": ["higher", "lower"]}
    scenario["units"] = shops["units"] | {"response": ["one", "uptake"]}
    for shares in ([[1, 1], [1, 3]], [1, {"low": 1, "high": 3, "num": 2}]):
        jobs = load_spec(spec(scenario, defaults={"shares": shares})).jobs
        assert len({each.job_id for each in jobs}) == len(jobs) == 16
        assert {each.policy.shares for each in jobs} == {None, (0.25, 0.75)}


def test_shares_for_other_arms_can_be_skipped(shops):
    policy = SPLIT | {"shares": [[3, 1], [2, 1, 1]]}
    (only,) = load_spec(spec(shops, policy, invalid="skip")).jobs
    assert only.policy.shares == (0.75, 0.25)


def test_a_key_at_its_default_changes_no_id(shops):
    spelt = shops | {"before": 0, "better": "higher", "units": shops["units"] | {"response": "one"}}
    assert job(spelt, SPLIT | {"shares": [2, 2]}).job_id == job(shops, SPLIT).job_id


def test_only_adjusted_below_zero_measures_from_zero(shops):
    refunds = shops | {"history": shops["history"] | {"value": "net"}}
    adjusted = {"design": "unit", "estimator": "adjusted"}
    assert job(refunds, adjusted).policy.from_zero
    paper = {"family": "paper", "N": 16, "T": 4}
    for other in [(shops, adjusted), (refunds, {"design": "unit"}), (paper, adjusted | {"r": 1})]:
        assert job(*other).policy.from_zero is None


def test_every_family_takes_better(shops, tmp_path):
    sizes = {"N": 16, "T": 4}
    scenarios = [{"family": name} | sizes for name in ("paper", "spatial", "switch", "lower-bound")]
    scenarios += [{"family": "bernoulli", "T": 4, "means": [0.1, 0.2]}, shops]
    for scenario in [*scenarios, arrays_file(tmp_path / "a.npz", POINTS["row"], 2)]:
        plain, higher, lower = (
            job(scenario | keys).scenario
            for keys in ({}, {"better": "higher"}, {"better": "lower"})
        )
        assert plain.id == higher.id != lower.id
        assert (plain.family.sign, lower.family.sign) == (1, -1)


def test_only_data_has_a_past_and_a_response(shops):
    spatial = {"family": "spatial", "T": 4, "units": shops["units"]}
    with pytest.raises(InputError, match="only the family `data` has a `response`"):
        job(spatial | {"units": shops["units"] | {"response": "uptake"}})
    with pytest.raises(InputError, match="before"):
        job(spatial | {"before": 2})


def test_a_plugin_keeps_its_own_parameters(shops, tmp_path):
    (file := tmp_path / "mine.py").write_text(PLUGINS)
    own = {"better": 4, "before": 5, "response": 6}
    family = job({"family": f"{file}:world", "N": 4, "T": 2} | own).scenario.family
    assert (family.plugin.arguments, family.sign) == (own, 1)

    learner = {"design": "unit", "learner": f"{file}:Fixed"}
    jobs = load_spec(spec(shops, learner, SPLIT, defaults={"shares": [0.2, 0.3]})).jobs
    assert [each.policy.shares for each in jobs] == [None] * 3
    assert [each.policy.plugin.arguments["shares"] for each in jobs[:2]] == [0.2, 0.3]


def test_check_describes_them(shops):
    scenario = shops | {"before": 6, "T": 12, "better": "lower"}
    scenario["units"] = shops["units"] | {"response": "uptake"}
    text = str(mabi_dist.check(spec(scenario, SPLIT | {"shares": [4, 1], "hold": "T"})))
    for part in (
        "lower is better",
        "from 6 rounds before the test; the history has 3 windows of 18 rounds",
        "by 0 to 2, and the total's by 1.07",
        "fixed groups, shares of 80% and 20%",
    ):
        assert part in text
