"""Tasks that keep failing are set aside and reported, and everything else finishes."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import mabi_dist
from mabi_dist import InputError, MabiError
from mabi_dist.sweep.driver.reproduce import run_task
from mabi_dist.sweep.planner.planner import ATTEMPTS, MOST_FAILURES
from tests.sweep.rig import INSTANCES, SEEDS, Rig, rows

HEALTHY = {"family": "paper", "N": 16, "T": 5, "instances": 3}


def reproduce(report):
    command = re.search(r"To reproduce: (.*)", report)[1]
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    return subprocess.run(
        command, shell=True, capture_output=True, text=True, env=os.environ | {"PATH": path}
    )


@pytest.fixture(scope="module")
def one_instance(tmp_path_factory, engine_rows):
    """A condition, for the plug-in, that holds for instance 7 alone."""
    rig = Rig(tmp_path_factory.mktemp("levels"))
    rig.misbehave("(here / f'level{call - 1}').write_text(repr(level))")
    engine_rows(rig.spec)
    return f"level == {(rig.folder / 'level7').read_text()}"


def without_instance_7(every):
    return [row for row in every if row[2] != 7]


def test_a_raising_instance_is_reported_and_its_neighbours_are_kept(
    rig, one_instance, undisturbed, mabi
):
    rig.misbehave(f"print('chatter')\nif {one_instance}: raise ValueError('no \\x1b[2Jluck')")
    done = mabi("run", rig.spec, "--store", rig.store, "--workers", 1, status=1)
    assert "instance 7" in done.stderr
    assert 'steered.py", line' in done.stderr
    assert "ValueError: no \\x1b[2Jluck" in done.stderr
    assert "steered" in done.stdout
    assert "chatter" not in done.stdout
    assert len(rig.calls()) == INSTANCES - 1 + ATTEMPTS
    assert rows(rig.store) == without_instance_7(undisturbed)
    assert mabi_dist.status(rig.store).failed == SEEDS

    again = reproduce(done.stderr)
    assert again.returncode == 1
    assert "instance 7" in again.stderr
    assert "Traceback" in again.stderr

    rig.misbehave("")
    mabi_dist.run(rig.spec, rig.store)
    assert rows(rig.store) == undisturbed
    assert mabi_dist.status(rig.store).failed == 0


def test_a_failure_that_passes_is_retried(rig, undisturbed):
    rig.misbehave("if call in (4, 5): raise MemoryError")
    mabi_dist.run(rig.spec, rig.store)
    assert rows(rig.store) == undisturbed


def test_a_job_that_always_fails_is_dropped_and_can_be_reproduced_without_a_file(rig):
    rig.write_spec(instances=100_000, others=[HEALTHY])
    rig.misbehave("raise ValueError('never works')")
    with pytest.raises(MabiError, match=f"{100_000 * SEEDS:,} runs kept failing") as caught:
        mabi_dist.run(rig.mapping, rig.store, workers=1)
    assert len(rig.calls()) == MOST_FAILURES * ATTEMPTS
    assert len(rows(rig.store)) == 3 * SEEDS
    assert "never works" in reproduce(str(caught.value)).stderr


def test_an_instance_that_kills_its_worker_is_singled_out(rig, one_instance, undisturbed):
    rig.misbehave(f"if {one_instance}: os._exit(3)")
    with pytest.raises(MabiError, match=r"instance 7 .* exited with status 3"):
        mabi_dist.run(rig.spec, rig.store, workers=1)
    assert rows(rig.store) == without_instance_7(undisturbed)


def test_the_task_timeout_bounds_an_endless_loop(rig, one_instance, undisturbed):
    rig.misbehave(f"while {one_instance}: time.sleep(0.01)")
    with pytest.raises(MabiError, match=r"instance 7 .* timeout of 1.5 s"):
        mabi_dist.run(rig.spec, rig.store, workers=1, task_timeout=1.5)
    assert rows(rig.store) == without_instance_7(undisturbed)


def test_workers_that_cannot_start_end_the_sweep(rig, monkeypatch, tmp_path):
    (tmp_path / "broken" / "numba").mkdir(parents=True)
    (tmp_path / "broken" / "numba" / "__init__.py").write_text("raise ImportError")
    monkeypatch.syspath_prepend(tmp_path / "broken")  # this process has numba already
    with pytest.raises(MabiError, match="Workers cannot start"):
        mabi_dist.run(rig.spec, rig.store)


@pytest.mark.parametrize(
    ("task", "cause"),
    [("7", "A task is"), ("a:b:0:5-4", "A task is"), ("a:b:0:0-4", "no scenario a")],
)
def test_a_bad_task_is_refused(rig, task, cause):
    with pytest.raises(InputError, match=cause):
        run_task(rig.spec, task)
