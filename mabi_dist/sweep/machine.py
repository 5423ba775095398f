"""How many workers this machine has room for. A container's limits count."""

import math
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

_ROOT = Path("/")


def _groups(controller: str, root: Path) -> Iterator[Path]:
    """The folders of this process's control group and of all above it, whose limits hold too.

    A container may see its own group as the top one. The folders below are then simply absent.
    """
    lines = ["0::/", f"0:{controller}:/"]
    with suppress(OSError):
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            # Version 2 names no controllers, and has one tree for all of them.
            top = root / "sys/fs/cgroup" / (controller if controllers else "")
            group = Path(name.strip("/"))
            yield from (top / each for each in (group, *group.parents))


def _numbers(group: Path, *names: str) -> list[int]:
    """The contents of a group's files, or nothing if they are absent or say "max"."""
    try:
        return [int(word) for name in names for word in (group / name).read_text().split()]
    except (OSError, ValueError):
        return []


def _memory_in_use(group: Path) -> int:
    """The bytes that a group uses, without cached files, which give way."""
    with suppress(OSError):
        text = (group / "memory.stat").read_text()
        if found := re.search(r"^(?:anon|total_rss) (\d+)", text, re.M):
            return int(found[1])
    return 0


def cores(root: Path = _ROOT) -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [count or 1]
    for group in _groups("cpu", root):
        version_1 = _numbers(group, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        match _numbers(group, "cpu.max") or version_1:
            case [quota, period] if quota > 0:
                limits.append(math.ceil(quota / period))
    return min(limits)


def free_memory(root: Path = _ROOT) -> int:
    import psutil

    free = [psutil.virtual_memory().available]
    for group in _groups("memory", root):
        for limit in _numbers(group, "memory.max") or _numbers(group, "memory.limit_in_bytes"):
            free.append(max(limit - _memory_in_use(group), 0))
    return min(free)


class WorkerLimit:
    """The limit that free memory sets on the workers. It warns once when that applies."""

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
