"""The values that describe a live experiment so far, read while its state is open."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from mabi_dist.analysis.terms import Terms
from mabi_dist.errors import InputError
from mabi_dist.kernels.arrays import Floats
from mabi_dist.live import verdict
from mabi_dist.live.question import Question, why_no_wider_ball
from mabi_dist.live.replay import Replay
from mabi_dist.live.setup import Setup
from mabi_dist.live.state import Record
from mabi_dist.live.wider_ball import widest_ball
from mabi_dist.model.geometry.layout import Layout

_WIDER = 3
"""So many balls or burn-ins are tried beside the planned one."""


class Assignment(NamedTuple):
    """The units' arms in one round."""

    round: int
    layout: Layout
    arms: np.ndarray
    sizes: Floats | None  # what the same units earned in the last observed round, if there is one
    observed: int  # that round


def live_terms(setup: Setup) -> Terms:
    terms = Terms.of(setup.sources | {"arms": setup.arms})
    step = setup.calendar.step if setup.calendar else None
    return replace(terms, round_length=step, reward=setup.reward_name)


def lift_history(replay: Replay, alpha: float | None = None) -> pl.DataFrame:
    """Each arm's verdict after each period, from the first period that counts for it."""
    return verdict.by_period(replay, alpha).filter(pl.col("periods") > 0)


def lift_by_assumption(replay: Replay, key: str) -> pl.DataFrame:
    """Each arm's latest estimate at each `value` of "r" or "burn_in", from the planned one up."""
    setup, rows = replay.setup, []
    planned, *wider = _radii(setup) if key == "r" else _burn_ins(setup)
    questions = {planned: Question()}
    for value in wider:
        with suppress(InputError):  # A ball may be too wide for so many units.
            questions[value] = Question.checked(setup, **{key: value})
    for value, question in questions.items():
        estimates, _ = verdict.last_look(replay, setup.alpha, question)
        rows += [{"value": float(value)} | each._asdict() for each in estimates]
    return pl.DataFrame(rows, infer_schema_length=None)


def has_moved(readings: pl.DataFrame) -> bool:
    """Whether some wider interval of `lift_by_assumption` leaves out the planned estimate."""
    value, low, high = (
        pl.coalesce(f"lift{end}", f"effect{end}").cast(pl.Float64) for end in ("", "_lo", "_hi")
    )
    planned = value.first().over("arm")
    return readings.select(((planned < low) | (planned > high)).any()).item()


def _radii(setup: Setup) -> list[Any]:
    design, layout = setup.policy.clustering, setup.units.layout
    if why_no_wider_ball(setup):
        return [0.0]
    if layout.whole_lengths:
        return [max(math.ceil(design.radius), 1) + more for more in range(_WIDER + 1)]
    step = max(design.radius / 2, layout.typical_distance())
    widest = min(design.radius + _WIDER * step, widest_ball(design))
    return np.linspace(design.radius, widest, _WIDER + 1).tolist()


def _burn_ins(setup: Setup) -> list[Any]:
    planned, longest = setup.policy.burn_in, setup.policy.hold - 1
    return np.unique(np.linspace(planned, longest, _WIDER + 1).round().astype(int)).tolist()


def last_assignment(replay: Replay) -> Assignment | None:
    """The last round that was assigned, or None before the first."""
    events, setup = replay.events, replay.setup
    if (assigned := events.records.last(Record.ASSIGNMENT)) < 0:
        return None
    period, observed = setup.period_of(assigned), events.records.last(Record.OBSERVATION)
    units = events.units(period)
    are_same = observed >= 0 and events.units(setup.period_of(observed)).number == units.number
    sizes = np.abs(events.rewards(observed)) if are_same else None
    return Assignment(assigned, units.layout, events.allocation(period).arms, sizes, observed)
