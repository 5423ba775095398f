"""`mabi compare`: paired differences between policies."""

from pathlib import Path
from typing import Annotated

import typer

import mabi_dist
from mabi_dist.cli.tables import Format, print_frame


def register(app: typer.Typer) -> None:
    @app.command()
    def compare(
        store: Annotated[Path, typer.Argument(help="The folder that `mabi run` filled.")],
        against: Annotated[
            str | None,
            typer.Option(metavar="POLICY", help="What to subtract. By default, the best policy."),
        ] = None,
        statistic: Annotated[
            str, typer.Option(metavar="NAME", help="Such as mean, q95, pooled_q95 or cvar99.")
        ] = "q95",
        format: Annotated[
            Format, typer.Option(help="csv and json have full precision.")
        ] = Format.table,
    ) -> None:
        """Show by how much each policy's regret differs from one policy's, on the same runs.

        Example: mabi compare results --against SB
        """
        print_frame(mabi_dist.compare(store, against=against, statistic=statistic), format)
        if format == Format.table:
            print(
                f"\nEach policy's {statistic} regret less that of `against`, with a 95% interval."
                "\nA policy is better if its whole interval is below 0, and worse if it is above."
            )
