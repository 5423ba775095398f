"""A search's trials as a table, and what they say about each parameter."""

import warnings
from typing import Any

import optuna
import polars as pl
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.importance import PedAnovaImportanceEvaluator, get_param_importances
from optuna.trial import TrialState

from mabi_dist.model.policy import POLICY_KEYS
from mabi_dist.store.studies import TRIAL_COLUMNS
from mabi_dist.tuning.plan import Plan
from mabi_dist.tuning.ranges import Choices, Dimension, WholeRange
from mabi_dist.tuning.search import FIRST_LOOK, Search, count_runs, point_of
from mabi_dist.tuning.space import Candidate, Space

_ALWAYS_SHOWN = ("design", "estimator", "ell", "r", "eta", "beta", "mix")
_STATES = {TrialState.COMPLETE: "complete", TrialState.PRUNED: "pruned", TrialState.FAIL: "failed"}
_LEAST_FOR_IMPORTANCE = 20


def _shown(space: Space) -> dict[str, type]:
    """The parameters that a table of trials has, with their types."""
    names = dict.fromkeys([*_ALWAYS_SHOWN, *space.dimensions])
    return {name: POLICY_KEYS[name].type for name in names}


def resolved(space: Space, point: Candidate) -> Candidate:
    """The parameters, as numbers. One that differs between the scenarios is None."""
    policies = [job.policy for job in space.jobs(point, "resolved")]
    values = {name: {getattr(policy, name) for policy in policies} for name in _shown(space)}
    return {name: each.pop() if len(each) == 1 else None for name, each in values.items()}


class TrialTable:
    def __init__(self, plan: Plan, search: Search) -> None:
        self._plan, self._search = plan, search
        self._parameters: dict[int, Candidate] = {}

    def frame(self) -> pl.DataFrame:
        """The finished trials. Only those that had all the runs have a `value`."""
        plan, best, rows = self._plan, self._search.best, []
        shared = {"study": plan.study, "objective": plan.objective.statistic}
        runs = {
            TrialState.COMPLETE: count_runs(plan.own),
            TrialState.PRUNED: count_runs([plan.first_look(job) for job in plan.own]),
        }
        for trial in self._search.finished:
            if trial.number not in self._parameters:
                self._parameters[trial.number] = resolved(plan.space, point_of(trial))
            row = {
                "trial": trial.number,
                "state": _STATES[trial.state],
                "value": trial.value if trial.state == TrialState.COMPLETE else None,
                "first_look": trial.intermediate_values.get(FIRST_LOOK),
                "runs": runs.get(trial.state),
                "best": best is not None and trial.number == best.number,
            }
            rows.append(shared | row | self._parameters[trial.number])
        return pl.DataFrame(rows, schema=TRIAL_COLUMNS | _shown(plan.space))


def _distribution(dimension: Dimension) -> BaseDistribution:
    if isinstance(dimension, Choices):
        return CategoricalDistribution(dimension.choices)
    kind: Any = IntDistribution if isinstance(dimension, WholeRange) else FloatDistribution
    return kind(dimension.low, dimension.high, log=dimension.log)


def importance(search: Search) -> dict[str, float]:
    """PED-ANOVA shares: how narrowly the best fifth of the trials pins each parameter down.

    It ranks by the first look, which pruned trials have too. Empty if the trials are too few,
    or if so many tie that there is no best fifth.
    """
    trials = [t for t in search.finished if t.number and FIRST_LOOK in t.intermediate_values]
    looks = sorted(trial.intermediate_values[FIRST_LOOK] for trial in trials)
    if len(looks) + 1 < _LEAST_FOR_IMPORTANCE or looks[len(looks) // 5] == looks[len(looks) // 2]:
        return {}
    whole = {name: _distribution(each) for name, each in search.space.dimensions.items()}
    study = optuna.create_study()
    study.add_trials(
        optuna.create_trial(
            params=point_of(trial),
            distributions={name: whole[name] for name in point_of(trial)},
            value=trial.intermediate_values[FIRST_LOOK],
        )
        for trial in trials
    )
    evaluator = PedAnovaImportanceEvaluator(target_quantile=0.2, evaluate_on_local=False)
    with warnings.catch_warnings(action="ignore"):  # of a design that was tried only once
        shares = get_param_importances(study, evaluator=evaluator)
    return {name: float(shares[name]) for name in sorted(shares, key=lambda n: (-shares[n], n))}
