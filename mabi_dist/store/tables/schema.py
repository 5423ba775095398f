"""The columns of the tables that are computed from runs: their names, types and order.

A row repeats its job's names and parameters, and adds results. Every documented column is in every
store's tables, with nulls where it does not apply.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from mabi_dist.columns import METRIC_ENDS, RUN_COLUMNS
from mabi_dist.model.policy import POLICY_KEYS
from mabi_dist.stats import ENDS
from mabi_dist.stats.names import POOLED
from mabi_dist.store.jobs import COLUMNS, StoredJob
from mabi_dist.store.tables.summary import VERDICT_COLUMNS

Types = Mapping[str, Any]

POOLED_COLUMNS = [name + end for name in POOLED for end in ENDS]
_JOB_COLUMNS: Types = {
    **{name: str if key.type is tuple else key.type for name, key in POLICY_KEYS.items()},
    **dict.fromkeys(["m", "master_seed", "engine"], int),
    **dict.fromkeys(["version", "phase", "study"], str),
    "trial": int,
    "power_scenario": str,
    "power_lift": float,
}
_VERDICT_COLUMNS = {*VERDICT_COLUMNS, *(column.name for column in RUN_COLUMNS if column.group)}
_ADDED_IN_0_2 = {"shares", "true_lift", "lift_lo", "lift_hi", "verdict_method"}
_PREFIX = "mabi_"
"""Goes before the name of a result that the first release lacked, where a parameter has it."""


def job_frame(jobs: Sequence[StoredJob]) -> pl.DataFrame:
    """One row a job, with the columns that any of them has. A parameter that it lacks is null."""
    rows, columns = [job.columns for job in jobs], []
    for name in dict.fromkeys(chain(COLUMNS, *rows)):
        values = [row.get(name) for row in rows]
        column = pl.Series(name, values, COLUMNS.get(name), strict=False)
        if column.dtype == pl.Null:
            column = column.cast(_JOB_COLUMNS.get(name, str))
        columns.append(column)
    return pl.DataFrame(columns)


def with_columns_of(types: Types, frame: pl.DataFrame) -> pl.DataFrame:
    """The frame with a column of nulls, at its end, for each of `types` that it lacks."""
    absent = [name for name in types if name not in frame]
    return frame.with_columns(pl.lit(None, types[name]).alias(name) for name in absent)


class TableSchema:
    """One table's columns, in an order that keeps those of earlier releases in their places.

    Results stand after the paper's parameters. The later policy keys and the pooled quantiles
    follow all that the first release had. Then come the columns that no job of this store has,
    those that 0.2.0 added, and last the metrics.
    """

    def __init__(
        self, jobs: pl.DataFrame, results: Types, has_verdicts: bool, metrics: Collection[str] = ()
    ) -> None:
        """`metrics` are the results that belong to metrics."""
        later = {*POOLED_COLUMNS, *_VERDICT_COLUMNS, "round", *metrics}
        self.results: dict[str, str] = {}
        """For each column that holds a result, that result's name without a prefix."""
        for name in results:
            is_taken = name in jobs and name in later
            self.results[_PREFIX + name if is_taken else name] = name
        self.jobs = with_columns_of(_JOB_COLUMNS, jobs).drop(self.results, strict=False)
        """The other columns, with one row for each job."""
        stored = [name for name in jobs.columns if name not in self.results]
        split = stored.index("scenario_label")
        last = [name for name, key in POLICY_KEYS.items() if not key.original and name in stored]
        last += [column for column, name in self.results.items() if name in POOLED_COLUMNS]
        last += [name for name in self.jobs.columns if name not in jobs]
        if not has_verdicts:
            last += [column for column, name in self.results.items() if name in _VERDICT_COLUMNS]
        first = [
            name for name in (*stored[:split], *self.results, *stored[split:]) if name not in last
        ]
        types = {**self.jobs.schema, **{c: results[name] for c, name in self.results.items()}}
        order = sorted((*first, *last), key=lambda c: self.results.get(c, c) in _ADDED_IN_0_2)
        order.sort(key=lambda column: self.results.get(column) in metrics)
        self.types = pl.Schema((name, types[name]) for name in order)

    def column_of(self, result: str) -> str:
        return next(column for column, name in self.results.items() if name == result)

    def results_among(self, columns: Iterable[str]) -> set[str]:
        return {self.results[column] for column in columns if column in self.results}

    def frame(
        self, columns: Iterable[str], job_indices: np.ndarray, results: Mapping[str, np.ndarray]
    ) -> pl.DataFrame:
        """These columns of some rows, from each row's job and results. NaN stands for null."""

        def series(column: str) -> pl.Series:
            if column not in self.results:
                return self.jobs[column][job_indices]
            values = results[self.results[column]]
            return pl.Series(column, values, nan_to_null=True).cast(self.types[column])

        return pl.DataFrame(map(series, columns))


def metric_columns(metrics: Iterable[str]) -> list[str]:
    """The columns that these metrics have in `summary`."""
    return [name + end for name in metrics for end in METRIC_ENDS]


def metrics_of(summary: pl.DataFrame) -> list[str]:
    """The names of a summary's metrics, which are told by their four columns."""
    columns = dict.fromkeys(name.removeprefix(_PREFIX) for name in summary.columns)
    counted = (name.removesuffix("_runs") for name in columns if name.endswith("_runs"))
    return [name for name in counted if columns.keys() >= set(metric_columns([name]))]


def _later_results(summary: pl.DataFrame) -> list[str]:
    return [*POOLED_COLUMNS, *VERDICT_COLUMNS, *metric_columns(metrics_of(summary))]


def _prefixed(summary: pl.DataFrame) -> dict[str, str]:
    """The column of each statistic whose name a plug-in's parameter has taken."""
    names = _later_results(summary)
    return {name: _PREFIX + name for name in names if _PREFIX + name in summary}


def key_columns(summary: pl.DataFrame) -> list[str]:
    """The columns of a summary that describe its jobs."""
    names, prefixed = summary.columns, _prefixed(summary)
    results = names[names.index("beta") + 1 : names.index("scenario_label")]
    results += [prefixed.get(name, name) for name in _later_results(summary)]
    return [name for name in names if name not in results]


def summary_rows(summary: pl.DataFrame) -> list[dict]:
    """A summary's rows, in which no plug-in's parameter takes a statistic's name."""
    prefixed = _prefixed(summary)
    return summary.with_columns(**prefixed).drop(prefixed.values()).to_dicts()
