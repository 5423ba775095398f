"""The warnings of `run`, `tune` and `check`: what a valid spec probably does not mean.

A doubt is a function that takes a job and returns a few sentences, or None. Each doubt is said
once, of the first job that raises it, with the names of the others.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from mabi_dist.spec.jobs import Job
from mabi_dist.spec.lint import learning, lengths, lifts, promise
from mabi_dist.spec.lint.promise import broken_promise
from mabi_dist.text import quoted

__all__ = ["broken_promise", "warn"]

log = logging.getLogger(__name__)

Doubt = Callable[[Job], str | None]
_OF_SCENARIOS: tuple[Doubt, ...] = (lengths.no_neighbours, lengths.all_neighbours, lifts.in_percent)
_OF_POLICIES: tuple[Doubt, ...] = (
    lengths.no_cluster_mates,
    lengths.single_cluster,
    lengths.stretched,
    learning.blind,
    learning.too_late,
    learning.no_forecast,
    learning.hardly_moves,
    learning.unequal_units,
    promise.short_burn_in,
)
_MOST_SCENARIOS = 25
"""Of one name. Some doubts read the whole history, and the points of an axis are much alike."""
_MOST_NAMES = 5


def warn(jobs: Sequence[Job], *, baseline: bool = False) -> None:
    """Logs each doubt once. `baseline` says that the caller adds a plain split of its own."""
    some = list(_some(jobs))
    of_scenarios = list({job.scenario.id: job for job in some}.values())
    for doubt in _OF_SCENARIOS:
        _say(doubt, of_scenarios, "scenario")
    for doubt in _OF_POLICIES:
        _say(doubt, some, "policy")
    _say(promise.small_ball, [job for job in some if job.alpha or job.policy.ship], "policy")
    if not baseline:
        split = {job.scenario.id for job in jobs if learning.is_plain_split(job)}
        _say(learning.unmatched, [job for job in some if job.scenario.id not in split], "policy")


def _some(jobs: Sequence[Job]) -> Iterator[Job]:
    seen = defaultdict[str, set[str]](set)
    for job in jobs:
        ids = seen[job.scenario.name]
        if job.scenario.id in ids or len(ids) < _MOST_SCENARIOS:
            ids.add(job.scenario.id)
            yield job


def _say(doubt: Doubt, jobs: Sequence[Job], subject: str) -> None:
    raised: dict[object, tuple[Job, str]] = {}
    for job in jobs:
        if job.columns[subject] not in raised and (text := doubt(job)):
            raised[job.columns[subject]] = job, text
    if not raised:
        return
    (job, text), others = next(iter(raised.values())), list(raised)[1:]
    place = f"scenario {quoted(job.setting.label)}"
    if subject == "policy":
        place = f"policy {quoted(job.columns['policy_label'])} in {place}"
    if others:
        more = f" and {len(others) - _MOST_NAMES:,} more" * (len(others) > _MOST_NAMES)
        text += f" The same goes for {', '.join(map(repr, others[:_MOST_NAMES]))}{more}."
    log.warning("%s: %s", place, text)
