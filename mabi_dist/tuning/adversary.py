"""The paper's adversary as a search: it looks for the scenario in which a policy does worst."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import optuna
from optuna.samplers import TPESampler

from mabi_dist.job_columns import Phase
from mabi_dist.kernels.streams import stream_key
from mabi_dist.spec import Job
from mabi_dist.sweep.driver.evaluator import Evaluator
from mabi_dist.tuning.config import Config
from mabi_dist.tuning.holdout import Entry
from mabi_dist.tuning.journal import distribution
from mabi_dist.tuning.spaces.ranges import Dimension, Range
from mabi_dist.tuning.spaces.space import Point
from mabi_dist.tuning.worst_of import Variant, vary

_TRIALS_PER_KEY, _AT_A_TIME = 12, 4
_LEAST_STEPS = 30
"""Values are rounded to about so many within their range, which keeps labels short."""
_WORSE = 0.02
"""A scenario counts as worse than those found so far if it is so by this share."""


class Attack(NamedTuple):
    """What the adversary found against one policy."""

    worst: Variant
    """By the statistic of regret."""
    worse: list[Variant]
    """For each cost, the worst scenario, if it is worse than all that were known."""


def _rounded(dimension: Dimension, value: Any) -> Any:
    if type(dimension) is not Range or dimension.low == dimension.high:
        return value
    width = min(dimension.high - dimension.low, value if dimension.log else math.inf)
    return dimension.nearest(round(value, -math.floor(math.log10(width / _LEAST_STEPS))) + 0.0)


class Adversary:
    """The search against one policy. It keeps no journal, since its stored runs repeat it."""

    def __init__(
        self, config: Config, evaluator: Evaluator, policy: Entry, trial: int | None
    ) -> None:
        assert config.worst_of
        self._config, self._evaluator, self._worst_of = config, evaluator, config.worst_of
        self._policy, self._trial = policy, trial
        self._variants: dict[str, Variant] = {}
        self._costs: dict[str, list[float]] = {}

    def attack(self) -> Attack:
        """Looks for the worst by each objective, and by the shortfall from what is required."""
        config, before = self._config, self._measure(self._config.variants)
        kinds = range(len(config.objectives) + bool(config.requirement))
        for job, kind in itertools.product(config.given, kinds):
            self._search(job, kind)
        worst, worse = [], {}
        for kind in kinds:
            costs = {key: each[kind] for key, each in self._costs.items()}
            key = max(costs, key=costs.__getitem__)
            worst.append(self._variants[key])
            so_far = max((each[kind] for each in before), default=None)
            if so_far is None or costs[key] > so_far + _WORSE * abs(so_far):
                worse[key] = worst[-1]
        return Attack(worst[config.place_of_objective], list(worse.values()))

    def _search(self, job: Job, kind: int) -> None:
        """Tries the corners of one scenario's ranges, and then what TPE proposes."""
        dimensions = self._worst_of.dimensions
        spreads = {name: distribution(each) for name, each in dimensions.items()}
        seed = int(stream_key("adversary", self._config.seed, self._config.stage or 0, kind)) >> 32
        study = optuna.create_study(direction="maximize", sampler=TPESampler(seed=seed))

        def try_points(points: list[Point]) -> list[float]:
            return [costs[kind] for costs in self._measure([vary(job, each) for each in points])]

        corners = list(self._worst_of.corners())
        for corner, cost in zip(corners, try_points(corners), strict=True):
            study.add_trial(optuna.create_trial(params=corner, distributions=spreads, value=cost))
        for _ in range(_TRIALS_PER_KEY * len(dimensions) // _AT_A_TIME):
            trials = [study.ask(spreads) for _ in range(_AT_A_TIME)]
            points = [{n: _rounded(d, t.params[n]) for n, d in dimensions.items()} for t in trials]
            for trial, cost in zip(trials, try_points(points), strict=True):
                study.tell(trial, cost)

    def _measure(self, variants: Sequence[Variant]) -> list[list[float]]:
        """The policy's costs in each of these scenarios."""
        config, ids = self._config, [variant.job.scenario.id for variant in variants]
        new = {key: each for key, each in zip(ids, variants, strict=True) if key not in self._costs}
        jobs = [variant.job.with_policy(self._policy) for variant in new.values()]
        if groups := [[job] for job in config.tagged(jobs, Phase.SEARCH, self._trial)]:
            looks = map(config.look, self._evaluator.evaluate(*groups))
            self._costs |= {key: look.costs for key, look in zip(new, looks, strict=True)}
        self._variants |= new
        return [self._costs[key] for key in ids]
