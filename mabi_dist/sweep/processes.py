"""Starting this program's own processes, and making sure that none outlives the driver."""

import os
import select
import shutil
import signal
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import NoReturn


def command(module: str, *arguments: int) -> list[str]:
    """The command that calls a module's `main`. `multiprocessing` would rerun the user's script."""
    code = f"import sys; from {module} import main; main(*map(int, sys.argv[1:]))"
    return [sys.executable, "-P", "-c", code, *map(str, arguments)]


def describe_exit(status: int) -> str:
    if status >= 0:
        return f"it exited with status {status}"
    hint = ", perhaps for lack of memory" if status == -signal.SIGKILL else ""
    return f"it got signal {-status} ({signal.strsignal(-status)}){hint}"


def is_computing(pid: int) -> bool:
    import psutil

    try:
        return psutil.Process(pid).cpu_percent(interval=0.5) > 0
    except psutil.Error:
        return False


def end_with_driver(driver: int, folders: Iterable[str]) -> None:
    """Calls `end_all` once the driver closes this process's standard input, or dies."""

    def watch() -> None:
        # A process forked from the driver would keep the pipe open.
        while os.getppid() == driver and not select.select([0], [], [], 0.5)[0]:
            pass
        end_all(folders)

    threading.Thread(target=watch, daemon=True).start()
    # The kernel sends it when the driver dies while a worker is stopped.
    signal.signal(signal.SIGHUP, lambda *_: end_all(folders))


def end_all(folders: Iterable[str]) -> NoReturn:
    """Ends this process and everything that it started. Nothing here holds unsaved state."""
    try:
        while descendants := _freeze_descendants():
            _send(descendants, signal.SIGKILL)
            time.sleep(0.005)
            with suppress(ChildProcessError):
                while os.waitpid(-1, os.WNOHANG)[0]:
                    pass
        for folder in folders:
            shutil.rmtree(folder, ignore_errors=True)
        os.killpg(os.getpid(), signal.SIGKILL)  # with what another thread has started since
    finally:
        os._exit(0)


def _freeze_descendants() -> set[int]:
    """Stops all descendants, so that none starts a child between the listing and the kill."""
    import psutil

    frozen: set[int] = set()
    while new := {child.pid for child in psutil.Process().children(recursive=True)} - frozen:
        _send(new, signal.SIGSTOP)
        frozen |= new
    return frozen


def _send(pids: set[int], number: int) -> None:
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)
