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
VERDICTS = "SELECT count(*), count(winner), sum(decided_at), sum(effect * (seed + 1)) FROM runs"
EXPECTED_VERDICTS = (80, 31, 512, 184.92911082113324)
EXPECTED_VERDICTS_2 = (80, 26, 434, 120.33003919976001)


@pytest.fixture
def store(tmp_path):
    """What `run` and then `tune` made of SPEC."""
    return copied("store-1", tmp_path)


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


def test_a_finished_study_of_the_first_release_is_read_without_computing(store, mabi):
    (store / "spec.json").write_text(json.dumps(SPEC))
    before = next(store.glob("studies/*/result.json")).read_text()
    assert "Winner: trial 2" in mabi("tune", store / "spec.json", "--store", store).stdout
    assert mabi_dist.query(store, TOTALS).row(0) == pytest.approx(EXPECTED, rel=1e-12)
    assert next(store.glob("studies/*/result.json")).read_text() == before


def test_a_study_that_was_cut_off_before_there_were_races_loses_no_run(tmp_path):
    store = copied("store-1-cut-off", tmp_path)
    each_run = "SELECT scenario_id, policy_id, instance, seed, regret FROM runs"
    runs, trials = (mabi_dist.query(store, q) for q in (each_run, "SELECT * FROM trials"))
    assert "pruned" in trials["state"]
    assert mabi_dist.tune(spec_of(store), store, workers=1).trials.height == 14 > trials.height
    assert set(runs.rows()) < set(mabi_dist.query(store, each_run).rows())
    after = mabi_dist.query(store, "SELECT * FROM trials").head(trials.height)
    assert after.drop("best").equals(trials.drop("best"))
    assert mabi_dist.status(store).missing == 0


def test_a_study_with_races_a_front_and_stages_is_repeated_without_computing(tmp_path):
    store = copied("store-1-races", tmp_path)
    stored = json.loads(next(store.glob("studies/*/result.json")).read_text())
    runs = mabi_dist.status(store).done
    found = mabi_dist.tune(spec_of(store), store, workers=1)
    assert found.policy == stored["winner"]["policy"] and mabi_dist.status(store).done == runs
    assert found.front["trial"].to_list() == [row["trial"] for row in stored["front"]]


def copied(name, tmp_path):
    return shutil.copytree(Path(__file__).parent / "formats" / name, tmp_path / name)


def spec_of(store):
    return json.loads(mabi_dist.status(store).sweeps["spec_text"][0])


def methods(store):
    """The methods that `runs` and `summary` show."""
    tables = (mabi_dist.query(store, f"SELECT * FROM {name}") for name in ("runs", "summary"))
    return {method for table in tables for method in table["verdict_method"]}


@pytest.mark.parametrize(
    ("name", "method", "expected"),
    [("store-1-verdict", 1, EXPECTED_VERDICTS), ("store-1-verdict-2", 2, EXPECTED_VERDICTS_2)],
)
def test_the_verdicts_of_each_method_open_whole(tmp_path, name, method, expected):
    store, merged = copied(name, tmp_path), tmp_path / "merged"
    mabi_dist.merge([store], into=merged)
    mabi_dist.compact(merged)
    assert mabi_dist.query(merged).equals(mabi_dist.query(store))
    for each in (store, merged):
        assert mabi_dist.query(each, VERDICTS).row(0) == pytest.approx(expected, rel=1e-12)
        assert methods(each) == {method}
        assert mabi_dist.status(each).missing == 0
        assert mabi_dist.dry_run(spec_of(each), each).missing == (80 if method == 1 else 0)


def test_a_verdict_that_is_asked_for_again_is_of_the_new_method(tmp_path):
    store = copied("store-1-verdict", tmp_path)
    old = mabi_dist.query(store, "SELECT * FROM runs")
    assert old.select("true_lift", "lift_lo", "lift_hi").null_count().row(0) == (80, 80, 80)
    mabi_dist.run(spec_of(store) | {"seeds": 5}, store, workers=1)
    new = mabi_dist.query(store, "SELECT * FROM runs")
    assert new["regret"].equals(old["regret"])
    assert new["verdict_method"].to_list() == 4 * (5 * [2] + 15 * [None])
    assert mabi_dist.query(store).select("verdict_runs", "verdict_method").rows() == 2 * [(10, 2)]


@pytest.mark.parametrize("order", [1, -1])
def test_a_merge_prefers_the_new_method_and_a_drop_takes_both(tmp_path, order):
    stores = [copied(name, tmp_path) for name in ("store-1-verdict", "store-1-verdict-2")]
    source, target = stores[::order]
    assert mabi_dist.merge([source], into=target) == 0
    assert mabi_dist.query(target, VERDICTS).row(0) == pytest.approx(EXPECTED_VERDICTS_2, rel=1e-12)
    assert methods(target) == {2} and mabi_dist.status(target).missing == 0
    mabi_dist.drop(target, scenario="spatial")
    assert list(target.glob("verdict*/*/*")) == []


def test_the_released_columns_keep_their_places(tmp_path):
    store = copied("store-1-verdict-2", tmp_path)
    runs, summary = mabi_dist.query(store, "SELECT * FROM runs"), mabi_dist.query(store)
    assert [runs.columns.index(name) for name in ("wrong", "scenario_label", "ship")] == [
        25,
        26,
        47,
    ]
    places = [summary.columns.index(name) for name in ("verdict_alpha", "ship", "pooled_q99_hi")]
    assert places == [41, 63, 69]


def test_metrics_and_checkpoints_open_whole(tmp_path):
    store, merged = copied("store-1-metrics", tmp_path), tmp_path / "merged"
    mabi_dist.merge([store], into=merged)
    for each in (store, merged):
        total = "SELECT count(treated), sum(treated * (seed + 1) * (instance + 1)) FROM runs"
        assert mabi_dist.query(each, total).row(0) == pytest.approx((12, 31.69736948758809))
        assert mabi_dist.query(each, "SELECT round, mean, q95 FROM curves").rows() == [
            pytest.approx((2, 0.15262676551435467, 0.4068663578438009)),
            pytest.approx((5, 0.16492930020165367, 0.8884001551038041)),
        ]
        assert mabi_dist.status(each).missing == 0
    assert mabi_dist.dry_run(spec_of(store) | {"metrics": []}, store).missing == 0


def test_far_tails_open_and_are_not_computed_again(tmp_path, caplog):
    store = copied("store-1-tails", tmp_path)
    spec = {
        "seeds": 1,
        "scenarios": [{"family": "paper", "N": 4, "T": 4}],
        "policies": [{"design": "switchback", "estimator": "loss"}],
    }
    (stored,) = mabi_dist.query(store, "SELECT level, regret, status FROM tails").rows()
    assert stored == (0.3, pytest.approx(1.241547, rel=1e-6), "precise")
    with caplog.at_level("INFO", "mabi_dist"):
        assert mabi_dist.tail(spec, store, levels=0.3, workers=1)["regret"].item() == stored[1]
    assert "Computed 0 populations" in caplog.text
