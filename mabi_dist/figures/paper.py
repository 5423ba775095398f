"""The five figures of Jia, Frazier and Kallus (2025)."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from mabi_dist.analysis.axes import slices
from mabi_dist.analysis.results import Result, Results
from mabi_dist.errors import InputError
from mabi_dist.figures import style
from mabi_dist.figures.maps import QUAD, STRIP, TONES
from mabi_dist.figures.palette import GREY, INK, Palette
from mabi_dist.figures.sweeps import draw_against_axis
from mabi_dist.model.geometry.lattice import Lattice
from mabi_dist.model.guarantees import clustered_var, optimal_regret, switchback_var

_ARMS = 2
_EXPERIMENTS = {2: ("paper-4-square", "N = T²"), 3: ("paper-5-cube", "N = T³")}  # by T's power


def paper_figures(results: Results, palette: Palette) -> Iterator[tuple[str, Figure]]:
    """The three figures that need no runs, and the two experiments if the store holds them."""
    yield "paper-1-rrp", rrp_partition()
    yield "paper-2-value-at-risk", value_at_risk()
    yield "paper-3-excess-regret", excess_regret()
    for one, (power, (name, title)) in product(slices(results.every), _EXPERIMENTS.items()):
        if one.axis == "T" and all(_is_experiment(result, power) for result in one.results):
            titled = replace(one, title=f"{one.title}: {title}")
            yield name, draw_against_axis(titled, ("q95", "mean"), palette)


def _is_experiment(result: Result, power: int) -> bool:
    """Whether a result is of the paper's family, with that power of T as its number of units."""
    row = result.summary
    return row["family"] == "paper" and row["N"] == Lattice(row["T"] ** power).N


@style.styled
def rrp_partition(*, ell: float = 8.0, r: float = 1.25) -> Figure:
    """The paper's Figure 1: the interiors, strips and quads of 3 × 3 squares.

    Args:
        ell: The side of a square.
        r: The radius of the exposure ball, below ell / 2.

    Examples:
        >>> from mabi_dist import figures
        >>> figure = figures.rrp_partition(ell=8, r=1)
        >>> figure.savefig("partition.svg")
    """
    if not 0 < 2 * r < ell < math.inf:
        raise InputError(f"The partition needs 0 < 2r < ell, but r = {r} and ell = {ell}.")
    figure, axes = style.new_figure(f"The robust randomized partition, ℓ = {ell:g}, r = {r:g}", 3.6)
    side, cuts = 3 * ell, [ell * number for number in range(4)]
    edges = np.array([0, ell - r, ell + r, 2 * ell - r, 2 * ell + r, side])
    sizes, legend = np.diff(edges), {}
    for i, j in product(range(5), repeat=2):
        name, tone = (("interior", 1), ("strip", STRIP), ("quad", QUAD))[i % 2 + j % 2]
        region = Rectangle((edges[i], edges[j]), sizes[i], sizes[j], fc=TONES[tone], ec="white")
        legend[name] = axes.add_patch(region)
    axes.hlines(cuts, 0, side, colors=INK, linewidth=1, clip_on=False)
    axes.vlines(cuts, 0, side, colors=INK, linewidth=1, clip_on=False)

    # One strip and one quad show the clusters that they may join, and with which chance.
    step, arrow = r + (ell - 2 * r) / 3, {"arrowstyle": "->", "color": INK, "shrinkA": 0}
    joins = [((1, 0.5), (across, 0), "½") for across in (-1, 1)]
    joins += [((2, 2), (across, up), "¼") for across, up in product((-1, 1), repeat=2)]
    for (x, y), (across, up), chance in joins:
        tip = ell * x + step * across, ell * y + step * up
        axes.annotate("", tip, (ell * x, ell * y), arrowprops=arrow)
        beyond = tip[0] + step * across / 4, tip[1] + step * up / 4
        axes.text(*beyond, chance, size=12, ha="center", va="center")
    axes.set(xlabel="x (unit spacings)", xlim=(0, side), xticks=cuts, aspect="equal")
    axes.set(ylabel="y (unit spacings)", ylim=(0, side), yticks=cuts)
    style.add_legend(figure, legend)
    return figure


@style.styled
def value_at_risk() -> Figure:
    """The paper's Figure 2: the value at risk of regret against T, for two choices of δ.

    Examples:
        >>> from mabi_dist import figures
        >>> figure = figures.value_at_risk()
        >>> figure.savefig("value-at-risk.svg")
    """
    figure, axes = style.new_figure("Value at risk of regret, N = T, k = 2, c = ½")
    horizons, looks = np.arange(10, 51), Palette().looks(["SB", "CR"])
    legend = {}
    for power, delta, dashes in ((1, "exp(−T)", "-"), (2 / 3, "exp(−T²ᐟ³)", "--")):
        curves = {
            "SB": switchback_var(_ARMS, horizons, horizons**power),
            "CR": clustered_var(_ARMS, horizons, horizons**power, horizons),
        }
        for name, values in curves.items():
            (line,) = axes.plot(horizons, values, linestyle=dashes, markevery=10, **looks[name])
            legend[f"{name}, δ = {delta}"] = line
    (optimum,) = axes.plot(horizons, optimal_regret(_ARMS, horizons), color=GREY, linestyle=":")
    axes.set(xlabel=style.PARAMETERS["T"], ylabel=f"δ-VaR of {style.REGRET}", ylim=(0, None))
    style.add_legend(figure, legend, {"√(kT ln k)": optimum})
    return figure


@style.styled
def excess_regret() -> Figure:
    """The paper's Figure 3: the guaranteed excess over the optimal regret, against δ.

    Examples:
        >>> from mabi_dist import figures
        >>> figure = figures.excess_regret()
        >>> figure.savefig("excess.svg")
    """
    horizon, deltas = 50, np.geomspace(1e-6, 1, 7)
    figure, axes = style.new_figure(f"Excess over √(kT ln k), N = T = {horizon}, c = ½")
    curves = {
        "SB": switchback_var(_ARMS, horizon, -np.log(deltas)),
        "CR": clustered_var(_ARMS, horizon, -np.log(deltas), horizon),
    }
    optimum = optimal_regret(_ARMS, horizon)
    legend = {
        name: axes.plot(deltas, curves[name] - optimum, **look)[0]
        for name, look in Palette().looks(list(curves)).items()
    }
    axes.set(xlabel="δ (chance of a greater excess)", ylabel=f"excess {style.REGRET}")
    style.log_scale(axes, "x")
    style.add_legend(figure, legend)
    return figure
