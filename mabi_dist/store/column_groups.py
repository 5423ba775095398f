"""Where each column of a run is kept.

The columns that every run has are in `runs/`. Those that a spec may ask for have a folder for each
way in which they were computed: a verdict's method and level, a version of a metric, or a list of
checkpoints. So asking for more rewrites no file, all files of one folder have one schema, and
values that were computed in two ways never meet.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
import polars as pl

from mabi_dist.columns import RUN_COLUMNS, RunColumn, run_columns
from mabi_dist.model.verdict import METHOD
from mabi_dist.store import files
from mabi_dist.store.location import StorePath

_METRICS, _CHECKPOINTS = "metrics", "checkpoints"


class ColumnGroup(ABC):
    """A folder of files that hold some columns of the runs."""

    @property
    @abstractmethod
    def folder(self) -> str: ...

    @property
    @abstractmethod
    def columns(self) -> tuple[RunColumn, ...]: ...

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)


@dataclass(frozen=True)
class _MainGroup(ColumnGroup):
    folder = files.RUNS
    columns = run_columns()


MAIN = _MainGroup()


@dataclass(frozen=True)
class VerdictGroup(ColumnGroup):
    alpha: float
    method: int = METHOD

    @property
    def folder(self) -> str:
        return f"{_verdict_folder(self.method)}/{float(self.alpha)!r}"

    @cached_property
    def columns(self) -> tuple[RunColumn, ...]:
        return tuple(c for c in RUN_COLUMNS if c.group == "verdict" and c.since <= self.method)


@dataclass(frozen=True)
class MetricGroup(ColumnGroup):
    name: str
    version: str
    """A hash of the metric's code and parameters."""

    @property
    def folder(self) -> str:
        return f"{_METRICS}/{self.name}-{self.version}"

    @cached_property
    def columns(self) -> tuple[RunColumn, ...]:
        return (RunColumn(self.name, float, "a plug-in metric"),)


@dataclass(frozen=True)
class CheckpointGroup(ColumnGroup):
    """The rounds are too many for a folder's name, so each file lists them in its footer."""

    rounds: tuple[int, ...]

    @property
    def folder(self) -> str:
        return f"{_CHECKPOINTS}/{files.checksum(json.dumps(self.rounds).encode())[:16]}"

    @cached_property
    def columns(self) -> tuple[RunColumn, ...]:
        meaning = "the regret after so many rounds"
        return tuple(RunColumn(f"regret@{played}", float, meaning) for played in self.rounds)


Group = TypeVar("Group", bound=ColumnGroup)


def of_kind(kind: type[Group], groups: Iterable[ColumnGroup]) -> list[Group]:
    return [group for group in groups if isinstance(group, kind)]


def group_of(column: str, groups: Iterable[ColumnGroup]) -> ColumnGroup | None:
    """The one of these groups that has a column."""
    return next((group for group in groups if column in group.names), None)


def _verdict_folder(method: int) -> str:
    return "verdict" if method == 1 else f"verdict-{method}"


def find_groups(root: StorePath) -> list[ColumnGroup]:
    """The groups that a store's folders name, the main one first. Checkpoints are not named."""
    found: list[ColumnGroup] = [MAIN]
    for method in range(1, METHOD + 1):
        for alpha in files.subfolders(root, _verdict_folder(method)):
            with suppress(ValueError):
                found.append(VerdictGroup(float(alpha), method))
    named = (folder.split("-") for folder in files.subfolders(root, _METRICS))
    return found + [MetricGroup(*parts) for parts in named if len(parts) == 2]


def checkpoint_folders(root: StorePath) -> list[str]:
    return [f"{_CHECKPOINTS}/{name}" for name in files.subfolders(root, _CHECKPOINTS)]


def to_series(column: RunColumn, values: np.ndarray) -> pl.Series:
    """A column in its declared type, from the floats in which workers send it."""
    return pl.Series(column.name, values, nan_to_null=True).cast(column.type)
