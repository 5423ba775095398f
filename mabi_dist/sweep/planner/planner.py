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
from mabi_dist.sweep.planner.backlog import SUSPECT_STRIKES, Backlog, QueuedJob
from mabi_dist.sweep.planner.lease_sizing import LEASE_SECONDS, PULLS_PER_SECOND, LeaseSizing, tempo

ATTEMPTS = 3
# A job is dropped after this many failures in a row, or after a few that wasted this long.
MOST_FAILURES = 50
_FEW_FAILURES, _MOST_WASTED_SECONDS = 3, 20.0
_RESTART_SECONDS = 2.0
_MOST_COPIES = 2


@dataclass
class _OpenLease:
    tasks: list[Task]
    expected_seconds: float
    is_probe: bool  # its speed had not been measured when it went out
    holders: int = 0
    issued: float = math.inf  # when it last went out; infinite while a copy waits to
    copies: int = 0
    is_settled: bool = False


@dataclass
class _WorkerState:
    heard: float
    tempo: LeaseSizing  # as it was last told
    is_ready: bool = False
    lease: _OpenLease | None = None
    since: float = 0.0
    geometry: str | None = None  # of the last instance that it finished
    job: QueuedJob | None = None
    setup_allowance: float = 0.0  # seconds that the task timeout leaves for kernels and geometry
    stack: str = ""


@dataclass
class _Streak:
    """What went wrong with a job since its last success."""

    failures: int = 0
    seconds: float = 0.0
    dropped_for: Fault | None = None  # once it is set, nothing more of the job is tried


class Planner:
    def __init__(self, *, silence: float = SILENCE_SECONDS, task_timeout: float | None = None):
        self.backlog = Backlog()
        self.events: list[Computed | Failed] = []  # the caller takes them away
        self._silence = silence
        self._task_timeout = task_timeout
        self._workers: dict[int, _WorkerState] = {}
        self._streaks: dict[int, _Streak] = {}
        self._late: deque[_OpenLease] = deque()
        self._ready = self._busy = self._deliveries = 0
        self._leased_seconds = self._running_seconds = 0.0
        self._last_review: float | None = None

    @property
    def has_work(self) -> bool:
        return bool(self.backlog.shares or self._late)

    @property
    def workers(self) -> int:
        """With those that are still starting."""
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
        self._workers[name] = _WorkerState(now, tempo(1, 0.0))

    def knows(self, name: int) -> bool:
        """False for a worker that was given up: nothing that it says counts any more."""
        return name in self._workers

    def is_busy(self, name: int) -> bool:
        return name in self._workers and self._workers[name].lease is not None

    def tempo_of(self, name: int) -> LeaseSizing:
        """What holds for the lease that the worker asked for last."""
        return self._workers[name].tempo

    def hear(self, name: int, now: float, stack: str = "") -> None:
        if worker := self._workers.get(name):
            worker.heard, worker.stack = now, stack or worker.stack

    def lease(self, name: int, now: float) -> list[Task]:
        """The next tasks for a worker that holds none. Empty when there is nothing to do now."""
        worker = self._workers[name]
        self._ready += not worker.is_ready
        worker.is_ready, worker.heard, worker.stack = True, now, ""
        worker.tempo = tempo(self.workers, self.backlog.seconds)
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
        if lease is None or lease.is_settled:
            return
        self._settle(lease)
        rests = list(lease.tasks)
        for index, (seconds, values) in enumerate(
            zip(delivery.seconds, delivery.values, strict=True)
        ):
            task = lease.tasks[index]
            rests[index] = task._replace(instances=task.instances[len(values) :])
            if values:
                done = task._replace(instances=task.instances[: len(values)])
                self._accept(worker, Computed(done, b"".join(values)), seconds)
        rests = [task for task in rests if task.runs]
        if delivery.fault is None:
            self._put_back(rests)
            return
        first, *others = rests
        self._put_back([first._replace(instances=first.instances[1:]), *others])
        failed = first._replace(instances=first.instances[:1], strikes=first.strikes + 1)
        self._strike(failed, delivery.fault, delivery.seconds[-1])

    def lose(self, name: int, cause: str, now: float) -> bool:
        """Gives up a worker that died or hangs. Returns whether it had ever been ready."""
        return self._lose(name, cause, now, is_timeout=False)

    def review(self, now: float) -> tuple[list[int], list[int]]:
        """Call often. Returns the workers that are silent, and those given up for being slow."""
        pause = 0.0 if self._last_review is None else now - self._last_review
        # While deliveries pour in, one that seems late may only be standing in the queue.
        is_rushed = self._deliveries > max(pause, 0.25) * PULLS_PER_SECOND / 8
        self._last_review, self._deliveries = now, 0
        silent, overdue, late = [], [], {}
        for name, worker in self._workers.items():
            if pause > self._silence / 2:  # the planner itself stood still, as in a laptop's sleep
                worker.heard, worker.since = now, min(worker.since + pause, now)
            if self._is_overdue(worker, now):
                overdue.append(name)
            elif now - worker.heard > self._silence + worker.tempo.leeway:
                silent.append(name)
            elif worker.lease and not is_rushed and self._is_late(worker, worker.lease, now):
                late[id(worker.lease)] = worker.lease
        for lease in late.values():
            self._repeat(lease)
        for name in overdue:
            cause = f"it ran past the task timeout of {self._task_timeout:g} s"
            self._lose(name, cause, now, is_timeout=True)
        self._running_seconds = sum(now - w.since for w in self._workers.values() if w.lease)
        return silent, overdue

    def _new_lease(self, worker: _WorkerState) -> _OpenLease | None:
        if not (tasks := self.backlog.take(worker.tempo, worker.geometry)):
            return None
        jobs = [self.backlog.jobs[task.job] for task in tasks]
        expected = sum(job.seconds(task) for job, task in zip(jobs, tasks, strict=True))
        self._leased_seconds += expected
        return _OpenLease(tasks, expected, is_probe=not all(job.pace for job in jobs))

    def _repeat(self, lease: _OpenLease) -> None:
        """Has idle workers do a late lease again. A long one is taken back and shared out."""
        if lease.expected_seconds > 2 * LEASE_SECONDS and not _is_one_instance(lease.tasks):
            self._settle(lease)
            self._put_back(lease.tasks)
        else:
            lease.copies += 1
            lease.issued = math.inf
            self._late.append(lease)

    def _late_lease(self) -> _OpenLease | None:
        """A copy of a straggler's lease. The first delivery to arrive counts."""
        while self._late:
            if not (lease := self._late.popleft()).is_settled:
                return lease
        return None

    def _is_late(self, worker: _WorkerState, lease: _OpenLease, now: float) -> bool:
        if lease.copies >= _MOST_COPIES or lease.is_settled or self.backlog.shares:
            return False
        job = self.backlog.jobs[lease.tasks[0].job]
        if job.pace is None:  # nothing tells how long it should take
            quiet = min(now - worker.heard, now - lease.issued)
            return quiet > 2 * HEARTBEAT_SECONDS + worker.tempo.leeway
        expected = lease.expected_seconds + lease.is_probe * job.seconds(lease.tasks[0])
        # A long lease of short instances comes back in time even from a slow worker.
        instance = job.seconds(lease.tasks[0]) / len(lease.tasks[0].instances)
        due = min(2 * expected, worker.tempo.return_seconds + 2 * instance)
        return now - lease.issued > due + 2 * job.cost.setup + LEASE_SECONDS

    def _is_overdue(self, worker: _WorkerState, now: float) -> bool:
        if worker.lease is None or self._task_timeout is None:
            return False
        allowed = self._task_timeout + worker.setup_allowance
        if not _is_one_instance(worker.lease.tasks):
            allowed += worker.tempo.return_seconds  # its last instance may have begun this late
        return now - worker.since > allowed

    def _release(self, worker: _WorkerState) -> _OpenLease | None:
        lease = worker.lease
        if lease and worker.job:
            lease.holders -= 1
            worker.job.holders -= 1
            self._busy -= 1
        worker.lease = worker.job = None
        return lease

    def _settle(self, lease: _OpenLease) -> None:
        lease.is_settled = True
        self._leased_seconds -= lease.expected_seconds

    def _accept(self, worker: _WorkerState, computed: Computed, seconds: float) -> None:
        task = computed.task
        geometry = self.backlog.jobs[task.job].geometry
        self.backlog.measure(task, seconds, with_setup=geometry != worker.geometry)
        worker.geometry = geometry
        self._streaks.pop(task.job, None)
        self._emit(computed)

    def _lose(self, name: int, cause: str, now: float, *, is_timeout: bool) -> bool:
        if (worker := self._workers.pop(name, None)) is None:
            return False
        self._ready -= worker.is_ready
        lease = self._release(worker)
        if lease and not lease.is_settled and not lease.holders:
            self._settle(lease)
            fault = Fault(f"Its worker was lost: {cause}.", worker.stack)
            # A timeout is no accident, and is too slow to repeat: find the instance, then stop.
            least = SUSPECT_STRIKES + _is_one_instance(lease.tasks) if is_timeout else 0
            wasted = (now - worker.since + _RESTART_SECONDS) / len(lease.tasks)
            for task in reversed(lease.tasks):
                self._strike(task._replace(strikes=max(task.strikes + 1, least)), fault, wasted)
        return worker.is_ready

    def _strike(self, task: Task, fault: Fault, wasted_seconds: float) -> None:
        streak = self._streaks.setdefault(task.job, _Streak())
        streak.seconds += wasted_seconds
        if task.strikes < ATTEMPTS:
            self._put_back([task])
            return
        job = self.backlog.jobs[task.job]
        self._emit(Failed(task, fault))
        streak.failures += 1
        is_costly = streak.failures >= _FEW_FAILURES and streak.seconds >= _MOST_WASTED_SECONDS
        if is_costly or streak.failures >= MOST_FAILURES:
            message = f"Not tried, after {streak.failures} failures in a row. The last: "
            streak.dropped_for = Fault(message + fault.message, fault.traceback)
            for rest in self.backlog.take_all(job):
                self._emit(Failed(rest, streak.dropped_for))

    def _put_back(self, tasks: list[Task]) -> None:
        for task in reversed(tasks):
            streak = self._streaks.get(task.job)
            if task.runs and streak and streak.dropped_for:
                self._emit(Failed(task, streak.dropped_for))
            else:
                self.backlog.put_back(task)

    def _emit(self, event: Computed | Failed) -> None:
        self.events.append(event)
        self.backlog.settle(event.task)
        if event.task.job not in self.backlog.jobs:
            self._streaks.pop(event.task.job, None)


def _is_one_instance(tasks: list[Task]) -> bool:
    return len(tasks) == 1 and len(tasks[0].instances) == 1
