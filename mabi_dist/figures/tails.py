"""The figure of the far tails that `mabi tail` measured."""

import math
import os

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mabi_dist.analysis import lookup
from mabi_dist.analysis.results import Results
from mabi_dist.analysis.tails.curves import NAMINGS, Curve, ScenarioTails, read_tails
from mabi_dist.errors import InputError
from mabi_dist.figures import style
from mabi_dist.figures.palette import GREY, OTHERS, Look, Palette

_MOST_STRETCH = 1.6  # of the regret's axis, for the sake of the bounds
_BAND_ALPHA = 0.2
_BOUND: Look = {"linestyle": ":", "linewidth": 1.4}


def exceedance_curves(store: str | os.PathLike[str], scenario: str | None = None) -> Figure:
    """Each policy's far tail with its 95% band, and the paper's bound as a dotted line.

    A bound has its hidden constants set to 1. Bounds that lie far from the measured curves get a
    panel of their own. A level that was not reached is named in the legend.

    Args:
        store: The folder that `tail` filled.
        scenario: A name from the spec, or a label. It is needed if the store has several.

    Examples:
        >>> from mabi_dist import figures
        >>> spec = {
        ...     "seeds": 1,
        ...     "scenarios": [{"family": "paper", "N": 100, "T": 30}],
        ...     "policies": [{"design": "switchback", "estimator": "loss"}],
        ... }
        >>> table = mabi_dist.tail(spec, "far", levels=[1e-4])
        >>> figures.exceedance_curves("far").savefig("far-tails.svg")
    """
    results = Results(store)
    if not (every := read_tails(results)):
        raise InputError(f"The store {store} holds no far tails. `mabi tail` measures them.")
    found = lookup.one("scenario", scenario, every, *NAMINGS)
    return draw_exceedance_curves(found, Palette(results.every))


@style.styled
def draw_exceedance_curves(scenario: ScenarioTails, palette: Palette) -> Figure:
    curves = scenario.curves[: style.MOST_POLICIES]
    looks = palette.looks([curve.policy for curve in curves])
    points = [point for curve in curves for point in curve.points]
    regrets = [x for point in points for x in point.regret or () if math.isfinite(x)]
    bounds = [point.bound for point in points if point.bound is not None]
    is_apart = bool(regrets) and np.ptp(regrets + bounds) > _MOST_STRETCH * np.ptp(regrets)

    titles = ["measured", "paper's bound"] if is_apart else [""]
    figure, panels = style.new_panels(f"{scenario.label}: far tails", titles, 2.4, sharey=True)
    legend: dict[str, Artist] = {}
    for curve in curves:
        line = _draw_measured(panels[0], curve, looks.get(curve.policy, OTHERS))
        legend[_legend_label(curve) if curve.policy in looks else "others"] = line
    if is_apart:
        _set_apart(*panels)
    for curve in curves:
        if curve.policy in looks:
            for axes in panels:
                _draw_bound(axes, curve, looks[curve.policy])

    levels = [point.level for point in points]
    panels[0].set(ylabel="δ (chance of a greater regret)", ylim=(min(levels) / 2, 1))
    panels[0].set_xlabel(style.REGRET)
    style.log_scale(panels[0], "y")
    key: dict[str, Artist] = {"95% band": Patch(facecolor=GREY, alpha=_BAND_ALPHA)}
    if bounds:
        key["paper's bound"] = Line2D([], [], color=GREY, **_BOUND)
    style.add_legend(figure, legend, key)
    return figure


def _set_apart(measured: Axes, bounds: Axes) -> None:
    """Gives the measured curves most of the width, and keeps their scale as it is now."""
    measured.set_xlim(measured.get_xlim())
    measured.locator_params("x", nbins=6)
    bounds.locator_params("x", nbins=2)
    bounds.set_xlabel("(own scale)")
    if grid := measured.get_gridspec():
        grid.set_width_ratios([5, 2])


def _draw_measured(axes: Axes, curve: Curve, look: Look) -> Line2D:
    """Marks the levels that were asked for. One that was not reached leaves a gap."""
    levels = [point.level for point in curve.points]
    value, low, high = np.array([point.regret or [math.nan] * 3 for point in curve.points]).T
    axes.fill_betweenx(levels, low, high, color=look["color"], alpha=_BAND_ALPHA, linewidth=0)
    return axes.plot(value, levels, markevery=[point.is_asked for point in curve.points], **look)[0]


def _draw_bound(axes: Axes, curve: Curve, look: Look) -> None:
    if bounded := [(each.bound, each.level) for each in curve.points if each.bound is not None]:
        axes.plot(*np.array(bounded).T, color=look["color"], **_BOUND)


def _legend_label(curve: Curve) -> str:
    if not curve.not_reached:
        return curve.policy
    return f"{curve.policy} (not reached: {', '.join(f'{x:g}' for x in curve.not_reached)})"
