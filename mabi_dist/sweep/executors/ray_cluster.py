"""The Ray executor's process: it starts a private Ray or joins a cluster, without reaching out."""

import asyncio
import os
import secrets
import signal
import socket
import sys
import tempfile
import traceback
from pathlib import Path

from mabi_dist.errors import MabiError
from mabi_dist.sweep import addresses, channel, processes
from mabi_dist.sweep.executors.supervisor import Supervisor
from mabi_dist.sweep.messages import Joined, Settings

# Ray reads all of these when it is imported.
_NO_REPORTS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
_LOOPBACK_ONLY = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}  # on Linux too, despite its name


def quiet_environment(home: Path) -> dict[str, str]:
    """Variables under which a new Ray neither listens on the network nor contacts anything."""
    # Ray probes the clouds' metadata addresses unless this file is in its home folder.
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    token = secrets.token_hex(32)
    return {**_NO_REPORTS, **_LOOPBACK_ONLY, "HOME": str(home), "RAY_AUTH_TOKEN": token}


def main(driver_pid: int, descriptor: int) -> None:
    _silence_ray()
    folders: list[str] = []
    processes.end_with_driver(driver_pid, folders)
    driver = socket.socket(fileno=descriptor)
    settings: Settings = channel.receive(driver)
    try:
        if settings.address is None:
            folders.append(_short_folder())
            worker_environment = _prepare_private(Path(folders[0]))
        else:
            is_loopback = addresses.is_loopback(settings.address)
            os.environ.update(_NO_REPORTS | (_LOOPBACK_ONLY if is_loopback else {}))
            worker_environment = {}
        from mabi_dist.sweep.executors.ray_pool import RayPool

        pool = RayPool(settings, folders[0] if folders else None, worker_environment)
    except Exception as error:
        action = f"join the Ray cluster at {settings.address}" if settings.address else "start Ray"
        driver.sendall(channel.encode(MabiError(f"Cannot {action}: {error}")))
    else:
        if settings.address is not None:
            driver.sendall(channel.encode(Joined(pool.head)))
        signal.signal(signal.SIGTERM, lambda *_: processes.end_all(folders))  # in place of Ray's
        asyncio.run(Supervisor(pool, settings).serve(driver, start_early=False))
    processes.end_all(folders)


def _silence_ray() -> None:
    """Discards this process's output, but for an exception that ends it.

    Ray's C++ code dumps its stack there when it loses the head or gets a signal. What the user
    needs to know reaches the driver as a message.
    """
    terminal = os.fdopen(os.dup(2), "w", buffering=1)
    sys.excepthook = lambda _kind, error, _stack: traceback.print_exception(error, file=terminal)
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    os.dup2(nowhere, 2)
    os.close(nowhere)


def _short_folder() -> str:
    """A new folder with a short path: Ray's sockets add about 70 characters, of 100 allowed."""
    parent = tempfile.gettempdir()
    return tempfile.mkdtemp(prefix="mabi-", dir=parent if len(parent) <= 16 else "/tmp")


def _prepare_private(folder: Path) -> dict[str, str]:
    """Returns what workers set back: the kernel cache and plug-ins need the user's own home."""
    home = os.path.expanduser("~")  # noqa: PTH111 (Path.home raises if there is none)
    for name in ("RAY_ADDRESS", "RAY_JOB_CONFIG_JSON_ENV_VAR"):  # they belong to another cluster
        os.environ.pop(name, None)
    os.environ.update(quiet_environment(folder))
    return {"HOME": home}
