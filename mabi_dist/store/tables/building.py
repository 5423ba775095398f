"""The tables `runs`, `quantiles` and `summary`, made batch by batch in the jobs' order."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from mabi_dist.columns import RUN_COLUMNS
from mabi_dist.stats.quantiles import ENDS, Average, measure, sort_seeds, statistic_names
from mabi_dist.store import files
from mabi_dist.store.batches import BlockRow, batches, cut, numbers
from mabi_dist.store.blocks import RunSet
from mabi_dist.store.catalog import StoredJob, job_frame
from mabi_dist.store.runs import StoredRuns
from mabi_dist.store.shelves import column_type, to_series


class StoreTables:
    def __init__(
        self,
        runs: StoredRuns,
        jobs: Iterable[StoredJob],
        quantiles: Iterable[float],
        *,
        only_wanted: bool = False,
    ) -> None:
        """With `only_wanted`, stored runs beyond a job's instances and seeds are left out."""
        # Two points of an axis may resolve to the same thing. Under one name, that is one row.
        named: dict[tuple, list[StoredJob]] = defaultdict(list)
        for job in jobs:
            named[job.job_id, job.columns["scenario"], job.columns["policy"]].append(job)
        stored = runs.held()
        self._runs = runs
        groups = {shelf.group for shelf in runs.shelves}
        self._columns = [column for column in RUN_COLUMNS if column.group in groups]
        self._statistics = statistic_names(quantiles)
        self._keys = job_frame([same[0] for same in named.values()])
        self._tiles: list[BlockRow] = []
        owners = []
        for row, same in enumerate(named.values()):
            job_id, shown = same[0].job_id, stored
            if only_wanted:
                shown = RunSet(part for job in same for part in stored.holds(job.block))
            tiles = [tile for band in shown.bands(job_id) for tile in cut(BlockRow(job_id, *band))]
            self._tiles += tiles
            owners += [row] * len(tiles)
        self._owners = np.array(owners, dtype=np.uint32)  # each tile's row of the keys

    def _schema(self, counts: Sequence[str], values: Sequence[str]) -> pl.Schema:
        """The values stand after the paper's parameters, and before the ids and the rest."""
        keys = list(self._keys.schema.items())
        split = self._keys.columns.index("scenario_label")
        own = {**dict.fromkeys(counts, pl.Int64()), **dict.fromkeys(values, pl.Float64())}
        rest = [(name, dtype) for name, dtype in keys[split:] if name not in own]
        return pl.Schema([*keys[:split], *own.items(), *rest])

    def _frame(
        self, rows: np.ndarray, own: Mapping[str, np.ndarray | pl.Series], columns: Collection[str]
    ) -> pl.DataFrame:
        return pl.DataFrame(
            pl.Series(name, own[name], nan_to_null=True) if name in own else self._keys[name][rows]
            for name in columns
        )

    @property
    def runs_schema(self) -> pl.Schema:
        types = {column.name: column_type(column) for column in self._columns}
        return pl.Schema(self._schema(["instance", "seed"], list(types)) | types)

    def runs(self, columns: Collection[str]) -> Iterator[pl.DataFrame]:
        for batch in batches(self._tiles):
            tiles = self._tiles[batch]
            own: dict[str, np.ndarray | pl.Series] = {**numbers(tiles)}
            for column in (column for column in self._columns if column.name in columns):
                values = np.concatenate(self._runs.gather(tiles, column.name), axis=None)
                own[column.name] = to_series(column, values)
            rows = self._owners[batch].repeat([tile.runs for tile in tiles])
            yield self._frame(rows, own, columns)

    def _measure(self, tiles: Sequence[BlockRow]) -> list[np.ndarray]:
        """For each tile, [statistics, fields of PerInstance, instances]."""
        regrets = self._runs.gather(tiles, "regret")
        # Tiles with as many seeds are measured together, since a sweep may have thousands.
        alike = defaultdict(list)
        for index, array in enumerate(regrets):
            alike[array.shape[1]].append(index)
        measured: dict[int, np.ndarray] = {}
        for indices in alike.values():
            ordered = sort_seeds(np.concatenate([regrets[index] for index in indices]))
            together = np.array([measure(ordered, name) for name in self._statistics])
            edges = np.cumsum([len(regrets[index]) for index in indices])[:-1]
            measured.update(zip(indices, np.split(together, edges, axis=-1), strict=True))
        return [measured[index] for index in range(len(tiles))]

    @property
    def quantiles_schema(self) -> pl.Schema:
        return self._schema(["instance", "runs"], self._statistics)

    def quantiles(self, columns: Collection[str]) -> Iterator[pl.DataFrame]:
        for batch in batches(self._tiles):
            tiles = self._tiles[batch]
            heights, widths = np.array([tile.shape for tile in tiles]).T
            values = np.concatenate([part[:, 0] for part in self._measure(tiles)], axis=-1)
            own = dict(zip(self._statistics, values, strict=True))
            own["instance"] = np.concatenate(
                [np.arange(tile.instances.start, tile.instances.stop) for tile in tiles]
            )
            own["runs"] = widths.repeat(heights)
            yield self._frame(self._owners[batch].repeat(heights), own, columns)

    @property
    def _estimate_names(self) -> list[str]:
        return [name + end for name in self._statistics for end in ENDS]

    @property
    def summary_schema(self) -> pl.Schema:
        return self._schema(["instances", "runs"], self._estimate_names)

    def summary(self) -> pl.DataFrame:
        """One row for each job that has a run."""
        averages: dict[int, Average] = defaultdict(Average)
        counts: dict[int, int] = defaultdict(int)
        for batch in batches(self._tiles):
            tiles, owners = self._tiles[batch], self._owners[batch].tolist()
            for tile, row, measured in zip(tiles, owners, self._measure(tiles), strict=True):
                averages[row].add(measured)
                counts[row] += tile.runs
        if not averages:
            return pl.DataFrame(schema=self.summary_schema)
        estimates = np.array([average.estimates().ravel() for average in averages.values()])
        own = dict(zip(self._estimate_names, estimates.T, strict=True))
        own["instances"] = np.array([average.instances for average in averages.values()])
        own["runs"] = np.array(list(counts.values()))
        return self._frame(np.array(list(averages)), own, self.summary_schema.names())


def key_columns(summary: pl.DataFrame) -> list[str]:
    """The columns of a summary that describe its jobs."""
    names = summary.columns
    return names[: names.index("instances")] + names[names.index("scenario_label") :]


def summarize(
    path: files.Location, jobs: Iterable[StoredJob], quantiles: Iterable[float]
) -> pl.DataFrame:
    """The `summary` of just these jobs' instances and seeds, as far as they are flushed."""
    return StoreTables(
        StoredRuns(files.existing(path)), jobs, quantiles, only_wanted=True
    ).summary()
