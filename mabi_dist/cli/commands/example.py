"""`mabi example`: the tutorial's two files."""

from pathlib import Path
from typing import Annotated

import typer

from mabi_dist.cli.tables import printable


def register(app: typer.Typer) -> None:
    @app.command()
    def example(
        folder: Annotated[Path, typer.Argument(help="Where to put the files.")] = Path(),
    ) -> None:
        """Write zones.csv and sales.csv: a made-up town to try the `data` family on."""
        from mabi_dist.api import example as town

        for file in town.example(folder):
            print(printable(str(file)))
