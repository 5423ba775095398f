"""The driver's handle on the executor, which is a process of its own.

The caller's process therefore never imports Ray, keeps its environment and signal handlers, and
survives whatever happens to the planner.
"""

import math
import os
import select
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Self

from mabi_dist.errors import InputError, MabiError
from mabi_dist.sweep import addresses, channel, processes
from mabi_dist.sweep.messages import SILENCE_SECONDS, Joined, PackedBatch, Settings, Update
from mabi_dist.sweep.worker.worker import ONE_THREAD
from mabi_dist.text import option, suggest

if TYPE_CHECKING:
    from mabi_dist.sweep.driver.driver import Progress

_MODULES = {
    "local": "mabi_dist.sweep.executors.local",
    "ray": "mabi_dist.sweep.executors.ray_cluster",
}
MOST_WORKERS = 100_000
_START_SECONDS, _JOIN_SECONDS = 120.0, 40.0


class ExecutorLostError(Exception):
    """The executor's process died or hangs, and the planner's state is gone with it."""


def check_settings(
    executor: str | None, workers: int | None, address: str | None, task_timeout: float | None
) -> Settings:
    if executor is None:
        executor = "local" if address is None else "ray"
    if not isinstance(executor, str) or executor not in _MODULES:
        raise InputError(f"Unknown executor {executor!r}. {suggest(executor, _MODULES)}")
    if workers is not None:
        is_whole = isinstance(workers, Integral) and not isinstance(workers, bool)
        if not is_whole or not 1 <= workers <= MOST_WORKERS:
            raise InputError(
                f"workers must be a whole number from 1 to {MOST_WORKERS:,}, not {workers!r}."
            )
        workers = int(workers)
    if task_timeout is not None:
        if not isinstance(task_timeout, Real) or not 0 < task_timeout < math.inf:
            raise InputError(f"The task timeout must be above 0 seconds, not {task_timeout!r}.")
        task_timeout = float(task_timeout)
    if address is not None:
        if executor != "ray":
            raise InputError("An address names a Ray cluster, so it needs the executor 'ray'.")
        addresses.parse(address)
    return Settings(executor, workers, address, task_timeout)


class Executor:
    """All that a caller has said about how to compute, and the process that does it.

    Enter it early: a local worker then starts while the caller still reads its spec.
    """

    def __init__(
        self,
        executor: str | None = None,
        workers: int | None = None,
        address: str | None = None,
        task_timeout: float | None = None,
        progress: "Callable[[Progress], None] | None" = None,
        *,
        silence: float = SILENCE_SECONDS,
    ) -> None:
        settings = check_settings(executor, workers, address, task_timeout)
        if sys.platform == "win32":
            raise MabiError(
                "Sweeps and tuning need Linux or macOS, for their signals and process groups. "
                "On Windows, run mabi inside WSL."
            )
        self.settings = settings._replace(silence=silence)
        self.progress = progress
        self.created = time.monotonic()
        self._process: subprocess.Popen | None = None
        self._socket: socket.socket
        self._poll: select.poll
        self._waited = self._timeout = 0.0
        self._has_answered = False
        self._head: str | None = None  # of the cluster, once it has been joined

    def __enter__(self) -> Self:
        self.check_address()
        if self.settings.executor == "local":  # Ray is too costly to start for nothing
            self._start()
        return self

    def __exit__(self, *_exception: object) -> None:
        self.stop()

    def send(self, batch: PackedBatch) -> None:
        """A failure to deliver shows in `receive`, after the executor's last message."""
        if self._process is None:
            self.check_address()
            self._start()
        try:
            unsent = memoryview(channel.encode(batch))
            while unsent:  # the socket's timeout would cover all of a `sendall`, however large
                unsent = unsent[self._socket.send(unsent) :]
        except OSError:
            self._timeout = 0.0

    def receive(self, seconds: float) -> Update | None:
        """The next update, or None if there is none within `seconds`."""
        start = time.monotonic()
        try:
            if not self._poll.poll(seconds * 1000):
                # Counting no more than was asked for leaves out time in which we were stopped.
                self._waited += min(time.monotonic() - start, seconds)
                if self._waited > self._timeout:
                    raise self._silence_error()
                return None
            message = channel.receive(self._socket)
        except (EOFError, OSError):
            raise ExecutorLostError("its process ended") from None
        if isinstance(message, MabiError):
            is_rejoining = self._head is not None and not self._has_answered
            raise self._join_error(str(message).rstrip(".")) if is_rejoining else message
        self._waited, self._timeout = 0.0, 2 * self.settings.silence
        self._has_answered = True
        if isinstance(message, Joined):
            self._head = message.head
            return None
        return message

    def stop(self) -> None:
        """Ends the executor and its workers. The next `send` starts a new one."""
        if (process := self._process) is None:
            return
        self._process = None
        try:
            assert process.stdin is not None
            process.stdin.close()
            process.send_signal(signal.SIGCONT)
            with suppress(subprocess.TimeoutExpired):
                process.wait(5)
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            self._socket.close()

    def _silence_error(self) -> Exception:
        if self.settings.address is None or self._has_answered:
            return ExecutorLostError("it does not answer")
        return self._join_error(f"no answer within {_JOIN_SECONDS:g} s")

    def check_address(self) -> None:
        """Raises MabiError if the cluster's head is not there, or is there no longer."""
        address = self._head or self.settings.address
        if address is not None and (cause := addresses.why_unreachable(address)):
            raise self._join_error(cause)

    def _join_error(self, cause: str) -> MabiError:
        if self._head is None:
            return MabiError(
                f"Cannot reach a Ray cluster at {self.settings.address}: {cause}. "
                "Give the address that `ray start --head` printed."
            )
        return MabiError(
            f"The head of the Ray cluster at {self._head} was lost: {cause}. Finished runs are "
            "stored. Start the cluster again, with `ray start --head` or `ray up`, and the same "
            f"command goes on from there. Without {option('address')}, it finishes on this machine."
        )

    def _start(self) -> None:
        self._socket, theirs = socket.socketpair()
        module = _MODULES[self.settings.executor]
        path = os.pathsep.join(str(Path(folder).absolute()) for folder in sys.path)
        with theirs:
            self._process = subprocess.Popen(
                processes.command(module, os.getpid(), theirs.fileno()),
                stdin=subprocess.PIPE,
                stdout=2,  # standard output is for results, whatever a plug-in prints
                pass_fds=[theirs.fileno()],
                env={**os.environ, **ONE_THREAD, "PYTHONPATH": path, "PYTHONUNBUFFERED": "1"},
                process_group=0,  # Ctrl-C goes to the driver alone
            )
        self._waited, self._has_answered = 0.0, False
        self._timeout = _JOIN_SECONDS if self.settings.address else _START_SECONDS
        self._socket.settimeout(self._timeout)
        self._socket.sendall(channel.encode(self.settings))
        self._poll = select.poll()
        self._poll.register(self._socket, select.POLLIN)
