"""A shared Ray cluster's nodes: where a worker goes, and what the autoscaler is asked for."""

import math
import time
from typing import Any

import ray
from ray._private.state import available_resources_per_node  # a DeveloperAPI with no public name

from mabi_dist.errors import MabiError
from mabi_dist.sweep.executors.placement import Node, Placement
from mabi_dist.sweep.messages import Load

NODE_ID = "ray.io/node-id"
_LOOK_SECONDS = 1.0
_NOTICE_SECONDS = 30.0


def _request_actor() -> Any:
    # A local class travels by value. As an actor, a request ends with the sweep that made it,
    # which one by `request_resources` would not.
    class MabiRequest:
        pass

    return ray.remote(MabiRequest)


class RayNodes:
    def __init__(self, warnings: list[str]) -> None:
        self.tenancy = Placement()
        self._warnings = warnings
        self._hosts: dict[str, str] = {}
        self._request = _request_actor()
        self._requests: list[Any] = []
        self._looked = -_LOOK_SECONDS
        self._unserved_since = time.monotonic()

    def grant(self, wanted: int, load: Load) -> int:
        """How many of the wanted workers have a place. It asks for machines for the others."""
        now, tenancy = time.monotonic(), self.tenancy
        if now - self._looked >= _LOOK_SECONDS:
            self._look()
            self._ask(tenancy.demand(wanted, load.seconds_left, load.memory, now), load.memory)
            self._notice_waiting(load, now)
        return min(wanted, tenancy.workers + sum(tenancy.openings(load.memory, now).values()))

    def refuse(self, node: str, difference: str) -> None:
        tenancy = self.tenancy
        if node in tenancy.refused:
            return
        tenancy.refused.add(node)
        message = (
            f"The node {node[:8]} at {self._hosts.get(node, '?')} is refused: {difference}. "
            "Install the same checkout and libraries on every node."
        )
        if tenancy.nodes.keys() <= tenancy.refused:
            raise MabiError(message)
        self._warnings.append(message)

    def _look(self) -> None:
        living = [node for node in ray.nodes() if node["Alive"]]
        free = available_resources_per_node()
        self._hosts = {node["NodeID"]: node["NodeManagerAddress"] for node in living}
        nodes = {
            node["NodeID"]: Node(*_amounts(node["Resources"]), *_amounts(free.get(node["NodeID"])))
            for node in living
        }
        self._looked = time.monotonic()
        self.tenancy.see(nodes, self._looked)

    def _ask(self, cores: int, memory: int) -> None:
        """Keeps that many actors waiting for a core that no present node can give them."""
        while len(self._requests) > cores:
            ray.kill(self._requests.pop())
        options: dict[str, Any] = {"num_cpus": 1}
        # An autoscaler takes a node type that declares no memory to have none, and would never
        # start it. So memory is named only once a node has turned out to be too small.
        if self.tenancy.least_memory < memory:
            options["memory"] = memory
        if self.tenancy.nodes:
            options["label_selector"] = {NODE_ID: f"!in({','.join(self.tenancy.nodes)})"}
        while len(self._requests) < cores:
            self._requests.append(self._request.options(**options).remote())

    def _notice_waiting(self, load: Load, now: float) -> None:
        if load.workers or not load.shares:
            self._unserved_since = now
        elif not self.tenancy.workers and now - self._unserved_since > _NOTICE_SECONDS:
            self._unserved_since = math.inf  # It is said once for each wait.
            self._warnings.append(
                f"Waiting for a node with a free CPU and {load.memory / 1e9:.1f} GB of memory. "
                "`ray status` shows what the cluster has."
            )


def _amounts(resources: dict[str, float] | None) -> tuple[int, float]:
    resources = resources or {}
    return int(resources.get("CPU", 0)), resources.get("memory", 0.0)
