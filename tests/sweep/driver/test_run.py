"""`mabi run` and `mabi_dist.run`, when nothing goes wrong."""

import json
import os
import pty
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import numpy as np
import psutil
import pytest

import mabi_dist
from mabi_dist import InputError, MabiError
from mabi_dist.columns import run_columns
from mabi_dist.engine import Engine
from mabi_dist.spec import load_spec
from mabi_dist.store import StoreWriter
from mabi_dist.store.runs import StoredRuns
from mabi_dist.sweep import machine
from mabi_dist.sweep.driver.driver import Driver
from mabi_dist.sweep.driver.executor import Executor
from mabi_dist.sweep.driver.jobs import stored_job
from mabi_dist.sweep.driver.reproduce import run_task
from mabi_dist.sweep.serialization import Packer, Unpacker
from tests.sweep.rig import counts, rows

SPEC = {
    "seeds": 70,
    "scenarios": [{"name": "square", "family": "paper", "T": [8, 12], "N": "T^2", "instances": 5}],
    "policies": [
        {"name": "SB", "design": "switchback", "estimator": "loss"},
        {"name": "CR", "design": "rrp", "ell": 4, "r": 1.5},
    ],
}
RUNS = 2 * 5 * 2 * 70


def test_the_command_computes_only_what_is_new(mabi, tmp_path, engine_rows):
    def run(spec):
        (tmp_path / "spec.yaml").write_text(json.dumps(spec))
        done = mabi("run", "spec.yaml", "--store", "store", "--workers", 1, cwd=tmp_path)
        assert "q95" in done.stdout
        assert rows(tmp_path / "store", "policy <> 'again'") == engine_rows(spec)
        return counts(done.stderr)

    assert run(SPEC) == (RUNS, 0)
    assert run(SPEC) == (0, RUNS)
    alias = SPEC["policies"][1] | {"name": "again"}
    assert run(SPEC | {"seeds": 210, "policies": [*SPEC["policies"], alias]}) == (2 * RUNS, RUNS)


def test_two_workers_share_the_work_and_change_no_bit(rig, undisturbed):
    rig.close_gate(after=0)
    driver = rig.start("--workers", 2)
    assert rig.held_worker(1) != rig.held_worker(2)
    rig.open_gate()
    rig.finish(driver)
    assert rows(rig.store) == undisturbed


def test_seeds_that_are_cut_into_leases_change_no_bit(tmp_path, engine_rows):
    spec = SPEC | {"seeds": 100_001, "scenarios": [{"family": "bernoulli", "means": [0.4, 0.6]}]}
    spec["scenarios"][0]["T"], spec["policies"] = 100, SPEC["policies"][:1]
    seen = []
    mabi_dist.run(spec, tmp_path, progress=seen.append)
    assert any(0 < progress.done < progress.total == 100_001 for progress in seen)
    assert rows(tmp_path) == engine_rows(spec)


def test_run_leaves_its_caller_as_it_was_even_in_a_thread(tmp_path):
    def state():
        handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
        return dict(os.environ), handlers, set(psutil.Process().children()), list(sys.path)

    load_spec(SPEC)
    before = state()
    summary = mabi_dist.run(SPEC, tmp_path / "main")
    assert state() == before
    with ThreadPoolExecutor() as threads:
        assert threads.submit(mabi_dist.run, SPEC, tmp_path / "thread").result().equals(summary)
    assert summary["runs"].to_list() == [350] * 4


@pytest.mark.parametrize("source", ["script.py", "-"])
def test_run_needs_no_main_guard(tmp_path, source):
    code = f"import mabi_dist; print('once'); print(mabi_dist.run({SPEC!r}, 'store').height)"
    (tmp_path / "script.py").write_text(code)
    done = subprocess.run(
        [sys.executable, source], input=code, cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "once\n4\n", done.stderr


def test_a_terminal_gets_a_bar_and_workers_get_one_thread(rig):
    rig.misbehave(
        "time.sleep(0.02)\n"
        "assert os.environ['OPENBLAS_NUM_THREADS'] == os.environ['POLARS_MAX_THREADS'] == '1'\n"
        "assert not {'polars', 'pydantic', 'ray'} & set(__import__('sys').modules)"
    )
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "mabi_dist", "run", rig.spec, "--store", rig.store]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=theirs, env=environment
    ) as driver:
        os.close(theirs)
        screen = b""
        with suppress(OSError):
            while text := os.read(ours, 4096):
                screen += text
        os.close(ours)
        assert b"\x1b" not in driver.stdout.read()
    assert driver.returncode == 0, screen
    assert all(part.encode() in screen for part in ("━", "runs/s", " s left"))


def test_overlapping_submissions_compute_each_run_once(tmp_path, engine_rows):
    jobs = load_spec(SPEC).jobs
    first = [replace(job, instances=range(1, 4), seeds=range(10, 50)) for job in jobs]
    with (
        Executor() as executor,
        StoreWriter(tmp_path) as writer,
        Driver(writer, executor) as driver,
    ):
        writer.register(map(stored_job, jobs), name="", spec_text="", spec_path=None, quantiles=[])
        batches = [
            driver.submit(first),
            driver.submit(jobs),
            driver.submit(first),
            driver.submit([]),
        ]
        finished = []
        while some := driver.wait():
            assert not any(writer.missing(map(stored_job, batch.jobs)) for batch in some)
            finished += some
    assert sorted(map(batches.index, finished)) == [0, 1, 2, 3]
    assert [batch.computed for batch in batches] == [480, RUNS - 480, 0, 0]
    assert rows(tmp_path) == engine_rows(SPEC)


def test_an_array_that_scenarios_share_travels_once_and_arrives_writable():
    array, packer, fetched = np.arange(1e5), Packer(), []
    array.flags.writeable = False
    packed = [packer.pack({"name": name, "history": array}) for name in "ab"]
    arrays = packer.new_arrays()
    unpacker = Unpacker(lambda key: fetched.append(key) or arrays[key])
    for arrived in map(unpacker.unpack, packed):
        assert np.array_equal(arrived["history"], array)
        assert arrived["history"].flags.writeable
    assert len(arrays) == len(fetched) == 1
    assert max(map(len, packed)) < 200


def test_memory_limits_the_workers_with_one_warning():
    warnings = []
    room = machine.WorkerLimit(8, warnings.append)
    assert room.workers(1000) == 8
    assert not warnings
    assert room.workers(int(0.35 * machine.free_memory())) == 2
    assert room.workers(10**15) == 1
    assert len(warnings) == 1


def test_a_dry_run_of_a_billion_runs_writes_nothing(mabi, tmp_path):
    scenario = SPEC["scenarios"][0] | {"instances": 250}
    (tmp_path / "spec.yaml").write_text(
        json.dumps(SPEC | {"seeds": 10**6, "scenarios": [scenario]})
    )
    lines = mabi(
        "run", "spec.yaml", "--store", "new", "--dry-run", cwd=tmp_path
    ).stdout.splitlines()
    assert [line.split()[0] for line in lines] == ["runs", "time", "memory", "disk"]
    assert "1,000,000,000 to compute" in lines[0]
    assert os.listdir(tmp_path) == ["spec.yaml"]  # noqa: PTH208


def test_a_dry_run_counts_only_what_is_missing_and_knows_the_disk(tmp_path):
    spec = SPEC | {"seeds": 5000}
    before = mabi_dist.dry_run(spec, tmp_path)
    mabi_dist.run(spec, tmp_path)
    used = sum(file.stat().st_size for file in tmp_path.rglob("*.parquet"))
    assert 0.5 * before.disk_bytes < used <= before.disk_bytes
    assert mabi_dist.dry_run(spec, tmp_path).missing == 0
    more = mabi_dist.dry_run(spec | {"seeds": 5001}, tmp_path)
    assert (more.runs, more.missing) == (100_020, 20)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"executor": "rey"}, "Did you mean 'ray'"),
        ({"workers": 0}, "workers must be"),
        ({"workers": 1.5}, "workers must be"),
        ({"task_timeout": float("nan")}, "timeout must be"),
        ({"executor": "local", "address": "auto"}, "needs the executor 'ray'"),
        ({"address": "127.0.0.1"}, "HOST:PORT"),
        ({"address": "127.0.0.1:99999"}, "HOST:PORT"),
        ({"address": "ray://127.0.0.1:10001"}, "ray job submit"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        mabi_dist.run(SPEC, tmp_path / "store", **options)
    assert not (tmp_path / "store").exists()


def test_a_bad_spec_leaves_no_store_and_no_process(tmp_path):
    before = set(psutil.Process().children())
    with pytest.raises(InputError, match="seeds"):
        mabi_dist.run(SPEC | {"seeds": 0}, tmp_path / "store")
    assert not (tmp_path / "store").exists()
    assert set(psutil.Process().children()) <= before


def test_an_unreachable_address_fails_before_anything_is_written(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(MabiError, match=f"Cannot reach a Ray cluster at {address}"):
            mabi_dist.run(SPEC, tmp_path / "store", address=address)
    assert not (tmp_path / "store").exists()


def test_a_verdict_is_added_to_stored_runs_and_made_anew_for_another_alpha(tmp_path):
    spec = SPEC | {"scenarios": [SPEC["scenarios"][0] | {"T": 40, "N": 16, "instances": 2}]}
    jobs, names = load_spec(spec).jobs, [column.name for column in run_columns("verdict")]
    with (
        Executor() as executor,
        StoreWriter(tmp_path) as writer,
        Driver(writer, executor) as driver,
    ):
        batches = []
        for alpha in (None, 0.05, 0.05, 0.4, None):
            batches.append(driver.submit([replace(job, alpha=alpha) for job in jobs]))
            driver.wait()
    assert [batch.computed for batch in batches] == [280, 280, 0, 280, 0]
    stored, job = StoredRuns(tmp_path), jobs[1]
    for alpha in (0.05, 0.4):
        expected = Engine().run(job.scenario, job.policy, 1, job.seeds, alpha)
        wanted = stored_job(job.measuring(alpha))
        found = [stored.read([wanted.block], name, wanted.groups)[0][1] for name in names]
        np.testing.assert_array_equal(found, expected)
    task = f"{job.scenario.id}:{job.policy_id}:1:0-4"
    assert run_task(spec | {"verdict": True}, task).columns == ["seed", *names]
    plain, judged = (mabi_dist.dry_run(spec | {"verdict": asked}) for asked in (False, True))
    assert judged.disk_bytes > 4 * plain.disk_bytes


def test_windows_gets_a_sentence(tmp_path, monkeypatch):
    run = mabi_dist.run
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(MabiError, match="On Windows, run mabi inside WSL"):
        run(SPEC, tmp_path / "store")
    assert not (tmp_path / "store").exists()
