"""What sweeps rent under Ray's real autoscaler: `make test-autoscaler`, some minutes.

test_placement.py checks the same decisions in a moment, and is part of `make test`.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from mabi_dist.engine import Engine
from mabi_dist.kernels.jit import cache_root
from mabi_dist.sweep.executors.ray_cluster import quiet_environment


@pytest.fixture(scope="module")
def namespaces():
    """The command that runs another with no network, and with its own set of processes."""
    command = ["unshare", "--net", "--pid", "--fork", "--mount-proc", "--kill-child"]
    command += ["--map-root-user"] if os.geteuid() else []
    if not shutil.which("unshare") or subprocess.run([*command, "true"]).returncode:
        pytest.skip("this needs network and process namespaces, which `unshare` cannot make here")
    Engine()  # The nodes then find the kernels compiled.
    return command


def rent(namespaces, resources, *lengths):
    """The most nodes rented by sweeps of so many seconds of work, and their exit statuses."""
    with tempfile.TemporaryDirectory(prefix="mabi-", dir="/tmp") as folder:
        environment = os.environ | quiet_environment(Path(folder))
        environment |= {"MABI_CACHE_DIR": str(cache_root()), "RAY_TMPDIR": folder}
        script = [sys.executable, "-P", Path(__file__).with_name("cloud.py")]
        command = [*namespaces, *script, json.dumps([resources, lengths])]
        done = subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE)
    assert done.returncode == 0
    return json.loads(done.stdout)


def test_two_short_sweeps_share_a_node_or_two(namespaces):
    most, statuses = rent(namespaces, {"CPU": 2, "memory": 2 * 10**9}, 30, 30)
    assert most in (1, 2)
    assert statuses == [0, 0]


def test_cores_without_memory_do_not_make_a_short_sweep_rent_more(namespaces):
    assert rent(namespaces, {"CPU": 2, "memory": 5 * 10**8}, 30) == [1, [0]]


def test_a_node_type_that_declares_no_memory_is_started(namespaces):
    assert rent(namespaces, {"CPU": 2}, 30) == [1, [0]]


@pytest.mark.parametrize("memory", [2 * 10**9, 5 * 10**8])
def test_a_long_sweep_grows_to_every_node(namespaces, memory):
    assert rent(namespaces, {"CPU": 2, "memory": memory}, 1000) == [4, [None]]
