"""Figures of a tuning study."""

import os

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mabi_dist.analysis import lookup
from mabi_dist.analysis.studies import searched_parameters, trials_by_outcome
from mabi_dist.errors import InputError
from mabi_dist.figures import style
from mabi_dist.figures.palette import BLUE, FAINT, RED, Look
from mabi_dist.figures.scenario import draw_intervals
from mabi_dist.figures.text import chance
from mabi_dist.stats import Estimate
from mabi_dist.store import files
from mabi_dist.store.studies import POWER, Study, has_winner, read_studies

_WIDE = 30  # Objectives that differ by such a factor are drawn on a logarithmic scale.
_DOT: Look = {"marker": "o", "linestyle": "none", "markersize": 3.2, "color": BLUE}
_OUTCOMES: dict[str, Look] = {
    "trial": _DOT,
    "short of power or coverage": _DOT | {"markerfacecolor": "white"},
    "pruned, at its first look": _DOT | {"color": FAINT, "marker": "X", "zorder": 1},
}
_WINNER: Look = {"marker": "D", "linestyle": "none", "color": RED}
_FRONT: dict[str, Look] = {
    "tuned": _WINNER | {"zorder": 3},
    "on the front": _DOT | {"markersize": 5},
    "off it here": _DOT | {"markersize": 5, "markerfacecolor": "white"},
}
_ABOVE: Look = {"xytext": (4, 4)}
_BELOW: Look = {"xytext": (-4, -4), "ha": "right", "va": "top"}
_ROOM_FOR_NUMBER = 0.08  # between two numbered trials of the front, as a share of an axis


def _find(store: str | os.PathLike[str], name: str | None, part: str | None = None) -> Study:
    """The study of this id, whose result must have that part."""
    every = [study for study in read_studies(files.existing(store)) if study.trials.height]
    if not every:
        raise InputError(f"The store {store} holds no study with a trial; `mabi tune` makes one.")
    found = lookup.one("study", name, every, lambda study: study.id)
    if part and not found.result.get(part):
        raise InputError(f"The study {found.id} is unfinished, or has no {part!r}.")
    return found


def _label(study: Study, statistic: str | None = None) -> str:
    """An axis's label for an objective, which is by default the first."""
    statistic = statistic or study.trials["objective"][0]
    return POWER if statistic == POWER else f"{statistic} {study.metric or style.REGRET}"


def _trials(study: Study) -> dict[str, pl.DataFrame]:
    """The trials under the name of each outcome that any had."""
    outcomes = zip(_OUTCOMES, trials_by_outcome(study), strict=True)
    return {outcome: trials for outcome, trials in outcomes if trials.height}


def _scale_objective(axes: Axes, most_ticks: int) -> None:
    if 0 < _WIDE * axes.dataLim.y0 < axes.dataLim.y1:
        style.log_scale(axes, "y", most_ticks)


def search_history(store: str | os.PathLike[str], *, study: str | None = None) -> Figure:
    """Each trial's objective, and the best so far.

    Args:
        store: The folder that `tune` filled.
        study: The study's id, if the store has several.

    Examples:
        >>> from mabi_dist import figures
        >>> figure = figures.search_history("tuned")
        >>> figure.savefig("search.svg")
    """
    return draw_search_history(_find(store, study))


@style.styled
def draw_search_history(study: Study) -> Figure:
    figure, axes = style.new_figure("The search")
    legend = {}
    for outcome, trials in _trials(study).items():
        numbers, values = trials["trial"].to_numpy(), trials["value"].to_numpy()
        (legend[outcome],) = axes.plot(numbers, values, **_OUTCOMES[outcome])
        if outcome == "trial":
            better = np.maximum if study.maximises else np.minimum
            best, last = better.accumulate(values), study.trials["trial"].to_numpy().max()
            (steps,) = axes.step([*numbers, last], [*best, best[-1]], where="post", color=RED)
            legend["best so far"] = steps
    axes.set(xlabel="trial (0 is the untuned policy)", ylabel=_label(study))
    style.whole_ticks(axes.xaxis)
    _scale_objective(axes, 7)
    style.add_legend(figure, legend)
    return figure


def search_space(store: str | os.PathLike[str], *, study: str | None = None) -> Figure:
    """The trials' objective against each parameter, on the scale that was searched.

    A band marks the range of the trials that tie with the winner.

    Args:
        store: The folder that `tune` filled.
        study: The study's id, if the store has several.

    Examples:
        >>> from mabi_dist import figures
        >>> figure = figures.search_space("tuned")
        >>> figure.savefig("space.svg")
    """
    found = _find(store, study, "space")
    if not searched_parameters(found):
        raise InputError(f"No parameter differs between the trials of the study {found.id}.")
    return draw_search_space(found)


@style.styled
def draw_search_space(study: Study) -> Figure:
    parameters = searched_parameters(study)
    height = 2.4 if len(parameters) <= 2 else 1.1
    untitled = ["" for _ in parameters]
    figure, panels = style.new_panels("Where the search looked", untitled, height, sharey=True)
    winner = study.trials.filter(trial=study.result["winner"]["trial"])
    title = "winner" if has_winner(study.result) else "nearest to winning"
    ties = (study.result["ties"] or {}).get("ranges", {})
    legend: dict[str, Artist] = {}
    for axes, (name, column, is_log) in zip(panels, parameters, strict=True):
        values = study.trials[column].drop_nulls()
        kinds = [] if values.dtype.is_numeric() else sorted(map(str, values.unique()))
        for outcome, trials in (_trials(study) | {title: winner}).items():
            # A logarithmic scale has no place for a value of 0, as the untuned policy may have.
            trials = trials.filter(pl.col(column) > 0 if is_log else pl.col(column).is_not_null())
            x = [kinds.index(str(value)) if kinds else value for value in trials[column]]
            look = _OUTCOMES.get(outcome, _WINNER)
            (legend[outcome],) = axes.plot(x, trials["value"].to_numpy(), **look)
        if "low" in (tied := ties.get(name, {})):
            span = axes.axvspan(tied["low"], tied["high"], color=RED, alpha=0.13, linewidth=0)
            legend[f"ties with the {title}"] = span
        axes.set_xlabel(style.PARAMETERS.get(name, name))
        if kinds:
            style.named_ticks(axes.xaxis, kinds, letters=24)
            axes.set_xlim(-0.5, len(kinds) - 0.5)
        elif is_log:
            style.log_scale(axes, "x", most_ticks=4)
        elif values.dtype.is_integer():
            style.whole_ticks(axes.xaxis)
    _scale_objective(panels[0], 4)
    figure.supylabel(_label(study), fontsize="medium")
    style.add_legend(figure, legend)
    return figure


def parameter_importance(store: str | os.PathLike[str], *, study: str | None = None) -> Figure:
    """Each searched parameter's share of importance.

    The shares change much from seed to seed. The ties in `search_space` are a safer guide.

    Args:
        store: The folder that `tune` filled.
        study: The study's id, if the store has several.

    Examples:
        >>> from mabi_dist import figures
        >>> figure = figures.parameter_importance("tuned")
        >>> figure.savefig("importance.svg")
    """
    return _draw_parameter_importance(_find(store, study, "importance"))


@style.styled
def _draw_parameter_importance(study: Study) -> Figure:
    shares = study.result["importance"]
    figure, axes = style.new_figure("Which parameters matter", 0.34 * len(shares))
    bars = axes.barh(range(len(shares)), list(shares.values()), height=0.6, color=BLUE)
    axes.bar_label(bars, fmt="{:.2f}", padding=3, size=8)
    axes.set(xlabel="share of importance (PED-ANOVA)", xlim=(0, 1.12))
    axes.set_ylim(len(shares) - 0.5, -0.5)
    axes.yaxis.grid(False)
    style.named_ticks(axes.yaxis, [style.PARAMETERS.get(name, name) for name in shares])
    return figure


def pareto_front(store: str | os.PathLike[str], *, study: str | None = None) -> Figure:
    """The front of a study with two objectives, on runs that the search never saw.

    Args:
        store: The folder that `tune` filled.
        study: The study's id, if the store has several.

    Examples:
        >>> from mabi_dist import figures
        >>> spec = {
        ...     "seeds": 20,
        ...     "scenarios": [{"family": "paper", "N": 36, "T": 8}],
        ...     "policies": [{"design": "rrp", "ell": 4, "r": 1}],
        ...     "tune": {"objective": ["cvar50", "mean"], "trials": 4, "baselines": False},
        ... }
        >>> _ = mabi_dist.tune(spec, "two", workers=1)
        >>> figures.pareto_front("two").savefig("front.svg")
    """
    return draw_pareto_front(_find(store, study, "front"))


@style.styled
def draw_pareto_front(study: Study) -> Figure:
    figure, axes = style.new_figure("The front, on runs that the search never saw")
    rows, (first, second) = study.result["front"], study.result["objectives"]
    points = np.array([(row["value"], row["value_2"]) for row in rows])
    kinds = np.array(
        ["tuned", *("on the front" if row["front"] else "off it here" for row in rows[1:])]
    )
    legend = {}
    for kind, look in _FRONT.items():
        if kind in kinds:
            (legend[kind],) = axes.plot(*points[kinds == kind].T, **look)
    places, numbered = points / np.maximum(np.ptp(points, axis=0), 1e-300), [0]
    for index, row in enumerate(rows):
        if np.abs(places[numbered] - places[index]).max(axis=1).min() > _ROOM_FOR_NUMBER:
            numbered.append(index)
            at, side = (row["value"], row["value_2"]), _BELOW if row["front"] else _ABOVE
            axes.annotate(str(row["trial"]), at, textcoords="offset points", size=8, **side)
    axes.margins(0.1)
    axes.set(xlabel=_label(study, first), ylabel=_label(study, second))
    style.add_legend(figure, legend)
    return figure


def held_out(store: str | os.PathLike[str], *, study: str | None = None) -> Figure:
    """The winner and the baselines, on runs that the search never saw.

    Args:
        store: The folder that `tune` filled.
        study: The study's id, if the store has several.

    Examples:
        >>> from mabi_dist import figures
        >>> figure = figures.held_out("tuned")
        >>> figure.savefig("held-out.svg")
    """
    return draw_held_out(_find(store, study, "held_out"))


def draw_held_out(study: Study) -> Figure:
    rows = study.result["held_out"]
    fields = {study.result["objective"]: "value", "mean": "mean"}
    series = {name: [Estimate.from_row(row, key) for row in rows] for name, key in fields.items()}
    labels = [
        f"{row['policy']} (power {chance(row['power'])})" if "power" in row else row["policy"]
        for row in rows
    ]
    measured = study.metric or style.REGRET
    return draw_intervals("On runs that the search never saw", labels, series, measured)


def stress_check(store: str | os.PathLike[str], *, study: str | None = None) -> Figure:
    """The winner and the untuned policy under each stress.

    Args:
        store: The folder that `tune` filled.
        study: The study's id, if the store has several.

    Examples:
        >>> from mabi_dist import figures
        >>> figure = figures.stress_check("tuned")
        >>> figure.savefig("stress.svg")
    """
    found = _find(store, study, "stress")
    rows = found.result["stress"]
    series = {name: [Estimate.from_row(row, name) for row in rows] for name in ("tuned", "untuned")}
    labels = [row["stress"] for row in rows]
    return draw_intervals("Under stress", labels, series, _label(found, found.result["objective"]))
