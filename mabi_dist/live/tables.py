"""The state's log as tables."""

import numpy as np
import polars as pl

from mabi_dist.live.setup import Setup
from mabi_dist.live.state import Record, Records

UNIT_COLUMNS = pl.Schema(
    {
        "round": pl.Int64(),
        "id": pl.String(),
        "arm": pl.Int64(),
        "probability": pl.Float64(),
        "exposed": pl.Boolean(),
        "exposure_probability": pl.Float64(),
        "reward": pl.Float64(),
    }
)
_ROUND_COLUMNS = pl.Schema(
    {
        "round": pl.Int64(),
        "arm": pl.Int64(),
        "probability": pl.Float64(),
        "units": pl.Int64(),
        "exposed": pl.Int64(),
        "estimate": pl.Float64(),
        "assigned_at": pl.String(),
        "observed_at": pl.String(),
    }
)


def by_unit(state: Records, setup: Setup, t: int) -> pl.DataFrame:
    assigned = state.arrays(Record.ASSIGNMENT, t)
    observed = t < state.count(Record.OBSERVATION)
    rewards = (
        state.arrays(Record.OBSERVATION, t)["rewards"] if observed else [None] * len(setup.ids)
    )
    columns = {
        "round": np.full(len(setup.ids), t),
        "id": setup.ids,
        "arm": assigned["arms"],
        "probability": assigned["probabilities"][assigned["arms"]],
        "exposed": assigned["exposed"],
        "exposure_probability": assigned["exposure_probability"],
        "reward": rewards,
    }
    return pl.DataFrame(columns, schema=UNIT_COLUMNS)


def by_round(state: Records, setup: Setup) -> pl.DataFrame:
    rows = []
    observed, (low, high) = state.count(Record.OBSERVATION), setup.bounds
    for t in range(state.count(Record.ASSIGNMENT)):
        given = state.facts(Record.ASSIGNMENT, t)
        seen = state.facts(Record.OBSERVATION, t) if t < observed else {}
        estimates = seen.get("estimates")
        # Until it has a round to forecast from, `adjusted` answers 0 for every arm.
        if estimates and setup.policy.estimator == "adjusted" and not any(estimates):
            estimates = None
        for arm in range(setup.k):
            counts = (given[key][arm] for key in ("probabilities", "units", "exposed"))
            estimate = low + (high - low) * estimates[arm] if estimates else None
            rows.append((t, arm, *counts, estimate, given["at"], seen.get("at")))
    return pl.DataFrame(rows, schema=_ROUND_COLUMNS, orient="row")


def by_arm(state: Records, setup: Setup) -> pl.DataFrame:
    past = (
        by_round(state, setup)
        .group_by("arm")
        .agg(pl.col("estimate").mean(), unit_rounds=pl.col("units").sum())
    )
    now = {"arm": np.arange(setup.k), "probability": state.arrays(Record.MEMORY)["probabilities"]}
    arms = pl.DataFrame(now).join(past, on="arm", how="left").sort("arm")
    return arms.with_columns(pl.col("unit_rounds").fill_null(0))
