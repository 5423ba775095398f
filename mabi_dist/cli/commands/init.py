"""`mabi init`: write a spec to start from."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

import mabi_dist


def register(app: typer.Typer) -> None:
    @app.command()
    def init(
        path: Annotated[
            Path | None, typer.Argument(help="Where to write; sweep.yaml by default.")
        ] = None,
        examples: Annotated[
            bool,
            typer.Option("--examples", help="Write a folder, sweeps by default, of every example."),
        ] = False,
    ) -> None:
        """Write a commented starter spec. Never overwrites a file.

        Example: mabi init && mabi run sweep.yaml --store results
        """
        written = mabi_dist.init(path, examples=examples)
        spec = shlex.quote(str(written / "quick.yaml" if examples else written))
        print(f"Wrote {written}. Try: mabi run {spec} --store results")
