"""`mabi query`: the summary, or any SELECT."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import mabi_dist
from mabi_dist.cli.tables import Format, print_frame
from mabi_dist.errors import count

if TYPE_CHECKING:
    import polars as pl


def _print_without_trials(summary: "pl.DataFrame") -> None:
    """A study has a hundred rows of its own, which would bury the sweep's."""
    from mabi_dist.cli.summary import print_summary

    shown = summary
    if "phase" in summary.columns:
        shown = summary.filter(summary["phase"].fill_null("held-out") == "held-out")
        shown = summary.filter(phase="power") if shown.is_empty() else shown
    print_summary(summary if shown.is_empty() else shown)
    if 0 < shown.height < summary.height:
        hidden = summary.height - shown.height
        print(f"Not shown: {count(hidden, 'row')} of trials, stress checks and power analyses.")
        print("They are in --format csv, and in the table `summary`, by `phase`.")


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
        frame = mabi_dist.query(store, sql)
        if sql is None and format == Format.table:
            _print_without_trials(frame)
        else:
            print_frame(frame, format)
