"""Which of a store's runs make up its studies' results."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from mabi_dist.store.jobs import StoredJob
from mabi_dist.store.studies import HELD_OUT, Study

_HELD_OUT = f", {HELD_OUT}"


class Parent(NamedTuple):
    """The scenario that was searched, for which a held-out one answers."""

    id: str
    name: str
    label: str


def _renamed(entry: StoredJob, study: str, scenario: str, label: str, policy: str) -> StoredJob:
    columns = {"study": study, "scenario": scenario, "scenario_label": label}
    columns |= {"policy": policy, "policy_label": policy}
    names = {
        side: entry.definition[side] | {"name": columns[side]} for side in ("scenario", "policy")
    }
    return replace(entry, columns=entry.columns | columns, definition=entry.definition | names)


def held_out_entries(
    studies: Sequence[Study], entries: Sequence[StoredJob]
) -> Iterator[tuple[StoredJob, Parent]]:
    """Each study's winner and its own baselines, under scenario names that tell studies apart.

    The catalog cannot say which those are: runs that two studies share bear the later one's
    tags, and a study that was given more trials leaves its earlier winner behind.
    """
    stored = {entry.job_id: entry for entry in entries if entry.columns.get("phase") == "held-out"}
    found = [
        (study.id, policy, entry, each)
        for study in studies
        for each in study.result.get("scenarios", ())
        for policy, policy_id in each.get("policy_ids", {}).items()
        if (entry := stored.get((each["held_out_id"], policy_id)))
    ]
    uses = {(entry.columns["scenario"], study) for study, _, entry, _ in found}
    studies_of = Counter(name for name, _ in uses)
    for study, policy, entry, each in found:
        name = entry.columns["scenario"]
        parent = Parent(each["search_id"], name.removesuffix(_HELD_OUT), each["scenario"])
        suffix = _HELD_OUT + f" in study {study}" * (studies_of[name] > 1)
        yield _renamed(entry, study, parent.name + suffix, parent.label + suffix, policy), parent
