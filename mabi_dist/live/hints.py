"""Names a command of live use as the caller would type it."""

from mabi_dist.text import for_caller


def command(name: str, method: str) -> str:
    """A command of `mabi live`, or the method of `Experiment` that does the same."""
    return for_caller(command_line=f"`mabi live {name}`", python=f"`Experiment.{method}`")
