"""`mabi check`: validate a spec and describe what it holds."""

from pathlib import Path
from typing import Annotated

import typer

import mabi_dist
from mabi_dist.cli.options import SetOption
from mabi_dist.cli.tables import printable


def register(app: typer.Typer) -> None:
    @app.command()
    def check(
        spec: Annotated[Path, typer.Argument(help="The sweep's YAML file.")],
        overrides: SetOption = None,
    ) -> None:
        """Validate a spec and its files, and describe what they hold. Computes nothing.

        Example: mabi check sweeps/paper.yaml
        """
        print(
            *map(printable, str(mabi_dist.check(spec, overrides=overrides)).split("\n")), sep="\n"
        )
