"""What all figures share: Matplotlib's settings, the frame, the scales and the legend."""

import functools
import io
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, ParamSpec

import matplotlib as mpl
import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, LogLocator, MaxNLocator, NullLocator

from mabi_dist.figures.palette import GREY, GRID, INK
from mabi_dist.figures.text import FONT, add_fallback_fonts, fit, with_minus

UNIT = "total reward per unit"
REGRET = f"regret ({UNIT})"
OLD_METHOD = " (old method)"
"""What marks the verdicts of an old method."""
PARAMETERS = {
    "T": "T (rounds)",
    "N": "N (units)",
    "k": "k (arms)",
    "ell": "ℓ (size of a cluster)",
    "r": "r (radius of exposure)",
    "eta": "η (learning rate)",
    "beta": "β (implicit exploration)",
    "mix": "mix (share split evenly)",
    "hold": "hold (rounds)",
}
MOST_POLICIES = 60  # in one figure
ROUND_STEPS = (1, 2, 5, 10)  # between ticks

_WIDTH = 4.6  # inches: one column of a paper, and legible on a phone
_LETTERS = 66  # in a line of the legend
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_DRAWING: dict[Any, Any] = {
    "font.family": FONT,
    "font.size": 9,
    "text.parse_math": False,  # A `$` in a user's name is a dollar sign.
    "text.color": INK,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "figure.constrained_layout.h_pad": 0.06,
    "figure.constrained_layout.wspace": 0.05,
    "grid.color": GRID,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "legend.frameon": False,
    "legend.columnspacing": 1.3,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
}
_SAVING: dict[Any, Any] = {
    "pdf.fonttype": 42,  # TrueType. Journals refuse the default, which is Type 3.
    "ps.fonttype": 42,
    "svg.fonttype": "none",  # Text stays text, and the viewer finds fonts for it.
    "svg.hashsalt": "mabi",  # The same figure gives the same file.
}
_NOTEBOOK_DPI = 130

Arguments = ParamSpec("Arguments")


class _Figure(Figure):
    """A figure that is saved with our settings, since Matplotlib reads those only then."""

    def savefig(self, fname: Any, **options: Any) -> None:
        # `PdfPages` embeds its fonts when it is closed, under the settings of that time. Pages
        # that were drawn for another type of font would be garbled.
        is_page_of_pdf = hasattr(fname, "savefig")
        with mpl.rc_context({} if is_page_of_pdf else _SAVING):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        """What a notebook shows. By itself it draws figures only once pyplot has been used."""
        self.savefig(image := io.BytesIO(), format="png", dpi=_NOTEBOOK_DPI)
        return image.getvalue()


def house_style() -> AbstractContextManager[None]:
    """Our settings in place of the caller's, until the block ends."""
    return matplotlib.style.context(["default", _DRAWING])


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Makes a function draw in the house style."""

    @functools.wraps(draw)
    def wrapper(*arguments: Arguments.args, **options: Arguments.kwargs) -> Figure:
        with house_style():
            figure = draw(*arguments, **options)
            add_fallback_fonts(figure)
        return figure

    return wrapper


def new_figure(title: str, height: float = 2.4) -> tuple[Figure, Axes]:
    """A figure with one panel, which is about `height` inches high."""
    figure, (axes,) = new_panels(title, [""], height)
    return figure, axes


def new_panels(
    title: str, titles: Sequence[str], height: float, sharey: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure with a panel for each of the titles, two to a row."""
    columns = min(2, len(titles))
    rows = math.ceil(len(titles) / columns)
    heading = fit(title, 48)
    titles = ["\n".join(fit(part, 48 // columns) for part in t.split("\n", 1)) for t in titles]
    title_lines = max(len(each.splitlines()) for each in titles)
    inches = 0.17 * len(heading.splitlines()) + rows * (height + 0.6 + 0.16 * title_lines)
    figure = _Figure((_WIDTH, inches), layout="constrained", dpi=200)
    figure.suptitle(heading, x=0.01, ha="left", fontsize=10, fontweight="bold")
    panels: list[Axes] = []
    for number, panel_title in enumerate(titles):
        shared = panels[0] if sharey and panels else None
        axes = figure.add_subplot(rows, columns, number + 1, sharey=shared, title=panel_title)
        axes.tick_params(labelleft=not (sharey and number % 2))
        axes.xaxis.set_major_locator(MaxNLocator(7 if columns == 1 else 4, steps=ROUND_STEPS))
        axes.yaxis.set_major_locator(MaxNLocator("auto", steps=ROUND_STEPS))
        axes.xaxis.set_major_formatter(_number)
        axes.yaxis.set_major_formatter(_number)
        panels.append(axes)
    return figure, panels


def _number(value: float, _: object = None) -> str:
    return with_minus(f"{value:z,.12g}" if 1e3 <= abs(value) < 1e12 else f"{value:z.6g}")


def _percent(share: float, _: object = None) -> str:
    return f"{_number(100 * share)}%"


def _power_of_ten(value: float, _: object = None) -> str:
    exponent = round(math.log10(value))
    return "10" + str(exponent).translate(_SUPERSCRIPTS) if exponent else "1"


def percent_ticks(axis: Axis) -> None:
    axis.set_major_formatter(_percent)


def whole_ticks(axis: Axis) -> None:
    if isinstance(locator := axis.get_major_locator(), MaxNLocator):
        locator.set_params(integer=True)


def named_ticks(axis: Axis, names: Sequence[str], letters: int = 44) -> None:
    """Names the places 0, 1, … of an axis, or every few of them where they would collide.

    The names along a horizontal axis share the room of so many `letters`.
    """
    is_across = axis is axis.axes.xaxis
    step = math.ceil(len(names) / (10 if is_across else MOST_POLICIES))
    shown = names[::step]
    width = max(4, letters // len(shown)) if is_across else 26
    axis.set_ticks(range(0, len(names), step))
    axis.set_major_formatter(FixedFormatter([fit(name, width) for name in shown]))
    axis.set_tick_params(length=0, labelcolor=INK)
    axis.get_ticklabels()  # which makes the labels now, in our style


def log_scale(axes: Axes, direction: str, most_ticks: int = 7) -> None:
    """Makes "x" or "y" logarithmic. The data must be drawn by then."""
    axes.set(**{f"{direction}scale": "log"})
    axis = axes.xaxis if direction == "x" else axes.yaxis
    low, high = axes.get_xlim() if direction == "x" else axes.get_ylim()
    decades = math.log10(high / low)
    subs = next((one for one in ((1, 2, 5), (1, 3)) if len(one) * decades <= most_ticks), (1,))
    if decades < 0.7:
        axis.set_major_locator(MaxNLocator(most_ticks - 1, steps=ROUND_STEPS))
    else:
        axis.set_major_locator(LogLocator(subs=subs, numticks=most_ticks + 1))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(_power_of_ten if subs == (1,) and low < 1e-3 else _number)


def add_legend(figure: Figure, *groups: Mapping[str, Artist]) -> None:
    """Puts a legend under the panels, and makes the figure taller by as much."""
    handles = [handle for group in groups for handle in group.values()]
    if not (labels := [fit(name) for group in groups for name in group]):
        return
    widths = [len(label) + 7 for label in labels]  # with the handle
    most_columns = len(labels) if sum(widths) <= _LETTERS else max(1, _LETTERS // max(widths))
    columns = math.ceil(len(labels) / math.ceil(len(labels) / most_columns))  # for even rows
    figure.legend(handles, labels, loc="outside lower center", ncols=columns)
    lines = math.ceil(sum(len(label.splitlines()) for label in labels) / columns)
    figure.set_figheight(figure.get_figheight() + 0.1 + 0.19 * lines)
