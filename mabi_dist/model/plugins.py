"""A user's own family or learner. It travels as source, so that workers need no copy of it."""

import hashlib
import inspect
import linecache
import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from functools import cached_property
from types import ModuleType
from typing import Any

from mabi_dist.errors import MabiError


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
    given: Callable[..., Any] | None = field(default=None, compare=False)
    """The function or class itself, where the caller handed that over. `source` is then not run."""

    def module(self) -> ModuleType:
        """Runs the source, once in a process."""
        digest = hashlib.sha256(repr((self.filename, self.source)).encode()).hexdigest()
        name = f"mabi_plugin_{digest[:16]}"
        if name not in sys.modules:
            module = ModuleType(name)
            module.__file__, module.__package__ = self.filename, self.package
            lines = self.source.splitlines(keepends=True)
            linecache.cache[self.filename] = (len(self.source), None, lines, self.filename)
            sys.modules[name] = module
            try:
                with redirect_stdout(sys.stderr):  # standard output is for results
                    exec(compile(self.source, self.filename, "exec"), module.__dict__)
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]

    def target(self) -> Callable[..., Any]:
        return self.given if self.given is not None else getattr(self.module(), self.name)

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


class _ErrorContext:
    """It is entered in every round, and a class costs a third of a generator."""

    def __init__(self, plugin: Plugin) -> None:
        self._plugin = plugin

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        # Code that was handed over runs in the caller's process, where a debugger can reach it.
        if not isinstance(error, Exception | SystemExit) or self._plugin.given is not None:
            return
        name, file = self._plugin.name, self._plugin.filename
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == file]
        place = f"{file}, line {lines[-1]}" if lines else file
        cause = f"{type(error).__name__}: {error}"
        raise MabiError(f"the plug-in {name} ({place}) raised {cause}") from error
