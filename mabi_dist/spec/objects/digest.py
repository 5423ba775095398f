"""A digest of a function or class, and of all that it uses, which is the same in every process.

A pickle will not do: it holds file names, line numbers, random tags of classes, and sets in an
order that changes between processes. So this follows what cloudpickle would send, without those.
"""

import dis
import hashlib
import random
import sys
from collections import ChainMap
from collections.abc import Iterable, Iterator, MutableMapping
from contextlib import suppress
from functools import reduce
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
import polars as pl

from mabi_dist.spec.objects.modules import is_own
from mabi_dist.spec.objects.pickling import reduce_cache

_SCALARS = {type(None), type(...), bool, int, float, complex, str}
_CODE_PARTS = (
    *("co_code", "co_consts", "co_names", "co_varnames", "co_freevars", "co_cellvars"),
    *("co_argcount", "co_posonlyargcount", "co_kwonlyargcount", "co_flags", "co_exceptiontable"),
)
_BOOKKEEPING = {
    *("__module__", "__doc__", "__dict__", "__weakref__", "__annotations__", "__firstlineno__"),
    *("__slotnames__", "_abc_impl"),
}
"""What Python adds to a class, some of it only after the class has been used."""
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_GLOBAL_GENERATORS = [vars(module)["uniform"].__self__ for module in (np.random, random)]
"""Each process seeds these anew, and each of SciPy's distributions holds one."""


class NoDigestError(Exception):
    """The message says why a change to the object could go unnoticed."""


class Digest:
    """The digest of one object."""

    def __init__(self, target: Any) -> None:
        self.files: dict[str, None] = {}
        """Where its code was written, beginning with the object's own file."""
        self._known: MutableMapping[int, tuple[bytes, Any]] = {}
        self._depth = 0
        self._names: list[str] = []
        try:
            self.text = self._of(target).hex()
        except Exception as error:
            used = " → ".join(f"`{name}`" for name in self._names[:6])
            cause = "is nested too deeply" if isinstance(error, RecursionError) else str(error)
            if not isinstance(error, NoDigestError | RecursionError):
                cause = f"cannot be copied ({cause}). Make it inside the plug-in"
            raise NoDigestError(
                f"it uses {used}, which {cause}" if used else f"it {cause}"
            ) from None

    def _of(self, value: Any) -> bytes:
        if type(value) in _SCALARS or type(value) is bytes:
            return _hash(type(value).__name__, [value if type(value) is bytes else repr(value)])
        if id(value) not in self._known:
            # Until it is finished, a part that leads back to the value gets its depth. The value
            # is held, so that no other gets its address.
            self._known[id(value)] = _hash("cycle", [str(self._depth)]), value
            self._depth += 1
            self._known[id(value)] = _hash(type(value).__name__, self._parts(value)), value
            self._depth -= 1
        return self._known[id(value)][0]

    def _parts(self, value: Any) -> Iterable[bytes | str]:
        if type(value) in (list, tuple):
            return [repr(value)] if set(map(type, value)) <= _SCALARS else map(self._of, value)
        if type(value) is dict:
            return [self._of(list(value)), self._of(list(value.values()))]
        if type(value) in (set, frozenset):
            return sorted(map(self._of_member, value))
        if isinstance(value, CodeType):
            self.files[value.co_filename] = None
            return [self._of(getattr(value, part)) for part in _CODE_PARTS]
        if isinstance(value, ModuleType):
            own = is_own(value.__name__)
            used = {k: v for k, v in vars(value).items() if own and not k.startswith("__")}
            return [value.__name__, *self._named(used)]
        if isinstance(value, type | FunctionType) and _is_installed(value):
            return [value.__module__, value.__qualname__]
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            members = {k: v for k, v in vars(value).items() if k not in _BOOKKEEPING}
            return [value.__name__, *self._named(members), self._of([type(value), value.__bases__])]
        return [self._of(_state(value))]

    def _of_member(self, member: Any) -> bytes:
        """The digest of a set's member, whichever members came before it."""
        known = self._known
        self._known = ChainMap({}, known)
        digest, self._known = self._of(member), known
        return digest

    def _named(self, values: dict[str, Any]) -> Iterator[bytes | str]:
        for name in sorted(values):
            self._names.append(name)
            yield from (name, self._of(values[name]))
            self._names.pop()

    def _function(self, function: FunctionType) -> Iterator[bytes | str]:
        code, used = function.__code__, {}
        yield self._of(code)
        steps = list(_instructions(code))
        for index, (operation, name) in enumerate(steps):
            if operation == "LOAD_GLOBAL" and name in function.__globals__:
                used[name] = function.__globals__[name]
            elif operation == "IMPORT_NAME":
                dots = "." * steps[index - 2][1]  # An import's level comes before its names.
                if is_own(function.__module__ if dots else name):
                    cause = f"imports {dots}{name} only when it runs"
                    raise NoDigestError(f"{cause}. Import that outside the function")
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # The variable has no value yet.
                used[name] = cell.cell_contents
        for name, value in used.items():
            if isinstance(value, _GENERATORS) and value not in _GLOBAL_GENERATORS:
                self._names.append(name)
                raise NoDigestError(
                    "is a random generator, so a run would depend on those before it. Draw from "
                    "the argument `rng`, or draw beforehand"
                )
        yield from self._named(used)
        yield self._of([function.__defaults__, function.__kwdefaults__, vars(function)])


def _hash(kind: str, parts: Iterable[bytes | str]) -> bytes:
    digest = hashlib.sha256(kind.encode())
    for part in parts:
        digest.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return digest.digest()


def _instructions(code: CodeType) -> Iterator[tuple[str, Any]]:
    """Those of the code, and of the functions and classes that it defines."""
    for instruction in dis.get_instructions(code):
        if instruction.opname != "EXTENDED_ARG":
            yield instruction.opname, instruction.argval
        if isinstance(instruction.argval, CodeType):
            yield from _instructions(instruction.argval)


def _is_installed(value: type | FunctionType) -> bool:
    """Whether a worker finds this very function or class by its name."""
    module = sys.modules.get(value.__module__)
    found = reduce(lambda at, name: getattr(at, name, None), value.__qualname__.split("."), module)
    return value.__module__ == "builtins" or (found is value and not is_own(value.__module__))


def _state(value: Any) -> Any:
    """What an object is made again from: as a rule, what it gives to pickle."""
    if any(value is generator for generator in _GLOBAL_GENERATORS):
        return None
    if cache := reduce_cache(value):
        return cache[1][-1], cache[2]  # the function, and the attributes
    if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
        return value.py_func, value.targetoptions  # Its pickle has a random tag.
    if isinstance(value, pl.DataFrame):  # Polars' pickles depend on how the rows lie in memory.
        return value.get_columns()
    if isinstance(value, pl.Series):
        return value.name, str(value.dtype), value.to_list()
    reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
    reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        if is_own(module := getattr(value, "__module__", None)):
            raise NoDigestError(f"is copied only as a name in {module}")
        return module, reduced
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]
