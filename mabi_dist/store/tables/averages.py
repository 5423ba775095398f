"""Statistics that are taken for each instance and then averaged, of any columns of the runs."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise

import numpy as np

from mabi_dist.stats import Statistic
from mabi_dist.stats.per_instance import Average, measure, sort_seeds
from mabi_dist.store.batches import BlockRow, batches, cut, weight
from mabi_dist.store.column_groups import ColumnGroup
from mabi_dist.store.runs import StoredRuns

_RUNS_AT_ONCE = 1 << 17  # Measuring makes several copies, and these fit the processor's cache.


def _measure(values: np.ndarray, statistics: Sequence[str]) -> np.ndarray:
    """The [statistics, fields of PerInstance, instances] of [instances, seeds]."""
    step = max(1, _RUNS_AT_ONCE // values.shape[1])
    parts = (sort_seeds(values[start : start + step]) for start in range(0, len(values), step))
    named = [Statistic.named(name) for name in statistics]
    return np.dstack([np.array([measure(part, each) for each in named]) for part in parts])


def measure_each(arrays: Sequence[np.ndarray], statistics: Sequence[str]) -> list[np.ndarray]:
    """For each [instances, seeds], its [statistics, fields of PerInstance, instances]."""
    # Arrays with as many seeds are measured together, since a sweep may have thousands.
    by_seeds = defaultdict(list)
    for array in arrays:
        by_seeds[array.shape[1]].append(array)
    measured = {}
    for seeds, alike in by_seeds.items():
        together = _measure(np.concatenate(alike), statistics)
        edges = accumulate(map(len, alike), initial=0)
        measured[seeds] = iter([together[..., start:stop] for start, stop in pairwise(edges)])
    return [next(measured[array.shape[1]]) for array in arrays]


def average_columns(
    runs: StoredRuns,
    group: ColumnGroup,
    rows_by_job: Mapping[int, Sequence[BlockRow]],
    statistics: Sequence[str],
) -> dict[int, np.ndarray]:
    """For each job that has a row, [the group's columns, statistics, fields of Estimate]."""
    each = weight(len(group.columns))
    parts = [(job, p) for job, rows in rows_by_job.items() for row in rows for p in cut(row, each)]
    jobs, rows = [job for job, _ in parts], [row for _, row in parts]
    averages: dict[int, Average] = defaultdict(Average)
    for batch in batches(rows, each):
        arrays = runs.gather_columns(rows[batch], group.names, group)
        by_column = [measure_each(column, statistics) for column in zip(*arrays, strict=True)]
        for job, *measured in zip(jobs[batch], *by_column, strict=True):
            averages[job].add(np.concatenate(measured))
    shape = len(group.columns), len(statistics), -1
    return {job: average.estimates().reshape(shape) for job, average in averages.items()}
