"""An entry of `scenarios` becomes a scenario for each point of its axes."""

import hashlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from mabi_dist import data, engine
from mabi_dist.model.families import FAMILIES, custom
from mabi_dist.model.families.arrays import ArrayFile
from mabi_dist.model.interference import Interference
from mabi_dist.model.parameters import Span
from mabi_dist.model.scenario import Scenario
from mabi_dist.spec.axes import Point, label, points, written
from mabi_dist.spec.fields import SIZES, FamilyReader, fields_by_key, takes_list
from mabi_dist.spec.files import Files
from mabi_dist.spec.paths import with_absolute_paths
from mabi_dist.spec.plugins import find_plugin, is_plugin
from mabi_dist.spec.section import REQUIRED, Section
from mabi_dist.text import count, quoted

MOST_INSTANCES = 10**9
_UNIT_KEYS = ("links", "exclude")
"""These go with `units`. The layout that they give stands for them in the id."""
_COMMON_KEYS = ("arms", "better", "distance", "instance_seed")
_ADDED_KEYS = (*_COMMON_KEYS, *_UNIT_KEYS)
"""A plug-in's own parameter of such a name goes to the plug-in alone."""
Columns = dict[str, str | int | float | None]


@dataclass(frozen=True)
class ScenarioConfig:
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


def list_keys(entry: Section, files: Files) -> set[str]:
    """The keys of this entry whose one value is a list."""
    named, keys = entry.get("family"), set[str]()
    for name in named if isinstance(named, list) else [named]:
        if is_plugin(name):
            found = find_plugin(entry, "family", name, files)
            keys |= {"bounds", *found.lists} | ({"arms", "exclude"} - found.defaults.keys())
        elif kind := FAMILIES.get(str(name).lower()):
            keys |= {"arms", "exclude"}
            keys |= {key for key, field in fields_by_key(kind).items() if takes_list(field)}
    return keys


def read_scenarios(entry: Section, seeds: list[int], files: Files) -> Iterator[ScenarioConfig]:
    """The scenario at each point of the entry's axes and each master seed."""
    for point in points(entry, list_keys(entry, files)):
        for seed in seeds:
            axes = point.axes | ({"master_seed": seed} if len(seeds) > 1 else {})
            yield _read_scenario(Point(point.section, axes), seed, files)


def _read_scenario(point: Point, master_seed: int, files: Files) -> ScenarioConfig:
    section, family_name = point.section, point.section.text("family")
    found = find_plugin(section, "family", family_name, files) if is_plugin(family_name) else None
    family_name = found.short if found else section.choice("family", FAMILIES)
    kind = custom.Custom if found else FAMILIES[family_name]
    keys = fields_by_key(kind)
    own = found.own_keys(custom.OFFERED) if found else []
    if "response" in keys and "response" in section.values:
        raise section.error(
            "response", "names a column of the units file, so it goes under `units`"
        )
    taken = ["name", "family", "instances"]
    taken += [key for key in keys if key not in (*_COMMON_KEYS, "response")]
    section.allow([*taken, *_COMMON_KEYS, *(_UNIT_KEYS if "units" in keys else ()), *own])
    plugin_values = {k: v for k, v in section.values.items() if k in own and k not in taken}

    name = section.text("name", family_name)
    if "name" in section.values:
        section = replace(section, context=f"{section.context}; in the scenario {quoted(name)}")
    reader = FamilyReader(kind, _without(section, plugin_values), files)
    if found and "instance_seed" in reader.section.values:
        found = found.without_source()
    section = replace(section, variables=reader.size)
    sizes = {key: reader.size(key) for key in SIZES}
    plugin = found.called_with(section, custom.OFFERED, taken) if found else None
    family = reader.family(sizes, plugin)
    if found and found.defaults.get("xy") is REQUIRED and family.layout.map is None:
        raise section.error(
            "family", f"{found.short} takes `xy`, and these units have no positions"
        )

    has_response = "units" in section.values and files.units(section).response is not None
    if has_response and "response" not in keys:
        raise section.error("units", f"only the family `data` has a `response`, not {family_name}")

    instances = section.count("instances", MOST_INSTANCES, 1)
    mapping = with_absolute_paths(section.values, section.folder)
    mapping |= {key: plugin_values[key] for key in _ADDED_KEYS if key in plugin_values}
    section = reader.section
    columns = _columns(family, section)
    if found and plugin:
        mapping["family"] = found.reference
        columns |= plugin_columns("family", found.defaults | plugin.arguments)
    mapping["name"] = name
    defining = f"{engine.VERSION} {master_seed} {family.digest}"
    if plugin and plugin.code_digest:
        defining += f" {plugin.code_digest}"
    digest = hashlib.sha256(defining.encode()).hexdigest()
    scenario = Scenario(name, digest[:16], family, master_seed)
    shown = label(name, point.axes)
    arms = _arm_names(section, family.k)
    if arms:
        mapping["arms"] = list(arms)
    return ScenarioConfig(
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


def _columns(parameters: Any, section: Section) -> Columns:
    columns: Columns = {}
    for key, field in fields_by_key(parameters.__class__).items():
        value = getattr(parameters, field.name)
        if isinstance(value, Interference):
            columns |= {key: value.kind} | _columns(value, section)
        elif isinstance(value, tuple):
            columns[key] = written([_shown(item) for item in value])
        elif isinstance(value, ArrayFile):
            columns[key] = Path(section.text(key)).name
        elif isinstance(value, int | float | str) and key not in SIZES:
            columns[key] = value
    return columns


def _shown(item: float | Span) -> Any:
    if isinstance(item, Span):
        return item.low if item.low == item.high else {"low": item.low, "high": item.high}
    return item


def plugin_columns(prefix: str, arguments: dict[str, Any]) -> Columns:
    numbers = {key: value for key, value in arguments.items() if isinstance(value, int | float)}
    return {f"{prefix}_{key}": float(value) for key, value in numbers.items()}
