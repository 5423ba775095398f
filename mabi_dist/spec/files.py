"""The files that a spec names, each read once however many scenarios share it."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from mabi_dist import data
from mabi_dist.model.families.arrays import ArrayFile
from mabi_dist.model.geometry import layout_of
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.spec.npz import read_tables
from mabi_dist.spec.section import Section

if TYPE_CHECKING:
    from pydantic import BaseModel

log = logging.getLogger(__name__)

Value = TypeVar("Value")
Read = TypeVar("Read", "data.Units", "data.History")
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
        source = _source(scenario, "units", data.UnitsSource)
        with scenario.checking("units"):
            return self.once(source, lambda: _noted(data.read_units(source)))

    def layout(self, scenario: Section) -> Layout:
        units = self.units(scenario)
        return self.once(id(units), lambda: layout_of(len(units.ids), units.xy))

    def history(self, scenario: Section) -> "data.History":
        units, source = self.units(scenario), _source(scenario, "history", data.HistorySource)
        with scenario.checking("history"):
            return self.once((source, id(units)), lambda: _noted(data.read_history(source, units)))


def _noted(read: Read) -> Read:
    """Nothing is dropped, summed or filled in silently."""
    for note in read.notes:
        log.warning("%s", note)
    return read


def _source(scenario: Section, key: str, model: type[Model]) -> Model:
    from pydantic import ValidationError

    section = scenario.nested(key, scenario.get(key))
    section.allow(model.model_fields)
    try:
        return model.model_validate(section.values | {"file": section.path("file")})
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
    for key in ("units", "history"):
        if isinstance(values.get(key), dict):
            fixed[key] = with_absolute_paths(values[key], folder)
    if "file" in values:
        fixed["file"] = str(folder / Path(str(values["file"])).expanduser())
    return fixed
