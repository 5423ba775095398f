"""Shards are computed apart, and are the whole sweep once they are merged."""

import logging

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import mabi_dist
from mabi_dist.errors import InputError
from mabi_dist.spec import load_spec
from mabi_dist.store.blocks import RunSet
from mabi_dist.sweep.driver.jobs import count_runs, job_cost, stored_job
from mabi_dist.sweep.driver.shards import Shard, jobs_of_shard
from tests.sweep.rig import counts, rows

SB, CR = {"name": "SB", "design": "switchback"}, {"name": "CR", "design": "rrp", "ell": 3, "r": 1}


def spec_of(seeds, *instances, policies=(SB, CR)):
    """The first two scenarios differ only in name and instances, and so share runs."""
    scenarios = [
        {"name": f"s{i}", "family": "paper", "N": 36, "T": 8 * max(i, 1), "instances": count}
        for i, count in enumerate(instances)
    ]
    return {"seeds": seeds, "scenarios": scenarios, "policies": list(policies)}


def parts_of(spec, total):
    return [jobs_of_shard(spec, Shard(number, total)) for number in range(total)]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 300), st.lists(st.integers(1, 30), min_size=1, max_size=3), st.integers(1, 9))
def test_every_run_is_in_exactly_one_shard(seeds, instances, total):
    spec = load_spec(spec_of(seeds, *instances))
    whole = [stored_job(job) for job in spec.jobs]
    parts = [[stored_job(job) for job in part] for part in parts_of(spec, total)]
    assert not RunSet(job.block for part in parts for job in part).lacks_of(j.block for j in whole)
    assert sum(map(count_runs, parts)) == count_runs(whole)


@pytest.mark.parametrize(
    "source",
    [
        spec_of(200, 1, policies=[CR]),
        spec_of(10**8, 1),
        spec_of(1000, 8, policies=[CR]),
        spec_of(64, 1) | {"policies": [CR | {"eta": list(range(1, 31))}]},
        "sweeps/paper.yaml",
    ],
)
def test_seven_shards_cost_about_the_same(source):
    costs = [
        sum(job_cost(job).seconds(job.instances, job.seeds) for job in part)
        for part in parts_of(load_spec(source), 7)
    ]
    assert max(costs) <= 1.15 * sum(costs) / 7


def test_merged_shards_are_the_whole_sweep(tmp_path, caplog):
    caplog.set_level(logging.INFO, "mabi_dist")
    spec, merged = tmp_path / "spec.yaml", tmp_path / "merged"
    spec.write_text(str(spec_of(70, 1, 2, 1) | {"verdict": {"alpha": 0.1}}))
    summary = mabi_dist.run(spec, tmp_path / "whole")
    stores, total = [tmp_path / str(number) for number in range(3)], 2 * 3 * 70
    for number, store in enumerate(stores):
        caplog.clear()
        expected = mabi_dist.dry_run(spec, store, shard=(number, 3)).missing
        mabi_dist.run(spec, store, shard=f"{number}/3")
        assert counts(caplog.text) == (expected, 0)
        assert f"Shard {number}/3 is {expected} of the sweep's {total} runs" in caplog.text
        assert mabi_dist.dry_run(spec, store, shard=(number, 3)).missing == 0

    mabi_dist.merge(stores[:2], into=merged)
    assert mabi_dist.status(merged).missing == expected
    assert mabi_dist.status(merged).shards == ((0, 3), (1, 3))
    mabi_dist.merge(stores[2:], into=merged)
    assert sum(len(rows(store)) for store in stores) == len(rows(merged))
    assert rows(merged) == rows(tmp_path / "whole")
    assert (mabi_dist.status(merged).done, mabi_dist.status(merged).missing) == (total, 0)
    assert mabi_dist.drop(merged, earlier=True, dry_run=True).is_empty()
    assert_frame_equal(mabi_dist.query(merged), mabi_dist.query(tmp_path / "whole"))
    assert_frame_equal(mabi_dist.run(spec, merged), summary)


def test_a_shard_with_no_runs_leaves_a_store_that_can_be_merged(tmp_path, mabi):
    (tmp_path / "spec.yaml").write_text(str(spec_of(1, 1)))
    done = mabi("run", "spec.yaml", "--store", "part", "--shard", "4/5", cwd=tmp_path)
    assert "Shard 4/5 is 0 of the sweep's 2 runs" in done.stderr
    mabi_dist.merge([tmp_path / "part"], into=tmp_path / "merged")
    assert mabi_dist.status(tmp_path / "merged").missing == 2
    assert "Shards here: 4/5." in mabi("status", tmp_path / "merged").stdout


@pytest.mark.parametrize("shard", ["7/7", "-1/7", "0/0", "3", "/7", "0/10001", (0.5, 2), (1,), 3])
def test_a_bad_shard_is_refused(shard):
    with pytest.raises(InputError, match="I is from 0 to N - 1"):
        mabi_dist.dry_run(spec_of(5, 1), shard=shard)


def test_precision_is_refused_before_anything_is_written(tmp_path):
    spec = spec_of(5, 1) | {"precision": {"statistic": "mean", "within": 0.1}}
    with pytest.raises(InputError, match="no shard sees the others' runs"):
        mabi_dist.run(spec, tmp_path / "store", shard=(0, 2))
    assert not (tmp_path / "store").exists()
