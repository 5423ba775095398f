"""The five figures of Jia, Frazier and Kallus (2025)."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from mabi_dist.model.guarantees import clustered_var, optimal_regret, switchback_var
from mabi_dist.reporting.charts import style, sweeps
from mabi_dist.reporting.charts.maps import QUAD, STRIP, TONES
from mabi_dist.reporting.results import Results

ELL, R = 8.0, 1.25
_ARMS = 2
_EXPERIMENTS = {"T^2": ("paper-4-square", "N = T²"), "T^3": ("paper-5-cube", "N = T³")}


@style.styled
def rrp_partition(ell: float, r: float) -> Figure:
    figure = style.new_figure(f"The robust randomized partition, ℓ = {ell:g}, r = {r:g}", 4.5)
    axes = figure.subplots()
    edges = [0, ell - r, ell + r, 2 * ell - r, 2 * ell + r, 3 * ell]
    colours = {"interior": TONES[1], "strip": TONES[STRIP], "quad": TONES[QUAD]}
    for i, j in product(range(5), repeat=2):
        size = edges[i + 1] - edges[i], edges[j + 1] - edges[j]
        colour = list(colours.values())[i % 2 + j % 2]
        axes.add_patch(Rectangle((edges[i], edges[j]), *size, facecolor=colour, edgecolor="white"))
    cuts = ell * np.arange(4)
    for draw in (axes.hlines, axes.vlines):
        draw(cuts, 0, 3 * ell, color=style.INK, linewidth=1, clip_on=False)
    # One strip and one quad show the clusters that they may join.
    step = r + (ell - 2 * r) / 3
    arrows = [(ell, ell / 2, dx, 0.0) for dx in (-step, step)]
    arrows += [(2 * ell, 2 * ell, dx, dy) for dx, dy in product((-step, step), repeat=2)]
    for x, y, dx, dy in arrows:
        look = {"arrowstyle": "-|>", "color": style.INK, "shrinkA": 0}
        axes.annotate("", (x + dx, y + dy), (x, y), arrowprops=look)
        axes.text(
            x + 1.25 * dx, y + 1.25 * dy, "¼" if dy else "½", ha="center", va="center", size=12
        )
    axes.set(xlim=(0, 3 * ell), ylim=(0, 3 * ell), xticks=cuts, yticks=cuts, aspect="equal")
    axes.set(xlabel="x (unit spacings)", ylabel="y (unit spacings)")
    axes.grid(False)
    style.add_legend(figure, [(Patch(color=colour), name) for name, colour in colours.items()])
    return figure


@style.styled
def value_at_risk() -> Figure:
    figure = style.new_figure("Value at risk of regret, N = T, k = 2, c = ½")
    axes = figure.subplots()
    horizons = np.arange(10, 51)
    legend = []
    for power, delta, dashes in ((1, "exp(−T)", "-"), (2 / 3, "exp(−T²ᐟ³)", "--")):
        curves = {
            "SB": switchback_var(_ARMS, horizons, horizons**power),
            "CR": clustered_var(_ARMS, horizons, horizons**power, horizons),
        }
        for index, (name, curve) in enumerate(curves.items()):
            (line,) = axes.plot(horizons, curve, ls=dashes, markevery=10, **style.look(index))
            legend.append((line, f"{name}, δ = {delta}"))
    (line,) = axes.plot(horizons, optimal_regret(_ARMS, horizons), ":", color=style.GREY)
    axes.set(xlabel=style.PARAMETERS["T"], ylabel=f"δ-VaR of {style.REGRET}", ylim=(0, None))
    style.add_legend(figure, [*legend, (line, "√(kT ln k)")])
    return figure


@style.styled
def excess_regret() -> Figure:
    horizon = 50
    figure = style.new_figure(f"Excess over √(kT ln k), N = T = {horizon}, c = ½")
    axes = figure.subplots()
    deltas = np.geomspace(1e-6, 1, 7)
    curves = {
        "SB": switchback_var(_ARMS, horizon, -np.log(deltas)),
        "CR": clustered_var(_ARMS, horizon, -np.log(deltas), horizon),
    }
    legend = [
        (axes.plot(deltas, curve - optimal_regret(_ARMS, horizon), **style.look(index))[0], name)
        for index, (name, curve) in enumerate(curves.items())
    ]
    axes.set(xscale="log", xlabel="δ (chance of a greater excess)", ylabel=f"excess {style.REGRET}")
    style.plain_ticks(axes.xaxis)
    style.add_legend(figure, legend)
    return figure


def figures(results: Results) -> Iterator[tuple[str, Figure]]:
    """The three that need no runs, and the two experiments if the store holds them."""
    yield "paper-1-rrp", rrp_partition(ELL, R)
    yield "paper-2-value-at-risk", value_at_risk()
    yield "paper-3-excess-regret", excess_regret()
    for one in sweeps.slices(results.every):
        scenario = one.results[0].job.definition["scenario"]
        units = str(scenario.get("N")).replace(" ", "")
        if (one.axis, scenario["family"]) == ("T", "paper") and units in _EXPERIMENTS:
            name, title = _EXPERIMENTS[units]
            titled = replace(one, title=f"{one.title}: {title}")
            yield name, sweeps.against_axis(results, titled, ("q95", "mean"))
