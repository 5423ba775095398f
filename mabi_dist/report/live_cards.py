"""The cards of a live experiment's page: for each metric and arm, what it comes to."""

from collections.abc import Callable
from typing import NamedTuple

from mabi_dist.analysis.live_totals import Amount, Outcome
from mabi_dist.analysis.terms import Terms
from mabi_dist.figures.text import brief
from mabi_dist.live.setup import Setup
from mabi_dist.report import words


class Line(NamedTuple):
    label: str
    value: str
    interval: str


class Card(NamedTuple):
    metric: str
    is_reward: bool
    caption: str
    lines: list[Line]


def make_card(outcome: Outcome, setup: Setup, terms: Terms) -> Card:
    is_reward, each_round = outcome.metric == setup.reward_name, outcome.each_round
    amounts = {"Added so far": outcome.added}
    if is_reward:
        amounts["The test has cost"] = _cost(outcome, setup.scale.sign)
    amounts[f"Shipping adds every {words.duration(1, terms).removeprefix('1 ')}"] = each_round
    if each_round and setup.horizon > 1:
        label = f"Shipping adds in {words.duration(setup.horizon, terms)}"
        amounts[label] = each_round.changed(lambda each: each * setup.horizon)
    amounts[f"Added {setup.reward_name} per added {outcome.metric}"] = outcome.reward_for_each

    lines = [
        Line(label, *_texts(amount, _three_digits)) for label, amount in amounts.items() if amount
    ]
    if outcome.lift:
        lines.insert(0, Line("Lift", *_texts(outcome.lift, words.signed_percent)))
    caption = f"This is {setup.name_arm(outcome.arm)} against {setup.name_arm(0)}."
    if outcome.total is not None:
        caption += f" The total so far is {brief(outcome.total)}."
    return Card(outcome.metric, is_reward, caption, lines)


def _cost(outcome: Outcome, sign: int) -> Amount | None:
    """Against having given all these units whichever of the two arms now looks better."""
    if outcome.added is None or outcome.forgone is None:
        return None
    if sign * (outcome.forgone.value + outcome.added.value) > 0:
        return outcome.forgone.changed(lambda each: sign * each)
    return outcome.added.changed(lambda each: -sign * each)


def _three_digits(number: float) -> str:
    return brief(float(f"{number:.3g}"))


def _texts(amount: Amount, write: Callable[[float], str]) -> tuple[str, str]:
    if amount.low is None or amount.high is None:
        return write(amount.value), "no interval: may be far off"
    return write(amount.value), f"{write(amount.low)} to {write(amount.high)}"
