"""The files that a spec names, each read once however many scenarios share it."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from mabi_dist import data
from mabi_dist.model.families.arrays import ArrayFile
from mabi_dist.model.geometry import layout_of
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.spec.axes import written
from mabi_dist.spec.npz import read_tables
from mabi_dist.spec.section import Section

if TYPE_CHECKING:
    from pydantic import BaseModel

log = logging.getLogger(__name__)

Value = TypeVar("Value")
Read = TypeVar("Read", "data.Units", "data.Links", "data.History")
Model = TypeVar("Model", bound="BaseModel")


class Files:
    def __init__(self) -> None:
        self._read: dict[Any, Any] = {}

    def once(self, key: Any, read: Callable[[], Value]) -> Value:
        if key not in self._read:
            self._read[key] = read()
        return self._read[key]

    def tables(self, scenario: Section) -> ArrayFile:
        path = scenario.path("file")
        with scenario.checking("file"):
            return self.once(("tables", path), lambda: read_tables(path))

    def units(self, scenario: Section) -> "data.Units":
        """Those of the units file, or else the ids of the history, or else those of the links."""
        exclude, named = _excluded(scenario), scenario.values
        if "units" in named or not ("history" in named or "links" in named):
            units = self._units_file(scenario)
        else:
            units = (self.history if "history" in named else self._links)(scenario).units
        # An id that only the history has, such as that of its totals, may be left out too.
        unknown = [name for name in exclude if name not in units.excluded]
        if unknown and "history" in named:
            unknown = [name for name in unknown if name not in self.history(scenario).excluded]
        if unknown:
            raise scenario.error("exclude", data.no_such_units(unknown, units.ids))
        return units

    def _units_file(self, scenario: Section) -> "data.Units":
        source, exclude = _source(scenario, "units", data.UnitsSource), _excluded(scenario)
        with scenario.checking("units"):
            return self.once((source, exclude), lambda: _noted(data.read_units(source, exclude)))

    def history(self, scenario: Section) -> "data.History":
        units = self._units_file(scenario) if "units" in scenario.values else None
        source, exclude = _source(scenario, "history", data.HistorySource), _excluded(scenario)
        with scenario.checking("history"):
            key = source, id(units), exclude
            return self.once(key, lambda: _noted(data.read_history(source, units, exclude)))

    def _links(self, scenario: Section) -> "data.Links":
        units = self.units(scenario) if {"units", "history"} & set(scenario.values) else None
        source, exclude = _source(scenario, "links", data.LinksSource), _excluded(scenario)
        with scenario.checking("links"):
            key = source, id(units), exclude
            return self.once(key, lambda: _noted(data.read_links(source, units, exclude)))

    def layout(self, scenario: Section) -> Layout:
        units = self.units(scenario)
        links = self._links(scenario) if "links" in scenario.values else None
        pairs = links.pairs if links else None
        with scenario.checking("links" if links else "units"):
            return self.once(
                (id(units), id(links)),
                lambda: layout_of(len(units.ids), units.xy, pairs, units.districts),
            )


def _excluded(scenario: Section) -> tuple[str, ...]:
    given = scenario.get("exclude", [])
    ids = given if isinstance(given, list) else [given]
    for name in ids:
        if name is None or isinstance(name, bool | dict | list):
            cause = f'{written(name)} is not an id. Put quotes around each, as in ["17", "23"].'
            raise scenario.error("exclude", cause)
    return tuple(map(str, ids))


def _noted(read: Read) -> Read:
    """Nothing is dropped, summed or filled in silently."""
    for note in read.notes:
        log.warning("%s", note)
    return read


def _source(scenario: Section, key: str, model: type[Model]) -> Model:
    from pydantic import ValidationError

    section = scenario.nested(key, scenario.get(key))
    section.allow([field.alias or name for name, field in model.model_fields.items()])
    file = section.get("file") if data.is_frame(section.get("file")) else section.path("file")
    try:
        return model.model_validate(section.values | {"file": file})
    except ValidationError as errors:
        error = errors.errors()[0]
        name = str(error["loc"][0]) if error["loc"] else None
        if error["type"] == "missing":
            raise section.error(None, f"the key {name!r} is missing") from None
        cause = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
        raise section.error(name, cause) from None


def with_absolute_paths(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A scenario's mapping that means the same from any folder."""
    fixed = dict(values)
    for key in ("units", "links", "history"):
        if isinstance(values.get(key), dict):
            fixed[key] = with_absolute_paths(values[key], folder)
    if isinstance(values.get("file"), str | int | float | Path):
        fixed["file"] = str(folder / Path(str(values["file"])).expanduser())
    return fixed
