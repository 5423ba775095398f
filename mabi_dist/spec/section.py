"""A mapping of the spec: reads its values as typed ones, and says where a bad one stands."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mabi_dist.errors import InputError, ParameterError
from mabi_dist.spec.document import LineMapping
from mabi_dist.spec.expressions import SCENARIO_NAMES, ExpressionError, Variables, evaluate
from mabi_dist.text import CONTROL_CHARACTERS, suggest

REQUIRED: Any = object()


class SpecError(InputError):
    """An error whose message names its place in the spec."""

    def __init__(self, place: str, where: str, key: str | None, cause: str) -> None:
        super().__init__(place, where, key, cause)
        self.place, self.where, self.key, self.cause = place, where, key, cause

    def __str__(self) -> str:
        return f"{self.place}: {self.problem(self.where)}"

    def problem(self, where: str = "") -> str:
        """The message without the file, for an entry that the program made and no user wrote."""
        name = ".".join(filter(None, [where, self.key]))
        return f"{name}: {self.cause}" if name else self.cause


def _no_variables(name: str) -> float:
    raise ExpressionError(f"cannot depend on {name} here")


@dataclass(frozen=True)
class Section:
    values: dict[str, Any]
    file: str
    folder: Path
    """Paths are relative to this."""
    where: str = ""
    """Such as `policies[1]`."""
    written: Any = None
    """The mapping as the file has it, with its axes and lines."""
    variables: Variables = _no_variables
    context: str = ""
    """The point of the axes, for messages."""
    names: tuple[str, ...] = SCENARIO_NAMES
    """The variables and functions that its expressions may use."""

    def error(self, key: str | None, cause: str, kind: type[SpecError] = SpecError) -> SpecError:
        place = self.file
        if isinstance(self.written, LineMapping):
            line = self.written.line_of(key)
            place += ", in an override" if line is None else f", line {line}"
        # A cause that ends in a sentence of its own needs no more context than its line.
        context = "" if cause.endswith((".", "?")) else self.context
        return kind(place, self.where, key, cause + context)

    @contextmanager
    def checking(self, key: str | None = None) -> Iterator[None]:
        """Adds the place in the spec to the model's errors, and with a key to files' errors too."""
        try:
            yield
        except ParameterError as error:
            raise self.error(key or error.key, error.cause) from None
        except InputError as error:
            if key is None or isinstance(error, SpecError):
                raise
            raise self.error(key, str(error)) from None

    def allow(self, keys: Collection[str]) -> None:
        for key in self.values:
            if key not in keys:
                cut = key.count(")") > key.count("(")
                hint = "Inside { }, quote text that has a comma." if cut else suggest(key, keys)
                raise self.error(key, f"unknown key {key!r}. {hint}")

    def get(self, key: str, default: Any = REQUIRED) -> Any:
        value = self.values.get(key, default)
        if value is REQUIRED:
            raise self.error(None, f"the key {key!r} is missing")
        if value is None and default is not None:
            raise self.error(key, "has no value")
        return value

    def nested(self, key: str, value: Any, index: int | None = None) -> "Section":
        """The section of `value`, which stands under `key`, or at `index` of the list there."""
        name = key if index is None else f"{key}[{index}]"
        if not isinstance(value, dict):
            raise self.error(key, f"{name} must be a mapping of keys to values")
        written = value if isinstance(value, LineMapping) else (self.written or {}).get(key)
        return replace(
            self,
            values=value,
            where=".".join(filter(None, [self.where, name])),
            written=written if isinstance(written, LineMapping) else self.written,
        )

    def as_number(self, key: str, value: Any) -> float:
        try:
            return evaluate(value, self.variables, self.names)
        except ExpressionError as error:
            raise self.error(key, str(error)) from None

    def number(self, key: str, default: Any = REQUIRED) -> float:
        return self.as_number(key, self.get(key, default))

    def whole(self, key: str, default: Any = REQUIRED) -> int:
        value = self.get(key, default)
        number = self.as_number(key, value)
        if isinstance(value, int):
            return value
        # An expression such as 1000^(1/3) misses its whole number by rounding alone.
        if not math.isclose(number, round(number), rel_tol=1e-14):
            raise self.error(key, f"must be a whole number, not {number}")
        return round(number)

    def count(self, key: str, most: int, default: Any = REQUIRED) -> int:
        count = self.whole(key, default)
        if not 1 <= count <= most:
            raise self.error(key, f"must be at least 1 and at most {most:,}, not {count:.12g}")
        return count

    def flag(self, key: str, default: bool = False) -> bool:
        if not isinstance(value := self.get(key, default), bool):
            raise self.error(key, f"must be true or false, not {value!r}")
        return value

    def text(self, key: str, default: Any = REQUIRED) -> str:
        value = self.get(key, default)
        if isinstance(value, dict | list) or not str(value).strip():
            raise self.error(key, "must be one piece of text")
        if CONTROL_CHARACTERS.search(str(value)):
            raise self.error(key, f"{value!r} holds a control character")
        return str(value).lower() if isinstance(value, bool) else str(value)

    def choice(self, key: str, choices: Collection[str], default: Any = REQUIRED) -> str:
        value = self.text(key, default)
        if value.lower() not in choices:
            raise self.error(key, f"unknown {key} {value!r}. {suggest(value, choices)}")
        return value.lower()

    def items(self, key: str, default: Any = REQUIRED) -> list[Any]:
        value = self.get(key, default)
        if not isinstance(value, list) or not value:
            raise self.error(key, "must be a list with at least one entry")
        return value

    def path(self, key: str) -> Path:
        return self.folder / Path(self.text(key)).expanduser()
