"""Real Ray: a private one, and a cluster whose nodes come and go."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import mabi_dist
from mabi_dist.engine import VERSION
from mabi_dist.kernels.jit import cache_root
from tests.sweep.executors.nodes import Nodes
from tests.sweep.rig import counts, is_alive, rows, until

pytestmark = pytest.mark.xdist_group("ray")


def actors(pid, name):
    def title(process):
        try:
            return "".join(process.cmdline()[:1])
        except psutil.Error:
            return ""

    return [p for p in psutil.Process(pid).children(recursive=True) if name in title(p)]


def test_a_private_ray_gives_the_same_bits_stays_on_loopback_and_ends_with_its_driver(
    rig, undisturbed, tmp_path
):
    home = tmp_path / "home"
    home.mkdir()
    rig.misbehave(f"assert (os.environ['HOME'], os.getcwd()) == {str(home), str(tmp_path)!r}")
    for library in ("scipy", "numpy"):
        (tmp_path / f"{library}.py").write_text("raise RuntimeError('the user has such a file')")
    rig.close_gate(after=0)
    (tmp_path / "mine.py").write_text("def total(reward):\n    return reward.sum(axis=1)")
    rig.spec.write_text(json.dumps(rig.mapping | {"metrics": ["mine.py:total"], "checkpoints": 2}))

    environment = os.environ | {"HOME": str(home), "MABI_CACHE_DIR": str(cache_root())}
    driver = rig.start("--executor", "ray", "--workers", 2, env=environment)
    rig.held_worker(1)
    processes = rig.note_descendants(driver.pid)
    assert actors(driver.pid, "PlannerService")
    sockets = [each for p in processes if is_alive(p) for each in p.net_connections()]
    hosts = {end.ip for each in sockets for end in (each.laddr, each.raddr) if end}
    assert hosts
    assert hosts <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    rig.open_gate()
    rig.finish(driver)
    assert rows(rig.store) == undisturbed
    assert not list(home.iterdir())
    runs = mabi_dist.query(rig.store, "SELECT total, reward, regret FROM runs")
    np.testing.assert_allclose(runs["total"], runs["reward"])
    last = mabi_dist.query(rig.store, "SELECT mean FROM curves WHERE round = T").item()
    assert last == pytest.approx(runs["regret"].mean())


def test_a_private_ray_does_not_outlive_a_killed_driver(rig):
    driver = rig.start("--executor", "ray")
    (raylet,) = until(lambda: actors(driver.pid, "raylet/raylet"))
    folder = Path(raylet.environ()["HOME"])
    rig.note_descendants(driver.pid)
    driver.kill()
    rig.finish(driver, -signal.SIGKILL)
    assert not folder.exists()
    everyone = psutil.process_iter(["cmdline"])  # the raylet was just starting its own children
    assert not [p for p in everyone if str(folder) in " ".join(p.info["cmdline"] or [])]


@pytest.fixture(scope="module")
def nodes():
    nodes = Nodes()
    yield nodes
    nodes.close()


def test_a_cluster_loses_nothing_when_nodes_workers_and_the_planner_come_and_go(
    rig, nodes, engine_rows, tmp_path
):
    xy = np.random.default_rng(0).random((2000, 2)) * 40
    np.savez(tmp_path / "mine.npz", xy=xy, effect=np.eye(2), base=0.0, scale=1.0, bounds=[0, 1])
    rig.write_spec(others=[{"family": "arrays", "file": "mine.npz"}])
    expected = engine_rows(rig.spec)
    (tmp_path / "calls").write_text("")
    (tmp_path / "scipy.py").write_text("raise RuntimeError('the user has such a file')")
    rig.close_gate(after=5)
    driver = rig.start("--address", nodes.address, "--workers", 1, env=nodes.environment)
    until(lambda: nodes.pending_cpus() == 1)  # it asks for a node
    for name in ("mine.npz", "steered.py"):  # no node needs the user's files
        (tmp_path / name).unlink()
    first = nodes.add()
    rig.held_worker(6).kill()

    worker = rig.held_worker(7)
    rig.close_gate(after=12)
    rig.held_worker(13)
    nodes.kill(first)
    until(lambda: not is_alive(worker))
    second = nodes.add()

    worker = rig.held_worker(14)
    (planner,) = actors(nodes.pid, "PlannerService")
    planner.kill()
    assert rig.held_worker(15) != worker
    (executor,) = psutil.Process(driver.pid).children()
    executor.send_signal(signal.SIGABRT)  # as Ray does itself when one of its checks fails
    rig.held_worker(16)
    rig.descendants.update(actors(nodes.pid, "PlannerService"), actors(nodes.pid, "MabiWorker"))
    rig.open_gate()
    rig.finish(driver)
    nodes.kill(second)
    assert rig.log().count("The planner was lost") == 2
    assert "Abort" not in rig.log()  # the heading of a stack dump
    assert counts(rig.log()) == (len(expected), 0)
    assert rows(rig.store) == expected


def test_a_stopped_actor_is_replaced_and_a_node_of_another_version_is_refused(
    rig, nodes, undisturbed, tmp_path
):
    other = tmp_path / "other" / "mabi_dist"
    shutil.copytree(Path(mabi_dist.__file__).parent, other)
    source = other / "engine" / "engine.py"
    source.write_text(source.read_text().replace(f"\nVERSION = {VERSION}", "\nVERSION = 999"))
    added = [nodes.add(PYTHONPATH=str(other.parent)), nodes.add()]

    rig.close_gate(after=0)
    rig.misbehave("if call == 1: os.kill(os.getpid(), __import__('signal').SIGSTOP)")
    code = (
        "from tests.sweep.rig import sweep_impatiently; import sys; "
        "sweep_impatiently(*sys.argv[1:], workers=2, silence=4)"
    )
    root = {"PYTHONPATH": str(Path(__file__).parents[3])}
    with (tmp_path / "log").open("w") as log:
        driver = subprocess.Popen(
            [sys.executable, "-P", "-c", code, rig.spec, rig.store, nodes.address],
            env=nodes.environment | root,
            cwd=tmp_path,
            stderr=log,
        )
    rig.drivers.append(driver)
    rig.descendants.add(rig.held_worker(1))
    until(lambda: "is refused: it has engine 999" in rig.log())
    rig.open_gate()
    until(lambda: "did not answer" in rig.log())
    rig.finish(driver)
    for node in added:
        nodes.kill(node)
    assert rows(rig.store) == undisturbed


def test_the_loss_of_the_head_is_named_with_the_way_to_go_on(rig, nodes, undisturbed):
    """It comes last, because it ends the cluster."""
    nodes.add()
    rig.close_gate(after=5)
    driver = rig.start("--address", nodes.address, env=nodes.environment)
    rig.held_worker(6)
    for process in [*actors(nodes.pid, "gcs_server"), *actors(nodes.pid, "PlannerService")]:
        process.kill()
    rig.finish(driver, 1)
    assert f"The head of the Ray cluster at {nodes.address} was lost" in rig.log()
    assert "the same command goes on" in rig.log()
    assert "Traceback" not in rig.log()
    rig.open_gate()
    mabi_dist.run(rig.spec, rig.store)
    assert rows(rig.store) == undisturbed
