"""Metrics and checkpoints in the store and its tables."""

import shutil

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mabi_dist
from mabi_dist import InputError, compact, drop, merge, query, status
from mabi_dist.spec import load_spec
from mabi_dist.stats import estimate
from mabi_dist.store import StoreWriter, batches, run_files
from mabi_dist.sweep.driver.jobs import stored_job
from tests.store.test_kills import every_moment

RUNS = 144


def table(store, name, where="true"):
    return query(store, f"SELECT * FROM {name} WHERE {where}").sort(
        "T", "policy", maintain_order=True
    )


def assert_same_tables(a, b):
    for name in ("runs", "summary", "curves"):
        assert_frame_equal(table(a, name), table(b, name), rel_tol=1e-12, abs_tol=1e-12)


def test_a_metric_is_a_column_of_runs_with_its_mean_in_the_summary(full):
    runs, summary = table(full, "runs"), table(full, "summary")
    np.testing.assert_allclose(runs["total"], runs["reward"])
    found = summary.select("treated", "treated_lo", "treated_hi").rows()
    values = runs["treated"].to_numpy().reshape(4, 3, 12)
    np.testing.assert_allclose(found, [estimate(each, "mean") for each in values])
    assert runs.columns[-2:] == ["total", "treated"]
    assert summary["treated_runs"].to_list() == 4 * [36]


def test_curves_agree_with_simulate(full, plain):
    curves = table(full, "curves", "T = 9 AND policy = 'CR'")
    assert curves["round"].to_list() == [3, 6, 9]
    scenario, policy = plain["scenarios"][0] | {"T": 9}, plain["policies"][0]
    played = pl.concat(mabi_dist.simulate(scenario, policy, 12, instance) for instance in range(3))
    for row in curves.to_dicts():
        regrets = played.filter(round=row["round"] - 1)["regret"].to_numpy().reshape(3, 12)
        for name in ("mean", "q95"):
            found = row[name], row[f"{name}_lo"], row[f"{name}_hi"]
            np.testing.assert_allclose(found, estimate(regrets, name))


def test_stored_runs_gain_the_columns_and_keep_them(plain, spec, fill, full, store):
    fill(plain, store)
    assert table(store, "curves").is_empty()
    assert table(store, "curves").schema == table(full, "curves").schema
    files = sorted((store / "runs").iterdir())
    assert [fill(spec, store), fill(spec, store), fill(plain, store)] == [RUNS, 0, 0]
    assert sorted((store / "runs").iterdir()) == files
    assert_same_tables(store, full)


def test_runs_without_the_columns_do_not_count(plain, full, fill, store):
    shutil.copytree(full, store)
    fill(plain | {"seeds": 20}, store)
    assert query(store).select("runs", "total_runs").rows() == 4 * [(60, 36)]
    assert table(store, "summary")["total_lo"].equals(table(full, "summary")["total_lo"])
    assert table(store, "curves").equals(table(full, "curves"))


def test_the_checkpoints_that_were_last_asked_for_are_shown(spec, fill, full, store):
    shutil.copytree(full, store)
    assert fill(spec | {"checkpoints": [1, 8]}, store) == RUNS
    assert table(store, "curves")["round"].to_list() == [1, 1, 1, 8, 1, 8]
    assert fill(spec, store) == 0
    assert_same_tables(store, full)


@pytest.mark.parametrize("edit", ["code", "parameter"])
def test_an_edited_metric_never_meets_its_stale_values(plain, mine, fill, store, caplog, edit):
    edited = store.with_name("mine.py")
    edited.write_text(mine.read_text().replace("times=1", "times=2"))
    new = f"{edited}:total" if edit == "code" else {"metric": f"{mine}:total", "times": 2}
    first = plain | {"metrics": [f"{mine}:total"]}
    second = plain | {"metrics": [new], "policies": plain["policies"][:1], "seeds": 5}

    def factors():
        return query(store, "SELECT round(total / reward, 6) AS x FROM runs")["x"]

    fill(first, store)
    assert fill(second, store) == 30
    assert "null for 2 other jobs" in caplog.text
    assert factors().drop_nulls().to_list() == 30 * [2]
    assert mabi_dist.compare(store, statistic="total").is_empty()
    assert fill(first, store) == 0
    assert factors().to_list() == RUNS * [1]
    fill(second | {"master_seed": 1}, store)  # It shares no job with the first.
    assert factors().drop_nulls().to_list() == 60 * [2]
    assert fill(first, store) == 0
    assert factors().drop_nulls().to_list() == RUNS * [1]


def test_a_parameter_of_another_spec_keeps_its_column(plain, mine, fill, store):
    fill(plain | {"metrics": [{"metric": f"{mine}:total", "name": "gap"}]}, store)
    fill(plain | {"scenarios": [{"family": "switch", "N": 16, "T": 2, "gap": 0.25}]}, store)
    summary = query(store)
    assert summary["gap"].to_list() == 4 * [None] + 2 * [0.25]
    assert summary["mabi_gap"].is_null().to_list() == 4 * [False] + 2 * [True]
    assert mabi_dist.compare(store, statistic="gap").height == 2


@pytest.mark.parametrize("order", [1, -1])
def test_merge_compact_and_drop(plain, spec, fill, full, store, order, monkeypatch):
    monkeypatch.setattr(batches, "_USUAL_COLUMNS", 1)  # Each column then counts as a run,
    monkeypatch.setattr(batches, "FILE_RUNS", 70)  # and an instance is read at a time.
    monkeypatch.setattr(run_files, "SMALL_RUNS", 70)
    parts = [store.with_name(name) for name in ("few", "plain")]
    fill(spec | {"seeds": 5}, parts[0])
    fill(plain, parts[1])
    merge(parts[::order], into=store)
    assert query(store)["total_runs"].to_list() == 4 * [15]
    merge([full], into=store)
    compact(store)
    assert_same_tables(store, full)
    drop(store, policy="SB")
    assert table(store, "curves").equals(table(full, "curves", "policy = 'CR'"))
    drop(store, policy="CR")
    assert [*store.glob("metrics/*/*"), *store.glob("checkpoints/*/*")] == []


def test_a_merge_allows_rounding_beside_zero_but_no_more(spec, tmp_path):
    job = stored_job(load_spec(spec).jobs[0])
    for name, first in (("a", 0.0), ("b", 1e-15), ("c", 1e-3)):
        values = np.ones((7, job.block.runs))
        values[2, 0] = first
        with StoreWriter(tmp_path / name) as writer:
            writer.register([job], name="", spec_text="", spec_path=None, quantiles=())
            writer.add(job.block, values, job.groups)
    assert merge([tmp_path / "b"], into=tmp_path / "a") == 0
    with pytest.raises(InputError, match="instance 0, seed 0 has total"):
        merge([tmp_path / "c"], into=tmp_path / "a")


def test_a_kill_at_any_moment_is_made_good(spec, fill, store):
    one = spec | {"policies": spec["policies"][:1]}
    with every_moment(store) as killed:
        fill(one, store)
    for copy in killed[1:]:
        assert table(copy, "curves")["mean"].null_count() == 0
        assert status(copy).missing == fill(one, copy) > 0
        assert table(copy, "curves").equals(table(store, "curves"))
        assert table(copy, "summary").equals(table(store, "summary"))


def test_a_damaged_file_of_checkpoints_is_computed_again(spec, fill, full, store):
    shutil.copytree(full, store)
    file = next(store.glob("checkpoints/*/*"))
    file.write_bytes(file.read_bytes()[:-9])
    with pytest.raises(mabi_dist.MabiError, match="damaged"):
        table(store, "curves")
    assert fill(spec, store) == 36
    assert_same_tables(store, full)
