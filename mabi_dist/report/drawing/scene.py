"""Lays a plot out as outlines, discs and words, in points from the top left corner."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mabi_dist.report.drawing import scales, style
from mabi_dist.report.drawing.plot import (
    Boxes,
    Bubbles,
    Callout,
    Curve,
    Mark,
    Numbers,
    Panel,
    Plot,
    Ribbon,
    Strokes,
    Tiles,
)

_EDGE, _LEADING, _GAP = 5.0, 11.5, 12.0
_KEY = 18.0  # the length of a legend's sample
_DASHES = {"-": (), "--": (3.7, 1.6), ":": (1, 1.65), "-.": (6.4, 1.6, 1, 1.6)}
_PLUS = np.array([(1, 3), (1, 1), (3, 1), (3, -1), (1, -1), (1, -3)]) / 2.5
_PLUS = np.concatenate([_PLUS, -_PLUS])
_SHAPES = {
    "s": 0.9 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]),
    "D": 1.25 * np.array([(0, -1), (1, 0), (0, 1), (-1, 0)]),
    "^": 1.1 * np.array([(0, -1), (1, 1), (-1, 1)]),
    "v": 1.1 * np.array([(0, 1), (1, -1), (-1, -1)]),
    "P": _PLUS,
    "X": _PLUS @ np.array([(1, 1), (-1, 1)]) / np.sqrt(2),
}

Placing = Callable[[Numbers, Numbers], np.ndarray]
"""From the data's x and y to [..., 2] on the figure."""


class Outlines(NamedTuple):
    points: np.ndarray  # [outlines, points, 2]
    stroke: str | None
    width: float = 0.8
    fill: str | None = None
    closed: bool = False
    dashes: Sequence[float] = ()
    alpha: float = 1.0
    tip: str = ""


class Discs(NamedTuple):
    centres: np.ndarray  # [discs, 2]
    radii: np.ndarray
    fills: Sequence[str]
    stroke: str
    width: float
    tip: str = ""


class Words(NamedTuple):
    """One line. `y` is that of its baseline."""

    x: float
    y: float
    text: str
    anchor: str = "start"
    colour: str = style.INK
    size: float = style.FONT_SIZE
    bold: bool = False
    upright: bool = False  # It reads from the bottom up.


Ink = Outlines | Discs | Words


class Scene(NamedTuple):
    height: float
    frame: list[Ink]  # titles, scales and the legend
    marks: list[Ink]


def _lines(first: Words, centred: bool = False) -> list[Words]:
    """Splits a text into lines. `y` is the top of them all or, if `centred`, their middle."""
    lines, leading = first.text.split("\n"), first.size * _LEADING / style.FONT_SIZE
    top = first.y - centred * len(lines) * leading / 2
    return [
        first._replace(y=top + (number + 0.78) * leading, text=line)
        for number, line in enumerate(lines)
    ]


def _depth(text: str) -> float:
    return _LEADING * (text.count("\n") + 1) if text else 0.0


def _curve(curve: Curve, place: Placing) -> Iterator[Ink]:
    points = place(curve.x, curve.y)
    if curve.dashes and len(line := points[np.isfinite(points).all(axis=1)]) > 1:
        if curve.steps:
            line = np.column_stack([line[:, 0].repeat(2)[1:], line[:, 1].repeat(2)[:-1]])
        dashes = [curve.width * length for length in _DASHES[curve.dashes]]
        yield Outlines(line[None], curve.colour, curve.width, dashes=dashes, tip=curve.tip)
    points = points if curve.marked is None else points[list(curve.marked)]
    points = points[np.isfinite(points).all(axis=1)]
    fill, radius = style.WHITE if curve.hollow else curve.colour, curve.size / 2
    if curve.marker == "o":
        radii = np.full(len(points), radius)
        yield Discs(points, radii, [fill] * len(points), curve.colour, 1.0, curve.tip)
    elif curve.marker:
        shapes = points[:, None] + radius * _SHAPES[curve.marker]
        yield Outlines(shapes, curve.colour, 1.0, fill, closed=True, tip=curve.tip)


def _as_boxes(tiles: Tiles) -> Iterator[Boxes]:
    """Rows that repeat are joined, and so are equal neighbours within a row."""
    tones, corners = tiles.tones, []
    changes = np.flatnonzero(np.diff(tones, axis=0).any(axis=1)) + 1
    for bottom, top in pairwise([0, *changes, len(tones)]):
        for left, right in pairwise([0, *np.flatnonzero(np.diff(tones[bottom])) + 1, len(tones)]):
            corners.append((tones[bottom, left], left, bottom, right, top))
    every = np.array(corners)
    for tone in np.unique(every[:, 0]):
        boxes = every[every[:, 0] == tone, 1:] * tiles.side / len(tones)
        yield Boxes(boxes, tiles.palette[tone])


def _ink(mark: Mark, place: Placing) -> Iterator[Ink]:
    match mark:
        case Curve():
            yield from _curve(mark, place)
        case Ribbon():
            low, high = place(mark.x, mark.low), place(mark.x, mark.high)
            known = np.isfinite(low + high).all(axis=1)
            around = np.concatenate([low[known], high[known][::-1]])
            yield Outlines(around[None], None, fill=mark.colour, closed=True, alpha=mark.alpha)
        case Strokes():
            ends = np.reshape(mark.ends, (-1, 2, 2))
            yield Outlines(place(ends[..., 0], ends[..., 1]), mark.colour, mark.width)
        case Boxes():
            corners = np.reshape(mark.corners, (-1, 4))
            around = place(corners[:, [0, 2, 2, 0]], corners[:, [1, 1, 3, 3]])
            yield Outlines(around, mark.edge, 1.2, mark.colour, closed=True)
        case Bubbles():
            yield Discs(place(*np.transpose(mark.xy)), mark.radii, mark.colours, style.WHITE, 0.3)
        case Tiles():
            for boxes in _as_boxes(mark):
                yield from _ink(boxes, place)
        case Callout():
            x, y = place(mark.x, mark.y)
            yield from _lines(Words(x, y, mark.text, mark.anchor, mark.colour, mark.size), True)


class _PanelLayout:
    """A panel's scales, and the room that their texts need."""

    def __init__(self, plot: Plot, panel: Panel) -> None:
        self.panel, self.title = panel, plot.subheading(panel)
        self.limits = [scales.limits(panel, direction) for direction in (0, 1)]
        self.height = plot.height
        up = {} if panel.bare else scales.ticks(panel.y, self.limits[1], 1, plot.height)
        widest = max(map(style.breadth, up.values()), default=0)
        self.indent = widest + 6 * bool(up) + (_LEADING + 3) * bool(panel.y.label)

    def resize(self, width: float) -> None:
        """A map keeps its shape, so it may take less than it is given."""
        self.width = width
        if self.panel.is_map:
            across, up = (high - low for low, high in self.limits)
            scale = min(width / across, self.height / up)
            # A map of a thin strip is padded, so that it has room for its scales.
            self.width, self.height = max(scale * across, 0.6 * width), max(scale * up, 60)
            for direction, length in enumerate([self.width, self.height]):
                middle, half = sum(self.limits[direction]) / 2, length / scale / 2
                self.limits[direction] = middle - half, middle + half
        self.ticks = [
            {} if self.panel.bare else scales.ticks(scale, self.limits[direction], direction, room)
            for direction, (scale, room) in enumerate(
                [(self.panel.x, self.width), (self.panel.y, self.height)]
            )
        ]
        self._under = max(map(_depth, self.ticks[0].values()), default=0) + 5

    @property
    def depth(self) -> float:
        return self.height + self._under + _depth(self.panel.x.label)

    def _share(self, direction: int, values: Numbers) -> np.ndarray:
        """From 0 to 1 along a scale. What lies past a limit is drawn at it."""
        values, ends = np.asarray(values, dtype=float), np.array(self.limits[direction])
        if (self.panel.x, self.panel.y)[direction].log:
            values, ends = np.log(np.maximum(values, 1e-300)), np.log(ends)
        return ((values - ends[0]) / (ends[1] - ends[0])).clip(0, 1)

    def draw(self, scene: Scene, start: float, left: float, top: float) -> None:
        """`start` is where its texts may begin, and the others are the corner of its frame."""
        panel, right, bottom = self.panel, left + self.width, top + self.height

        def place(x: Numbers, y: Numbers) -> np.ndarray:
            across, up = self.width * self._share(0, x), self.height * self._share(1, y)
            return np.stack([left + across, bottom - up], axis=-1)

        xs = left + self.width * self._share(0, list(self.ticks[0]))
        ys = bottom - self.height * self._share(1, list(self.ticks[1]))
        frame, has_rows = scene.frame, panel.y.names is not None
        if panel.grid:
            grid = [[(x, top), (x, bottom)] for x in xs]
            grid += [[(left, y), (right, y)] for y in ys if not has_rows]
            frame.append(Outlines(np.array(grid), style.GRID))
        if not panel.bare:
            edges = [
                [(left, bottom), (right, bottom)],
                *([(x, bottom), (x, bottom + 3)] for x in xs),
            ]
            if not has_rows:
                edges += [[(left, top), (left, bottom)], *([(left - 3, y), (left, y)] for y in ys)]
            frame.append(Outlines(np.array(edges), style.GREY))
        for x, text in zip(xs, self.ticks[0].values(), strict=True):
            x = min(x, style.WIDTH - 1 - style.breadth(text) / 2)
            frame += _lines(Words(x, bottom + 4, text, "middle", style.GREY))
        for y, text in zip(ys, self.ticks[1].values(), strict=True):
            colour = style.INK if has_rows else style.GREY
            frame += _lines(Words(left - 5, y, text, "end", colour, 8.5), centred=True)
        if panel.x.label:
            half = style.breadth(panel.x.label) / 2
            middle = min((left + right) / 2, style.WIDTH - 1 - half)
            frame += _lines(Words(middle, bottom + self._under, panel.x.label, "middle"))
        if panel.y.label:
            size = min(style.FONT_SIZE, (self.height + 30) / style.breadth(panel.y.label, 1))
            middle = (top + bottom) / 2
            frame.append(Words(start + 8, middle, panel.y.label, "middle", size=size, upright=True))
        for mark in sorted(panel.marks, key=lambda mark: not getattr(mark, "behind", False)):
            scene.marks.extend(_ink(mark, place))


def _sample(mark: Mark) -> Mark:
    """A mark's like, within the unit square."""
    match mark:
        case Curve():
            return replace(mark, x=[0, 0.5, 1], y=[0.5] * 3, marked=[1], tip="")
        case Ribbon():
            return replace(mark, x=[0, 1], low=[0, 0], high=[1, 1])
        case Strokes():
            return replace(mark, ends=[(0, 0.5), (1, 0.5)])
        case Boxes():
            return replace(mark, corners=[0.25, 0, 1, 1])
    raise TypeError(f"A legend has no sample of {type(mark).__name__}.")


def _legend(plot: Plot, frame: list[Ink], top: float) -> float:
    """Flows under the panels, where it hides nothing. Returns where it ends."""
    left, depth = _EDGE, 0.0
    for mark, name in plot.legend:
        label = style.fit(name)
        width = _KEY + 5 + style.breadth(label)
        if depth and left + width > style.WIDTH - _EDGE:
            left, top, depth = _EDGE, top + depth + 2, 0.0

        def place(x: Numbers, y: Numbers, corner: Numbers = (left, top + 2)) -> np.ndarray:
            return np.stack([x, y], axis=-1) * (_KEY, 7.5) + corner

        frame += [*_ink(_sample(mark), place), *_lines(Words(left + _KEY + 5, top, label))]
        left, depth = left + width + _GAP, max(depth, _depth(label))
    return top + depth


def lay_out(plot: Plot) -> Scene:
    scene = Scene(0, [*_lines(Words(_EDGE, 3, plot.heading, size=10, bold=True))], [])
    layouts = [_PanelLayout(plot, panel) for panel in plot.panels]
    column = (style.WIDTH - _EDGE) / plot.columns
    indent = max(layout.indent for layout in layouts)
    top = 1.1 * _depth(plot.heading) + _GAP
    for first in range(0, len(layouts), plot.columns):
        row = layouts[first : first + plot.columns]
        top += max(_depth(layout.title) for layout in row)
        for number, layout in enumerate(row):
            layout.resize(column - indent - _GAP)
            start = _EDGE + number * column
            if layout.title:
                above = top - _depth(layout.title) - 4
                scene.frame.extend(_lines(Words(start, above, layout.title)))
            start += (column - indent - _GAP - layout.width) / 2
            layout.draw(scene, start, start + indent, top)
        top += max(layout.depth for layout in row) + _GAP
    return scene._replace(height=_legend(plot, scene.frame, top - 5) + _EDGE)
