"""How users' names and numbers get into a figure unharmed: their length, fonts and signs."""

import functools
import re
import textwrap
import unicodedata

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedFormatter

FONT = "DejaVu Sans"  # It comes with Matplotlib.


def fit(name: str, width: int = 44, lines: int = 2) -> str:
    """A name wrapped at about `width` Latin letters, and cut in the middle past so many lines."""
    name = re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", name)
    if name and (breadth := sum(map(_breadth, name)) / len(name)) > 1.1:
        width = int(width / breadth)
    if len(name) > (most := width * lines):
        name = f"{name[: most // 2 - 1]}…{name[-(most // 2 - 1) :]}"
    return textwrap.fill(name, width)


def _breadth(character: str) -> float:
    """A character's rough width, where a small Latin letter has 1."""
    if unicodedata.east_asian_width(character) in "WF" or character in "mwMW%@":
        return 1.6
    return 1.2 if character.isupper() else 1.0


def with_minus(number: str) -> str:
    return re.sub("^-", "−", number)


def brief(number: float) -> str:
    """A number with three digits, or with all of those before the point."""
    return with_minus(f"{number:,.0f}" if 100 <= abs(number) < 1e15 else f"{number:z.3g}")


def chance(share: float) -> str:
    """A share that is never rounded to a certainty that the runs do not show."""
    if 0 < share < 0.01 or 0.99 < share < 1:
        return "under 1%" if share < 0.5 else "over 99%"
    return f"{share:.0%}"


@functools.cache
def _characters(font_file: str) -> frozenset[int]:
    try:
        font = font_manager.get_font(font_file)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())


@functools.cache
def font_for(character: str) -> str | None:
    """An installed family that can draw the character, by preference a plain one."""
    if character == "\n" or ord(character) in _characters(font_manager.findfont(FONT)):
        return FONT
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda f: ("Sans" not in f.name, f.name))
    for font in fonts:
        plain = font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name
        if plain and ord(character) in _characters(font.fname):
            return font.name
    return None


def add_fallback_fonts(figure: Figure) -> None:
    """Gives each text the installed fonts that its characters need."""
    for text in figure.findobj(Text):
        if fallbacks := {font_for(character) or FONT for character in text.get_text()} - {FONT}:
            text.set_fontfamily([FONT, *sorted(fallbacks)])


def spell_out_missing(figure: Figure) -> list[str]:
    """Replaces each character that no font has by its code. Returns the texts that had any."""

    def spelled(name: str) -> str:
        if all(map(font_for, name)):
            return name
        # A code takes eight times the room of its character.
        return fit("".join(c if font_for(c) else f"<U+{ord(c):04X}>" for c in name), 32)

    changed = []
    for text in figure.findobj(Text):
        if (name := text.get_text()) != spelled(name):
            text.set_text(spelled(name))
            changed.append(name)
    # Tick labels are filled in again whenever a figure is drawn.
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(formatter := axis.get_major_formatter(), FixedFormatter):
            formatter.seq = list(map(spelled, formatter.seq))
    return list(dict.fromkeys(changed))
