"""The planner and the workers as Ray actors."""

import asyncio
import logging
import os
import time
from contextlib import suppress
from typing import Any

import ray
from ray.exceptions import RayActorError, RayError

from mabi_dist import __version__
from mabi_dist.errors import MabiError
from mabi_dist.sweep import machine, processes
from mabi_dist.sweep.executors.supervisor import PlannerLostError
from mabi_dist.sweep.messages import Load, Settings
from mabi_dist.sweep.planner.service import PlannerService
from mabi_dist.sweep.worker.worker import ONE_THREAD, work

_NODE_ID = "ray.io/node-id"
_NODE_SECONDS = 60.0  # the least work per core that justifies a machine which does not exist yet
_MOST_PENDING = 256  # workers that wait for such machines
_LOOK_SECONDS = 2.0
_WAIT_NOTICE_SECONDS = 30.0


class ActorLink:
    def __init__(self, planner: Any) -> None:
        self._planner = planner

    def call(self, method: str, *arguments: object) -> Any:
        answer = ray.get(getattr(self._planner, method).remote(*arguments))
        return ray.get(answer) if isinstance(answer, ray.ObjectRef) else answer

    def hear(self, name: int, stack: str) -> None:
        self._planner.hear.remote(name, stack)


def _worker_actor() -> Any:
    # A local class travels by value, so it can answer even on a node that lacks this package.
    class MabiWorker:
        def __init__(self, environment: dict[str, str]) -> None:
            os.environ.update(environment)

        def place(self) -> tuple[str, int]:
            return ray.get_runtime_context().get_node_id(), os.getpid()

        def version(self) -> str:
            try:
                from mabi_dist.sweep.executors.ray_pool import describe_version

                return describe_version()
            except ImportError as error:
                return f"no usable mabi-dist ({error})"

        def work(self, function: Any, *arguments: object) -> None:
            function(*arguments)

    return ray.remote(MabiWorker)


def describe_version() -> str:
    from mabi_dist.engine import VERSION

    return f"engine {VERSION} of mabi-dist {__version__}"


class RayPool:
    def __init__(self, settings: Settings, folder: str | None, environment: dict[str, str]) -> None:
        """Starts a private Ray in `folder`, or joins the cluster of `settings`."""
        self.warnings: list[str] = []
        self._settings = settings
        self._environment = ONE_THREAD | environment
        self._room = (
            None if folder is None else machine.Room(settings.workers, self.warnings.append)
        )
        private: dict[str, Any] = {
            "include_dashboard": False,
            "num_cpus": min(settings.workers or machine.cores(), machine.cores()),
            "_temp_dir": folder,
        }
        ray.init(
            settings.address or "local",
            logging_level=logging.ERROR,
            log_to_driver=False,
            **({} if folder is None else private),
        )
        # Beside the driver, because other nodes may be preemptible.
        here = {_NODE_ID: ray.get_runtime_context().get_node_id()}
        options = {"num_cpus": 0, "max_concurrency": 1_000_000, "label_selector": here}
        self._planner = ray.remote(PlannerService).options(**options).remote(settings)
        self._actor = _worker_actor()
        self._version = describe_version()
        self._places: dict[int, tuple[str, int]] = {}
        self._refused: set[str] = set()
        self._nodes: dict[str, dict] = {}
        self._looked = -_LOOK_SECONDS
        self._unserved_since: float | None = time.monotonic()

    async def call(self, method: str, *arguments: object) -> Any:
        try:
            return await getattr(self._planner, method).remote(*arguments)
        except RayActorError as error:
            raise PlannerLostError from error

    def share(self, parcel: bytes) -> object:
        return ray.put(parcel)

    def capacity(self, load: Load) -> int:
        if self._room:
            return self._room.workers(load.memory)
        self._notice_waiting(load)
        cores = sum(map(_cores, self._usable_nodes()))
        # Actors that find no core are what makes the autoscaler add machines.
        extra = min(int(load.seconds_left / _NODE_SECONDS) - cores, _MOST_PENDING)
        return max(cores + max(extra, 0), 1)

    async def run_worker(self, name: int, memory: int) -> str | None:
        # A private Ray has no other users, and `capacity` has already counted cores and memory.
        options: dict[str, Any] = (
            {"num_cpus": 0} if self._room else {"num_cpus": 1, "memory": memory}
        )
        if self._refused:
            options["label_selector"] = {_NODE_ID: f"!in({','.join(self._refused)})"}
        actor = self._actor.options(**options).remote(self._environment)
        try:
            self._places[name] = node, _ = await actor.place.remote()
            await self.call("join", name)
            if (version := await actor.version.remote()) != self._version:
                self._refuse(node, version)
            else:
                await actor.work.remote(work, name, ActorLink(self._planner), self._settings)
        except RayActorError as error:
            return "its node died" if "node has died" in str(error) else "its process died"
        except RayError as error:
            await self.call("hear", name)  # raises if the cause was the planner's death
            return str(getattr(error, "cause", error)).strip().splitlines()[0].rstrip(".")
        finally:
            self._places.pop(name, None)
            ray.kill(actor)
        return None

    async def is_computing(self, name: int) -> bool:
        with suppress(KeyError, RayError, TimeoutError):
            node, pid = self._places[name]
            probe = ray.remote(processes.is_computing)
            there = probe.options(num_cpus=0, max_retries=0, label_selector={_NODE_ID: node})
            async with asyncio.timeout(10):
                return await there.remote(pid)
        return False

    def _usable_nodes(self) -> list[dict]:
        if time.monotonic() - self._looked >= _LOOK_SECONDS:
            self._nodes = {node["NodeID"]: node for node in ray.nodes() if node["Alive"]}
            self._looked = time.monotonic()
        return [node for key, node in self._nodes.items() if key not in self._refused]

    def _refuse(self, node: str, version: str) -> None:
        if node in self._refused:
            return
        self._refused.add(node)
        self._looked = -_LOOK_SECONDS
        is_last = not any(map(_cores, self._usable_nodes()))
        host = self._nodes.get(node, {}).get("NodeManagerAddress", "?")
        message = (
            f"The node {node[:8]} at {host} is refused: it has {version}, and this command has "
            f"{self._version}. Install the same version on every node."
        )
        if is_last:
            raise MabiError(message)
        self.warnings.append(message)

    def _notice_waiting(self, load: Load) -> None:
        if self._places or not load.shares:
            self._unserved_since = time.monotonic()
        elif (
            self._unserved_since and time.monotonic() - self._unserved_since > _WAIT_NOTICE_SECONDS
        ):
            self._unserved_since = None
            self.warnings.append(
                f"Waiting for a node with a free CPU and {load.memory / 1e9:.1f} GB of memory. "
                "`ray status` shows what the cluster has."
            )


def _cores(node: dict) -> int:
    return int(node["Resources"].get("CPU", 0))
