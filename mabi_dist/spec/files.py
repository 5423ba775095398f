"""The files that a spec names, each read once however many scenarios share it."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

from mabi_dist import data
from mabi_dist.model.families.arrays import ArrayFile
from mabi_dist.model.geometry import layout_of
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.spec.axes import written
from mabi_dist.spec.npz import read_tables
from mabi_dist.spec.objects.references import Objects, is_reference
from mabi_dist.spec.section import Section

log = logging.getLogger(__name__)

Value = TypeVar("Value")
Read = TypeVar("Read", "data.Units", "data.Links", "data.History")


class Files:
    def __init__(self, objects: Objects, for_workers: bool = True) -> None:
        self.objects, self.for_workers = objects, for_workers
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
        """The units, from the units file, or else from the history, or else from the links."""
        exclude, named = _excluded(scenario), scenario.values
        if "units" in named or not ("history" in named or "links" in named):
            units = self._units_file(scenario)
        else:
            units = (self.history if "history" in named else self.links)(scenario).units
        # An id that only the history has, such as that of its totals, may be left out too.
        unknown = [name for name in exclude if name not in units.excluded]
        if unknown and "history" in named:
            unknown = [name for name in unknown if name not in self.history(scenario).excluded]
        if unknown:
            raise scenario.error("exclude", data.no_such_units(unknown, units.ids))
        return units

    def _units_file(self, scenario: Section) -> "data.Units":
        return self._table(scenario, "units", data.UnitsSource, data.read_units)

    def history(self, scenario: Section) -> "data.History":
        units = self._units_file(scenario) if "units" in scenario.values else None
        return self._table(scenario, "history", data.HistorySource, data.read_history, units)

    def links(self, scenario: Section) -> "data.Links":
        units = self.units(scenario) if {"units", "history"} & set(scenario.values) else None
        return self._table(scenario, "links", data.LinksSource, data.read_links, units)

    def _table(
        self,
        scenario: Section,
        key: str,
        kind: "type[data.TableSource]",
        read: Callable[..., Read],
        *units: "data.Units | None",
    ) -> Read:
        source, exclude = _source(scenario, key, kind, self.objects), _excluded(scenario)
        with scenario.checking(key):
            identity = source, exclude, *map(id, units)
            return self.once(identity, lambda: _noted(read(source, *units, exclude)))

    def layout(self, scenario: Section) -> Layout:
        units = self.units(scenario)
        links = self.links(scenario) if "links" in scenario.values else None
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
    """Logs a reader's notes, so that nothing is dropped, summed or filled in silently."""
    for note in read.notes:
        log.warning("%s", note)
    return read


def _source(
    scenario: Section, key: str, kind: "type[data.TableSource]", objects: Objects
) -> "data.TableSource":
    section = scenario.nested(key, scenario.get(key))
    section.allow([field.alias or name for name, field in kind.model_fields.items()])
    named = section.get("file")
    file = objects.find(section, "file", named) if is_reference(named) else section.path("file")
    try:
        return kind.checked(section.values | {"file": file})
    except data.SourceError as error:
        raise section.error(error.key, error.cause.replace("Input should", "must")) from None
