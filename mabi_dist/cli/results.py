"""`mabi report`, `compare` and `bound`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import mabi_dist
from mabi_dist.cli.tables import Format, print_frame, printable
from mabi_dist.errors import InputError

app = typer.Typer()


@app.command()
def report(
    store: Annotated[
        str, typer.Argument(help="A store's folder or URL, or the file of a live experiment.")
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
        note = "" if Path(store).is_file() else " (the paper's are named paper-*)"
        print(printable(f"Figures: {figures}{note}"))


@app.command()
def compare(
    store: Annotated[str, typer.Argument(help="The folder or URL that `mabi run` filled.")],
    against: Annotated[
        str | None,
        typer.Option(metavar="POLICY", help="What to subtract. By default, the best policy."),
    ] = None,
    statistic: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Such as mean, q95, pooled_q95 or cvar99, or the name of a metric. By default, "
            "the one that `run` prints.",
        ),
    ] = None,
    format: Annotated[
        Format, typer.Option(help="csv and json have full precision.")
    ] = Format.table,
) -> None:
    """Show by how much each policy's regret differs from one policy's, on the same runs.

    Example: mabi compare results --against SB
    """
    from mabi_dist.analysis.comparison import compare_policies

    table, statistics, is_of_metric = compare_policies(store, against, statistic)
    print_frame(table, format)
    if format == Format.table:
        named = " or ".join(statistics)
        measured = f"mean {named}" if is_of_metric else f"{named} regret"
        print(f"\nEach policy's {measured} less that of `against`, with a 95% interval.")
        if not is_of_metric:
            print("A policy is better if its whole interval is below 0, and worse if it is above.")


class BoundTable(StrEnum):
    theorem = "theorem"
    corollaries = "corollaries"
    value_at_risk = "value-at-risk"


_TITLES = {
    BoundTable.theorem: (
        "Theorem: with probability 1 − δ, regret is of the order of A + B + C at most"
    ),
    BoundTable.corollaries: "Corollaries: their parameters, terms and bounds",
    BoundTable.value_at_risk: "Value at risk: the regret that is passed with probability δ",
}
_Text = str | None


@app.command()
def bound(
    spec: Annotated[Path | None, typer.Argument(help="A sweep, in place of --N and --T.")] = None,
    units: Annotated[_Text, typer.Option("--N", "-N", help="Units, such as 900 or T^2.")] = None,
    horizons: Annotated[
        list[str] | None, typer.Option("--T", "-T", help="Rounds. Repeat it for a curve.")
    ] = None,
    k: Annotated[int | None, typer.Option("--k", "-k", help="Arms; 2 by default.")] = None,
    ell: Annotated[_Text, typer.Option(help="The side of the RRP's squares.")] = None,
    r: Annotated[_Text, typer.Option("--r", help="The radius of the exposure ball.")] = None,
    eta: Annotated[_Text, typer.Option(help="The learning rate; auto by default.")] = None,
    beta: Annotated[_Text, typer.Option(help="Implicit exploration; auto by default.")] = None,
    psi: Annotated[_Text, typer.Option(help="ψ(r); 0 by default.")] = None,
    delta: Annotated[float | None, typer.Option(help="The risk δ; 0.05 by default.")] = None,
    kappa: Annotated[float, typer.Option(help="For the neighborhood corollary.")] = 1.5,
    c: Annotated[float, typer.Option("--c", help="For the power-law corollary.")] = 2.0,
    tail_exponent: Annotated[float, typer.Option(help="The c of VaR_CR's N^−c.")] = 0.5,
    table: Annotated[BoundTable | None, typer.Option(help="Print only this one.")] = None,
    format: Annotated[Format, typer.Option(help="Any but table needs --table.")] = Format.table,
) -> None:
    """Print the paper's bounds, with every hidden constant set to 1.

    Example: mabi bound --N 10000 --T 100 --ell 10 --r 1.5
    """
    if table is None and format != Format.table:
        choices = "|".join(BoundTable)
        raise InputError(f"--format {format} holds one table: add --table {choices}.")
    found = mabi_dist.bound(
        spec,
        N=units,
        T=horizons or None,
        k=k,
        ell=ell,
        r=r,
        eta=eta,
        beta=beta,
        psi=psi,
        delta=delta,
        kappa=kappa,
        c=c,
        tail_exponent=tail_exponent,
    )
    if table == BoundTable.theorem and found.theorem.is_empty():
        raise InputError("The theorem needs --ell and --r, or a spec.")
    for each in [table] if table else BoundTable:
        frame = getattr(found, each.name)
        if format != Format.table:
            print_frame(frame, format)
        elif not frame.is_empty():
            print(_TITLES[each])
            print_frame(frame)
            print()
    if format == Format.table:
        print("Hidden constants are set to 1, and rewards run from 0 to 1: compare these")
        print("figures with each other. They are orders of growth, not guarantees.")
