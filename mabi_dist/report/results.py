"""A store as the report reads it: scenarios, each with its policies from the best one on."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mabi_dist.errors import InputError
from mabi_dist.report.study_files import Parent, held_out_entries
from mabi_dist.report.words import Vocabulary
from mabi_dist.stats import Estimate, statistic_names
from mabi_dist.stats.names import POOLED
from mabi_dist.store import files
from mabi_dist.store.batches import FILE_RUNS, BlockRow
from mabi_dist.store.blocks import Block, Spans
from mabi_dist.store.jobs import POWER, SWEEP, StoredJob
from mabi_dist.store.reader import StoreReader
from mabi_dist.store.studies import is_trial, read_studies
from mabi_dist.store.tables.labels import distinct_labels
from mabi_dist.store.tables.summary import bad_case
from mabi_dist.store.tables.tables import StoreTables, summary_rows
from mabi_dist.text import quoted, suggest

Move = tuple[Path, Path]  # a folder as it was, and as it is now


@dataclass(frozen=True, eq=False)
class Result:
    """One policy in one scenario."""

    scenario: str  # labels, which tell namesakes apart
    policy: str
    job: StoredJob
    summary: dict[str, Any]
    moves: tuple[Move, ...] = ()
    """Where its data files may have gone since it was run."""

    def __getitem__(self, statistic: str) -> Estimate:
        return Estimate.from_row(self.summary, statistic)

    @property
    def has_verdict(self) -> bool:
        return bool(self.summary.get("verdict_runs"))

    @property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary.of(self.job.definition.get("scenario", {}))


def leading_statistic(results: Iterable[Result]) -> str:
    """The bad case by which these are ranked."""
    return bad_case(result.summary for result in results)


@dataclass
class Contest:
    """One scenario. Earlier versions of its policies come last."""

    label: str
    parent: Parent | None = None  # of a held-out scenario
    results: list[Result] = field(default_factory=list)

    @property
    def columns(self) -> dict[str, Any]:
        return self.results[0].job.columns

    @property
    def vocabulary(self) -> Vocabulary:
        return self.results[0].vocabulary

    @property
    def has_verdict(self) -> bool:
        return any(result.has_verdict for result in self.contenders)

    @property
    def bad_case(self) -> str:
        return leading_statistic(self.results)

    @property
    def earlier(self) -> bool:
        return all(result.job.earlier for result in self.results)

    @property
    def contenders(self) -> list[Result]:
        """Those that can win. An earlier version cannot, unless the whole scenario is one."""
        return [result for result in self.results if not result.job.earlier] or self.results

    @property
    def topic(self) -> str:
        """The label of the user's scenario that it speaks of."""
        return self.parent.label if self.parent else self.label

    @property
    def subject(self) -> str:
        """The id of the user's scenario that it speaks of."""
        return self.parent.id if self.parent else self.columns["scenario_id"]


def _identity(columns: dict[str, Any]) -> tuple[str, ...]:
    return tuple(columns[name] for name in ("scenario", "policy", "scenario_id", "policy_id"))


def _compared(jobs: list[StoredJob]) -> list[StoredJob]:
    """The sweeps' jobs, without a study's trials, held-out runs and stress checks.

    The policy that was tuned stays, if a sweep has given it rivals.
    """
    swept = {_identity(job.columns) for job in jobs if job.asked_by == SWEEP and not job.earlier}
    kept = [
        job
        for job in jobs
        if job.columns.get("phase") not in ("held-out", "stress")
        and not is_trial(job.columns)
        and job.asked_by != POWER
        and (job.asked_by == SWEEP or _identity(job.columns) not in swept)
    ]
    policies = Counter(job.job_id[0] for job in kept)
    return [e for e in kept if e.columns.get("phase") != "search" or policies[e.job_id[0]] > 1]


def _marked(
    held_out: list[tuple[StoredJob, Parent]], jobs: list[StoredJob]
) -> list[tuple[StoredJob, Parent]]:
    """A study of what is now an earlier version is one itself."""
    earlier = {job.job_id for job in jobs if job.earlier}
    earlier -= {job.job_id for job in _compared(jobs) if not job.earlier}
    studies = {
        (job.columns["study"], parent.id)
        for job, parent in held_out
        if job.columns["policy"] == "untuned" and (parent.id, job.job_id[1]) in earlier
    }
    return [
        (job.as_earlier() if (job.columns["study"], parent.id) in studies else job, parent)
        for job, parent in held_out
    ]


def _moves(reader: StoreReader, job: StoredJob) -> tuple[Move, ...]:
    """A project may have moved whole, or only its store, to where a copy of the rest is."""
    sweep, root = reader.catalog.sweep_of(job.job_id), reader.path.resolve()
    moves = [(Path(sweep["store_path"]), root)] if "store_path" in sweep else []
    if sweep.get("spec_path"):
        moves += [(Path(sweep["spec_path"]).parent, now) for now in (root.parent, Path.cwd())]
    return tuple(moves)


def _labels(jobs: list[StoredJob]) -> list[tuple[str, str]]:
    """Every study has a `tuned` of its own, which needs no telling apart from another's."""
    groups = defaultdict(list)
    for index, job in enumerate(jobs):
        groups[job.columns.get("phase") == "held-out" and job.columns["study"]].append(index)
    labels: dict[int, tuple[str, str]] = {}
    for group in groups.values():
        labels.update(zip(group, distinct_labels([jobs[i].columns for i in group]), strict=True))
    return [labels[index] for index in range(len(jobs))]


class Results:
    def __init__(self, store: files.Location) -> None:
        self.reader = reader = StoreReader(store)
        self.statistics = statistic_names(reader.catalog.quantiles())
        self.studies = read_studies(reader.path)
        held_out = _marked(list(held_out_entries(self.studies, reader.jobs)), reader.jobs)
        parents = {_identity(job.columns): parent for job, parent in held_out}
        self._numbers: dict[str, int] = {}
        self.every = self.summarize([*_compared(reader.jobs), *(job for job, _ in held_out)])
        contests: dict[tuple[str, str], Contest] = {}
        for result in self.every:
            key = result.summary["scenario"], result.summary["scenario_id"]
            parent = parents.get(_identity(result.summary))
            contests.setdefault(key, Contest(result.scenario, parent)).results.append(result)
        for contest in contests.values():
            lead = contest.bad_case
            contest.results.sort(key=lambda result: (result.job.earlier, result[lead].value))
        # A held-out scenario stands just before the one that it answers for.
        subjects = dict.fromkeys(contest.subject for contest in contests.values())
        place = {subject: number for number, subject in enumerate(subjects)}
        self.contests = sorted(
            contests.values(), key=lambda s: (s.earlier, place[s.subject], not s.parent)
        )

    def summarize(self, jobs: list[StoredJob]) -> list[Result]:
        """Those of the jobs that have runs."""
        reader, named = self.reader, {_identity(job.columns): job for job in jobs}
        summary = StoreTables(reader.runs, named.values(), reader.catalog.quantiles()).summary()
        rows = {_identity(row): row for row in summary_rows(summary)}
        labels = _labels([named[identity] for identity in rows])
        for _, policy in labels:
            self._numbers.setdefault(policy, len(self._numbers))
        return [
            Result(*label, named[identity], row, _moves(reader, named[identity]))
            for (identity, row), label in zip(rows.items(), labels, strict=True)
        ]

    def matching(self, name: str | None) -> list[Contest]:
        """The scenarios with this label or, failing that, this name. All of them for None."""
        if not self.contests:
            raise InputError(f"The store {self.reader.path} holds no runs to compare yet.")
        found = [contest for contest in self.contests if name in (None, contest.label)]
        found = found or [s for s in self.contests if s.columns["scenario"] == name]
        found = found or self._held_out_of(name)
        if not found:
            labels = (contest.label for contest in self.contests)
            raise InputError(f"Unknown scenario {quoted(name)}. {suggest(name, labels)}")
        return found

    def _held_out_of(self, name: str | None) -> list[Contest]:
        return [s for s in self.contests if s.parent and name in (s.parent.name, s.parent.label)]

    def with_held_out(self, name: str) -> list[Contest]:
        """The matching scenarios, and those that answer for them."""
        found = self.matching(name)
        ids = {contest.columns["scenario_id"] for contest in found}
        answering = [s for s in self.contests if s.parent and s.parent.id in ids]
        return found + answering + self._held_out_of(name)

    def contest(self, name: str | None) -> Contest:
        first, *others = found = self.matching(name)
        if others:
            choices = suggest("", (contest.label for contest in found))
            raise InputError(f"This figure shows one scenario, and {len(found)} match. {choices}")
        return first

    def check_statistic(self, name: str) -> None:
        if name not in (known := [*self.statistics, *POOLED]):
            raise InputError(f"Unknown statistic {name!r}. {suggest(name, known)}")

    def look_numbers(self, policies: list[str], looks: int) -> list[int]:
        """A policy keeps its colour from figure to figure, unless two would then share one."""
        numbers = [self._numbers.get(policy, looks) for policy in policies]
        distinct = len(set(numbers)) == len(numbers) and max(numbers) < looks
        return numbers if distinct else list(range(len(policies)))

    def shared_runs(self, *results: Result, most: int) -> list[BlockRow]:
        """The largest rectangle of runs that all have, cut down to `most`, as the first's rows."""
        stored = self.reader.stored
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

    def regrets(self, results: Sequence[Result], rows: Sequence[BlockRow]) -> Iterator[np.ndarray]:
        """Each result's [instances, seeds] on these rows. Small ones are read together."""
        step = max(1, FILE_RUNS // sum(row.runs for row in rows))
        for start in range(0, len(results), step):
            job_ids = [result.job.job_id for result in results[start : start + step]]
            wanted = [row._replace(job_id=job_id) for job_id in job_ids for row in rows]
            parts = self.reader.runs.gather(wanted, "regret")
            yield from np.split(np.concatenate(parts), len(job_ids))
