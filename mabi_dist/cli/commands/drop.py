"""`mabi drop`: delete runs."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import mabi_dist
from mabi_dist.cli.tables import Format, print_frame
from mabi_dist.errors import count


def register(app: typer.Typer) -> None:
    @app.command()
    def drop(
        store: Annotated[Path, typer.Argument(help="The store to delete from.")],
        earlier: Annotated[
            bool, typer.Option("--earlier", help="What a spec file had before it was edited.")
        ] = False,
        scenario: Annotated[
            list[str] | None, typer.Option(metavar="NAME", help="A scenario. May be repeated.")
        ] = None,
        policy: Annotated[
            list[str] | None, typer.Option(metavar="NAME", help="A policy. May be repeated.")
        ] = None,
        dry_run: Annotated[
            bool, typer.Option("--dry-run", help="List what would go, and delete nothing.")
        ] = False,
        format: Annotated[Format, typer.Option(help="csv and json add the ids.")] = Format.table,
    ) -> None:
        """Delete the runs that meet every condition given.

        If it is stopped, nothing else is lost, and the same command finishes the work.

        Example: mabi drop results --earlier
        """
        jobs = mabi_dist.drop(
            store, earlier=earlier, scenario=scenario, policy=policy, dry_run=dry_run
        )
        if format != Format.table:
            print_frame(jobs, format)
        elif jobs.height:
            print_frame(jobs.select("scenario", "policy", "runs"))
        note = f"{'Would drop' if dry_run else 'Dropped'} {count(int(jobs['runs'].sum()), 'run')}."
        if jobs["kept"].any():
            note += " Runs that also have another name stay under that one."
        print(note, file=sys.stdout if format == Format.table else sys.stderr)
