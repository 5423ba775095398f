"""Deleting jobs from a store."""

from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import polars as pl

from mabi_dist.errors import InputError
from mabi_dist.store.blocks import JobId
from mabi_dist.store.jobs import StoredJob
from mabi_dist.store.reader import StoreReader
from mabi_dist.store.tables.labels import distinct_labels
from mabi_dist.store.writer import StoreWriter
from mabi_dist.text import quoted, suggest

_SCHEMA = dict.fromkeys(["scenario", "policy", "scenario_id", "policy_id"], pl.String())


class Selection(NamedTuple):
    """A job is selected if it meets every condition that is given."""

    earlier: bool
    scenarios: Sequence[str]
    policies: Sequence[str]


def _name(job: StoredJob) -> tuple[str, ...]:
    """What tells a job under one name from all others."""
    return *job.job_id, job.columns["scenario"], job.columns["policy"], job.asked_by


def _matches(
    jobs: list[StoredJob], labels: Sequence[str], side: str, wanted: Sequence[str]
) -> list[bool]:
    """A name stands for all points of its axes, and a label or an id for one."""
    names: list[tuple] = [
        (job.columns[side], job.columns[f"{side}_label"], label, job.columns[f"{side}_id"])
        for job, label in zip(jobs, labels, strict=True)
    ]
    if side == "scenario":
        # A power analysis makes up a dozen names, and nobody should have to type them.
        origins = (job.columns.get("power_scenario") for job in jobs)
        names = [(*each, origin) for each, origin in zip(names, origins, strict=True)]
    for name in wanted:
        if not any(name in each for each in names):
            known = dict.fromkeys(text for each in names for text in each[:3])
            hint = suggest(name, known) if known else "The store is empty."
            raise InputError(f"Unknown {side} {quoted(name)}. {hint} Nothing was dropped.")
    return [not wanted or not set(wanted).isdisjoint(each) for each in names]


def _plan(
    reader: StoreReader, selection: Selection
) -> tuple[list[StoredJob], set[JobId], pl.DataFrame]:
    """The selected jobs, the ids of those whose runs go, and a table of them."""
    # An earlier version without runs shows nowhere, but a drop that was cut off leaves one.
    shown = set(map(_name, reader.jobs))
    hidden = [job for job in reader.catalog.jobs() if _name(job) not in shown]
    jobs = [*reader.jobs, *hidden]
    labels = [
        label
        for part in (reader.jobs, hidden)
        for label in distinct_labels([job.columns for job in part])
    ]
    conditions = (
        [job.earlier or not selection.earlier for job in jobs],
        _matches(jobs, [label[0] for label in labels], "scenario", selection.scenarios),
        _matches(jobs, [label[1] for label in labels], "policy", selection.policies),
    )
    chosen = [all(met) for met in zip(*conditions, strict=True)]
    going = {job.job_id for job in jobs}
    going -= {job.job_id for job, selected in zip(jobs, chosen, strict=True) if not selected}
    rows: dict[tuple, tuple] = {}
    uncounted = set(going)
    for job, label in compress(zip(jobs, labels, strict=True), chosen):
        runs = reader.stored.runs_of(job.job_id) if job.job_id in uncounted else 0
        uncounted.discard(job.job_id)
        rows.setdefault((label, job.job_id), (*label, *job.job_id, runs, job.job_id not in going))
    schema = {**_SCHEMA, "runs": pl.Int64(), "kept": pl.Boolean()}
    table = pl.DataFrame(list(rows.values()), schema=schema, orient="row")
    return list(compress(jobs, chosen)), going, table


def drop_jobs(root: Path, selection: Selection, dry_run: bool) -> pl.DataFrame:
    # Reading first fails on damage or a wrong name before anything is touched.
    jobs, _, table = _plan(StoreReader(root), selection)
    if jobs and not dry_run:
        with StoreWriter(root) as writer:
            jobs, going, table = _plan(StoreReader(root), selection)
            names = set(map(_name, jobs))
            writer.drop(going, lambda job: _name(job) in names)
    return table
