"""Which units there are, where they are, and which district each belongs to."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from mabi_dist.data.formats.header import Wanted
from mabi_dist.data.ids import (
    drop_without_id,
    index_ids,
    leave_out,
    note_lookalikes,
    read_identified,
)
from mabi_dist.data.messages import excerpt
from mabi_dist.data.numbers import parse_numbers
from mabi_dist.data.positions import check_positions, one_position_each, parse_positions
from mabi_dist.data.projection import project
from mabi_dist.data.sources import UnitsSource
from mabi_dist.data.table import Table
from mabi_dist.data.totals import refuse_total_row
from mabi_dist.text import count


@dataclass(frozen=True, eq=False)
class Units:
    ids: list[str]  # in order of code points
    xy: np.ndarray | None = None  # [N, 2]; the least x and the least y are 0
    districts: list[str] | None = None  # [N]
    length_unit: str = "file units"  # or "km", if degrees were projected
    stretch: float = 0.0  # the largest share by which the projection stretches a length
    excluded: frozenset[str] = frozenset()  # the ids of `exclude` that the file has
    notes: list[str] = field(default_factory=list)
    response: np.ndarray | None = None  # [N]: what each unit's lift is multiplied by


def read_units(source: UnitsSource, exclude: Collection[str] = ()) -> Units:
    columns = source.position_roles
    if source.district is not None:
        columns["district"] = source.district
    if source.response is not None:
        columns["response"] = source.response
    table = read_identified(source, Wanted(columns, ["x", "y", "lat", "lon"], labels=["district"]))
    if not source.id_roles:
        table.rows = table.rows.with_columns(id=pl.int_range(pl.len()).cast(pl.String))
    excluded = leave_out(table, exclude)
    refuse_total_row(table)
    if source.position_roles:
        parse_positions(table, source)
    drop_without_id(table, source, "units")
    ids = table.rows["id"].unique().sort().to_list()
    districts = None if source.district is None else _districts(table, ids)
    response = None if source.response is None else _response(table, ids, source.decimal)
    if not source.position_roles:
        return Units(ids, None, districts, excluded=excluded, notes=table.notes, response=response)

    check_positions(table, source)
    position, stretch = one_position_each(table, source), 0.0
    if source.x is None:
        position, stretch = project(*position.T)
    xy = np.ascontiguousarray(position - position.min(axis=0)) + 0.0
    length_unit = "km" if source.x is None else "file units"
    return Units(ids, xy, districts, length_unit, stretch, excluded, table.notes, response)


def _response(table: Table, ids: list[str], decimal: str | None) -> np.ndarray:
    """Each unit's response, in the order of `ids`."""
    (given,) = parse_numbers(table, ["response"], decimal)
    unit, response = index_ids(table.rows["id"], ids).to_numpy(), np.full(len(ids), np.nan)
    filled = ~np.isnan(given)
    response[unit[filled]] = given[filled]
    if (lacking := np.isnan(response[unit])).any():
        table.refuse(lacking, "of a unit without a response", "Write 1 for the lift as it is.")
    if (differs := filled & (given != response[unit])).any():
        table.refuse(differs, "of a unit that has another response too", "Give each unit one.")
    return response


def _districts(table: Table, ids: list[str]) -> list[str]:
    """Each unit's district, in the order of `ids`."""
    unit, given = index_ids(table.rows["id"], ids).to_numpy(), table.rows["district"]
    filled = given.is_not_null().arg_true().to_numpy()
    row_of = np.full(len(ids), -1)
    row_of[unit[filled]] = filled
    if (row_of < 0).any():
        hint = "Fill it in, or leave the unit out with `exclude`."
        table.refuse(row_of[unit] < 0, "of a unit without a district", hint)
    districts = given.gather(row_of)
    if (differs := given != districts.gather(unit)).any():
        rows = table.rows.filter(pl.col("id").is_in(table.rows["id"].filter(differs).implode()))
        rows = rows.drop_nulls("district").unique(["id", "district"], keep="first")
        rows = rows.sort("id", "line")
        shown = " and ".join(
            f"{excerpt(district)} on {table.place(line)}"
            for line, district in rows.select("line", "district").head(2).rows()
        )
        raise table.error(
            f"{count(rows['id'].n_unique(), 'id')} in more than one district, such "
            f"as {excerpt(rows['id'][0])}: {shown}. If these are different places, tell them apart "
            "with `id_columns`, a list of the columns that make the id. Otherwise correct the rows."
        )
    note_lookalikes(table, districts.unique().sort(), "districts")
    return districts.to_list()
