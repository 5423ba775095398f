"""Regret against an axis of a sweep, with everything else held fixed."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np

from mabi_dist.report.drawing import style
from mabi_dist.report.drawing.plot import Curve, Panel, Plot, Ribbon, Scale
from mabi_dist.report.results import Result, Results, leading_statistic

MOST_BANDS = 4
_MOST_LINES = 60
_DASHES = ("-", "--", ":", "-.")

Line = dict[str, Result]  # by the axis's value, as it was typed


@dataclass
class Slice:
    """What one figure shows: a line for each policy, along one axis."""

    axis: str
    side: str  # whose axis it is: "scenario" or "policy"
    title: str
    lines: dict[str, Line] = field(default_factory=dict)

    @property
    def results(self) -> list[Result]:
        return [result for line in self.lines.values() for result in line.values()]


def axes_of(result: Result, side: str) -> dict[str, Any]:
    return result.job.definition.get("axes", {}).get(side, {})


def apart_from(result: Result, side: str, axes: Sequence[str]) -> tuple[str, str]:
    """A key and a label for the scenario or the policy, with these of its axes left out."""
    definition, columns = result.job.definition, result.job.columns
    varying = [*(axis.split(".")[0] for axis in axes), "instances"]
    fixed = {key: value for key, value in definition[side].items() if key not in varying}
    others = {key: value for key, value in axes_of(result, side).items() if key not in axes}
    key = json.dumps([fixed, others, definition["master_seed"], columns["engine"]], sort_keys=True)
    if not axes:
        return key, getattr(result, side)
    shown = ", ".join(f"{name}={value}" for name, value in others.items())
    namesake = getattr(result, side).removeprefix(columns[f"{side}_label"])
    return key, columns[side] + (f" ({shown})" if shown else "") + namesake


def slices(every: Iterable[Result]) -> list[Slice]:
    """Those with at least two points on a line: the first of each axis, then the second, …"""
    found: dict[tuple[str, str, str], Slice] = {}
    names: dict[tuple, str] = {}
    # Current results come first, so that they name what they share with earlier versions.
    for result in sorted(every, key=lambda result: result.job.earlier):
        for side in ("scenario", "policy"):
            for axis, value in axes_of(result, side).items():
                place, title = apart_from(result, "scenario", [axis] * (side == "scenario"))
                who, name = apart_from(result, "policy", [axis] * (side == "policy"))
                who += " earlier" * result.job.earlier
                one = found.setdefault((side, axis, place), Slice(axis, side, title))
                if (side, axis, place, who) not in names:
                    unused = name not in one.lines
                    names[side, axis, place, who] = name if unused else f"{name} #{len(one.lines)}"
                one.lines.setdefault(names[side, axis, place, who], {})[str(value)] = result
    kept = [one for one in found.values() if max(map(len, one.lines.values())) > 1]
    turns: dict[str, Iterator[int]] = defaultdict(count)
    return sorted(kept, key=lambda one: next(turns[one.axis]))


def _number(result: Result, one: Slice) -> float | None:
    """The axis's value as typed or, for an expression or `auto`, as resolved."""
    resolved = result.job.columns.get(one.axis.split(".")[-1])
    values = (axes_of(result, one.side)[one.axis], resolved)
    return next((value for value in values if isinstance(value, int | float)), None)


def _is_geometric(values: Sequence[float]) -> bool:
    """Whether they span a wide range, or were spaced by a factor, as a range with `log` is."""
    if values[0] <= 0 or len(values) < 2:
        return False
    factors = np.diff(np.log(values))
    is_even = len(values) > 2 and np.ptp(factors) < 0.1 * factors.mean() and factors.mean() > 0.2
    return bool(is_even or values[-1] >= 16 * values[0])


def _place_x(one: Slice) -> tuple[Scale, dict[Result, float]]:
    numbers = {r: number for r in one.results if (number := _number(r, one)) is not None}
    scale = Scale(style.PARAMETERS.get(one.axis, one.axis))
    if len(numbers) == len(one.results):
        ticks = sorted(set(numbers.values()))
        scale.log, scale.whole = _is_geometric(ticks), all(tick % 1 == 0 for tick in ticks)
        spread = np.log(ticks) if scale.log else np.array(ticks)
        if len(ticks) > 1 and np.diff(spread).min() >= np.ptp(spread) / 7:
            scale.ticks = ticks
        return scale, numbers
    scale.names = kinds = list(
        dict.fromkeys(value for line in one.lines.values() for value in line)
    )
    return scale, {r: kinds.index(kind) for line in one.lines.values() for kind, r in line.items()}


def _standing(line: Line, statistic: str) -> tuple[bool, float]:
    """Lower for a better line. Earlier versions come last."""
    points = line.values()
    return any(r.job.earlier for r in points), float(np.mean([r[statistic].value for r in points]))


def against_axis(results: Results, one: Slice, statistics: Sequence[str]) -> Plot:
    across, x_of = _place_x(one)
    measured = f"{statistics[0]} {style.REGRET}" if len(statistics) == 1 else style.REGRET
    panel = Panel(across, Scale(measured))
    lead = leading_statistic(one.results)
    ranked = sorted(one.lines, key=lambda n: _standing(one.lines[n], lead))
    named = [name for name in one.lines if name in ranked[: len(style.COLOURS)]]
    numbers = dict(zip(named, results.look_numbers(named, len(style.COLOURS)), strict=True))
    legend: dict[str, Curve] = {}
    for name in [*named, *ranked[len(named) : _MOST_LINES]]:
        points = sorted(one.lines[name].values(), key=x_of.__getitem__)
        x = [x_of[point] for point in points]
        for index, statistic in enumerate(statistics):
            value, lo, hi = np.array([point[statistic] for point in points]).T
            look = style.UNNAMED
            if name in numbers:
                look = style.look(numbers[name]) | {"hollow": index > 0}
            if name in ranked[:MOST_BANDS]:
                panel.add(Ribbon(x, lo, hi, look["colour"], 0.13))
            dashes = _DASHES[index % len(_DASHES)]
            curve = panel.add(Curve(x, value, dashes=dashes, tip=name, **look))
            label = name if name in numbers else "others"
            legend.setdefault(f"{label}, {statistic}" if len(statistics) > 1 else label, curve)
    return Plot(one.title, [panel], [(curve, label) for label, curve in legend.items()])
