"""`mabi query`: the summary, or any SELECT."""

from pathlib import Path
from typing import Annotated

import typer

from mabi_dist.cli.tables import Format, print_frame, print_summary


def register(app: typer.Typer) -> None:
    @app.command()
    def query(
        store: Annotated[Path, typer.Argument(help="The folder that `mabi run` filled.")],
        sql: Annotated[
            str | None,
            typer.Argument(help="A SELECT on the tables runs, quantiles, summary and trials."),
        ] = None,
        format: Annotated[
            Format, typer.Option(help="csv and json hold every column, at full precision.")
        ] = Format.table,
    ) -> None:
        """Print a store's summary, or the result of a SELECT. Never changes the store.

        Example: mabi query results "SELECT scenario, policy, T, q99 FROM summary"
        """
        from mabi_dist.store import api

        frame = api.query(store, sql)
        if sql is None and format == Format.table:
            print_summary(frame)
        else:
            print_frame(frame, format)
