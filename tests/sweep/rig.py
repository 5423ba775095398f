"""A sweep whose workers can be held at a known point, and a driver that can be disturbed."""

import json
import re
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

import mabi_dist
from mabi_dist.spec import load_spec
from mabi_dist.store import StoreWriter
from mabi_dist.sweep.driver.driver import Driver
from mabi_dist.sweep.driver.executor import Executor
from mabi_dist.sweep.driver.jobs import stored_job

INSTANCES, SEEDS = 24, 8
PRECISE = {
    "seeds": 20,
    "precision": {"statistic": "q95", "within": 0.02},
    "scenarios": [
        {"name": "noisy", "family": "bernoulli", "means": [0.2, 0.8], "T": 30, "instances": 30},
        {"name": "flat", "family": "bernoulli", "means": [1, 1], "T": 30, "instances": 30},
    ],
    "policies": [{"name": "SB", "design": "switchback", "estimator": "loss"}],
}

# Files beside it steer it, so that its source, and with it every id, is the same in all tests.
PLUGIN = """
import ctypes, os, time
from pathlib import Path

awaiting_copy = []

def family(N, rng):
    level, here = rng.random(), Path(__file__).parent
    if awaiting_copy:  # each instance is built twice; only the first counts as a call
        return awaiting_copy.pop()
    with (here / "calls").open("a") as calls:
        print(os.getpid(), file=calls)
    call = len((here / "calls").read_text().split())
    while call > int((here / "gate").read_text()):
        time.sleep(0.01)
    exec((here / "mischief").read_text())
    awaiting_copy.append(lambda t, z: level * (z + 1) / 2)
    return awaiting_copy[0]
"""


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


def rows(store, where="true"):
    columns = "scenario_id, policy_id, instance, seed, reward, regret"
    sql = f"SELECT {columns} FROM runs WHERE {where} ORDER BY 1, 2, 3, 4"
    return mabi_dist.query(store, sql).rows()


def counts(log):
    """The runs computed and already stored, from the closing line."""
    found = re.search(r"Computed ([\d,]+) runs .*; ([\d,]+) were already stored", log)
    return tuple(int(number.replace(",", "")) for number in found.groups())


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def sweep_impatiently(spec, store, address=None, workers=1, silence=1.5):
    """Gives up a silent process sooner than after the usual 15 s."""
    jobs = load_spec(spec).jobs
    with (
        Executor(workers=workers, address=address, silence=silence) as executor,
        StoreWriter(store) as writer,
        Driver(writer, executor) as driver,
    ):
        writer.register(map(stored_job, jobs), name="", spec_text="", spec_path=None, quantiles=[])
        driver.submit(jobs)
        driver.wait()


class Rig:
    def __init__(self, folder):
        self.folder, self.store, self.spec = folder, folder / "store", folder / "spec.yaml"
        (folder / "steered.py").write_text(PLUGIN)
        (folder / "calls").touch()
        self.open_gate()
        self.misbehave("")
        self.write_spec()
        self.drivers, self.descendants = [], set()

    def write_spec(self, instances=INSTANCES, others=()):
        family = {"name": "steered", "family": f"{self.folder}/steered.py:family"}
        self.mapping = {
            "seeds": SEEDS,
            "scenarios": [family | {"N": 4, "T": 3, "instances": instances}, *others],
            "policies": [{"name": "SB", "design": "switchback", "estimator": "loss"}],
        }
        self.spec.write_text(json.dumps(self.mapping))

    def _replace(self, name, text):
        (self.folder / "new").write_text(text)
        (self.folder / "new").replace(self.folder / name)

    def close_gate(self, after):
        """Every call of the plug-in after that many waits until the gate opens."""
        self._replace("gate", str(after))

    def open_gate(self):
        self.close_gate(10**9)

    def misbehave(self, code):
        self._replace("mischief", code)

    def calls(self):
        return [int(pid) for pid in (self.folder / "calls").read_text().split()]

    def held_worker(self, call):
        """Waits for that call of the plug-in, counted from 1, and returns who made it."""
        return psutil.Process(until(lambda: self.calls()[call - 1 :])[0])

    def start(self, *flags, **options):
        mabi = Path(sys.executable).with_name("mabi")
        command = [mabi, "run", self.spec, "--store", self.store, *map(str, flags)]
        with (self.folder / "log").open("w") as log:
            driver = subprocess.Popen(
                command,
                stdout=subprocess.DEVNULL,
                stderr=log,
                cwd=self.folder,
                start_new_session=True,
                **options,
            )
        self.drivers.append(driver)
        return driver

    def log(self):
        return (self.folder / "log").read_text()

    def note_descendants(self, pid):
        found = psutil.Process(pid).children(recursive=True)
        self.descendants.update(found)
        return found

    def finish(self, driver, status=0):
        assert driver.wait(120) == status, self.log()
        until(lambda: not any(map(is_alive, self.descendants)))

    def close(self):
        for driver in self.drivers:
            driver.kill()
            driver.wait()
        for process in self.descendants:
            with suppress(psutil.NoSuchProcess):
                process.kill()
