"""A store's results: scenarios, each with its policies from the best one on."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mabi_dist.analysis import lookup
from mabi_dist.analysis.selection import Parent, compared_jobs, held_out_jobs, identity, job_labels
from mabi_dist.analysis.statistic import ranking_statistic
from mabi_dist.analysis.terms import Terms, resolve_sources
from mabi_dist.errors import InputError
from mabi_dist.model.policy import POLICY_KEYS
from mabi_dist.model.verdict import METHOD
from mabi_dist.stats import Estimate, statistic_names
from mabi_dist.store import files
from mabi_dist.store.batches import FILE_RUNS, BlockRow
from mabi_dist.store.blocks import Block, Spans
from mabi_dist.store.column_groups import MAIN, ColumnGroup
from mabi_dist.store.jobs import StoredJob
from mabi_dist.store.reader import StoreReader
from mabi_dist.store.studies import read_studies
from mabi_dist.store.tables.schema import summary_rows

Move = tuple[Path, Path]  # a folder as it was, and as it is now


@dataclass(frozen=True, eq=False)
class Result:
    """The summary of one policy in one scenario."""

    scenario: str  # labels, which tell namesakes apart
    policy: str
    job: StoredJob
    summary: dict[str, Any]
    moves: tuple[Move, ...] = ()
    """Where its data files may have gone since it was run."""

    def __getitem__(self, statistic: str) -> Estimate:
        return Estimate.from_row(self.summary, statistic)

    def has(self, statistic: str) -> bool:
        """Whether it has a value in this column of the summary, such as a metric's."""
        return self.summary.get(statistic) is not None

    @property
    def verdict_method(self) -> int | None:
        return self.summary["verdict_method"] if self.summary.get("verdict_runs") else None

    @property
    def has_verdict(self) -> bool:
        """Whether it has verdicts of the current method. No choice rests on any others."""
        return self.verdict_method == METHOD

    @property
    def has_old_verdict(self) -> bool:
        return self.verdict_method not in (None, METHOD)

    @property
    def clusters(self) -> int | None:
        """The number of clusters, unless the job's parameters were in a damaged file."""
        return self.job.columns.m

    @property
    def policy_keys(self) -> dict[str, Any]:
        """Each key's value, as in `Policy.keys`."""
        keys = {key: value for key, value in self.job.columns.items() if key in POLICY_KEYS}
        # In an older store, a column of this name is a parameter of the user's own family.
        is_given = keys.get("shares") and "shares" in self.job.definition.get("policy", {})
        return keys | {"shares": tuple(json.loads(keys["shares"])) if is_given else None}

    @cached_property
    def scenario_keys(self) -> dict[str, Any]:
        """The scenario's keys, with one spelling for the options of its tables."""
        typed = self.job.definition.get("scenario", {})
        return typed | resolve_sources(typed)

    @cached_property
    def terms(self) -> Terms:
        return Terms.of(self.job.definition.get("scenario", {}))


def statistic_of(results: Iterable[Result]) -> str:
    """The statistic by which these results are ranked."""
    return ranking_statistic(result.summary for result in results)


def newest_verdicts(results: Iterable[Result]) -> list[Result]:
    """The results with verdicts, and only those of the newest method that any of them has."""
    judged = {result: method for result in results if (method := result.verdict_method)}
    newest = max(judged.values(), default=None)
    return [result for result, method in judged.items() if method == newest]


class ScenarioResults:
    """The results of one scenario, from the lowest `statistic` up. Earlier versions come last."""

    def __init__(self, label: str, results: list[Result], parent: Parent | None = None) -> None:
        self.label, self.parent = label, parent  # Only a held-out scenario has a parent.
        self.statistic = statistic_of(results)
        self.results = sorted(results, key=lambda one: (one.job.earlier, one[self.statistic].value))
        first = self.results[0]
        self.id, self.terms = first.job.job_id[0], first.terms
        self.name: str = first.summary["scenario"]
        self.family: str | None = first.summary["family"]  # None after damage to the catalog
        self.N: int = first.summary["N"]
        self.T: int = first.summary["T"]
        self.instances: int = first.summary["instances"]
        self.study: str | None = first.job.columns.study

    @property
    def has_verdict(self) -> bool:
        return any(result.has_verdict for result in self.current)

    @property
    def earlier(self) -> bool:
        return all(result.job.earlier for result in self.results)

    @property
    def current(self) -> list[Result]:
        """The results that can win. An earlier version cannot, unless the whole scenario is one."""
        return [result for result in self.results if not result.job.earlier] or self.results

    @property
    def origin(self) -> Parent:
        """The user's own scenario that these results answer for."""
        return self.parent or Parent(self.id, self.name, self.label)


def _moves(reader: StoreReader, job: StoredJob) -> tuple[Move, ...]:
    """Where a job's files may be now: its project may have moved whole, or only the store."""
    sweep, root = reader.catalog.sweep_of(job.job_id), reader.path.resolve()
    moves, folders = [], [Path.cwd()]
    if isinstance(root, Path):  # No file moves along with a bucket.
        folders.insert(0, root.parent)
        if "store_path" in sweep:
            moves.append((Path(sweep["store_path"]), root))
    if sweep.get("spec_path"):
        moves += [(Path(sweep["spec_path"]).parent, now) for now in folders]
    return tuple(moves)


class Results:
    """All that a store holds for comparing policies."""

    def __init__(self, store: files.Location) -> None:
        self.reader = reader = StoreReader(store)
        self.statistics = statistic_names(reader.catalog.quantiles())
        self.studies = read_studies(reader.path)
        held_out = held_out_jobs(self.studies, reader.jobs)
        self.every = self.summarize([*compared_jobs(reader.jobs), *(job for job, _ in held_out)])
        self.metrics: dict[str, ColumnGroup] = {
            metric.name: metric
            for metric in reader.catalog.metrics
            if any(result.has(metric.name) for result in self.every)
        }

        parents = {identity(job.columns): parent for job, parent in held_out}
        groups = defaultdict(list)
        for result in self.every:
            groups[result.summary["scenario"], result.summary["scenario_id"]].append(result)
        scenarios = [
            ScenarioResults(group[0].scenario, group, parents.get(identity(group[0].summary)))
            for group in groups.values()
        ]
        # A held-out scenario stands just before the one that it answers for.
        origins = dict.fromkeys(scenario.origin.id for scenario in scenarios)
        place = {origin: number for number, origin in enumerate(origins)}
        self.scenarios = sorted(
            scenarios, key=lambda one: (one.earlier, place[one.origin.id], not one.parent)
        )

    def summarize(self, jobs: list[StoredJob]) -> list[Result]:
        """The results of those jobs that have runs."""
        reader, named = self.reader, {identity(job.columns): job for job in jobs}
        summary = reader.tables_of(named.values()).summary()
        rows = {identity(row): row for row in summary_rows(summary)}
        labels = job_labels([named[key] for key in rows])
        return [
            Result(*label, named[key], row, _moves(reader, named[key]))
            for (key, row), label in zip(rows.items(), labels, strict=True)
        ]

    def matching(self, name: str | None) -> list[ScenarioResults]:
        """The scenarios with this label or name, or else those held out for it. None means all."""
        if not self.scenarios:
            raise InputError(f"The store {self.reader.path} holds no runs to compare yet.")
        return lookup.matching(
            "scenario",
            name,
            self.scenarios,
            lambda one: one.label,
            lambda one: one.name,
            lambda one: one.origin.label,
            lambda one: one.origin.name,
        )

    def scenario(self, name: str | None) -> ScenarioResults:
        """The one scenario that matches."""
        return lookup.only("scenario", name, self.matching(name), lambda one: one.label)

    def shared_runs(self, *results: Result, most: int, column: str = "regret") -> list[BlockRow]:
        """The largest rectangle of runs that all have, cut down to `most`, as the first's rows."""
        stored = self.reader.runs.held(self.metrics.get(column, MAIN))
        first, *others = (result.job.job_id for result in results)
        blocks = [Block(*first, i, seeds) for i, spans in stored.bands(first) for seeds in spans]
        for job_id in others:
            blocks = [part for b in blocks for part in stored.holds(Block(*job_id, *b[2:]))]
        seeds_of: dict[range, Spans] = defaultdict(tuple)
        for block in blocks:
            seeds_of[block.instances] += (block.seeds,)
        alike: dict[Spans, list[BlockRow]] = defaultdict(list)
        for instances, spans in seeds_of.items():
            alike[spans].append(BlockRow(first, instances, spans))
        rows = max(alike.values(), key=lambda same: sum(t.runs for t in same), default=[])
        kept, room = [], max(1, most // rows[0].shape[1]) if rows else 0
        for row in rows:
            if room > 0:
                kept.append(row._replace(instances=row.instances[:room]))
            room -= len(row.instances)
        return kept

    def values(
        self, results: Sequence[Result], rows: Sequence[BlockRow], column: str = "regret"
    ) -> Iterator[np.ndarray]:
        """Each result's [instances, seeds] on these rows. Small ones are read together."""
        step = max(1, FILE_RUNS // sum(row.runs for row in rows))
        for start in range(0, len(results), step):
            job_ids = [result.job.job_id for result in results[start : start + step]]
            wanted = [row._replace(job_id=job_id) for job_id in job_ids for row in rows]
            parts = self.reader.runs.gather(wanted, column, self.metrics.get(column, MAIN))
            yield from np.split(np.concatenate(parts), len(job_ids))
