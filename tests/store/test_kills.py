"""A kill at any moment of `drop` or `merge`.

A kill leaves the store as it is at that moment, and its files appear and go only by a rename or
a deletion. So a copy taken before each of those stands for every possible kill.
"""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import polars as pl
import pytest

from mabi_dist import drop, merge, query, status
from mabi_dist.store import StoreWriter, batches

ALL_RUNS = "SELECT * FROM runs ORDER BY policy, instance, seed"


@contextmanager
def every_moment(store):
    copies, seen = [], []

    def copying(change):
        def changed(path, *arguments, **options):
            if Path(path).is_relative_to(store) and (now := set(store.rglob("*.*"))) not in seen:
                seen.append(now)
                copies.append(shutil.copytree(store, store.with_name(f"killed-{len(copies)}")))
            return change(path, *arguments, **options)

        return changed

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "rename", "unlink"):
            patch.setattr(os, name, copying(getattr(os, name)))
        yield copies
    assert len(copies) > 5


def test_a_kill_during_drop_loses_nothing_else(made, store, monkeypatch):
    monkeypatch.setattr(batches, "FILE_RUNS", 200)
    for version in ("old", "new"):
        with StoreWriter(store) as writer:
            jobs = [made.job(policy=name, alpha=0.05) for name in (version, "kept")]
            writer.register(jobs, name="a", spec_text=version, spec_path="a.yaml", quantiles=())
            for instance in range(3):
                for job in jobs:
                    block = job.block._replace(instances=range(instance, instance + 1))
                    writer.add(block, made.with_verdict(block, 0.05), job.groups)
    rest = query(store, ALL_RUNS).filter(pl.col("policy") != "old")
    with every_moment(store) as killed:
        drop(store, earlier=True)
    for copy in [*killed, store]:
        runs = query(copy, ALL_RUNS)
        assert runs.filter(pl.col("policy") != "old").select(rest.columns).equals(rest)
        drop(copy, earlier=True)
        assert query(copy, ALL_RUNS).select(rest.columns).equals(rest)
        assert status(copy).missing == 0


def test_a_kill_during_merge_loses_nothing(made, tmp_path, store, monkeypatch):
    monkeypatch.setattr(batches, "FILE_RUNS", 150)
    source = tmp_path / "source"
    made.fill(source, [made.job(seeds=50, alpha=0.05), made.job(policy="q")])
    (source / "studies" / "a").mkdir(parents=True)
    pl.DataFrame({"trial": [0]}).write_parquet(source / "studies" / "a" / "trials.parquet")
    made.fill(store, [made.job(), made.job(policy="own")])
    keys = "SELECT policy, instance, seed, reward, regret FROM runs"
    before = set(query(store, keys).rows())
    with every_moment(store) as killed:
        merge([source], into=store)
    whole = query(store, ALL_RUNS)
    for copy in killed:
        assert before <= set(query(copy, keys).rows())
        merge([source], into=copy)
        assert query(copy, ALL_RUNS).equals(whole)
        assert query(copy, "SELECT * FROM trials").height == 1
