"""Figures of the policies in one scenario: their intervals, tails and regret over time."""

import math
import os

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mabi_dist.analysis.curves import Curve, stored_curves
from mabi_dist.analysis.replay import QuantileBands, replay_regret
from mabi_dist.analysis.results import Result, Results, ScenarioResults
from mabi_dist.errors import MabiError
from mabi_dist.figures import style
from mabi_dist.figures.palette import GREY, INK, OTHERS, Look, Palette
from mabi_dist.figures.text import fit
from mabi_dist.stats import Estimate
from mabi_dist.store.tables.compute import CURVE_STATISTICS

_MOST_RUNS = 1 << 20  # behind one tail curve
_MOST_MARKERS = 5  # on one curve of checkpoints
_SERIES: tuple[Look, Look] = (
    {"color": INK, "marker": "o"},
    {"color": GREY, "marker": "D", "markerfacecolor": "white"},
)


def comparison(store: str | os.PathLike[str], *, scenario: str | None = None) -> Figure:
    """Each policy's bad case and mean regret, with their 95% intervals.

    Args:
        store: The folder that `run` or `tune` filled.
        scenario: A name from the spec, or a label. It is needed if the store has several.

    Examples:
        >>> from mabi_dist import figures
        >>> figure = figures.comparison("results", scenario="square (T=30)")
        >>> figure.savefig("comparison.svg")
    """
    return draw_comparison(Results(store).scenario(scenario))


def draw_comparison(scenario: ScenarioResults) -> Figure:
    shown = scenario.results[: style.MOST_POLICIES]
    which = "policies" if shown == scenario.results else f"the best {len(shown)} policies"
    series = {name: [result[name] for result in shown] for name in (scenario.statistic, "mean")}
    labels = [result.policy for result in shown]
    return draw_intervals(f"{scenario.label}: {which}", labels, series, style.REGRET)


@style.styled
def draw_intervals(
    title: str, labels: list[str], series: dict[str, list[Estimate]], measured: str
) -> Figure:
    """Draws a row for each label, with a dot and its interval for each of one or two series."""
    is_tall = len(labels) < 9 or any("\n" in fit(label, 26) for label in labels)
    figure, axes = style.new_figure(title, len(labels) * (0.38 if is_tall else 0.21))
    legend = {}
    shifts = (-0.15, 0.15) if len(series) > 1 else (0,)
    for (name, estimates), look, shift in zip(series.items(), _SERIES, shifts, strict=False):
        value, lo, hi = np.array(estimates, dtype=float).T
        rows = np.arange(len(labels)) + shift
        bars = axes.hlines(rows, lo, hi, colors=look["color"], linewidth=1.2)
        (legend[name],) = axes.plot(value, rows, linestyle="none", **look)
    axes.set(xlabel=measured, ylim=(len(labels) - 0.5, -0.5))
    axes.yaxis.grid(False)
    style.named_ticks(axes.yaxis, labels)
    style.add_legend(figure, legend, {"95% interval": bars})
    return figure


def tail_curves(
    store: str | os.PathLike[str], *, scenario: str | None = None, centred: bool = False
) -> Figure:
    """P(regret > x) for each policy, on a log scale.

    Args:
        store: The folder that `run` or `tune` filled.
        scenario: A name from the spec, or a label. It is needed if the store has several.
        centred: Take each instance's mean off first, which leaves the policy's own randomness.

    Examples:
        >>> from mabi_dist import figures
        >>> figure = figures.tail_curves("results", scenario="square (T=30)")
        >>> figure.savefig("tail.svg")
    """
    results = Results(store)
    return draw_tail_curves(results, results.scenario(scenario), Palette(results.every), centred)


@style.styled
def draw_tail_curves(
    results: Results, scenario: ScenarioResults, palette: Palette, centred: bool
) -> Figure:
    title = "tail about the mean" if centred else "tail"
    figure, axes = style.new_figure(f"{scenario.label}: {title}")
    looks = palette.looks([result.policy for result in scenario.results])
    legend, most_runs = {}, 10
    for index, result in enumerate(scenario.results[: style.MOST_POLICIES]):
        (regrets,) = results.values([result], results.shared_runs(result, most=_MOST_RUNS))
        if centred:
            regrets = regrets - regrets.mean(axis=1, keepdims=True)
        most_runs = max(most_runs, regrets.size)
        is_named = result.policy in looks
        x, share = _survival(regrets, 150 if is_named else 30)
        # Each policy's few markers stand at other heights, so that they do not hide each other.
        heights = np.geomspace(1, 1 / regrets.size, 5)[:-1] * 0.8 ** (index + 1)
        marked = np.unique(np.searchsorted(-share, -heights).clip(0, len(x) - 2)).tolist()
        look = looks.get(result.policy, OTHERS)
        (line,) = axes.plot(x, share, drawstyle="steps-post", markevery=marked, **look)
        legend[result.policy if is_named else "others"] = line
    what = "regret − its instance's mean" if centred else "regret"
    axes.set(xlabel=f"x ({style.UNIT})", ylabel=f"P({what} > x)", ylim=(1 / most_runs, 1.3))
    style.log_scale(axes, "y", most_ticks=6)
    style.add_legend(figure, legend)
    return figure


def _survival(values: np.ndarray, points: int) -> tuple[np.ndarray, np.ndarray]:
    """Some of the values x, denser towards the tail, and the share of all values above each.

    The curve starts at 1 before the least value, and leaves the plot at the greatest.
    """
    ordered = np.sort(values, axis=None)
    n = ordered.size
    ranks = np.concatenate([np.geomspace(1, n, points), np.linspace(1, n, points // 3)])
    x = np.unique(ordered[n - np.round(ranks).astype(int)])
    share = 1 - np.searchsorted(ordered, x, side="right") / n
    return np.append(x[0], x), np.append(1, np.maximum(share, 0.1 / _MOST_RUNS))


def regret_over_time(store: str | os.PathLike[str], *, scenario: str | None = None) -> Figure:
    """The policies' regret so far, against the round.

    If the spec had `checkpoints`, it is the table `curves`: the mean and the q95, with 95% bands.
    Otherwise it is quantile bands of the four best policies, from runs that are played again,
    which cannot be done for a plug-in.

    Args:
        store: The folder that `run` or `tune` filled.
        scenario: A name from the spec, or a label. It is needed if the store has several.

    Examples:
        >>> from mabi_dist import figures
        >>> figure = figures.regret_over_time("results", scenario="square (T=30)")
        >>> figure.savefig("over-time.svg")
    """
    results = Results(store)
    found = results.scenario(scenario)
    if curves := stored_curves(results, found):
        return draw_curves(found, curves, Palette(results.every))
    bands = replay_regret(results, found)
    if not bands.curves:
        raise MabiError(
            f"{found.label} cannot be replayed: {next(iter(bands.refusals.values()))}. Run its "
            "spec with `checkpoints`, and the store keeps its regret over time."
        )
    return draw_regret_over_time(found, bands, Palette(results.every))


@style.styled
def draw_curves(scenario: ScenarioResults, curves: dict[Result, Curve], palette: Palette) -> Figure:
    title = f"{scenario.label}: regret over time"
    figure, panels = style.new_panels(title, CURVE_STATISTICS, 2.24, sharey=True)
    looks, legend = palette.looks([result.policy for result in curves]), {}
    for axes, statistic in zip(panels, CURVE_STATISTICS, strict=True):
        for result, (rounds, estimates) in list(curves.items())[: style.MOST_POLICIES]:
            value, lo, hi = estimates[statistic]
            look, is_named = looks.get(result.policy, OTHERS), result.policy in looks
            if is_named:
                axes.fill_between(rounds, lo, hi, color=look["color"], alpha=0.13, linewidth=0)
            marked = slice(-1, None, -math.ceil(len(rounds) / _MOST_MARKERS))
            (line,) = axes.plot(rounds, value, markevery=marked, **look)
            legend[result.policy if is_named else "others"] = line
        axes.set_xlabel("rounds played")
        axes.set_xlim(left=0)
        style.whole_ticks(axes.xaxis)
    panels[0].set_ylabel(style.REGRET)
    style.add_legend(figure, legend, {"95% interval": Patch(facecolor=GREY, alpha=0.2)})
    return figure


@style.styled
def draw_regret_over_time(
    scenario: ScenarioResults, bands: QuantileBands, palette: Palette
) -> Figure:
    looks = palette.looks(list(bands.curves))
    titles = [" ".join(policy.split()) for policy in looks]
    height = 2.24 if len(titles) <= 2 else 0.9
    figure, panels = style.new_panels(
        f"{scenario.label}: regret over time", titles, height, sharey=True
    )
    for axes, (policy, (rounds, quantiles)) in zip(panels, bands.curves.items(), strict=True):
        colour = looks[policy]["color"]
        axes.fill_between(rounds, quantiles[0], quantiles[4], color=colour, alpha=0.2, linewidth=0)
        axes.fill_between(rounds, quantiles[1], quantiles[3], color=colour, alpha=0.4, linewidth=0)
        axes.plot(rounds, quantiles[2], color=colour)
        axes.set_xlim(0, rounds[-1])
        style.whole_ticks(axes.xaxis)
    for axes in panels[-2:]:
        axes.set_xlabel("round")
    figure.supylabel(style.REGRET, fontsize="medium")
    legend = {
        "median": Line2D([], [], color=GREY),
        "25–75%": Patch(facecolor=GREY, alpha=0.4),
        "5–95% of runs": Patch(facecolor=GREY, alpha=0.2),
    }
    style.add_legend(figure, legend)
    return figure
