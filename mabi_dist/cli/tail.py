"""`mabi tail`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mabi_dist
from mabi_dist.cli.options import SetOption, with_execution_flags
from mabi_dist.cli.progress import ProgressDisplay, resumable
from mabi_dist.cli.tables import Format, aligned_lines, print_frame

if TYPE_CHECKING:
    import polars as pl

app = typer.Typer()

_IN_DOCUMENTS = ("level", "regret", "regret_lo", "regret_hi", "runs", "status")
_HEADINGS = ["scenario", "policy", "level", "regret", "[95% CI]", "runs", ""]
_LEGEND = """\
Regret is exceeded with the probability `level`. It is taken for each instance
and then averaged, and its interval is for these instances alone."""


@app.command()
@with_execution_flags
def tail(
    spec: Annotated[Path, typer.Argument(help="The sweep's YAML file.")],
    store: Annotated[
        str, typer.Option(metavar="DIR|URL", help="The store that keeps the work for next time.")
    ],
    level: Annotated[
        list[float],
        typer.Option(metavar="X", help="A probability, such as 1e-6. May be repeated."),
    ],
    within: Annotated[
        float, typer.Option(help="The interval's half-width, as a share of the value.")
    ] = 0.02,
    format: Annotated[
        Format, typer.Option(help="csv and json hold every column, at full precision.")
    ] = Format.table,
    overrides: SetOption = None,
    **execution: Any,
) -> None:
    """Find the regret that is exceeded with a tiny probability, such as one in a million.

    Example: mabi tail sweeps/quick.yaml --store results --level 1e-6
    """
    with resumable(), ProgressDisplay("populations") as progress:
        frame = mabi_dist.tail(
            spec,
            store,
            levels=level,
            within=within,
            overrides=overrides,
            progress=progress,
            **execution,
        )
    if format == Format.table:
        _print_tails(frame)
    elif format.is_markup:
        names = {"scenario_label": "scenario", "policy_label": "policy"}
        print_frame(frame[[*names, *_IN_DOCUMENTS]].rename(names), format)
    else:
        print_frame(frame, format)


def _print_tails(frame: "pl.DataFrame") -> None:
    from mabi_dist.analysis.tails.search import Status
    from mabi_dist.stats import Estimate

    cells = [_HEADINGS]
    for row in frame.iter_rows(named=True):
        regret = ("-", "") if row["regret"] is None else Estimate.from_row(row, "regret").texts()
        note = "" if row["status"] == Status.PRECISE else row["status"]
        names = row["scenario_label"], row["policy_label"]
        cells.append([*names, f"{row['level']:g}", *regret, f"{row['runs']:,}", note])
    print(*aligned_lines(cells, right=(2, 3, 5)), "", _LEGEND, sep="\n")
