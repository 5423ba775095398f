"""Validates the verdicts of a search's best trials on fresh runs, and says what would help."""

import math
from dataclasses import replace

from optuna.trial import FrozenTrial

from mabi_dist.errors import InputError
from mabi_dist.job_columns import Phase
from mabi_dist.model.families.data import Data
from mabi_dist.spec import Job
from mabi_dist.sweep.driver.evaluator import Evaluator
from mabi_dist.tuning.config import Config
from mabi_dist.tuning.holdout import MANY_INSTANCES, Entry, unseen
from mabi_dist.tuning.journal import looks_of
from mabi_dist.tuning.power import POWER_RUNS, Verdicts
from mabi_dist.tuning.search import Search

_MOST_CANDIDATES = 12
_LARGER_LIFTS = (1.25, 1.5, 1.75, 2, 2.5, 3, 5, 10)


def _with_lift_times(job: Job, factor: float) -> Job:
    family = job.scenario.family
    if not isinstance(family, Data):
        raise InputError(f"the family {family.kind} has no lift")
    if any(factor * span.low <= -1 for span in family.lift):
        raise InputError("nothing can fall by more than all of it")
    lift = [{"low": factor * span.low, "high": factor * span.high} for span in family.lift]
    return unseen(job, job.config.mapping | {"lift": lift}, "lift", f"{factor:g} × the lift")


def _for_validation(job: Job) -> Job:
    """The job on fresh runs, over many instances: power needs no tail within an instance."""
    job = unseen(job, job.config.mapping, "confirmation", "confirmation")
    instances = min(job.scenario.family.distinct_instances or MANY_INSTANCES, MANY_INSTANCES)
    return replace(job, instances=range(instances), seeds=range(math.ceil(POWER_RUNS / instances)))


def confirm(
    config: Config, evaluator: Evaluator, policy: Entry, trial: int | None = None, factor: float = 1
) -> Verdicts:
    """A policy's verdicts on runs that neither the search nor the hold-out sees."""
    assert config.requirement
    lifted = [job if factor == 1 else _with_lift_times(job, factor) for job in config.untuned]
    jobs = [_for_validation(job).with_policy(policy) for job in lifted]
    (outcomes,) = evaluator.evaluate(config.tagged(jobs, Phase.SEARCH, trial))
    return config.requirement.measure(outcomes)


def validate(config: Config, evaluator: Evaluator, search: Search) -> Verdicts:
    """Makes the lowest trial whose coverage and power hold the search's best.

    If none has both, the best is the candidate with the most power among those whose coverage
    holds. Returns the best's verdicts.
    """
    required = config.requirement
    assert required
    looks = {trial.number: looks_of(trial)[-1] for trial in search.ranked}
    valid = [trial for trial in search.ranked if looks[trial.number].shortfall < required.INVALID]

    def power(trial: FrozenTrial) -> float:
        return looks[trial.number].power or 0.0

    def measure(trial: FrozenTrial) -> tuple[Verdicts, FrozenTrial]:
        return confirm(config, evaluator, search.policy(trial), trial.number), trial

    # A trial whose power was unlucky in the search still gets its chance.
    slack = required.error(min(job.runs for job in config.untuned))
    least = min(required.aim, max(map(power, valid), default=0)) - slack
    waiting = [trial for trial in valid if power(trial) >= least]
    waiting.sort(key=lambda trial: (*trial.values, trial.number))
    measured: list[tuple[Verdicts, FrozenTrial]] = []
    while waiting and len(measured) < _MOST_CANDIDATES:
        # The last chance goes to the trial that is most likely to pass.
        is_last = len(measured) == _MOST_CANDIDATES - 1
        verdicts, trial = measure(max(waiting, key=power) if is_last else waiting[0])
        if required.accepts(verdicts):
            search.validated = trial
            return verdicts
        measured.append((verdicts, trial))
        has_power = required.is_met(verdicts.power)
        waiting = [each for each in waiting[1:] if has_power or power(each) >= power(trial)]
    if covering := [each for each in measured if required.covers(each[0].coverage)]:
        verdicts, search.validated = max(covering, key=lambda each: each[0].power.value)
    else:
        surest = max(search.ranked, key=lambda trial: looks[trial.number].coverage or 0.0)
        verdicts, search.validated = measure(surest)
    return verdicts


def remedy(config: Config, evaluator: Evaluator, search: Search) -> str:
    """What would give the search's best the required power, as a sentence."""
    required, best = config.requirement, search.winner
    assert required
    advice = "More periods or a larger lift would raise it"
    families = (job.scenario.family for job in config.untuned)
    if any(isinstance(family, Data) and not family.before for family in families):
        advice = "More periods, a past to forecast from (`before`) or a larger lift would raise it"
    try:
        for factor in _LARGER_LIFTS:
            power = confirm(config, evaluator, search.policy(best), best.number, factor).power
            if required.is_met(power):
                rounds = math.ceil(factor**2 * max(job.scenario.family.T for job in config.untuned))
                return (
                    f"{advice}: with {factor:g} times the lift, its power is {power.value:.2f}. "
                    f"An interval narrows with the square root of the periods, so roughly "
                    f"{rounds:,} rounds with the same hold should do the same."
                )
    except InputError:  # there is no `lift` to raise, or no room for a larger one
        return f"{advice}."
    return f"{advice}, but {_LARGER_LIFTS[-1]} times the lift is still not enough."
