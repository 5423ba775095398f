"""`mabi power`: how often each policy ends in the right verdict, and what it costs on the way."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mabi_dist
from mabi_dist.cli.options import (
    AddressOption,
    ExecutorOption,
    SetOption,
    TaskTimeoutOption,
    WorkersOption,
)
from mabi_dist.cli.progress import ProgressDisplay
from mabi_dist.cli.tables import Format, aligned_lines, print_frame, printable
from mabi_dist.errors import count

if TYPE_CHECKING:
    import polars as pl

_HEADINGS = ["lift", "power", "wrong", "decided by", "mean regret", "q95 regret"]
_LEGEND = """\
power and wrong are the shares of experiments that name a right and a wrong
winner. Half have a winner after `decided by` rounds (-: fewer ever do)."""


def register(app: typer.Typer) -> None:
    @app.command()
    def power(
        spec: Annotated[Path, typer.Argument(help="A sweep's YAML file with a `data` scenario.")],
        store: Annotated[
            Path, typer.Option(metavar="DIR", help="The folder that keeps the runs for next time.")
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
        executor: ExecutorOption = None,
        workers: WorkersOption = None,
        address: AddressOption = None,
        task_timeout: TaskTimeoutOption = None,
    ) -> None:
        """Show each policy's power and regret, and the least lift that it finds 4 times in 5.

        Example: mabi power sweep.yaml --store results --lift 0.02 --lift 0.05
        """
        try:
            with ProgressDisplay() as progress:
                frame = mabi_dist.power(
                    spec,
                    store,
                    lifts=lift or (),
                    overrides=overrides,
                    executor=executor,
                    workers=workers,
                    address=address,
                    task_timeout=task_timeout,
                    progress=progress,
                )
        except KeyboardInterrupt:
            print("Interrupted. The same command goes on from here.", file=sys.stderr)
            raise
        if format == Format.table:
            _print_power(frame)
        else:
            print_frame(frame, format)


def _percent(lift: float, digits: int = 6) -> str:
    return f"{float(f'{100 * lift:.{digits}g}'):+g}%" if lift else "none"


def _cells(row: dict[str, Any], decimals: int) -> list[str]:
    return [
        _percent(row["lift"]),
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
        cells = [_HEADINGS, *(_cells(row, decimals) for row in rows)]
        header, *lines = aligned_lines(cells, range(len(_HEADINGS)))
        print(printable(f"{scenario}: {count(rows[0]['runs'], 'experiment')} in each row"))
        print(f"\n    {header}")
        for row, line in zip(rows, lines, strict=True):
            if not row["lift"]:
                least = row["least_lift"]
                found = f"a lift of {_percent(least, 2)}" if least else "no lift"
                print(printable(f"{row['policy']}: finds {found} four times in five"))
            print(f"    {line}")
        print()
    margin = max(frame["power_hi"] - frame["power_lo"]) / 2
    print(f"{_LEGEND}\nThe widest 95% interval of a power is ±{margin:.1%}.")
