"""Where each column of a run is kept.

The columns that every run has are in `runs/`. The verdict's have a folder for each method and level
that they were computed with, such as `verdict-2/0.05/`. So asking for a verdict rewrites no file,
all files of one folder have one schema, and two methods never meet.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import polars as pl

from mabi_dist.columns import RUN_COLUMNS, RunColumn
from mabi_dist.model.verdict import METHOD
from mabi_dist.store import files
from mabi_dist.store.location import StorePath

VERDICT = "verdict"


class ColumnGroup(NamedTuple):
    """A folder of files that hold the main columns, or one method's verdicts at one level."""

    alpha: float | None = None
    method: int = METHOD

    @property
    def name(self) -> str | None:
        return None if self.alpha is None else VERDICT

    @property
    def folder(self) -> str:
        if self.alpha is None:
            return files.RUNS
        return f"{_verdict_folder(self.method)}/{float(self.alpha)!r}"

    @property
    def columns(self) -> list[RunColumn]:
        return [c for c in RUN_COLUMNS if c.group == self.name and c.since <= self.method]


MAIN = ColumnGroup()


def _verdict_folder(method: int) -> str:
    return VERDICT if method == 1 else f"{VERDICT}-{method}"


def groups_for(alpha: float | None, method: int = METHOD) -> list[ColumnGroup]:
    """The groups that a job's runs fill."""
    return [MAIN] if alpha is None else [MAIN, ColumnGroup(alpha, method)]


def group_of(column: str, verdict: ColumnGroup | None) -> ColumnGroup | None:
    """The group that has a column, for a job whose verdicts are in `verdict`."""
    return MAIN if any(column == declared.name for declared in MAIN.columns) else verdict


def find_groups(root: StorePath) -> list[ColumnGroup]:
    """The groups that a store has, the main one first."""
    found = [MAIN]
    for method in range(1, METHOD + 1):
        for alpha in files.subfolders(root, _verdict_folder(method)):
            with suppress(ValueError):
                found.append(ColumnGroup(float(alpha), method))
    return found


def to_series(column: RunColumn, values: np.ndarray) -> pl.Series:
    """A column in its declared type, from the floats in which workers send it."""
    return pl.Series(column.name, values, nan_to_null=True).cast(column.type)
