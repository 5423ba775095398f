"""The tables `runs`, `quantiles` and `summary`, made batch by batch in the jobs' order."""

import copy
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import polars as pl

from mabi_dist.columns import RUN_COLUMNS
from mabi_dist.model.policy import POLICY_KEYS
from mabi_dist.stats import ENDS, Statistic, statistic_names
from mabi_dist.stats.names import POOLED
from mabi_dist.stats.per_instance import measure, sort_seeds
from mabi_dist.store import files
from mabi_dist.store.batches import BlockRow, batches, cut, numbers
from mabi_dist.store.blocks import RunSet
from mabi_dist.store.column_groups import VERDICT, column_type
from mabi_dist.store.jobs import StoredJob, job_frame, with_later_keys
from mabi_dist.store.runs import StoredRuns
from mabi_dist.store.tables.summary import VERDICT_COLUMNS, JobSummary, VerdictTally

Types = Mapping[str, pl.DataType]

_YIELDING = "mabi_"
"""Goes before a later column's name where a plug-in has a parameter of that name."""
_POOLED = [name + end for name in POOLED for end in ENDS]
_LATER = {
    *(column.name for column in RUN_COLUMNS if column.group),
    *_POOLED,
    *VERDICT_COLUMNS,
}
_INTEGER, _FLOAT = pl.Int64(), pl.Float64()


class StoreTables:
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
            named[job.job_id, job.columns["scenario"], job.columns["policy"]].append(job)
        self._runs = runs
        self._statistics = statistic_names(quantiles)
        firsts = [same[0] for same in named.values()]
        self.keys = job_frame(firsts)
        """The names and parameters of each job, which the tables repeat."""
        self._alphas = [job.alpha if only_wanted else runs.shown_alpha(job) for job in firsts]
        self._has_verdicts = any(alpha is not None for alpha in self._alphas)
        self._rows: list[BlockRow] = []
        owners, stored = [], runs.held()
        for owner, same in enumerate(named.values()):
            job_id, shown = same[0].job_id, stored
            if only_wanted:
                shown = RunSet(part for job in same for part in stored.holds(job.block))
            rows = [row for band in shown.bands(job_id) for row in cut(BlockRow(job_id, *band))]
            self._rows += rows
            owners += [owner] * len(rows)
        self._owners = np.array(owners, dtype=np.uint32)  # each row's place in the keys

    def only(self, kept: np.ndarray) -> "StoreTables":
        """The same tables, with just the jobs whose row of `keys` is true here."""
        tables, rows = copy.copy(self), np.flatnonzero(kept[self._owners])
        tables._rows, tables._owners = [self._rows[row] for row in rows], self._owners[rows]
        return tables

    def _shown(self, name: str) -> str:
        return _YIELDING + name if name in _LATER and name in self.keys else name

    def _schema(self, own: Types) -> pl.Schema:
        """A table's own columns stand after the paper's parameters, and before the rest.

        Those that every store has gained since the first release come last, so that a script
        which counts columns still finds its own.
        """
        keys, split = list(self.keys.schema.items()), self.keys.columns.index("scenario_label")
        shown = {self._shown(name): dtype for name, dtype in own.items()}
        rest = [(name, dtype) for name, dtype in keys[split:] if name not in shown]
        types = dict([*keys[:split], *shown.items(), *rest])
        last = [name for name, key in POLICY_KEYS.items() if not key.original and name in types]
        last += [self._shown(name) for name in _POOLED if name in own]
        first = [name for name in types if name not in last]
        return pl.Schema((name, types[name]) for name in (*first, *last))

    def _frame(
        self, owners: np.ndarray, own: Mapping[str, np.ndarray], types: Types, names: Iterable[str]
    ) -> pl.DataFrame:
        made = {
            self._shown(name): pl.Series(self._shown(name), values, nan_to_null=True).cast(
                types[name]
            )
            for name, values in own.items()
        }
        return pl.DataFrame(
            made[name] if name in made else self.keys[name][owners] for name in names
        )

    def _gather(self, batch: slice, column: str) -> list[np.ndarray]:
        """Each row's values. Those of a verdict are the ones at its job's alpha."""
        rows = self._rows[batch]
        arrays: dict[int, np.ndarray] = {}
        places = defaultdict(list)
        for place, owner in enumerate(self._owners[batch].tolist()):
            places[self._alphas[owner]].append(place)
        for alpha, alike in places.items():
            values = self._runs.gather([rows[place] for place in alike], column, alpha)
            arrays.update(zip(alike, values, strict=True))
        return [arrays[place] for place in range(len(rows))]

    @property
    def _run_types(self) -> Types:
        groups = (None, VERDICT) if self._has_verdicts else (None,)
        declared = {c.name: column_type(c) for c in RUN_COLUMNS if c.group in groups}
        return {"instance": _INTEGER, "seed": _INTEGER, **declared}

    @property
    def runs_schema(self) -> pl.Schema:
        return self._schema(self._run_types)

    def runs(self, columns: Collection[str]) -> Iterator[pl.DataFrame]:
        types = self._run_types
        for batch in batches(self._rows):
            rows = self._rows[batch]
            own = numbers(rows)
            for name in types.keys() - own.keys():
                if self._shown(name) in columns:
                    own[name] = np.concatenate(self._gather(batch, name), axis=None)
            owners = self._owners[batch].repeat([row.runs for row in rows])
            yield self._frame(owners, own, types, columns)

    def _measure(self, regrets: Sequence[np.ndarray]) -> list[np.ndarray]:
        """For each array, [statistics, fields of PerInstance, instances]."""
        # Arrays with as many seeds are measured together, since a sweep may have thousands.
        alike = defaultdict(list)
        for index, array in enumerate(regrets):
            alike[array.shape[1]].append(index)
        measured: dict[int, np.ndarray] = {}
        for indices in alike.values():
            ordered = sort_seeds(np.concatenate([regrets[index] for index in indices]))
            together = np.array([measure(ordered, Statistic.named(s)) for s in self._statistics])
            edges = np.cumsum([len(regrets[index]) for index in indices])[:-1]
            measured.update(zip(indices, np.split(together, edges, axis=-1), strict=True))
        return [measured[index] for index in range(len(regrets))]

    @property
    def _quantile_types(self) -> Types:
        return {"instance": _INTEGER, "runs": _INTEGER, **dict.fromkeys(self._statistics, _FLOAT)}

    @property
    def quantiles_schema(self) -> pl.Schema:
        return self._schema(self._quantile_types)

    def quantiles(self, columns: Collection[str]) -> Iterator[pl.DataFrame]:
        for batch in batches(self._rows):
            rows, measured = self._rows[batch], self._measure(self._gather(batch, "regret"))
            heights, widths = np.array([row.shape for row in rows]).T
            values = np.concatenate([part[:, 0] for part in measured], axis=-1)
            own = dict(zip(self._statistics, values, strict=True))
            own["instance"] = np.concatenate(
                [np.arange(row.instances.start, row.instances.stop) for row in rows]
            )
            own["runs"] = widths.repeat(heights)
            yield self._frame(
                self._owners[batch].repeat(heights), own, self._quantile_types, columns
            )

    @property
    def _summary_types(self) -> Types:
        estimates = {name + end: _FLOAT for name in (*self._statistics, *POOLED) for end in ENDS}
        verdicts = VERDICT_COLUMNS if self._has_verdicts else {}
        return {"instances": _INTEGER, "runs": _INTEGER, **estimates, **verdicts}

    @property
    def summary_schema(self) -> pl.Schema:
        return self._schema(self._summary_types)

    def _regrets_of(self, owner: int) -> Iterator[np.ndarray]:
        rows = [self._rows[row] for row in np.flatnonzero(self._owners == owner)]
        for batch in batches(rows):
            yield from self._runs.gather(rows[batch], "regret")

    def _summaries(self, pooled: bool) -> Iterator[tuple[int, dict[str, float]]]:
        """A job's rows follow each other, so only one job is open at a time."""
        totals = np.bincount(self._owners, [row.runs for row in self._rows]).astype(int).tolist()
        names = [name + end for name in self._statistics for end in ENDS]
        summing = JobSummary(names, pooled)
        for batch in batches(self._rows):
            regrets = self._gather(batch, "regret")
            reads = VerdictTally.READS if self._has_verdicts else ()
            verdicts = {name: self._gather(batch, name) for name in reads}
            owners = self._owners[batch].tolist()
            for place, measured in enumerate(self._measure(regrets)):
                owner = owners[place]
                summing.add(regrets[place], measured)
                if (alpha := self._alphas[owner]) is not None:
                    summing.verdicts.add({name: verdicts[name][place] for name in reads})
                if summing.runs == totals[owner]:
                    yield owner, summing.columns(partial(self._regrets_of, owner), alpha)
                    summing = JobSummary(names, pooled)

    def summary(self, names: Collection[str] | None = None) -> pl.DataFrame:
        """One row for each job that has a run. `names` are the columns, if not all are wanted."""
        types, names = self._summary_types, names or self.summary_schema.names()
        # Over many small jobs, the pooled quantiles take longer than all the rest.
        pooled = any(self._shown(name) in names for name in _POOLED)
        values, owners = np.empty((len(types), self.keys.height)), []
        for owner, columns in self._summaries(pooled):
            values[:, owner] = [columns.get(name, np.nan) for name in types]
            owners.append(owner)
        own = dict(zip(types, values[:, owners], strict=True))
        return self._frame(np.array(owners, np.uint32), own, types, names)


def own_columns(names: list[str]) -> list[str]:
    """Those of a table's columns that hold results."""
    pooled = (_YIELDING + name if _YIELDING + name in names else name for name in _POOLED)
    between = names[names.index("beta") + 1 : names.index("scenario_label")]
    return between + [name for name in pooled if name in names]


def key_columns(summary: pl.DataFrame) -> list[str]:
    """The columns of a summary that describe its jobs."""
    own = own_columns(summary.columns)
    return [name for name in summary.columns if name not in own]


def summary_rows(summary: pl.DataFrame) -> list[dict]:
    """Its rows, in which no plug-in's parameter takes a statistic's name."""
    taken = _LATER.intersection(key_columns(summary))
    own = {_YIELDING + name: name for name in taken}
    return summary.drop(taken).rename(own, strict=False).to_dicts()


def summarize(
    path: files.Location, jobs: Iterable[StoredJob], quantiles: Iterable[float]
) -> pl.DataFrame:
    """The `summary` of just these jobs' instances and seeds, as far as they are flushed."""
    runs = StoredRuns(files.existing(path))
    return StoreTables(runs, map(with_later_keys, jobs), quantiles, only_wanted=True).summary()
