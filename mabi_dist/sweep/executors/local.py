"""The local executor: the planner in this process, and one child process per worker."""

import asyncio
import socket
import subprocess
from contextlib import suppress
from typing import Any

from mabi_dist.sweep import channel, machine, processes
from mabi_dist.sweep.executors.supervisor import Supervisor
from mabi_dist.sweep.messages import Load, Settings
from mabi_dist.sweep.planner.service import PlannerService


def main(driver_pid: int, descriptor: int) -> None:
    processes.end_with_driver(driver_pid, [])
    driver = socket.socket(fileno=descriptor)
    settings = channel.receive(driver)
    asyncio.run(Supervisor(_LocalPool(settings), settings).serve(driver, start_early=True))
    processes.end_all([])


class _LocalPool:
    def __init__(self, settings: Settings) -> None:
        self.warnings: list[str] = []
        self._settings = settings
        self._service = PlannerService(settings)
        self._pids: dict[int, int] = {}
        self._limit = machine.WorkerLimit(settings.workers, self.warnings.append)

    async def call(self, method: str, *arguments: object) -> Any:
        return await getattr(self._service, method)(*arguments)

    def share(self, array: bytes) -> bytes:
        return array

    def grant(self, wanted: int, load: Load) -> int:
        return min(wanted, self._limit.workers(load.memory)) if wanted else 0

    async def run_worker(self, name: int, memory: int) -> str:
        ours, theirs = socket.socketpair()
        with theirs:
            command = processes.command("mabi_dist.sweep.worker.local", theirs.fileno())
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()]
            )
        self._pids[name] = process.pid
        reader, writer = await asyncio.open_connection(sock=ours, limit=1 << 22)
        try:
            await self._service.join(name)
            writer.write(channel.encode((name, self._settings)))
            with suppress(EOFError, ConnectionError):
                await self._answer(reader, writer)
            with suppress(subprocess.TimeoutExpired):  # it may still be printing its traceback
                await asyncio.to_thread(process.wait, 1)
        finally:
            del self._pids[name]
            writer.close()
            process.kill()
            status = await asyncio.to_thread(process.wait)
        return processes.describe_exit(status)

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        while True:
            method, arguments = await channel.receive_async(reader)
            answer = await self.call(method, *arguments)
            if method != "heartbeat":
                writer.write(channel.encode(answer))
                await writer.drain()

    async def is_computing(self, name: int) -> bool:
        pid = self._pids.get(name)
        return pid is not None and await asyncio.to_thread(processes.is_computing, pid)
