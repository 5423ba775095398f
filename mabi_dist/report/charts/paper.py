"""The five figures of Jia, Frazier and Kallus (2025)."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from mabi_dist.model.guarantees import clustered_var, optimal_regret, switchback_var
from mabi_dist.report.charts import sweeps
from mabi_dist.report.charts.maps import QUAD, STRIP, TONES
from mabi_dist.report.drawing import scales, style
from mabi_dist.report.drawing.plot import Boxes, Callout, Curve, Panel, Plot, Scale, Strokes
from mabi_dist.report.results import Results

ELL, R = 8.0, 1.25
_ARMS = 2
_EXPERIMENTS = {"T^2": ("paper-4-square", "N = T²"), "T^3": ("paper-5-cube", "N = T³")}


def _arrow(start: complex, end: complex, barb: float) -> Strokes:
    back = barb * (start - end) / abs(start - end)
    tails = [start, end + back * (1 + 0.4j), end + back * (1 - 0.4j)]
    return Strokes([[(tail.real, tail.imag), (end.real, end.imag)] for tail in tails], style.INK, 1)


def rrp_partition(ell: float, r: float) -> Plot:
    side, cuts = 3 * ell, [ell * number for number in range(4)]
    across, up = (Scale(f"{name} (unit spacings)", limits=(0, side), ticks=cuts) for name in "xy")
    panel = Panel(across, up, grid=False, is_map=True)
    plot = Plot(f"The robust randomized partition, ℓ = {ell:g}, r = {r:g}", [panel], height=260)
    edges = [0, ell - r, ell + r, 2 * ell - r, 2 * ell + r, side]
    for bands, (name, tone) in enumerate({"interior": 1, "strip": STRIP, "quad": QUAD}.items()):
        places = [(i, j) for i, j in product(range(5), repeat=2) if i % 2 + j % 2 == bands]
        corners = [(edges[i], edges[j], edges[i + 1], edges[j + 1]) for i, j in places]
        plot.legend.append((panel.add(Boxes(corners, TONES[tone], style.WHITE)), name))
    lines = np.array([[(0, cut), (side, cut)] for cut in cuts])
    panel.add(Strokes(np.concatenate([lines, lines[..., ::-1]]), style.INK, 1))
    # One strip and one quad show the clusters that they may join.
    step = r + (ell - 2 * r) / 3
    arrows = [(ell * (1 + 0.5j), way) for way in (-1 + 0j, 1 + 0j)]
    arrows += [(ell * (2 + 2j), complex(*way)) for way in product((-1, 1), repeat=2)]
    for start, way in arrows:
        panel.add(_arrow(start, start + step * way, ell / 16))
        beyond = start + 1.25 * step * way
        panel.add(Callout(beyond.real, beyond.imag, "¼" if way.imag else "½", size=12))
    return plot


def value_at_risk() -> Plot:
    panel = Panel(Scale(style.PARAMETERS["T"]), Scale(f"δ-VaR of {style.REGRET}"))
    plot = Plot("Value at risk of regret, N = T, k = 2, c = ½", [panel])
    horizons = np.arange(10, 51)
    for power, delta, dashes in ((1, "exp(−T)", "-"), (2 / 3, "exp(−T²ᐟ³)", "--")):
        curves = {
            "SB": switchback_var(_ARMS, horizons, horizons**power),
            "CR": clustered_var(_ARMS, horizons, horizons**power, horizons),
        }
        for index, (name, values) in enumerate(curves.items()):
            look: style.Look = style.look(index) | {"dashes": dashes, "marked": [0, 10, 20, 30, 40]}
            plot.legend.append((panel.add(Curve(horizons, values, **look)), f"{name}, δ = {delta}"))
    optimum = Curve(horizons, optimal_regret(_ARMS, horizons), style.GREY, dashes=":")
    plot.legend.append((panel.add(optimum), "√(kT ln k)"))
    panel.y.limits = 0, scales.span([panel], 1)[1]
    return plot


def excess_regret() -> Plot:
    horizon, deltas = 50, np.geomspace(1e-6, 1, 7)
    panel = Panel(
        Scale("δ (chance of a greater excess)", log=True), Scale(f"excess {style.REGRET}")
    )
    plot = Plot(f"Excess over √(kT ln k), N = T = {horizon}, c = ½", [panel])
    curves = {
        "SB": switchback_var(_ARMS, horizon, -np.log(deltas)),
        "CR": clustered_var(_ARMS, horizon, -np.log(deltas), horizon),
    }
    for index, (name, values) in enumerate(curves.items()):
        excess = values - optimal_regret(_ARMS, horizon)
        plot.legend.append((panel.add(Curve(deltas, excess, **style.look(index))), name))
    return plot


def figures(results: Results) -> Iterator[tuple[str, Plot]]:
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
