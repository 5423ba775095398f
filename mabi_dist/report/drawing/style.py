"""How every figure looks, and how users' names get into one unharmed."""

import re
import textwrap
import unicodedata
from typing import Any

# Okabe and Ito's palette, without its yellow. Markers differ too, for print in grey.
BLUE, RED, GREEN, PINK = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
COLOURS = (RED, BLUE, GREEN, PINK, "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vPX"
INK, GREY, FAINT, GRID, WHITE = "#1c2430", "#667085", "#c9ced6", "#e9ebef", "#ffffff"
UNIT = "total reward per unit"
REGRET = f"regret ({UNIT})"
PARAMETERS = {
    "T": "T (rounds)",
    "N": "N (units)",
    "k": "k (arms)",
    "ell": "ℓ (size of a cluster)",
    "r": "r (radius of exposure)",
    "eta": "η (learning rate)",
    "beta": "β (implicit exploration)",
    "mix": "mix (share split evenly)",
    "hold": "hold (rounds)",
}
WIDTH = 4.6 * 72  # points: one column of a paper, and legible on a phone
FONT, FONT_SIZE = "DejaVu Sans", 9.0  # It comes with Matplotlib.

Look = dict[str, Any]
UNNAMED: Look = {"colour": FAINT, "width": 0.7, "behind": True}  # lines past the palette

_EMS = dict.fromkeys("fijlrtI.,:;'!|()[]/- ", 0.35) | dict.fromkeys("mwMW%@…=<>−+", 0.9)


def look(index: int) -> Look:
    return {"colour": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def fit(name: str, width: int = 44, lines: int = 2) -> str:
    """A name as a figure can hold it: wrapped, and past that cut in the middle."""
    name = re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", name)
    if name and (crowding := breadth(name, 1) / len(name) / 0.62) > 1.1:
        width = int(width / crowding)
    if len(name) > (most := width * lines):
        name = f"{name[: most // 2 - 1]}…{name[-(most // 2 - 1) :]}"
    return textwrap.fill(name, width)


def breadth(text: str, size: float = FONT_SIZE) -> float:
    """About how many points the longest line takes in FONT, which is wider than most."""

    def ems(character: str) -> float:
        if unicodedata.east_asian_width(character) in "WF":
            return 1.0
        return _EMS.get(character, 0.7 if character.isupper() else 0.63)

    return size * max(sum(map(ems, line)) for line in text.split("\n"))


def with_minus(number: str) -> str:
    return re.sub("^-", "−", number)


def brief(number: float) -> str:
    """Three digits, or all of those before the point."""
    return with_minus(f"{number:,.0f}" if 100 <= abs(number) < 1e15 else f"{number:z.3g}")
