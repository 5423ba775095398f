"""Warnings about a test with too few clusters or draws for a verdict, or for a trustworthy one.

Each piece of advice is first tried against the rules that raised the warning.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace

from mabi_dist.model.families.data import Data
from mabi_dist.model.verdict import ALPHA
from mabi_dist.model.verdict.adequacy import MOST_NEVER, Adequacy, adequacy
from mabi_dist.spec.document import dump
from mabi_dist.spec.jobs import Job
from mabi_dist.spec.starting_times import usual_before
from mabi_dist.text import count, percent, quoted

_FEW_PERIODS = 8
"""With fewer, the period that only starts the forecast is over an eighth of the test."""
_MOST_EXCLUDED = 3
_MOST_ADVISED = 10**8


def has_verdict(job: Job) -> bool:
    return bool(job.alpha or job.policy.ship)


def is_hopeless(job: Job) -> bool:
    return has_verdict(job) and _adequacy(job).is_hopeless(_alpha(job))


def is_adequate(job: Job) -> bool:
    """Whether the test can reach a verdict, and keep the promise."""
    return _is_sound(job, _adequacy(job))


def hopeless(job: Job) -> str | None:
    if not is_hopeless(job):
        return None
    found, horizon = _adequacy(job), job.scenario.family.T
    if not found.periods:
        cause = f"With hold = {job.policy.hold:,}, no period ends within the {horizon:,} rounds."
    else:
        cause = (
            f"It has {_size(job)}. That is worth {_independent_draws(found)}, and an interval "
            f"needs more than {found.needed_draws(_alpha(job)):,.1f}."
        )
    return f"this test can hardly ever reach a verdict, whatever the lift. {cause} {_advice(job)}"


def dominated(job: Job) -> str | None:
    return None if is_hopeless(job) or not _adequacy(job).is_dominated else doubtful(job)


def small(job: Job) -> str | None:
    return None if is_hopeless(job) or _adequacy(job).is_dominated else doubtful(job)


def doubtful(job: Job) -> str | None:
    """Warns that the intervals may miss too often, whether or not there is hope of one."""
    found = _adequacy(job)
    if found.is_dominated:
        cause = (
            f"{_largest(job)} has {percent(found.largest_share, 3)} of the total, and with "
            f"{_periods(job)} it may seldom or never get one of the arms. If it responds unlike "
            "the rest, the test cannot tell"
        )
    elif found.is_small:
        cause = f"It has {_size(job)}, and so few draws can agree by chance"
    elif found.is_unusual:
        cause = (
            f"Some of its clusters respond unlike the rest, and with {_periods(job)} a cluster "
            "may get one of the arms too seldom to show it"
        )
        if found.floor < found.rarest:
            cause += f". The learner may cut an arm's traffic to {percent(found.floor)}"
    else:
        return None
    return (
        f"this test's interval may miss the truth more often than the {percent(_alpha(job))} that "
        f"it promises. {cause}. {_advice(job)}"
    )


def untried(job: Job) -> str | None:
    """What the interval assumes of a large cluster. It is no warning, and repeats none."""
    if not has_verdict(job) or not is_adequate(job):
        return None
    found = _adequacy(job)
    if not found.may_leave_untried:
        return None
    risk = "may get a given arm only a few times"
    if found.never > MOST_NEVER:
        risk = f"never gets a given arm in up to {found.never:.0%} of such tests"
    return (
        f"{_largest(job)} has {percent(found.largest_share, 3)} of the total and {risk}; the "
        "interval then assumes that it responds like the others."
    )


def no_past(job: Job) -> str | None:
    family, hold = job.scenario.family, job.policy.hold
    if not isinstance(family, Data) or family.before or not is_adequate(job):
        return None
    periods, before = family.T // hold, _possible_before(job)
    if periods == 1:
        loss = (
            "the differences between the units' sizes count as noise, and hide all but huge lifts"
        )
    elif periods < _FEW_PERIODS and before:
        loss = f"the first of the {periods} periods only starts the forecast, and does not count"
    else:
        return None
    if before:
        return f"without `before`, {loss}. Set `before: {before}` in the scenario."
    return f"without `before`, {loss}. Make room for one with a longer history or a smaller T."


def _alpha(job: Job) -> float:
    return job.alpha or ALPHA


def _adequacy(job: Job) -> Adequacy:
    policy = job.policy
    # The rates play no part, and a sweep may have thousands of them.
    keys = (policy.design, policy.ell, policy.r, policy.hold, policy.shares, policy.mix)
    key = ("adequacy", job.scenario.id, policy.learner, *keys)
    return job.config.files.once(key, lambda: adequacy(job.scenario.family, policy))


def _is_sound(job: Job, found: Adequacy) -> bool:
    return not found.is_doubtful and not found.is_hopeless(_alpha(job))


def _size(job: Job) -> str:
    found = _adequacy(job)
    clusters = count(found.clusters, "cluster")
    if found.effective_clusters < 0.9 * found.clusters:
        clusters += f" (as good as {found.effective_clusters:,.1f} of equal size)"
    return f"{clusters} and {_periods(job)}"


def _periods(job: Job) -> str:
    found = _adequacy(job)
    text = f"{count(found.periods, 'period')} of evidence"
    if found.rarest < 0.5:
        text += f" (the rarest arm gets {percent(found.rarest)} of the traffic)"
    return text


def _independent_draws(found: Adequacy) -> str:
    return f"{found.periods * found.effective_clusters:,.1f} independent draws"


def _largest(job: Job) -> str:
    units, ids = _adequacy(job).largest_units, job.config.unit_ids
    if ids and len(units) == 1:
        return f"The unit {quoted(ids[units[0]])}"
    return "The largest cluster"


def _advice(job: Job) -> str:
    ways = [way for change in _CHANGES if (way := change(job))]
    if not ways:
        return "It needs far more periods and clusters, or more even `shares`."
    start = "The least that would do is" if len(ways) == 1 else "The least that would do is one of:"
    return f"{start} {'; '.join(ways)}."


def _least(job: Job, changed: Callable[[int], Adequacy], start: int) -> int | None:
    """The least number from `start` on with which the changed test is sound."""
    numbers = range(start, _MOST_ADVISED)
    found = bisect_left(numbers, True, key=lambda number: _is_sound(job, changed(number)))
    return numbers[found] if found < len(numbers) else None


def _needed_periods(job: Job) -> int | None:
    """How many must be played, with the one that only starts the forecast."""
    found, family = _adequacy(job), job.scenario.family
    counted = _least(job, lambda periods: replace(found, periods=periods), 1)
    has_past = isinstance(family, Data) and family.before
    return counted if counted is None or has_past or counted == 1 else counted + 1


def _shorter_hold(job: Job) -> str | None:
    if not (periods := _needed_periods(job)):
        return None
    if (hold := job.scenario.family.T // periods) <= job.policy.burn_in:
        return None
    return f"draw the arms every {count(hold, 'round') if hold > 1 else 'round'} (`hold: {hold}`)"


def _longer_test(job: Job) -> str | None:
    family, hold = job.scenario.family, job.policy.hold
    if hold >= family.T or not (periods := _needed_periods(job)):
        return None  # fixed groups stay one period, however long it is
    text = f"run for longer (`T: {periods * hold}`)"
    if isinstance(family, Data):
        rounds = periods * hold + (family.before or 0)
        if rounds > len(family.history):
            text += f", with {rounds:,} rounds of history"
    return text


def _more_clusters(job: Job) -> str | None:
    found = _adequacy(job)

    def alike(n: int) -> Adequacy:
        # Clusters are never quite equal.
        return replace(found, clusters=n, effective_clusters=0.8 * n, largest_share=1.25 / n)

    clusters = _least(job, alike, found.clusters + 1)
    return f"use {clusters:,} clusters of about equal size" if clusters else None


def _fewer_units(job: Job) -> str | None:
    found, ids, left_out = _adequacy(job), job.config.unit_ids, list[int]()
    while ids and found.is_dominated and found.largest_units:
        left_out += found.largest_units
        if len(left_out) > _MOST_EXCLUDED:
            break
        found = adequacy(job.scenario.family, job.policy, without=left_out)
        if found.clusters > 1 and _is_sound(job, found):
            section = job.config.section
            already = section.items("exclude") if "exclude" in section.values else []
            names = dump(
                [*map(str, already), *(ids[unit] for unit in left_out)], inline=True, quotes=True
            )
            return f"measure only the other units (`exclude: {names.strip()}`)"
    return None


def _possible_before(job: Job) -> int:
    """A `before` that the history has room for, if the scenario has none."""
    family = job.scenario.family
    if not isinstance(family, Data) or family.before:
        return 0
    return min(len(family.history) - family.T, usual_before(job.policy.season))


def _with_past(job: Job) -> str | None:
    before, periods = _possible_before(job), job.scenario.family.T // job.policy.hold
    if before and _is_sound(job, replace(_adequacy(job), periods=periods)):
        return f"let the first period count (`before: {before}`)"
    return None


def _even_shares(job: Job) -> str | None:
    even = adequacy(job.scenario.family, replace(job.policy, shares=None))
    return "leave out `shares`" if _is_sound(job, even) else None


def _no_learning(job: Job) -> str | None:
    split = adequacy(job.scenario.family, replace(job.policy, learner="uniform"))
    return "split without learning (`learner: uniform`)" if _is_sound(job, split) else None


_CHANGES = (
    _with_past,
    _shorter_hold,
    _longer_test,
    _even_shares,
    _no_learning,
    _fewer_units,
    _more_clusters,
)
