"""The warnings of `run`, `tune` and `check`: what a valid spec probably does not mean.

A rule is a function that takes a job and returns a warning, or None. Each rule's warning is logged
once, for the first job that breaks it, with the names of the others.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from mabi_dist.spec.jobs import Job
from mabi_dist.spec.lint import coverage, learning, lengths, lifts, pairing, unused, verdicts
from mabi_dist.spec.lint.coverage import coverage_warnings
from mabi_dist.text import quoted

__all__ = ["coverage_warnings", "hopeless_jobs", "warn"]

log = logging.getLogger(__name__)

Rule = Callable[[Job], str | None]
_OF_SCENARIOS: tuple[Rule, ...] = (
    lengths.no_neighbours,
    lengths.all_neighbours,
    lifts.in_percent,
    pairing.in_a_script,
    unused.matrix,
    unused.arrays,
    unused.link_weights,
)
_OF_POLICIES: tuple[Rule, ...] = (
    lengths.no_cluster_mates,
    lengths.single_cluster,
    lengths.stretched,
    learning.equal_estimates,
    learning.too_late,
    learning.no_forecast,
    learning.hardly_moves,
    learning.unequal_units,
    learning.unused_shares,
    coverage.short_burn_in,
)
_OF_VERDICTS: tuple[Rule, ...] = (
    coverage.small_ball,
    verdicts.hopeless,
    verdicts.dominated,
    verdicts.small,
    verdicts.no_past,
)
_MOST_SCENARIOS = 25
"""The most scenarios of one name that are checked: some rules read the whole history."""
_MOST_NAMES = 5


def warn(jobs: Sequence[Job], *, baseline: bool = False) -> None:
    """Logs each warning once. `baseline` says that the caller adds a plain split of its own."""
    sample = list(_sample(jobs))
    of_scenarios = list({job.scenario.id: job for job in sample}.values())
    for rule in _OF_SCENARIOS:
        _log_once(rule, of_scenarios, "scenario")
    if text := pairing.unpaired(of_scenarios):
        log.warning("%s", text)
    for rule in _OF_POLICIES:
        _log_once(rule, sample, "policy")
    for rule in _OF_VERDICTS:
        _log_once(rule, list(filter(verdicts.has_verdict, sample)), "policy")
    if not baseline:
        split = {job.scenario.id for job in jobs if learning.is_plain_split(job)}
        without_split = [job for job in sample if job.scenario.id not in split]
        _log_once(learning.no_baseline, without_split, "policy")


def hopeless_jobs(jobs: Sequence[Job]) -> list[Job]:
    """Of the jobs that `warn` checks, those that ask for a verdict and can hardly reach one."""
    return list(filter(verdicts.is_hopeless, _sample(jobs)))


def _sample(jobs: Sequence[Job]) -> Iterator[Job]:
    seen = defaultdict[str, set[str]](set)
    for job in jobs:
        ids = seen[job.scenario.name]
        if job.scenario.id in ids or len(ids) < _MOST_SCENARIOS:
            ids.add(job.scenario.id)
            yield job


def _log_once(rule: Rule, jobs: Sequence[Job], subject: str) -> None:
    broken: dict[object, tuple[Job, str]] = {}
    for job in jobs:
        if job.columns[subject] not in broken and (text := rule(job)):
            broken[job.columns[subject]] = job, text
    if not broken:
        return
    (job, text), others = next(iter(broken.values())), list(broken)[1:]
    place = f"scenario {quoted(job.config.label)}"
    if subject == "policy":
        place = f"policy {quoted(job.columns.policy_label)} in {place}"
    if others:
        more = f" and {len(others) - _MOST_NAMES:,} more" if len(others) > _MOST_NAMES else ""
        text += f" The same goes for {', '.join(map(repr, others[:_MOST_NAMES]))}{more}."
    log.warning("%s: %s", place, text)
