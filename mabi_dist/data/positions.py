"""The units' positions: read, checked for sense, and made one for each id.

A table holds them in the columns `a` and `b`: x and y, or latitude and longitude.
"""

import re

import numpy as np
import polars as pl

from mabi_dist.data.formats.header import fold, words
from mabi_dist.data.messages import excerpt
from mabi_dist.data.numbers import parse_numbers
from mabi_dist.data.projection import EARTH_RADIUS_KM, separation
from mabi_dist.data.sources import UnitsSource
from mabi_dist.data.table import Table
from mabi_dist.text import count

_NAMES = {
    "lat": r"lat|lats|lat+itud(e|es|ine)?|breite(ngrad)?|breedte(graad)?|широта|緯度|纬度|위도",
    "lon": r"lon|lons|lng|long|longt?itud(e|es|ine)?|l(ä|ae)nge(ngrad)?|lengte(graad)?|долгота"
    r"|経度|经度|경도",
}
_NUMBER = r"([-+]?[0-9.]+(?:e[-+]?[0-9]+)?)"
POINT = rf"(?i)^\s*(?:srid=[0-9]+;)?point\s*z?m?\s*\(\s*{_NUMBER}\s+{_NUMBER}(?:\s[^()]*)?\)\s*$"
_ROUNDING = 1e-12  # relative; what printing a float with 13 or more digits can change
_KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180
# Two positions of an id are one place within the first, and two places past the second. In
# between, and for x and y, they are one place within a share of the spacing of the units.
_ONE_PLACE_KM, _TWO_PLACES_KM, _SHARE_OF_SPACING = 0.25, 5.0, 0.25


def named_axis(name: str | None) -> str | None:
    """`lat` or `lon`, if a column's name says which it holds: `shop_lat`, `Lng`, `INTPTLAT`."""
    for pattern in ("{0}", ".*(?:{0})|(?:{0})(?:dd|deg)"):
        found = [
            axis
            for part in words(name)
            for axis, spellings in _NAMES.items()
            if re.fullmatch(pattern.format(spellings), part)
        ]
        if found:
            return found[-1]
    return None


def parse_positions(table: Table, source: UnitsSource) -> None:
    """Parses each row's position, and drops or refuses the rows that have none."""
    if source.point is None:
        roles = list(source.position_roles)
        a, b = parse_numbers(table, roles, source.decimal, degrees=source.x is None)
    else:
        b, a = _parse_points(table)
    table.rows = table.rows.with_columns(a=a, b=b)

    unplaced = np.isnan(a) | np.isnan(b)
    what = "without coordinates"
    if source.x is None:
        # Geocoders put what they cannot find at 0° N 0° E, which is open sea.
        at_zero = (a == 0) & (b == 0)
        if at_zero.any() and not (np.maximum(np.abs(a), np.abs(b))[~at_zero] < 5).any():
            unplaced |= at_zero
            what += " or at latitude and longitude 0"
    if unplaced.all():
        table.refuse(unplaced, what, "No row has any: check the names of the columns.")
    if not unplaced.any():
        return
    if source.no_position == "error":
        hint = "Fill them in, or set `no_position: drop` under `units`."
        table.refuse(unplaced, what, hint, fix=("no_position", "drop"))
    table.note(unplaced, what, "Dropped.")
    table.keep(~unplaced)


def _parse_points(table: Table) -> list[np.ndarray]:
    text = table.rows["point"].cast(pl.String)
    lon, lat = (text.str.extract(POINT, i).cast(pl.Float64, strict=False) for i in (1, 2))
    empty = text.str.contains(r"(?i)^\s*(point\s*z?m?\s*empty|null|none|nan?|n/a)?\s*$")
    if (unread := (lon.is_null() | lat.is_null()) & ~empty.fill_null(True)).any():
        table.refuse(
            unread,
            f"where {excerpt(table.columns['point'])} is not of the form POINT (lon lat)",
            "Correct it, or split the column in two and name them as `lat` and `lon`.",
        )
    return [lon.to_numpy() + 0.0, lat.to_numpy() + 0.0]


def check_positions(table: Table, source: UnitsSource) -> None:
    a, b = table.rows["a"].to_numpy(), table.rows["b"].to_numpy()
    if source.x is None:
        _check_degrees(table, source, a, b)
    elif {named_axis(source.x), named_axis(source.y)} == set(_NAMES) or look_like_degrees(a, b):
        table.add_note(
            f"x and y look like degrees, and are used as lengths, so that the units "
            f"span {np.ptp(a):.3g} × {np.ptp(b):.3g}. If they are degrees, name the latitude as "
            "`lat` and the longitude as `lon` to have them projected to km."
        )


def look_like_degrees(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether x and y are fractions that fit the globe, in a patch that lies away from 0."""
    low, high = np.array([x.min(), y.min()]), np.array([x.max(), y.max()])
    reach, gap = np.maximum(-low, high), np.maximum(low, -high)
    on_globe = reach.min() <= 90 and reach.max() <= 360
    fractions = (x * 4 % 1).any() and (y * 4 % 1).any()
    return bool(on_globe and fractions and (gap > np.maximum((high - low) / 2, 5)).any())


def _check_degrees(table: Table, source: UnitsSource, lat: np.ndarray, lon: np.ndarray) -> None:
    swap = "Exchange `lat` and `lon` in the spec, or the two values in those rows."
    if source.point is not None:
        swap = "A POINT has its longitude first: exchange the two values in those rows."
    if (impossible := (np.abs(lat) > 90) | (lon < -180) | (lon > 360)).any():
        if (np.abs(lon[impossible]) <= 90).all() and (np.abs(lat[impossible]) <= 360).all():
            table.refuse(impossible, "with a latitude past 90°, as if swapped with longitude", swap)
        table.refuse(
            impossible,
            "with an impossible latitude or longitude",
            "Give decimal degrees; name projected coordinates as `x` and `y`.",
        )
    named = named_axis(source.lat), named_axis(source.lon)
    if named == ("lon", "lat"):
        table.refuse(
            np.ones(len(lat), bool),
            "with latitude and longitude swapped, to judge by the columns' names",
            "Exchange `lat` and `lon` in the spec, or correct the header.",
        )
    if named in (("lon", None), (None, "lat")) or _named_x_and_y(source.lat, source.lon):
        table.add_note(
            f"`lat` names the column {excerpt(source.lat)} and `lon` the column "
            f"{excerpt(source.lon)}, which sound swapped. Exchange them in the spec if so."
        )
    centre = float(np.median(lat)), float(np.median(lon))
    away = separation(lat, lon, *centre)
    usual = max(3 * float(np.median(away)), 0.1)
    if (stray := (away > 3 * usual) & (separation(lon, lat, *centre) < usual)).any():
        what = "far from the rest, but among them if latitude and longitude are swapped"
        table.note(stray, what, "Exchange the two values if so.")


def _named_x_and_y(first: str | None, second: str | None) -> bool:
    """Whether two columns are named as x and y. Maps have x to the east, as the longitude."""
    return "x" in words(first) and fold(first).replace("x", "y") == fold(second).replace("x", "y")


def one_position_each(table: Table, source: UnitsSource) -> np.ndarray:
    """The mean of each id's distinct positions, [N, 2], in the order of the ids."""
    places = table.rows.select("id", "a", "b").unique().sort("id", "a", "b")
    first = np.flatnonzero(places["id"].is_first_distinct().to_numpy())
    position = places.select("a", "b").to_numpy(order="c")
    sizes = np.diff(first, append=len(position))
    anchor = position[first]
    offset = position - np.repeat(anchor, sizes, axis=0)
    if source.x is None:
        offset[:, 1] -= 360 * np.round(offset[:, 1] / 360)  # the short way round
    shift = np.maximum.reduceat(np.abs(offset), first)
    if (moved := (shift > _ROUNDING * np.abs(anchor)).any(axis=1)).any():
        _report_moved(table, source, places["id"].gather(first), moved, anchor, shift)
    return anchor + np.add.reduceat(offset, first) / sizes[:, None]


def _report_moved(
    table: Table,
    source: UnitsSource,
    ids: pl.Series,
    moved: np.ndarray,
    anchor: np.ndarray,
    shift: np.ndarray,
) -> None:
    """Reports the ids at several positions. Their mean could hide two places of one name."""
    scale = np.ones(2)
    if source.x is None:
        scale = _KM_PER_DEGREE * np.array([1, np.cos(np.radians(np.median(anchor[:, 0])))])
    apart = np.hypot(*(shift * scale).T)
    near = _SHARE_OF_SPACING * (np.ptp(anchor, axis=0) * scale).max() / np.sqrt(len(anchor))
    if source.x is None:
        near = np.clip(near, _ONE_PLACE_KM, _TWO_PLACES_KM)

    widest = int(np.where(moved, apart, -1).argmax())
    rows = table.rows.filter(pl.col("id") == ids[widest])
    rows = rows.unique(["a", "b"], keep="first", maintain_order=True)
    shown = " and ".join(
        f"({', '.join(map(excerpt, cells))}) on {table.place(line)}"
        for line, *cells in rows.select("line", *source.position_roles).head(2).rows()
    )
    unit = " km" if source.x is None else ""
    problem = (
        f"{count(moved.sum(), 'id')} at more than one position, such as {excerpt(ids[widest])}: "
        f"{shown}, up to {apart[widest]:,.4g}{unit} apart."
    )
    outcome = "Each is put at the mean of its positions."
    if apart[widest] > near:
        hint = (
            "That is far enough to be two places of one name. Tell them apart with `id_columns`, "
            "a list of the columns that make the id, or correct the position."
        )
        if source.two_positions == "error":
            raise table.error(problem, hint)
        outcome += f" {hint}"
    elif source.two_positions == "error":
        hint = "Correct them, or set `two_positions: mean` under `units`."
        raise table.error(problem, hint, fix=("two_positions", "mean"))
    table.add_note(f"{problem} {outcome}")
