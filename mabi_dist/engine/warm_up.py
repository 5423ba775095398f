"""Compiles the kernels in one process while the others wait, or loads them from the cache."""

import gc
import logging
import os
import platform
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import numpy as np

from mabi_dist.engine.allocation import RewardScale
from mabi_dist.engine.linear import find_terms
from mabi_dist.engine.runs import Runs
from mabi_dist.engine.state_layout import StateLayout
from mabi_dist.kernels.jit import cache_folder
from mabi_dist.kernels.streams import stream_key
from mabi_dist.model.fields import Noise, Tabulated
from mabi_dist.model.geometry.cells import lay_out
from mabi_dist.model.geometry.lattice import Lattice
from mabi_dist.model.interference import FivePoint
from mabi_dist.model.policy import Policy
from mabi_dist.model.verdict import ALPHA

log = logging.getLogger(__name__)

_WAIT_SECONDS = 120.0  # several times what compiling takes


@cache
def warm_up(verdict: bool = False) -> None:
    """Compiles the loop, with or without the verdict's steps, in only one process of each machine.

    The few small kernels that only some specs need, such as those for links, compile on first use.
    """
    # glibc gives freed megabytes back to the system, and every instance would fault them in again,
    # until it has seen one block this large freed. That cost a quarter of the engine's time.
    np.empty(30_000_000, np.uint8)

    done = _marker(verdict)
    if done.exists():
        _call_kernels(verdict)  # loads them now, not during the first task
        return
    with first_or_after(_marker(False).with_suffix(".lock"), _WAIT_SECONDS) as is_first:
        if is_first and not done.exists():
            log.info("Compiling the engine%s. This happens once.", "'s verdict" if verdict else "")
        with _without_collection():
            _call_kernels(verdict)
        with suppress(OSError):
            done.touch()


def is_compiled(verdict: bool) -> bool:
    """Whether this machine has compiled that form of the loop."""
    return _marker(verdict).exists()


@cache
def _marker(verdict: bool) -> Path:
    machine = platform.node(), sys.version, os.environ.get("NUMBA_CPU_NAME", ""), verdict
    return cache_folder(__file__) / f"compiled-{stream_key(*machine):016x}"


@contextmanager
def _without_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and looking for garbage took a sixth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def first_or_after(file: Path, seconds: float) -> Iterator[bool]:
    """Lets the first process in and says so. The others wait until it has left, and go in together.

    The lock only saves work. So they go in after `seconds` in any case, since on a disk without
    flock a killed process leaves its lock behind, and at once if the disk refuses the lock.
    """
    from filelock import FileLock, Timeout

    lock, is_first = FileLock(file), True
    # A Timeout is an OSError too. filelock warns when it does without flock.
    with suppress(OSError, NotImplementedError), warnings.catch_warnings(action="ignore"):
        file.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            is_first = False
            lock.acquire(timeout=seconds)
            lock.release()
    try:
        yield is_first
    finally:
        lock.release()


def _call_kernels(verdict: bool) -> None:
    policy, key = Policy(design="rrp", ell=3.0, r=1.0, eta=1.0, beta=0.0), stream_key()
    geometry = lay_out(Lattice(16), policy.clustering, 1.0)
    onto = [find_terms(geometry, FivePoint(), may_cover=False, by_lane=True).cells]
    for field in (Noise(np.zeros(1), 1.0, key), Tabulated(np.zeros((1, 16)))):
        field.sums(geometry.groups, range(1), onto)
    state_layout = StateLayout(policy, 2, 1, ALPHA if verdict else None)
    runs = Runs(state_layout, geometry, key, range(1), RewardScale((0, 1)), np.array([1]))
    runs.step(range(0), parts=0)
