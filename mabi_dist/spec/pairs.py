"""Pairs each point of the scenarios' axes with each point of the policies'."""

import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from mabi_dist.errors import InputError
from mabi_dist.model.families import custom
from mabi_dist.model.families.data import Data
from mabi_dist.spec import policies, scenarios
from mabi_dist.spec.axes import MOST_JOBS, Point, count_points, points, too_many
from mabi_dist.spec.defaults import with_defaults
from mabi_dist.spec.expressions import POLICY_NAMES
from mabi_dist.spec.files import Files
from mabi_dist.spec.jobs import Job, make_job
from mabi_dist.spec.plugins import plugins_named
from mabi_dist.spec.policy_plugins import own_keys
from mabi_dist.spec.ranges import Ranges
from mabi_dist.spec.scenarios import ScenarioConfig
from mabi_dist.spec.section import Section
from mabi_dist.text import count

log = logging.getLogger(__name__)

_SKIP = "To leave out such points of an axis and run the others, add `invalid: skip`."


def read_jobs(root: Section, master_seeds: list[int], seeds: range, files: Files) -> list[Job]:
    skips = root.choice("invalid", ("error", "skip"), "error") == "skip"
    scenario_entries, policy_entries = _entries(root, files)
    pairs = len(master_seeds)
    for entries, module in ((scenario_entries, scenarios), (policy_entries, policies)):
        pairs *= sum(count_points(each.values, module.list_keys(each, files)) for each in entries)
    if pairs > MOST_JOBS:
        raise too_many(root, pairs)

    seen = Counter[str]()
    written: list[_PolicyEntry] = []
    for entry in policy_entries:
        suffix = _suffix(seen, str(entry.values.get("name", entry.values.get("design", ""))))
        written.append(_PolicyEntry(list(points(entry, policies.list_keys(entry, files))), suffix))

    jobs: dict[tuple[Any, ...], Job] = {}
    for config in _scenarios(scenario_entries, master_seeds, files):
        for job in (job for each in written for job in each.jobs(config, seeds, skips)):
            pair = job.scenario.name, job.columns.policy, job.job_id
            if pair not in jobs or len(job.instances) > len(jobs[pair].instances):
                jobs[pair] = job

    refusals = [each.refusal for each in written if each.refusal]
    for each in written:
        if each.refusal and not (each.ever_valid or (skips and jobs and each.points[0].axes)):
            raise each.refusal
    if refusals:
        left_out = f"{sum(each.refused for each in written):,} of {pairs:,} pairs"
        log.warning(
            "`invalid: skip` left out %s of a scenario and a policy. The first: %s",
            left_out,
            refusals[0],
        )
    return list(jobs.values())


@dataclass
class _PolicyEntry:
    """An entry of `policies`, and how its points have fared in the scenarios so far."""

    points: list[Point]
    suffix: str
    ever_valid: bool = False
    refused: int = 0
    refusal: InputError | None = None
    """The error of the first point that made no policy."""

    def jobs(self, config: ScenarioConfig, seeds: range, skips: bool) -> Iterator[Job]:
        for point in self.points:
            try:
                yield make_job(config, point, seeds, self.suffix)
                self.ever_valid = True
            except policies.NoPolicyError as error:
                self.refused, self.refusal = self.refused + 1, self.refusal or error
            # Skipping is advised only once it is known to leave something of this entry.
            if self.refusal and self.ever_valid and not skips:
                raise InputError(f"{str(self.refusal).removesuffix('.')}. {_SKIP}")


def _scenarios(
    entries: list[Section], master_seeds: list[int], files: Files
) -> Iterator[ScenarioConfig]:
    seen = Counter[str]()
    for entry in entries:
        for config in scenarios.read_scenarios(entry, master_seeds, files):
            _check_windows(config)
            yield replace(config, label=config.label + _suffix(seen, config.label))


def _entries(root: Section, files: Files) -> tuple[list[Section], list[Section]]:
    """The scenarios and the policies, with their defaults and ranges expanded."""
    scenario_entries, policy_entries = (
        [root.nested(key, entry, index) for index, entry in enumerate(root.items(key))]
        for key in ("scenarios", "policies")
    )
    ranges = Ranges()

    def of_family(entry: Section) -> set[str]:
        plugins = plugins_named(entry, "family", files)
        return {name for found in plugins for name in found.own_keys(custom.OFFERED)}

    scenario_entries = [
        ranges.expanded(entry, scenarios.list_keys(entry, files), of_family(entry))
        for entry in scenario_entries
    ]
    policy_entries = [
        ranges.expanded(replace(entry, names=POLICY_NAMES), {"shares"}, own_keys(entry, files))
        for entry in with_defaults(policy_entries, root, files)
    ]
    return scenario_entries, policy_entries


def _suffix(seen: Counter[str], label: str) -> str:
    seen[label] += 1
    return f" #{seen[label]}" if seen[label] > 1 else ""


def _check_windows(config: ScenarioConfig) -> None:
    family = config.scenario.family
    if isinstance(family, Data) and config.instances > (family.distinct_instances or float("inf")):
        raise config.section.error(
            "instances",
            f"{len(family.history)} rounds of history hold only "
            f"{count(family.windows, 'different window')} of {family.window_rounds:,} rounds. "
            "Lower T or instances, or draw `lift` from a range",
        )
