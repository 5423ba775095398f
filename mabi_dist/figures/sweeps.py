"""Figures of regret along one axis of a sweep, or over two."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from mabi_dist.analysis import lookup
from mabi_dist.analysis.axes import Grid, Slice, grids, slices
from mabi_dist.analysis.results import Result, Results, newest_verdicts, statistic_of
from mabi_dist.analysis.slopes import fit_power
from mabi_dist.errors import InputError
from mabi_dist.figures import style
from mabi_dist.figures.palette import GREY, INK, OTHERS, RED, Look, Palette
from mabi_dist.figures.text import brief
from mabi_dist.stats import Estimate
from mabi_dist.stats.names import POOLED, Statistic
from mabi_dist.store.tables.summary import SHARES
from mabi_dist.text import percent

MOST_BANDS = 4
_SIZES = ("T", "N")  # along which regret is expected to follow a power
_DASHES = ("-", "--", ":", "-.")
_BLUES = LinearSegmentedColormap.from_list("blues", ["#f1f6fb", "#08457e"])
_MOST_NUMBERED = 7, 20  # the columns and rows of a heat map that have room for their numbers


def against_axis(
    store: str | os.PathLike[str],
    axis: str,
    *,
    scenario: str | None = None,
    statistics: Sequence[str] | None = None,
    log: bool | None = None,
) -> Figure:
    """Statistics of regret against an axis of the sweep, with 95% bands.

    Args:
        store: The folder that `run` or `tune` filled.
        axis: The key that the sweep varies, such as "T".
        scenario: A name from the spec, or a label. It is needed if several vary `axis`.
        statistics: The columns of the summary to draw, which may be metrics. The default is the bad
            case and the mean of regret.
        log: Whether to draw a log-log plot, with each line's fitted slope and its 95% interval. By
            default it is one if `T` or `N` grows by a factor and all the values are above 0.

    Examples:
        >>> from mabi_dist import figures
        >>> figure = figures.against_axis("results", "T", statistics=["q99"])
        >>> figure.savefig("regret.svg")
    """
    results = Results(store)
    along = lookup.matching("axis", axis, slices(results.every), lambda one: one.axis)
    found = lookup.one(
        "scenario", scenario, along, lambda one: one.title, lambda one: _name(one, "scenario")
    )
    if statistics is None:
        statistics = statistic_of(found.results), "mean"
    names = [statistics] if isinstance(statistics, str) else statistics
    for name in names or [""]:
        lookup.matching("statistic", name, [*results.statistics, *POOLED, *results.metrics], str)
    if not (found := found.having(names)).lines:
        raise InputError(f"No runs along {axis} have {' and '.join(names)}.")
    if log and not _is_positive(found, names):
        raise InputError(
            f"A log-log plot needs numbers above 0, for {axis} and for {' and '.join(names)}."
        )
    return draw_against_axis(found, names, Palette(results.every), log)


def _name(one: Slice | Grid, side: str) -> str:
    """The spec's name for the scenario or the policy, which leaves out all axes."""
    return one.results[0].summary[side]


@style.styled
def draw_against_axis(
    one: Slice, statistics: Sequence[str], palette: Palette, log: bool | None = None
) -> Figure:
    figure, axes = style.new_figure(one.title)
    x_of, kinds = _positions(one)
    log = is_log_log(one, statistics) if log is None else log
    ranked = one.ranked()
    looks = palette.looks(ranked)
    legend: dict[str, Line2D] = {}
    others: dict[str, Line2D] = {}
    for name in (name for name in one.lines if name in ranked[: style.MOST_POLICIES]):
        points = sorted(one.lines[name].values(), key=x_of.__getitem__)
        x, look = [x_of[point] for point in points], looks.get(name, OTHERS)
        for index, statistic in enumerate(statistics):
            estimates = [point[statistic] for point in points]
            value, lo, hi = np.array(estimates).T
            if name in ranked[:MOST_BANDS]:
                axes.fill_between(x, lo, hi, color=look["color"], alpha=0.13, linewidth=0)
            (line,) = axes.plot(x, value, **look, **_statistic_look(index))
            if name not in looks:
                others.setdefault("others", line)
            elif log:
                label = f"{name}, {statistic}" if len(statistics) > 1 else name
                legend[label + _draw_fit(axes, x, estimates, look)] = line
            else:
                legend.setdefault(name, line)
    dashes = {}
    if len(statistics) == 1:
        axes.set_ylabel(_named(statistics[0], style.REGRET))
    else:
        axes.set_ylabel(style.REGRET if all(map(Statistic.parse, statistics)) else "value")
        for index, name in enumerate(() if log else statistics):
            dashes[name] = Line2D([], [], color=GREY, **_statistic_look(index))
    axes.set_xlabel(style.PARAMETERS.get(one.axis, one.axis))
    if kinds:
        style.named_ticks(axes.xaxis, kinds)
    else:
        _tick_the_points(axes, sorted(set(x_of.values())), log)
    if log:
        style.log_scale(axes, "y")
    style.add_legend(figure, legend, others, dashes)
    return figure


def is_log_log(one: Slice, statistics: Sequence[str]) -> bool:
    """Whether these statistics are by default drawn on log-log axes, with their slopes."""
    values = sorted(set(_positions(one)[0].values()))
    return one.axis in _SIZES and _is_positive(one, statistics) and _is_geometric(values)


def _is_positive(one: Slice, statistics: Sequence[str]) -> bool:
    return all(
        (one.position(result) or 0) > 0 and all(result[name].value > 0 for name in statistics)
        for result in one.results
    )


def _draw_fit(axes: Axes, x: list[float], points: list[Estimate], look: Look) -> str:
    """Draws the fitted line, if there is one, and returns what the legend adds for it."""
    if (fit := fit_power(x, points)) is None:
        return ""
    axes.plot(x, fit.at(x), color=look["color"], linewidth=0.6, zorder=1.5)
    return f": slope {' '.join(fit.slope.texts())}".replace("-", "−")


def _named(statistic: str, regret: str) -> str:
    """A column of the summary in words. All that is no statistic of regret is a metric's mean."""
    return f"{statistic} {regret}" if Statistic.parse(statistic) else f"mean {statistic}"


def _statistic_look(index: int) -> Look:
    dashes = {"linestyle": _DASHES[index % len(_DASHES)]}
    return dashes | {"markerfacecolor": "white"} if index else dashes


def _positions(one: Slice) -> tuple[dict[Result, float], list[str]]:
    """Each result's x and, unless all of the axis's values are numbers, the names of 0, 1, …"""
    numbers = {result: x for result in one.results if (x := one.position(result)) is not None}
    if len(numbers) == len(one.results):
        return numbers, []
    points = [point for line in one.lines.values() for point in line.items()]
    kinds = list(dict.fromkeys(kind for kind, _ in points))
    return {result: kinds.index(kind) for kind, result in points}, kinds


def _tick_the_points(axes: Axes, values: list[float], log: bool) -> None:
    """Chooses the scale that spreads the values evenly, and ticks them if there is room."""
    places = np.array(values, dtype=float)
    if log or _is_geometric(values):
        style.log_scale(axes, "x")
        places = np.log(places)
    elif all(value % 1 == 0 for value in values):
        style.whole_ticks(axes.xaxis)
    if len(values) > 1 and np.diff(places).min() >= np.ptp(places) / 7:
        axes.set_xticks(values)


def _is_geometric(values: Sequence[float]) -> bool:
    """Whether values span a wide range, or were spaced by a factor, as a range with `log` is."""
    if values[0] <= 0 or len(values) < 2:
        return False
    factors = np.diff(np.log(values))
    is_even = len(values) > 2 and np.ptp(factors) < 0.1 * factors.mean() and factors.mean() > 0.2
    return bool(is_even or values[-1] >= 16 * values[0])


def heat_map(
    store: str | os.PathLike[str],
    x: str,
    y: str,
    *,
    scenario: str | None = None,
    policy: str | None = None,
    statistic: str | None = None,
) -> Figure:
    """A statistic over two axes of the sweep, with the others held fixed.

    Args:
        store: The folder that `run` filled.
        x: The key that varies from left to right, such as "ell".
        y: The key that varies from the bottom up.
        scenario: A name from the spec, or a label without these axes, if several match.
        policy: The same for the policy.
        statistic: A column of the summary, such as "mean", "power" or a metric. The default is
            the bad case.

    Examples:
        >>> from mabi_dist import figures
        >>> scenario = {"family": "paper", "N": 36, "T": [4, 8]}
        >>> policy = {"design": "grid", "ell": [2, 3], "r": 1}
        >>> spec = {"seeds": 20, "scenarios": [scenario], "policies": [policy]}
        >>> _ = mabi_dist.run(spec, "sizes", workers=1)
        >>> figures.heat_map("sizes", "ell", "T").savefig("heat.svg")
    """
    results = Results(store)
    pair = " and ".join(sorted((x, y)))
    every = grids(results.every)
    found = lookup.matching("pair of axes", pair, every, lambda one: " and ".join(sorted(one.axes)))
    found = lookup.matching(
        "scenario", scenario, found, lambda one: one.scenario, lambda one: _name(one, "scenario")
    )
    found = lookup.matching(
        "policy", policy, found, lambda one: one.policy, lambda one: _name(one, "policy")
    )
    grid = lookup.only("heat map", None, found, lambda one: one.title)
    statistic = statistic or statistic_of(grid.results)
    known = [*results.statistics, *POOLED, *SHARES, *results.metrics]
    lookup.matching("statistic", statistic, known, str)
    if statistic in SHARES and not newest_verdicts(grid.results):
        raise InputError(f"These runs have no {statistic}: run the spec with `verdict: true`.")
    if not any(result.has(statistic) for result in grid.results):
        raise InputError(f"These runs have no {statistic}: run their spec with that metric.")
    return draw_heat_map(grid if grid.axes == (x, y) else grid.transposed(), statistic)


@style.styled
def draw_heat_map(grid: Grid, statistic: str) -> Figure:
    xs, ys, is_share = grid.values(0), grid.values(1), statistic in SHARES
    numbers = np.full((len(ys), len(xs)), np.nan)
    shown = newest_verdicts(grid.results) if is_share else grid.results
    for (x, y), result in grid.cells.items():
        if result in shown and result.has(statistic):
            numbers[ys.index(y), xs.index(x)] = result[statistic].value

    title = f"{grid.title}: {statistic if is_share else _named(statistic, 'regret')}"
    if is_share and shown[0].has_old_verdict:
        title += style.OLD_METHOD
    figure, axes = style.new_figure(title, float(np.clip(0.2 * len(ys), 2.4, 8)))
    shade = Normalize(0, 1) if is_share else Normalize()
    cells = axes.pcolormesh(
        range(len(xs)), range(len(ys)), numbers, cmap=_BLUES, norm=shade, edgecolors="white"
    )
    written = percent if is_share else brief
    bar = figure.colorbar(cells, aspect=30, pad=0.03, format=lambda value, _: written(value))
    bar.outline.set_visible(False)
    bar.locator = MaxNLocator(4, steps=style.ROUND_STEPS)
    if len(xs) <= _MOST_NUMBERED[0] and len(ys) <= _MOST_NUMBERED[1]:
        for row, column in np.argwhere(np.isfinite(numbers)).tolist():
            number = numbers[row, column]
            colour = "white" if shade(number) > 0.55 else INK
            axes.text(column, row, written(number), color=colour, size=8, ha="center", va="center")
    if not is_share:
        row, column = divmod(int(np.nanargmin(numbers)), len(xs))
        frame = Rectangle((column - 0.48, row - 0.48), 0.96, 0.96, fill=False, color=RED)
        style.add_legend(figure, {"lowest": axes.add_patch(frame)})
    for axis, key, values in zip((axes.xaxis, axes.yaxis), grid.axes, (xs, ys), strict=True):
        axis.set_label_text(style.PARAMETERS.get(key, key))
        style.named_ticks(axis, list(map(_value_text, values)))
    axes.grid(False)
    axes.spines[:].set_visible(False)
    return figure


def _value_text(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
