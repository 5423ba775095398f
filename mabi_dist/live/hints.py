"""Advice in the messages of live use."""

import re

from mabi_dist.text import for_caller

_FIXED_KEY = re.compile(r"`(--)?(every|where|time.columns)\b|` in place of `")
"""How the history's reader names the keys that an experiment cannot change once it has begun."""


def command(name: str, method: str) -> str:
    """A command of `mabi live`, or the method of `Experiment` that does the same."""
    return for_caller(command_line=f"`mabi live {name}`", python=f"`Experiment.{method}`")


def for_an_export(message: str) -> str:
    """A message of the history's reader, without the advice to change the history's keys."""
    if (key := _FIXED_KEY.search(message)) and (end := message.rfind(". ", 0, key.start())) > 0:
        return f"{message[:end]}. Check that the export is made as the history was."
    return message
