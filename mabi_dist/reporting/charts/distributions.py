"""Figures of one scenario's stored runs."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from mabi_dist.reporting.charts import style
from mabi_dist.reporting.results import Contest, Results
from mabi_dist.stats import Estimate

MOST_ROWS = 60
_MOST_RUNS = 1 << 20  # behind one curve


def draw_intervals(
    figure: Figure, labels: list[str], series: dict[str, list[Estimate]], measured: str
) -> None:
    """A row for each label, with a dot and its interval for each series."""
    axes = figure.subplots()
    tall = any("\n" in style.fit(label, 26) for label in labels)
    figure.set_figheight(1.1 + len(labels) * (0.36 if tall or len(labels) < 9 else 0.21))
    style.label_rows(axes, labels)
    axes.set_xlabel(measured)
    looks: tuple[style.Look, ...] = (
        {"color": style.INK, "marker": "o"},
        {"color": style.GREY, "marker": "D", "mfc": "w"},
    )
    legend = []
    for index, (name, estimates) in enumerate(series.items()):
        value, lo, hi = np.array(estimates, dtype=float).T
        rows = np.arange(len(labels)) + 0.3 * (index - (len(series) - 1) / 2)
        bars = axes.hlines(rows, lo, hi, color=looks[index]["color"], linewidth=1.2)
        legend.append((axes.plot(value, rows, linestyle="none", **looks[index])[0], name))
    style.add_legend(figure, [*legend, (bars, "95% interval")])


@style.styled
def comparison(contest: Contest) -> Figure:
    shown = contest.results[:MOST_ROWS]
    best = f"the best {MOST_ROWS} " if len(shown) < len(contest.results) else ""
    figure = style.new_figure(f"{contest.label}: {best}policies")
    series = {name: [r[name] for r in shown] for name in (contest.bad_case, "mean")}
    draw_intervals(figure, [result.policy for result in shown], series, style.REGRET)
    return figure


def survival(values: np.ndarray, points: int) -> tuple[np.ndarray, np.ndarray]:
    """Some of the values x, denser towards the tail, and the share of all values above each."""
    ordered = np.sort(values, axis=None)
    n = ordered.size
    ranks = np.concatenate([np.geomspace(1, n, points), np.linspace(1, n, points // 3)])
    x = np.unique(ordered[n - np.round(ranks).astype(int)])
    return x, 1 - np.searchsorted(ordered, x, side="right") / n


@style.styled
def tail_curves(results: Results, contest: Contest, centred: bool) -> Figure:
    figure = style.new_figure(f"{contest.label}: tail{' about the mean' * centred}")
    axes = figure.subplots()
    named = contest.results[: len(style.COLOURS)]
    numbers = results.look_numbers([result.policy for result in named], len(style.COLOURS))
    legend, largest = [], 10
    for index, result in enumerate(contest.results[:MOST_ROWS]):
        (regrets,) = results.regrets([result], results.shared_runs(result, most=_MOST_RUNS))
        largest = max(largest, regrets.size)
        shifted = regrets - centred * regrets.mean(axis=1, keepdims=True)
        x, share = survival(shifted, 150 if index < len(named) else 30)
        look = style.UNNAMED
        if index < len(named):
            look = style.look(numbers[index]) | {"markevery": (0.05 + 0.03 * index, 0.25)}
        # From 1 before the least value, and out of the plot at the greatest.
        steps = np.append(x[0], x), np.append(1, np.maximum(share, 0.1 / _MOST_RUNS))
        (line,) = axes.plot(*steps, drawstyle="steps-post", **look)
        if index <= len(named):
            legend.append((line, result.policy if index < len(named) else "others"))
    axes.set(yscale="log", ylim=(1 / largest, 1.3))
    axes.yaxis.set_major_locator(LogLocator(numticks=12))
    axes.minorticks_off()
    style.plain_ticks(axes.yaxis)
    what = "regret − its instance's mean" if centred else "regret"
    axes.set(xlabel=f"x ({style.UNIT})", ylabel=f"P({what} > x)")
    style.add_legend(figure, legend)
    return figure
