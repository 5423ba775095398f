"""`mabi report`: one page to decide from."""

from pathlib import Path
from typing import Annotated

import typer

import mabi_dist
from mabi_dist.cli.tables import printable


def register(app: typer.Typer) -> None:
    @app.command()
    def report(
        store: Annotated[
            Path, typer.Argument(help="A store's folder, or the file of a live experiment.")
        ],
        out: Annotated[Path, typer.Option(help="The page to write.")] = Path("report.html"),
        scenario: Annotated[
            list[str] | None,
            typer.Option(help="Only this scenario, by name or label. May be repeated."),
        ] = None,
        figures: Annotated[
            Path | None,
            typer.Option(help="A folder that also gets every figure as a file, and the paper's."),
        ] = None,
        figure_format: Annotated[
            list[str] | None,
            typer.Option(help="png, svg or pdf. May be repeated.", show_default="png"),
        ] = None,
        replay: Annotated[
            bool, typer.Option(help="Play a sample of runs again, to show regret over time.")
        ] = True,
    ) -> None:
        """Write one self-contained HTML page: the design to choose, or how an experiment stands."""
        page = mabi_dist.report(
            store,
            out,
            scenarios=scenario or (),
            figures=figures,
            figure_formats=figure_format or ("png",),
            replay=replay,
        )
        print(printable(f"Report: {page}"))
        if figures is not None:
            note = " (the paper's are named paper-*)" * store.is_dir()
            print(printable(f"Figures: {figures}{note}"))
