"""The files of runs that this process has fetched from buckets, so that each travels once."""

import tempfile
import threading
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import IO


class Downloads:
    """They share one temporary file without a name, so that even a kill leaves nothing behind."""

    def __init__(self) -> None:
        self._places: dict[Hashable, tuple[int, int]] = {}
        self._lock = threading.Lock()

    @cached_property
    def _file(self) -> IO[bytes]:
        return tempfile.TemporaryFile()

    def get(self, key: Hashable, fetch: Callable[[], bytes]) -> bytes:
        with self._lock:
            if key in self._places:
                start, size = self._places[key]
                self._file.seek(start)
                return self._file.read(size)
        data = fetch()
        with self._lock:
            self._places[key] = self._file.seek(0, 2), self._file.write(data)
        return data
