"""Confirms the power of a search's nominees on fresh runs, and says what would raise it."""

import math
from typing import Any

from optuna.trial import FrozenTrial

from mabi_dist.errors import InputError
from mabi_dist.stats import Estimate
from mabi_dist.store.studies import trial_name
from mabi_dist.tuning.bench import Bench
from mabi_dist.tuning.journal import point_of, power_of
from mabi_dist.tuning.plan import Plan
from mabi_dist.tuning.power import sized_for_power
from mabi_dist.tuning.search import Search
from mabi_dist.tuning.variants import for_confirmation, with_lift_times

_MOST_NOMINEES = 12
_LARGER_LIFTS = (1.25, 1.5, 1.75, 2, 2.5, 3, 5, 10)


def _power(
    plan: Plan, bench: Bench, policy: dict[str, Any], trial: int, lift: float = 1
) -> Estimate:
    assert plan.requirement
    own = plan.own if lift == 1 else [with_lift_times(job, lift) for job in plan.own]
    jobs = [sized_for_power(for_confirmation(job)).with_policy(policy) for job in own]
    (outcomes,) = bench.measure([plan.tagged(jobs, "search", trial)])
    return plan.requirement.estimate(outcomes.found)


def confirm(plan: Plan, bench: Bench, search: Search) -> Estimate:
    """Makes the lowest trial whose power holds the search's best, and returns that power.

    If none holds, the best is the nominee with the most power.
    """
    required = plan.requirement
    assert required
    powers = {trial.number: power_of(trial) or 0.0 for trial in search.ranked}
    # A trial whose power was unlucky in the search still gets its chance.
    slack = required.error(min(job.runs for job in plan.own))
    least = min(required.aim - slack, max(powers.values()) - slack)
    waiting = [trial for trial in search.ranked if powers[trial.number] >= least]
    waiting.sort(key=lambda trial: (trial.values[0], trial.number))
    measured: list[tuple[Estimate, FrozenTrial]] = []
    while waiting:
        # The last chance goes to the trial that is most likely to pass.
        is_last = len(measured) == _MOST_NOMINEES - 1
        trial = max(waiting, key=lambda each: powers[each.number]) if is_last else waiting[0]
        policy = search.space.policy(point_of(trial), trial_name(search.name, trial.number))
        power = _power(plan, bench, policy, trial.number)
        if required.is_confirmed(power):
            search.confirmed = trial
            return power
        measured.append((power, trial))
        rest = [each for each in waiting if each is not trial and not is_last]
        waiting = [each for each in rest if powers[each.number] >= powers[trial.number]]
    power, search.confirmed = max(measured, key=lambda each: each[0].value)
    return power


def remedy(plan: Plan, bench: Bench, search: Search) -> str:
    """What would give the search's best the required power, as a sentence."""
    required, best = plan.requirement, search.best
    assert required and best
    policy = search.space.policy(point_of(best), trial_name(search.name, best.number))
    advice = "More rounds or a larger lift would raise it"
    try:
        for factor in _LARGER_LIFTS:
            if required.is_confirmed(power := _power(plan, bench, policy, best.number, factor)):
                rounds = math.ceil(factor**2 * max(job.scenario.family.T for job in plan.own))
                return (
                    f"{advice}: with {factor:g} times the lift, its power is {power.value:.2f}. "
                    f"An interval narrows with the square root of the rounds, so roughly "
                    f"{rounds:,} rounds should do the same."
                )
    except InputError:  # there is no `lift` to raise, or the bounds leave no room for it
        return f"{advice}."
    return f"{advice}, but {_LARGER_LIFTS[-1]} times the lift is still not enough."
