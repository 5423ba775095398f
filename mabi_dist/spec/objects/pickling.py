"""A function or class as bytes, from which a worker that has none of the user's files makes it."""

import io
import linecache
import marshal
import sys
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache
from operator import call
from types import CodeType
from typing import Any

import cloudpickle
import numpy as np

from mabi_dist.spec.objects.modules import is_own, own_modules


def reduce_cache(value: Any) -> Any:
    """How to make one of functools' caches again, empty. None for any other value.

    Pickle knows a cached function only by a name that a worker could not look up, and a cached
    property may hold a lock.
    """
    if type(value) is cached_property:
        return cached_property, (value.func,), {"attrname": value.attrname}
    if type(value).__name__ == "_lru_cache_wrapper" and is_own(value.__module__):
        attributes = {"batched": value.batched} if hasattr(value, "batched") else None
        return call, (lru_cache(**value.cache_parameters()), value.__wrapped__), attributes
    return None


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle would drop the name of its file.
            return marshal.loads, (marshal.dumps(value),)
        return reduce_cache(value) or super().reducer_override(value)


def pickled(target: Callable[..., Any], files: Iterable[str]) -> np.ndarray:
    """The object as it is now, and the lines of its files for tracebacks.

    The user's modules go by value too: a node may lack them, and one that was edited after it was
    imported is no longer the code that has the id. Workers fetch a large array only once.
    """
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = {sys.modules[name] for name in own_modules()}
    modules = {each for each in modules if each.__name__ in sys.modules.keys() - registered}
    lines = {file: linecache.getlines(file) for file in files}
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Pickler(buffer := io.BytesIO(), protocol=4).dump((target, lines))
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return np.frombuffer(buffer.getvalue(), np.uint8)
