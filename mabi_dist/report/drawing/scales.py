"""A scale's limits and ticks."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from mabi_dist.report.drawing import style
from mabi_dist.report.drawing.plot import (
    Boxes,
    Bubbles,
    Callout,
    Curve,
    Mark,
    Panel,
    Ribbon,
    Scale,
    Strokes,
    Tiles,
)

Limits = tuple[float, float]

_MARGIN = 0.05


def _points(mark: Mark) -> np.ndarray:
    """[points, 2], which span the mark."""
    match mark:
        case Curve() | Callout():
            points = np.column_stack([mark.x, mark.y])
        case Ribbon():
            points = np.column_stack([mark.x, mark.low, mark.x, mark.high])
        case Strokes():
            points = mark.ends
        case Boxes():
            points = mark.corners
        case Bubbles():
            points = mark.xy
        case Tiles():
            points = np.array([0, 0, mark.side, mark.side])
    return np.asarray(points, dtype=float).reshape(-1, 2)


def span(panels: Iterable[Panel], direction: int, log: bool = False) -> Limits:
    """What holds all the marks with a margin, across (0) or up (1)."""
    parts = [_points(mark)[:, direction] for panel in panels for mark in panel.marks]
    values = np.concatenate([[], *parts])
    values = values[np.isfinite(values)]
    values = np.log(values[values > 0]) if log else values
    low, high = (values.min(), values.max()) if values.size else (0.0, 1.0)
    is_flat = high - low <= 1e-9 * abs(high)
    margin = (_MARGIN * abs(high) or 0.5) if is_flat else _MARGIN * (high - low)
    low, high = float(low - margin), float(high + margin)
    return (math.exp(low), math.exp(high)) if log else (low, high)


def limits(panel: Panel, direction: int) -> Limits:
    scale = (panel.x, panel.y)[direction]
    if scale.names is not None:
        return (len(scale.names) - 0.5, -0.5) if direction else (-0.5, len(scale.names) - 0.5)
    return scale.limits or span([panel], direction, scale.log)


def _even(low: float, high: float, most: int, whole: bool) -> list[float]:
    least = max((high - low) / most, whole)
    power = 10.0 ** math.floor(math.log10(least))
    step = power * next(factor for factor in (1, 2, 5, 10) if factor * power >= least)
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    return [step * number for number in range(first, last + 1)]


def _logarithmic(low: float, high: float, most: int, whole: bool) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for factors in ((1, 2, 5), (1, 3), (1,)):
        every = (factor * 10.0**power for power in powers for factor in factors)
        found = [value for value in every if low * (1 - 1e-9) <= value <= high * (1 + 1e-9)]
        if len(found) <= most + 1:
            break
    if len(found) < 2:
        return [value for value in _even(low, high, most, whole) if value > 0]
    return found[:: -(-len(found) // (most + 1))]


def tick_text(scale: Scale, value: float) -> str:
    value *= 100 if scale.percent else 1
    text = f"{value:z,.12g}" if 1e3 <= abs(value) < 1e12 else f"{value:z.6g}"
    return style.with_minus(text) + "%" * scale.percent


def fitted_names(names: Sequence[str], direction: int) -> list[str]:
    return [style.fit(name, 26 if direction else max(6, 48 // len(names))) for name in names]


def ticks(scale: Scale, ends: Limits, direction: int, room: float) -> dict[float, str]:
    """The texts by their places: as many as stand clear of each other within `room` points."""

    def crowded(texts: dict[float, str]) -> bool:
        if direction:
            return len(texts) * style.FONT_SIZE > room
        return len(texts) * (6 + max(map(style.breadth, texts.values()), default=0)) > 1.1 * room

    if scale.names is not None or scale.ticks is not None:
        given = {value: tick_text(scale, value) for value in scale.ticks or ()}
        given |= enumerate(fitted_names(scale.names or (), direction))
        while crowded(given) and len(given) > 1:
            given = dict(list(given.items())[::2])
        return given
    for most in range(max(3, int(room / (24 if direction else 36))), 1, -1):
        values = (_logarithmic if scale.log else _even)(*ends, most, scale.whole)
        if not crowded(found := {value: tick_text(scale, value) for value in values}):
            break
    return found
