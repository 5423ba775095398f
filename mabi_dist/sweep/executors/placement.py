"""Which cores of a cluster a sweep takes, and how many more it asks for: no clock and no Ray.

The two are kept apart. A worker is sent to a node that has room for it, so it never makes an
autoscaler rent anything. New machines are asked for only as far as the remaining work repays them.
"""

import math
from collections import Counter, deque
from typing import NamedTuple

NODE_SECONDS = 60.0
"""The least work for each core that justifies a machine which does not exist yet."""
STEADY_SECONDS = 5.0
"""A shortage must last this long, since estimates and Ray's view of free cores both flicker."""
_FIRST_REQUEST = 256  # A sweep asks for this many cores at a time, or as many as it has.


class Node(NamedTuple):
    cpus: int
    memory: float
    free_cpus: int
    free_memory: float


def _fitting(cpus: int, memory: float, need: int) -> int:
    return min(cpus, int(memory // max(need, 1)))


class Placement:
    """One sweep's view of the nodes, and of its own workers on them."""

    def __init__(self) -> None:
        self.nodes: dict[str, Node] = {}  # those that have a CPU
        self.refused: set[str] = set()
        self.least_memory = math.inf  # of any such node that was ever seen
        self._arrivals: dict[str, float] = {}
        self._has_updated = False
        self._ours: Counter[str] = Counter()  # this sweep's workers on each node
        self._waiting: Counter[str] = Counter()  # those among them that have not started
        self._shortages: deque[tuple[float, int]] = deque()

    @property
    def workers(self) -> int:
        return self._ours.total()

    def update(self, nodes: dict[str, Node], now: float) -> None:
        """Takes in the cluster's living nodes."""
        self.nodes = {key: node for key, node in nodes.items() if node.cpus}
        if self.nodes.keys() - self._arrivals.keys():
            self._shortages.clear()  # What was asked for has come, so the count starts anew.
        arrival = now if self._has_updated else -math.inf
        self._arrivals = {key: self._arrivals.get(key, arrival) for key in self.nodes}
        self.least_memory = min([self.least_memory, *(each.memory for each in self.nodes.values())])
        self._has_updated = True

    def free_slots(self, memory: int, now: float) -> dict[str, int]:
        """How many more workers of this size may go to each node now.

        A new node is left for a moment to the sweeps that have no worker, one core each. Otherwise
        a sweep could lose the node that it asked for to a neighbour, and ask for another.
        """
        recent = {key for key, then in self._arrivals.items() if now - then < STEADY_SECONDS}
        found = {key: count for key, count in self._free(memory).items() if key not in recent}
        if not found and not self.workers:
            # The request that brought the node may still hold its cores, so they need not be free.
            fit = (key for key in sorted(recent - self.refused) if self.nodes[key].memory >= memory)
            if key := next(fit, None):
                return {key: 1}
        return found

    def claim(self, memory: int, now: float) -> str | None:
        """The node for one more worker, if any has room."""
        if not (free_slots := self.free_slots(memory, now)):
            return None
        node = max(free_slots, key=free_slots.__getitem__)
        self._ours[node] += 1
        self._waiting[node] += 1
        return node

    def stop_waiting(self, node: str) -> None:
        self._waiting[node] -= 1

    def release(self, node: str) -> None:
        self._ours[node] -= 1

    def demand(self, wanted: int, seconds_left: float, memory: int, now: float) -> int:
        """The cores to ask an autoscaler for, when `wanted` workers could be kept busy."""
        within_reach = self.workers + sum(self._free(memory).values())
        justified = min(wanted, max(int(seconds_left / NODE_SECONDS), 1))
        shortage = min(max(justified - within_reach, 0), max(_FIRST_REQUEST, within_reach))
        if self.refused and within_reach:  # A new node may well be refused too.
            shortage = 0
        samples = self._shortages
        samples.append((now, shortage))
        while len(samples) > 1 and now - samples[1][0] >= STEADY_SECONDS:
            samples.popleft()
        return min(count for _, count in samples) if now - samples[0][0] >= STEADY_SECONDS else 0

    def _free(self, memory: int) -> dict[str, int]:
        """Each node's free slots. Ray's view is up to a second old, so our own count bounds it."""
        found = {}
        for key, node in self.nodes.items():
            seen = _fitting(node.free_cpus, node.free_memory, memory) - self._waiting[key]
            count = min(seen, _fitting(node.cpus, node.memory, memory) - self._ours[key])
            if count > 0 and key not in self.refused:
                found[key] = count
        return found
