"""A worker process of the local executor."""

import gc
import os
import socket
import threading
from typing import Any

from mabi_dist.sweep import channel
from mabi_dist.sweep.worker.worker import work


def main(descriptor: int) -> None:
    gc.set_threshold(200_000)  # collecting during the imports would only delay the first lease
    os.set_inheritable(descriptor, False)  # a plug-in's child must not hide this worker's death
    end = socket.socket(fileno=descriptor)
    name, settings = channel.receive(end)
    work(name, _SocketLink(end), settings)


class _SocketLink:
    def __init__(self, end: socket.socket) -> None:
        self._end = end
        self._sending = threading.Lock()

    def call(self, method: str, *arguments: object) -> Any:
        try:
            self._send(method, *arguments)
            return channel.receive(self._end)
        except (EOFError, ConnectionError):
            os._exit(1)  # the planner is gone

    def heartbeat(self, name: int, stack: str) -> None:
        self._send("heartbeat", name, stack)

    def _send(self, method: str, *arguments: object) -> None:
        with self._sending:
            self._end.sendall(channel.encode((method, arguments)))
