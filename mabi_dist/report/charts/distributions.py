"""Figures of one scenario's stored runs."""

import numpy as np

from mabi_dist.report.drawing import style
from mabi_dist.report.drawing.plot import Curve, Panel, Plot, Scale, intervals
from mabi_dist.report.results import Contest, Results
from mabi_dist.stats import Estimate

MOST_ROWS = 60
_MOST_RUNS = 1 << 20  # behind one curve


def interval_plot(
    title: str, labels: list[str], series: dict[str, list[Estimate]], measured: str
) -> Plot:
    """A row for each label, with a dot and its interval for each series."""
    panel = Panel(Scale(measured), Scale(names=labels))
    tall = any("\n" in style.fit(label, 26) for label in labels)
    plot = Plot(title, [panel], height=len(labels) * (26 if tall or len(labels) < 9 else 15))
    looks: tuple[style.Look, ...] = (
        {"colour": style.INK, "marker": "o"},
        {"colour": style.GREY, "marker": "D", "hollow": True},
    )
    for index, (name, estimates) in enumerate(series.items()):
        value, lo, hi = np.array(estimates, dtype=float).T
        rows = np.arange(len(labels)) + 0.3 * (index - (len(series) - 1) / 2)
        bars = panel.add(intervals(rows, lo, hi, looks[index]["colour"], upright=False))
        plot.legend.append((panel.add(Curve(value, rows, dashes=None, **looks[index])), name))
    plot.legend.append((bars, "95% interval"))
    return plot


def comparison(contest: Contest) -> Plot:
    shown = contest.results[:MOST_ROWS]
    best = f"the best {MOST_ROWS} " if len(shown) < len(contest.results) else ""
    series = {name: [r[name] for r in shown] for name in (contest.bad_case, "mean")}
    labels = [result.policy for result in shown]
    return interval_plot(f"{contest.label}: {best}policies", labels, series, style.REGRET)


def survival(values: np.ndarray, points: int) -> tuple[np.ndarray, np.ndarray]:
    """Some of the values x, denser towards the tail, and the share of all values above each."""
    ordered = np.sort(values, axis=None)
    n = ordered.size
    ranks = np.concatenate([np.geomspace(1, n, points), np.linspace(1, n, points // 3)])
    x = np.unique(ordered[n - np.round(ranks).astype(int)])
    return x, 1 - np.searchsorted(ordered, x, side="right") / n


def tail_curves(results: Results, contest: Contest, centred: bool) -> Plot:
    what = "regret − its instance's mean" if centred else "regret"
    panel = Panel(Scale(f"x ({style.UNIT})"), Scale(f"P({what} > x)", log=True))
    plot = Plot(f"{contest.label}: tail{' about the mean' * centred}", [panel])
    named = contest.results[: len(style.COLOURS)]
    numbers = results.look_numbers([result.policy for result in named], len(style.COLOURS))
    largest = 10
    for index, result in enumerate(contest.results[:MOST_ROWS]):
        (regrets,) = results.regrets([result], results.shared_runs(result, most=_MOST_RUNS))
        largest = max(largest, regrets.size)
        shifted = regrets - centred * regrets.mean(axis=1, keepdims=True)
        x, share = survival(shifted, 150 if index < len(named) else 30)
        # From 1 before the least value, and out of the plot at the greatest.
        x, share = np.append(x[0], x), np.append(1, np.maximum(share, 0.1 / _MOST_RUNS))
        look = style.UNNAMED
        if index < len(named):
            levels = np.geomspace(1, 1 / regrets.size, 5)[:-1] * 0.8 ** (index + 1)
            marked = np.unique(np.searchsorted(-share, -levels).clip(0, len(x) - 2)).tolist()
            look = style.look(numbers[index]) | {"marked": marked}
        curve = panel.add(Curve(x, share, steps=True, tip=result.policy, **look))
        if index <= len(named):
            plot.legend.append((curve, result.policy if index < len(named) else "others"))
    panel.y.limits = 1 / largest, 1.3
    return plot
