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
_REFRESH_SECONDS = 1.0
_WARN_SECONDS = 30.0


def _request_actor() -> Any:
    # A local class travels by value. As an actor, a request ends with the sweep that made it,
    # which one by `request_resources` would not.
    class MabiRequest:
        pass

    return ray.remote(MabiRequest)


class RayNodes:
    def __init__(self, warnings: list[str]) -> None:
        self.placement = Placement()
        self._warnings = warnings
        self._hosts: dict[str, str] = {}
        self._request = _request_actor()
        self._requests: list[Any] = []
        self._refreshed = -_REFRESH_SECONDS
        self._unserved_since = time.monotonic()

    def grant(self, wanted: int, load: Load) -> int:
        """How many of the wanted workers have a place. It asks for machines for the others."""
        now, placement = time.monotonic(), self.placement
        if now - self._refreshed >= _REFRESH_SECONDS:
            self._refresh_nodes()
            cores = placement.demand(wanted, load.seconds_left, load.memory, now)
            self._request_cores(cores, load.memory)
            self._warn_of_waiting(load, now)
        return min(wanted, placement.workers + sum(placement.free_slots(load.memory, now).values()))

    def refuse(self, node: str, difference: str) -> None:
        """Keeps the sweep off a node that would compute other results.

        From then on, a sweep that has a worker or a free core elsewhere asks for no more nodes,
        since new ones may well be refused too. `Placement.demand` applies this.
        """
        placement = self.placement
        if node in placement.refused:
            return
        placement.refused.add(node)
        message = (
            f"The node {node[:8]} at {self._hosts.get(node, '?')} is refused: {difference}. "
            "Install the same checkout and libraries on every node."
        )
        if placement.nodes.keys() <= placement.refused:
            raise MabiError(message)
        self._warnings.append(message)

    def _refresh_nodes(self) -> None:
        living = [node for node in ray.nodes() if node["Alive"]]
        free = available_resources_per_node()
        self._hosts = {node["NodeID"]: node["NodeManagerAddress"] for node in living}
        nodes = {
            node["NodeID"]: Node(*_amounts(node["Resources"]), *_amounts(free.get(node["NodeID"])))
            for node in living
        }
        self._refreshed = time.monotonic()
        self.placement.update(nodes, self._refreshed)

    def _request_cores(self, cores: int, memory: int) -> None:
        """Keeps that many actors waiting for a core that no present node can give them."""
        while len(self._requests) > cores:
            ray.kill(self._requests.pop())
        options: dict[str, Any] = {"num_cpus": 1}
        # An autoscaler takes a node type that declares no memory to have none, and would never
        # start it. So memory is named only once a node has turned out to be too small.
        if self.placement.least_memory < memory:
            options["memory"] = memory
        if self.placement.nodes:
            options["label_selector"] = {NODE_ID: f"!in({','.join(self.placement.nodes)})"}
        while len(self._requests) < cores:
            self._requests.append(self._request.options(**options).remote())

    def _warn_of_waiting(self, load: Load, now: float) -> None:
        if load.workers or not load.shares:
            self._unserved_since = now
        elif not self.placement.workers and now - self._unserved_since > _WARN_SECONDS:
            self._unserved_since = math.inf  # It is said once for each wait.
            self._warnings.append(
                f"Waiting for a node with a free CPU and {load.memory / 1e9:.1f} GB of memory. "
                "`ray status` shows what the cluster has."
            )


def _amounts(resources: dict[str, float] | None) -> tuple[int, float]:
    resources = resources or {}
    return int(resources.get("CPU", 0)), resources.get("memory", 0.0)
