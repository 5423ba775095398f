"""Reads a YAML file into dicts and lists that remember their lines, within fixed limits."""

import io
import json
import logging
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mabi_dist import data
from mabi_dist.data.formats.text import LEGACY, decode, detect_encoding
from mabi_dist.errors import InputError

log = logging.getLogger(__name__)

MOST_BYTES = 8_000_000
MOST_DEPTH = 12
MOST_VALUES = 2_000_000
"""The most values in a file, with every alias written out."""

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_NUMBER = re.compile(r"-?\d{1,30}(\.\d{1,30})?(e[-+]\d+)?")


class LineMapping(dict[str, Any]):
    """A mapping of the file. The line of what an override has set is None."""

    def __init__(self, line: int | None) -> None:
        self.line = line
        self.lines: dict[str, int | None] = {}

    def line_of(self, key: str | None) -> int | None:
        return self.lines.get(key or "", self.line)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > MOST_BYTES:
        raise InputError(f"{path}: the file is past the size limit of {MOST_BYTES // 10**6} MB")
    text = decode(raw, str(path))
    if detect_encoding(raw) == LEGACY:
        log.warning("%s is not UTF-8, so it was read as Windows-1252.", path)
    return text


def parse(text: str, name: str, pure: bool = False) -> Any:
    from ruamel.yaml import YAML, YAMLError

    # Text copied from a web page has no-break spaces, which YAML does not take for spaces.
    text = text.replace("\u00a0", " ")
    try:
        return _Builder(YAML(typ="safe", pure=pure).parse(text), name).document()
    except YAMLError as error:
        problem = getattr(error, "problem", None) or getattr(error, "reason", "")
        # The C parser is 20 times faster, but rejects some YAML 1.2, such as {family: my.py:f}.
        if not pure and ("unexpected ':'" in problem or len(text) < 50_000):
            return parse(text, name, pure=True)
        mark, opened = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
        place = f"{name}, line {mark.line + 1}" if mark else name
        since = f" ({getattr(error, 'context', '')} from line {opened.line + 1})" if opened else ""
        raise InputError(f"{place}: this is not valid YAML: {problem}{since}") from None


def dump(values: Any, *, inline: bool = False, quotes: bool = False) -> str:
    """YAML that `parse` reads as these values, on one line if `inline`."""
    from ruamel.yaml import YAML

    yaml, text = YAML(), io.StringIO()
    yaml.width = sys.maxsize if inline else 4096
    yaml.default_flow_style = inline
    if quotes:
        yaml.default_style = '"'  # type: ignore[assignment]
    yaml.indent(sequence=4, offset=2)
    yaml.dump(json.loads(json.dumps(values)), text)
    return text.getvalue()


def _plain(text: str) -> Any:
    """A number only if nothing of its spelling is lost: `066` and `1.10` may be names.

    Where a number is wanted, text is read as an expression, so these and `1e-3` work there too.
    """
    if match := _NUMBER.fullmatch(text):
        number = float(text) if match[1] or match[2] else int(text)
        return number if str(number) == text else text
    return _WORDS.get(text.lower(), text)


class _Builder:
    def __init__(self, events: Iterator[Any], name: str) -> None:
        self._events, self._name = events, name
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, size, height
        self._count = self._deepest = 0

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._name}, line {event.start_mark.line + 1}: {cause}")

    def document(self) -> Any:
        documents: list[Any] = []
        for event in self._events:
            if _kind(event) == "DocumentStart":
                if (value := self._value(next(self._events), 0)) is not None:
                    documents.append(value)
                if len(documents) > 1:
                    raise self._error(event, "a second document starts here; a spec is one")
        return documents[0] if documents else None

    def _value(self, event: Any, depth: int) -> Any:
        kind, before, outer = _kind(event), self._count, self._deepest
        size, height = 1, 0
        if kind == "Alias":
            if event.anchor not in self._anchors:
                raise self._error(event, f"the alias *{event.anchor} follows no finished anchor")
            value, size, height = self._anchors[event.anchor]
        self._count, self._deepest = before + size, depth + height
        if self._count > MOST_VALUES:
            cause = f"more than the limit of {MOST_VALUES:,} values, with aliases written out"
            raise self._error(event, cause)
        if self._deepest > MOST_DEPTH:
            raise self._error(event, f"nested past the limit of {MOST_DEPTH} levels")
        if kind != "Alias":
            if event.tag is not None:
                raise self._error(event, f"the tag {event.tag} is not allowed")
            if kind == "Scalar":
                value = event.value if event.style else _plain(event.value)
            elif kind == "SequenceStart":
                value = [self._value(item, depth + 1) for item in self._until("SequenceEnd")]
            else:
                value = self._mapping(event, depth)
            if event.anchor:
                self._anchors[event.anchor] = value, self._count - before, self._deepest - depth
        self._deepest = max(outer, self._deepest)
        return value

    def _until(self, end: str) -> Iterator[Any]:
        while _kind(event := next(self._events)) != end:
            yield event

    def _mapping(self, start: Any, depth: int) -> LineMapping:
        mapping = LineMapping(start.start_mark.line + 1)
        for event in self._until("MappingEnd"):
            if _kind(event) != "Scalar":
                raise self._error(event, "a key must be a plain word")
            if (key := event.value) in mapping:
                cause = f"the key {key!r} is repeated; it is first on line {mapping.lines[key]}"
                raise self._error(event, cause)
            mapping.lines[key] = event.start_mark.line + 1
            mapping[key] = self._value(next(self._events), depth + 1)
        merged = mapping.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, LineMapping):
                raise self._error(start, "<< takes a mapping, or a list of them")
            for key, value in other.items():
                mapping.setdefault(key, value)
                mapping.lines.setdefault(key, other.lines[key])
        return mapping


def _kind(event: Any) -> str:
    return type(event).__name__.removesuffix("Event")


def from_python(value: Any, depth: int = 0) -> Any:
    """A spec written in Python, with the types that a file gives. Code and frames stay."""
    if depth > MOST_DEPTH:
        raise InputError(f"the spec is nested past the limit of {MOST_DEPTH} levels")
    if callable(value) or data.is_frame(value):
        return value
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): from_python(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [from_python(item, depth + 1) for item in value]
    return value if value is None or isinstance(value, int | float) else str(value)
