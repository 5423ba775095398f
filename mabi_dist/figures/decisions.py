"""Figures for choosing a design: what a verdict costs, and which lifts it finds."""

import os

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from mabi_dist.analysis import lookup
from mabi_dist.analysis.lift_sweeps import LiftSweep, lift_sweeps
from mabi_dist.analysis.recommendation import flaw_of, power_needed
from mabi_dist.analysis.results import Result, Results, ScenarioResults, newest_verdicts
from mabi_dist.errors import InputError
from mabi_dist.figures import style
from mabi_dist.figures.palette import GREY, GUIDE, OTHERS, Look, Palette
from mabi_dist.figures.text import fit
from mabi_dist.stats.power import WANTED


def regret_against_power(store: str | os.PathLike[str], *, scenario: str | None = None) -> Figure:
    """Each policy's bad case against its chance of a right verdict.

    For your own data the regret is that of all units together, as in the report's headline.

    Args:
        store: The folder that `power` filled, or `run` or `tune` with verdicts.
        scenario: A name from the spec, or a label. It is needed if the store has several.

    Examples:
        >>> from mabi_dist import figures
        >>> scenario = {"family": "paper", "N": 36, "T": 8}
        >>> policy = {"design": "unit", "r": 1.5, "mix": [0, 0.5]}
        >>> spec = {"seeds": 20, "verdict": True, "scenarios": [scenario], "policies": [policy]}
        >>> _ = mabi_dist.run(spec, "judged", workers=1)
        >>> figures.regret_against_power("judged").savefig("choice.svg")
    """
    results = Results(store)
    sweeps = lift_sweeps(results)
    has_new_sweep = any(not sweep.is_old for sweep in sweeps)
    judged = [
        one
        for one in results.scenarios
        if one.has_verdict or (newest_verdicts(one.current) and not has_new_sweep)
    ]
    measured = [one for sweep in sweeps if (one := sweep.at_middle_lift())]
    measured = lookup.find(scenario, measured, lambda one: one.label)
    if measured and not lookup.find(scenario, judged, lambda one: one.label):
        found = lookup.only("scenario", scenario, measured, lambda one: one.label)
    else:
        found = results.scenario(scenario)
    if not newest_verdicts(found.current):
        raise InputError(
            f"The runs of {found.label} have no verdicts. Run the spec with `verdict: true`, "
            "or with `mabi power`."
        )
    needed = power_needed(results, found)
    return draw_regret_against_power(found, needed, store_palette(results, sweeps))


def store_palette(results: Results, sweeps: list[LiftSweep]) -> Palette:
    """The palette of a store's policies, with those that only `mabi power` has run."""
    return Palette([*results.every, *(result for sweep in sweeps for result in sweep.results)])


@style.styled
def draw_regret_against_power(scenario: ScenarioResults, needed: float, palette: Palette) -> Figure:
    figure, axes = style.new_figure(f"{scenario.label}: regret against power")
    units, label = 1, f"{scenario.statistic} {style.REGRET}"
    if scenario.family == "data":
        reward = fit(scenario.terms.reward, 20, 1)
        harm = f"extra {reward}" if scenario.terms.lower_is_better else f"{reward} lost"
        units, label = scenario.N, f"{harm} in a bad case"
    judged = newest_verdicts(scenario.current)
    # Those that are worth naming are the cheapest of all, and then the cheapest that can decide.
    judged[1:] = sorted(judged[1:], key=lambda result: result["power"].value < needed)
    looks = palette.looks([result.policy for result in judged])
    legend = {}
    for result in judged[: style.MOST_POLICIES]:
        power, (cost, low, high) = result["power"], units * np.array(result[scenario.statistic])
        look: Look = looks.get(result.policy, OTHERS | {"marker": "o"})
        name = result.policy
        if flaw_of(result):
            look, name = look | {"markerfacecolor": "white"}, f"{name}, not to be trusted"
        axes.hlines(cost, power.lo, power.hi, colors=look["color"], linewidth=1.2, zorder=1)
        axes.vlines(power.value, low, high, colors=look["color"], linewidth=1.2, zorder=1)
        (dot,) = axes.plot(power.value, cost, linestyle="none", markersize=6.5, **look)
        legend[name if result.policy in looks else "others"] = dot
    axes.axvline(needed, **GUIDE)
    at_top: Look = {"xycoords": axes.get_xaxis_transform(), "textcoords": "offset points"}
    axes.annotate("enough power →", (needed, 1), (-4, -9), color=GREY, size=8, ha="right", **at_top)
    axes.margins(y=0.12)
    axes.set(ylabel=label, xlim=(-0.04, 1.04))
    if axes.dataLim.y0 >= 0:
        axes.set_ylim(bottom=0)
    _label_power(axes.xaxis, judged[0])
    style.add_legend(figure, legend)
    return figure


def _label_power(axis: Axis, drawn: Result) -> None:
    is_old = drawn.has_old_verdict
    axis.set_label_text(
        f"power{style.OLD_METHOD}" if is_old else "chance of a right verdict (power)"
    )
    style.percent_ticks(axis)


def power_against_lift(store: str | os.PathLike[str], *, scenario: str | None = None) -> Figure:
    """Each policy's chance of a right verdict, at the lifts that `power` tried.

    Args:
        store: The folder that `power` filled.
        scenario: A scenario's label in the table of `power`. It is needed if there are several.

    Examples:
        >>> from mabi_dist import figures
        >>> sales = {"file": "sales.csv", "id": "zone", "time": "day", "value": "sales"}
        >>> history = sales | {"every": "1d", "missing": "zero"}
        >>> scenario = {"family": "data", "history": history, "lift": [0, 0.05]}
        >>> policy = {"design": "unit", "learner": "uniform"}
        >>> spec = {"seeds": 20, "scenarios": [scenario], "policies": [policy]}
        >>> _ = mabi_dist.power(spec, "plan", workers=1)
        >>> figures.power_against_lift("plan").savefig("power.svg")
    """
    results = Results(store)
    if not (sweeps := lift_sweeps(results)):
        raise InputError(
            f"The store {store} holds no runs at several lifts; `mabi power` makes them."
        )
    found = lookup.one("scenario", scenario, sweeps, lambda sweep: sweep.label)
    return draw_power_against_lift(found, store_palette(results, sweeps))


@style.styled
def draw_power_against_lift(sweep: LiftSweep, palette: Palette) -> Figure:
    figure, axes = style.new_figure(f"{sweep.label}: power against lift")
    lifts = {lift for line in sweep.lines.values() for lift in line if lift}
    # The search for a policy that finds no lift goes far beyond those that matter.
    if found := [abs(least) for policy in sweep.lines if (least := sweep.least_lift(policy))]:
        lifts = {lift for lift in lifts if abs(lift) <= 2 * max(found) or lift in sweep.asked}
    # The search for the least lift doubles it, so the lifts are evenly spaced on a log scale.
    is_log = len(lifts) > 1 and min(lifts) > 0
    if not is_log:
        lifts.add(0)
    looks = palette.looks(list(sweep.lines))
    legend = {}
    for index, (policy, line) in enumerate(list(sweep.lines.items())[: style.MOST_POLICIES]):
        if not (x := sorted(lifts & line.keys())):
            continue
        value, lo, hi = np.array([line[lift]["power"] for lift in x]).T
        look = looks.get(policy, OTHERS)
        if policy in looks:
            axes.fill_between(x, lo, hi, color=look["color"], alpha=0.13, linewidth=0)
        # Only the first line is solid, so that two policies with one power both show.
        dashes = ("-.", "--", ":")[index % 3] if index else "-"
        (curve,) = axes.plot(x, value, linestyle=dashes, markersize=4, **look)
        legend[policy if policy in looks else "others"] = curve
    axes.axhline(WANTED, **GUIDE)
    if is_log:
        style.log_scale(axes, "x")
    axes.set(xlabel=f"true lift of {fit(sweep.results[0].terms.arm(1), 30, 1)}", ylim=(-0.04, 1.04))
    style.percent_ticks(axes.xaxis)
    _label_power(axes.yaxis, sweep.results[0])
    style.add_legend(figure, legend)
    return figure
