"""A statistic over two axes of a sweep, with everything else held fixed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import combinations, count
from typing import Any

import numpy as np

from mabi_dist.report.charts.sweeps import apart_from, axes_of
from mabi_dist.report.drawing import style
from mabi_dist.report.drawing.plot import Boxes, Callout, Panel, Plot, Scale, swatch
from mabi_dist.report.results import Result
from mabi_dist.report.words import percent
from mabi_dist.store.tables.summary import SHARES

_SIDES = ("scenario", "policy")
_PALE, _DEEP = np.array([241, 246, 251]), np.array([8, 69, 126])
_MOST_NUMBERED = 7, 20  # columns and rows


@dataclass
class Sheet:
    """One policy in one scenario, but for the two axes."""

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

    def turned(self) -> "Sheet":
        cells = {(y, x): result for (x, y), result in self.cells.items()}
        return Sheet((self.axes[1], self.axes[0]), self.scenario, self.policy, cells)


def sheets(every: Iterable[Result]) -> list[Sheet]:
    """Those where both axes vary: the first of each pair of axes, then the second, …"""
    found: dict[tuple, Sheet] = {}
    for result in (result for result in every if not result.job.earlier):
        axes = [(side, *axis) for side in _SIDES for axis in axes_of(result, side).items()]
        for pair in combinations(axes, 2):
            (place, scenario), (who, policy) = (
                apart_from(result, side, [name for own, name, _ in pair if own == side])
                for side in _SIDES
            )
            sides, names, values = zip(*pair, strict=True)
            sheet = found.setdefault((sides, names, place, who), Sheet(names, scenario, policy))
            x, y = (value if isinstance(value, int | float) else str(value) for value in values)
            sheet.cells[x, y] = result
    kept = [one for one in found.values() if min(len(one.values(0)), len(one.values(1))) > 1]
    turns: dict[tuple[str, str], Iterator[int]] = defaultdict(count)
    return sorted(kept, key=lambda one: next(turns[one.axes]))


def _shade(share: float) -> str:
    return "#" + bytes(np.rint(_PALE + share * (_DEEP - _PALE)).astype(np.uint8)).hex()


def heat_map(sheet: Sheet, statistic: str) -> Plot:
    xs, ys = sheet.values(0), sheet.values(1)[::-1]
    across, up = (
        Scale(style.PARAMETERS.get(axis, axis), names=[_text(value) for value in values])
        for axis, values in zip(sheet.axes, (xs, ys), strict=True)
    )
    panel, is_share = Panel(across, up, grid=False), statistic in SHARES
    title = f"{sheet.title}: {statistic}{' regret' * (not is_share)}"
    plot = Plot(title, [panel], height=float(np.clip(26 * len(ys), 130, 280)))
    numbers = {
        (xs.index(x), ys.index(y)): result[statistic].value
        for (x, y), result in sheet.cells.items()
        if result.summary.get(statistic) is not None
    }
    low, high = (0, 1) if is_share else (min(numbers.values()), max(numbers.values()))
    written = percent if is_share else style.brief
    for (x, y), number in numbers.items():
        share = (number - low) / (high - low or 1)
        panel.add(Boxes([(x - 0.5, y - 0.5, x + 0.5, y + 0.5)], _shade(share), style.WHITE))
        if len(xs) <= _MOST_NUMBERED[0] and len(ys) <= _MOST_NUMBERED[1]:
            panel.add(Callout(x, y, written(number), style.WHITE if share > 0.55 else style.INK))
    plot.legend = [(swatch(_shade(at)), written(low + at * (high - low))) for at in (0, 0.5, 1)]
    if not is_share:
        x, y = min(numbers, key=numbers.__getitem__)
        best = panel.add(Boxes([(x - 0.48, y - 0.46, x + 0.48, y + 0.46)], None, style.RED))
        plot.legend.append((best, "lowest"))
    return plot


def _text(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
