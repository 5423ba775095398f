"""Whatever is wrong with the cache of compiled code, a kernel gives the right value."""

import errno
import fcntl
import os
import resource
import subprocess
import sys

import pytest
from filelock import FileLock

from mabi_dist.engine import warm_up
from mabi_dist.engine.warm_up import first_or_after
from mabi_dist.kernels import jit

DAMAGE = {
    "emptied": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "zeroed": lambda data: bytes(len(data)),
    "one bit flipped": lambda data: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:],
}


def add(x):
    return x + 12345


def value_and_cache_hits(x=1):
    """Calls a new kernel, which knows only what the cache holds."""
    compiled = jit.kernel(add)
    return compiled(x), len(compiled.stats.cache_hits)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "cache_folder", lambda _file: tmp_path)
    return tmp_path


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_replaced(folder, suffix, damage):
    value_and_cache_hits()
    (file,) = folder.glob(f"*.{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [value_and_cache_hits(), value_and_cache_hits()] == [(12346, 0), (12346, 1)]


def test_code_for_other_types_is_not_taken_for_the_right_code(folder):
    value_and_cache_hits(1)
    value_and_cache_hits(0.5)
    assert value_and_cache_hits(1) == (12346, 1)
    first, second = folder.glob("*.nbc")
    second_code = second.read_bytes()
    second.write_bytes(first.read_bytes())
    first.write_bytes(second_code)
    assert [value_and_cache_hits(1), value_and_cache_hits(0.5)] == [(12346, 0), (12345.5, 0)]


def fill_the_disk():
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))


@pytest.mark.parametrize(("name", "prepare"), [("cache", fill_the_disk), ("probe.py/cache", None)])
def test_a_cache_that_cannot_be_written_is_done_without_and_named_once(tmp_path, name, prepare):
    (tmp_path / "probe.py").write_text(
        "from mabi_dist.kernels.jit import kernel\n"
        "@kernel\ndef twice(x):\n    return 2 * x\nprint(twice(1), twice(0.25))"
    )
    roots = {"MABI_CACHE_DIR": str(tmp_path / name), "XDG_CACHE_HOME": str(tmp_path / "home")}
    done = subprocess.run(
        [sys.executable, "-B", tmp_path / "probe.py"],
        env=os.environ | roots,
        preexec_fn=prepare,
        capture_output=True,
        text=True,
    )
    assert done.stdout == "2 0.5\n", done.stderr
    (warning,) = done.stderr.splitlines()
    assert "MABI_CACHE_DIR" in warning and str(tmp_path / name) in warning
    assert not list(tmp_path.rglob("*.tmp"))


def test_a_lock_that_is_never_released_only_delays_the_others(tmp_path):
    file = tmp_path / "lock"
    with first_or_after(file, 0.1) as first, first_or_after(file, 0.1) as second:
        assert (first, second) == (True, False)
    with FileLock(file, timeout=0) as lock:
        assert lock.is_locked


@pytest.mark.parametrize("cause", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_disk_without_flock_blocks_nobody(tmp_path, monkeypatch, recwarn, cause):
    def refuse(*_arguments):
        raise OSError(cause, os.strerror(cause))

    monkeypatch.setattr(fcntl, "flock", refuse)
    (tmp_path / "lock").write_text("4321\nanother-host\n")
    with first_or_after(tmp_path / "lock", 0.1):
        assert not recwarn


def test_a_worker_that_stops_to_compile_the_verdict_says_so_and_loses_no_run(mabi, tmp_path):
    """Only the marks of what is compiled are missing here, so no time goes on compiling."""
    warm_up.warm_up(verdict=True)
    (tmp_path / "cache").mkdir()
    for folder in set(jit.cache_root().iterdir()) - {jit.cache_folder(warm_up.__file__)}:
        (tmp_path / "cache" / folder.name).symlink_to(folder)
    (tmp_path / "spec.yaml").write_text(
        "{seeds: 9, scenarios: [{family: switch, N: 9, T: 4}], "
        "policies: [{design: unit, r: 2, ship: true}]}"
    )
    env = os.environ | {"MABI_CACHE_DIR": str(tmp_path / "cache")}
    said = mabi("run", "spec.yaml", "--store", "s", "--workers", 1, cwd=tmp_path, env=env).stderr
    assert said.count("Compiling the engine's verdict") == 1 and "Computed 9 runs" in said
