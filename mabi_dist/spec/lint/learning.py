"""Warnings about whether a policy can learn."""

import math
from itertools import permutations

import numpy as np

from mabi_dist.data.messages import listed
from mabi_dist.model.families.arrays import Arrays
from mabi_dist.model.families.data import Data
from mabi_dist.model.periods import Clock
from mabi_dist.spec.jobs import Job
from mabi_dist.spec.lint.lifts import overall_response

_LEAST_ODDS = 1.5
"""A policy whose odds on the better arm never pass these, 60 to 40, has about nine tenths of the
regret of a plain split, or more."""
_ENOUGH = 4.0
"""The log of the odds that the advised rate reaches by the end: 98 to 2."""
_UNEQUAL = 1.0
"""The ratio of the standard deviation of units' sizes to their mean. Past it, their differences
make up more than half of the variance of `gain` and `loss` at the level of units."""


def is_plain_split(job: Job) -> bool:
    return job.policy.learner == "uniform" and not job.policy.ship


def _periods_learnt(job: Job) -> int:
    """How many periods are known by the time that the last one is drawn."""
    clock = Clock.of(job.policy, job.scenario.family.T)
    return max(0, clock.periods - 1 - clock.lag)


def equal_estimates(job: Job) -> str | None:
    policy = job.policy
    if policy.learner == "uniform" or policy.estimator not in ("hajek", "adjusted"):
        return None
    if not policy.clustering.one_cluster:
        return None
    return (
        f"under {policy.design}, {policy.estimator} gives every arm the same estimate, so the "
        "policy behaves as uniform. Use `estimator: forecast`, or `loss`."
    )


def too_late(job: Job) -> str | None:
    policy, horizon = job.policy, job.scenario.family.T
    if policy.learner == "uniform" or horizon == 1 or _periods_learnt(job):
        return None
    return (
        f"with hold = {policy.hold} and delay = {policy.delay}, nothing is known before the last "
        f"arms of the {horizon:,} rounds are drawn, so the policy behaves as uniform."
    )


def no_forecast(job: Job) -> str | None:
    policy, family, horizon = job.policy, job.scenario.family, job.scenario.family.T
    if policy.learner == "uniform" or policy.estimator != "forecast":
        return None
    earlier = (family.before or 0) // policy.hold if isinstance(family, Data) else 0
    places = Clock.of(policy, horizon).places
    if not 0 < _periods_learnt(job) <= places - earlier:
        return None
    past = f"`before: {places * policy.hold}`, " if isinstance(family, Data) else ""
    return (
        f"with season = {policy.season} and hold = {policy.hold}, no place in the season comes "
        f"round again in time for the last arms of the {horizon:,} rounds, so `forecast` has "
        f"nothing to compare with and the policy behaves as uniform. It needs {past}more rounds, "
        "a shorter season, or a hold that divides the season."
    )


def hardly_moves(job: Job) -> str | None:
    """Warns of a rate too low to learn with, even if every estimate were exact."""
    policy, periods = job.policy, _periods_learnt(job)
    if policy.learner not in ("exp3", "tsallis-inf") or not periods:
        return None
    if equal_estimates(job) or no_forecast(job):
        return None
    if not (gap := job.config.files.once(("gap", job.scenario.id), lambda: _gap(job))):
        return None
    if policy.learner == "tsallis-inf":
        pace = gap * math.sqrt(periods / job.scenario.family.k)  # its slope at a uniform P
    elif policy.decay == "adaptive":
        pace = math.sqrt(periods)
    else:
        pace = gap * (math.sqrt(periods) if policy.decay == "sqrt" else periods)
    if policy.eta * pace >= math.log(_LEAST_ODDS):
        return None

    share = 1 / (1 + (job.scenario.family.k - 1) * math.exp(-policy.eta * pace))
    needed = float(f"{_ENOUGH / pace:.2g}")
    return (
        f"this policy will hardly move. With eta = {policy.eta:.3g} the better arm ends on about "
        f"{share:.1%} of the units, so it does little better than a plain split. Set "
        f"{_settings_that_learn(job)}, and no rate needs tuning; or try an eta near {needed:,.10g}."
    )


def _settings_that_learn(job: Job) -> str:
    """The settings that would make the policy learn, and that it does not have yet."""
    policy, settings = job.policy, []
    if policy.learner != "exp3":
        settings.append("`learner: exp3`")
    if policy.decay != "adaptive":
        settings.append("`decay: adaptive`")
    if str(job.definition["policy"].get("eta", "auto")).lower() != "auto":
        settings.append("`eta: auto`")
    if policy.estimator in ("gain", "loss"):
        one = policy.clustering.one_cluster
        settings.append("`estimator: forecast` with a `season`" if one else "`estimator: adjusted`")
    return listed(settings)


def _gap(job: Job) -> float:
    """How far apart the arms' mean y can be in a round. Of a synthetic family, only 1 is sure."""
    family = job.scenario.family
    if isinstance(family, Data):
        low, high = job.scenario.instance(0).bounds
        lift = max(one.high - other.low for one, other in permutations(family.lift, 2))
        return lift * abs(overall_response(family)) * float(family.unit_sizes.mean()) / (high - low)
    if isinstance(family, Arrays):
        (low, high), tables = family.tables.bounds, family.tables
        scale = np.abs(tables.scale[: family.T]).mean(axis=1)
        return float(np.mean(scale * np.ptp(tables.effect[: family.T], axis=1))) / (high - low)
    return 1.0


def unequal_units(job: Job) -> str | None:
    family, policy = job.scenario.family, job.policy
    if not isinstance(family, Data) or policy.estimator not in ("gain", "loss"):
        return None
    if policy.learner == "uniform" or policy.clustering.one_cluster:
        return None
    size = family.unit_sizes
    if size.std() <= _UNEQUAL * size.mean():
        return None
    top = np.sort(size)[-max(1, len(size) // 10) :].sum() / size.sum()
    return (
        f"the units are very unequal; the largest tenth hold {top:.0%} of the total. "
        f"`{policy.estimator}` mistakes that for the arms' doing. Use `estimator: adjusted`."
    )


def unused_shares(job: Job) -> str | None:
    policy = job.policy
    if not policy.shares or policy.learner == "uniform" or policy.mix:
        return None
    return (
        "`shares` has no effect, because the learner sets the split. It is what `learner: uniform` "
        "plays, and what a `mix` above 0 mixes in."
    )


def no_baseline(job: Job) -> str | None:
    """Warns of an adaptive policy, given a job whose scenario has no plain split."""
    if job.policy.decay != "adaptive" or job.policy.learner != "exp3":
        return None
    return (
        "`decay: adaptive` can follow noise, and then its bad runs are worse than a plain split's. "
        "Add a policy with `learner: uniform` to see the two side by side."
    )
