"""The optional columns of a run, and what the summary makes of them."""

import numpy as np
import polars as pl
import pytest

from mabi_dist import InputError, MabiError, compact, merge, query, status
from mabi_dist.cli.summary import print_summary
from mabi_dist.stats import share
from mabi_dist.store import StoreWriter, missing, summarize
from mabi_dist.store.failures import Failure

ALL_RUNS = "SELECT * FROM runs"


def run_files(store):
    return {file.name: file.read_bytes() for file in (store / "runs").iterdir()}


def test_the_summary_counts_right_and_wrong_winners(made, store):
    made.fill(store, [made.job(alpha=0.05)])
    runs, (row,) = query(store, ALL_RUNS), query(store).to_dicts()
    assert runs.select("winner", "decided_at", "covered", "wrong").rows()[0:7:3] == [
        (1, 1, False, True),
        (1, 4, True, False),
        (None, None, True, False),
    ]
    assert (row["power"], row["wrong"], row["coverage"]) == (0.5, 0.1, 0.8)
    assert (row["decided_by"], row["verdict_runs"], row["verdict_alpha"]) == (5, 120, 0.05)
    covered = runs["covered"].to_numpy().reshape(3, 40)
    assert (row["coverage"], row["coverage_lo"], row["coverage_hi"]) == share(covered)


def test_decided_by_is_null_when_fewer_than_half_decide(made, store):
    made.fill(store, [made.job(seeds=range(5, 10), alpha=0.05)])
    assert query(store).select("power", "decided_by").row(0) == (0.2, None)


def test_a_store_gains_the_columns_and_no_file_of_runs_changes(made, store):
    made.fill(store, [made.job(), made.job(policy="q")])
    plain, files = query(store, ALL_RUNS), run_files(store)
    assert plain["effect"].is_null().all() and query(store)["power"].is_null().all()
    asked = made.job(alpha=0.05)
    with StoreWriter(store) as writer:
        made.register(writer, [asked])
    assert status(store).entries.select("policy", "done", "missing").rows() == [
        ("q", 120, 0),
        ("p", 0, 120),
    ]
    assert missing(store, [asked]) == made.fill(store, [asked]) == [asked.block]
    assert made.fill(store, [asked]) == []
    assert run_files(store) == files
    kept = [column.name for column in plain if not column.is_null().all()]
    assert query(store, ALL_RUNS).select(kept).sort("policy").equals(plain[kept])
    assert query(store).select("policy", "power").rows() == [("q", None), ("p", 0.5)]


def test_a_new_alpha_is_computed_and_shown_and_the_old_one_is_kept(made, store):
    for alpha, new in ((0.05, True), (0.1, True), (0.05, False)):
        assert bool(made.fill(store, [made.job(alpha=alpha)])) == new
        added = query(store, "SELECT effect - regret FROM runs").to_series()
        np.testing.assert_allclose(added, alpha)
        assert query(store)["verdict_alpha"].item() == alpha


def test_runs_without_a_verdict_do_not_count(made, store, capsys):
    made.fill(store, [made.job(alpha=0.05)])
    more = made.job(instances=4, seeds=50)
    made.fill(store, [more])
    assert query(store).select("runs", "verdict_runs", "power").row(0) == (200, 120, 0.5)
    assert summarize(store, [more], ())["power"].item() is None
    print_summary(query(store))
    printed = capsys.readouterr().out
    assert all(text in printed for text in (" 0.500  [", " 0.100  [", " 0.800  [", "80 runs that"))


@pytest.mark.parametrize("order", [1, -1])
def test_stores_with_and_without_the_columns_merge(made, tmp_path, store, order):
    made.fill(tmp_path / "with", [made.job(seeds=20, alpha=0.05)])
    made.fill(tmp_path / "without", [made.job()])
    for name in ["with", "without"][::order]:
        merge([tmp_path / name], into=store)
    compact(store)
    runs = query(store, ALL_RUNS)
    assert pl.read_parquet(store / "runs").height == runs.height == 120
    own = query(tmp_path / "with", "SELECT effect, winner, covered FROM runs")
    assert runs.filter(pl.col("seed") < 20).select(own.columns).equals(own)
    assert runs["covered"].null_count() == 60
    assert runs["verdict_method"].to_list() == 3 * (20 * [2] + 20 * [None])


def test_two_verdicts_for_one_run_conflict(made, tmp_path, store):
    job = made.job(alpha=0.05)
    made.fill(store, [job])
    with StoreWriter(tmp_path / "odd") as writer:
        writer.add(job.block, made.with_verdict(job.block, 0.06), job.groups)
    with pytest.raises(InputError, match="instance 0, seed 0 has effect"):
        merge([tmp_path / "odd"], into=store)


def test_a_damaged_file_of_verdicts_is_computed_again(made, store):
    job = made.job(alpha=0.05)
    made.fill(store, [job])
    sound = query(store, ALL_RUNS)
    (file,) = store.glob("verdict-2/0.05/*.parquet")
    file.write_bytes(file.read_bytes()[:-9])
    with pytest.raises(MabiError, match="damaged"):
        query(store)
    assert made.fill(store, [job]) == [job.block]
    assert query(store, ALL_RUNS).equals(sound)


def test_a_failure_to_add_a_verdict_is_kept(made, store):
    made.fill(store, [made.job()])
    with StoreWriter(store) as writer:
        made.register(writer, [job := made.job(alpha=0.05)])
        writer.record_failure(Failure(job.block, "it broke", "", ""))
    assert status(store).failed == 120


def test_a_plug_ins_parameter_keeps_its_column(made, store, capsys):
    made.fill(store, [made.job(alpha=0.05, power=3.0, winner="takes all")])
    assert query(store).select("power", "mabi_power").row(0) == (3.0, 0.5)
    assert query(store, "SELECT winner, mabi_winner FROM runs").row(0) == ("takes all", 1)
    print_summary(query(store))
    assert " 0.500  [" in capsys.readouterr().out
