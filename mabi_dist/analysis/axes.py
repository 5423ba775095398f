"""Results along one axis of a sweep, or over two, with everything else held fixed."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, count
from typing import Any

import numpy as np

from mabi_dist.analysis.results import Result, statistic_of

_SIDES = ("scenario", "policy")

Line = dict[str, Result]  # by the axis's value, as it was typed


@dataclass
class Slice:
    """A line for each policy, along one axis."""

    axis: str
    side: str  # whose axis it is: "scenario" or "policy"
    title: str
    lines: dict[str, Line] = field(default_factory=dict)

    @property
    def results(self) -> list[Result]:
        return [result for line in self.lines.values() for result in line.values()]

    def having(self, statistics: Sequence[str]) -> "Slice":
        """The points that have a value for each of these columns, such as a metric's."""
        lines = {
            name: {x: result for x, result in line.items() if all(map(result.has, statistics))}
            for name, line in self.lines.items()
        }
        return replace(self, lines={name: line for name, line in lines.items() if line})

    def position(self, result: Result) -> float | None:
        """The axis's value as typed or, for an expression or `auto`, as resolved."""
        resolved = result.job.columns.get(self.axis.split(".")[-1])
        values = (_axes_of(result, self.side)[self.axis], resolved)
        return next((value for value in values if isinstance(value, int | float)), None)

    def ranked(self) -> list[str]:
        """The lines' names, from the lowest average tail regret up. Earlier versions come last."""
        statistic = statistic_of(self.results)

        def standing(name: str) -> tuple[bool, float]:
            points = self.lines[name].values()
            average = np.mean([result[statistic].value for result in points])
            return any(result.job.earlier for result in points), float(average)

        return sorted(self.lines, key=standing)


@dataclass
class Grid:
    """The results of one policy in one scenario, over two axes."""

    axes: tuple[str, str]
    scenario: str
    policy: str
    cells: dict[tuple[Any, Any], Result] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return f"{self.policy} in {self.scenario}"

    @property
    def results(self) -> list[Result]:
        return list(self.cells.values())

    def values(self, direction: int) -> list[Any]:
        found = list(dict.fromkeys(cell[direction] for cell in self.cells))
        return found if any(isinstance(value, str) for value in found) else sorted(found)

    def transposed(self) -> "Grid":
        cells = {(y, x): result for (x, y), result in self.cells.items()}
        return Grid((self.axes[1], self.axes[0]), self.scenario, self.policy, cells)


def _axes_of(result: Result, side: str) -> dict[str, Any]:
    return result.job.definition.get("axes", {}).get(side, {})


def _apart_from(result: Result, side: str, axes: Sequence[str]) -> tuple[str, str]:
    """A key and a label for the scenario or the policy, with these of its axes left out."""
    definition, columns = result.job.definition, result.job.columns
    varying = [*(axis.split(".")[0] for axis in axes), "instances"]
    keys = result.scenario_keys if side == "scenario" else definition["policy"]
    fixed = {key: value for key, value in keys.items() if key not in varying}
    others = {key: value for key, value in _axes_of(result, side).items() if key not in axes}
    key = json.dumps([fixed, others, definition["master_seed"], columns["engine"]], sort_keys=True)
    if not axes:
        return key, getattr(result, side)
    shown = ", ".join(f"{name}={value}" for name, value in others.items())
    namesake = getattr(result, side).removeprefix(columns[f"{side}_label"])
    return key, columns[side] + (f" ({shown})" if shown else "") + namesake


def slices(every: Iterable[Result]) -> list[Slice]:
    """The slices with several points on a line: the first of each axis, then the second, …"""
    found: dict[tuple[str, str, str], Slice] = {}
    names: dict[tuple, str] = {}
    # Current results come first, so that they name what they share with earlier versions.
    for result in sorted(every, key=lambda result: result.job.earlier):
        for side in _SIDES:
            for axis, value in _axes_of(result, side).items():
                (place, title), (who, name) = (
                    _apart_from(result, each, [axis] if each == side else []) for each in _SIDES
                )
                one = found.setdefault((side, axis, place), Slice(axis, side, title))
                line = side, axis, place, who, result.job.earlier
                if line not in names:
                    names[line] = f"{name} #{len(one.lines)}" if name in one.lines else name
                one.lines.setdefault(names[line], {})[str(value)] = result
    kept = [one for one in found.values() if max(map(len, one.lines.values())) > 1]
    turns: dict[str, Iterator[int]] = defaultdict(count)
    return sorted(kept, key=lambda one: next(turns[one.axis]))


def grids(every: Iterable[Result]) -> list[Grid]:
    """The grids where both axes vary: the first of each pair of axes, then the second, …"""
    found: dict[tuple, Grid] = {}
    for result in (result for result in every if not result.job.earlier):
        axes = [(side, *axis) for side in _SIDES for axis in _axes_of(result, side).items()]
        for pair in combinations(axes, 2):
            (place, scenario), (who, policy) = (
                _apart_from(result, side, [name for own, name, _ in pair if own == side])
                for side in _SIDES
            )
            sides, names, values = zip(*pair, strict=True)
            grid = found.setdefault((sides, names, place, who), Grid(names, scenario, policy))
            x, y = (value if isinstance(value, int | float) else str(value) for value in values)
            grid.cells[x, y] = result
    kept = [one for one in found.values() if min(len(one.values(0)), len(one.values(1))) > 1]
    turns: dict[tuple[str, str], Iterator[int]] = defaultdict(count)
    return sorted(kept, key=lambda one: next(turns[one.axes]))
