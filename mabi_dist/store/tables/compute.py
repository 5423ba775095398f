"""The rows of the tables `runs`, `quantiles`, `summary` and `trials`."""

import copy
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import partial

import numpy as np
import polars as pl

from mabi_dist.columns import RUN_COLUMNS
from mabi_dist.model.policy import POLICY_KEYS
from mabi_dist.stats import ENDS, Statistic, statistic_names
from mabi_dist.stats.per_instance import measure, sort_seeds
from mabi_dist.store import files
from mabi_dist.store.batches import BlockRow, batches, cut, numbers
from mabi_dist.store.blocks import RunSet
from mabi_dist.store.column_groups import ColumnGroup
from mabi_dist.store.jobs import StoredJob, with_later_keys
from mabi_dist.store.location import StorePath
from mabi_dist.store.runs import StoredRuns
from mabi_dist.store.studies import TRIAL_COLUMNS, TRIAL_PARAMETERS, study_folders
from mabi_dist.store.tables.schema import POOLED_COLUMNS, TableSchema, job_frame, with_columns_of
from mabi_dist.store.tables.summary import VERDICT_COLUMNS, JobSummary, VerdictTally


class StoreTables:
    """The tables of some jobs' runs. They are computed batch by batch, in the jobs' order."""

    def __init__(
        self,
        runs: StoredRuns,
        jobs: Iterable[StoredJob],
        quantiles: Iterable[float],
        *,
        only_wanted: bool = False,
    ) -> None:
        """With `only_wanted`, what is stored beyond a job's runs and columns is left out."""
        # Two points of an axis may resolve to the same thing. Under one name, that is one row.
        named: dict[tuple, list[StoredJob]] = defaultdict(list)
        for job in jobs:
            named[job.job_id, job.columns.scenario, job.columns.policy].append(job)
        firsts = [same[0] for same in named.values()]
        self._runs = runs
        self._verdicts = [j.verdict if only_wanted else runs.shown_verdict(j) for j in firsts]
        self._has_verdicts = any(self._verdicts)
        self._rows: list[BlockRow] = []
        indices, stored = [], runs.held()
        for index, same in enumerate(named.values()):
            job_id, shown = same[0].job_id, stored
            if only_wanted:
                shown = RunSet(part for job in same for part in stored.holds(job.block))
            rows = [row for band in shown.bands(job_id) for row in cut(BlockRow(job_id, *band))]
            self._rows += rows
            indices += [index] * len(rows)
        self._job_indices = np.array(indices, dtype=np.uint32)  # one for each of the rows

        self._statistics = statistic_names(quantiles)
        self._estimates = [name + end for name in self._statistics for end in ENDS]
        results = {
            "runs": {
                **dict.fromkeys(["instance", "seed"], int),
                **{column.name: column.type for column in RUN_COLUMNS},
                "verdict_method": int,
            },
            "quantiles": {"instance": int, "runs": int, **dict.fromkeys(self._statistics, float)},
            "summary": {
                **dict.fromkeys(["instances", "runs"], int),
                **dict.fromkeys([*self._estimates, *POOLED_COLUMNS], float),
                **VERDICT_COLUMNS,
            },
        }
        frame = job_frame(firsts)
        self.schemas = {
            table: TableSchema(frame, types, self._has_verdicts) for table, types in results.items()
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
            rows, measured = self._rows[batch], self._measure(self._gather(batch, "regret"))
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
        names = list(schema.results_among(columns))
        # Over many small jobs, the pooled quantiles take longer than all the rest.
        with_pooled = any(name in POOLED_COLUMNS for name in names)
        indices = np.unique(self._job_indices)
        values = np.empty((len(names), len(indices)))
        for row, results in enumerate(self._summaries(with_pooled)):
            values[:, row] = [results.get(name, np.nan) for name in names]
        return schema.frame(columns, indices, dict(zip(names, values, strict=True)))

    def _summaries(self, with_pooled: bool) -> Iterator[dict[str, float]]:
        """Each job's results. A job's rows follow each other, so only one is open at a time."""
        totals = np.bincount(self._job_indices, [row.runs for row in self._rows])
        verdict_columns = VerdictTally.READS if self._has_verdicts else ()
        summary = JobSummary(self._estimates, with_pooled)
        for batch in batches(self._rows):
            regrets = self._gather(batch, "regret")
            measured = self._measure(regrets)
            verdicts = {name: self._gather(batch, name) for name in verdict_columns}
            for row, job in enumerate(self._job_indices[batch].tolist()):
                summary.add(regrets[row], measured[row])
                if (verdict := self._verdicts[job]) is not None:
                    summary.verdicts.add({name: verdicts[name][row] for name in verdicts})
                if summary.runs == totals[job]:
                    yield summary.columns(partial(self._regrets_of, job), verdict)
                    summary = JobSummary(self._estimates, with_pooled)

    def _regrets_of(self, job: int) -> Iterator[np.ndarray]:
        rows = [self._rows[row] for row in np.flatnonzero(self._job_indices == job)]
        for batch in batches(rows):
            yield from self._runs.gather(rows[batch], "regret")

    def _verdicts_of(self, batch: slice) -> list[ColumnGroup | None]:
        return [self._verdicts[job] for job in self._job_indices[batch].tolist()]

    def _gather(self, batch: slice, column: str) -> list[np.ndarray]:
        """Each row's values. Those of a verdict are from the group that is shown for its job."""
        verdicts, rows = self._verdicts_of(batch), defaultdict(list)
        for row, verdict in zip(self._rows[batch], verdicts, strict=True):
            rows[verdict].append(row)
        values = {each: iter(self._runs.gather(rows[each], column, each)) for each in rows}
        return [next(values[verdict]) for verdict in verdicts]

    def _methods(self, batch: slice) -> list[np.ndarray]:
        """Each row's `verdict_method`. A run has a verdict exactly if it has `covered`."""
        pairs = zip(self._gather(batch, "covered"), self._verdicts_of(batch), strict=True)
        return [
            np.where(np.isnan(covered), np.nan, verdict.method) if verdict else covered
            for covered, verdict in pairs
        ]

    def _measure(self, regrets: Sequence[np.ndarray]) -> list[np.ndarray]:
        """For each array, [statistics, fields of PerInstance, instances]."""
        # Arrays with as many seeds are measured together, since a sweep may have thousands.
        by_seeds = defaultdict(list)
        for array in regrets:
            by_seeds[array.shape[1]].append(array)
        measured = {}
        for seeds, arrays in by_seeds.items():
            ordered = sort_seeds(np.concatenate(arrays))
            together = np.array([measure(ordered, Statistic.named(s)) for s in self._statistics])
            edges = np.cumsum([len(array) for array in arrays])[:-1]
            measured[seeds] = iter(np.split(together, edges, axis=-1))
        return [next(measured[array.shape[1]]) for array in regrets]


def summarize(
    path: files.Location, jobs: Iterable[StoredJob], quantiles: Iterable[float]
) -> pl.DataFrame:
    """The `summary` of just these jobs' instances and seeds, as far as they are flushed."""
    runs = StoredRuns(files.existing(path))
    return StoreTables(runs, map(with_later_keys, jobs), quantiles, only_wanted=True).summary()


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
    documented = TRIAL_COLUMNS | parameters | {"power": float}
    return with_columns_of(documented, pl.concat(frames, how="diagonal_relaxed"))
