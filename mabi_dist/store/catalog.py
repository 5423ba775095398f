"""The catalog: the names, parameters and wanted runs of each job, and the specs that asked."""

import hashlib
import io
import json
import platform
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version

import polars as pl

from mabi_dist import __version__
from mabi_dist.store import files
from mabi_dist.store.blocks import JobId
from mabi_dist.store.catalog_entry import SCHEMA, CatalogEntry
from mabi_dist.store.column_groups import MetricGroup
from mabi_dist.store.jobs import STUDY, SWEEP, StoredJob, with_later_keys
from mabi_dist.store.location import StorePath
from mabi_dist.store.versions import Provenance, SpecVersion, shows_spec

_METADATA_KEY, _VERSIONS_KEY = "mabi.sweeps", "mabi.metrics"
_MARKED_KEY = "marked"

_Entries = dict[JobId, list[CatalogEntry]]


def _in_order(entries: _Entries) -> list[CatalogEntry]:
    every = (entry for each in entries.values() for entry in each)
    return sorted(every, key=lambda entry: (entry.listed, entry.position))


def _rows(entries: list[CatalogEntry]) -> list[tuple]:
    """The entries in a form to compare, whichever kind of command came first."""
    return [entry.row() for entry in sorted(entries, key=lambda each: each.job.asked_by)]


def _lacks_marks(sweep: Provenance) -> bool:
    """Whether the first release ran this sweep, and no merge has written its marks since."""
    return "store_path" not in sweep and _MARKED_KEY not in sweep


def _precedence(sweep: Provenance) -> tuple[str, bool]:
    return sweep["time"], _lacks_marks(sweep)


def _merged_entries(candidates: list[list[CatalogEntry]]) -> list[CatalogEntry]:
    """A job's entries after a merge, from those that each store has.

    A job that is current in any store stays so, unless another store holds the very same listing
    and has since marked it. That store is a later state of the first, and not a sibling.
    """
    retired = {entry.listed for entries in candidates for entry in entries if entry.job.earlier}

    def rank(entries: list[CatalogEntry]) -> tuple[bool, int]:
        return any(entry.listed not in retired for entry in entries), entries[0].registered

    return max(candidates, key=rank)


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "numba", "polars")}
    return {"mabi-dist": __version__, "python": platform.python_version(), **libraries}


def describe_sweep(
    name: str,
    spec_text: str,
    spec_path: files.Location | None,
    quantiles: Iterable[float],
    store: StorePath,
) -> tuple[str, Provenance]:
    """A sweep's provenance, and an id that covers all of it but the time and the store's place."""
    sweep = {
        "name": name,
        "spec_text": spec_text,
        "spec_path": str(spec_path) if spec_path else None,
        "quantiles": list(quantiles),
        "versions": _versions(),
        "platform": f"{platform.system()} {platform.machine()}",
    }
    sweep_id = hashlib.sha256(json.dumps(sweep).encode()).hexdigest()[:16]
    now = datetime.now(UTC).isoformat(timespec="seconds")
    return sweep_id, {**sweep, "time": now, "store_path": str(store.resolve())}


def shards_of(*sweeps: Provenance) -> list[tuple[int, int]]:
    """The number and the total of each shard that was run of these sweeps."""
    return sorted({tuple(shard) for sweep in sweeps for shard in sweep.get("shards", ())})


class Catalog:
    """For each job, its entries in the latest registration that held it.

    A command replaces the names that one of its own kind gave, and keeps the others. Only a sweep
    also replaces a study's.
    """

    def __init__(self) -> None:
        self.entries: _Entries = {}
        self.sweeps: dict[str, Provenance] = {}
        self._metrics: dict[str, tuple[int, str]] = {}  # when each name took which version
        self._latest = 0

    @property
    def metrics(self) -> list[MetricGroup]:
        """The version of each metric that was last asked for, which alone the tables show."""
        return [MetricGroup(name, each) for name, (_, each) in self._metrics.items()]

    def update(self, other: "Catalog") -> None:
        """Takes in another catalog. The result does not depend on the order of such calls."""
        for job_id, entries in other.entries.items():
            own = self.entries.get(job_id)
            if own is None or entries[0].registered > own[0].registered:
                self.entries[job_id] = entries
        for sweep_id, sweep in other.sweeps.items():
            known = self.sweeps.get(sweep_id, sweep)
            first = min(known, sweep, key=_precedence)
            shards = shards_of(known, sweep)
            self.sweeps[sweep_id] = first | {"shards": shards} if shards else first
        for name, taken in other._metrics.items():
            self._metrics[name] = max(taken, self._metrics.get(name, taken))
        self._latest = max(self._latest, other._latest)

    def _append(self, entry: CatalogEntry) -> None:
        self.entries.setdefault(entry.job.job_id, []).append(entry)
        self._latest = max(self._latest, entry.registered)

    def _now(self) -> int:
        return max(time.time_ns(), self._latest + 1)  # a clock that was set back changes no order

    def changes(
        self, jobs: Sequence[StoredJob], sweep_id: str, sweep: Provenance
    ) -> "Catalog | None":
        """What registering `jobs` has to write, if anything."""
        new, now = Catalog(), self._now()
        replaced: dict[JobId, set[str]] = defaultdict(set)  # the kinds of command, for each job
        for job in jobs:
            replaced[job.job_id] |= {SWEEP, STUDY} if job.asked_by == SWEEP else {job.asked_by}
        # A search registers its trials one by one, and those must not cost a pass over all jobs.
        current, affected = self.entries, list(replaced)
        if of_spec := list(filter(shows_spec, jobs)):
            current = self._with_earlier_marked(SpecVersion(of_spec, sweep, self.sweeps))
            affected = [
                job_id
                for job_id, entries in current.items()
                if job_id in replaced or entries != self.entries[job_id]
            ]
        for job_id in affected:
            for entry in current.get(job_id, []):
                if entry.job.asked_by not in replaced.get(job_id, ()):
                    new._append(entry._replace(registered=now))
        for position, job in enumerate(jobs):
            new._append(CatalogEntry(job, sweep_id, now, position, now))
        asked = dict.fromkeys(metric for job in jobs for metric in job.metrics)
        new._metrics = {metric.name: (now, metric.version) for metric in asked}
        known = self.sweeps.get(sweep_id)
        if known is None or shards_of(known, sweep) != shards_of(known):
            new.sweeps[sweep_id] = sweep
            return new
        same = all(
            _rows(current.get(job_id, [])) == _rows(self.entries.get(job_id, [])) == _rows(entries)
            for job_id, entries in new.entries.items()
        )
        return None if same and asked.keys() <= set(self.metrics) else new

    def _with_earlier_marked(self, current: SpecVersion | None = None) -> _Entries:
        """The entries, with a mark on those that `current` or a stored sweep supersedes.

        The first release wrote no mark. So a job of its sweeps is also earlier if a sweep of the
        same file was listed after it in the same store.
        """

        def spec_path(entry: CatalogEntry) -> str | None:
            sweep = self.sweeps.get(entry.sweep_id, {})
            return sweep.get("spec_path") if entry.job.asked_by == SWEEP else None

        last = {spec_path(entry): entry.listed for entry in self.in_order()}

        def marked(entry: CatalogEntry) -> CatalogEntry:
            if entry.job.earlier:
                return entry
            has_later = spec_path(entry) is not None and entry.listed < last[spec_path(entry)]
            if (has_later and _lacks_marks(self.sweeps[entry.sweep_id])) or (
                current and current.supersedes(entry.job, entry.sweep_id)
            ):
                return entry._replace(job=replace(entry.job, earlier=True))
            return entry

        return {job_id: list(map(marked, entries)) for job_id, entries in self.entries.items()}

    def without(self, dropped: Callable[[StoredJob], bool]) -> "Catalog":
        """A catalog of the other entries, in which an earlier version stays one."""
        rest, now = Catalog(), self._now()
        rest.sweeps, rest._metrics = self.sweeps, self._metrics
        for job_id, entries in self._with_earlier_marked().items():
            kept = [entry for entry in entries if not dropped(entry.job)]
            changed = kept != self.entries[job_id]
            for entry in kept:
                rest._append(entry._replace(registered=now) if changed else entry)
        return rest

    def sweep_of(self, job_id: JobId) -> Provenance:
        """The provenance of the sweep or study that last named a job; empty if that was lost."""
        entries = self.entries.get(job_id)
        return self.sweeps.get(entries[-1].sweep_id, {}) if entries else {}

    def in_order(self) -> list[CatalogEntry]:
        return _in_order(self.entries)

    def jobs(self) -> list[StoredJob]:
        jobs = (with_later_keys(entry.job) for entry in _in_order(self._with_earlier_marked()))
        return [job.as_earlier() if job.earlier else job for job in jobs]

    def quantiles(self) -> set[float]:
        return {level for sweep in self.sweeps.values() for level in sweep["quantiles"]}

    def encode(self, footer: dict[str, str]) -> bytes:
        rows = [(*e.row(), e.listed, e.position, e.registered) for e in self.in_order()]
        buffer, own = io.BytesIO(), {_METADATA_KEY: json.dumps(self.sweeps, sort_keys=True)}
        if self._metrics:
            own[_VERSIONS_KEY] = json.dumps(self._metrics)
        pl.DataFrame(rows, schema=SCHEMA, orient="row").write_parquet(buffer, metadata=own | footer)
        return buffer.getvalue()

    @classmethod
    def load(cls, file: StorePath) -> "Catalog":
        data = files.read_verified(file)
        catalog, footer = cls(), pl.read_parquet_metadata(io.BytesIO(data))
        catalog.sweeps = json.loads(footer[_METADATA_KEY])
        for name, taken in json.loads(footer.get(_VERSIONS_KEY, "{}")).items():
            catalog._metrics[name] = tuple(taken)
        for row in pl.read_parquet(data).iter_rows(named=True):
            catalog._append(CatalogEntry.from_row(row))
        return catalog

    @classmethod
    def union(cls, parts: Iterable["Catalog"]) -> "Catalog":
        catalog = cls()
        for part in parts:
            catalog.update(part)
        return catalog

    @classmethod
    def merged(cls, catalogs: Sequence["Catalog"]) -> "Catalog":
        """The catalog of several stores together. Each is judged alone for its earlier versions."""
        plain, merged = cls.union(catalogs), cls()
        merged._metrics = plain._metrics
        for sweep_id, sweep in plain.sweeps.items():
            merged.sweeps[sweep_id] = sweep | {_MARKED_KEY: True} if _lacks_marks(sweep) else sweep
        candidates = defaultdict(list)
        for catalog in catalogs:
            for job_id, entries in catalog._with_earlier_marked().items():
                candidates[job_id].append(entries)
        for job_id, latest in plain.entries.items():
            entries = _merged_entries(candidates[job_id])
            registered = latest[0].registered if entries == latest else latest[0].registered + 1
            for entry in entries:
                merged._append(entry._replace(registered=registered))
        return merged
