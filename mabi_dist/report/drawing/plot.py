"""What a figure shows, in the data's coordinates. Sizes are in points."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from mabi_dist.report.drawing import style

Numbers = Any  # anything that numpy reads as an array


@dataclass
class Curve:
    """Points that are joined by a line, or marked, or both."""

    x: Numbers
    y: Numbers
    colour: str = style.INK
    marker: str | None = None  # one of style.MARKERS
    dashes: str | None = "-"  # "-", "--", ":" or "-."; None leaves the points unjoined
    width: float = 1.6
    size: float = 4.5
    hollow: bool = False
    steps: bool = False  # Each y holds until the next x.
    marked: Sequence[int] | None = None  # the points that get a marker, if not all do
    behind: bool = False
    tip: str = ""  # what the page shows under the pointer


@dataclass
class Ribbon:
    x: Numbers
    low: Numbers
    high: Numbers
    colour: str
    alpha: float = 0.15


@dataclass
class Strokes:
    ends: Numbers  # [strokes, 2 ends, x and y]
    colour: str
    width: float = 1.2


@dataclass
class Boxes:
    corners: Numbers  # [boxes, 4]: left, bottom, right and top
    colour: str | None
    edge: str | None = None


@dataclass
class Bubbles:
    xy: Numbers  # [bubbles, 2]
    radii: Numbers
    colours: Sequence[str]


@dataclass
class Tiles:
    """A square picture, from the origin to `side`."""

    tones: np.ndarray  # [rows from the bottom, columns], into the palette
    palette: Sequence[str]
    side: float


@dataclass
class Callout:
    x: float
    y: float
    text: str
    colour: str = style.INK
    anchor: str = "middle"  # or "start" or "end"
    size: float = 8


Mark = Curve | Ribbon | Strokes | Boxes | Bubbles | Tiles | Callout
AnyMark = TypeVar("AnyMark", bound=Mark)


@dataclass
class Scale:
    label: str = ""
    log: bool = False
    limits: tuple[float, float] | None = None  # The default holds all the marks.
    ticks: Sequence[float] | None = None
    names: Sequence[str] | None = None  # of the places 0, 1, …, which go down a vertical scale
    whole: bool = False
    percent: bool = False


@dataclass
class Panel:
    x: Scale = field(default_factory=Scale)
    y: Scale = field(default_factory=Scale)
    title: str = ""
    marks: list[Mark] = field(default_factory=list)
    grid: bool = True
    is_map: bool = False  # A length is then the same along both scales.
    bare: bool = False  # without scales

    def add(self, mark: AnyMark) -> AnyMark:
        self.marks.append(mark)
        return mark


@dataclass
class Plot:
    title: str
    panels: list[Panel]  # two to a row
    legend: list[tuple[Mark, str]] = field(default_factory=list)
    height: float = 170  # of a panel's frame

    @property
    def columns(self) -> int:
        return min(2, len(self.panels))

    @property
    def rows(self) -> int:
        return -(-len(self.panels) // self.columns)

    @property
    def heading(self) -> str:
        return style.fit(self.title, 52)

    def subheading(self, panel: Panel) -> str:
        return "\n".join(style.fit(part, 52 // self.columns) for part in panel.title.split("\n", 1))


def swatch(colour: str) -> Boxes:
    """For a legend."""
    return Boxes([], colour)


def intervals(at: Numbers, low: Numbers, high: Numbers, colour: str, upright: bool) -> Strokes:
    """A stroke from `low` to `high` at each place. One with an unknown end is left out."""
    ends = np.array([[low, at], [high, at]], dtype=float).transpose(2, 0, 1)
    return Strokes(ends[np.isfinite(ends).all(axis=(1, 2))][..., :: -1 if upright else 1], colour)
