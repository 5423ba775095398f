"""How many workers this machine has room for. A container's limits count."""

import math
import os
from collections.abc import Callable
from pathlib import Path

_CGROUP = Path("/sys/fs/cgroup")


def _numbers(*names: str) -> list[int]:
    """The contents of control-group files, or nothing if they are absent or say "max"."""
    try:
        return [int(word) for name in names for word in (_CGROUP / name).read_text().split()]
    except (OSError, ValueError):
        return []


def cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    match _numbers("cpu.max") or _numbers("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"):
        case [quota, period] if quota > 0:
            return min(count or 1, math.ceil(quota / period))
    return count or 1


def free_memory() -> int:
    import psutil

    limits = _numbers("memory.max") or _numbers("memory/memory.limit_in_bytes")
    return min([psutil.virtual_memory().available, *limits])


class Room:
    def __init__(self, workers: int | None, warn: Callable[[str], None]) -> None:
        self._asked = workers or cores()
        self._warn: Callable[[str], None] | None = warn
        self._free: int | None = None

    def workers(self, memory: int) -> int:
        """As many as were asked for, if each can have `memory` bytes, and at least one."""
        self._free = self._free or free_memory()  # measured once, before workers take it
        count = max(int(0.9 * self._free) // max(memory, 1), 1)
        if count < self._asked and self._warn:
            self._warn(
                f"Memory allows {count:,} of {self._asked:,} workers on the largest scenario: "
                f"each may need {memory / 1e9:.1f} GB, and {self._free / 1e9:.1f} GB are free."
            )
            self._warn = None
        return min(count, self._asked)
