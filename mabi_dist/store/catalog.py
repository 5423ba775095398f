"""What the ids mean: names, parameters, the runs that are wanted, and where they came from."""

import hashlib
import io
import json
import platform
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from mabi_dist import __version__
from mabi_dist.model.policy import POLICY_KEYS
from mabi_dist.store import files
from mabi_dist.store.blocks import Block, JobId

# Every job has these, and format 1 gives each a column. Its other parameters are kept as JSON.
COLUMNS: dict[str, Any] = {
    **dict.fromkeys(["scenario", "family"], pl.String),
    **dict.fromkeys(["N", "T", "k"], pl.Int64),
    **dict.fromkeys(["policy", "design", "estimator", "learner"], pl.String),
    **dict.fromkeys(["ell", "r", "eta", "beta"], pl.Float64),
    **dict.fromkeys(["scenario_label", "policy_label", "scenario_id", "policy_id"], pl.String),
}
_SCHEMA = {
    **COLUMNS,
    **dict.fromkeys(["instance_start", "instance_stop", "seed_start", "seed_stop"], pl.Int64),
    **dict.fromkeys(["parameters", "definition", "sweep_id"], pl.String),
    **dict.fromkeys(["listed", "position", "registered"], pl.Int64),
}
EARLIER = {"version": "earlier"}
_METADATA_KEY = "mabi.sweeps"
_ALPHA_KEY = "verdict_alpha"  # It is kept in the definition, so that all files have one schema.


@dataclass(frozen=True)
class StoredJob:
    """What a store keeps of a job: its names and parameters, and the runs that are wanted."""

    columns: dict[str, Any]
    definition: dict[str, Any]
    instances: range
    seeds: range
    alpha: float | None = None
    """The level of the runs' verdicts, if those are wanted. It is part of no id."""

    @property
    def job_id(self) -> JobId:
        return self.columns["scenario_id"], self.columns["policy_id"]

    pair = job_id

    @property
    def block(self) -> Block:
        return Block(*self.job_id, self.instances, self.seeds)

    @property
    def is_of_study(self) -> bool:
        return "study" in self.columns


def _with_later_keys(job: StoredJob) -> StoredJob:
    """A job that was stored before a policy key existed ran with that key's default."""
    later = {
        name: key.default
        for name, key in POLICY_KEYS.items()
        if not key.original and name not in job.columns
    }
    return replace(job, columns=job.columns | later) if later else job


class Listing(NamedTuple):
    """A job under one name, and when a spec or a study asked for it."""

    job: StoredJob
    sweep_id: str
    listed: int  # nanoseconds since 1970; a spec's listings share it
    position: int
    registered: int  # later than `listed` if a study has named the same runs since

    def row(self) -> tuple:
        """What is stored of it, but for its times and its position."""
        columns, alpha = self.job.columns, self.job.alpha
        asked = {} if alpha is None else {_ALPHA_KEY: alpha}
        return (
            *map(columns.get, COLUMNS),
            *self.job.block.to_json()[2:],
            json.dumps({name: value for name, value in columns.items() if name not in COLUMNS}),
            json.dumps(self.job.definition | asked),
            self.sweep_id,
        )


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "numba", "polars")}
    return {"mabi-dist": __version__, "python": platform.python_version(), **libraries}


def describe_sweep(
    name: str, spec_text: str, spec_path: files.Location | None, quantiles: Iterable[float]
) -> tuple[str, dict[str, Any]]:
    """A sweep's provenance, and an id that covers all of it but the time."""
    sweep = {
        "name": name,
        "spec_text": spec_text,
        "spec_path": spec_path and str(spec_path),
        "quantiles": list(quantiles),
        "versions": _versions(),
        "platform": f"{platform.system()} {platform.machine()}",
    }
    sweep_id = hashlib.sha256(json.dumps(sweep).encode()).hexdigest()[:16]
    return sweep_id, {**sweep, "time": datetime.now(UTC).isoformat(timespec="seconds")}


class Catalog:
    """For each job, its listings in the latest registration that held it.

    A study adds its names to those that a sweep gave, and replaces only another study's.
    """

    def __init__(self) -> None:
        self.listings: dict[JobId, list[Listing]] = {}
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

    def _append(self, listing: Listing) -> None:
        self.listings.setdefault(listing.job.job_id, []).append(listing)
        self._latest = max(self._latest, listing.registered)

    def changes(
        self, jobs: Sequence[StoredJob], sweep_id: str, sweep: dict[str, Any]
    ) -> "Catalog | None":
        """What registering `jobs` has to write, if anything."""
        new = Catalog()
        now = max(time.time_ns(), self._latest + 1)  # a clock that was set back changes no order
        for job_id in dict.fromkeys(job.job_id for job in jobs if job.is_of_study):
            for listing in self.listings.get(job_id, ()):
                if not listing.job.is_of_study:
                    new._append(listing._replace(registered=now))
        for position, job in enumerate(jobs):
            new._append(Listing(job, sweep_id, now, position, now))
        if sweep_id not in self.sweeps:
            new.sweeps[sweep_id] = sweep
            return new
        same = all(
            list(map(Listing.row, self.listings.get(job_id, [])))
            == list(map(Listing.row, listings))
            for job_id, listings in new.listings.items()
        )
        if same and not any(job.is_of_study for job in jobs):
            is_earlier = self._is_earlier()
            same = not any(
                is_earlier(listing) for job_id in new.listings for listing in self.listings[job_id]
            )
        return None if same else new

    def _is_earlier(self) -> Callable[[Listing], bool]:
        """Tells whether a listing's spec file has since been run without it."""

        def file(listing: Listing) -> str | None:
            sweep = self.sweeps.get(listing.sweep_id, {})
            return None if listing.job.is_of_study else sweep.get("spec_path")

        last = {file(listing): listing.listed for listing in self.in_order()}
        return lambda listing: file(listing) is not None and listing.listed < last[file(listing)]

    def in_order(self) -> list[Listing]:
        every = (listing for listings in self.listings.values() for listing in listings)
        return sorted(every, key=lambda listing: (listing.listed, listing.position))

    def jobs(self) -> list[StoredJob]:
        """Of a job that its spec no longer has, what is stored stays and no more is wanted."""
        is_earlier, none = self._is_earlier(), range(0)
        jobs = []
        for listing in self.in_order():
            job = _with_later_keys(listing.job)
            if is_earlier(listing):
                job = replace(job, columns=job.columns | EARLIER, instances=none, seeds=none)
            jobs.append(job)
        return jobs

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
            alpha = definition.pop(_ALPHA_KEY, None)
            job = StoredJob(
                {name: row[name] for name in COLUMNS} | json.loads(row["parameters"]),
                definition,
                range(row["instance_start"], row["instance_stop"]),
                range(row["seed_start"], row["seed_stop"]),
                alpha,
            )
            catalog._append(Listing(job, *(row[name] for name in Listing._fields[1:])))
        return catalog

    @classmethod
    def union(cls, parts: Iterable["Catalog"]) -> "Catalog":
        catalog = cls()
        for part in parts:
            catalog.update(part)
        return catalog


def job_frame(jobs: Sequence[StoredJob]) -> pl.DataFrame:
    """One row a job. A parameter that a job's family lacks is null."""
    names = dict.fromkeys([*COLUMNS, *(name for job in jobs for name in job.columns)])
    return pl.DataFrame(
        pl.Series(name, [job.columns.get(name) for job in jobs], COLUMNS.get(name), strict=False)
        for name in names
    ).with_columns(pl.col(pl.Null).cast(pl.String))


Entry = StoredJob
