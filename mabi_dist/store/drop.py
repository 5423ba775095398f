"""Deleting jobs from a store."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from mabi_dist.errors import InputError
from mabi_dist.store.blocks import JobId
from mabi_dist.store.jobs import StoredJob
from mabi_dist.store.location import StorePath
from mabi_dist.store.reader import StoreReader
from mabi_dist.store.tables.labels import distinct_labels
from mabi_dist.store.writer import StoreWriter
from mabi_dist.text import quoted, suggest

_NAMES = dict.fromkeys(["scenario", "policy", "scenario_id", "policy_id"], pl.String())
_SCHEMA = {**_NAMES, "runs": pl.Int64(), "kept": pl.Boolean()}


class Selection(NamedTuple):
    """A job is selected if it meets every condition that is given."""

    earlier: bool
    scenarios: Sequence[str]
    policies: Sequence[str]


class _Labelled(NamedTuple):
    job: StoredJob
    scenario: str  # as printed, with what tells it from its namesakes
    policy: str


def _identity(job: StoredJob) -> tuple[str, ...]:
    """What tells a job under one name from all others."""
    return *job.job_id, job.columns.scenario, job.columns.policy, job.asked_by


def _labelled(jobs: list[StoredJob]) -> list[_Labelled]:
    labels = distinct_labels([job.columns for job in jobs])
    return [_Labelled(job, *label) for job, label in zip(jobs, labels, strict=True)]


def _matching(jobs: list[_Labelled], kind: str, wanted: Sequence[str]) -> set[int]:
    """The indices of the jobs whose scenario or policy is wanted; all of them if none is named.

    A name stands for all points of its axes, and a label or an id for one.
    """
    names: dict[str, set[int]] = defaultdict(set)
    aliases: dict[str, set[int]] = defaultdict(set)  # accepted, but never suggested
    for index, each in enumerate(jobs):
        columns = each.job.columns
        for name in (columns[kind], columns[f"{kind}_label"], getattr(each, kind)):
            names[name].add(index)
        aliases[columns[f"{kind}_id"]].add(index)
        # A power analysis makes up a dozen names, and nobody should have to type them.
        if kind == "scenario" and columns.power_scenario:
            aliases[columns.power_scenario].add(index)
    for name in wanted:
        if name not in names and name not in aliases:
            hint = suggest(name, names) if names else "The store has no jobs from `mabi run`."
            raise InputError(f"Unknown {kind} {quoted(name)}. {hint} Nothing was dropped.")
    return {index for name in wanted or names for index in names[name] | aliases[name]}


def _plan(
    root: StorePath, selection: Selection
) -> tuple[list[StoredJob], set[JobId], pl.DataFrame]:
    """The selected jobs, the ids of those whose runs go, and a table of them."""
    reader = StoreReader(root)
    # An earlier version without runs shows nowhere, but a drop that was cut off leaves one.
    shown = set(map(_identity, reader.jobs))
    hidden = [job for job in reader.catalog.jobs() if _identity(job) not in shown]
    jobs = _labelled(reader.jobs) + _labelled(hidden)
    matching = _matching(jobs, "scenario", selection.scenarios)
    matching &= _matching(jobs, "policy", selection.policies)
    selected, kept_ids = [], set()
    for index, each in enumerate(jobs):
        if index in matching and (each.job.earlier or not selection.earlier):
            selected.append(each)
        else:
            kept_ids.add(each.job.job_id)
    rows: dict[tuple, tuple] = {}
    deleted_ids: set[JobId] = set()
    for job, scenario, policy in selected:
        runs, kept = 0, job.job_id in kept_ids
        if not kept and job.job_id not in deleted_ids:  # Runs with several names count once.
            runs = reader.stored.runs_of(job.job_id)
            deleted_ids.add(job.job_id)
        key = scenario, policy, *job.job_id
        rows.setdefault(key, (*key, runs, kept))
    table = pl.DataFrame(list(rows.values()), schema=_SCHEMA, orient="row")
    return [each.job for each in selected], deleted_ids, table


def drop_jobs(root: StorePath, selection: Selection, dry_run: bool) -> pl.DataFrame:
    # Planning first fails on damage or a wrong name before anything is touched.
    jobs, _, table = _plan(root, selection)
    if jobs and not dry_run:
        with StoreWriter(root) as writer:
            jobs, deleted_ids, table = _plan(root, selection)
            identities = set(map(_identity, jobs))
            writer.drop(deleted_ids, lambda job: _identity(job) in identities)
    return table
