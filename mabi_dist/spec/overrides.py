"""`--set PATH=VALUE` edits a spec before it is checked, so that it meets the file's own checks."""

import copy
import re
from collections.abc import Iterator, Mapping
from typing import Any

from mabi_dist.errors import InputError
from mabi_dist.spec import Overrides
from mabi_dist.spec.document import MOST_DEPTH, LineMapping, from_python, parse
from mabi_dist.spec.objects.references import name_of
from mabi_dist.text import count, quoted, suggest

_NAMED_BY = ("name", "preset", "design", "family")
"""An entry without a name goes by the first of the others that it has, as in the tables."""


def override(values: dict[str, Any], overrides: Overrides, file: str) -> dict[str, Any]:
    for path, value in _changes(overrides):
        try:
            values = _set(values, re.sub(r"\[(\d+)\](?=\.|$)", r".\1", path), value, [])
        except _NoSuchPlace as error:
            raise InputError(f"{file}: cannot set {path[:200]}: {error}") from None
    return values


class _NoSuchPlace(Exception):
    """The message is the cause."""


def _changes(overrides: Overrides) -> Iterator[tuple[str, Any]]:
    if isinstance(overrides, Mapping):
        yield from ((str(path), from_python(value)) for path, value in overrides.items())
        return
    for text in [overrides] if isinstance(overrides, str) else overrides:
        path, equals, value = str(text).partition("=")
        if not equals or not path.strip():
            raise InputError(f"An override is PATH=VALUE, such as seeds=1000, not {text!r}.")
        yield path.strip(), from_python(parse(value, f"the value of {path.strip()}"))


def _set(holder: Any, path: str, value: Any, above: list[str]) -> Any:
    """A changed copy, because an anchor may share `holder` with other entries."""
    if len(above) > MOST_DEPTH:
        raise _NoSuchPlace(f"it is nested past the limit of {MOST_DEPTH} levels")
    key: int | str
    if isinstance(holder, list):
        key, rest = _entry(holder, path, ".".join(above))
        changed: Any = list(holder)
        inner = holder[key]
    else:
        key, dot, rest = path.partition(".")
        if not key or (dot and not rest):
            raise _NoSuchPlace("a key is missing beside a dot")
        changed = copy.copy(_as_mapping(holder, above))
        inner = changed.get(key)
        keeps_its_line = rest and isinstance(inner, LineMapping | list)
        if isinstance(changed, LineMapping) and not keeps_its_line:
            changed.lines = changed.lines | {key: None}
    if not rest:
        changed[key] = _marked(value)
    else:
        changed[key] = _set(inner, rest, value, [*above, str(key)])
    return changed


def _marked(value: Any) -> Any:
    """The value with mappings that say, in a message, that they are on no line of the file."""
    if isinstance(value, list):
        return [_marked(item) for item in value]
    if not isinstance(value, dict):
        return value
    mapping = LineMapping(None)
    mapping.update({key: _marked(item) for key, item in value.items()})
    return mapping


def _as_mapping(holder: Any, above: list[str]) -> dict[str, Any]:
    """The mapping that a value stands for, such as `verdict: true` or `interference: none`."""
    if isinstance(holder, dict):
        return holder
    if holder is None or above[-1] == "verdict":
        return LineMapping(None)
    if above[-1] == "interference":
        return _marked({"kind": holder})
    raise _NoSuchPlace(f"{'.'.join(above)} is the one value {holder!r}, and has no keys")


def _entry(items: list[Any], path: str, where: str) -> tuple[int, str]:
    """The entry with which the path begins, and the rest of the path. A name may hold dots."""
    names = [_name(item) for item in items]
    fitting = [name for name in names if name and f"{path}.".startswith(f"{name}.")]
    if fitting:
        name = max(fitting, key=len)
        found = [number for number, each in enumerate(names) if each == name]
        if len(found) > 1:
            hint = f"Use the number of one: {', '.join(map(str, found[:30]))}."
            raise _NoSuchPlace(f"{where} has {len(found):,} entries named {quoted(name)}. {hint}")
        return found[0], path[len(name) + 1 :]
    word, _, rest = path.partition(".")
    if re.fullmatch(r"[0-9]{1,9}", word) and int(word) < len(items):
        return int(word), rest
    hint = f"It has {count(len(items), 'entry')}, numbered from 0."
    if any(names) and not word.isdigit():
        hint = suggest(word, dict.fromkeys(filter(None, names)))
    raise _NoSuchPlace(f"{where} has no entry {word!r}. {hint}")


def _name(item: Any) -> str:
    named = [item[key] for key in _NAMED_BY if key in item] if isinstance(item, dict) else []
    if not named or isinstance(named[0], list | dict):
        return ""
    return name_of(named[0]) if callable(named[0]) else str(named[0])
