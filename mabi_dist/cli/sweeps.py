"""`mabi run` and `power`."""

import shutil
import sys
from pathlib import Path
from traceback import format_exception
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mabi_dist
from mabi_dist.cli.options import SetOption, with_execution_flags
from mabi_dist.cli.progress import ProgressDisplay, duration, resumable
from mabi_dist.cli.tables import Format, aligned_lines, print_frame, printable, printable_lines
from mabi_dist.errors import InputError, MabiError
from mabi_dist.text import count, percent

if TYPE_CHECKING:
    import polars as pl

    from mabi_dist.sweep.driver.forecast import Forecast

app = typer.Typer()


@app.command()
@with_execution_flags
def run(
    spec: Annotated[Path, typer.Argument(help="The sweep's YAML file.")],
    store: Annotated[
        str | None,
        typer.Option(
            metavar="DIR|URL",
            help="The folder for the results, which is made if need be, or s3://bucket/prefix.",
        ),
    ] = None,
    overrides: SetOption = None,
    format: Annotated[
        Format, typer.Option(help="csv and json hold every column of the summary.")
    ] = Format.table,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Estimate time, memory and disk; write nothing.")
    ] = False,
    shard: Annotated[
        str | None,
        typer.Option(
            metavar="I/N",
            help="Compute only the I-th of N equal parts, from 0. `mabi merge` joins their stores.",
        ),
    ] = None,
    task: Annotated[
        str | None,
        typer.Option(
            metavar="ID",
            help="Repeat one task in this process and store nothing. A failure names its ID.",
        ),
    ] = None,
    **execution: Any,
) -> None:
    """Compute the runs that the store lacks, and print the summary.

    Stop it at any time: the same command goes on from there, with the same numbers.

    Example: mabi run sweeps/quick.yaml --store results
    """
    if task is not None and dry_run:
        raise InputError("Give --task or --dry-run, not both.")
    if task is not None and shard is not None:
        raise InputError("Give --task or --shard, not both.")
    if dry_run and format != Format.table:
        raise InputError("--dry-run prints an estimate in words, and takes no --format.")
    if task is not None:
        _repeat(spec, task, overrides, format)
    elif dry_run:
        del execution["task_timeout"]
        found = mabi_dist.dry_run(spec, store, overrides=overrides, shard=shard, **execution)
        if shard is not None:
            print(f"shard   {shard}: the figures are for this part of the sweep")
        _print_forecast(found, store)
    elif store is None:
        raise InputError("Name a folder for the results, with --store DIR.")
    else:
        try:
            with resumable(), ProgressDisplay() as progress:
                summary = mabi_dist.run(
                    spec, store, overrides=overrides, shard=shard, progress=progress, **execution
                )
        except mabi_dist.IncompleteSweepError as error:
            _print_summary(error.summary, format)
            raise MabiError(printable_lines(str(error))) from None
        _print_summary(summary, format)


def _print_summary(summary: "pl.DataFrame", format: Format) -> None:
    # Imported late, so that the first worker starts before Polars is loaded.
    from mabi_dist.cli.summary import print_summary, summary_for_document

    if format == Format.table:
        print_summary(summary)
    else:
        print_frame(summary_for_document(summary) if format.is_markup else summary, format)


def _repeat(spec: Path, task: str, overrides: list[str] | None, format: Format) -> None:
    from mabi_dist.sweep.driver.reproduce import run_task

    try:
        print_frame(run_task(spec, task, overrides), format)
    except MabiError as error:
        if error.__cause__ and not isinstance(error, InputError):
            print(printable_lines("".join(format_exception(error.__cause__))), file=sys.stderr)
        raise


def _print_forecast(found: "Forecast", store: str | None) -> None:
    from rich.filesize import decimal

    from mabi_dist.store import locate

    disk = decimal(found.disk_bytes)
    if store is not None and isinstance(root := locate(store), Path):
        folder = next(path for path in (root, *root.absolute().parents) if path.exists())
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


_HEADINGS = ["lift", "power", "wrong", "decided by", "mean regret", "q95 regret"]
_LEGEND = """\
power and wrong are the shares of experiments that name a right and a wrong
winner. Half have a winner after `decided by` rounds (-: fewer ever do)."""


@app.command()
@with_execution_flags
def power(
    spec: Annotated[Path, typer.Argument(help="A sweep's YAML file with a `data` scenario.")],
    store: Annotated[
        str, typer.Option(metavar="DIR|URL", help="The store that keeps the runs for next time.")
    ],
    lift: Annotated[
        list[float] | None,
        typer.Option(
            metavar="X",
            help="A true lift of arm 1 to try, such as 0.05 for 5%. May be repeated.",
            show_default="the spec's, half of it and twice it",
        ),
    ] = None,
    format: Annotated[
        Format, typer.Option(help="csv and json hold every column, at full precision.")
    ] = Format.table,
    overrides: SetOption = None,
    **execution: Any,
) -> None:
    """Show each policy's power and regret, and the least lift that it finds 4 times in 5.

    Example: mabi power sweep.yaml --store results --lift 0.02 --lift 0.05
    """
    with resumable(), ProgressDisplay() as progress:
        frame = mabi_dist.power(
            spec, store, lifts=lift or (), overrides=overrides, progress=progress, **execution
        )
    if format == Format.table:
        _print_power(frame)
    else:
        print_frame(frame, format)


def _power_cells(row: dict[str, Any], decimals: int) -> list[str]:
    return [
        percent(row["lift"], 6, signed=True) if row["lift"] else "none",
        f"{row['power']:.1%}" if row["lift"] else "",
        f"{row['wrong']:.1%}",
        "-" if row["decided_by"] is None else f"{row['decided_by']:,.0f}",
        *(f"{row[name]:z,.{decimals}f}" for name in ("mean", "q95")),
    ]


def _print_power(frame: "pl.DataFrame") -> None:
    """A policy's name has a line of its own, so that no name makes the table wide."""
    for (scenario,), part in frame.group_by("scenario", maintain_order=True):
        rows = part.to_dicts()
        largest = max(abs(row["q95"]) for row in rows)
        decimals = max(0, 2 - int(f"{largest:e}".split("e")[1]))
        cells = [_HEADINGS, *(_power_cells(row, decimals) for row in rows)]
        header, *lines = aligned_lines(cells, range(len(_HEADINGS)))
        print(printable(f"{scenario}: {count(rows[0]['runs'], 'experiment')} in each row"))
        print(f"\n    {header}")
        for row, line in zip(rows, lines, strict=True):
            if not row["lift"]:
                least = float(f"{row['least_lift'] or 0:.2g}")
                found = f"a lift of {percent(least, signed=True)}" if least else "no lift"
                print(printable(f"{row['policy']}: finds {found} four times in five"))
            print(f"    {line}")
        print()
    margin = max(frame["power_hi"] - frame["power_lo"]) / 2
    print(f"{_LEGEND}\nThe widest 95% interval of a power is ±{margin:.1%}.")
