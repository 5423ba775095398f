"""What a store's studies have written: their trials, and which runs make up their results."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from mabi_dist.errors import InputError, MabiError
from mabi_dist.store.catalog import Entry
from mabi_dist.store.studies import read_trials, study_folders

_FORMAT = 1  # of result.json
_HELD_OUT = ", held out"


class Study(NamedTuple):
    id: str
    trials: pl.DataFrame
    result: dict[str, Any]  # empty until the search has ended

    def best_trials(self, most: int) -> list[dict[str, Any]]:
        return self.trials.filter(state="complete").sort("value", "trial").head(most).to_dicts()


class Parent(NamedTuple):
    """The scenario that was searched, for which a held-out one answers."""

    id: str
    name: str
    label: str


def _read_result(file: Path) -> dict[str, Any]:
    try:
        result = json.loads(file.read_bytes())
        newer = result["format"] > _FORMAT
    except FileNotFoundError:
        return {}
    except (ValueError, KeyError, TypeError):
        raise MabiError(f"{file} is damaged. Repeat the `mabi tune` that wrote it.") from None
    if newer:
        raise InputError(f"{file} is of a newer format than this version reads. Upgrade mabi-dist.")
    return result


def read_studies(root: Path) -> list[Study]:
    studies = []
    for folder in study_folders(root):
        trials, result = read_trials(folder), _read_result(folder / "result.json")
        if trials is not None:
            # A study that is being given more trials still has the result of the fewer.
            current = result and sum(result["trials"].values()) == trials.height
            studies.append(Study(folder.name, trials, result if current else {}))
    return studies


def _renamed(entry: Entry, study: str, scenario: str, label: str, policy: str) -> Entry:
    columns = {"study": study, "scenario": scenario, "scenario_label": label}
    columns |= {"policy": policy, "policy_label": policy}
    names = {
        side: entry.definition[side] | {"name": columns[side]} for side in ("scenario", "policy")
    }
    return replace(entry, columns=entry.columns | columns, definition=entry.definition | names)


def held_out_entries(
    studies: Sequence[Study], entries: Sequence[Entry]
) -> Iterator[tuple[Entry, Parent]]:
    """Each study's winner and its own baselines, under scenario names that tell studies apart.

    The catalog cannot say which those are: runs that two studies share bear the later one's
    tags, and a study that was given more trials leaves its earlier winner behind.
    """
    stored = {entry.pair: entry for entry in entries if entry.columns.get("phase") == "held-out"}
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
