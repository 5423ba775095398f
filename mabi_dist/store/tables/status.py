"""How far a store's sweeps have come."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from mabi_dist.store import files
from mabi_dist.store.blocks import Block, RunSet
from mabi_dist.store.catalog import shards_of
from mabi_dist.store.location import StorePath, path_or_url
from mabi_dist.store.reader import StoreReader
from mabi_dist.store.studies import damaged_study_files
from mabi_dist.store.tables.labels import distinct_labels

_NAMES = dict.fromkeys(["scenario", "policy", "scenario_id", "policy_id"], pl.String)
_COUNTS = dict.fromkeys(["done", "missing", "failed"], pl.Int64)
_FAILURE = dict.fromkeys(["instances", "seeds", "message", "traceback", "command"], pl.String)
_SWEEP = dict.fromkeys(
    ["name", "time", "spec_path", "spec_text", "versions", "platform"], pl.String
)


@dataclass(frozen=True)
class Status:
    """Counts of runs. Each run counts once, under however many names it goes.

    A run that is wanted and not stored, or that lacks a verdict which is wanted, is `failed` if an
    attempt was given up, else `missing`.
    """

    done: int
    missing: int
    failed: int
    entries: pl.DataFrame
    """The three counts for each scenario and policy."""
    failures: pl.DataFrame
    """Each with its message, traceback, and a command that reproduces it."""
    sweeps: pl.DataFrame
    """Each spec that was run, when, and with which versions."""
    damaged: tuple[Path | str, ...]
    """Files whose contents are left out of the counts."""
    shards: tuple[tuple[int, int], ...] = ()
    """The (I, N) of each shard that was run into this store, or merged into it."""


def _span(numbers: range) -> str:
    return f"{numbers[0]}-{numbers[-1]}" if len(numbers) > 1 else str(numbers.start)


def _counts(
    reader: StoreReader, failed: RunSet, stored: int, unfinished: list[Block]
) -> tuple[int, int, int]:
    """The runs that are done, missing and failed. An unfinished run may be stored in part."""

    def runs(blocks: Iterable[Block]) -> int:
        return sum(block.runs for block in blocks)

    partly_stored = runs(part for block in unfinished for part in reader.stored.holds(block))
    missing = runs(failed.lacks_of(unfinished))
    return stored - partly_stored, missing, runs(unfinished) - missing


def sweep_frame(reader: StoreReader) -> pl.DataFrame:
    sweeps = reader.catalog.sweeps.values()
    rows = [{**sweep, "versions": json.dumps(sweep["versions"])} for sweep in sweeps]
    return pl.DataFrame(rows, schema=_SWEEP).sort("time", "name", "spec_text")


def read_status(store: files.Location) -> Status:
    damaged: list[StorePath] = []
    reader = StoreReader(store, damaged.append)
    damaged += damaged_study_files(reader.path)
    for file in damaged:
        files.warn(file)
    failed = RunSet(failure.block for failure in reader.failures)
    labels = distinct_labels([job.columns for job in reader.jobs])
    rows, names = [], {}
    for job, label in zip(reader.jobs, labels, strict=True):
        names[job.job_id] = label
        stored, unfinished = reader.stored.runs_of(job.job_id), reader.runs.missing([job])
        rows.append((*label, *job.job_id, *_counts(reader, failed, stored, unfinished)))
    failures = [
        (*names.get(b.job_id, b.job_id), *b.job_id, _span(b.instances), _span(b.seeds), *texts)
        for b, *texts in reader.failures
    ]
    return Status(
        *_counts(reader, failed, reader.stored.runs, list(reader.unfinished.blocks())),
        entries=pl.DataFrame(rows, schema=_NAMES | _COUNTS, orient="row"),
        failures=pl.DataFrame(failures, schema=_NAMES | _FAILURE, orient="row"),
        sweeps=sweep_frame(reader),
        damaged=tuple(map(path_or_url, damaged)),
        shards=tuple(shards_of(*reader.catalog.sweeps.values())),
    )
