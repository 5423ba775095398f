"""The errors whose message is meant for the user, and the phrases that messages share."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

# Joiners, as in emoji and Persian, are text. What steers a terminal or reorders a line is not.
CONTROL_CHARACTERS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class MabiError(Exception):
    """A failure with a known cause. The command prints it and exits with 1."""


class InputError(MabiError):
    """Bad input, found before anything is written. The command prints it and exits with 2."""


class ParameterError(InputError):
    """A bad value under `key`. The spec reader adds the file and the line."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key = key
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}"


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
