"""The planner with a clock, and with calls that wait. Under Ray, this class is the actor."""

import asyncio
import pickle
import time
from contextlib import suppress
from typing import Any, NamedTuple

from mabi_dist.sweep.messages import Delivery, Lease, PackedJob, Settings, Update
from mabi_dist.sweep.planner.planner import Planner

_REVIEW_SECONDS = 0.25
# While work waits, results gather for this long, for each worker, before they are passed on.
_BATCH_SECONDS, _LONGEST_BATCH_SECONDS = 0.005, 0.1
# Workers wait while the driver is this far behind: memory stays bounded, and a kill cheap.
_MOST_UNCOLLECTED_BYTES = 1 << 25
_MOST_UNCOLLECTED_SECONDS = 2.0


class Collected(NamedTuple):
    update: Update
    silent: list[int]  # workers whose heartbeat is missing
    overdue: list[int]  # workers that were given up for the task timeout


class PlannerService:
    def __init__(self, settings: Settings) -> None:
        self._planner = Planner(silence=settings.silence, task_timeout=settings.task_timeout)
        self._heartbeat_seconds = settings.heartbeat_seconds
        self._arrays: dict[int, Any] = {}
        self._notes: dict[tuple[int, str], None] = {}  # many workers may say the same
        self._idle: dict[int, asyncio.Event] = {}  # the workers that wait for a lease
        self._has_events = asyncio.Event()
        self._collected = self._reviewed = time.monotonic()
        self._uncollected_bytes = 0

    async def pickled(self, method: str, arguments: bytes) -> bytes:
        """Another method, with plain pickles in and out. Ray's own cost half as much again."""
        answer = await getattr(self, method)(*pickle.loads(arguments))
        return pickle.dumps(answer, pickle.HIGHEST_PROTOCOL)

    async def submit(self, jobs: list[PackedJob], arrays: dict[int, Any]) -> None:
        self._arrays.update(arrays)
        self._planner.submit(jobs)
        self._has_events.set()
        self._wake_waiters()

    async def join(self, name: int) -> None:
        self._planner.join(name, time.monotonic())

    async def heartbeat(self, name: int, stack: str = "") -> None:
        self._planner.heartbeat(name, time.monotonic(), stack)

    async def lose(self, name: int, cause: str) -> bool:
        was_ready = self._planner.lose(name, cause, time.monotonic())
        self._wake_waiters()
        return was_ready

    async def dismiss(self, names: list[int], count: int) -> list[int]:
        """Gives up the first `count` of these workers that hold no lease, and returns them."""
        idle = [name for name in names if not self._planner.is_busy(name)][:count]
        for name in idle:
            await self.lose(name, "it was not needed")
        return idle

    async def give_back(self, name: int) -> None:
        """Takes back a lease of which nothing was begun."""
        if self._planner.knows(name):
            self._planner.deliver(name, Delivery([], []))
            self._wake_waiters()

    async def note(self, level: int, message: str) -> None:
        self._notes[level, message] = None

    async def array(self, key: int) -> Any:
        return self._arrays[key]

    async def pull(self, name: int, delivery: Delivery | None) -> Lease | None:
        """Takes a worker's delivery, and waits a while for its next lease. None dismisses it."""
        planner = self._planner
        if delivery and planner.knows(name):
            planner.deliver(name, delivery)
            self._uncollected_bytes += delivery.size
            self._wake_waiters()
        start = time.monotonic()
        try:
            while planner.knows(name):
                now = time.monotonic()
                planner.heartbeat(name, now)
                tasks = [] if self._is_congested(now) else planner.lease(name, now)
                sizing = planner.sizing_of(name)
                heartbeat = self._heartbeat_seconds + sizing.heartbeat_slack
                # An answer just before the heartbeat is due saves that call.
                timeout = start + 0.9 * heartbeat - now
                if tasks or timeout <= 0:
                    payloads = {task.job: planner.backlog.jobs[task.job].payload for task in tasks}
                    return Lease(tasks, payloads, sizing.return_seconds, heartbeat)
                self._idle[name] = asyncio.Event()
                await _wait(self._idle[name], timeout)
                self._idle.pop(name, None)
            return None
        finally:
            self._wake_waiters()

    async def collect(self) -> Collected:
        """What happened since the last call. It waits for an event, but only briefly."""
        planner = self._planner
        await _wait(self._has_events, _REVIEW_SECONDS)
        pause = min(planner.workers * _BATCH_SECONDS, _LONGEST_BATCH_SECONDS)
        if planner.has_work and (early := self._collected + pause - time.monotonic()) > 0:
            await asyncio.sleep(early)
        self._has_events.clear()
        self._collected = now = time.monotonic()
        silent: list[int] = []
        overdue: list[int] = []
        if now - self._reviewed >= _REVIEW_SECONDS:
            self._reviewed = now
            silent, overdue = planner.review(now)
        events, planner.events, self._uncollected_bytes = planner.events, [], 0
        notes, self._notes = list(self._notes), {}
        self._wake_waiters()
        return Collected(Update(events, planner.load(), notes), silent, overdue)

    def _is_congested(self, now: float) -> bool:
        is_stale = now - self._collected > _MOST_UNCOLLECTED_SECONDS
        return is_stale or self._uncollected_bytes > _MOST_UNCOLLECTED_BYTES

    def _wake_waiters(self) -> None:
        if self._planner.events:
            self._has_events.set()
        # One worker is woken, and wakes the next as it leaves. Thousands at once would stall all.
        if self._idle and self._planner.has_work and not self._is_congested(time.monotonic()):
            self._idle.pop(next(iter(self._idle))).set()


async def _wait(event: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
