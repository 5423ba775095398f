"""What the ids mean: names, parameters, the runs that are wanted, and where they came from."""

import hashlib
import io
import json
import os
import platform
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from mabi_dist import __version__
from mabi_dist.store import files
from mabi_dist.store.blocks import JobId
from mabi_dist.store.jobs import COLUMNS, POWER, STUDY, SWEEP, StoredJob, with_later_keys
from mabi_dist.store.studies import is_trial

_SCHEMA = {
    **COLUMNS,
    **dict.fromkeys(["instance_start", "instance_stop", "seed_start", "seed_stop"], pl.Int64),
    **dict.fromkeys(["parameters", "definition", "sweep_id"], pl.String),
    **dict.fromkeys(["listed", "position", "registered"], pl.Int64),
}
_METADATA_KEY = "mabi.sweeps"
# These fields of a job are kept inside its definition, so that all files have one schema.
_ALPHA_KEY, _EARLIER_KEY = "verdict_alpha", "earlier"

_NOT_OF_SUBJECT = {"scenario", "scenario_label", "scenario_id", "policy", "policy_label"}
_NOT_OF_SUBJECT |= {"lift", "bounds", "phase", "power_scenario", "power_lift"}


class CatalogEntry(NamedTuple):
    """A job under one name, and when a spec or a study asked for it."""

    job: StoredJob
    sweep_id: str
    listed: int  # nanoseconds since 1970; a spec's listings share it
    position: int
    registered: int  # later than `listed` if a study has named the same runs since

    def row(self) -> tuple:
        """What is stored of it, but for its times and its position."""
        columns, alpha = self.job.columns, self.job.alpha
        asked = {_ALPHA_KEY: alpha} if alpha is not None else {}
        asked |= {_EARLIER_KEY: True} if self.job.earlier else {}
        return (
            *map(columns.get, COLUMNS),
            *self.job.block.to_json()[2:],
            json.dumps({name: value for name, value in columns.items() if name not in COLUMNS}),
            json.dumps(self.job.definition | asked),
            self.sweep_id,
        )


def _in_order(listings: dict[JobId, list[CatalogEntry]]) -> list[CatalogEntry]:
    every = (listing for each in listings.values() for listing in each)
    return sorted(every, key=lambda listing: (listing.listed, listing.position))


def _rows(listings: list[CatalogEntry]) -> list[tuple]:
    """Equal for listings that say the same, whichever kind of command came first."""
    return [listing.row() for listing in sorted(listings, key=lambda each: each.job.asked_by)]


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "numba", "polars")}
    return {"mabi-dist": __version__, "python": platform.python_version(), **libraries}


def describe_sweep(
    name: str,
    spec_text: str,
    spec_path: files.Location | None,
    quantiles: Iterable[float],
    store: Path,
) -> tuple[str, dict[str, Any]]:
    """A sweep's provenance, and an id that covers all of it but the time and the store's place."""
    sweep = {
        "name": name,
        "spec_text": spec_text,
        "spec_path": spec_path and str(spec_path),
        "quantiles": list(quantiles),
        "versions": _versions(),
        "platform": f"{platform.system()} {platform.machine()}",
    }
    sweep_id = hashlib.sha256(json.dumps(sweep).encode()).hexdigest()[:16]
    now = datetime.now(UTC).isoformat(timespec="seconds")
    return sweep_id, {**sweep, "time": now, "store_path": str(store.resolve())}


def _same_file(old: dict[str, Any], new: dict[str, Any]) -> bool:
    """Whether two sweeps ran one spec file, which may have moved along with the store."""
    if not (old.get("spec_path") and new["spec_path"]):
        return False
    if old["spec_path"] == new["spec_path"]:
        return True
    then, now = Path(old["spec_path"]), Path(new["spec_path"])
    if then.name != now.name:
        return False
    if "store_path" not in old:
        return not then.exists()
    place = os.path.relpath(now.resolve(), new["store_path"])
    return os.path.relpath(then.resolve(), old["store_path"]) == place


def _of_the_user(job: StoredJob) -> bool:
    """Whether the spec names this policy. No edit retires those that a search made up."""
    tuned = job.columns.get("phase") == "search" and not is_trial(job.columns)
    return job.asked_by == SWEEP or (job.asked_by == STUDY and tuned)


def _opens_power(job: StoredJob) -> bool:
    """A power analysis asks for these first and together, for every policy that the spec has."""
    return job.asked_by == POWER and job.columns["phase"] == "power"


def _subject(job: StoredJob) -> frozenset[tuple[str, Any]]:
    """What a job shares with those that measure its power at other lifts."""
    given = ((name, value) for name, value in job.columns.items() if value is not None)
    return frozenset(pair for pair in given if pair[0] not in _NOT_OF_SUBJECT)


def _labels(job: StoredJob) -> tuple[str, str]:
    return job.columns["scenario_label"], job.columns["policy_label"]


class Catalog:
    """For each job, its listings in the latest registration that held it.

    A command replaces the names that one of its own kind gave, and keeps the others. Only a sweep
    also replaces a study's.
    """

    def __init__(self) -> None:
        self.listings: dict[JobId, list[CatalogEntry]] = {}
        self.sweeps: dict[str, dict[str, Any]] = {}
        self._latest = 0

    def update(self, other: "Catalog") -> None:
        """Takes in another catalog. The result does not depend on the order of such calls."""
        for job_id, listings in other.listings.items():
            if (
                job_id not in self.listings
                or listings[0].registered > self.listings[job_id][0].registered
            ):
                self.listings[job_id] = listings
        for sweep_id, sweep in other.sweeps.items():
            if sweep_id not in self.sweeps or sweep["time"] < self.sweeps[sweep_id]["time"]:
                self.sweeps[sweep_id] = sweep
        self._latest = max(self._latest, other._latest)

    def _append(self, listing: CatalogEntry) -> None:
        self.listings.setdefault(listing.job.job_id, []).append(listing)
        self._latest = max(self._latest, listing.registered)

    def _now(self) -> int:
        return max(time.time_ns(), self._latest + 1)  # a clock that was set back changes no order

    def changes(
        self, jobs: Sequence[StoredJob], sweep_id: str, sweep: dict[str, Any]
    ) -> "Catalog | None":
        """What registering `jobs` has to write, if anything."""
        new, now = Catalog(), self._now()
        replaced: dict[JobId, set[str]] = defaultdict(set)
        for job in jobs:
            replaced[job.job_id] |= {SWEEP, STUDY} if job.asked_by == SWEEP else {job.asked_by}
        own = [job for job in jobs if _of_the_user(job) or _opens_power(job)]
        # A search registers its trials one by one, and those must not cost a pass over all jobs.
        current = self._settled(self._retired_by(own, sweep)) if own else self.listings
        for job_id in current if own else replaced:
            listings = current.get(job_id, [])
            if job_id in replaced or listings != self.listings[job_id]:
                for listing in listings:
                    if listing.job.asked_by not in replaced.get(job_id, ()):
                        new._append(listing._replace(registered=now))
        for position, job in enumerate(jobs):
            new._append(CatalogEntry(job, sweep_id, now, position, now))
        if sweep_id not in self.sweeps:
            new.sweeps[sweep_id] = sweep
            return new
        same = all(
            _rows(current.get(job_id, []))
            == _rows(self.listings.get(job_id, []))
            == _rows(listings)
            for job_id, listings in new.listings.items()
        )
        return None if same else new

    def _retired_by(
        self, jobs: Sequence[StoredJob], sweep: dict[str, Any]
    ) -> Callable[[CatalogEntry], bool]:
        """Tells whether a listing is of an earlier version of the file that now asks for `jobs`.

        A sweep asks for all that the file has. A study asks for one policy, and so shows only that
        the one of that name has changed. Power runs are earlier once the file has their policy and
        scenario at no lift at all.
        """
        ids, labels = {job.job_id for job in jobs}, set(map(_labels, jobs))
        whole = any(job.asked_by == SWEEP for job in jobs)
        subjects = {_subject(job) for job in jobs if job.asked_by != STUDY}
        olds = {name: old for name, old in self.sweeps.items() if _same_file(old, sweep)}

        def retired(listing: CatalogEntry) -> bool:
            job, old = listing.job, olds.get(listing.sweep_id)
            if old is None or job.job_id in ids:
                return False
            if job.asked_by == POWER:
                return bool(subjects) and _subject(job) not in subjects
            if not _of_the_user(job):
                return False
            if whole and job.asked_by == SWEEP:
                return True
            return old["spec_text"] != sweep["spec_text"] and (whole or _labels(job) in labels)

        return retired

    def _settled(
        self, retired: Callable[[CatalogEntry], bool] = lambda listing: False
    ) -> dict[JobId, list[CatalogEntry]]:
        """The listings, with the earlier versions marked.

        The first release wrote no mark, and a merge may bring together two versions that never
        met. So a sweep's job is also earlier if a sweep of the same file was listed after it.
        """

        def file(listing: CatalogEntry) -> str | None:
            sweep = self.sweeps.get(listing.sweep_id, {})
            return sweep.get("spec_path") if listing.job.asked_by == SWEEP else None

        last = {file(listing): listing.listed for listing in self.in_order()}

        def settled(listing: CatalogEntry) -> CatalogEntry:
            passed = file(listing) is not None and listing.listed < last[file(listing)]
            if listing.job.earlier or not (passed or retired(listing)):
                return listing
            return listing._replace(job=replace(listing.job, earlier=True))

        return {job_id: list(map(settled, each)) for job_id, each in self.listings.items()}

    def without(self, dropped: Callable[[StoredJob], bool]) -> "Catalog":
        """A catalog of the other listings, in which an earlier version stays one."""
        rest, now = Catalog(), self._now()
        rest.sweeps = self.sweeps
        for job_id, listings in self._settled().items():
            kept = [listing for listing in listings if not dropped(listing.job)]
            changed = kept != self.listings[job_id]
            for listing in kept:
                rest._append(listing._replace(registered=now) if changed else listing)
        return rest

    def sweep_of(self, job_id: JobId) -> dict[str, Any]:
        """The provenance of the sweep or study that last named a job; empty if that was lost."""
        listings = self.listings.get(job_id)
        return self.sweeps.get(listings[-1].sweep_id, {}) if listings else {}

    def in_order(self) -> list[CatalogEntry]:
        return _in_order(self.listings)

    def jobs(self) -> list[StoredJob]:
        jobs = (with_later_keys(listing.job) for listing in _in_order(self._settled()))
        return [job.as_earlier() if job.earlier else job for job in jobs]

    def quantiles(self) -> set[float]:
        return {level for sweep in self.sweeps.values() for level in sweep["quantiles"]}

    def encode(self) -> bytes:
        rows = [(*r.row(), r.listed, r.position, r.registered) for r in self.in_order()]
        buffer = io.BytesIO()
        pl.DataFrame(rows, schema=_SCHEMA, orient="row").write_parquet(
            buffer, metadata={_METADATA_KEY: json.dumps(self.sweeps, sort_keys=True)}
        )
        return buffer.getvalue()

    @classmethod
    def load(cls, file: Path) -> "Catalog":
        data = files.read_verified(file)
        catalog = cls()
        catalog.sweeps = json.loads(pl.read_parquet_metadata(io.BytesIO(data))[_METADATA_KEY])
        for row in pl.read_parquet(data).iter_rows(named=True):
            definition = json.loads(row["definition"])
            alpha, earlier = definition.pop(_ALPHA_KEY, None), definition.pop(_EARLIER_KEY, False)
            job = StoredJob(
                {name: row[name] for name in COLUMNS} | json.loads(row["parameters"]),
                definition,
                range(row["instance_start"], row["instance_stop"]),
                range(row["seed_start"], row["seed_stop"]),
                alpha,
                earlier,
            )
            catalog._append(CatalogEntry(job, *(row[name] for name in CatalogEntry._fields[1:])))
        return catalog

    @classmethod
    def union(cls, parts: Iterable["Catalog"]) -> "Catalog":
        catalog = cls()
        for part in parts:
            catalog.update(part)
        return catalog
