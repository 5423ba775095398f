"""The tables `runs`, `quantiles` and `summary`, made batch by batch in the entries' order."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np
import polars as pl

from mabi_dist.stats.quantiles import ENDS, Average, measure, sort_seeds, statistic_names
from mabi_dist.store import files
from mabi_dist.store.blocks import Coverage
from mabi_dist.store.catalog import Entry, entry_frame
from mabi_dist.store.runs import Runs, Tile, batches, cut, numbers


class Tables:
    def __init__(
        self,
        runs: Runs,
        entries: Iterable[Entry],
        quantiles: Iterable[float],
        *,
        only_wanted: bool = False,
    ) -> None:
        """With `only_wanted`, stored runs beyond an entry's instances and seeds are left out."""
        # Two points of an axis may resolve to the same thing. Under one name, that is one row.
        named: dict[tuple, list[Entry]] = defaultdict(list)
        for entry in entries:
            named[entry.pair, entry.columns["scenario"], entry.columns["policy"]].append(entry)
        stored = runs.coverage(pair for pair, _, _ in named)
        self._runs = runs
        self._statistics = statistic_names(quantiles)
        self._keys = entry_frame([same[0] for same in named.values()])
        self._tiles: list[Tile] = []
        owners = []
        for row, same in enumerate(named.values()):
            pair, shown = same[0].pair, stored
            if only_wanted:
                shown = Coverage(part for entry in same for part in stored.holds(entry.block))
            tiles = [tile for band in shown.bands(pair) for tile in cut(Tile(pair, *band))]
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
        self, rows: np.ndarray, own: dict[str, np.ndarray], columns: Collection[str]
    ) -> pl.DataFrame:
        return pl.DataFrame(
            pl.Series(name, own[name], nan_to_null=True) if name in own else self._keys[name][rows]
            for name in columns
        )

    @property
    def runs_schema(self) -> pl.Schema:
        return self._schema(["instance", "seed"], ["reward", "regret"])

    def runs(self, columns: Collection[str]) -> Iterator[pl.DataFrame]:
        for batch in batches(self._tiles):
            tiles = self._tiles[batch]
            own = numbers(tiles)
            for name in {"reward", "regret"}.intersection(columns):
                own[name] = np.concatenate(self._runs.gather(tiles, name), axis=None)
            rows = self._owners[batch].repeat([tile.runs for tile in tiles])
            yield self._frame(rows, own, columns)

    def _measure(self, tiles: Sequence[Tile]) -> list[np.ndarray]:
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
        """One row for each entry that has a run."""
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
    """The columns of a summary that describe its entries."""
    names = summary.columns
    return names[: names.index("instances")] + names[names.index("scenario_label") :]


def summarize(
    path: files.Location, entries: Iterable[Entry], quantiles: Iterable[float]
) -> pl.DataFrame:
    """The `summary` of just these entries' instances and seeds, as far as they are flushed."""
    return Tables(Runs(files.existing(path)), entries, quantiles, only_wanted=True).summary()
