"""The flags that several commands share."""

from typing import Annotated

import typer

_PANEL = "Execution"

SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="PATH=VALUE",
        help="Change a key of the spec, as in seeds=1000 or policies.CR.eta=2. May be repeated.",
    ),
]
ExecutorOption = Annotated[
    str | None,
    typer.Option(
        "--executor",
        metavar="local|ray",
        help="local (the default) uses processes. ray starts a private Ray, or joins --address.",
        rich_help_panel=_PANEL,
    ),
]
WorkersOption = Annotated[
    int | None,
    typer.Option(
        "--workers",
        metavar="N",
        help="The most workers to use. The default is every core, of a cluster too.",
        rich_help_panel=_PANEL,
    ),
]
AddressOption = Annotated[
    str | None,
    typer.Option(
        "--address",
        metavar="HOST:PORT|auto",
        help="A running Ray cluster. auto is the one that this machine is part of.",
        rich_help_panel=_PANEL,
    ),
]
TaskTimeoutOption = Annotated[
    float | None,
    typer.Option(
        "--task-timeout",
        metavar="SECONDS",
        help="Set aside an instance that takes longer, as when a plug-in loops for ever.",
        rich_help_panel=_PANEL,
    ),
]
