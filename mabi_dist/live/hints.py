"""Advice in the caller's own terms, where `text.option` cannot spell it."""

from mabi_dist.text import ON_COMMAND_LINE


def for_caller(*, command_line: str, python: str) -> str:
    return command_line if ON_COMMAND_LINE.get() else python


def command(name: str, method: str) -> str:
    """A command of `mabi live`, or the method of `Experiment` that does the same."""
    return for_caller(command_line=f"`mabi live {name}`", python=f"`Experiment.{method}`")
