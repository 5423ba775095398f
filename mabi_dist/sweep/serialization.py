"""Scenarios and policies as bytes, with each large array sent once however many use it."""

import io
import pickle
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

import numpy as np

_LARGE_BYTES = 1 << 14
_MOST_CACHED_BYTES = 1 << 28
_PROTOCOL = 4  # under 5, an array can arrive read-only, and numba would compile for that anew


class Packer:
    """Pickles values in the driver, with a key in place of each large array."""

    def __init__(self) -> None:
        self._sent: dict[int, np.ndarray] = {}  # held, so that an id is never used twice
        self._new: dict[int, bytes] = {}

    def pack(self, value: object) -> bytes:
        class Pickler(pickle.Pickler):
            persistent_id = self._key

        file = io.BytesIO()
        Pickler(file, _PROTOCOL).dump(value)
        return file.getvalue()

    def new_arrays(self) -> dict[int, bytes]:
        new, self._new = self._new, {}
        return new

    def _key(self, value: object, /) -> int | None:
        if not isinstance(value, np.ndarray) or value.nbytes < _LARGE_BYTES:
            return None
        if id(value) not in self._sent:
            self._sent[id(value)] = value
            self._new[id(value)] = pickle.dumps(value, _PROTOCOL)
        return id(value)


class Unpacker:
    """Unpickles values in a worker. It fetches each array by its key, and keeps the latest."""

    def __init__(self, fetch: Callable[[int], bytes]) -> None:
        self._fetch = fetch
        self._arrays: OrderedDict[int, np.ndarray] = OrderedDict()

    def unpack(self, packed: bytes) -> Any:
        while sum(array.nbytes for array in self._arrays.values()) > _MOST_CACHED_BYTES:
            self._arrays.popitem(last=False)

        class Unpickler(pickle.Unpickler):
            persistent_load = self._array

        return Unpickler(io.BytesIO(packed)).load()

    def _array(self, key: int, /) -> np.ndarray:
        if key not in self._arrays:
            self._arrays[key] = pickle.loads(self._fetch(key))
        self._arrays.move_to_end(key)
        return self._arrays[key]
