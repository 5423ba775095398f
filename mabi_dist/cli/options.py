"""The flags that several commands share."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="PATH=VALUE",
        help="Change a key of the spec, as in seeds=1000 or policies.CR.eta=2. May be repeated.",
    ),
]

_EXECUTION_FLAGS = {
    "executor": (
        str,
        "local|ray",
        "local (the default) uses processes. ray starts a private Ray, or joins --address.",
    ),
    "workers": (int, "N", "The most workers to use. The default is every core, of a cluster too."),
    "address": (
        str,
        "HOST:PORT|auto",
        "A running Ray cluster. auto is the one that this machine is part of.",
    ),
    "task_timeout": (
        float,
        "SECONDS",
        "Set aside an instance that takes longer, as when a plug-in loops for ever.",
    ),
}


def with_execution_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the flags for computing, which it receives as `**execution`.

    Typer has no groups of options. It reads the signature, so they are added to that.
    """
    *parameters, _execution = inspect.signature(command).parameters.values()
    for name, (kind, metavar, text) in _EXECUTION_FLAGS.items():
        flag = "--" + name.replace("_", "-")
        option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Execution")
        annotation: Any = Annotated[kind | None, option]
        parameters.append(
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
            )
        )
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return command
