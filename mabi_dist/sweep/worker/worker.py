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
from mabi_dist.sweep.messages import RETURN_SECONDS, Assignment, Fault, Report, Settings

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


class Link(Protocol):
    """A worker's way to the `PlannerService`."""

    def call(self, method: str, *arguments: object) -> Any: ...

    def hear(self, name: int, stack: str) -> None:
        """Sends a heartbeat. It is called from a second thread."""


def work(name: int, link: Link, settings: Settings) -> None:
    faulthandler.enable(sys.__stderr__ or 2)
    heart = _Heart(name, link, settings.heartbeat)
    heart.start()
    log = logging.getLogger("mabi_dist")
    log.handlers, log.propagate = [_Relay(link)], False
    log.setLevel(logging.INFO)
    worker = _Worker(link)
    report = None
    while (lease := link.call("pull", name, report)) is not None:
        heart.last_contact = time.monotonic()
        report = worker.compute(lease) if lease else None


class _Relay(logging.Handler):
    """Passes the engine's log on to the driver."""

    def __init__(self, link: Link) -> None:
        super().__init__()
        self._link = link

    def emit(self, record: logging.LogRecord) -> None:
        self._link.call("note", record.levelno, record.getMessage())


class _Heart(threading.Thread):
    """Tells the planner that a long task is alive, and where it is."""

    def __init__(self, name: int, link: Link, seconds: float) -> None:
        super().__init__(daemon=True)
        self._worker, self._link, self._seconds = name, link, seconds
        self._working_thread = threading.get_ident()
        self.last_contact = time.monotonic()

    def run(self) -> None:
        while True:
            time.sleep(max(self.last_contact + self._seconds - time.monotonic(), 0))
            if time.monotonic() - self.last_contact < self._seconds:
                continue
            self.last_contact = time.monotonic()
            stack = traceback.format_stack(sys._current_frames()[self._working_thread], limit=8)
            try:
                self._link.hear(self._worker, "It was last seen at:\n" + "".join(stack))
            except OSError:
                os._exit(1)  # nobody is left to take the result


class _Worker:
    def __init__(self, link: Link) -> None:
        # Imported here, where the heart already beats: a first start compiles the kernels.
        from mabi_dist.engine import Engine
        from mabi_dist.sweep.parcels import Unpacker

        self._engine = Engine()
        unpacker = Unpacker(lambda key: link.call("parcel", key))
        self._unpack = lru_cache(maxsize=4)(unpacker.unpack)

    def compute(self, lease: list[Assignment]) -> Report:
        report = Report([], [])
        deadline = time.monotonic() + RETURN_SECONDS
        for assignment in lease:
            start = time.monotonic()
            values: list[bytes] = []
            report.values.append(values)
            try:
                self._compute(assignment, values, deadline)
            except (Exception, SystemExit) as error:
                is_plain = isinstance(error, MabiError)
                message = str(error) if is_plain else f"{type(error).__name__}: {error}"
                return report._replace(fault=Fault(message, traceback.format_exc()))
            finally:
                report.seconds.append(time.monotonic() - start)
            if time.monotonic() > deadline:
                break
        return report

    def _compute(self, assignment: Assignment, values: list[bytes], deadline: float) -> None:
        task = assignment.task
        scenario, policy = self._unpack(assignment.scenario), self._unpack(assignment.policy)
        for instance in task.instances:
            outcome = self._engine.run(scenario, policy, instance, task.seeds)
            values.append(outcome.tobytes())
            if time.monotonic() > deadline:
                return
