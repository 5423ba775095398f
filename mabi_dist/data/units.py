"""Where the units are."""

import logging
from dataclasses import dataclass

import numpy as np
import polars as pl

from mabi_dist.data.formats.files import read_table
from mabi_dist.data.formats.header import Wanted, fold
from mabi_dist.data.numbers import parse_numbers
from mabi_dist.data.projection import project, separation
from mabi_dist.data.sources import UnitsSource
from mabi_dist.data.table import Table, quote
from mabi_dist.errors import InputError, count

log = logging.getLogger(__name__)

_LATITUDE, _LONGITUDE = ("lat", "latitude"), ("lon", "lng", "long", "longitude")
_ROUNDING = 1e-12  # relative; what printing a float with 13 or more digits can change
_TOLERATED_STRETCH = 0.01


@dataclass(frozen=True, eq=False)
class Units:
    ids: list[str]  # in order of code points
    xy: np.ndarray  # [N, 2]; the least x and the least y are 0
    length_unit: str  # "km" if projected, else "file units"
    notes: list[str]


def read_units(source: UnitsSource) -> Units:
    degrees = source.lat is not None
    roles = ["lat", "lon"] if degrees else ["x", "y"]
    columns = {role: getattr(source, role) for role in ["id", *roles]}
    table = read_table(source, Wanted(columns, roles))
    _refuse_totals(table)
    position = np.column_stack(parse_numbers(table, roles, source.decimal, degrees=degrees))
    position = _drop_unplaced(table, source, position)
    if (nameless := table.rows["id"].is_null()).any():
        table.refuse(nameless, "without an id", "Give each unit an id, or remove the row.")
    if degrees:
        _check_degrees(table, *position.T)
    elif {fold(source.x), fold(source.y)} <= {*_LATITUDE, *_LONGITUDE}:
        log.warning(
            "%s: x and y look like degrees, and are used as lengths. "
            "Name them as `lat` and `lon` to have them projected to km.",
            table.name,
        )

    ids, position = _one_position_each(table, source, position)
    if degrees:
        position, stretch = project(*position.T)
        if stretch > _TOLERATED_STRETCH:
            log.warning(
                "%s: the area is too wide for one flat map: far from its centre, lengths are "
                "stretched by up to %s. Plan each region by itself, or give x and y.",
                table.name,
                f"{stretch:.0%}" if stretch < 10 else "a factor of ten or more",
            )
    xy = np.ascontiguousarray(position - position.min(axis=0)) + 0.0
    return Units(ids, xy, "km" if degrees else "file units", table.notes)


def _refuse_totals(table: Table) -> None:
    """A spreadsheet's closing sum would pass for one more unit, far from the rest."""
    total = table.rows["id"].str.contains(r"(?i)^((grand |sub)?totals?|sum|average):?$")
    if total[-1]:
        table.refuse(total, "of totals", "Remove the row, or rename it if it is a unit.")


def _drop_unplaced(table: Table, source: UnitsSource, position: np.ndarray) -> np.ndarray:
    unplaced = np.isnan(position).any(axis=1)
    what = "without coordinates"
    if source.lat is not None:
        # Geocoders put what they cannot find at 0° N 0° E, which is open sea.
        at_zero = (position == 0).all(axis=1)
        if at_zero.any() and not (np.abs(position[~at_zero]) < 5).all(axis=1).any():
            unplaced |= at_zero
            what += " or at latitude and longitude 0"
    if unplaced.all():
        table.refuse(unplaced, what, "No row has any: check the names of the columns.")
    if not unplaced.any():
        return position
    if source.no_position == "error":
        table.refuse(unplaced, what, "Fill them in, or set `no_position: drop` under `units`.")
    table.note(unplaced, what, "Dropped.")
    table.keep(~unplaced)
    return position[~unplaced]


def _check_degrees(table: Table, lat: np.ndarray, lon: np.ndarray) -> None:
    swap = "Exchange `lat` and `lon` in the spec, or the two values in those rows."
    if (impossible := (np.abs(lat) > 90) | (lon < -180) | (lon > 360)).any():
        if (np.abs(lon[impossible]) <= 90).all() and (np.abs(lat[impossible]) <= 360).all():
            table.refuse(impossible, "with a latitude past 90°, as if swapped with longitude", swap)
        table.refuse(
            impossible,
            "with an impossible latitude or longitude",
            "Give decimal degrees; name projected coordinates as `x` and `y`.",
        )
    if fold(table.columns["lat"]) in _LONGITUDE and fold(table.columns["lon"]) in _LATITUDE:
        table.refuse(
            np.ones(len(lat), bool),
            "with latitude and longitude swapped, to judge by the columns' names",
            "Exchange `lat` and `lon` in the spec, or correct the header.",
        )
    centre = float(np.median(lat)), float(np.median(lon))
    away = separation(lat, lon, *centre)
    usual = max(3 * float(np.median(away)), 0.1)
    if (stray := (away > 3 * usual) & (separation(lon, lat, *centre) < usual)).any():
        what = "far from the rest, but among them if latitude and longitude are swapped"
        log.warning("%s Exchange the two values if so.", table.describe(stray, what))


def _one_position_each(
    table: Table, source: UnitsSource, position: np.ndarray
) -> tuple[list[str], np.ndarray]:
    """The ids in order, each at the mean of its distinct positions."""
    places = (
        pl.DataFrame({"id": table.rows["id"], "a": position[:, 0], "b": position[:, 1]})
        .unique()
        .sort("id", "a", "b")
    )
    first = np.flatnonzero(places["id"].is_first_distinct().to_numpy())
    ids, position = places["id"].gather(first), places.select("a", "b").to_numpy(order="c")
    sizes = np.diff(first, append=len(position))
    anchor = position[first]
    offset = position - np.repeat(anchor, sizes, axis=0)
    if source.lat is not None:
        offset[:, 1] -= 360 * np.round(offset[:, 1] / 360)  # the short way round
    moved = (np.maximum.reduceat(np.abs(offset), first) > _ROUNDING * np.abs(anchor)).any(axis=1)

    if moved.any():
        example = ids.filter(moved)[0]
        rows = table.rows.filter(pl.col("id") == example)
        rows = rows.unique(list(table.columns), keep="first", maintain_order=True)
        shown = " and ".join(
            f"({quote(a)}, {quote(b)}) on {'line' if table.separator else 'row'} {line}"
            for line, _, a, b in rows.select("line", *table.columns).head(2).rows()
        )
        problem = (
            f"{table.name}: {count(moved.sum(), 'id')} at more than one position, "
            f"such as {quote(example)}: {shown}."
        )
        if source.two_positions == "error":
            raise InputError(f"{problem} Correct them, or set `two_positions: mean` under `units`.")
        table.notes.append(f"{problem} Each is put at the mean of its positions.")
    return ids.to_list(), anchor + np.add.reduceat(offset, first) / sizes[:, None]
