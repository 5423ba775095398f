"""The values that describe a live experiment so far, read while its state is open."""

from typing import NamedTuple

import numpy as np
import polars as pl

from mabi_dist.analysis.terms import Terms
from mabi_dist.kernels.arrays import Floats
from mabi_dist.live import verdict
from mabi_dist.live.replay import Replay
from mabi_dist.live.setup import Setup
from mabi_dist.live.state import Record
from mabi_dist.model.geometry.layout import Layout


class Assignment(NamedTuple):
    """The units' arms in one round."""

    round: int
    layout: Layout
    arms: np.ndarray
    sizes: Floats | None  # what the same units earned in the last observed round, if there is one
    observed: int  # that round


def live_terms(setup: Setup) -> Terms:
    return Terms.of(setup.sources | {"arms": setup.arms})


def lift_history(replay: Replay, alpha: float | None = None) -> pl.DataFrame:
    """Each arm's verdict after each period, from the first period that counts for it."""
    return verdict.by_period(replay, alpha).filter(pl.col("periods") > 0)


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
