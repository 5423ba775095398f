"""A plot as a Matplotlib figure with axes of its own, which the user can go on to change."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from mabi_dist.report.drawing import fonts, scales, style
from mabi_dist.report.drawing.plot import (
    Boxes,
    Bubbles,
    Callout,
    Curve,
    Mark,
    Panel,
    Plot,
    Ribbon,
    Strokes,
    Tiles,
)
from mabi_dist.report.drawing.scene import lay_out

_RC: dict[Any, Any] = {
    "font.family": style.FONT,
    "font.size": style.FONT_SIZE,
    "text.parse_math": False,
    "text.usetex": False,
    "text.color": style.INK,
    "axes.titlesize": style.FONT_SIZE,
    "axes.titlelocation": "left",
    "axes.edgecolor": style.GREY,
    "axes.labelcolor": style.INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": style.GRID,
    "xtick.color": style.GREY,
    "ytick.color": style.GREY,
    "legend.frameon": False,
}
_ALIGNMENTS = {"start": "left", "middle": "center", "end": "right"}


def _look(curve: Curve) -> style.Look:
    return {
        "color": curve.colour,
        "marker": curve.marker,
        "linestyle": curve.dashes or "none",
        "linewidth": curve.width,
        "markersize": curve.size,
        "markerfacecolor": style.WHITE if curve.hollow else curve.colour,
    }


def _add(axes: Axes, mark: Mark) -> None:
    look: style.Look
    match mark:
        case Curve():
            look = _look(mark) | {"markevery": mark.marked, "zorder": 1 if mark.behind else 2}
            axes.plot(mark.x, mark.y, drawstyle="steps-post" if mark.steps else "default", **look)
        case Ribbon():
            axes.fill_between(mark.x, mark.low, mark.high, fc=mark.colour, alpha=mark.alpha, lw=0)
        case Strokes():
            axes.add_collection(
                LineCollection(mark.ends, colors=mark.colour, lw=mark.width, zorder=1)
            )
        case Boxes():
            look = {"facecolor": mark.colour or "none", "edgecolor": mark.edge or "none"}
            for left, bottom, right, top in mark.corners:
                axes.add_patch(Rectangle((left, bottom), right - left, top - bottom, **look))
        case Bubbles():
            x, y = np.transpose(mark.xy)
            axes.scatter(x, y, 4 * mark.radii**2, mark.colours, edgecolors=style.WHITE, lw=0.3)
        case Tiles():
            look = {"cmap": ListedColormap(mark.palette), "interpolation": "none"}
            look |= {"vmin": -0.5, "vmax": len(mark.palette) - 0.5}
            axes.imshow(mark.tones, origin="lower", extent=(0, mark.side, 0, mark.side), **look)
        case Callout():
            look = {"color": mark.colour, "size": mark.size, "ha": _ALIGNMENTS[mark.anchor]}
            axes.text(mark.x, mark.y, mark.text, va="center", **look)


def _handle(mark: Mark) -> Artist:
    if isinstance(mark, Curve):
        return Line2D([], [], **_look(mark))
    if isinstance(mark, Strokes):
        return Line2D([], [], color=mark.colour, linewidth=mark.width)
    assert isinstance(mark, Ribbon | Boxes)
    edge, alpha = getattr(mark, "edge", None), getattr(mark, "alpha", None)
    return Patch(facecolor=mark.colour or "none", edgecolor=edge, alpha=alpha)


def _set_scale(axes: Axes, panel: Panel, direction: int, room: float) -> None:
    scale, axis = (panel.x, panel.y)[direction], (axes.xaxis, axes.yaxis)[direction]
    name, ends = "xy"[direction], scales.limits(panel, direction)
    axes.set(**{f"{name}scale": "log" if scale.log else "linear", f"{name}label": scale.label})
    axes.set(**{f"{name}lim": ends})
    ticks = scales.ticks(scale, ends, direction, room)
    if scale.names is not None and direction:
        # Tick labels would be made anew, and lose their fonts.
        axis.set_ticks([])
        axes.spines["left"].set_visible(False)
        axis.labelpad += 6 + max(map(style.breadth, ticks.values()))
        place = axes.get_yaxis_transform()
        for row, label in ticks.items():
            axes.text(-0.02, row, label, transform=place, ha="right", va="center", size=8.5)
    elif scale.names is not None:
        axis.set_ticks(list(ticks), list(ticks.values()))
    else:
        free = MaxNLocator(len(ticks) + 1, steps=[1, 2, 5, 10], integer=scale.whole)
        axis.set_major_locator(FixedLocator(list(ticks)) if scale.log or scale.ticks else free)
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(FuncFormatter(lambda value, _: scales.tick_text(scale, value)))


def _add_legend(figure: Figure, plot: Plot) -> None:
    labels = [style.fit(label) for _, label in plot.legend]
    columns = max(1, min(len(labels), 66 // (max(map(len, labels)) + 7)))
    if sum(len(label) + 7 for label in labels) <= 66:
        columns = len(labels)
    handles = [_handle(mark) for mark, _ in plot.legend]
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, columnspacing=1.2)


def as_figure(plot: Plot) -> Figure:
    """Draws in the house style, leaving the caller's Matplotlib settings alone."""
    # The layout cannot shrink a panel of fixed aspect for its labels, so they get room here.
    inches = style.WIDTH / 72, lay_out(plot).height / 72 + 0.3 * plot.rows
    with mpl.rc_context(_RC):
        figure = Figure(inches, layout="constrained", dpi=200)
        figure.suptitle(plot.heading, x=0.015, ha="left", fontsize=10, fontweight="bold")
        for number, panel in enumerate(plot.panels):
            axes = figure.add_subplot(plot.rows, plot.columns, number + 1)
            for mark in panel.marks:
                _add(axes, mark)
            _set_scale(axes, panel, 0, style.WIDTH / plot.columns - 60)
            _set_scale(axes, panel, 1, plot.height)
            axes.set_title(plot.subheading(panel))
            axes.grid(panel.grid)
            axes.set_aspect("equal" if panel.is_map else "auto")
            axes.axis(not panel.bare)
        if plot.legend:
            _add_legend(figure, plot)
        for text in figure.findobj(Text):
            text.set_fontfamily(fonts.families(text.get_text()))
    return figure
