"""What a verdict costs, and which lifts it finds."""

import numpy as np

from mabi_dist.report.advice import doubt_about
from mabi_dist.report.drawing import scales, style
from mabi_dist.report.drawing.plot import Callout, Curve, Panel, Plot, Ribbon, Scale, intervals
from mabi_dist.report.lifts import LiftSweep
from mabi_dist.report.results import Contest, Results
from mabi_dist.stats.power import WANTED

_MOST_POLICIES = 60
_GUIDE: style.Look = {"colour": style.GREY, "dashes": "--", "width": 0.8, "behind": True}


def _power_scale() -> Scale:
    return Scale("chance of a right verdict (power)", limits=(-0.04, 1.04), percent=True)


def regret_against_power(results: Results, contest: Contest, wanted: float) -> Plot:
    is_data, lead = contest.columns["family"] == "data", contest.bad_case
    units, label = 1, f"{lead} {style.REGRET}"
    if is_data:
        units, label = (
            contest.columns["N"],
            f"{style.fit(contest.vocabulary.reward, 20, 1)} lost in a bad case",
        )
    panel = Panel(_power_scale(), Scale(label))
    plot = Plot(f"{contest.label}: regret against power", [panel])
    judged = [result for result in contest.contenders if result.has_verdict]
    # Those that are worth naming are the cheapest of all, and then the cheapest that can decide.
    judged[1:] = sorted(judged[1:], key=lambda result: result["power"].value < wanted)
    named = [result.policy for result in judged[: len(style.COLOURS)]]
    numbers = results.look_numbers(named, len(style.COLOURS))
    for index, result in enumerate(judged[:_MOST_POLICIES]):
        (x, *across), (y, *up) = result["power"], units * np.array(result[lead])
        look = style.look(numbers[index]) if index < len(named) else style.UNNAMED | {"marker": "o"}
        panel.add(intervals([y], across[:1], across[1:], look["colour"], upright=False))
        panel.add(intervals([x], up[:1], up[1:], look["colour"], upright=True))
        is_doubted = bool(doubt_about(result))
        name = result.policy + ", not to be trusted" * is_doubted
        dot = panel.add(Curve([x], [y], dashes=None, size=6, hollow=is_doubted, tip=name, **look))
        if index <= len(named):
            plot.legend.append((dot, name if index < len(named) else "others"))
    low, high = scales.span([panel], 1)
    panel.y.limits = low, high = min(low, 0), high + 0.08 * (high - min(low, 0))
    panel.add(Curve([wanted] * 2, [low, high], **_GUIDE))
    panel.add(
        Callout(wanted - 0.015, high - 0.035 * (high - low), "enough power →", style.GREY, "end")
    )
    return plot


def power_against_lift(results: Results, sweep: LiftSweep) -> Plot:
    first = next(iter(next(iter(sweep.lines.values())).values()))
    lifts = {lift for line in sweep.lines.values() for lift in line if lift}
    # The search for a policy that finds no lift goes far beyond those that matter.
    if found := [abs(least) for policy in sweep.lines if (least := sweep.least_lift(policy))]:
        lifts = {lift for lift in lifts if abs(lift) <= 2 * max(found) or lift in sweep.asked}
    # The search for the least lift doubles it, so the lifts are evenly spaced on a log scale.
    log = len(lifts) > 1 and min(lifts) > 0
    label = f"true lift of {style.fit(first.vocabulary.arm(1), 30, 1)}"
    panel = Panel(Scale(label, log=log, percent=True), _power_scale())
    plot = Plot(f"{sweep.label}: power against lift", [panel])
    named = list(sweep.lines)[: len(style.COLOURS)]
    numbers = results.look_numbers(named, len(style.COLOURS))
    for index, (policy, line) in enumerate(list(sweep.lines.items())[:_MOST_POLICIES]):
        if not (x := sorted(lift for lift in line if lift in lifts or not (lift or log))):
            continue
        value, lo, hi = np.array([line[lift]["power"] for lift in x]).T
        look: style.Look = (
            style.look(numbers[index]) | {"size": 3.5} if index < len(named) else style.UNNAMED
        )
        if index < len(named):
            panel.add(Ribbon(x, lo, hi, look["colour"], 0.13))
        # Only the first line is solid, so that two policies with one power both show.
        dashes = ("-.", "--", ":")[index % 3] if index else "-"
        curve = panel.add(Curve(x, value, dashes=dashes, tip=policy, **look))
        if index <= len(named):
            plot.legend.append((curve, policy if index < len(named) else "others"))
    panel.x.limits = scales.span([panel], 0, log)
    panel.add(Curve(panel.x.limits, [WANTED] * 2, **_GUIDE))
    return plot
