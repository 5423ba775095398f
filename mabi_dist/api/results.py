"""Results beside each other, beside the theory and in print: `compare`, `bound`, `format_table`."""

import os
from collections.abc import Sequence

import polars as pl

from mabi_dist.analysis.bounds import Bound, bound_tables
from mabi_dist.analysis.comparison import compare_policies
from mabi_dist.api.markup import latex_table, markdown_table
from mabi_dist.errors import InputError
from mabi_dist.spec import SpecSource
from mabi_dist.stats import ENDS
from mabi_dist.text import quoted, suggest

Number = float | str


def compare(
    store: str | os.PathLike[str], *, against: str | None = None, statistic: str | None = None
) -> pl.DataFrame:
    """Each policy's statistic of regret less that of one policy, with a 95% interval.

    The differences are paired: they use the instances and seeds that both policies have. The
    columns are `scenario_label policy_label against difference difference_lo difference_hi`.

    Args:
        store: The folder or URL that `run` or `tune` filled. It is not changed.
        against: The name or label of the policy to subtract, which has no row. By default it is
            each scenario's policy with the lowest statistic.
        statistic: "mean", or a quantile, a pooled quantile or a cvar at any level, such as "q95",
            "pooled_q99" or "cvar90". By default it is the one that `run` and the report rank by:
            "pooled_q95" for your own data with several instances, and otherwise "q95". The name of
            a metric compares that metric's mean.

    Examples:
        >>> gaps = mabi_dist.compare("results", against="SB")
        >>> gaps.filter(policy_label="CR")["difference_hi"].max() < 0
        True
    """
    return compare_policies(store, against, statistic).table


def bound(
    spec: SpecSource | None = None,
    *,
    N: Number | None = None,
    T: Number | Sequence[Number] | None = None,
    k: int | None = None,
    ell: Number | None = None,
    r: Number | None = None,
    eta: Number | None = None,
    beta: Number | None = None,
    psi: Number | None = None,
    delta: float | None = None,
    kappa: float = 1.5,
    c: float = 2.0,
    tail_exponent: float = 0.5,
) -> Bound:
    """The theorem's terms A, B and C, the corollaries' parameters, and the values at risk.

    Give either a spec, or a lattice's `N` and `T`. Numbers may be expressions, such as "T^2".

    Args:
        spec: A sweep whose every policy is put into the theorem: a path, or a dict.
        N: The number of units.
        T: The number of rounds, or several for a curve.
        k: The number of arms; 2 by default.
        ell: The side of the RRP's squares. The theorem needs it, and `r`.
        r: The radius of the exposure ball.
        eta: The learning rate; "auto" by default.
        beta: The implicit exploration; "auto" by default.
        psi: ψ(r), the interference from beyond r; 0 by default.
        delta: The risk δ with which a bound may fail; 0.05 by default.
        kappa: The reach of the interference, for the neighborhood corollary.
        c: The exponent of the interference, for the power-law corollary.
        tail_exponent: The c of VaR_CR = Reg_OPT + N^−c ln(1/δ).

    Examples:
        >>> mabi_dist.bound(N=10_000, T=100, ell=10, r=1.5).theorem.select("m", "applies").row(0)
        (100, True)
    """
    given = {"N": N, "T": T, "k": k, "ell": ell, "r": r, "eta": eta, "beta": beta, "psi": psi}
    return bound_tables(spec, given, delta=delta, kappa=kappa, c=c, tail_exponent=tail_exponent)


def format_table(frame: pl.DataFrame, format: str, columns: Sequence[str] | None = None) -> str:
    """A table in Markdown or LaTeX, as the commands' `--format` gives it.

    A column with a `_lo` and a `_hi` is rounded, and shares its cell with them.

    Args:
        frame: A Polars frame, such as one that `run`, `query` or `compare` returned.
        format: "markdown", or "latex" for a `tabular` that needs the package booktabs.
        columns: The columns to show, each with its interval if it has one. The default is all.

    Examples:
        >>> summary = mabi_dist.query("results").filter(T=30)
        >>> table = mabi_dist.format_table(summary, "markdown", ["policy", "q95"])
        >>> table.splitlines()[0].split()
        ['|', 'policy', '|', 'q95', '|']
    """
    writers = {"markdown": markdown_table, "latex": latex_table}
    if format not in writers:
        raise InputError(f"Unknown format {quoted(format)}. {suggest(format, writers)}")
    if columns is not None:
        frame = frame.select(_with_intervals(columns, frame.columns))
    return "".join(f"{line}\n" for line in writers[format](frame))


def _with_intervals(columns: Sequence[str], known: list[str]) -> list[str]:
    names = [columns] if isinstance(columns, str) else columns
    for name in names:
        if name not in known:
            raise InputError(f"Unknown column {quoted(name)}. {suggest(name, known)}")
    wanted = dict.fromkeys(name + end for name in names for end in ENDS)
    return [name for name in wanted if name in known]
