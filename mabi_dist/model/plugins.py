"""A user's own code. It travels as source or as a pickle, so that workers need no copy of it."""

import hashlib
import inspect
import linecache
import pickle
import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any

from mabi_dist.errors import MabiError

if TYPE_CHECKING:
    import numpy as np

_unpickled: dict[str | None, Callable[..., Any]] = {}
"""The objects that this worker has been sent, by their digests."""


@dataclass(frozen=True)
class Plugin:
    name: str
    source: str
    arguments: dict[str, Any] = field(hash=False)
    imported_source: str | None = None
    """Of the module that defines `name`, where `source` only imports it. It is part of the id."""
    filename: str = field(default="<plug-in>", compare=False)
    package: str = field(default="", compare=False)
    batched: bool = field(default=False, compare=False)
    """Whether it serves many seeds in one call."""
    given: Callable[..., Any] | None = field(default=None, compare=False, repr=False)
    """The function or class itself, in the process that handed it over. `source` is not run."""
    code_digest: str | None = None
    """Of that object and all that it uses. It is part of the id, and picks no random numbers."""
    pickled: "np.ndarray | None" = field(default=None, compare=False, repr=False)
    """That object as it was when its digest was taken, if it is meant for workers."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) if self.pickled is None else vars(self) | {"given": None}

    def module(self) -> ModuleType:
        """Runs the source, once in a process."""
        digest = hashlib.sha256(repr((self.filename, self.source)).encode()).hexdigest()
        name = f"mabi_plugin_{digest[:16]}"
        if name not in sys.modules:
            module = ModuleType(name)
            module.__file__, module.__package__ = self.filename, self.package
            _show_in_tracebacks(self.filename, self.source.splitlines(keepends=True))
            sys.modules[name] = module
            try:
                with redirect_stdout(sys.stderr):  # standard output is for results
                    exec(compile(self.source, self.filename, "exec"), module.__dict__)
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]

    def target(self) -> Callable[..., Any]:
        if self.given is not None:
            return self.given
        if self.pickled is None:
            return getattr(self.module(), self.name)
        if self.code_digest not in _unpickled:
            _unpickled[self.code_digest], files = pickle.loads(self.pickled.data)
            for file, lines in files.items():
                _show_in_tracebacks(file, lines)
        return _unpickled[self.code_digest]

    @cached_property
    def parameters(self) -> frozenset[str]:
        return frozenset(inspect.signature(self.target()).parameters)

    def __call__(self, **offered: Any) -> Any:
        """Calls it with the spec's arguments, and with those of the offered ones that it names."""
        named = {key: value for key, value in offered.items() if key in self.parameters}
        return self.target()(**named, **self.arguments)

    def blamed(self) -> "_ErrorContext":
        """A context that turns whatever its code raises into an error that names the line."""
        return _ErrorContext(self)


def _show_in_tracebacks(file: str, lines: list[str]) -> None:
    linecache.cache[file] = (sum(map(len, lines)), None, lines, file)


class _ErrorContext:
    """It is entered in every round, and a class costs a third of a generator."""

    def __init__(self, plugin: Plugin) -> None:
        self._plugin = plugin

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        if not isinstance(error, Exception | SystemExit):
            return
        if self._plugin.given is not None and self._plugin.pickled is None:
            return  # It runs only in the caller's process, where a debugger can reach it.
        name, file = self._plugin.name, self._plugin.filename
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == file]
        place = f"{file}, line {lines[-1]}" if lines else file
        cause = f"{type(error).__name__}: {error}"
        raise MabiError(f"the plug-in {name} ({place}) raised {cause}") from error
