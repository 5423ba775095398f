"""`mabi run`: compute what a store lacks, and print the summary."""

import shutil
import sys
from pathlib import Path
from traceback import format_exception
from typing import TYPE_CHECKING, Annotated

import typer

import mabi_dist
from mabi_dist.cli.options import (
    AddressOption,
    ExecutorOption,
    SetOption,
    TaskTimeoutOption,
    WorkersOption,
)
from mabi_dist.cli.progress import ProgressDisplay, duration
from mabi_dist.cli.tables import Format, print_frame, printable
from mabi_dist.errors import InputError, MabiError, count

if TYPE_CHECKING:
    import polars as pl

    from mabi_dist.sweep.driver.forecast import Forecast


def register(app: typer.Typer) -> None:
    @app.command()
    def run(
        spec: Annotated[Path, typer.Argument(help="The sweep's YAML file.")],
        store: Annotated[
            Path | None,
            typer.Option(metavar="DIR", help="The folder for the results. It is made if need be."),
        ] = None,
        overrides: SetOption = None,
        format: Annotated[
            Format, typer.Option(help="csv and json hold every column of the summary.")
        ] = Format.table,
        executor: ExecutorOption = None,
        workers: WorkersOption = None,
        address: AddressOption = None,
        task_timeout: TaskTimeoutOption = None,
        dry_run: Annotated[
            bool, typer.Option("--dry-run", help="Estimate time, memory and disk; write nothing.")
        ] = False,
        task: Annotated[
            str | None,
            typer.Option(
                metavar="ID",
                help="Repeat one task in this process and store nothing. A failure names its ID.",
            ),
        ] = None,
    ) -> None:
        """Compute the runs that the store lacks, and print the summary.

        Stop it at any time: the same command goes on from there, with the same numbers.

        Example: mabi run sweeps/quick.yaml --store results
        """
        if task is not None and dry_run:
            raise InputError("Give --task or --dry-run, not both.")
        if dry_run and format != Format.table:
            raise InputError("--dry-run prints an estimate in words, and takes no --format.")
        if task is not None:
            _repeat(spec, task, overrides, format)
        elif dry_run:
            found = mabi_dist.dry_run(
                spec,
                store,
                overrides=overrides,
                executor=executor,
                workers=workers,
                address=address,
            )
            _print_forecast(found, store)
        elif store is None:
            raise InputError("Name a folder for the results, with --store DIR.")
        else:
            try:
                with ProgressDisplay() as progress:
                    summary = mabi_dist.run(
                        spec,
                        store,
                        overrides=overrides,
                        executor=executor,
                        workers=workers,
                        address=address,
                        task_timeout=task_timeout,
                        progress=progress,
                    )
            except mabi_dist.IncompleteSweepError as error:
                _print_summary(error.summary, format)
                raise MabiError(_printable_lines(str(error))) from None
            except KeyboardInterrupt:
                print("Interrupted. The same command goes on from here.", file=sys.stderr)
                raise
            _print_summary(summary, format)


def _print_summary(summary: "pl.DataFrame", format: Format) -> None:
    # Imported late, so that the first worker starts before Polars is loaded.
    from mabi_dist.cli.summary import print_summary

    if format == Format.table:
        print_summary(summary)
    else:
        print_frame(summary, format)


def _printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def _repeat(spec: Path, task: str, overrides: list[str] | None, format: Format) -> None:
    from mabi_dist.sweep.driver.reproduce import run_task

    try:
        print_frame(run_task(spec, task, overrides), format)
    except MabiError as error:
        if error.__cause__ and not isinstance(error, InputError):
            print(_printable_lines("".join(format_exception(error.__cause__))), file=sys.stderr)
        raise


def _print_forecast(found: "Forecast", store: Path | None) -> None:
    from rich.filesize import decimal

    disk = decimal(found.disk_bytes)
    if store is not None:
        folder = next(path for path in (store, *store.absolute().parents) if path.exists())
        disk += f", of {decimal(shutil.disk_usage(folder).free)} free"
    stored = found.runs - found.missing
    print(f"runs    {found.runs:,}: {found.missing:,} to compute, {stored:,} already stored")
    if found.missing:
        workers = count(found.workers, "worker")
        work = duration(found.core_seconds)
        print(f"time    about {duration(found.seconds)} with {workers} ({work} on one core)")
        print(f"memory  about {decimal(found.worker_memory_bytes)} a worker")
        print(f"disk    about {disk}")
    if found.may_add:
        print(f"then    `precision` adds what these runs call for, at most {found.may_add:,} more")
