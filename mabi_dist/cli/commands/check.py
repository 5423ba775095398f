"""`mabi check`: validate a spec and describe what it holds."""

from pathlib import Path
from typing import Annotated

import typer

from mabi_dist.cli.tables import printable


def register(app: typer.Typer) -> None:
    @app.command()
    def check(spec: Annotated[Path, typer.Argument(help="The sweep's YAML file.")]) -> None:
        """Validate a spec and its files, and describe what they hold. Computes nothing.

        Example: mabi check sweeps/paper.yaml
        """
        from mabi_dist.api import check as checking

        print(*map(printable, str(checking.check(spec)).split("\n")), sep="\n")
