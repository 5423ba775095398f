"""`mabi merge`: several stores into one."""

from pathlib import Path
from typing import Annotated

import typer

import mabi_dist
from mabi_dist.cli.tables import printable


def register(app: typer.Typer) -> None:
    @app.command()
    def merge(
        stores: Annotated[list[Path], typer.Argument(help="The stores to copy from.")],
        into: Annotated[Path, typer.Option(help="The store to copy into; made if need be.")],
    ) -> None:
        """Join stores, keeping each run once.

        Two different values for one run are an error, and then nothing is copied.
        """
        print(printable(f"Added {mabi_dist.merge(stores, into=into):,} runs to {into}."))
