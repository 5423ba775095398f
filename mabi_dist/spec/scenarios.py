"""An entry of `scenarios` becomes families. A family's dataclass fields say what its keys are."""

import hashlib
from collections.abc import Callable, Collection, Iterator
from dataclasses import MISSING, Field, dataclass, fields, replace
from functools import cache, cached_property
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, get_args, get_origin

from mabi_dist import data, engine
from mabi_dist.engine.cost import check_layout
from mabi_dist.model.families import FAMILIES, custom
from mabi_dist.model.families.arrays import ArrayFile
from mabi_dist.model.families.family import check_size
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.interference import KINDS, Interference
from mabi_dist.model.parameters import Span, spec_key
from mabi_dist.model.scenario import Scenario
from mabi_dist.spec.axes import Point, label, points, written
from mabi_dist.spec.files import Files, with_absolute_paths
from mabi_dist.spec.plugins import find_plugin, is_plugin
from mabi_dist.spec.section import REQUIRED, Section
from mabi_dist.text import count, quoted

MOST_INSTANCES = 10**9
_SIZES = ("N", "T", "k")
_UNIT_KEYS = ("links", "exclude")
"""These go with `units`. The layout that they give stands for them in the id."""
_ADDED_KEYS = ("arms", *_UNIT_KEYS)
"""A plug-in's own parameter of such a name goes to the plug-in alone."""
_PENDING = object()
Columns = dict[str, str | int | float | None]


@dataclass(frozen=True)
class Setting:
    """A scenario as its spec gives it."""

    scenario: Scenario
    instances: int
    family_name: str
    label: str
    axes: dict[str, Any]
    mapping: dict[str, Any]
    """Its entry at this point of the axes, with absolute paths."""
    columns: Columns
    """The family's own parameters."""
    section: Section
    files: Files
    arms: tuple[str, ...] | None
    """Their names, if they have any. These are part of no id."""

    @cached_property
    def units(self) -> "data.Units | None":
        """The user's own, if it has them."""
        given = getattr(self.scenario.family, "units", None)
        return None if given is None else self.files.units(self.section)

    @property
    def unit_ids(self) -> list[str] | None:
        return self.units.ids if self.units else None


@cache
def _keys(kind: type) -> dict[str, Field[Any]]:
    return {spec_key(field): field for field in fields(kind) if field.name != "plugin"}


def list_keys(entry: Section, files: Files) -> set[str]:
    """The keys of this entry whose one value is a list."""
    named, keys = entry.get("family"), set[str]()
    for name in named if isinstance(named, list) else [named]:
        if is_plugin(name):
            found = find_plugin(entry, "family", name, files)
            keys |= {"bounds", *found.lists} | ({"arms", "exclude"} - found.defaults.keys())
        elif kind := FAMILIES.get(str(name).lower()):
            own = _keys(kind).items()
            keys |= {"arms", "exclude"}
            keys |= {key for key, field in own if get_origin(_required(field.type)) is tuple}
    return keys


def read_settings(entry: Section, seeds: list[int], files: Files) -> Iterator[Setting]:
    """One for each point of the entry's axes and each master seed."""
    for point in points(entry, list_keys(entry, files)):
        for seed in seeds:
            axes = point.axes | ({"master_seed": seed} if len(seeds) > 1 else {})
            yield _read_setting(Point(point.section, axes), seed, files)


def _read_setting(point: Point, master_seed: int, files: Files) -> Setting:
    section, family_name = point.section, point.section.text("family")
    found = find_plugin(section, "family", family_name, files) if is_plugin(family_name) else None
    family_name = found.short if found else section.choice("family", FAMILIES)
    kind = custom.Custom if found else FAMILIES[family_name]
    keys = _keys(kind)
    own = found.own_keys(custom.OFFERED) if found else []
    taken = ["name", "family", "instances", *keys]
    section.allow([*taken, "arms", *(_UNIT_KEYS if "units" in keys else ()), *own])
    theirs = {
        key: value for key, value in section.values.items() if key in own and key not in taken
    }

    values: dict[str, Any] = {}

    def given(key: str) -> Any:
        if key not in values:
            values[key] = _PENDING
            values[key] = _read(_without(section, theirs), key, keys[key], files)
        if values[key] is _PENDING:
            raise section.error(key, "depends on itself")
        return values[key]

    def size(name: str) -> int:
        with section.checking():
            number = kind.size(name, given)
            check_size(name, number)
        return number

    name = section.text("name", family_name)
    context = (
        f"{section.context}; in the scenario {quoted(name)}" if "name" in section.values else ""
    )
    section = replace(section, variables=size, context=context or section.context)
    sizes = {name: size(name) for name in _SIZES}
    arguments: dict[str, Any] = {}
    if found:
        arguments["plugin"] = found.called_with(section, custom.OFFERED, taken)
    arguments |= {field.name: given(key) for key, field in keys.items()} | sizes
    for key in _SIZES:
        if key in section.values and not _rounds_to(given(key), sizes[key], values):
            raise section.error(key, f"is {given(key):g}, but the other keys make it {sizes[key]}")
    with section.checking():
        family = kind(**arguments)
        check_layout(family.layout)
    if found and found.defaults.get("xy") is REQUIRED and family.layout.map is None:
        raise section.error(
            "family", f"{found.short} takes `xy`, and these units have no positions"
        )

    instances = section.count("instances", MOST_INSTANCES, 1)
    mapping = with_absolute_paths(section.values, section.folder)
    mapping |= {key: theirs[key] for key in _ADDED_KEYS if key in theirs}
    section = _without(section, theirs)
    columns = _columns(family, section)
    if found:
        mapping["family"] = found.reference
        columns |= plugin_columns("family", found.defaults | arguments["plugin"].arguments)
    mapping["name"] = name
    digest = hashlib.sha256(f"{engine.VERSION} {master_seed} {family.digest}".encode()).hexdigest()
    scenario = Scenario(name, digest[:16], family, master_seed)
    shown = label(name, point.axes)
    arms = _arm_names(section, family.k)
    if arms:
        mapping["arms"] = list(arms)
    return Setting(
        scenario, instances, family_name, shown, point.axes, mapping, columns, section, files, arms
    )


def _without(section: Section, keys: Collection[str]) -> Section:
    return replace(section, values={k: v for k, v in section.values.items() if k not in keys})


def _arm_names(section: Section, k: int) -> tuple[str, ...] | None:
    if "arms" not in section.values:
        return None
    if not isinstance(section.get("arms"), list):
        cause = "must be a list of names, such as [old, new]. The number of arms is `k`."
        raise section.error("arms", cause)
    names = [replace(section, values={"arms": name}).text("arms") for name in section.items("arms")]
    if len(names) != k:
        raise section.error("arms", f"has {count(len(names), 'name')} for {k} arms")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise section.error("arms", f"two arms are both named {repeated[0]!r}")
    return tuple(names)


def _rounds_to(asked: float, size: int, values: dict[str, Any]) -> bool:
    """Only a size that the spec itself sets may differ from what was asked, by rounding."""
    from_file = values.get("units") is not None or "file" in values
    return asked == size or (isinstance(asked, float) and not from_file)


def _required(annotation: Any) -> Any:
    """`X` of `X | None`."""
    if isinstance(annotation, UnionType):
        return next(option for option in get_args(annotation) if option is not NoneType)
    return annotation


def _read(section: Section, key: str, field: Field[Any], files: Files) -> Any:
    if key == "units":
        return _layout(section, field, files)
    if key not in section.values and field.default is not MISSING:
        return field.default
    if key not in section.values and key in _SIZES:
        return None
    kind = float if key == "N" else _required(field.type)
    readers: dict[Any, Callable[[], Any]] = {
        int: lambda: section.whole(key),
        float: lambda: section.number(key),
        tuple[float, ...]: lambda: tuple(section.as_number(key, v) for v in section.items(key)),
        tuple[Span, ...]: lambda: tuple(_span(section, key, v) for v in section.items(key)),
        Interference: lambda: _interference(section, field.default, files),
        ArrayFile: lambda: files.tables(section),
    }
    if key == "history":
        return files.history(section).values
    return section.choice(key, get_args(kind)) if get_origin(kind) is Literal else readers[kind]()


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
    value = scenario.get("interference")
    if not isinstance(value, dict):
        value = {"kind": scenario.choice("interference", KINDS)}
    section = scenario.nested("interference", value)
    kind = KINDS[section.choice("kind", KINDS, default.kind)]
    section.allow(["kind", *_keys(kind)])
    with section.checking():
        return kind(
            **{key: _read(section, key, field, files) for key, field in _keys(kind).items()}
        )


def _columns(parameters: Any, section: Section) -> Columns:
    columns: Columns = {}
    for key, field in _keys(parameters.__class__).items():
        value = getattr(parameters, field.name)
        if isinstance(value, Interference):
            columns |= {key: value.kind} | _columns(value, section)
        elif isinstance(value, tuple):
            columns[key] = written([_shown(item) for item in value])
        elif isinstance(value, ArrayFile):
            columns[key] = Path(section.text(key)).name
        elif isinstance(value, int | float | str) and key not in _SIZES:
            columns[key] = value
    return columns


def _shown(item: float | Span) -> Any:
    if isinstance(item, Span):
        return item.low if item.low == item.high else {"low": item.low, "high": item.high}
    return item


def plugin_columns(prefix: str, arguments: dict[str, Any]) -> Columns:
    numbers = {key: value for key, value in arguments.items() if isinstance(value, int | float)}
    return {f"{prefix}_{key}": float(value) for key, value in numbers.items()}
