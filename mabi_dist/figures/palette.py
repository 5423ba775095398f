"""The colours of the figures, and the one that each policy keeps from figure to figure."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from mabi_dist.analysis.results import Result

Look = dict[str, Any]
"""Keyword arguments for `Axes.plot`."""

# Okabe and Ito's palette, without its yellow. Markers differ too, for print in grey.
BLUE, RED, GREEN, PINK = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY = "#E69F00", "#56B4E9"
COLOURS = (RED, BLUE, GREEN, PINK, ORANGE, SKY, "#000000")
MARKERS = "osD^vPX"
INK = "#1c2430"
GREY = "#667085"
FAINT = "#c9ced6"
GRID = "#e9ebef"
OTHERS: Look = {"color": FAINT, "linewidth": 0.7, "zorder": 1}  # the policies past the palette
GUIDE: Look = {"color": GREY, "linestyle": "--", "linewidth": 0.8, "zorder": 1}


class Palette:
    """Gives a policy its colour and marker when it is first drawn, and never changes them."""

    def __init__(self, results: Iterable[Result] = ()) -> None:
        """If there are colours enough for all of these results' policies, they get them in turn."""
        self._looks: dict[str, Look] = {}
        policies = list(dict.fromkeys(result.policy for result in results))
        if len(policies) <= len(COLOURS):
            self.looks(policies)

    def looks(self, policies: Sequence[str]) -> dict[str, Look]:
        """The looks of as many of one figure's policies as there are colours, from the first on."""
        named = policies[: len(COLOURS)]
        for policy in named:
            if policy not in self._looks:
                self._looks[policy] = self._new_look(named)
        return {policy: self._looks[policy] for policy in named}

    def _new_look(self, beside: Sequence[str]) -> Look:
        """The least used colour that the figure lacks, with a marker that is new to that colour."""
        taken = {self._looks[policy]["color"] for policy in beside if policy in self._looks}
        uses = Counter(look["color"] for look in self._looks.values())
        colour = min(COLOURS, key=lambda colour: (colour in taken, uses[colour]))
        marker = MARKERS[(COLOURS.index(colour) + uses[colour]) % len(MARKERS)]
        return {"color": colour, "marker": marker}
