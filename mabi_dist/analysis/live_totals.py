"""What each arm of a live experiment has added and would add, in each metric's own units."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl

from mabi_dist.data.headings import measures
from mabi_dist.kernels.arrays import Floats
from mabi_dist.live.decision import Estimate
from mabi_dist.live.question import Question
from mabi_dist.live.replay import Replay
from mabi_dist.live.state import Record
from mabi_dist.live.verdict import last_look

_COSTS = {"cost", "costs", "spend", "budget"}


class Amount(NamedTuple):
    """An estimate and its interval, whose ends are None if it is unbounded."""

    value: float
    low: float | None
    high: float | None

    def changed(self, change: Callable[[float], float]) -> "Amount":
        """Under a function that only rises or only falls."""
        if self.low is None or self.high is None:
            return Amount(change(self.value), None, None)
        return Amount(change(self.value), *sorted(map(change, (self.low, self.high))))


class Outcome(NamedTuple):
    """One arm against arm 0, in one metric. What is not known, or has no meaning, is None."""

    metric: str
    arm: int
    lift: Amount | None = None
    total: float | None = None  # that was observed, under all arms
    added: Amount | None = None  # so far, in the units that had the arm
    forgone: Amount | None = None  # so far, in those that had arm 0
    each_round: Amount | None = None  # if all units had the arm
    reward_for_each: Amount | None = None  # added unit of this metric, if it is a cost


class Totals:
    """The sums of one pass over the observed rounds."""

    def __init__(self, replay: Replay) -> None:
        events, setup = replay.events, replay.setup
        self._replay, self._units = replay, events.units()
        names, known = [setup.reward_name, *setup.also], len(self._units.known)
        self._sums = {name: np.zeros(setup.k) for name in names}
        self._unit_rounds = {name: np.zeros(setup.k) for name in names}
        self._by_unit, self._rounds_by_arm = np.zeros(known), np.zeros((setup.k, known), np.int64)
        for t in events.records.numbers(Record.OBSERVATION):
            period, rewards = setup.period_of(t), events.rewards(t)
            arms, slots = events.allocation(period).arms, events.units(period).slots
            self._by_unit[slots] += rewards
            self._rounds_by_arm[arms, slots] += 1
            for name, values in ({setup.reward_name: rewards} | events.further_metrics(t)).items():
                self._sums[name] += np.bincount(arms, values, setup.k)
                self._unit_rounds[name] += np.bincount(arms, minlength=setup.k)

    def outcomes(self) -> list[Outcome]:
        """For the reward, then the pooled rate that it stands for, if any, then each metric."""
        setup, history = self._replay.setup, self._replay.setup.history
        rates = [setup.reward_name] if history and history.is_rate else []
        rates += [history.pooled] if history and history.pooled else []
        found = []
        for name in dict.fromkeys([setup.reward_name, *rates, *setup.also]):
            estimates = self._estimates(metric=name)
            if name in rates:  # A sum of rates is no amount.
                found += [Outcome(name, each.arm, _amount(each, "lift")) for each in estimates]
                continue
            returns: list[Amount | None] = [None] * len(estimates)
            if name in setup.also and measures(name) & _COSTS and not rates:
                returns = [_amount(each, "effect") for each in self._estimates(per=name)]
            found += [
                self._outcome(name, each)._replace(reward_for_each=per_cost)
                for each, per_cost in zip(estimates, returns, strict=True)
            ]
        return found

    def by_unit(self) -> pl.DataFrame:
        """Each unit's `total` reward and its `rounds` with each arm, from the largest down."""
        columns = {"id": self._units.known, "total": self._by_unit, "rounds": self._rounds_by_arm.T}
        return pl.DataFrame(columns).sort(
            pl.col("total").abs(), descending=True, maintain_order=True
        )

    def _estimates(self, metric: str | None = None, per: str | None = None) -> list[Estimate]:
        setup = self._replay.setup
        return last_look(self._replay, setup.alpha, Question.checked(setup, metric, per))[0]

    def _outcome(self, name: str, estimate: Estimate) -> Outcome:
        sums, unit_rounds, arm = self._sums[name], self._unit_rounds[name], estimate.arm
        lift, effect = _amount(estimate, "lift"), _amount(estimate, "effect")
        added = forgone = each_round = None
        if effect:
            each_round = effect.changed(lambda each: each * len(self._units.slots))
            added, forgone = (_times(effect, unit_rounds[side]) for side in (arm, 0))
        if lift and (lift.value if lift.low is None else lift.low) > -1:
            # These count each unit by its size, whichever arm the large ones happened to get.
            added = _times(lift.changed(lambda each: each / (1 + each)), sums[arm])
            forgone = _times(lift, sums[0])
        return Outcome(name, arm, lift, float(sums.sum()), added, forgone, each_round)


def _amount(estimate: Estimate, name: str) -> Amount | None:
    amount = Amount(*(getattr(estimate, name + end) for end in ("", "_lo", "_hi")))
    return None if getattr(estimate, name) is None else amount


def _times(amount: Amount, factor: Floats) -> Amount:
    return amount.changed(lambda each: each * float(factor))
