"""How long leases are. They grow with the workers, so that the planner's load does not."""

import math
from typing import NamedTuple

LEASE_SECONDS = 1.0
"""The length of a lease, with up to some hundred workers."""
LONGEST_LEASE_SECONDS = 60.0
"""It bounds what is lost with a node, however many workers there are."""
PULLS_PER_SECOND = 400  # One planner on Ray can answer these.
_USUAL_LOAD = 2 / 3  # of that, before the end of a sweep
_LEAST_LEASE_SECONDS = 0.02
_PROBE_SECONDS = 0.1


class LeaseSizing(NamedTuple):
    seconds: float  # of work in a lease
    probe_seconds: float  # of a job whose estimate has not been checked yet
    return_seconds: float  # A worker starts no further instance after this long.
    heartbeat_slack: float  # Heartbeats may come this much less often than the settings say.


def size_lease(workers: int, waiting_seconds: float) -> LeaseSizing:
    """The size of the next lease, while that much work waits for that many workers."""
    turn = workers / PULLS_PER_SECOND  # The planner needs this long to serve everyone once.
    longest = min(max(turn / _USUAL_LOAD, LEASE_SECONDS), LONGEST_LEASE_SECONDS)
    # Leases shrink toward the end, so that all workers finish together. They shrink no faster
    # than they can be dealt out: at R pulls a second, leases from L down to 0 hold R L² / 2.
    dealt = min(max(math.sqrt(2 * waiting_seconds / PULLS_PER_SECOND), turn / 4), turn)
    seconds = min(max(waiting_seconds / (2 * workers), dealt, _LEAST_LEASE_SECONDS), longest)
    return LeaseSizing(
        seconds,
        probe_seconds=max(turn, _PROBE_SECONDS),
        return_seconds=max(1.1 * seconds, 2 * LEASE_SECONDS),
        heartbeat_slack=1.1 * (longest - LEASE_SECONDS),
    )
