"""Reading the rewards and the units that users give, from files or from Python."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import polars as pl

from mabi_dist import data
from mabi_dist.data.formats.header import HeaderError
from mabi_dist.data.ids import leave_out
from mabi_dist.data.numbers import parse_numbers
from mabi_dist.data.sources import TableSource, is_frame
from mabi_dist.data.table import Table
from mabi_dist.errors import InputError
from mabi_dist.kernels.arrays import Integers
from mabi_dist.live.exports import Export, read_export
from mabi_dist.live.setup import Setup, check_size
from mabi_dist.text import for_caller

FileOrFrame: TypeAlias = str | os.PathLike[str] | pl.DataFrame
RewardSource: TypeAlias = FileOrFrame | Mapping[Any, float] | Sequence[float] | np.ndarray
Source = TypeVar("Source", bound=TableSource)

_ID, _POSITION = ("id", "id_columns"), ("x", "y", "lat", "lon", "point")


class FileOptions(NamedTuple):
    """What cannot always be told from a file's contents."""

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None


def read_rewards(
    given: RewardSource,
    setup: Setup,
    id: str | Sequence[str] | None,
    reward: str | None,
    spelling: dict[str, str | None],
) -> Export:
    """A key of `spelling` that is None was not given. Numbers in the units' order have no `id`."""
    named = _given(_id_keys(id) | {"value": reward})
    if isinstance(given, pl.DataFrame) and given.is_empty() and (reward or "reward") in given:
        given = {}
    if isinstance(given, str | os.PathLike) or is_frame(given):
        return read_export(given, setup, named, _given(spelling))
    _source(TableSource, Path(), {key: spelling[key] for key in FileOptions._fields})
    return _from_numbers(given, setup)


def read_units(
    setup: Setup,
    file: FileOrFrame,
    links: FileOrFrame | None,
    id: str | Sequence[str] | None,
    columns: dict[str, str | None],
    options: FileOptions,
) -> tuple[data.Units, Integers | None]:
    """The units, and the pairs that are linked. `columns` replace those that the spec named."""
    given = _given(_id_keys(id) | columns)
    sources = [
        _source(data.UnitsSource, file, names | options._asdict())
        for names in _column_choices(setup, given)
    ]
    units = _first_that_fits(sources, setup.excluded)
    check_size(len(units.ids), setup.policy)
    if links is None:
        return units, None
    if setup.units.layout.pairs is None:
        raise InputError("The experiment began without links, so its lengths do not count links.")
    source = _source(data.LinksSource, links, setup.sources.get("links", {}))
    read = data.read_links(source, units, setup.excluded)
    return replace(units, notes=units.notes + read.notes), read.pairs


def _id_keys(id: str | Sequence[str] | None) -> dict[str, Any]:
    """One column or several, as the keys of a source."""
    names = [id] if isinstance(id, str) else list(id or ())
    return {"id_columns": names} if len(names) > 1 else {"id": names[0] if names else None}


def _source(model: type[Source], file: Any, keys: dict[str, Any]) -> Source:
    """A checked source. A key that is None was not given."""
    return model.checked({"file": file} | _given(keys))


def _given(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def _from_numbers(given: Any, setup: Setup) -> Export:
    ids, labels = {}, _row_numbers(given)
    if hasattr(given, "items"):  # a mapping, or a pandas Series
        pairs = list(given.items())
        ids["id"] = pl.Series([str(name) for name, _ in pairs], dtype=pl.String)
        given = [value for _, value in pairs]
    try:
        values = np.asarray(given, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The rewards must be numbers: {error}.") from None
    if values.ndim != 1:
        raise InputError(f"The rewards must be one number a unit, not of shape {values.shape}.")
    cells = pl.Series(values)
    if np.isnan(values).any():
        cells = cells.set(pl.Series([value is None for value in given]), None)
    rows = pl.DataFrame({**ids, "value": cells}).with_row_index("line", 1)
    table = Table("the rewards", {"id": "id", "value": "reward"}, rows)
    (numbers,) = parse_numbers(table, ["value"], None)
    table.rows = rows.with_columns(number=numbers, reward=numbers, **labels)
    if ids:
        leave_out(table, setup.excluded)
    return Export(table)


def _row_numbers(given: Any) -> dict[str, np.ndarray]:
    """The column `position`, if this is a pandas Series whose index may only count its rows."""
    index: Any = getattr(given, "index", None)
    is_counting = getattr(index, "inferred_type", None) == "integer" and index.name is None
    return {"position": index.to_numpy(np.int64)} if is_counting else {}


def _column_choices(setup: Setup, given: dict[str, Any]) -> list[dict[str, Any]]:
    """The columns to look for: those that are given, or else the spec's, or else plain names."""
    spec = setup.sources.get("units", {})

    def first_with(keys: tuple[str, ...]) -> list[dict[str, Any]]:
        found = ({key: each[key] for key in keys if key in each} for each in (given, spec))
        return [names for names in found if names][:1]

    ids = first_with(_ID)
    if given.keys().isdisjoint(_ID):
        ids.append({"id": "id"})
    plain = [{"x": "x", "y": "y"}, {"lat": "lat", "lon": "lon"}]
    positions = first_with(_POSITION) or (plain if setup.units.layout.map else [{}])
    rest = {key: name for key, name in (spec | given).items() if key not in _ID + _POSITION}
    return [rest | id | position for id in ids for position in positions]


def _first_that_fits(sources: list[data.UnitsSource], exclude: list[str]) -> data.Units:
    errors = []
    for source in sources:
        try:
            return data.read_units(source, exclude)
        except HeaderError as error:
            errors.append(error)
        if isinstance(source.file, Path) and not source.file.is_file():
            break  # A pipe can be read only once.
    options = for_caller(
        command_line="flags --id, --x and --y, --lat and --lon, and --district",
        python="arguments id, x and y, lat and lon, and district",
    )
    raise InputError(f"{errors[0]} The {options} name columns.")
