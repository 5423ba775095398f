"""The verdict as tables and in sentences, with the warnings that go with it."""

import logging
import math
from collections.abc import Iterator
from numbers import Real
from typing import Any, NamedTuple

import polars as pl

from mabi_dist.errors import InputError
from mabi_dist.kernels.arrays import Floats
from mabi_dist.live.decision import Decision, Estimate, estimate_arms, starved_arms
from mabi_dist.live.replay import Replay
from mabi_dist.live.setup import Setup
from mabi_dist.live.tables import arm_table
from mabi_dist.model.policy import Policy
from mabi_dist.model.verdict import ALPHA
from mabi_dist.model.verdict.intervals import LEAST_SHARE
from mabi_dist.text import count

log = logging.getLogger(__name__)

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


def latest(replay: Replay, alpha: float | None) -> pl.DataFrame:
    """A row for each arm but 0. Warns of whatever keeps the verdict from being sound."""
    setup = replay.setup
    rows = _rows(*_last_look(replay, _checked(alpha, setup)))
    for warning in filter(None, [*setup.caveats, describe_starvation(replay)]):
        log.warning("%s", warning)
    return arm_table(rows, _COLUMNS, setup)


def by_period(replay: Replay, alpha: float | None = None) -> pl.DataFrame:
    """The verdict after each complete period, with the `period` and the `rounds` played by then."""
    setup = replay.setup
    alpha = _checked(alpha, setup)
    rows = [
        (period, setup.rounds_of(period).stop, *row)
        for period, evidence, decision in _looks(replay, alpha)
        for row in _rows(estimate_arms(evidence, setup, alpha), decision)
    ]
    return arm_table(rows, {"period": int, "rounds": int} | _COLUMNS, setup)


def conclude(replay: Replay, alpha: float | None = None) -> Conclusion:
    """The conclusion that the complete periods allow."""
    setup = replay.setup
    alpha = _checked(alpha, setup)
    estimates, decision = _last_look(replay, alpha)
    lines = [_describe_arm(estimate, setup, alpha) for estimate in estimates]
    winner = decision.winner
    if winner is None:
        return Conclusion(lines, _without_a_winner(replay), [], can_stop=False)

    assert decision.named_at is not None
    rounds = count(decision.named_at, "round")
    # The intervals of the winner's lead over the arms that it beat.
    if winner == 0:
        beaten = "every other arm" if setup.k > 2 else setup.name_arm(1)
        leads = [(-high, -low) for low, high in map(_interval, estimates)]
    else:
        beaten, leads = setup.name_arm(0), [_interval(estimates[winner - 1])]
    claim = f"{setup.name_arm(winner)} is better than {beaten}"

    details = []
    if is_contradicted := any(high < 0 for _, high in leads):
        headline = (
            f"The first verdict, after {rounds}, was that {claim}, but the latest interval shows "
            "the opposite. The effect may have changed, or some rewards may be wrong: find out "
            "which before you act on it."
        )
    else:
        headline = f"You can stop: {claim}."
        details.append(f"That was decided after {rounds}.")
        if winner != 0 and setup.k > 2:
            details.append("Arms are compared with arm 0, and not with each other.")
        if any(low <= 0 for low, _ in leads):
            details.append(
                "The first verdict stands, although the latest interval no longer shows it."
            )
    if setup.policy.ship and (shipped := replay.through().decision.winner) is not None:
        details.append(f"The policy ships {setup.name_arm(shipped)} to all units.")
    return Conclusion(lines, headline, details, can_stop=not is_contradicted)


def warn_of_low_mix(policy: Policy, k: int) -> None:
    if policy.learner != "uniform" and policy.mix < LEAST_SHARE:
        log.warning(
            "With mix %g, the learner may starve an arm of units. A period in which an arm has a "
            "probability below %.3g does not count for its verdict, so there may never be one. If "
            "you need a verdict, start again with `mix: %g` or more in the policy.",
            *(policy.mix, LEAST_SHARE / k, LEAST_SHARE),
        )


def describe_starvation(replay: Replay) -> str | None:
    """A warning, if an arm is starved now or was in any period."""
    setup, snapshot = replay.setup, replay.through()
    least, hint = LEAST_SHARE / setup.k, f"A policy with `mix: {LEAST_SHARE}` or more prevents it."
    periods = count(snapshot.periods, "period")
    past = f"An arm was starved in {snapshot.starved:,} of {periods} so far"
    if starved := _starved_now(replay):
        arm, p = starved[0], replay.current_probabilities()
        whose = "its verdict" if arm and setup.k > 2 else "the verdict"
        return (
            f"Periods no longer count for {whose}, because {setup.name_arm(arm)} is starved: its "
            f"probability is {p[arm]:.2g}, which is below {least:.3g}. "
            f"{f'{past}. ' if snapshot.starved else ''}{hint}"
        )
    if snapshot.starved:
        return f"{past}: its probability was below {least:.3g}, so they do not count for it. {hint}"
    return None


def _starved_now(replay: Replay) -> list[int]:
    if replay.setup.policy.ship and replay.through().decision.winner is not None:
        return []
    return starved_arms(replay.current_probabilities())


def _checked(alpha: float | None, setup: Setup) -> float:
    if alpha is None:
        return setup.alpha
    if not (isinstance(alpha, Real) and 0 < float(alpha) < 1):
        raise InputError(f"alpha must be above 0 and below 1, such as 0.05, not {alpha!r}.")
    return float(alpha)


def _looks(replay: Replay, alpha: float) -> Iterator[tuple[int, Floats, Decision]]:
    setup = replay.setup
    decision = Decision.blank(setup.k)
    for period, snapshot in replay:
        decision = decision.after(period, snapshot.learnt.evidence, setup, alpha)
        yield period, snapshot.learnt.evidence, decision


def _last_look(replay: Replay, alpha: float) -> tuple[list[Estimate], Decision]:
    snapshot = replay.through()
    decision = snapshot.decision
    if alpha != ALPHA and snapshot.periods:  # Snapshots hold only the decision of `ship`.
        _, _, decision = list(_looks(replay, alpha))[-1]
    return estimate_arms(snapshot.learnt.evidence, replay.setup, alpha), decision


def _rows(estimates: list[Estimate], decision: Decision) -> list[tuple[Any, ...]]:
    return [(*e, decision.verdicts[e.arm], decision.decided_at[e.arm]) for e in estimates]


def _describe_arm(estimate: Estimate, setup: Setup, alpha: float) -> str:
    arm, base = setup.name_arm(estimate.arm), setup.name_arm(0)
    if not estimate.periods:
        return f"No period counts yet for {arm}."
    name, unit = ("effect", " per unit and round") if estimate.lift is None else ("lift", "")
    value, low, high = (getattr(estimate, name + end) for end in ("", "_lo", "_hi"))
    verb = "counts" if estimate.periods == 1 else "count"
    periods = f"{count(estimate.periods, 'period')} that {verb}"
    if low is None:
        form = "+.1%" if name == "lift" else "+.3g"
        interval = f"but {periods} cannot bound it yet"
    else:
        # Enough decimals to tell the interval's ends apart.
        decimals = min(max(1, -1 - math.floor(math.log10(high - low or 1))), 6)
        form = f"+.{decimals}%" if name == "lift" else "+.4g"
        level = f"{100 * (1 - alpha):.10g}%"
        interval = f"with a {level} interval from {low:{form}} to {high:{form}}, after {periods}"
    return f"The {name} of {arm} over {base} is estimated at {value:{form}}{unit}, {interval}."


def _interval(estimate: Estimate) -> tuple[float, float]:
    if estimate.effect_lo is None or estimate.effect_hi is None:
        return -math.inf, math.inf
    return estimate.effect_lo, estimate.effect_hi


def _without_a_winner(replay: Replay) -> str:
    if _starved_now(replay):
        return "There is no verdict, and going on may not bring one while an arm is starved."
    if replay.events.current >= replay.setup.horizon:
        return (
            "There is no verdict, and the planned rounds are over. Go on if a difference "
            "within the interval would matter to you; otherwise you can stop."
        )
    return "There is no verdict yet: go on."
