"""Figures of a tuning study, from the files that it keeps in the store."""

import numpy as np
from matplotlib.figure import Figure

from mabi_dist.reporting.charts import style
from mabi_dist.reporting.charts.distributions import draw_intervals
from mabi_dist.stats import Estimate
from mabi_dist.store.studies import Study


def _objective(study: Study) -> str:
    return f"{study.trials['objective'][0]} {style.REGRET}"


@style.styled
def search_history(study: Study) -> Figure:
    figure = style.new_figure("The search")
    axes = figure.subplots()
    complete = study.trials.filter(state="complete").sort("trial")
    pruned = study.trials.filter(state="pruned")
    numbers, values = complete["trial"].to_numpy(), complete["value"].to_numpy()
    best = np.minimum.accumulate(values)
    steps = np.append(numbers, study.trials["trial"].to_numpy().max()), np.append(best, best[-1:])
    legend = [(axes.plot(numbers, values, "o", color=style.BLUE, markersize=3.5)[0], "trial")]
    if complete.height:
        legend.append((axes.step(*steps, where="post", color=style.RED)[0], "best so far"))
    if pruned.height:
        (crosses,) = axes.plot(pruned["trial"], pruned["first_look"], "x", color=style.GREY)
        legend.append((crosses, "pruned, at its first look"))
    axes.set(xlabel="trial (0 is the untuned policy)", ylabel=_objective(study))
    axes.locator_params("x", integer=True)
    style.add_legend(figure, legend)
    return figure


@style.styled
def parameter_importance(study: Study) -> Figure:
    shares = study.result["importance"]
    figure = style.new_figure("Which parameters matter", 1.2 + 0.36 * len(shares))
    axes = figure.subplots()
    bars = axes.barh(range(len(shares)), list(shares.values()), 0.6, color=style.BLUE)
    axes.bar_label(bars, fmt="{:.2f}", padding=3)
    style.label_rows(axes, [style.PARAMETERS.get(name, name) for name in shares])
    axes.set(xlim=(0, 1.1), xlabel="share of importance (PED-ANOVA)")
    return figure


@style.styled
def held_out(study: Study) -> Figure:
    figure = style.new_figure("On runs that the search never saw")
    rows = study.result["held_out"]
    fields = {"value": study.result["objective"], "mean": "mean"}
    series = {name: [Estimate.from_row(row, key) for row in rows] for key, name in fields.items()}
    draw_intervals(figure, [row["policy"] for row in rows], series, style.REGRET)
    return figure


@style.styled
def stress_check(study: Study) -> Figure:
    figure = style.new_figure("Under stress")
    rows = study.result["stress"]
    series = {name: [Estimate.from_row(row, name) for row in rows] for name in ("tuned", "untuned")}
    draw_intervals(figure, [row["stress"] for row in rows], series, _objective(study))
    return figure
