import errno
import fcntl
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import polars as pl
import pytest

from mabi_dist import InputError, MabiError, compact, query, status
from mabi_dist.store import (
    Block,
    StoreWriter,
    batches,
    files,
    group_writer,
    missing,
    run_files,
    writer,
)
from mabi_dist.store.failures import Failure

ALL_RUNS = "SELECT * FROM runs"


def files_of_runs(store):
    return sorted((store / "runs").iterdir())


def test_only_new_runs_are_missing(made, store):
    assert missing(store, [made.job()]) == [made.job().block]
    assert not store.exists()
    made.fill(store, [made.job()])
    assert made.fill(store, [made.job()]) == []
    more = made.job(instances=4, seeds=50)
    expected = [Block("s", "p", range(3), range(40, 50)), Block("s", "p", range(3, 4), range(50))]
    assert missing(store, [more]) == made.fill(store, [more]) == expected
    np.testing.assert_array_equal(
        query(store, ALL_RUNS)["regret"], made.values(more.block)[1].ravel()
    )


def test_a_repeated_sweep_writes_nothing(made, store):
    made.fill(store, [made.job(), made.job(policy="q", gap=0.1)])
    before = sorted(store.rglob("*"))
    made.fill(store, [made.job(), made.job(policy="q", gap=0.1)])
    assert sorted(store.rglob("*")) == before


def test_a_billion_runs_and_many_scenarios_stay_rectangles(made, store):
    jobs = [made.job(f"s{i}", instances=1000, seeds=10**6) for i in range(10_000)]
    with StoreWriter(store) as open_store:
        made.register(open_store, jobs)
        assert open_store.missing(jobs + jobs) == [job.block for job in jobs]
    assert status(store).missing == 10**13


def test_overlapping_blocks_are_recorded_once(made, store):
    with StoreWriter(store) as open_store:
        for first in (0, 0, 5):
            block = Block("s", "p", range(first, 10), range(first, 20 + first))
            open_store.add(block, made.values(block))
            open_store.flush()
    plain = pl.read_parquet(store / "runs")
    assert plain.height == plain.n_unique(["instance", "seed"]) == 10 * 20 + 5 * 5


def test_the_buffer_is_flushed_by_age_and_by_size(made, store, monkeypatch):
    monkeypatch.setattr(batches, "FILE_RUNS", 200)
    blocks = [made.job(policy=name).block for name in "abcd"]
    with StoreWriter(store) as open_store:
        open_store.add(blocks[0], made.values(blocks[0]))
        open_store.flush_if_due()
        assert not files_of_runs(store)
        open_store.add(blocks[1], made.values(blocks[1]))
        assert len(files_of_runs(store)) == 1
        monkeypatch.setattr(writer, "FLUSH_SECONDS", 0)
        open_store.add(blocks[2], made.values(blocks[2]))
        open_store.flush_if_due()
        assert len(files_of_runs(store)) == 2


def test_a_run_takes_at_most_24_bytes(made, store):
    job = made.job(instances=500, seeds=200, ids=("a" * 16, "b" * 16))
    with StoreWriter(store) as open_store:
        made.register(open_store, [job])
        open_store.add(job.block, np.random.default_rng(0).normal(size=(2, 500, 200)))
    assert sum(file.stat().st_size for file in store.rglob("*.*")) <= 24 * job.block.runs


def test_a_second_writer_is_refused(store):
    with StoreWriter(store), pytest.raises(MabiError, match="Another command is writing"):
        StoreWriter(store)
    with StoreWriter(store):
        pass


def test_only_a_store_or_an_empty_folder_is_written_to(tmp_path):
    (tmp_path / "thesis.tex").touch()
    for path in (tmp_path, tmp_path / "thesis.tex", tmp_path / "thesis.tex" / "below"):
        with pytest.raises(InputError, match=r"not a (store|folder)"):
            StoreWriter(path)
    assert [file.name for file in tmp_path.iterdir()] == ["thesis.tex"]
    with pytest.raises(InputError, match=r"no store at .* `run\(spec, store\)` makes one"):
        query(tmp_path / "absent")


def test_a_newer_format_is_refused(made, store):
    made.fill(store, [made.job()])
    (store / "mabi-store.v1").rename(store / "mabi-store.v2")
    for opens in (StoreWriter, query, status):
        with pytest.raises(InputError, match=r"format 2.*Upgrade"):
            opens(store)


def truncate(data):
    return data[: len(data) // 2]


def flip(data):
    return data[:40] + bytes([data[40] ^ 1]) + data[41:]


@pytest.mark.parametrize("harm", [truncate, flip, lambda data: b""])
@pytest.mark.parametrize("folder", ["runs", "catalog", "failures"])
def test_damage_fails_a_query_and_is_mended_by_a_run(made, store, caplog, folder, harm):
    jobs = [made.job(), made.job(policy="q")]
    made.fill(store, jobs)
    with StoreWriter(store) as open_store:
        open_store.record_failure(Failure(made.job(policy="r").block, "why", "trace" * 20, "mabi"))
    sound = query(store, ALL_RUNS)
    file = min((store / folder).iterdir())
    damaged = harm(file.read_bytes())
    file.unlink()
    file.write_bytes(damaged)
    os.utime(file, (0, 0))
    with pytest.raises(MabiError, match=f"{file.name} is damaged"):
        query(store)
    assert status(store).damaged == (file,)
    caplog.clear()
    assert len(made.fill(store, jobs)) == (folder == "runs")
    assert f"{file.name} is damaged" in caplog.text
    assert query(store, ALL_RUNS).equals(sound)


def test_runs_whose_names_were_lost_still_show(made, store, caplog):
    made.fill(store, [made.job("old", ids=("id", "p"))])
    next((store / "catalog").iterdir()).write_bytes(b"")
    made.fill(store, [made.job("new")])
    assert query(store)["scenario"].to_list() == ["new", "id"]
    assert "go by their ids" in caplog.text


def test_a_full_disk_loses_nothing_that_was_flushed(made, store, monkeypatch):
    jobs = [made.job(), made.job(policy="q")]
    made.fill(store, jobs[:1])

    def full(_descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with pytest.raises(MabiError, match="disk is full"), StoreWriter(store) as open_store:
        monkeypatch.setattr(os, "fsync", full)
        open_store.add(jobs[1].block, made.values(jobs[1].block))
    monkeypatch.undo()
    assert not list((store / "tmp").iterdir())
    assert made.fill(store, jobs) == [jobs[1].block]


@pytest.mark.parametrize("supported", [True, False])
def test_on_macos_a_file_is_flushed_past_the_drives_cache(made, store, monkeypatch, supported):
    calls = []

    def full(_descriptor, command):
        calls.append(command)
        if not supported:
            raise OSError(errno.ENOTSUP, "not supported")

    with StoreWriter(store), monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        patch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
        patch.setattr(fcntl, "fcntl", full)
        patch.setattr(os, "fsync", lambda _descriptor: calls.append("fsync"))
        files.write_atomically(store, store / "best.yaml", b"")
    assert calls == 2 * ([51] if supported else [51, "fsync"])  # the file, and its folder


def test_a_long_search_does_not_rewrite_its_runs_again_and_again(made, store, monkeypatch):
    monkeypatch.setattr(group_writer, "MOST_SMALL_FILES", 6)
    written, encode = [], run_files.encode
    monkeypatch.setattr(
        run_files, "encode", lambda s, parts, f: written.extend(parts) or encode(s, parts, f)
    )
    made.fill(store, [made.job(policy=str(trial), seeds=1) for trial in range(100)])
    # Joining all small files each time writes each trial about nine times.
    assert len(written) < 5 * 100


def test_small_files_are_compacted_as_they_come(made, store):
    jobs = [made.job(policy=f"trial {number}") for number in range(40)]
    with StoreWriter(store) as open_store:
        for job in jobs:
            made.register(open_store, [job])
            open_store.add(job.block, made.values(job.block))
            open_store.flush()
            assert len(list(store.rglob("*.parquet"))) <= 2 * writer.MOST_SMALL_FILES
    before, count = query(store, ALL_RUNS), len(files_of_runs(store))
    assert before["policy"].unique(maintain_order=True).to_list() == [e.job_id[1] for e in jobs]
    assert compact(store) == count - 1 > 0
    assert query(store, ALL_RUNS).equals(before)


def test_a_large_policy_has_files_of_its_own(made, store):
    large = [made.job(s, p, seeds=3000, ids=(s, s + p)) for s in "st" for p in "pq"]
    made.fill(store, [*large, made.job(policy="few"), made.job(policy="more")])
    compact(store)
    held = [set(pl.read_parquet(file)["policy_id"]) for file in files_of_runs(store)]
    assert sorted(map(sorted, held)) == [["few", "more"], ["sp", "tp"], ["sq", "tq"]]


def test_a_select_outlasts_a_compaction_of_the_files_that_it_listed(made, store, monkeypatch):
    made.fill(store, [made.job(policy=name, seeds=1000) for name in "pq"])
    expected, read = query(store, ALL_RUNS), run_files.RunFile.read

    def compact_first(*arguments):
        monkeypatch.undo()
        compact(store)
        return read(*arguments)

    monkeypatch.setattr(run_files.RunFile, "read", compact_first)
    assert query(store, ALL_RUNS).equals(expected)


KILLED = """
import os, pathlib, signal, sys
from mabi_dist import compact
method, calls = sys.argv[2], [int(sys.argv[3])]
real = getattr(pathlib.Path, method)
def dying(*arguments, **options):
    calls[0] -= 1
    if calls[0] < 0:
        os.kill(os.getpid(), signal.SIGKILL)
    return real(*arguments, **options)
setattr(pathlib.Path, method, dying)
compact(sys.argv[1])
"""


@pytest.mark.parametrize(("method", "calls"), [("replace", 0), ("unlink", 0), ("unlink", 2)])
def test_a_kill_during_compaction_doubles_and_loses_nothing(made, store, method, calls):
    jobs = [made.job(policy=name) for name in "abcd"]
    made.fill(store, jobs)
    sound = query(store, ALL_RUNS)
    killed = subprocess.run([sys.executable, "-c", KILLED, store, method, str(calls)])
    assert killed.returncode == -signal.SIGKILL
    assert query(store, ALL_RUNS).equals(sound)
    assert made.fill(store, jobs) == []
    assert pl.read_parquet(store / "runs").height == sound.height
    assert not list((store / "tmp").iterdir())


def test_readers_see_every_flushed_run_once_during_compaction(made, store, monkeypatch):
    monkeypatch.setattr(group_writer, "MOST_SMALL_FILES", 3)
    made.fill(store, [made.job(policy="first")])
    flushed = [1]

    def write():
        with StoreWriter(store) as open_store:
            for number in range(80):
                job = made.job(policy=str(number))
                made.register(open_store, [job])
                open_store.add(job.block, made.values(job.block))
                open_store.flush()
                flushed[0] += 1

    thread = threading.Thread(target=write)
    thread.start()
    while thread.is_alive():
        least, summary = flushed[0], query(store)
        assert summary.height >= least
        assert summary["runs"].unique().to_list() == [120]
        assert summary["N"].null_count() == 0
    thread.join()
    assert query(store).height == 81


def test_a_failure_shows_until_its_block_is_done(made, store):
    job = made.job()
    done, failed = (job.block._replace(instances=range(i, i + 1)) for i in (0, 1))
    with StoreWriter(store) as open_store:
        made.register(open_store, [job])
        open_store.add(done, made.values(done))
        open_store.flush()
        open_store.record_failure(Failure(failed, "first", "trace", "mabi run"))
        open_store.record_failure(Failure(failed, "second", "trace", "mabi run"))
        found = status(store)
    assert (found.done, found.missing, found.failed) == (40, 40, 40)
    assert found.entries.select("done", "missing", "failed").rows() == [(40, 40, 40)]
    assert found.failures.select("instances", "seeds", "message").rows() == [
        ("1", "0-39", "second")
    ]
    assert found.sweeps["spec_text"].to_list() == ["name: test"]
    made.fill(store, [job])
    found = status(store)
    assert (found.done, found.missing, found.failed, found.failures.height) == (120, 0, 0, 0)
    assert not list((store / "failures").iterdir())
