"""Figures of a live experiment."""

import os
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from mabi_dist.analysis.live import Assignment, last_assignment, lift_history, live_terms
from mabi_dist.errors import InputError
from mabi_dist.figures import style
from mabi_dist.figures.palette import BLUE, FAINT, GREEN, INK, ORANGE, PINK, RED, SKY, Look
from mabi_dist.figures.places import draw_segments, find_places
from mabi_dist.figures.text import fit
from mabi_dist.live import tables
from mabi_dist.live.replay import open_replay
from mabi_dist.live.setup import Setup

_ARM_COLOURS = ("#98a2b3", BLUE, RED, GREEN, PINK, ORANGE, SKY)
_LINE: Look = {"color": INK, "linewidth": 0.8}


def _colour(arm: int) -> str:
    return _ARM_COLOURS[arm % len(_ARM_COLOURS)]


def lift_over_time(state: str | os.PathLike[str], *, alpha: float | None = None) -> Figure:
    """Each arm's lift over arm 0 with its interval, after each period of the corrected log.

    Args:
        state: The file of a live experiment.
        alpha: The chance that any interval ever misses. The default is the experiment's.

    Examples:
        >>> from mabi_dist import figures
        >>> experiment = mabi_dist.Experiment.create("sweeps/live.yaml", "trial.mabi")
        >>> for _ in range(3):
        ...     _ = experiment.observe(experiment.assign().with_columns(reward=0.5))
        >>> figures.lift_over_time("trial.mabi").savefig("lift-over-time.svg")
    """
    with open_replay(Path(state)) as replay:
        setup, history = replay.setup, lift_history(replay, alpha)
    if history.is_empty():
        raise InputError(f"No period of {state} counts yet, so there is no lift to draw.")
    return draw_lift_over_time(setup, history, alpha or setup.alpha)


@style.styled
def draw_lift_over_time(setup: Setup, history: pl.DataFrame, alpha: float) -> Figure:
    name = _lift_or_effect(history)
    lower = " (lower is better)" if setup.better == "lower" else ""
    figure, axes = style.new_figure(f"The {name} after each period{lower}")
    curves = {
        arm: own.select("rounds", f"^{name}.*$").to_numpy().astype(float).T
        for (arm,), own in history.group_by("arm", maintain_order=True)
    }
    views = np.array([_view(curve[1], curve[2:]) for curve in curves.values()])
    bottom, top = views.min(), views.max()
    legend: dict[str, Artist] = {}
    for arm, (x, value, low, high) in curves.items():
        band = axes.fill_between(x, low, high, color=_colour(arm), alpha=0.18, linewidth=0)
        # A band has no width at a single look, such as that of fixed groups.
        axes.vlines(x[-1], low[-1], high[-1], color=_colour(arm), alpha=0.4, linewidth=3)
        marker = "o" if len(x) <= 40 else None
        (line,) = axes.plot(x, value, color=_colour(arm), marker=marker, markersize=3)
        legend[setup.name_arm(arm)] = line
    if history[f"{name}_lo"].is_not_null().any():
        legend[f"{100 * (1 - alpha):.10g}% interval"] = band
    axes.axhline(0, **_LINE)
    for rounds in history["decided_at"].drop_nulls().unique().sort():
        legend["verdict"] = axes.axvline(rounds, linestyle="--", **_LINE)
    axes.set(xlabel="rounds played", xlim=(0, 1.03 * history["rounds"][-1]))
    axes.set(ylabel=f"{name} over {fit(setup.name_arm(0), 28, 1)}", ylim=(bottom, top))
    _round_ticks(axes, setup)
    if name == "lift":
        style.percent_ticks(axes.yaxis)
    style.add_legend(figure, legend)
    return figure


def _lift_or_effect(rows: pl.DataFrame) -> str:
    """Where rewards are not mostly above 0 there is only an effect. The last estimate tells."""
    estimated = rows.filter(pl.col("lift").is_not_null() | pl.col("effect").is_not_null())
    return "effect" if estimated["lift"].tail(1).null_count() else "lift"


def _round_ticks(axes: Axes, setup: Setup) -> None:
    """Marks whole rounds along x: by their first moments, if they have dates."""
    if calendar := setup.calendar:
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 7, 10]))
        axes.xaxis.set_major_formatter(lambda t, _: calendar.label(round(t)).replace(" ", "\n"))
        axes.set_xlabel("date")
    style.whole_ticks(axes.xaxis)


def _view(values: np.ndarray, ends: np.ndarray) -> tuple[float, float]:
    """Limits that hold 0 and the later intervals. The first are so wide as to flatten the rest."""
    later = ends[:, np.isfinite(ends).all(axis=0)]
    later = later[:, later[1] - later[0] <= 4 * np.min(later[1] - later[0], initial=np.inf)]
    shown = np.concatenate([[0], values[np.isfinite(values)], later.ravel()])
    margin = 0.08 * np.ptp(shown) or 0.01
    return shown.min() - margin, shown.max() + margin


@style.styled
def draw_lift_along(setup: Setup, readings: pl.DataFrame, key: str) -> Figure:
    name, unit = _lift_or_effect(readings), live_terms(setup).length_unit
    what = "a wider ball" if key == "r" else "a longer burn-in"
    figure, axes = style.new_figure(f"The {name} under {what}")
    values = readings["value"].unique().sort().to_numpy()
    room = float(np.diff(values).min()) if len(values) > 1 else 1.0
    legend: dict[str, Artist] = {}
    for (arm,), own in readings.group_by("arm", maintain_order=True):
        x, value, low, high = own.select("value", f"^{name}.*$").cast(pl.Float64).to_numpy().T
        x = x + 0.3 * room * (arm / setup.k - 0.5)  # so that the arms' bars stand apart
        axes.vlines(x, low, high, color=_colour(arm), alpha=0.4, linewidth=3)
        (legend[setup.name_arm(arm)],) = axes.plot(x, value, color=_colour(arm), marker="o")
        if (unbounded := np.isfinite(value) & np.isnan(low)).any():
            look: Look = {"color": _colour(arm), "markerfacecolor": "white"}
            (legend["no interval"],) = axes.plot(x[unbounded], value[unbounded], "o", **look)
    axes.axhline(0, **_LINE)
    labels = [f"{values[0]:.3g} (planned)", *(f"{value:.3g}" for value in values[1:])]
    axes.set_xticks(values, labels)
    axes.set(xlim=(values[0] - room / 2, values[-1] + room / 2))
    axes.set(xlabel="burn-in, in rounds" if key != "r" else f"r, in {unit}" if unit else "r")
    axes.set(ylabel=f"{name} over {fit(setup.name_arm(0), 28, 1)}")
    if name == "lift":
        style.percent_ticks(axes.yaxis)
    style.add_legend(figure, legend)
    return figure


def arm_shares(state: str | os.PathLike[str]) -> Figure:
    """The chance with which each arm was drawn, round by round.

    Args:
        state: The file of a live experiment.

    Examples:
        >>> from mabi_dist import figures
        >>> experiment = mabi_dist.Experiment.create("sweeps/live.yaml", "trial.mabi")
        >>> arms = experiment.assign()
        >>> figures.arm_shares("trial.mabi").savefig("arm-shares.svg")
    """
    with open_replay(Path(state)) as replay:
        setup, rounds = replay.setup, tables.by_round(replay)
    if rounds.is_empty():
        raise InputError(f"No round of {state} is assigned yet.")
    return draw_arm_shares(setup, rounds)


@style.styled
def draw_arm_shares(setup: Setup, rounds: pl.DataFrame) -> Figure:
    figure, axes = style.new_figure("The arms' shares")
    starts, shares = rounds["round"].to_numpy()[:: setup.k], rounds["probability"].to_numpy()
    x = np.column_stack([starts, starts + 1]).ravel()
    tops = shares.reshape(-1, setup.k).cumsum(axis=1).repeat(2, axis=0).T
    # A round that was never assigned is left blank.
    gaps = np.flatnonzero(np.diff(starts) > 1).repeat(2) * 2 + 2
    x = np.insert(x, gaps, x[gaps - np.resize([1, 0], len(gaps))])
    tops = np.insert(tops, gaps, 0, axis=1)
    legend: dict[str, Artist] = {}
    for arm, (low, high) in enumerate(zip([np.zeros(len(x)), *tops], tops, strict=False)):
        area = axes.fill_between(x, low, high, color=_colour(arm), alpha=0.85, linewidth=0)
        legend[setup.name_arm(arm)] = area
    axes.set(xlabel="round", xlim=(0, x[-1]), ylabel="chance of each arm", ylim=(0, 1))
    axes.grid(False)
    _round_ticks(axes, setup)
    style.percent_ticks(axes.yaxis)
    style.add_legend(figure, legend)
    return figure


def arm_map(state: str | os.PathLike[str]) -> Figure:
    """A map of the units' arms in the last round that was assigned.

    Args:
        state: The file of a live experiment.

    Examples:
        >>> from mabi_dist import figures
        >>> experiment = mabi_dist.Experiment.create("sweeps/live.yaml", "trial.mabi")
        >>> arms = experiment.assign()
        >>> figures.arm_map("trial.mabi").savefig("arm-map.svg")
    """
    with open_replay(Path(state)) as replay:
        setup, assignment = replay.setup, last_assignment(replay)
    if assignment is None:
        raise InputError(f"No round of {state} is assigned yet.")
    return draw_arm_map(setup, assignment)


@style.styled
def draw_arm_map(setup: Setup, assignment: Assignment) -> Figure:
    figure, axes = style.new_figure(f"The arms of {setup.name_round(assignment.round)}", 2.8)
    arms, places = assignment.arms, find_places(assignment.layout, assignment.sizes)
    colours = np.array([_colour(arm) for arm in range(setup.k)])
    places.draw(axes, colours[arms[places.units]], live_terms(setup))
    draw_segments(axes, places.xy[places.links], FAINT, 0.5)
    legend = {
        f"{setup.name_arm(arm)}: {units:,} of {len(arms):,} units": Patch(facecolor=_colour(arm))
        for arm, units in enumerate(np.bincount(arms, minlength=setup.k))
    }
    style.add_legend(figure, legend)
    return figure
