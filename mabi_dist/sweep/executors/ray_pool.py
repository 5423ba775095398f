"""The planner and the workers as Ray actors."""

import asyncio
import logging
import os
import pickle
import sys
import sysconfig
import time
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import ActorUnschedulableError, RayActorError, RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from mabi_dist.sweep import machine, processes
from mabi_dist.sweep.executors.ray_nodes import NODE_ID, RayNodes
from mabi_dist.sweep.executors.supervisor import PlannerLostError
from mabi_dist.sweep.fingerprint import describe_difference, fingerprint
from mabi_dist.sweep.messages import Load, Settings
from mabi_dist.sweep.planner.service import PlannerService
from mabi_dist.sweep.worker.worker import ONE_THREAD, work

_PLACE_SECONDS = 20.0  # After this long, a worker's core is taken to have gone to someone else.
# Ray reads these files as it connects, which it does from another folder.
_PATH_VARIABLES = {
    "RAY_AUTH_TOKEN_PATH",
    "RAY_TLS_CA_CERT",
    "RAY_TLS_SERVER_CERT",
    "RAY_TLS_SERVER_KEY",
}


class ActorLink:
    """A worker's `PlannerLink` under Ray."""

    def __init__(self, planner: Any) -> None:
        self._planner = planner

    def call(self, method: str, *arguments: object) -> Any:
        if method == "array":  # The planner holds only a reference to it.
            return ray.get(ray.get(self._planner.array.remote(*arguments)))
        return pickle.loads(ray.get(self._planner.pickled.remote(method, pickle.dumps(arguments))))

    def heartbeat(self, name: int, stack: str) -> None:
        self._planner.heartbeat.remote(name, stack)


def _worker_actor() -> Any:
    # A local class travels by value, so it can answer even on a node that lacks this package.
    class MabiWorker:
        def __init__(self, environment: dict[str, str], folder: str | None) -> None:
            os.environ.update(environment)
            if folder is not None:
                os.chdir(folder)

        def place(self) -> tuple[str, int]:
            return ray.get_runtime_context().get_node_id(), os.getpid()

        def fingerprint(self) -> dict[str, str]:
            try:
                from mabi_dist.sweep.fingerprint import fingerprint

                return fingerprint()
            except ImportError as error:
                return {"import_error": str(error)}

        def work(self, function: Any, *arguments: object) -> None:
            function(*arguments)

    return ray.remote(MabiWorker)


def _connect(settings: Settings, folder: str | None) -> None:
    private: dict[str, Any] = {
        "include_dashboard": False,
        "num_cpus": min(settings.workers or machine.cores(), machine.cores()),
        "_temp_dir": folder,
    }
    for name in os.environ.keys() & _PATH_VARIABLES:
        os.environ[name] = str(Path(os.environ[name]).absolute())
    # Ray puts the current folder first on its workers' path, where a user's scipy.py would hide
    # the library. Unless the driver imports from there too, Ray is shown a harmless one.
    with chdir("." if str(Path.cwd()) in sys.path else sysconfig.get_path("stdlib")):
        ray.init(
            settings.address or "local",
            logging_level=logging.ERROR,
            log_to_driver=False,
            **({} if folder is None else private),
        )


class RayPool:
    def __init__(self, settings: Settings, folder: str | None, environment: dict[str, str]) -> None:
        """Starts a private Ray in `folder`, or joins the cluster of `settings`."""
        self.warnings: list[str] = []
        self._settings = settings
        self._environment = ONE_THREAD | environment
        _connect(settings, folder)
        self.head: str = ray.get_runtime_context().gcs_address
        # Beside the driver, because other nodes may be preemptible.
        here = {NODE_ID: ray.get_runtime_context().get_node_id()}
        options = {"num_cpus": 0, "max_concurrency": 1_000_000, "label_selector": here}
        options["enable_task_events"] = False  # Nobody reads a record of each pull.
        self._planner: Any = ray.remote(PlannerService).options(**options).remote(settings)
        self._actor = _worker_actor()
        self._limit = machine.WorkerLimit(settings.workers, self.warnings.append)
        self._nodes = RayNodes(self.warnings) if folder is None else None
        self._fingerprint = fingerprint() if self._nodes else {}
        self._places: dict[int, tuple[str, int]] = {}
        self._timeout = _PLACE_SECONDS

    async def call(self, method: str, *arguments: object) -> Any:
        try:
            if method == "submit":  # Ray must see the references to the arrays.
                return await self._planner.submit.remote(*arguments)
            return pickle.loads(await self._planner.pickled.remote(method, pickle.dumps(arguments)))
        except RayActorError as error:
            raise PlannerLostError from error

    def share(self, array: bytes) -> object:
        return ray.put(array)

    def grant(self, wanted: int, load: Load) -> int:
        if self._nodes:
            return self._nodes.grant(wanted, load)
        return min(wanted, self._limit.workers(load.memory))

    async def run_worker(self, name: int, memory: int) -> str | None:
        try:
            if self._nodes:
                await self._work_on_a_node(self._nodes, name, memory)
            else:
                await self._work_here(name)
        except ActorUnschedulableError:
            return None  # Its node went away before it began.
        except RayActorError as error:
            return "its node died" if "node has died" in str(error) else "its process died"
        except RayError as error:
            await self.call("heartbeat", name)  # raises if the cause was the planner's death
            return str(getattr(error, "cause", error)).strip().splitlines()[0].rstrip(".")
        finally:
            self._places.pop(name, None)
        return None

    async def is_computing(self, name: int) -> bool:
        with suppress(KeyError, RayError, TimeoutError):
            node, pid = self._places[name]
            probe = ray.remote(processes.is_computing)
            there = probe.options(num_cpus=0, max_retries=0, label_selector={NODE_ID: node})
            async with asyncio.timeout(10):
                return await there.remote(pid)
        return False

    async def _work_here(self, name: int) -> None:
        # A private Ray has no other users, and `grant` has already counted cores and memory.
        actor = self._actor.options(num_cpus=0).remote(self._environment, str(Path.cwd()))
        try:
            self._places[name] = await actor.place.remote()
            await self.call("join", name)
            await actor.work.remote(work, name, ActorLink(self._planner), self._settings)
        finally:
            ray.kill(actor)

    async def _work_on_a_node(self, nodes: RayNodes, name: int, memory: int) -> None:
        if (node := nodes.placement.claim(memory, time.monotonic())) is None:
            return
        # Should another sweep get there first, an actor that is tied to its node rents nothing.
        there = NodeAffinitySchedulingStrategy(node, soft=False)
        sized = self._actor.options(num_cpus=1, memory=memory, scheduling_strategy=there)
        actor = sized.remote(self._environment, None)
        try:
            try:
                if not await self._is_placed(name, actor):
                    return
            finally:
                nodes.placement.stop_waiting(node)
            await self.call("join", name)
            theirs = await actor.fingerprint.remote()
            if difference := describe_difference(theirs, self._fingerprint):
                nodes.refuse(node, difference)
            else:
                await actor.work.remote(work, name, ActorLink(self._planner), self._settings)
        finally:
            nodes.placement.release(node)
            ray.kill(actor)

    async def _is_placed(self, name: int, actor: Any) -> bool:
        timeout = self._timeout
        try:
            async with asyncio.timeout(timeout):
                self._places[name] = await actor.place.remote()
        except TimeoutError:
            self._timeout = 2 * timeout  # The node may only be slow to start a process.
            return False
        self._timeout = timeout
        return True
