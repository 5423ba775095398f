"""Which trials of a search go on from one rung to the next."""

import operator
from collections import defaultdict

import optuna
from optuna.pruners import SuccessiveHalvingPruner

from mabi_dist.tuning.config import Config
from mabi_dist.tuning.rungs import Look

_UNPRUNED_TRIALS = 3
_REDUCTION = 4  # one trial in so many goes on
_MOST_DOMINATING = 1 / 10
"""The share of the earlier trials. With two unrelated costs, about a third then go on."""


class Race:
    """Asynchronous successive halving (Li et al., 2020). At each rung, trials come in order.

    Optuna's pruner ranks by one number. With two objectives or a requirement, a trial goes on if
    few earlier ones were as good in every respect.
    """

    def __init__(self, config: Config) -> None:
        self._has_one_cost = len(config.objectives) == 1 and not config.requirement
        self._looks: dict[int, list[Look]] = defaultdict(list)
        # The pruner writes into the trials that it judges, so it cannot judge those of a journal
        # again after a kill. It gets a study of its own.
        self._study = optuna.create_study(pruner=SuccessiveHalvingPruner(1, _REDUCTION))
        self._trials: dict[int, optuna.Trial] = defaultdict(self._study.ask)

    def promotes(self, number: int, rung: int, look: Look) -> bool:
        """Records how a trial looks at a rung, and says whether it goes on to the next."""
        earlier = self._looks[rung]
        if self._has_one_cost:
            self._trials[number].report(look.values[0], _REDUCTION**rung)
            is_promising = not self._trials[number].should_prune()
        else:
            is_promising = _is_seldom_dominated(look, earlier)
        earlier.append(look)
        return is_promising or len(earlier) <= _UNPRUNED_TRIALS


def _is_seldom_dominated(look: Look, earlier: list[Look]) -> bool:
    if look.is_ruled_out and not all(each.shortfall for each in earlier):
        return False
    dominating = sum(all(map(operator.le, each.costs, look.costs)) for each in earlier)
    return dominating <= _MOST_DOMINATING * len(earlier)
