"""A pandas frame as a Polars one. Polars' own conversion needs pyarrow, which pandas does not."""

from collections import Counter
from datetime import timezone
from typing import Any

import numpy as np
import polars as pl

from mabi_dist.data.messages import excerpt
from mabi_dist.errors import InputError


def from_pandas(frame: Any, name: str) -> pl.DataFrame:
    """The columns, after those levels of the index that say more than a row's number."""
    if not hasattr(frame.columns, "nlevels"):
        raise InputError(f"{name}: it is of neither Polars nor pandas. Convert it to one of those.")
    if frame.columns.nlevels > 1:
        raise InputError(f"{name}: its columns have several levels. Give each column one name.")
    columns = [(str(heading), column) for heading, column in frame.items()]
    headings = Counter(heading for heading, _ in columns)
    if repeated := [heading for heading, times in headings.items() if times > 1]:
        cause = f"several columns are called {excerpt(repeated[0])}. Rename all but one."
        raise InputError(f"{name}: {cause}")
    index: dict[str, Any] = {}
    for number in range(frame.index.nlevels):
        level = frame.index.get_level_values(number)
        heading = "" if level.name is None else str(level.name)
        if heading not in headings and (heading or level.dtype.kind not in "iu"):
            index.setdefault(heading, level.to_series())
    return pl.DataFrame({heading: _series(each) for heading, each in (*index.items(), *columns)})


def _series(column: Any) -> pl.Series:
    if column.dtype.name.startswith("period"):
        column = column.dt.start_time
    kind = column.dtype.kind if isinstance(column.dtype, np.dtype) else None
    if kind == "f":
        return pl.Series(column.to_numpy(np.float64), nan_to_null=True)
    if kind in ("i", "u", "b", "M"):
        return pl.Series(column.to_numpy("datetime64[us]" if kind == "M" else None))
    cells = column.astype(object).where(column.notna(), None).tolist()
    series = pl.Series(cells, strict=False)
    # Polars turns a time with a fixed offset into UTC, where it may fall on another day.
    if series.dtype == pl.Object or (series.dtype == pl.Datetime and any(map(_has_offset, cells))):
        return pl.Series([None if cell is None else str(cell) for cell in cells], dtype=pl.String)
    return series


def _has_offset(cell: Any) -> bool:
    return isinstance(getattr(cell, "tzinfo", None), timezone) and bool(cell.utcoffset())
