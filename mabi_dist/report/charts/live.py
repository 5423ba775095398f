"""Figures of a live experiment."""

import numpy as np
import polars as pl

from mabi_dist.live import tables, verdict
from mabi_dist.live.replay import Replay
from mabi_dist.live.setup import Setup
from mabi_dist.live.state import Record
from mabi_dist.model.verdict.intervals import LEAST_SHARE
from mabi_dist.report.charts.places import find_places
from mabi_dist.report.drawing import style
from mabi_dist.report.drawing.plot import Curve, Panel, Plot, Ribbon, Scale, Strokes, swatch
from mabi_dist.report.words import Vocabulary

_ARM_COLOURS = ("#98a2b3", style.BLUE, style.RED, style.GREEN, style.PINK, "#E69F00", "#56B4E9")
_LINE: style.Look = {"colour": style.INK, "width": 0.8}


def vocabulary(setup: Setup) -> Vocabulary:
    return Vocabulary.of(setup.sources | {"arms": setup.arms})


def _colour(arm: int) -> str:
    return _ARM_COLOURS[arm % len(_ARM_COLOURS)]


def _view(values: np.ndarray, ends: np.ndarray) -> tuple[float, float]:
    """Holds 0 and the later intervals. The first ones are so wide that they would flatten all."""
    later = ends[:, np.isfinite(ends).all(axis=0)]
    later = later[:, later[1] - later[0] <= 4 * np.min(later[1] - later[0], initial=np.inf)]
    shown = np.concatenate([[0], values[np.isfinite(values)], later.ravel()])
    margin = 0.08 * np.ptp(shown) or 0.01
    return shown.min() - margin, shown.max() + margin


def lift_over_time(lessons: Replay, alpha: float | None = None) -> Plot | None:
    """None until a period counts."""
    setup, looks = lessons.logbook.setup, verdict.by_period(lessons, alpha)
    looks = looks.filter(pl.col("periods") > 0)
    if looks.is_empty():
        return None
    # A lift is a share of what arm 0 earns, and there is none where that is not above 0.
    name = "effect" if looks["lift"].null_count() else "lift"
    label = f"{name} over {style.fit(setup.name_arm(0), 28, 1)}"
    across = Scale("rounds played", limits=(0, 1.03 * looks["rounds"][-1]), whole=True)
    panel = Panel(across, Scale(label, percent=name == "lift"))
    plot, views = Plot(f"The {name} after each period", [panel]), list[float]()
    bands: list[Ribbon] = []
    for (arm,), own in looks.group_by("arm", maintain_order=True):
        x, value, low, high = own.select("rounds", f"^{name}.*$").to_numpy().astype(float).T
        views += _view(value, np.array([low, high]))
        bands.append(panel.add(Ribbon(x, low, high, _colour(arm), 0.18)))
        dots: style.Look = {"marker": "o", "size": 3.0} if len(x) <= 40 else {}
        line = panel.add(Curve(x, value, _colour(arm), tip=setup.name_arm(arm), **dots))
        plot.legend.append((line, setup.name_arm(arm)))
    plot.legend.append((bands[0], f"{100 * (1 - (alpha or setup.alpha)):.10g}% interval"))
    panel.y.limits = min(views), max(views)
    for band in bands:  # An unbounded interval fills the panel.
        band.low = np.nan_to_num(band.low, nan=min(views))
        band.high = np.nan_to_num(band.high, nan=max(views))
    panel.add(Curve(across.limits, [0, 0], **_LINE))
    for number, decided in enumerate(looks["decided_at"].drop_nulls().unique().sort()):
        mark = panel.add(Curve([decided] * 2, panel.y.limits, dashes="--", **_LINE))
        plot.legend += [] if number else [(mark, "verdict")]
    return plot


def arm_shares(lessons: Replay) -> Plot | None:
    """None until a round is assigned."""
    setup, rounds = lessons.logbook.setup, tables.by_round(lessons)
    if rounds.is_empty():
        return None
    starts, shares = rounds["round"].to_numpy()[:: setup.k], rounds["probability"].to_numpy()
    x = np.column_stack([starts, starts + 1]).ravel()
    tops = shares.reshape(-1, setup.k).cumsum(axis=1).repeat(2, axis=0).T
    # A round that was never assigned is left blank.
    gaps = np.flatnonzero(np.diff(starts) > 1).repeat(2) * 2 + 2
    x = np.insert(x, gaps, x[gaps - np.resize([1, 0], len(gaps))])
    tops = np.insert(tops, gaps, 0, axis=1)
    across = Scale("round", limits=(0, x[-1]), whole=True)
    panel = Panel(across, Scale("chance of each arm", limits=(0, 1), percent=True), grid=False)
    plot = Plot("The arms' shares", [panel])
    for arm, (low, high) in enumerate(zip([0 * x, *tops], tops, strict=False)):
        plot.legend.append(
            (panel.add(Ribbon(x, low, high, _colour(arm), 0.85)), setup.name_arm(arm))
        )
    if setup.k == 2 and setup.policy.learner != "uniform":
        for level in (LEAST_SHARE / 2, 1 - LEAST_SHARE / 2):
            limit = panel.add(Curve(across.limits, [level] * 2, dashes=":", **_LINE))
        plot.legend.append((limit, "past this, an arm is starved"))
    return plot


def arm_map(lessons: Replay) -> tuple[Plot, str] | None:
    """The arms of the last round that was assigned, and a caption. None before the first."""
    logbook, setup = lessons.logbook, lessons.logbook.setup
    if (today := logbook.records.last(Record.ASSIGNMENT)) < 0:
        return None
    roster, arms = logbook.roster(period := setup.period_of(today)), logbook.allocation(period).arms
    seen = logbook.records.last(Record.OBSERVATION)
    is_sized = seen >= 0 and logbook.roster(setup.period_of(seen)).number == roster.number
    places = find_places(roster.layout, np.abs(logbook.rewards(seen)) if is_sized else None)
    panel = places.panel(vocabulary(setup))
    if len(places.links):
        panel.add(Strokes(places.xy[places.links], style.FAINT, 0.5))
    panel.add(places.bubbles(np.array(list(map(_colour, range(setup.k))))[arms[places.units]]))
    legend = [
        (swatch(_colour(arm)), f"{setup.name_arm(arm)}: {units:,} of {len(arms):,} units")
        for arm, units in enumerate(np.bincount(arms, minlength=setup.k))
    ]
    remarks = ["Each unit's arm in the last round that was assigned", *places.remarks]
    remarks += [f"A dot's area shows what it earned in round {seen:,}"] * is_sized
    return Plot(f"The arms of round {today:,}", [panel], [*legend], 220), ". ".join(remarks) + "."
