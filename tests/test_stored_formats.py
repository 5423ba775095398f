"""Stores written by a released version keep opening. Never regenerate `formats/`; add to it."""

import json
import shutil
from pathlib import Path

import pytest

import mabi_dist

SPEC = {
    "name": "format 1",
    "seeds": 20,
    "quantiles": [0.9],
    "scenarios": [{"family": "paper", "N": 36, "T": 8, "drift": "positive", "instances": 2}],
    "policies": [{"name": "CR", "design": "rrp", "ell": 4, "r": 1}, {"design": "switchback"}],
    "tune": {"policy": "CR", "objective": "mean", "trials": 3},
}
TOTALS = "SELECT count(*), sum(reward), sum(regret * (seed + 1) * (instance + 1)) FROM runs"
EXPECTED = (3480, 3298.2703011257427, 1823381.0206934523)
EXPECTED_VERDICTS = (80, 31, 512, 184.92911082113324)


@pytest.fixture
def store(tmp_path):
    """What `run` and then `tune` made of SPEC."""
    return shutil.copytree(Path(__file__).parent / "formats" / "store-1", tmp_path / "store")


def test_format_1_opens_whole(store, tmp_path):
    assert mabi_dist.query(store, TOTALS).row(0) == pytest.approx(EXPECTED, rel=1e-12)
    assert mabi_dist.query(store, "SELECT policy, q90 FROM summary")["policy"][0] == "CR"
    assert mabi_dist.query(store, "SELECT trial FROM trials")["trial"].to_list() == [0, 1, 2]
    found = mabi_dist.status(store)
    assert (found.missing, found.failed, found.damaged) == (0, 0, ())
    assert json.loads(found.sweeps["spec_text"][0]) == SPEC
    mabi_dist.merge([store], into=tmp_path / "merged")
    assert mabi_dist.query(tmp_path / "merged").equals(mabi_dist.query(store))
    assert mabi_dist.check(store / "best.yaml").runs == 40


def test_format_1_is_resumed_without_computing_again(store):
    assert mabi_dist.dry_run(SPEC, store).missing == 0
    before = mabi_dist.query(store, "SELECT * FROM trials").drop("best")
    mabi_dist.tune(SPEC | {"tune": SPEC["tune"] | {"trials": 4}}, store, workers=1)
    after = mabi_dist.query(store, "SELECT * FROM trials").drop("best")
    assert after.height == 4 and after.head(3).equals(before)


def test_format_1_with_verdicts_opens_whole(tmp_path):
    store = shutil.copytree(Path(__file__).parent / "formats" / "store-1-verdict", tmp_path / "s")
    spec = json.loads(mabi_dist.status(store).sweeps["spec_text"][0])
    sql = "SELECT count(*), count(winner), sum(decided_at), sum(effect * (seed + 1)) FROM runs"
    assert mabi_dist.query(store, sql).row(0) == pytest.approx(EXPECTED_VERDICTS, rel=1e-12)
    assert mabi_dist.dry_run(spec, store).missing == 0
    mabi_dist.merge([store], into=tmp_path / "merged")
    assert mabi_dist.query(tmp_path / "merged").equals(mabi_dist.query(store))
