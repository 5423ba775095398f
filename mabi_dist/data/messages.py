"""The phrases that the readers' messages share: users' values, lists, and the keys to set."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from mabi_dist.text import ON_COMMAND_LINE, option, quoted, suggest

_KEYS_ARE_OPTIONS = ContextVar("keys_are_options", default=False)


def excerpt(value: object) -> str:
    """A user's value in quotes, cut to 60 characters."""
    text = "" if value is None else str(value)
    return quoted(text if len(text) <= 60 else text[:59] + "…")


def listed(names: Sequence[str], most: int = 5) -> str:
    """The names as "a, b and c", or as "a, b and 7 more"."""
    shown = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most else [*names]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def suggest_label(label: str, choices: Iterable[str]) -> str:
    """The sentence of `suggest`, where the choices come from a file and may hold anything."""
    return suggest(label, (excerpt(choice)[1:-1] for choice in choices))


@contextmanager
def keys_as_options() -> Iterator[None]:
    """Makes `as_key` name the options of `init`, which has no spec yet to put keys in."""
    token = _KEYS_ARE_OPTIONS.set(True)
    try:
        yield
    finally:
        _KEYS_ARE_OPTIONS.reset(token)


def as_key(key: str, value: str | None = None) -> str:
    """A key that is also an option of `init`, as the user would type it: `every: 1d`."""
    if _KEYS_ARE_OPTIONS.get() and not ON_COMMAND_LINE.get():
        return f"`{option(key, value)}`"
    name, separator = (option(key), " ") if _KEYS_ARE_OPTIONS.get() else (key, ": ")
    if value is None:
        return f"`{name}`"
    written = f'"{value}"' if "%" in value else value
    return f"`{name}{separator}{written}`"


def as_columns(key: str, names: Sequence[str]) -> str:
    """How to make the `id` or the `time` of several columns."""
    flag = "id" if key == "id" else "time_columns"
    given = option(flag, list(names))
    if ON_COMMAND_LINE.get():
        given = " ".join(option(flag, name) for name in names)
    if _KEYS_ARE_OPTIONS.get():
        return f"`{given}` in place of {as_key(key)}"
    written = ", ".join(map(_in_yaml, names))
    return f"`{key}_columns: [{written}]` in place of `{key}` (for `init`, `{given}`)"


def as_where(column: str, values: Sequence[object]) -> str:
    """How to choose the rows that have these values in a column."""
    if not _KEYS_ARE_OPTIONS.get():
        return f"`where: {{{_in_yaml(column)}: [{', '.join(map(_in_yaml, values))}]}}`"
    if ON_COMMAND_LINE.get():
        return f"`{' '.join(option('where', f'{column}={value}') for value in values)}`"
    return f"`{option('where', {column: list(values)})}`"


def _in_yaml(text: object) -> str:
    plain = re.fullmatch(r"(?ai)(?!(true|false|null|yes|no|on|off)$)[a-z]\w*", str(text))
    return str(text) if plain else json.dumps(str(text), ensure_ascii=not str(text).isprintable())
