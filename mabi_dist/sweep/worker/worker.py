"""A worker owns one warm engine, and pulls leases until it is dismissed."""

import faulthandler
import logging
import os
import sys
import threading
import time
import traceback
from functools import lru_cache
from typing import Any, Protocol

from mabi_dist.errors import MabiError
from mabi_dist.sweep.messages import (
    HEARTBEAT_SECONDS,
    Delivery,
    Fault,
    JobPayload,
    Lease,
    Settings,
    Task,
)

ONE_THREAD = dict.fromkeys(
    [
        "MKL_NUM_THREADS",
        "NUMBA_NUM_THREADS",
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "POLARS_MAX_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ],
    "1",
)


class PlannerLink(Protocol):
    """A worker's connection to the `PlannerService`."""

    def call(self, method: str, *arguments: object) -> Any: ...

    def heartbeat(self, name: int, stack: str) -> None:
        """Waits for no answer, since it is called from a second thread."""


def work(name: int, link: PlannerLink, settings: Settings) -> None:
    faulthandler.enable(sys.__stderr__ or 2)
    heartbeat = _Heartbeat(name, link, settings.heartbeat_seconds)
    heartbeat.start()
    log = logging.getLogger("mabi_dist")
    log.handlers, log.propagate = [_LogForwarder(link)], False
    log.setLevel(logging.INFO)
    worker = _Worker(link)
    delivery = None
    while (lease := link.call("pull", name, delivery)) is not None:
        heartbeat.last_contact, heartbeat.seconds = time.monotonic(), lease.heartbeat_seconds
        delivery = worker.compute(lease) if lease.tasks and worker.prepare(name, lease) else None


class _LogForwarder(logging.Handler):
    """Passes the engine's log on to the driver."""

    def __init__(self, link: PlannerLink) -> None:
        super().__init__()
        self._link = link

    def emit(self, record: logging.LogRecord) -> None:
        self._link.call("note", record.levelno, record.getMessage())


class _Heartbeat(threading.Thread):
    """Tells the planner that a long task is alive, and where it is."""

    def __init__(self, name: int, link: PlannerLink, seconds: float) -> None:
        super().__init__(daemon=True)
        self._worker, self._link, self.seconds = name, link, seconds
        self._working_thread = threading.get_ident()
        self.last_contact = time.monotonic()

    def run(self) -> None:
        while True:
            due = self.last_contact + self.seconds - time.monotonic()
            time.sleep(min(max(due, 0), HEARTBEAT_SECONDS))  # The next lease may shorten the wait.
            if time.monotonic() - self.last_contact < self.seconds:
                continue
            self.last_contact = time.monotonic()
            stack = traceback.format_stack(sys._current_frames()[self._working_thread], limit=8)
            try:
                self._link.heartbeat(self._worker, "It was last seen at:\n" + "".join(stack))
            except OSError:
                os._exit(1)  # nobody is left to take the result


class _Worker:
    def __init__(self, link: PlannerLink) -> None:
        # Imported here, after the heartbeat has started: a first start compiles the kernels.
        from mabi_dist.engine import Engine
        from mabi_dist.sweep.serialization import Unpacker

        self._engine, self._link, self._has_verdict = Engine(), link, False
        unpacker = Unpacker(lambda key: link.call("array", key))
        self._unpack = lru_cache(maxsize=5)(unpacker.unpack)

    def prepare(self, name: int, lease: Lease) -> bool:
        """Whether it keeps the lease. Compiling must not count as a task's time, or time it out."""
        from mabi_dist.engine.warm_up import is_compiled, warm_up

        if self._has_verdict or not any(payload.tests for payload in lease.payloads.values()):
            return True
        if not (keeps := is_compiled(verdict=True)):
            self._link.call("give_back", name)
        warm_up(verdict=True)
        self._has_verdict = True
        return keeps

    def compute(self, lease: Lease) -> Delivery:
        delivery = Delivery([], [])
        deadline = time.monotonic() + lease.return_seconds
        for task in lease.tasks:
            start = time.monotonic()
            values: list[bytes] = []
            delivery.values.append(values)
            try:
                self._compute(task, lease.payloads[task.job], values, deadline)
            except (Exception, SystemExit) as error:
                is_plain = isinstance(error, MabiError)
                message = str(error) if is_plain else f"{type(error).__name__}: {error}"
                # A check of what a plug-in returned has none of the user's lines in its traceback.
                lines = "" if is_plain and error.__cause__ is None else traceback.format_exc()
                return delivery._replace(fault=Fault(message, lines))
            finally:
                delivery.seconds.append(time.monotonic() - start)
            if time.monotonic() > deadline:
                break
        return delivery

    def _compute(
        self, task: Task, payload: JobPayload, values: list[bytes], deadline: float
    ) -> None:
        scenario, policy = self._unpack(payload.scenario), self._unpack(payload.policy)
        extras = payload.alpha, self._unpack(payload.metrics), payload.checkpoints
        for instance in task.instances:
            if payload.in_populations:
                found = self._engine.populations(scenario, policy, instance, task.seeds)
            else:
                found = self._engine.run(scenario, policy, instance, task.seeds, *extras)
            values.append(found.tobytes())
            if time.monotonic() > deadline:
                return
