"""Which stored jobs become earlier versions when their spec file is edited and run again."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mabi_dist.job_columns import Phase
from mabi_dist.store.jobs import POWER, STUDY, SWEEP, StoredJob
from mabi_dist.store.studies import is_trial

Provenance = dict[str, Any]
"""A command's spec, time and versions, as `catalog.describe_sweep` records them."""

_VARY_WITH_LIFT = {"scenario", "scenario_label", "scenario_id", "policy", "policy_label"}
_VARY_WITH_LIFT |= {"lift", "bounds", "phase", "power_scenario", "power_lift"}


def _same_file(old: Provenance, new: Provenance) -> bool:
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
    if "://" in old["store_path"] + new["store_path"]:  # No folder moves along with a bucket.
        return False
    place = os.path.relpath(now.resolve(), new["store_path"])
    return os.path.relpath(then.resolve(), old["store_path"]) == place


def _is_named_by_spec(job: StoredJob) -> bool:
    """Whether the spec names this policy. No edit supersedes those that a search made up."""
    tuned = job.columns.phase == Phase.SEARCH and not is_trial(job.columns)
    return job.asked_by == SWEEP or (job.asked_by == STUDY and tuned)


def shows_spec(job: StoredJob) -> bool:
    """Whether asking for this job says something about what its spec file now has.

    A power analysis asks for its first lifts together, for every policy that the spec has.
    """
    return _is_named_by_spec(job) or (job.asked_by == POWER and job.columns.phase == Phase.POWER)


def _without_lift(job: StoredJob) -> frozenset[tuple[str, Any]]:
    """The columns that a job shares with those that measure its power at other lifts."""
    given = ((name, value) for name, value in job.columns.items() if value is not None)
    return frozenset(pair for pair in given if pair[0] not in _VARY_WITH_LIFT)


def _labels(job: StoredJob) -> tuple[str, str]:
    return job.columns.scenario_label, job.columns.policy_label


class SpecVersion:
    """What a command shows of its spec file's present contents, by the jobs that it asks for.

    A sweep asks for all that the file has. A study asks for one policy, and so shows only that
    the one of that name has changed. Power runs are earlier once the file has their policy and
    scenario at no lift at all.
    """

    def __init__(
        self, jobs: Sequence[StoredJob], sweep: Provenance, stored: Mapping[str, Provenance]
    ) -> None:
        self._text = sweep["spec_text"]
        self._texts_by_sweep_id = {
            sweep_id: old["spec_text"] for sweep_id, old in stored.items() if _same_file(old, sweep)
        }
        self._ids = {job.job_id for job in jobs}
        self._labels = set(map(_labels, jobs))
        self._is_whole = any(job.asked_by == SWEEP for job in jobs)
        self._without_lift = {_without_lift(job) for job in jobs if job.asked_by != STUDY}

    def supersedes(self, job: StoredJob, sweep_id: str) -> bool:
        """Whether a job, which that sweep registered, is of an earlier version of this file."""
        if sweep_id not in self._texts_by_sweep_id or job.job_id in self._ids:
            return False
        if job.asked_by == POWER:
            return bool(self._without_lift) and _without_lift(job) not in self._without_lift
        if not _is_named_by_spec(job):
            return False
        if self._is_whole and job.asked_by == SWEEP:
            return True
        was_edited = self._texts_by_sweep_id[sweep_id] != self._text
        return was_edited and (self._is_whole or _labels(job) in self._labels)
