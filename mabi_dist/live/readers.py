"""Reading the rewards and the units that users give, from files or from Python."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import polars as pl

from mabi_dist import data
from mabi_dist.data.formats.header import HeaderError, Wanted, fold
from mabi_dist.data.ids import read_identified
from mabi_dist.data.numbers import parse_numbers
from mabi_dist.data.sources import IdSource, TableSource, is_frame
from mabi_dist.data.table import Table
from mabi_dist.errors import InputError
from mabi_dist.kernels.arrays import Integers
from mabi_dist.live.setup import Setup, check_size
from mabi_dist.text import for_caller, option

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
    given: RewardSource, id: str | Sequence[str], reward: str, options: FileOptions
) -> Table:
    """The rows, with the parsed rewards under `value`. Numbers in the units' order have no `id`."""
    if isinstance(given, pl.DataFrame) and given.is_empty() and reward in given:
        given = {}
    tabular = isinstance(given, str | os.PathLike) or is_frame(given)
    source = _source(IdSource, given if tabular else Path(), _id_keys(id) | options._asdict())
    if tabular:
        taken = {fold(name) for name in (reward, *source.id_roles.values())}
        optional = [role for role in ("round", "arm") if role not in taken]
        try:
            table = read_identified(source, Wanted({"reward": reward}, ["reward"], optional))
        except HeaderError as error:
            hint = f"Name the export's columns with {option('id')} and {option('reward')}."
            raise InputError(f"{error} {hint}") from None
    else:
        table = _as_table(given)
    table.rows = table.rows.with_columns(value=parse_numbers(table, ["reward"], source.decimal)[0])
    return table


def read_units(
    setup: Setup,
    file: FileOrFrame,
    links: FileOrFrame | None,
    id: str | Sequence[str] | None,
    columns: dict[str, str | None],
    options: FileOptions,
) -> tuple[data.Units, Integers | None]:
    """The units, and the pairs that are linked. `columns` replace those that the spec named."""
    given = {key: name for key, name in (_id_keys(id) | columns).items() if name is not None}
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
    given = {key: value for key, value in keys.items() if value is not None}
    return model.checked({"file": file} | given)


def _as_table(given: Any) -> Table:
    ids = {}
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
    rewards = pl.Series(values)
    if np.isnan(values).any():
        rewards = rewards.set(pl.Series([value is None for value in given]), None)
    rows = pl.DataFrame({**ids, "reward": rewards}).with_row_index("line", 1)
    return Table("the rewards", {"id": "id", "reward": "reward"}, rows)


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
