"""Designs, times, lifts and maps in the words of someone who runs the experiment."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from mabi_dist.analysis.terms import Terms
from mabi_dist.data.dates.frequency import DAY
from mabi_dist.figures.places import MOST_UNITS
from mabi_dist.figures.text import brief, with_minus
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.parameters import Span
from mabi_dist.text import count, percent

Keys = Mapping[str, Any]


def duration(rounds: int, terms: Terms) -> str:
    """A number of rounds as "28 days", or as "28 rounds" where their length is not known."""
    if (step := terms.round_length) is None:
        return count(rounds, "round")
    if step.unit in ("min", "h") and (days := rounds * step.seconds / DAY) >= 2:
        return f"{round(days, 1):,g} days"
    return step._replace(length=1).times(rounds * step.length)


def _period(rounds: int, terms: Terms) -> str:
    """A duration as it follows "every" or "the first": "day", or "3 days"."""
    return duration(rounds, terms).removeprefix("1 ")


def _distance(length: float, terms: Terms) -> str:
    if terms.length_unit == "links":
        return count(math.ceil(length), "link")
    return f"{brief(length)} {terms.length_unit}".rstrip()


def signed_percent(share: float) -> str:
    return with_minus(percent(share, 3, signed=True))


def describe_lifts(lifts: Sequence[Span], terms: Terms) -> str:
    """The arms' lifts, as in "arm 1 (new) changes sales by +3% against arm 0 (old)"."""
    sizes = {
        arm: " to ".join(dict.fromkeys(map(signed_percent, (span.low, span.high))))
        for arm, span in enumerate(lifts)
        if span.low or span.high
    }
    if not sizes:
        return "no arm makes a difference"
    text = " and ".join(
        f"{terms.arm(arm)} changes {terms.reward} by {size}" for arm, size in sizes.items()
    )
    return text if 0 in sizes else f"{text} against {terms.arm(0)}"


def what_is_randomized(
    policy: Keys, units: int, clusters: int, terms: Terms, rounds: float = math.inf
) -> str:
    """What is randomized, how large it is and how long it is held, as an instruction."""
    design, each = policy["design"], f"of about {count(round(units / clusters), 'unit')}"
    if clusters == 1:
        what = f"Give all {count(units, 'unit')} the same arm"
    elif design == "unit":
        what = f"Randomize each of the {units:,} units by itself"
    elif design == "districts":
        what = f"Randomize the {clusters:,} districts, {each} each"
    elif design == "net":
        apart = _distance(policy["ell"], terms)
        what = f"Randomize {clusters:,} clusters {each}, with centres at least {apart} apart"
    elif design in ("grid", "rrp"):
        side = _distance(policy["ell"], terms)
        what = f"Randomize {clusters:,} squares {each}, with a side of {side}"
        if design == "rrp":
            what += " and borders that shift"
    else:
        what = f"Randomize {clusters:,} clusters {each}"
    if policy["hold"] >= rounds:
        return f"{what}, and keep these groups to the end."
    return f"{what}, and draw again every {_period(policy['hold'], terms)}."


def _shares(policy: Keys) -> str:
    return " to ".join(percent(share, 3) for share in policy["shares"])


def fixed_split(policy: Keys) -> str:
    return f"The split stays at {_shares(policy)}." if policy["shares"] else "The split stays even."


def how_it_learns(policy: Keys, terms: Terms) -> str:
    if policy["learner"] == "uniform" or policy["mix"] == 1:
        text = fixed_split(policy)
    elif policy["mix"]:
        how = _shares(policy) if policy["shares"] else "evenly"
        text = (
            f"Traffic moves to the arm that leads, but {percent(policy['mix'])} stays split {how}."
        )
    else:
        text = "Traffic moves to the arm that leads, with none held back."
    if policy["burn_in"]:
        text += f" It ignores the first {_period(policy['burn_in'], terms)} after each draw."
    if policy["ship"]:
        text += " The winner then goes to all units."
    return text


def describe_places(layout: Layout) -> list[str]:
    """What the reader of a map of these units must know in order not to be misled."""
    sentences = []
    if layout.map is None:
        if layout.pairs is not None:
            sentences.append("The units have no positions, and are set out by their links.")
        elif layout.districts is not None:
            sentences.append("The units have no positions, and are set out by district.")
        else:
            sentences.append("The units have no positions.")
    if layout.N > MOST_UNITS:
        sentences.append(f"{MOST_UNITS:,} of the {layout.N:,} units are shown.")
    return sentences
