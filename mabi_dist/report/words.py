"""Designs, times and amounts in the words of someone who runs the experiment."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from mabi_dist.data.dates.steps import DAY, Frequency
from mabi_dist.report.drawing.style import brief, with_minus
from mabi_dist.text import count

if TYPE_CHECKING:
    from mabi_dist.model.parameters import Span  # Reading a store needs no numba.

Keys = Mapping[str, Any]


@dataclass(frozen=True)
class Vocabulary:
    """What a scenario's rounds, lengths and rewards are, as far as its spec says."""

    cadence: Frequency | None = None
    length: str = ""  # such as "km"; empty for those of a user's own coordinates
    directions: tuple[str, str] = ("x (unit spacings)", "y (unit spacings)")
    reward: str = "reward"
    arms: Sequence[str] = ()

    @classmethod
    def of(cls, scenario: Keys) -> Self:
        """From a scenario's keys, as they stand in a spec."""
        units, history = (
            part if isinstance(part := scenario.get(key), Mapping) else {}
            for key in ("units", "history")
        )
        length, directions = "", cls.directions
        if {"lat", "point"} & set(units):
            length, directions = "km", ("km east", "km north")
        elif units or "file" in scenario:
            x, y = (f"{units.get(name, name)}, in the file's units" for name in "xy")
            directions = x, y
        cadence = Frequency.of(history["every"]) if history.get("every") else None
        length = "links" if scenario.get("links") else length
        reward = str(history.get("value") or "reward")
        return cls(cadence, length, directions, reward, scenario.get("arms") or ())

    def rounds(self, number: int) -> str:
        """Such as "28 days", or "28 rounds" where their length is not known."""
        if self.cadence is None:
            return count(number, "round")
        if self.cadence.unit in ("min", "h") and (days := number * self.cadence.seconds / DAY) >= 2:
            return f"{round(days, 1):,g} days"
        return self.cadence._replace(length=1).times(number * self.cadence.length)

    def distance(self, length: float) -> str:
        if self.length == "links":
            return count(math.ceil(length), "link")
        return f"{brief(length)} {self.length}".rstrip()

    def arm(self, number: int) -> str:
        return f"arm {number} ({self.arms[number]})" if self.arms else f"arm {number}"

    def lifts(self, lifts: Sequence["Span"]) -> str:
        """Such as "arm 1 (new) changes sales by +3%"."""

        def size(span: "Span") -> str:
            ends = dict.fromkeys(map(signed_percent, (span.low, span.high)))
            return " to ".join(ends)

        changed = [(arm, span) for arm, span in enumerate(lifts) if span.low or span.high]
        parts = [f"{self.arm(arm)} changes {self.reward} by {size(span)}" for arm, span in changed]
        against = f" against {self.arm(0)}" * all(arm for arm, _ in changed)
        return " and ".join(parts) + against if parts else "no arm makes a difference"


def percent(share: float) -> str:
    """Two digits, and all of those before the point."""
    return f"{100 * share:.0f}%" if abs(share) >= 0.0995 else f"{float(f'{100 * share:.2g}'):zg}%"


def signed_percent(share: float) -> str:
    return with_minus(f"{100 * share:+.3g}%")


def chance(share: float) -> str:
    """Never rounded to a certainty that the runs do not show."""
    if 0 < share < 0.01 or 0.99 < share < 1:
        return "under 1%" if share < 0.5 else "over 99%"
    return f"{share:.0%}"


def what_is_randomized(policy: Keys, units: int, clusters: int, words: Vocabulary) -> str:
    """What is randomized, how large it is and how long it is held, as an instruction."""
    design, each = policy["design"], f"of about {count(round(units / clusters), 'unit')}"
    if clusters == 1:
        what = f"Give all {count(units, 'unit')} the same arm"
    elif design == "unit":
        what = f"Randomize each of the {units:,} units by itself"
    elif design == "districts":
        what = f"Randomize the {clusters:,} districts, {each} each"
    elif design == "net":
        apart = words.distance(policy["ell"])
        what = f"Randomize {clusters:,} clusters {each}, with centres at least {apart} apart"
    elif design in ("grid", "rrp"):
        what = (
            f"Randomize {clusters:,} squares {each}, with a side of {words.distance(policy['ell'])}"
        )
        what += " and borders that shift" * (design == "rrp")
    else:
        what = f"Randomize {clusters:,} clusters {each}"
    return f"{what}, and draw again every {words.rounds(policy['hold']).removeprefix('1 ')}."


def how_it_learns(policy: Keys, words: Vocabulary) -> str:
    if policy["learner"] == "uniform" or policy["mix"] == 1:
        text = "The split stays even."
    elif policy["mix"]:
        text = (
            f"Traffic moves to the arm that leads, but {percent(policy['mix'])} stays split evenly."
        )
    else:
        text = "Traffic moves to the arm that leads, with none held back."
    if policy["burn_in"]:
        ignored = words.rounds(policy["burn_in"]).removeprefix("1 ")
        text += f" It ignores the first {ignored} after each draw."
    return text + " The winner then goes to all units." * bool(policy["ship"])
