"""The rows of the tables `runs`, `quantiles`, `summary`, `curves` and `trials`."""

import copy
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np
import polars as pl

from mabi_dist.columns import RUN_COLUMNS
from mabi_dist.model.policy import POLICY_KEYS
from mabi_dist.stats import ENDS, statistic_names
from mabi_dist.store import files
from mabi_dist.store.batches import BlockRow, batches, cut, numbers
from mabi_dist.store.blocks import RunSet
from mabi_dist.store.column_groups import (
    MAIN,
    CheckpointGroup,
    ColumnGroup,
    MetricGroup,
    VerdictGroup,
    group_of,
    of_kind,
)
from mabi_dist.store.jobs import StoredJob, with_later_keys
from mabi_dist.store.location import StorePath
from mabi_dist.store.runs import StoredRuns
from mabi_dist.store.studies import (
    LATER_TRIAL_COLUMNS,
    TRIAL_COLUMNS,
    TRIAL_PARAMETERS,
    study_folders,
)
from mabi_dist.store.tables.averages import average_columns, measure_each
from mabi_dist.store.tables.schema import (
    POOLED_COLUMNS,
    TableSchema,
    job_frame,
    metric_columns,
    with_columns_of,
)
from mabi_dist.store.tables.stacks import alike, stack
from mabi_dist.store.tables.summary import VERDICT_COLUMNS, JobSummaries, Results, VerdictTally

CURVE_STATISTICS = ("mean", "q95")
_CURVE_COLUMNS = [name + end for name in CURVE_STATISTICS for end in ENDS]


class StoreTables:
    """The tables of some jobs' runs. They are computed batch by batch, in the jobs' order."""

    def __init__(
        self,
        runs: StoredRuns,
        jobs: Iterable[StoredJob],
        quantiles: Iterable[float],
        metrics: Sequence[MetricGroup],
        *,
        only_wanted: bool = False,
    ) -> None:
        """With `only_wanted`, what is stored beyond a job's runs and columns is left out."""
        # Two points of an axis may resolve to the same thing. Under one name, that is one row.
        named: dict[tuple, list[StoredJob]] = defaultdict(list)
        for job in jobs:
            named[job.job_id, job.columns.scenario, job.columns.policy].append(job)
        firsts = [same[0] for same in named.values()]
        self._runs, self._jobs, self._only_wanted = runs, list(named.values()), only_wanted
        # A metric that no run has, and that no job waits for, has no column.
        wanted = {metric for job in firsts for metric in job.metrics}
        self.metrics = [each for each in metrics if each in wanted or runs.files_by_group.get(each)]
        self._groups = [
            job.groups if only_wanted else (MAIN, *runs.shown(job), *self.metrics) for job in firsts
        ]
        self._verdicts = [next(iter(of_kind(VerdictGroup, each)), None) for each in self._groups]
        self._has_verdicts = any(self._verdicts)
        self._rows: list[BlockRow] = []
        indices = []
        for index in range(len(firsts)):
            rows = [part for row in self._rows_of(index, MAIN) for part in cut(row)]
            self._rows += rows
            indices += [index] * len(rows)
        self._job_indices = np.array(indices, dtype=np.uint32)  # one for each of the rows

        self._statistics = statistic_names(quantiles)
        estimates = [name + end for name in self._statistics for end in ENDS]
        names = [metric.name for metric in self.metrics]
        of_metrics = metric_columns(names)
        results = {
            "runs": {
                **dict.fromkeys(["instance", "seed"], int),
                **{column.name: column.type for column in RUN_COLUMNS},
                "verdict_method": int,
                **dict.fromkeys(names, float),
            },
            "quantiles": {"instance": int, "runs": int, **dict.fromkeys(self._statistics, float)},
            "summary": {
                **dict.fromkeys(["instances", "runs"], int),
                **dict.fromkeys([*estimates, *POOLED_COLUMNS], float),
                **VERDICT_COLUMNS,
                **{name: int if name.endswith("_runs") else float for name in of_metrics},
            },
            "curves": {"round": int, **dict.fromkeys(_CURVE_COLUMNS, float), "runs": int},
        }
        frame = job_frame(firsts)
        self.schemas = {
            table: TableSchema(frame, types, self._has_verdicts, of_metrics)
            for table, types in results.items()
        }

    def only(self, kept: np.ndarray) -> "StoreTables":
        """The same tables, with just the jobs for which `kept` is true."""
        tables, rows = copy.copy(self), np.flatnonzero(kept[self._job_indices])
        tables._rows = [self._rows[row] for row in rows]
        tables._job_indices = self._job_indices[rows]
        return tables

    def runs(self, columns: Collection[str]) -> Iterator[pl.DataFrame]:
        schema = self.schemas["runs"]
        for batch in batches(self._rows):
            rows = self._rows[batch]
            results = numbers(rows)
            for name in schema.results_among(columns) - results.keys():
                parts = (
                    self._methods(batch) if name == "verdict_method" else self._gather(batch, name)
                )
                results[name] = np.concatenate(parts, axis=None)
            indices = self._job_indices[batch].repeat([row.runs for row in rows])
            yield schema.frame(columns, indices, results)

    def quantiles(self, columns: Collection[str]) -> Iterator[pl.DataFrame]:
        for batch in batches(self._rows):
            rows = self._rows[batch]
            measured = measure_each(self._gather(batch, "regret"), self._statistics)
            instances, seeds = np.array([row.shape for row in rows]).T
            values = np.concatenate([part[:, 0] for part in measured], axis=-1)
            results = dict(zip(self._statistics, values, strict=True))
            results["instance"] = np.concatenate(
                [np.arange(row.instances.start, row.instances.stop) for row in rows]
            )
            results["runs"] = seeds.repeat(instances)
            indices = self._job_indices[batch].repeat(instances)
            yield self.schemas["quantiles"].frame(columns, indices, results)

    def summary(self, columns: Collection[str] | None = None) -> pl.DataFrame:
        """One row for each job that has a run, with these columns or else all."""
        schema = self.schemas["summary"]
        columns = columns or schema.types.names()
        names = schema.results_among(columns)
        results = {name: np.full(len(self._jobs), np.nan) for name in names}
        for jobs, found in chain(self._summaries(names), self._metric_results(names)):
            for name in names & found.keys():
                results[name][jobs] = found[name]
        indices = np.unique(self._job_indices)
        return schema.frame(columns, indices, {name: results[name][indices] for name in names})

    def curves(self, columns: Collection[str] | None = None) -> pl.DataFrame:
        """One row for each checkpoint of each job that has a run with them."""
        schema, names = self.schemas["curves"], ["round", *_CURVE_COLUMNS, "runs"]
        jobs_by_group = defaultdict(list)
        for job in np.unique(self._job_indices).tolist():
            for group in of_kind(CheckpointGroup, self._groups[job]):
                jobs_by_group[group].append(job)
        parts = [np.empty((0, 1 + len(names)))]  # Each row begins with its job's index.
        for group, jobs in jobs_by_group.items():
            ones = np.ones(len(group.rounds))
            for job, estimates, runs in self._averages(group, jobs, CURVE_STATISTICS):
                by_round = estimates.reshape(len(ones), -1)
                parts.append(np.column_stack([job * ones, group.rounds, by_round, runs * ones]))
        rows = np.concatenate(parts)
        indices, *results = rows[rows[:, 0].argsort(kind="stable")].T
        named = dict(zip(names, results, strict=True))
        return schema.frame(columns or schema.types.names(), indices.astype(np.uint32), named)

    def _metric_results(self, wanted: Collection[str]) -> Iterator[tuple[np.ndarray, Results]]:
        """Each job with its results in `summary`, for each metric that has a wanted column."""
        jobs = np.unique(self._job_indices).tolist()
        for metric in self.metrics:
            columns = metric_columns([metric.name])
            if any(name in wanted for name in columns):
                for job, estimates, runs in self._averages(metric, jobs, ["mean"]):
                    yield np.array(job), dict(zip(columns, np.append(estimates, runs), strict=True))

    def _averages(
        self, group: ColumnGroup, jobs: list[int], statistics: Sequence[str]
    ) -> Iterator[tuple[int, np.ndarray, int]]:
        """Each of these jobs that has runs with a group's columns, its estimates, and its runs."""
        rows = {job: self._rows_of(job, group) for job in jobs}
        for job, estimates in average_columns(self._runs, group, rows, statistics).items():
            yield job, estimates, sum(row.runs for row in rows[job])

    def _rows_of(self, job: int, group: ColumnGroup) -> list[BlockRow]:
        """A job's runs that have a group's columns."""
        same, shown = self._jobs[job], self._runs.held(group)
        if self._only_wanted:
            shown = RunSet([part for each in same for part in shown.holds(each.block)])
        return [BlockRow(same[0].job_id, *band) for band in shown.bands(same[0].job_id)]

    def _summaries(self, wanted: Collection[str]) -> Iterator[tuple[np.ndarray, Results]]:
        """Jobs of one shape at a time, with their results but for those of metrics."""
        # Over many small jobs, the pooled quantiles take longer than all the rest.
        with_pooled = any(name in POOLED_COLUMNS for name in wanted)
        totals = np.bincount(self._job_indices, [row.runs for row in self._rows]).tolist()
        read = ["regret", *(VerdictTally.READS if self._has_verdicts else ())]
        begun: dict[int, JobSummaries] = {}  # of a job that goes on in the next batch
        for batch in batches(self._rows):
            indices = self._job_indices[batch]
            arrays = {name: self._gather(batch, name) for name in read}
            measured = measure_each(arrays["regret"], self._statistics)
            for rows in alike(indices.tolist(), arrays["regret"], totals):
                jobs = indices[rows[0]]
                first, verdicts = jobs[0], [self._verdicts[job] for job in jobs]
                summaries = begun.pop(first, None) or JobSummaries(self._statistics, verdicts)
                for places in rows:
                    runs = {name: stack(arrays[name], places) for name in read}
                    summaries.add(runs, np.moveaxis(stack(measured, places), 0, -2))
                if summaries.runs == totals[first]:
                    yield jobs, summaries.columns(with_pooled, partial(self._regrets_of, first))
                else:
                    begun[first] = summaries

    def _regrets_of(self, job: int) -> Iterator[np.ndarray]:
        rows = [self._rows[row] for row in np.flatnonzero(self._job_indices == job)]
        for batch in batches(rows):
            yield from (part[None] for part in self._runs.gather(rows[batch], "regret"))

    def _gather(self, batch: slice, column: str) -> list[np.ndarray]:
        """Each row's values, from the group that is shown for its job."""
        groups = [group_of(column, self._groups[job]) for job in self._job_indices[batch].tolist()]
        rows = defaultdict(list)
        for row, group in zip(self._rows[batch], groups, strict=True):
            rows[group].append(row)
        values = {each: iter(self._runs.gather(rows[each], column, each)) for each in rows}
        return [next(values[group]) for group in groups]

    def _methods(self, batch: slice) -> list[np.ndarray]:
        """Each row's `verdict_method`. A run has a verdict exactly if it has `covered`."""
        verdicts = (self._verdicts[job] for job in self._job_indices[batch].tolist())
        pairs = zip(self._gather(batch, "covered"), verdicts, strict=True)
        return [
            np.where(np.isnan(covered), np.nan, verdict.method) if verdict else covered
            for covered, verdict in pairs
        ]


def summarize(
    path: files.Location, jobs: Iterable[StoredJob], quantiles: Iterable[float]
) -> pl.DataFrame:
    """The `summary` of just these jobs' instances and seeds, as far as they are flushed."""
    runs, jobs = StoredRuns(files.existing(path)), list(map(with_later_keys, jobs))
    metrics = list(dict.fromkeys(metric for job in jobs for metric in job.metrics))
    return StoreTables(runs, jobs, quantiles, metrics, only_wanted=True).summary()


def trials(root: StorePath) -> pl.DataFrame:
    """All studies' trials. Their folders' names tell apart two merged searches of one study."""
    frames = [
        frame.with_columns(study=pl.lit(folder.id))
        for folder in study_folders(root)
        if (frame := folder.read_trials()) is not None
    ]
    if not frames:  # Earlier releases had only these columns then.
        first = ("study", "trial", "state", "value")
        frames = [pl.DataFrame(schema={name: TRIAL_COLUMNS[name] for name in first})]
    parameters = {name: POLICY_KEYS[name].type for name in TRIAL_PARAMETERS}
    documented = TRIAL_COLUMNS | parameters | LATER_TRIAL_COLUMNS
    return with_columns_of(documented, pl.concat(frames, how="diagonal_relaxed"))
