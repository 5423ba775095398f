"""A table whose headings are data, in its long form: a row for each cell."""

import numpy as np
import polars as pl

from mabi_dist.data.formats.header import Others, Row
from mabi_dist.data.table import Table


def other_positions(header: Row, taken: dict[str, int]) -> list[int]:
    return sorted(set(range(len(header))) - set(taken.values()))


def row_by_row(columns: list[pl.Series]) -> pl.Series:
    """The cells of the first row, then those of the second, and so on."""
    if not columns:
        return pl.Series(dtype=pl.String)
    cells = pl.concat([column.rename("") for column in columns], rechunk=True)
    return cells.gather(np.arange(len(cells)).reshape(len(columns), -1).T.ravel())


def unpivot(
    table: Table,
    others: Others,
    header: Row,
    positions: list[int],
    cells: pl.Series,
    numbers: pl.Series | None = None,
) -> None:
    """Repeats each row for its `cells`, which are those of the columns at `positions`.

    The new rows hold the position as `column`. `numbers` are a sheet's number cells.
    """
    row, column = np.divmod(np.arange(len(cells), dtype=np.uint32), max(1, len(positions)))
    headings = pl.Series([(header[i] or "").strip() or None for i in positions], dtype=pl.String)
    added = {
        "column": pl.Series(positions, dtype=pl.UInt32).gather(column),
        others.heading: headings.gather(column),
        others.cell: cells,
    }
    if numbers is not None:
        added[f"{others.cell} number"] = numbers
    table.rows = table.rows[row].with_columns(**added)
    table.columns = table.columns | {others.heading: "column", others.cell: "value"}
    table.wide, table.unnamed = True, []
    if headings.has_nulls():  # a separator at the end of each line, or a column left as a gap
        unnamed = pl.col(others.heading).is_null()
        used = table.rows.filter(unnamed, pl.col(others.cell).str.contains(r"\S"))["column"]
        table.rows = table.rows.filter(~unnamed | pl.col("column").is_in(used.unique().implode()))
