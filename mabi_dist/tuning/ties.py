"""The trials that the search cannot tell from its winner, and the ranges that they span."""

import polars as pl
from optuna.trial import FrozenTrial

from mabi_dist.sweep.driver.evaluator import Evaluator
from mabi_dist.tuning.config import Config
from mabi_dist.tuning.holdout import Row
from mabi_dist.tuning.journal import shortfall_of
from mabi_dist.tuning.objective import Regrets
from mabi_dist.tuning.search import Search
from mabi_dist.tuning.trials import parameter_columns

_NEGLIGIBLE, _LARGE = 0.01, 0.05
"""Shares of the winner's objective. With many runs any gap is clear, and with few none is."""
_MOST_COMPARED = 40


def ties(config: Config, evaluator: Evaluator, search: Search, trials: pl.DataFrame) -> Row:
    """What result.json says of the complete trials that are about as good as the winner."""
    winner = search.winner

    def costs(trial: FrozenTrial) -> list[Regrets]:
        outcomes = evaluator.outcomes(evaluator.start(search.jobs(trial.number)))
        return [config.values(outcomes, objective) for objective in config.objectives]

    def is_tied(trial: FrozenTrial) -> bool:
        compared = zip(config.objectives, costs(trial), best, winner.values, strict=True)
        for objective, theirs, ours, value in compared:
            gap = objective.difference(theirs, ours)
            if gap.lo > _NEGLIGIBLE * abs(value) or gap.value > _LARGE * abs(value):
                return False
        return True

    best = costs(winner)
    rivals = [each for each in search.runners_up if shortfall_of(each) <= shortfall_of(winner)]
    numbers = sorted(each.number for each in filter(is_tied, rivals[:_MOST_COMPARED]))
    tied = trials.filter(pl.col("trial").is_in([winner.number, *numbers]))
    ranges: Row = {}
    for name in config.space.dimensions:
        values = tied[parameter_columns(config.space)[name][0]].drop_nulls()
        if len(values) and values.dtype.is_numeric():
            ranges[name] = {"low": values.min(), "high": values.max()}
        elif len(values):
            ranges[name] = {"choices": values.unique().sort().to_list()}
    return {"trials": numbers, "ranges": ranges}
