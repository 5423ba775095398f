"""Real processes are killed, stopped and starved of disk. No run is lost, and none comes twice."""

import json
import os
import resource
import signal
import subprocess

import psutil
import pytest

import mabi_dist
from tests.sweep.rig import INSTANCES, SEEDS, counts, is_alive, rows, sweep_impatiently, until


def stored_files(store):
    return sorted((store / "runs").glob("*.parquet"))


def test_a_driver_killed_at_several_moments_leaves_no_process_and_is_resumed(rig, undisturbed):
    def kill(moment):
        driver = rig.start()
        until(lambda: moment(driver))
        assert rig.note_descendants(driver.pid)
        driver.kill()
        rig.finish(driver, -signal.SIGKILL)

    rig.close_gate(after=0)
    kill(lambda driver: psutil.Process(driver.pid).children())  # while it starts
    kill(lambda _: rig.calls())  # with a lease out, and nothing finished
    rig.close_gate(after=len(rig.calls()) + INSTANCES - 1)
    kill(lambda _: stored_files(rig.store))  # finished work reaches the disk unasked

    saved = len(rows(rig.store))
    assert 0 < saved < len(undisturbed)
    rig.open_gate()
    rig.finish(rig.start())
    assert counts(rig.log()) == (len(undisturbed) - saved, saved)
    assert rows(rig.store) == undisturbed


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_saves_what_is_finished(rig, undisturbed, number):
    rig.close_gate(after=INSTANCES - 1)
    rig.misbehave("time.sleep(0.01)")
    driver = rig.start()
    rig.held_worker(INSTANCES)
    rig.note_descendants(driver.pid)
    os.killpg(driver.pid, number)  # as a terminal does
    rig.finish(driver, 128 + number)
    assert "Traceback" not in rig.log()
    assert 0 < len(rows(rig.store)) < len(undisturbed)

    rig.open_gate()
    mabi_dist.run(rig.spec, rig.store)
    assert rows(rig.store) == undisturbed


def test_a_killed_worker_and_a_killed_planner_are_replaced(rig, undisturbed):
    rig.close_gate(after=5)
    driver = rig.start("--workers", 1)
    rig.held_worker(6).kill()
    second = rig.held_worker(7)
    rig.note_descendants(driver.pid)
    second.parent().kill()
    until(lambda: not is_alive(second))
    rig.open_gate()
    rig.finish(driver)
    assert "A worker was lost: it got signal 9" in rig.log()
    assert "The planner was lost" in rig.log()
    assert counts(rig.log()) == (len(undisturbed), 0)
    assert rows(rig.store) == undisturbed


def test_a_stopped_worker_is_replaced_and_ended(rig, undisturbed, caplog):
    rig.misbehave("if call == 5: os.kill(os.getpid(), __import__('signal').SIGSTOP)")
    sweep_impatiently(rig.spec, rig.store)
    assert "did not answer" in caplog.text
    assert not psutil.pid_exists(rig.calls()[4])
    assert rows(rig.store) == undisturbed


def test_a_stopped_planner_is_replaced_and_ended(rig, undisturbed, caplog):
    rig.misbehave("if call == 5: os.kill(os.getppid(), __import__('signal').SIGSTOP)")
    sweep_impatiently(rig.spec, rig.store)
    assert "The planner was lost: it does not answer" in caplog.text
    assert not psutil.pid_exists(rig.calls()[4])
    assert rows(rig.store) == undisturbed


def test_long_tasks_are_not_taken_for_hung_even_if_they_hold_the_gil(rig, undisturbed):
    rig.misbehave(
        "if call == 3: time.sleep(2.5)\n"
        "if call == 5:\n"
        "    import sys\n"
        "    sys.setswitchinterval(100)\n"
        "    end = time.monotonic() + 3\n"
        "    while time.monotonic() < end: pass\n"
        "    sys.setswitchinterval(0.005)\n"
    )
    sweep_impatiently(rig.spec, rig.store)
    assert rig.calls() == rig.calls()[:1] * INSTANCES
    assert rows(rig.store) == undisturbed


@pytest.fixture
def bulky(rig):
    """A sweep with 1.3 MB of results."""
    scenario = {"family": "paper", "N": 16, "T": 20, "instances": 40}
    rig.spec.write_text(json.dumps(rig.mapping | {"seeds": 250 * SEEDS, "scenarios": [scenario]}))
    return rig


def test_a_refused_write_is_reported_and_the_rerun_completes(bulky, engine_rows, mabi):
    expected = engine_rows(bulky.spec)

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    log = mabi("run", bulky.spec, "--store", bulky.store, status=1, preexec_fn=limit).stderr
    assert "Cannot write to the store" in log
    assert "Traceback" not in log
    mabi_dist.run(bulky.spec, bulky.store)
    assert rows(bulky.store) == expected


def test_a_full_disk_is_reported_and_the_rerun_completes(bulky, engine_rows):
    bulky.store.mkdir()

    def mount(options):
        command = ["mount", "-t", "tmpfs", "-o", options, "tmpfs", bulky.store]
        return subprocess.run(command, capture_output=True).returncode == 0

    if not mount("size=100k"):
        pytest.skip("mounting a small file system is not allowed here")
    try:
        with pytest.raises(mabi_dist.MabiError, match="the disk is full"):
            mabi_dist.run(bulky.spec, bulky.store)
        assert mount("remount,size=10m")
        mabi_dist.run(bulky.spec, bulky.store)
        assert rows(bulky.store) == engine_rows(bulky.spec)
    finally:
        subprocess.run(["umount", "--lazy", bulky.store], check=True)


def test_a_truncated_file_is_named_and_computed_again(rig, undisturbed, caplog):
    mabi_dist.run(rig.spec, rig.store)
    file = stored_files(rig.store)[0]
    os.truncate(file, file.stat().st_size // 2)
    mabi_dist.run(rig.spec, rig.store)
    assert file.name in caplog.text
    assert rows(rig.store) == undisturbed
