"""Reads the fields of a family or a kind of interference. Their types say how."""

from collections.abc import Callable
from dataclasses import MISSING, Field, fields, replace
from functools import cache
from types import NoneType
from typing import Any, Literal, get_args, get_origin

from mabi_dist.engine.cost import check_layout
from mabi_dist.model.families.arrays import ArrayFile
from mabi_dist.model.families.family import Family, check_size
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.interference import KINDS, Interference, Weighted
from mabi_dist.model.parameters import Span, spec_key
from mabi_dist.model.plugins import Plugin
from mabi_dist.spec.axes import written
from mabi_dist.spec.files import Files
from mabi_dist.spec.section import Section
from mabi_dist.spec.weights import has_matrix, read_weights

SIZES = ("N", "T", "k")
_PENDING = object()


class FamilyReader:
    """Reads each field of a family when it is first needed, since they depend on each other."""

    def __init__(self, kind: type[Family], section: Section, files: Files) -> None:
        self.section = replace(section, variables=self.size)
        self._kind, self._files = kind, files
        self._values: dict[str, Any] = {}

    def size(self, name: str) -> int:
        """The value of N, T or k."""
        with self.section.checking():
            number = self._kind.size(name, self._value)
            check_size(name, number)
        return number

    def family(self, sizes: dict[str, int], plugin: Plugin | None) -> Family:
        keys = fields_by_key(self._kind)
        arguments: dict[str, Any] = {field.name: self._value(key) for key, field in keys.items()}
        arguments |= sizes
        if plugin is not None:
            arguments["plugin"] = plugin
        for key in SIZES:
            if key in self.section.values:
                self._check_given_size(key, sizes[key])
        with self.section.checking():
            family = self._kind(**arguments)
            check_layout(family.layout)
        return family

    def _value(self, key: str) -> Any:
        if key not in self._values:
            self._values[key] = _PENDING
            field = fields_by_key(self._kind)[key]
            self._values[key] = _read_field(self.section, key, field, self._files)
        if self._values[key] is _PENDING:
            raise self.section.error(key, "depends on itself")
        return self._values[key]

    def _check_given_size(self, key: str, size: int) -> None:
        """Only a size that no file sets may differ from what was asked, by rounding."""
        asked = self._value(key)
        from_file = self._values.get("units") is not None or "file" in self._values
        if asked != size and (from_file or not isinstance(asked, float)):
            raise self.section.error(key, f"is {asked:g}, but the other keys make it {size}")


@cache
def fields_by_key(kind: type) -> dict[str, Field[Any]]:
    return {spec_key(field): field for field in fields(kind) if field.metadata.get("in_spec", True)}


def takes_list(field: Field[Any]) -> bool:
    return get_origin(_required(field.type)) is tuple


def _read_field(section: Section, key: str, field: Field[Any], files: Files) -> Any:
    if key == "units":
        return _layout(section, field, files)
    if key == "response":
        return files.units(section).response
    if key == "interference":
        return _interference(section, field.default, files)
    if key not in section.values and field.default is not MISSING:
        return field.default
    if key not in section.values and key in SIZES:
        return None
    if key == "history":
        return files.history(section).values
    kind = float if key == "N" else _required(field.type)
    readers: dict[Any, Callable[[], Any]] = {
        int: lambda: section.whole(key),
        float: lambda: section.number(key),
        tuple[float, ...]: lambda: tuple(section.as_number(key, v) for v in section.items(key)),
        tuple[Span, ...]: lambda: tuple(_span(section, key, v) for v in section.items(key)),
        ArrayFile: lambda: files.tables(section),
    }
    return section.choice(key, get_args(kind)) if get_origin(kind) is Literal else readers[kind]()


def _required(annotation: Any) -> Any:
    """`X` of `X | None`."""
    if NoneType in get_args(annotation):
        return next(option for option in get_args(annotation) if option is not NoneType)
    return annotation


def _layout(section: Section, field: Field[Any], files: Files) -> Layout | None:
    if field.default is MISSING or {"units", "links"} & section.values.keys():
        return files.layout(section)
    if "exclude" in section.values:
        raise section.error("exclude", "needs `units` or `links`, whose ids it names")
    return None


def _span(section: Section, key: str, value: Any) -> Span:
    ends = value if isinstance(value, list) else [value, value]
    if isinstance(value, dict):
        inner = section.nested(key, value)
        inner.allow(["low", "high"])
        ends = [inner.get("low"), inner.get("high")]
    numbers = [section.as_number(key, end) for end in ends]
    if len(numbers) != 2 or numbers[0] > numbers[1]:
        raise section.error(key, f"a range is {{low: a, high: b}} with a ≤ b, not {written(value)}")
    return Span(*numbers)


def _interference(scenario: Section, default: Any, files: Files) -> Interference:
    value = scenario.get("interference", {})
    if not isinstance(value, dict):
        value = {"kind": scenario.choice("interference", KINDS)}
    section = scenario.nested("interference", value)
    own = Weighted.kind if has_matrix(scenario, files) else default.kind
    kind = KINDS[section.choice("kind", KINDS, own)]
    keys = fields_by_key(kind)
    section.allow(["kind", *keys])
    arguments = {key: _read_field(section, key, field, files) for key, field in keys.items()}
    if kind is Weighted:
        arguments["weights"] = read_weights(scenario, files)
    with section.checking():
        return kind(**arguments)
