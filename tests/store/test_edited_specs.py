"""What a store makes of one spec file that is edited and run again."""

import shutil
from itertools import permutations

import pytest

from mabi_dist import drop, merge, query, status
from mabi_dist.store import StoreWriter, catalog
from mabi_dist.store.failures import Failure
from mabi_dist.store.tables.labels import distinct_labels


def run(made, store, jobs, file="a.yaml", fails=(), text=""):
    with StoreWriter(store) as writer:
        writer.register(jobs, name="a", spec_text=text, spec_path=file, quantiles=())
        for block in writer.missing(jobs):
            if block.policy_id in fails:
                writer.record_failure(Failure(block, "NameError", "", ""))
            else:
                writer.add(block, made.values(block))


def test_a_fixed_plug_in_leaves_nothing_unfinished(made, store, caplog):
    run(made, store, [made.job(ids=("s", "broken"))], fails=["broken"])
    run(made, store, [made.job(policy="other")], file="b.yaml")
    assert status(store).failed == 120
    run(made, store, [made.job(ids=("s", "fixed"))])
    found = status(store)
    assert (found.done, found.missing, found.failed, found.failures.height) == (240, 0, 0, 0)
    assert found.entries["policy_id"].to_list() == query(store)["policy_id"].to_list()
    assert not caplog.text


def test_the_earlier_version_is_marked_also_after_going_back(made, store):
    for current in ("one", "two", "one"):
        run(made, store, [made.job(ids=("s", current))])
    rows = query(store).to_dicts()
    assert [(row["policy_id"], row["version"]) for row in rows] == [
        ("two", "earlier"),
        ("one", None),
    ]
    keys = query(store).select("^(scenario|policy|version).*$").to_dicts()
    assert distinct_labels(keys) == [("s", "p [version=earlier]"), ("s", "p")]


def test_a_study_keeps_the_sweeps_names_and_order(made, store, mabi):
    run(made, store, [made.job(policy=name) for name in "abc"])
    for name, phase in (("trial 0", "search"), ("trial 0 (best)", "search")):
        run(made, store, [made.job(policy=name, ids=("s", "a"), study="x", phase=phase, trial=0)])
    summary = query(store)
    assert summary["policy"].to_list() == ["a", "b", "c", "trial 0 (best)"]
    assert summary["version"].is_null().all()
    printed = mabi("query", store).stdout
    assert "trial 0" not in printed and "Not shown: 1 row" in printed


def versions(store):
    return [(row["policy_id"], row["version"]) for row in query(store).to_dicts()]


def test_an_earlier_version_is_marked_although_a_parameter_tells_it_apart(made, store):
    for eta in (0.5, 0.05):
        run(made, store, [made.job(ids=("s", str(eta)), eta=eta)])
    labels = status(store).entries["policy"].to_list()
    assert labels == ["p [eta=0.5, version=earlier]", "p [eta=0.05]"]


def test_it_stays_one_when_another_file_takes_over_its_successor(made, store):
    for file, current in (("a.yaml", "old"), ("a.yaml", "new"), ("b.yaml", "new")):
        run(made, store, [made.job(ids=("s", current))], file)
    assert versions(store) == [("old", "earlier"), ("new", None)]


def test_an_edit_after_the_project_has_moved_retires_the_old_version(made, tmp_path):
    here, there = tmp_path / "here", tmp_path / "there"
    run(made, here / "store", [made.job(ids=("s", "old"))], here / "a.yaml")
    run(made, here / "store", [made.job(policy="other")], here / "more" / "a.yaml")
    shutil.move(here, there)
    run(made, there / "store", [made.job(ids=("s", "new"))], there / "a.yaml")
    assert versions(there / "store") == [("old", "earlier"), ("other", None), ("new", None)]


def test_merging_two_projects_of_one_layout_retires_neither(made, tmp_path, store):
    for name in "ab":
        run(made, tmp_path / name / "store", [made.job(policy=name)], tmp_path / name / "a.yaml")
    merge([tmp_path / name / "store" for name in "ab"], into=store)
    assert versions(store) == [("a", None), ("b", None)]


@pytest.mark.parametrize("first_release", [False, True])
def test_a_merge_keeps_each_stores_own_versions(made, tmp_path, store, monkeypatch, first_release):
    """The stores ran one file, as with `--set`. The first release wrote no marks."""
    with monkeypatch.context() as patch:
        if first_release:
            describe = catalog.describe_sweep

            def without_store(*arguments):
                sweep_id, sweep = describe(*arguments)
                return sweep_id, {key: sweep[key] for key in sweep if key != "store_path"}

            patch.setattr("mabi_dist.store.writer.describe_sweep", without_store)
            patch.setattr(catalog, "shows_spec", lambda _job: False)
        for name, policy in (
            ("a", "one"),
            ("b", "old"),
            ("b", "two"),
            ("c", "one"),
            ("c", "three"),
        ):
            run(made, tmp_path / name, [made.job(policy=policy)], text=policy)
    expected = {"old": "earlier", "one": None, "two": None, "three": None}
    for order in permutations("abc"):
        for name in order:
            merge([tmp_path / name], into=tmp_path / "".join(order))
        assert dict(versions(tmp_path / "".join(order))) == expected
    merge([tmp_path / name for name in "abc"], into=store)
    assert drop(store, earlier=True)["policy_id"].to_list() == ["old"]


def test_a_second_merge_of_one_store_brings_its_edit(made, tmp_path, store):
    for policy in ("old", "new"):
        run(made, tmp_path / "a", [made.job(policy=policy)])
        merge([tmp_path / "a"], into=store)
    assert versions(store) == [("old", "earlier"), ("new", None)]


def test_tuning_an_edited_policy_retires_that_policy_alone(made, store):
    run(made, store, [made.job(ids=("s", "old")), made.job(policy="q")], text="before")
    tuned = made.job(ids=("s", "new"), study="x", phase="search", trial=0)
    run(made, store, [tuned], text="after")
    assert versions(store) == [("old", "earlier"), ("q", None), ("new", None)]


def test_a_power_analysis_neither_retires_a_sweep_nor_is_retired(made, store):
    sweep = [made.job(), made.job(policy="q")]
    lifts = [made.job("lift", ids=(s, "p"), phase="power", power_scenario="s") for s in "st"]
    for jobs in (sweep, lifts, sweep):
        run(made, store, jobs)
    summary = query(store)
    assert summary["version"].is_null().all()
    assert sorted(summary["scenario"]) == ["lift", "lift", "s", "s"]


def lifted(made, policy_id, lift, phase="power", **columns):
    marks = {"phase": phase, "power_scenario": "s", "power_lift": lift, "lift": f"[0, {lift}]"}
    ids = f"s{lift}{columns}", policy_id
    return made.job(f"s, lift {lift}", ids=ids, **marks, **columns)


@pytest.mark.parametrize("again", ["run", "power"])
@pytest.mark.parametrize(("policy_id", "edit"), [("new", {}), ("old", {"T": 20})])
def test_power_runs_of_an_edited_job_are_earlier_versions(made, store, again, policy_id, edit):
    run(made, store, [lifted(made, each, 0.1) for each in ("old", "same")])
    for each in ("old", "same"):
        run(made, store, [lifted(made, each, 0.2, "power search")])
    assert query(store)["version"].is_null().all()
    now = {policy_id: edit, "same": {}}
    jobs = {
        "run": [made.job(ids=("s", each), lift="[0, 0.3]", **keys) for each, keys in now.items()],
        "power": [lifted(made, each, 0.3, **keys) for each, keys in now.items()],
    }
    run(made, store, jobs[again])
    earlier = query(store).filter(version="earlier").select("policy_id", "power_lift")
    assert earlier.rows() == [("old", 0.1), ("old", 0.2)]


def test_a_scenario_is_dropped_with_its_power_runs(made, store):
    run(made, store, [made.job(), made.job("other")])
    run(made, store, [lifted(made, "p", 0.1)])
    drop(store, scenario="s")
    assert query(store)["scenario"].to_list() == ["other"]
