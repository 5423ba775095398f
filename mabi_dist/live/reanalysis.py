"""The log read again for another `Question`. The verdict's own kernel does the reading."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mabi_dist.data.messages import excerpt
from mabi_dist.errors import InputError
from mabi_dist.kernels.arrays import Floats
from mabi_dist.live.decision import Decision, Evidence
from mabi_dist.live.event_log import Allocation, EventLog
from mabi_dist.live.memory import Memory
from mabi_dist.live.question import Question
from mabi_dist.live.run import LiveRun, period_mean
from mabi_dist.live.setup import Setup
from mabi_dist.live.two_metrics import JointSums


class Look(NamedTuple):
    """What is known after a complete period."""

    period: int
    evidence: Evidence
    decision: Decision


def setup_for(setup: Setup, question: Question) -> Setup:
    """The setup under which the question's evidence is read."""
    if question.burn_in is not None:
        setup = replace(setup, policy=replace(setup.policy, burn_in=question.burn_in))
    # The verdict takes the bounds only as a unit of measure, and they are the reward's.
    return replace(setup, bounds=(0.0, 1.0)) if question.metric else setup


def reanalyse(log: EventLog, question: Question, alpha: float) -> Iterator[Look]:
    """A look after each complete period that has the question's metrics."""
    setup = setup_for(log.setup, question)
    events = EventLog(log.records, setup)
    names = [question.metric or setup.reward_name, *filter(None, [question.over, question.per])]
    metrics = [_Metric(events, name) for name in names]
    joint, decision = JointSums(setup.k, same_weights=bool(question.per)), Decision.blank(setup.k)
    run = None
    for period in events.complete_periods(0):
        given = [metric.in_period(period) for metric in metrics]
        if not all(given):
            continue
        units, played = events.units(period), events.allocation(period)
        if run is None or run.units.number != units.number:
            run = LiveRun(setup, units, question.r)
        pasts = [
            m.add(run, period, played, rounds) for m, rounds in zip(metrics, given, strict=True)
        ]
        evidence = decisive = metrics[0].evidence
        if len(metrics) == 2:
            pairs = list(zip(pasts, map(period_mean, given), strict=True))
            for arm in range(1, setup.k if evidence.period == period else 1):
                joint.add(
                    arm, *(run.score_terms(period, past, played, y, arm) for past, y in pairs)
                )
            if question.per:
                evidence = joint.return_on_cost(evidence, metrics[1].evidence)
            else:
                evidence = decisive = joint.ratio(evidence, metrics[1].evidence)
        decision = decision.after(period, decisive, setup, alpha)
        yield Look(period, evidence, decision)
    for metric in metrics if question.over else ():
        if metric.evidence.absolute_total and not metric.evidence.is_lift:
            raise InputError(
                f"A ratio needs totals that are well above 0, and {excerpt(metric.name)} is not."
            )


class _Metric:
    """One column of the log, with the verdict's evidence and memory for it."""

    def __init__(self, events: EventLog, name: str) -> None:
        self.name, self.evidence = name, Evidence.blank(events.setup.k)
        self._events, self._is_reward = events, name == events.setup.reward_name
        self._memory = Memory.start(events.setup, events.past(None if self._is_reward else name))
        self._has_base = self._is_reward

    def in_period(self, period: int) -> list[Floats]:
        """[N] for each round after the burn-in, or nothing if one of them lacks the metric."""
        events, rounds = self._events, self._events.setup.seen_rounds(period)
        if self._is_reward:
            return [events.rewards(t) for t in rounds]
        found = [events.further_metrics(t, self.name) for t in rounds]
        return (
            [each[self.name] for each in found] if all(self.name in each for each in found) else []
        )

    def add(self, run: LiveRun, period: int, played: Allocation, rounds: list[Floats]) -> Memory:
        """Takes in a period, and returns the past from which it was forecast."""
        self._memory = self._memory.widened(len(run.units.known))
        past, mean = self._memory.of_units(run.units.slots), period_mean(rounds)
        self.evidence = run.add_evidence(period, self.evidence, past, played, mean)
        run.remember(period, self.evidence, self._memory, played, rounds)
        # A cost that only the new arm has is no multiple of arm 0's, so it has only an effect.
        self._has_base |= bool(np.any(mean[played.arms == 0]))
        self.evidence = self.evidence._replace(has_base=self._has_base)
        return past
