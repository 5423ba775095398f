"""Figures of a tuning study, from the files that it keeps in the store."""

import numpy as np
import polars as pl

from mabi_dist.report.charts.distributions import interval_plot
from mabi_dist.report.drawing import scales, style
from mabi_dist.report.drawing.plot import Boxes, Callout, Curve, Panel, Plot, Scale
from mabi_dist.report.words import chance
from mabi_dist.stats import Estimate
from mabi_dist.stats.power import WANTED
from mabi_dist.store.studies import Study

_WIDE = 30  # Objectives that differ by such a factor are drawn on a logarithmic scale.
_DOT: style.Look = {"marker": "o", "dashes": None, "size": 3.0}
_KINDS: dict[str, style.Look] = {
    "trial": _DOT | {"colour": style.BLUE},
    "trial short of the power": _DOT | {"colour": style.BLUE, "hollow": True},
    "pruned, at its first look": _DOT | {"colour": style.FAINT, "marker": "X"},
}


def required_power(study: Study) -> float:
    return (study.result.get("require") or {}).get("power", WANTED)


def _objective(study: Study) -> str:
    return f"{study.trials['objective'][0]} {style.REGRET}"


def _kinds(study: Study) -> dict[str, pl.DataFrame]:
    """The trials of each of _KINDS, with the figure to draw as `value`."""
    complete = study.trials.filter(state="complete").sort("trial")
    pruned = study.trials.filter(state="pruned").with_columns(value="first_look")
    is_short = pl.lit(False)
    if study.result.get("require") and "power" in complete:
        is_short = pl.col("power").fill_null(0) < required_power(study)
    parts = complete.filter(~is_short), complete.filter(is_short), pruned
    return {kind: part for kind, part in zip(_KINDS, parts, strict=True) if part.height}


def _objective_scale(kinds: dict[str, pl.DataFrame], label: str) -> Scale:
    values = [value for part in kinds.values() for value in part["value"].drop_nulls()]
    return Scale(label, log=bool(values) and 0 < _WIDE * min(values) < max(values))


def search_history(study: Study) -> Plot:
    kinds, across = _kinds(study), Scale("trial (0 is the untuned policy)", whole=True)
    panel = Panel(across, _objective_scale(kinds, _objective(study)))
    plot = Plot("The search", [panel])
    for kind, part in kinds.items():
        numbers, values = part["trial"].to_numpy(), part["value"].to_numpy()
        plot.legend.append((panel.add(Curve(numbers, values, **_KINDS[kind])), kind))
        if kind == "trial":
            best, last = np.minimum.accumulate(values), study.trials["trial"].to_numpy().max()
            steps = Curve(
                np.append(numbers, last), np.append(best, best[-1]), style.RED, steps=True
            )
            plot.legend.append((panel.add(steps), "best so far"))
    return plot


def searched(study: Study) -> dict[str, tuple[str, Scale]]:
    """Each parameter that varied, with its column among the trials and the scale of its search."""
    found = {}
    for name, dimension in study.result.get("space", {}).items():
        column = f"learner_{name}" if f"learner_{name}" in study.trials else name
        if (
            column not in study.trials
            or (values := study.trials[column].drop_nulls()).n_unique() < 2
        ):
            continue
        scale = Scale(style.PARAMETERS.get(name, name), whole=values.dtype.is_integer())
        if values.dtype.is_numeric():
            scale.log = dimension.get("log", False)
        else:
            scale.names = sorted(map(str, values.unique()))
        found[name] = column, scale
    return found


def search_space(study: Study) -> Plot:
    plot, kinds = Plot("Where the search looked", [], height=100), _kinds(study)
    winner = study.trials.filter(trial=study.result["winner"]["trial"])
    looks = _KINDS | {"winner": {"colour": style.RED, "marker": "D", "dashes": None}}
    for column, across in searched(study).values():
        label = study.trials["objective"][0] * (len(plot.panels) % 2 == 0)
        plot.panels.append(panel := Panel(across, _objective_scale(kinds, label)))
        plot.legend = []
        for kind, part in (kinds | {"winner": winner}).items():
            # A logarithmic scale has no place for a value of 0, as the untuned policy may have.
            part = part.filter(pl.col(column) > 0 if across.log else pl.col(column).is_not_null())
            x = [across.names.index(str(v)) if across.names else v for v in part[column]]
            plot.legend.append((panel.add(Curve(x, part["value"].to_numpy(), **looks[kind])), kind))
    shared = scales.span(plot.panels, 1, plot.panels[0].y.log)
    for panel in plot.panels:
        panel.y.limits = shared
    return plot


def parameter_importance(study: Study) -> Plot:
    shares = study.result["importance"]
    names = [style.PARAMETERS.get(name, name) for name in shares]
    panel = Panel(Scale("share of importance (PED-ANOVA)", limits=(0, 1.15)), Scale(names=names))
    bars = [(0, row - 0.3, share, row + 0.3) for row, share in enumerate(shares.values())]
    panel.add(Boxes(bars, style.BLUE))
    for row, share in enumerate(shares.values()):
        panel.add(Callout(share + 0.02, row, f"{share:.2f}", anchor="start"))
    return Plot("Which parameters matter", [panel], height=26 * len(shares))


def held_out(study: Study) -> Plot:
    rows = study.result["held_out"]
    fields = {"value": study.result["objective"], "mean": "mean"}
    series = {name: [Estimate.from_row(row, key) for row in rows] for key, name in fields.items()}
    labels = [
        row["policy"] + (f" (power {chance(row['power'])})" if "power" in row else "")
        for row in rows
    ]
    return interval_plot("On runs that the search never saw", labels, series, style.REGRET)


def stress_check(study: Study) -> Plot:
    rows = study.result["stress"]
    series = {name: [Estimate.from_row(row, name) for row in rows] for name in ("tuned", "untuned")}
    return interval_plot("Under stress", [row["stress"] for row in rows], series, _objective(study))
