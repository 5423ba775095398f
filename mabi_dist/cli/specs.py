"""`mabi init`, `example` and `check`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import mabi_dist
from mabi_dist.cli.options import SetOption
from mabi_dist.cli.tables import printable, printable_lines
from mabi_dist.errors import InputError
from mabi_dist.text import quoted

app = typer.Typer()


def _of_export(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel="For your own export")


def _of_file(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel="If a message asks for it")


def _values_by_column(conditions: list[str]) -> dict[str, list[str]]:
    where: dict[str, list[str]] = {}
    for condition in conditions:
        column, equals, value = condition.partition("=")
        if not equals:
            raise InputError(f"--where takes COLUMN=VALUE, not {quoted(condition)}.")
        where.setdefault(column, []).append(value)
    return where


@app.command()
def init(
    context: typer.Context,
    path: Annotated[
        Path | None, typer.Argument(help="Where to write; sweep.yaml by default.")
    ] = None,
    examples: Annotated[
        bool,
        typer.Option("--examples", help="Write a folder, sweeps by default, of every example."),
    ] = False,
    history: Annotated[
        Path | None, _of_export("FILE", "What each unit earned and when, long or wide.")
    ] = None,
    units: Annotated[Path | None, _of_export("FILE", "The units' positions or districts.")] = None,
    links: Annotated[Path | None, _of_export("FILE", "Which units are next to each other.")] = None,
    id: Annotated[
        list[str] | None, _of_export("COLUMN", "Names the unit. Repeat it for several columns.")
    ] = None,
    time: Annotated[str | None, _of_export("COLUMN", "Holds the date or the period.")] = None,
    time_columns: Annotated[
        list[str] | None,
        _of_export("COLUMNS", "Hold the time together, such as year,week or date,hour."),
    ] = None,
    value: Annotated[str | None, _of_export("COLUMN", "Holds what was earned.")] = None,
    where: Annotated[
        list[str] | None,
        _of_export("COLUMN=VALUE", "Use only these rows. Repeat it for more values or columns."),
    ] = None,
    every: Annotated[
        str | None, _of_export("LENGTH", "A round, such as 1d; the file's own step by default.")
    ] = None,
    missing: Annotated[
        str | None, _of_file("zero", "Absent rows are zeros, although they do not look it.")
    ] = None,
    date_order: Annotated[str | None, _of_file("ORDER", "dmy, mdy or ymd.")] = None,
    time_format: Annotated[
        str | None, _of_file("PATTERN", "Such as %d.%m.%Y, or unix or excel.")
    ] = None,
    decimal: Annotated[str | None, _of_file("MARK", "point or comma.")] = None,
    encoding: Annotated[str | None, _of_file("NAME", "Such as windows-1250.")] = None,
    separator: Annotated[str | None, _of_file("CHARACTER", "Between the cells.")] = None,
    sheet: Annotated[str | None, _of_file("NAME", "The history's sheet.")] = None,
) -> None:
    """Write a commented spec, for your own export or as a starter. Never overwrites a file.

    Example: mabi init --history sales.csv && mabi run sweep.yaml --store results
    """
    arguments: dict[str, Any] = context.params | {"where": _values_by_column(where or [])}
    written = mabi_dist.init(**arguments)  # each flag has the name of an argument
    spec = shlex.quote(str(written / "quick.yaml" if examples else written))
    check = " Check its guesses, and set its T and lift." if history is not None else ""
    print(printable(f"Wrote {written}.{check} Try: mabi run {spec} --store results"))


@app.command()
def example(
    folder: Annotated[Path, typer.Argument(help="Where to put the files.")] = Path(),
) -> None:
    """Write zones.csv and sales.csv: a made-up town to try the `data` family on."""
    zones, sales = files = [str(file) for file in mabi_dist.example(folder)]
    print(*map(printable, files), sep="\n")
    command = shlex.join(["mabi", "init", "--history", sales, "--units", zones])
    print(printable(f"To compare policies on them, start with: {command}"), file=sys.stderr)


@app.command()
def check(
    spec: Annotated[Path, typer.Argument(help="The sweep's YAML file.")],
    overrides: SetOption = None,
) -> None:
    """Validate a spec and its files, and describe what they hold. Computes nothing.

    Example: mabi check sweeps/paper.yaml
    """
    print(printable_lines(str(mabi_dist.check(spec, overrides=overrides))))
