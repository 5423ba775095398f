"""Runs the manual's `mabi` and `python` commands in forks of one process that has the imports.

A command then takes a tenth of a second, where it would spend a second or two on starting. It still
has a process of its own, with the shell's folder, environment, standard streams and exit status.
"""

import gc
import json
import os
import pkgutil
import runpy
import select
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

_STAND_IN = """#!/bin/sh
exec "{python}" -I -S -c '
import json, os, socket, sys
with socket.socket(socket.AF_UNIX) as server:
    server.connect(sys.argv[1])
    socket.send_fds(server, [b" "], [0, 1, 2])
    server.sendall(json.dumps([sys.argv[2:], os.getcwd(), dict(os.environ)]).encode() + b"\\n")
    sys.exit(int(server.recv(8)))
' "{address}" {name} "$@"
"""


@contextmanager
def quick_commands():
    """Yields an environment whose `mabi` and `python` are served by forks."""
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        address = f"{folder}/socket"
        listener.bind(address)
        listener.listen()
        for name in ("mabi", "python"):
            stand_in = Path(folder, name)
            stand_in.write_text(_STAND_IN.format(python=sys.executable, address=address, name=name))
            stand_in.chmod(0o755)
        # The server ends when its standard input is closed, as it is if this process is killed.
        command = [sys.executable, "-P", "-u", __file__, str(listener.fileno())]
        with subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()]):
            listener.close()
            yield os.environ | {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}


def _load():
    """Polars is imported but never used here, because its threads would not survive a fork."""
    import mabi_dist
    from mabi_dist.engine.warm_up import warm_up

    for module in pkgutil.walk_packages(mabi_dist.__path__, "mabi_dist."):
        if not any(part in module.name for part in (".executors", "__main__")):
            import_module(module.name)
    warm_up()
    warm_up(verdict=True)


def _serve(listener):
    """Returns only in a fork, with the command line that the fork is to run."""
    waiters = []
    while listener in select.select([listener, 0], [], [])[0]:
        connection, _ = listener.accept()
        if waiter := os.fork():
            waiters.append(waiter)
            connection.close()
            continue
        _, streams, _, _ = socket.recv_fds(connection, 1, 3)
        arguments, folder, environment = json.loads(connection.makefile().readline())
        if command := os.fork():
            connection.send(b"%d" % os.waitstatus_to_exitcode(os.waitpid(command, 0)[1]))
            os._exit(0)
        for number, stream in enumerate(streams):
            os.dup2(stream, number)
            os.close(stream)
        os.chdir(folder)
        os.environ.update(environment)
        return arguments
    for waiter in waiters:
        os.waitpid(waiter, 0)
    sys.exit()


def _run(name, *arguments):
    if name == "mabi":
        sys.argv = [name, *arguments]
        runpy.run_module("mabi_dist", run_name="__main__")
    else:
        sys.argv = list(arguments)
        sys.path.insert(0, str(Path(arguments[0]).resolve().parent))
        runpy.run_path(arguments[0], run_name="__main__")


if __name__ == "__main__":
    _load()
    gc.freeze()  # A collection in a fork would copy every page of the server's memory.
    command_line = _serve(socket.socket(fileno=int(sys.argv[1])))
    try:
        _run(*command_line)
    except SystemExit as end:
        os._exit(end.code or 0)  # So would taking the interpreter apart.
    os._exit(0)
