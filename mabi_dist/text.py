"""The phrases that messages and pages share: counts, percentages, users' text and options."""

import re
import shlex
from collections.abc import Iterable
from contextvars import ContextVar
from difflib import get_close_matches

# Joiners, as in emoji and Persian, are text. What steers a terminal or reorders a line is not.
CONTROL_CHARACTERS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
ON_COMMAND_LINE = ContextVar("on_command_line", default=False)


def for_caller(*, command_line: str, python: str) -> str:
    """The words that suit how the program was called."""
    return command_line if ON_COMMAND_LINE.get() else python


def option(name: str, value: object = None) -> str:
    """An option as the caller would type it: `--missing zero`, or `missing="zero"` in Python.

    Without a value it is the option's name alone, and `True` stands for a flag.
    """
    if ON_COMMAND_LINE.get():
        flag = "--" + name.replace("_", "-")
        return flag if value is None or value is True else f"{flag} {shlex.quote(str(value))}"
    return f"{name}=" if value is None else f"{name}={value!r}"


def percent(share: float, digits: int = 2, *, signed: bool = False) -> str:
    """A share with so many significant digits, and all of those before the point."""
    rounded = float(f"{100 * share:.{digits}g}")
    if abs(rounded) >= 10 ** (digits - 1):
        rounded = round(100 * share)
    return f"{rounded:+zg}%" if signed else f"{rounded:zg}%"


def rounded(value: float) -> str:
    """A parameter with three digits, or with all of those before the point, as a spec takes it."""
    return f"{value:.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def count(number: int, noun: str) -> str:
    """Such as "1 run", "1,000 runs" or "2 studies"."""
    plural = noun[:-1] + "ies" if noun[-1] == "y" and noun[-2] not in "aeou" else noun + "s"
    return f"{number:,} {noun if number == 1 else plural}"


def quoted(name: object) -> str:
    """A user's text in quotes, with escapes only for what a terminal would obey.

    `repr` also escapes the joiners and tags of emoji sequences and scripts, and wide spaces.
    """

    def typed(escape: re.Match[str]) -> str:
        return chr(int(escape[1][1:], 16)) if escape[1] else escape[0]

    return re.sub(r"\\(?:(xad|u200[cdef]|u3000|U000e00[2-7][0-9a-f])|.)", typed, repr(str(name)))


def suggest(word: object, choices: Iterable[str]) -> str:
    """The sentence that follows "unknown …": the nearest choice, or else the choices."""
    names = list(choices)
    folded = {name.casefold(): name for name in names}
    if close := get_close_matches(str(word)[:100].casefold(), folded, n=1):
        return f"Did you mean {quoted(folded[close[0]])}?"
    return f"Choose from: {', '.join(names[:30])}{', …' if len(names) > 30 else ''}."
