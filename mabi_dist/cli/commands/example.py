"""`mabi example`: the tutorial's two files."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

import mabi_dist
from mabi_dist.cli.tables import printable


def register(app: typer.Typer) -> None:
    @app.command()
    def example(
        folder: Annotated[Path, typer.Argument(help="Where to put the files.")] = Path(),
    ) -> None:
        """Write zones.csv and sales.csv: a made-up town to try the `data` family on."""
        zones, sales = files = [str(file) for file in mabi_dist.example(folder)]
        print(*map(printable, files), sep="\n")
        command = shlex.join(["mabi", "init", "--history", sales, "--units", zones])
        print(printable(f"To compare policies on them, start with: {command}"), file=sys.stderr)
