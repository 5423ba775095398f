"""`mabi compact`: fewer, larger files."""

from pathlib import Path
from typing import Annotated

import typer

import mabi_dist


def register(app: typer.Typer) -> None:
    @app.command()
    def compact(store: Annotated[Path, typer.Argument(help="The store to tidy.")]) -> None:
        """Join a store's small files, as before copying it. No result changes.

        `mabi run` does this by itself whenever there are many.
        """
        fewer = mabi_dist.compact(store)
        print(f"The store has {fewer:,} fewer files." if fewer else "Nothing to compact.")
