"""Leases, retries and failures, as a state machine: no clock, no I/O and no Ray.

Work is done at least once, and each run leaves the planner exactly once: as `Computed` or as
`Failed`.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from mabi_dist.sweep.messages import (
    HEARTBEAT_SECONDS,
    SILENCE_SECONDS,
    START_SECONDS,
    Computed,
    Delivery,
    Failed,
    Fault,
    Load,
    PackedJob,
    Task,
)
from mabi_dist.sweep.planner.backlog import ISOLATE_AFTER, Backlog, QueuedJob
from mabi_dist.sweep.planner.lease_sizing import (
    LEASE_SECONDS,
    PULLS_PER_SECOND,
    LeaseSizing,
    size_lease,
)

ATTEMPTS = 3
# A job is abandoned after this many failures in a row, or after a few that wasted this long.
MOST_FAILURES = 50
_FEW_FAILURES, _MOST_WASTED_SECONDS = 3, 20.0
_RESTART_SECONDS = 2.0
_MOST_COPIES = 2


@dataclass
class _OpenLease:
    """A lease that is out, with one worker or, if it is late, with several."""

    tasks: list[Task]
    expected_seconds: float
    is_probe: bool  # its speed had not been measured when it went out
    holders: int = 0
    issued: float = math.inf  # when it last went out; infinite while a copy waits to
    copies: int = 0
    is_closed: bool = False


@dataclass
class _WorkerState:
    last_heartbeat: float
    sizing: LeaseSizing  # as it was last told
    is_ready: bool = False
    lease: _OpenLease | None = None
    since: float = 0.0  # when it took that lease
    geometry: str | None = None  # of the last instance that it finished
    job: QueuedJob | None = None
    setup_allowance: float = 0.0  # seconds that the task timeout leaves for kernels and geometry
    stack: str = ""


@dataclass
class _ConsecutiveFailures:
    """What went wrong with a job since its last success."""

    count: int = 0
    seconds: float = 0.0
    abandoned_for: Fault | None = None  # once it is set, nothing more of the job is tried


class Planner:
    """Lends the backlog's tasks to workers. The caller passes the time in, as `now`."""

    def __init__(self, *, silence: float = SILENCE_SECONDS, task_timeout: float | None = None):
        self.backlog = Backlog()
        self.events: list[Computed | Failed] = []  # the caller takes them away
        self._silence = silence
        self._task_timeout = task_timeout
        self._workers: dict[int, _WorkerState] = {}
        self._failures: dict[int, _ConsecutiveFailures] = {}
        self._late: deque[_OpenLease] = deque()
        self._ready = self._busy = self._deliveries = 0
        self._leased_seconds = self._running_seconds = 0.0
        self._last_review: float | None = None

    @property
    def has_work(self) -> bool:
        return bool(self.backlog.shares or self._late)

    @property
    def workers(self) -> int:
        """The number of workers, with those that are still starting."""
        return len(self._workers)

    def load(self) -> Load:
        backlog = self.backlog
        left = backlog.seconds + max(self._leased_seconds, 0.0) / 2
        shares = self._busy + backlog.shares
        spent = backlog.seconds_spent + self._running_seconds
        return Load(self._ready, shares, left, spent, backlog.memory)

    def submit(self, jobs: Iterable[PackedJob]) -> None:
        self.backlog.add(jobs)

    def join(self, name: int, now: float) -> None:
        self._workers[name] = _WorkerState(now, size_lease(1, 0.0))

    def knows(self, name: int) -> bool:
        """False for a worker that was given up: nothing that it says counts any more."""
        return name in self._workers

    def is_busy(self, name: int) -> bool:
        return name in self._workers and self._workers[name].lease is not None

    def sizing_of(self, name: int) -> LeaseSizing:
        """What holds for the lease that the worker asked for last."""
        return self._workers[name].sizing

    def heartbeat(self, name: int, now: float, stack: str = "") -> None:
        if worker := self._workers.get(name):
            worker.last_heartbeat, worker.stack = now, stack or worker.stack

    def lease(self, name: int, now: float) -> list[Task]:
        """The next tasks for a worker that holds none. Empty when there is nothing to do now."""
        worker = self._workers[name]
        if not worker.is_ready:
            self._ready += 1
        worker.is_ready, worker.last_heartbeat, worker.stack = True, now, ""
        worker.sizing = size_lease(self.workers, self.backlog.seconds)
        lease = self._new_lease(worker) or self._late_lease()
        if lease is None:
            return []
        lease.holders += 1
        self._busy += 1
        worker.lease = lease
        worker.since = lease.issued = now
        worker.job = self.backlog.jobs[lease.tasks[-1].job]
        worker.job.holders += 1
        is_warm = worker.job.geometry == worker.geometry
        worker.setup_allowance = 0.0 if is_warm else START_SECONDS + 3 * worker.job.cost.setup
        return lease.tasks

    def deliver(self, name: int, delivery: Delivery) -> None:
        self._deliveries += 1
        worker = self._workers[name]
        lease = self._release(worker)
        if lease is None or lease.is_closed:
            return
        self._close(lease)
        rests = list(lease.tasks)
        for index, values in enumerate(delivery.values):
            task = lease.tasks[index]
            rests[index] = task._replace(instances=task.instances[len(values) :])
            if values:
                done = task._replace(instances=task.instances[: len(values)])
                self._accept(worker, Computed(done, b"".join(values)), delivery.seconds[index])
        rests = [task for task in rests if task.runs]
        if delivery.fault is None:
            self._put_back(rests)
            return
        first, *others = rests
        self._put_back([first._replace(instances=first.instances[1:]), *others])
        attempts = first.failed_attempts + 1
        failed = first._replace(instances=first.instances[:1], failed_attempts=attempts)
        self._retry_or_fail(failed, delivery.fault, delivery.seconds[-1])

    def lose(self, name: int, cause: str, now: float, *, is_timeout: bool = False) -> bool:
        """Gives up a worker that died or hangs. Returns whether it had ever been ready."""
        if (worker := self._workers.pop(name, None)) is None:
            return False
        if worker.is_ready:
            self._ready -= 1
        lease = self._release(worker)
        if lease and not lease.is_closed and not lease.holders:
            self._close(lease)
            fault = Fault(f"Its worker was lost: {cause}.", worker.stack)
            least = 0
            if is_timeout:  # That is too slow to repeat: find the instance, then stop.
                least = ATTEMPTS if _is_one_instance(lease.tasks) else ISOLATE_AFTER
            wasted = (now - worker.since + _RESTART_SECONDS) / len(lease.tasks)
            for task in reversed(lease.tasks):
                attempts = max(task.failed_attempts + 1, least)
                self._retry_or_fail(task._replace(failed_attempts=attempts), fault, wasted)
        return worker.is_ready

    def review(self, now: float) -> tuple[list[int], list[int]]:
        """Call often. Returns the workers that are silent, and those given up for being slow."""
        pause = 0.0 if self._last_review is None else now - self._last_review
        # While deliveries pour in, one that seems late may only be standing in the queue.
        is_overloaded = self._deliveries > max(pause, 0.25) * PULLS_PER_SECOND / 8
        self._last_review, self._deliveries = now, 0
        silent, overdue, late = [], [], {}
        for name, worker in self._workers.items():
            if pause > self._silence / 2:  # the planner itself stood still, as in a laptop's sleep
                worker.last_heartbeat, worker.since = now, min(worker.since + pause, now)
            if self._is_overdue(worker, now):
                overdue.append(name)
            elif now - worker.last_heartbeat > self._silence + worker.sizing.heartbeat_slack:
                silent.append(name)
            elif worker.lease and not is_overloaded and self._is_late(worker, worker.lease, now):
                late[id(worker.lease)] = worker.lease
        for lease in late.values():
            self._repeat(lease)
        for name in overdue:
            cause = f"it ran past the task timeout of {self._task_timeout:g} s"
            self.lose(name, cause, now, is_timeout=True)
        self._running_seconds = sum(now - w.since for w in self._workers.values() if w.lease)
        return silent, overdue

    def _new_lease(self, worker: _WorkerState) -> _OpenLease | None:
        if not (tasks := self.backlog.take(worker.sizing, worker.geometry)):
            return None
        jobs = [self.backlog.jobs[task.job] for task in tasks]
        expected = sum(job.seconds(task) for job, task in zip(jobs, tasks, strict=True))
        self._leased_seconds += expected
        return _OpenLease(tasks, expected, is_probe=not all(job.correction for job in jobs))

    def _repeat(self, lease: _OpenLease) -> None:
        """Has idle workers do a late lease again. A long one is taken back and shared out."""
        if lease.expected_seconds > 2 * LEASE_SECONDS and not _is_one_instance(lease.tasks):
            self._close(lease)
            self._put_back(lease.tasks)
        else:
            lease.copies += 1
            lease.issued = math.inf
            self._late.append(lease)

    def _late_lease(self) -> _OpenLease | None:
        """A copy of a straggler's lease. The first delivery to arrive counts."""
        while self._late:
            if not (lease := self._late.popleft()).is_closed:
                return lease
        return None

    def _is_late(self, worker: _WorkerState, lease: _OpenLease, now: float) -> bool:
        if lease.copies >= _MOST_COPIES or lease.is_closed or self.backlog.shares:
            return False
        job = self.backlog.jobs[lease.tasks[0].job]
        if job.correction is None:  # nothing tells how long it should take
            quiet = min(now - worker.last_heartbeat, now - lease.issued)
            return quiet > 2 * HEARTBEAT_SECONDS + worker.sizing.heartbeat_slack
        expected = lease.expected_seconds
        if lease.is_probe:
            expected += job.seconds(lease.tasks[0])
        # A long lease of short instances comes back in time even from a slow worker.
        instance = job.seconds(lease.tasks[0]) / len(lease.tasks[0].instances)
        due = min(2 * expected, worker.sizing.return_seconds + 2 * instance)
        return now - lease.issued > due + 2 * job.cost.setup + LEASE_SECONDS

    def _is_overdue(self, worker: _WorkerState, now: float) -> bool:
        if worker.lease is None or self._task_timeout is None:
            return False
        allowed = self._task_timeout + worker.setup_allowance
        if not _is_one_instance(worker.lease.tasks):
            allowed += worker.sizing.return_seconds  # its last instance may have begun this late
        return now - worker.since > allowed

    def _release(self, worker: _WorkerState) -> _OpenLease | None:
        lease = worker.lease
        if lease and worker.job:
            lease.holders -= 1
            worker.job.holders -= 1
            self._busy -= 1
        worker.lease = worker.job = None
        return lease

    def _close(self, lease: _OpenLease) -> None:
        lease.is_closed = True
        self._leased_seconds -= lease.expected_seconds

    def _accept(self, worker: _WorkerState, computed: Computed, seconds: float) -> None:
        task = computed.task
        geometry = self.backlog.jobs[task.job].geometry
        self.backlog.measure(task, seconds, with_setup=geometry != worker.geometry)
        worker.geometry = geometry
        self._failures.pop(task.job, None)
        self._emit(computed)

    def _retry_or_fail(self, task: Task, fault: Fault, wasted_seconds: float) -> None:
        failures = self._failures.setdefault(task.job, _ConsecutiveFailures())
        failures.seconds += wasted_seconds
        if task.failed_attempts < ATTEMPTS:
            self._put_back([task])
            return
        job = self.backlog.jobs[task.job]
        self._emit(Failed(task, fault))
        failures.count += 1
        is_costly = failures.count >= _FEW_FAILURES and failures.seconds >= _MOST_WASTED_SECONDS
        if is_costly or failures.count >= MOST_FAILURES:
            message = f"Not tried, after {failures.count} failures in a row. The last: "
            failures.abandoned_for = Fault(message + fault.message, fault.traceback)
            for rest in self.backlog.take_all(job):
                self._emit(Failed(rest, failures.abandoned_for))

    def _put_back(self, tasks: list[Task]) -> None:
        for task in reversed(tasks):
            failures = self._failures.get(task.job)
            if task.runs and failures and failures.abandoned_for:
                self._emit(Failed(task, failures.abandoned_for))
            else:
                self.backlog.put_back(task)

    def _emit(self, event: Computed | Failed) -> None:
        self.events.append(event)
        self.backlog.finish(event.task)
        if event.task.job not in self.backlog.jobs:
            self._failures.pop(event.task.job, None)


def _is_one_instance(tasks: list[Task]) -> bool:
    return len(tasks) == 1 and len(tasks[0].instances) == 1
