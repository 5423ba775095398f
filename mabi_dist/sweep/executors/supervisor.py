"""The executor's process: it carries messages for the driver, and keeps enough workers alive."""

import asyncio
import itertools
import math
import socket
import time
from typing import Any, NoReturn, Protocol

from mabi_dist.errors import MabiError
from mabi_dist.sweep import channel
from mabi_dist.sweep.messages import START_SECONDS, Load, Settings

LINGER_SECONDS = 20.0  # how long workers stay when there is too little for them to do
_MOST_FAILED_STARTS = 4


class PlannerLostError(Exception):
    """The driver answers this by starting a new executor."""


class Pool(Protocol):
    """What differs between the executors."""

    warnings: list[str]  # for the user; the supervisor takes them away

    async def call(self, method: str, *arguments: object) -> Any:
        """Calls the `PlannerService`."""

    def share(self, array: bytes) -> object:
        """What the planner keeps for a pickled array, so that workers can fetch it."""

    def grant(self, wanted: int, load: Load) -> int:
        """How many of the wanted workers there is room for."""

    async def run_worker(self, name: int, memory: int) -> str | None:
        """Runs a worker, and returns why it ended, if that was unexpected. Cancelling kills it."""

    async def is_computing(self, name: int) -> bool:
        """Whether a worker uses the processor, as one does whose plug-in holds the GIL."""


class Supervisor:
    """Starts and ends workers, and passes messages between the driver and the planner."""

    def __init__(self, pool: Pool, settings: Settings) -> None:
        self._pool, self._settings = pool, settings
        self._names = itertools.count()
        self._workers: dict[int, asyncio.Task] = {}
        self._being_checked: set[int] = set()
        self._group = asyncio.TaskGroup()
        self._all_needed = time.monotonic()
        self._failed_starts = self._ready_workers = 0

    async def serve(self, driver: socket.socket, *, start_early: bool) -> None:
        """Runs until something fails that it cannot recover from."""
        reader, writer = await asyncio.open_connection(sock=driver)
        try:
            async with self._group:
                if start_early:
                    self._start(memory=0)
                self._group.create_task(self._forward_jobs(reader))
                await self._forward_updates(writer)
        except* MabiError as errors:
            writer.write(channel.encode(errors.exceptions[0]))
            writer.close()
            await writer.wait_closed()
        except* (PlannerLostError, EOFError, ConnectionError):
            pass

    async def _forward_jobs(self, reader: asyncio.StreamReader) -> NoReturn:
        while True:
            jobs, arrays = await channel.receive_async(reader)
            shared = {key: self._pool.share(array) for key, array in arrays.items()}
            await self._pool.call("submit", jobs, shared)

    async def _forward_updates(self, writer: asyncio.StreamWriter) -> NoReturn:
        pool = self._pool
        while True:
            update, silent, overdue = await pool.call("collect")
            for name in overdue:
                self._kill(name)
            for name in set(silent) - self._being_checked:
                self._being_checked.add(name)
                self._group.create_task(self._check_silent(name))
            self._ready_workers = update.load.workers
            await self._scale(update.load)
            update = update._replace(warnings=tuple(pool.warnings))
            pool.warnings.clear()
            writer.write(channel.encode(update))
            await writer.drain()

    async def _scale(self, load: Load) -> None:
        justified = math.ceil((load.seconds_left + load.seconds_spent) / START_SECONDS)
        limit = self._settings.workers or load.shares
        wanted = self._pool.grant(min(max(justified, 1), load.shares, limit), load)
        for _ in range(wanted - len(self._workers)):
            self._start(load.memory)
        now = time.monotonic()
        if wanted >= len(self._workers):
            self._all_needed = now
        elif now - self._all_needed > LINGER_SECONDS:
            newest_first, surplus = list(reversed(self._workers)), len(self._workers) - wanted
            for name in await self._pool.call("dismiss", newest_first, surplus):
                self._kill(name)
            self._all_needed = now

    def _start(self, memory: int) -> None:
        name = next(self._names)
        self._workers[name] = self._group.create_task(self._run_worker(name, memory))

    def _kill(self, name: int) -> None:
        if task := self._workers.pop(name, None):
            task.cancel()

    async def _run_worker(self, name: int, memory: int) -> None:
        failed_starts = self._failed_starts
        cause = await self._pool.run_worker(name, memory)
        was_ready = await self._pool.call("lose", name, cause or "it left")
        self._workers.pop(name, None)
        if cause is None:
            return
        if was_ready:
            self._failed_starts = 0
            self._warn_of_loss(cause)
        elif failed_starts == self._failed_starts:  # workers that fail together count once
            self._failed_starts += 1
            if self._failed_starts >= _MOST_FAILED_STARTS and not self._ready_workers:
                raise MabiError(f"Workers cannot start: {cause}.")

    def _warn_of_loss(self, cause: str) -> None:
        warning = f"A worker was lost: {cause}. Its work goes to another."
        if warning not in self._pool.warnings:  # a node's workers go together
            self._pool.warnings.append(warning)

    async def _check_silent(self, name: int) -> None:
        if await self._pool.is_computing(name):
            await self._pool.call("heartbeat", name)
        elif name in self._workers:
            cause = f"it did not answer for {self._settings.silence:g} s"
            await self._pool.call("lose", name, cause)
            self._kill(name)
            self._warn_of_loss(cause)
        self._being_checked.discard(name)
