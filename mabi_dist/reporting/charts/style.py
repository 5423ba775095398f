"""How every figure looks, and how users' names get into one unharmed."""

import functools
import io
import logging
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ParamSpec

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, NullFormatter

log = logging.getLogger(__name__)

# Okabe and Ito's palette, without its yellow. Markers differ too, for print in grey.
BLUE, RED, GREEN, PINK = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
COLOURS = (RED, BLUE, GREEN, PINK, "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vPX"
INK, GREY, FAINT = "#1c2430", "#667085", "#c9ced6"
UNIT = "total reward per unit"
REGRET = f"regret ({UNIT})"
PARAMETERS = {
    "T": "T (rounds)",
    "N": "N (units)",
    "k": "k (arms)",
    "ell": "ℓ (side of a square)",
    "r": "r (radius of exposure)",
    "eta": "η (learning rate)",
    "beta": "β (implicit exploration)",
}
WIDTH = 4.6  # inches: one column of a paper, and legible on a phone

_FONT = "DejaVu Sans"  # comes with Matplotlib
_RC: dict[Any, Any] = {
    "font.family": _FONT,
    "font.size": 9,
    "text.parse_math": False,
    "text.usetex": False,
    "text.color": INK,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e9ebef",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
    "svg.fonttype": "none",  # text stays text, and the viewer finds fonts for it
    "svg.hashsalt": "mabi",
    "pdf.fonttype": 42,
}

Arguments = ParamSpec("Arguments")
Look = dict[str, Any]
UNNAMED: Look = {"color": FAINT, "linewidth": 0.7, "zorder": 1}  # lines past the palette


@functools.cache
def _characters(font_file: str) -> frozenset[int]:
    try:
        font = font_manager.get_font(font_file)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())


@functools.cache
def _font_for(character: str) -> str | None:
    """An installed family that can draw the character, by preference a plain one."""
    if character == "\n" or ord(character) in _characters(font_manager.findfont(_FONT)):
        return _FONT
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda f: ("Sans" not in f.name, f.name))
    for font in fonts:
        plain = font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name
        if plain and ord(character) in _characters(font.fname):
            return font.name
    return None


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Draws in the house style, leaving the caller's Matplotlib settings alone."""

    @functools.wraps(draw)
    def wrapper(*arguments: Arguments.args, **options: Arguments.kwargs) -> Figure:
        with mpl.rc_context(_RC):
            figure = draw(*arguments, **options)
            for text in figure.findobj(Text):
                fallbacks = {_font_for(character) for character in text.get_text()} - {_FONT}
                text.set_fontfamily([_FONT, *sorted(filter(None, fallbacks))])
        return figure

    return wrapper


def fit(name: str, width: int = 44, lines: int = 2) -> str:
    """A name as a figure can hold it: wrapped, and past that cut in the middle."""
    name = re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", name)
    if len(name) > (most := width * lines):
        name = f"{name[: most // 2 - 1]}…{name[-(most // 2 - 1) :]}"
    return textwrap.fill(name, width)


def new_figure(title: str, height: float = 3.3) -> Figure:
    figure = Figure(figsize=(WIDTH, height), layout="constrained", dpi=200)
    figure.suptitle(fit(title, 52), x=0.015, ha="left", fontsize=10, fontweight="bold")
    return figure


def panels(figure: Figure, titles: Sequence[str], **sharing: Any) -> list[Axes]:
    """A panel for each title, two to a row."""
    columns = min(2, len(titles))
    rows = -(-len(titles) // columns)
    titles = ["\n".join(fit(part, 52 // columns) for part in t.split("\n", 1)) for t in titles]
    # The layout cannot shrink a panel of fixed aspect for its labels, so they get room here.
    breaks = max(title.count("\n") for title in titles)
    figure.set_figheight(0.7 + (2.3 + 0.2 * breaks) * rows + 0.4 * (columns == 1))
    grid = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for axes, title in zip(grid, titles, strict=False):
        axes.set_title(title, fontsize=9)
        axes.tick_params(labelbottom=True)
    for axes in grid[len(titles) :]:
        axes.remove()
    return grid[: len(titles)]


def look(index: int) -> Look:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def add_legend(figure: Figure, items: Sequence[tuple[Any, str]]) -> None:
    """Puts a legend under the plot, where it hides nothing, and makes room for it."""
    labels = [fit(label) for _, label in items]
    columns = max(1, min(len(items), 66 // (max(map(len, labels)) + 7)))
    if sum(len(label) + 7 for label in labels) <= 66:
        columns = len(labels)
    handles = [handle for handle, _ in items]
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, columnspacing=1.2)
    lines = sum(label.count("\n") + 1 for label in labels)
    figure.set_figheight(figure.get_figheight() + 0.2 * -(-lines // columns))


def label_rows(axes: Axes, labels: Sequence[str]) -> None:
    """Names the rows 0, 1, … from the top. Tick labels would be made anew, and lose their fonts."""
    axes.set_yticks([])
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.spines["left"].set_visible(False)
    for row, label in enumerate(labels):
        place = axes.get_yaxis_transform()
        axes.text(-0.02, row, fit(label, 26), transform=place, ha="right", va="center", size=8.5)


def plain_ticks(axis: Axis) -> None:
    """For a logarithmic axis, whose own labels are set as mathematics."""
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.0f}" if x >= 1e3 else f"{x:g}"))
    axis.set_minor_formatter(NullFormatter())


@contextmanager
def _saving() -> Iterator[None]:
    with mpl.rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def inline_svg(figure: Figure) -> str:
    """The figure as an element of a page, with no prologue and no ids that would repeat."""
    buffer = io.StringIO()
    with _saving():
        metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure.savefig(buffer, format="svg", dpi=150, metadata=metadata)
    svg = buffer.getvalue()
    svg = re.sub(r'^<svg [^>]*(viewBox="[^"]*")[^>]*>', r"<svg \1>", svg[svg.index("<svg") :])
    svg = re.sub(r'<path d="[^"]*"', lambda path: re.sub(r"(\.\d\d)\d+|\n", r"\1", path[0]), svg)
    return re.sub(r">\s*\n\s*<", "><", re.sub(r'<g id="[^"]*"', "<g", svg))


def save(figure: Figure, path: Path) -> None:
    """Writes a PNG, SVG or PDF. A character that no font here can draw is spelt as its code."""
    texts = {text: text.get_text() for text in figure.findobj(Text)}
    for text, words in texts.items():
        if path.suffix != ".svg" and not all(map(_font_for, words)):
            log.warning("No font here can draw all of %r; %s shows its codes.", words, path.name)
            text.set_text("".join(c if _font_for(c) else f"<U+{ord(c):04X}>" for c in words))
    with _saving():
        figure.savefig(path)
    figure.set_layout_engine("none")  # laying it out is half of the cost of saving it again
    for text, words in texts.items():
        text.set_text(words)
