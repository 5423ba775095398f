"""Regret against an axis of a sweep, with everything else held fixed."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, NullLocator

from mabi_dist.reporting.charts import style
from mabi_dist.reporting.results import Result, Results, leading_statistic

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


def _axes(result: Result, side: str) -> dict[str, Any]:
    return result.job.definition.get("axes", {}).get(side, {})


def _rest(result: Result, side: str, axis: str | None) -> tuple[str, str]:
    """A key and a label for the scenario or the policy, with `axis` left out."""
    definition, columns = result.job.definition, result.job.columns
    varying = ((axis or "").split(".")[0], "instances")
    fixed = {key: value for key, value in definition[side].items() if key not in varying}
    others = {key: value for key, value in _axes(result, side).items() if key != axis}
    key = json.dumps([fixed, others, definition["master_seed"], columns["engine"]], sort_keys=True)
    if axis is None:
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
            for axis, value in _axes(result, side).items():
                place, title = _rest(result, "scenario", axis if side == "scenario" else None)
                who, name = _rest(result, "policy", axis if side == "policy" else None)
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
    values = (_axes(result, one.side)[one.axis], resolved)
    return next((value for value in values if isinstance(value, int | float)), None)


def _place_x(axes: Axes, one: Slice) -> dict[Result, float]:
    numbers = {r: number for r in one.results if (number := _number(r, one)) is not None}
    axes.set_xlabel(style.PARAMETERS.get(one.axis, one.axis))
    if len(numbers) == len(one.results):
        ticks = sorted(set(numbers.values()))
        if ticks[0] > 0 and ticks[-1] >= 16 * ticks[0]:
            axes.set_xscale("log")
            style.plain_ticks(axes.xaxis)
        spread = np.log(ticks) if axes.get_xscale() == "log" else np.array(ticks)
        if len(ticks) > 1 and np.diff(spread).min() >= np.ptp(spread) / 7:
            axes.xaxis.set_major_locator(FixedLocator(ticks))
            axes.xaxis.set_minor_locator(NullLocator())
            style.plain_ticks(axes.xaxis)
        elif axes.get_xscale() == "linear":
            axes.locator_params("x", nbins=6, integer=all(tick % 1 == 0 for tick in ticks))
        return numbers
    kinds = list(dict.fromkeys(value for line in one.lines.values() for value in line))
    slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if len(kinds) > 3 else {}
    axes.set_xticks(range(len(kinds)), [style.fit(kind, 18) for kind in kinds], **slanted)
    axes.set_xlim(-0.3, len(kinds) - 0.7)
    return {r: kinds.index(value) for line in one.lines.values() for value, r in line.items()}


def _standing(line: Line, statistic: str) -> tuple[bool, float]:
    """Lower for a better line. Earlier versions come last."""
    points = line.values()
    return any(r.job.earlier for r in points), float(np.mean([r[statistic].value for r in points]))


@style.styled
def against_axis(results: Results, one: Slice, statistics: Sequence[str]) -> Figure:
    figure = style.new_figure(one.title)
    axes = figure.subplots()
    x_of = _place_x(axes, one)
    lead = leading_statistic(one.results)
    ranked = sorted(one.lines, key=lambda n: _standing(one.lines[n], lead))
    named = [name for name in one.lines if name in ranked[: len(style.COLOURS)]]
    numbers = dict(zip(named, results.look_numbers(named, len(style.COLOURS)), strict=True))
    legend: dict[str, Line2D] = {}
    for name in [*named, *ranked[len(named) : _MOST_LINES]]:
        points = sorted(one.lines[name].values(), key=x_of.__getitem__)
        x = [x_of[point] for point in points]
        for index, statistic in enumerate(statistics):
            value, lo, hi = np.array([point[statistic] for point in points]).T
            look = style.UNNAMED
            if name in numbers:
                look = style.look(numbers[name]) | ({"mfc": "white"} if index else {})
            if name in ranked[:MOST_BANDS]:
                axes.fill_between(x, lo, hi, color=look["color"], alpha=0.13, linewidth=0)
            (line,) = axes.plot(x, value, linestyle=_DASHES[index % len(_DASHES)], **look)
            label = name if name in numbers else "others"
            legend.setdefault(f"{label}, {statistic}" if len(statistics) > 1 else label, line)
    axes.set_ylabel(f"{statistics[0]} {style.REGRET}" if len(statistics) == 1 else style.REGRET)
    style.add_legend(figure, [(line, label) for label, line in legend.items()])
    return figure
