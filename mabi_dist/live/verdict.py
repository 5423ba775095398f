"""The verdict as tables and in sentences, with the warnings that go with it."""

import logging
import math
from collections.abc import Iterator
from numbers import Real
from typing import Any, NamedTuple

import polars as pl

from mabi_dist.errors import InputError
from mabi_dist.kernels.arrays import Floats
from mabi_dist.live.caveats import describe_rate, describe_untried, find_caveats
from mabi_dist.live.decision import Decision, Estimate, Evidence, estimate_arms
from mabi_dist.live.question import PLANNED, Question
from mabi_dist.live.reanalysis import Look, reanalyse, setup_for
from mabi_dist.live.replay import Replay
from mabi_dist.live.setup import Setup
from mabi_dist.live.tables import arm_table
from mabi_dist.model.policy import Policy
from mabi_dist.model.verdict import ALPHA
from mabi_dist.text import count, quoted

log = logging.getLogger(__name__)

MAY_MISS = "The intervals may miss more often than they promise: read the warning."
_LEAST_MIX = 0.2
"""An arm with less than this part of its share is starved. Such a `mix` prevents that."""
_NUMBERS = dict.fromkeys(["effect", "effect_lo", "effect_hi", "lift", "lift_lo", "lift_hi"], float)
_COLUMNS = {"arm": int, **_NUMBERS, "periods": int, "verdict": str, "decided_at": int}


class Conclusion(NamedTuple):
    """The verdict in sentences. A page may arrange them in its own way."""

    estimates: list[str]
    """A sentence for each arm but 0, with its lift and its interval."""
    headline: str
    """Whether to stop or to go on."""
    details: list[str]
    """The sentences that follow the headline, such as when the winner was named."""
    can_stop: bool
    """Whether there is a winner that the latest interval does not contradict."""

    def __str__(self) -> str:
        return "\n".join([*self.estimates, " ".join([self.headline, *self.details])])


def latest(replay: Replay, alpha: float | None, question: Question = PLANNED) -> pl.DataFrame:
    """A row for each arm but 0. Warns of whatever keeps the verdict from being sound."""
    setup = replay.setup
    estimates, look = last_look(replay, checked_alpha(alpha, setup), question)
    for warning in filter(None, [*find_caveats(replay), describe_starvation(replay)]):
        log.warning("%s", warning)
    return arm_table(_rows(estimates, look.decision), _COLUMNS, setup)


def by_period(
    replay: Replay, alpha: float | None = None, question: Question = PLANNED
) -> pl.DataFrame:
    """The verdict after each complete period, with the `period` and the `rounds` played by then."""
    setup = setup_for(replay.setup, question)
    alpha = checked_alpha(alpha, setup)
    rows = [
        (period, setup.rounds_of(period).stop, *row)
        for period, evidence, decision in _looks(replay, alpha, question)
        for row in _rows(estimate_arms(evidence, setup, alpha), decision)
    ]
    return arm_table(rows, {"period": int, "rounds": int} | _COLUMNS, setup)


def conclude(replay: Replay, alpha: float | None = None) -> Conclusion:
    """The conclusion that the complete periods allow."""
    setup = replay.setup
    alpha = checked_alpha(alpha, setup)
    estimates, look = last_look(replay, alpha)
    lines = [describe_arm(estimate, setup, alpha) for estimate in estimates]
    headline, details, can_stop = _advice(replay, estimates, look.decision)
    if setup.better == "lower":
        details.insert(0, "Lower is better here, so a better arm has a lift below 0.")
    if (shipped := replay.shipped()) is not None:
        why = ""
        if replay.upgrade is not None and replay.upgrade.winner is not None:
            why = ", as was decided before the upgrade"
        details.append(f"The policy ships {setup.name_arm(shipped)} to all units{why}.")
    for estimate in estimates:
        if untried := describe_untried(replay, estimate.arm, has_interval(estimate)):
            details.append(untried)
    if any(map(has_interval, estimates)) and find_caveats(replay):
        details.append(MAY_MISS)
    details += filter(None, [describe_rate(setup)])
    return Conclusion(lines, headline, details, can_stop)


def _advice(
    replay: Replay, estimates: list[Estimate], decision: Decision
) -> tuple[str, list[str], bool]:
    """The last three fields of a conclusion."""
    setup, winner = replay.setup, decision.winner
    if winner is None:
        headline, *details = _without_a_winner(replay, estimates)
        return headline, details, False

    # The intervals of the winner's lead over the arms that it beat.
    if winner == 0:
        beaten = "every other arm" if setup.k > 2 else setup.name_arm(1)
        leads = [sorted(-setup.scale.sign * end for end in _interval(each)) for each in estimates]
    else:
        beaten = setup.name_arm(0)
        leads = [sorted(setup.scale.sign * end for end in _interval(estimates[winner - 1]))]
    assert decision.named_at is not None
    rounds = count(decision.named_at, "round")
    if setup.calendar:
        rounds += f" ({setup.calendar.describe(0, decision.named_at - 1)})"
    claim = f"{setup.name_arm(winner)} is better than {beaten}"
    first = f"The first verdict, after {rounds}, was that {claim}"
    check = (
        "The effect may have changed, or some rewards may be wrong: find out which before you act."
    )
    if any(high < 0 for _, high in leads):
        return f"{first}, but the latest interval shows the opposite. {check}", [], False
    is_late = replay.through().periods > setup.clock.periods
    wider = "Intervals are wider after the planned rounds, which may be all the cause."
    if any(math.isinf(low) for low, _ in leads):
        if is_late:
            check = wider
        return f"{first}, but there is no interval now. {check}", [], False

    details = [f"That was decided after {rounds}."]
    if winner != 0 and setup.k > 2:
        details.append("Arms are compared with arm 0, and not with each other.")
    if any(low <= 0 for low, _ in leads):
        details.append("The first verdict stands, although the latest interval no longer shows it.")
        if is_late:
            details.append(wider)
    return f"You can stop: {claim}.", details, True


def warn_of_low_mix(policy: Policy) -> None:
    if policy.learner != "uniform" and policy.mix < _LEAST_MIX:
        log.warning(
            "With mix %g, the learner may starve an arm of units, and then there may never be a "
            "verdict. If you need one, start again with `mix: %g` or more in the policy.",
            *(policy.mix, _LEAST_MIX),
        )


def starved_arms(p: Floats, policy: Policy) -> list[int]:
    """The arms that get too few units for a period to tell much about them."""
    least = policy.split(len(p), _LEAST_MIX)
    return [arm for arm in range(len(p)) if p[arm] < least[arm]]


def describe_starvation(replay: Replay) -> str | None:
    """A warning, if an arm is starved now."""
    setup, p = replay.setup, replay.current_probabilities()
    if replay.shipped() is not None or not (starved := starved_arms(p, setup.policy)):
        return None
    arm = starved[0]
    whose = "its verdict" if arm and setup.k > 2 else "the verdict"
    return (
        f"Periods now add little to {whose}, because {setup.name_arm(arm)} is starved: its "
        f"probability is {p[arm]:.2g}. A policy with `mix: {_LEAST_MIX}` or more prevents it."
    )


def checked_alpha(alpha: float | None, setup: Setup) -> float:
    if alpha is None:
        return setup.alpha
    if not (isinstance(alpha, Real) and 0 < float(alpha) < 1):
        raise InputError(f"alpha must be above 0 and below 1, such as 0.05, not {alpha!r}.")
    return float(alpha)


def _looks(replay: Replay, alpha: float, question: Question) -> Iterator[Look]:
    if question != PLANNED:
        yield from reanalyse(replay.events, question, alpha)
        return
    setup = replay.setup
    decision = Decision.blank(setup.k)
    for period, snapshot in replay:
        decision = decision.after(period, snapshot.evidence, setup, alpha)
        yield Look(period, snapshot.evidence, decision)


def last_look(
    replay: Replay, alpha: float, question: Question = PLANNED
) -> tuple[list[Estimate], Look]:
    """Each arm's latest estimate, and the look that gave it."""
    setup = setup_for(replay.setup, question)
    look = Look(-1, Evidence.blank(setup.k), Decision.blank(setup.k))
    if (question, alpha) == (PLANNED, ALPHA):  # Snapshots hold the decision of `ship`.
        snapshot = replay.through()
        look = Look(snapshot.evidence.period, snapshot.evidence, snapshot.decision)
    else:
        *_, look = look, *_looks(replay, alpha, question)
    return estimate_arms(look.evidence, setup, alpha), look


def _rows(estimates: list[Estimate], decision: Decision) -> list[tuple[Any, ...]]:
    return [(*e, decision.verdicts[e.arm], decision.decided_at[e.arm]) for e in estimates]


def describe_arm(estimate: Estimate, setup: Setup, alpha: float, metric: str | None = None) -> str:
    arm, base = setup.name_arm(estimate.arm), setup.name_arm(0)
    if not estimate.periods:
        return f"No period counts yet for {arm}."
    if estimate.lift is None and estimate.effect is None:
        periods = count(estimate.periods, "period")
        return f"There is no estimate yet for {arm}, after {periods} of evidence."
    name, unit = ("effect", " per unit and round") if estimate.lift is None else ("lift", "")
    subject = f"The {name}" if metric is None else f"In {quoted(metric)}, the {name}"
    value, interval = describe_interval(estimate, alpha)
    return f"{subject} of {arm} over {base} is estimated at {value}{unit}, {interval}."


def describe_interval(estimate: Estimate, alpha: float) -> tuple[str, str]:
    """The lift, or else the effect, as text, and the clause about its interval."""
    name = "effect" if estimate.lift is None else "lift"
    value, low, high = (getattr(estimate, name + end) for end in ("", "_lo", "_hi"))
    periods = f"{count(estimate.periods, 'period')} of evidence"
    if low is None:
        form = "+.1%" if name == "lift" else "+.3g"
        interval = f"but it may be far off: there is no interval yet, after {periods}"
    else:
        decimals = _decimals(low, high)
        form = f"+.{decimals}%" if name == "lift" else "+.4g"
        level = f"{100 * (1 - alpha):.10g}%"
        interval = f"with a {level} interval from {low:{form}} to {high:{form}}, after {periods}"
    return f"{value:{form}}", interval


def _decimals(low: float, high: float) -> int:
    """Enough decimals of a percentage to tell an interval's ends from each other, and from 0."""
    decimals = max(1, -1 - math.floor(math.log10(high - low or 1)))
    nearest = min(abs(low), abs(high))
    while nearest and not round(100 * nearest, decimals):
        decimals += 1
    return min(decimals, 6)


def _interval(estimate: Estimate) -> tuple[float, float]:
    """Of the lift, or else of the effect."""
    for low, high in (estimate.lift_lo, estimate.lift_hi), (estimate.effect_lo, estimate.effect_hi):
        if low is not None and high is not None:
            return low, high
    return -math.inf, math.inf


def has_interval(estimate: Estimate) -> bool:
    return math.isfinite(_interval(estimate)[0])


def _wider_intervals(setup: Setup) -> str:
    text = "intervals widen after the planned rounds, until about three times as many have run"
    if setup.policy.hold >= setup.horizon:
        text += ", and the fixed groups are drawn anew"
    return text


def _without_a_winner(replay: Replay, estimates: list[Estimate]) -> list[str]:
    """The headline, and the sentences that follow it."""
    setup = replay.setup
    if replay.shipped() is not None:
        return ["There is no verdict, and going on adds no evidence while all units have one arm."]
    if describe_starvation(replay):
        return ["There is no verdict, and going on may not bring one while an arm is starved."]
    if replay.events.current < setup.horizon:
        if setup.policy.hold >= setup.horizon:
            rounds = count(setup.policy.hold, "round")
            return [f"There is no verdict yet: go on. With fixed groups, it comes after {rounds}."]
        return ["There is no verdict yet: go on."]
    if lacking := [estimate.arm for estimate in estimates if not has_interval(estimate)]:
        about = "either way" if setup.k == 2 else f"about {setup.name_arm(lacking[0])}"
        return [
            "The planned rounds are over, and there is no interval, so the test has shown nothing "
            f"{about}.",
            "It needs more clusters, or more draws of the arms.",
        ]
    return [
        "There is no verdict, and the planned rounds are over.",
        "If a difference within the interval would matter to you, plan a new, longer test; "
        "otherwise you can stop.",
        f"Going on helps little: {_wider_intervals(setup)}.",
    ]
