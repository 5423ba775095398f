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

    name: str | None = None
    alpha: float | None = None

    @property
    def folder(self) -> str:
        return files.RUNS if self.name is None else f"{self.name}/{self.alpha!r}"

    @property
    def columns(self) -> list[RunColumn]:
        return [column for column in RUN_COLUMNS if column.group == self.name]


MAIN = ColumnGroup()


def groups_for(alpha: float | None) -> list[ColumnGroup]:
    """The groups that a job's runs fill."""
    return [MAIN] if alpha is None else [MAIN, ColumnGroup(VERDICT, float(alpha))]


def group_of(column: str, alpha: float | None) -> ColumnGroup:
    name = next(declared.group for declared in RUN_COLUMNS if declared.name == column)
    return MAIN if name is None else ColumnGroup(name, alpha)


def find_groups(root: Path) -> list[ColumnGroup]:
    """The groups that a store has, the main one first."""
    found = [MAIN]
    for name in dict.fromkeys(column.group for column in RUN_COLUMNS if column.group):
        for alpha in files.subfolders(root, name):
            with suppress(ValueError):
                found.append(ColumnGroup(name, float(alpha)))
    return found


def to_series(column: RunColumn, values: np.ndarray) -> pl.Series:
    """A column in its declared type, from the floats in which workers send it."""
    return pl.Series(column.name, values, nan_to_null=True).cast(column.type)
