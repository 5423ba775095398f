"""Where each column of a run is kept.

The columns that every run has are in `runs/`. An optional group of columns has a folder for each
level that it was computed at, such as `verdict/0.05/`. So asking for a group rewrites no file, and
all files of one folder have one schema.
"""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from mabi_dist.columns import RUN_COLUMNS, RunColumn
from mabi_dist.store import files

VERDICT = "verdict"


class ColumnGroup(NamedTuple):
    """A folder of files that hold one group of columns."""

    group: str | None = None
    alpha: float | None = None

    @property
    def folder(self) -> str:
        return files.RUNS if self.group is None else f"{self.group}/{self.alpha!r}"

    @property
    def columns(self) -> list[RunColumn]:
        return [column for column in RUN_COLUMNS if column.group == self.group]


MAIN = ColumnGroup()


def shelves_for(alpha: float | None) -> list[ColumnGroup]:
    """The shelves that a job's runs fill."""
    return [MAIN] if alpha is None else [MAIN, ColumnGroup(VERDICT, float(alpha))]


def shelf_of(column: str, alpha: float | None) -> ColumnGroup:
    group = next(declared.group for declared in RUN_COLUMNS if declared.name == column)
    return MAIN if group is None else ColumnGroup(group, alpha)


def find_shelves(root: Path) -> list[ColumnGroup]:
    """Those that a store has, the main one first."""
    found = [MAIN]
    for group in dict.fromkeys(column.group for column in RUN_COLUMNS if column.group):
        for folder in sorted((root / group).glob("*")):
            with suppress(ValueError):
                found.append(ColumnGroup(group, float(folder.name)))
    return found


def column_type(column: RunColumn) -> pl.DataType:
    return {float: pl.Float64(), int: pl.Int64(), bool: pl.Boolean()}[column.type]


def to_series(column: RunColumn, values: np.ndarray) -> pl.Series:
    """The floats in which a column travels, in the column's own type."""
    return pl.Series(column.name, values, nan_to_null=True).cast(column_type(column))
