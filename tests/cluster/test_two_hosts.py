"""Ray on two hosts that share no files, which ../shared/two-hosts makes from namespaces."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import mabi_dist
from mabi_dist.kernels.jit import cache_root
from tests.sweep.rig import counts

TWO_HOSTS = Path(__file__).parents[3] / "shared" / "two-hosts"
EVERY_RUN = "SELECT * FROM runs ORDER BY scenario_id, policy_id, instance, seed"
SPEC = """
seeds: 70
verdict: {alpha: 0.1}
scenarios:
  - {name: built-in, family: paper, N: 100, T: 10, instances: 3}
  - {name: file, family: arrays, file: mine.npz}
  - {name: plug-in, family: "mine.py:family", N: 16, T: 3, instances: 20}
policies: [{name: SB, design: switchback}, {name: CR, design: rrp, ell: 3, r: 1}]
"""
# It is slow on the node, so that the link is cut in the middle of the sweep.
PLUGIN = """
import socket, time

def family(N, rng):
    time.sleep(0.25 if socket.gethostname() == "node" else 0)
    level = rng.random()
    return lambda t, z: level * (z + 1) / 2
"""
CUT_LINK = """
mabi run spec.yaml --store store --address $ADDRESS --workers 1 2>log &
sweep=$!
wait_for() { until "$@" >/dev/null 2>&1; do kill -0 $sweep || exit 1; sleep 0.2; done; }
wait_for compgen -G 'store/runs/*.parquet'
cut_link
wait_for grep 'A worker was lost' log
restore_link
start_node  # Ray does not take back a node that it has declared dead.
wait $sweep
"""


@pytest.fixture
def on_two_hosts(tmp_path):
    """Runs a script on the head, in a folder that the node cannot see."""
    if not TWO_HOSTS.is_file():
        pytest.skip("../shared/two-hosts is not there")
    if absent := [name for name in ("unshare", "nsenter", "ip") if not shutil.which(name)]:
        pytest.skip(f"not installed: {', '.join(absent)}")
    if subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True).returncode:
        pytest.skip("making namespaces needs root")
    (tmp_path / "spec.yaml").write_text(SPEC)
    (tmp_path / "mine.py").write_text(PLUGIN)
    xy = np.random.default_rng(0).random((200, 2)) * 14
    np.savez(tmp_path / "mine.npz", xy=xy, effect=np.eye(2), base=0.0, scale=1.0, bounds=[0, 1])

    def run(script, **settings):
        (tmp_path / "script.sh").write_text(script)
        settings |= {"BIN": str(Path(sys.executable).parent), "MABI_CACHE_DIR": str(cache_root())}
        environment = os.environ | settings
        environment.pop("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", None)  # It confines Ray to loopback.
        command = [TWO_HOSTS, tmp_path, tmp_path / "script.sh"]
        done = subprocess.run(command, env=environment, timeout=600)
        assert done.returncode == 0, (tmp_path / "log").read_text()
        return (tmp_path / "log").read_text()

    return run


def assert_same_as_local(folder, log):
    mabi_dist.run(folder / "spec.yaml", folder / "local")
    expected = mabi_dist.query(folder / "local", EVERY_RUN)
    assert mabi_dist.query(folder / "store", EVERY_RUN).equals(expected)
    assert counts(log) == (expected.height, 0)


def test_a_node_with_no_files_and_its_own_compiled_code_gives_the_same_bits(on_two_hosts, tmp_path):
    log = on_two_hosts(
        'on_node test ! -e "$PWD/mine.py" &&'
        "mabi run spec.yaml --store store --address $ADDRESS 2>log"
    )
    assert log.count("Compiling the engine.") == log.count("Compiling the engine's verdict.") == 1
    assert_same_as_local(tmp_path, log)


def test_a_cut_link_loses_nothing(on_two_hosts, tmp_path):
    log = on_two_hosts(CUT_LINK, NODE_CACHE=str(cache_root()))
    assert "A worker was lost" in log
    assert "Traceback" not in log
    assert_same_as_local(tmp_path, log)


@pytest.mark.skipif(not find_spec("aiohttp_cors"), reason="Ray jobs need ray[default]")
def test_a_ray_job_is_warned_of_the_head_and_the_working_folder(on_two_hosts):
    log = on_two_hosts(
        "ray job submit --address http://127.0.0.1:8265 --working-dir . -- "
        "mabi run spec.yaml --store results >log 2>&1",
        HEAD_ARGS="--dashboard-host=127.0.0.1",
        NO_NODE="1",
    )
    assert log.count("is using the head alone. Give --address auto") == 1
    assert log.count("/results is in Ray's temporary working folder") == 1
