"""Turns running totals into what each round earned."""

from dataclasses import replace

import numpy as np
import polars as pl

from mabi_dist.data.dates.rounds import Rounds
from mabi_dist.data.messages import excerpt
from mabi_dist.data.numbers import parse_numbers
from mabi_dist.data.sources import HistorySource
from mabi_dist.data.table import Table
from mabi_dist.text import count


def carry_in(
    table: Table,
    source: HistorySource,
    earlier: pl.DataFrame,
    counts: np.ndarray,
    present: np.ndarray,
) -> None:
    """Gives a unit without a count in the first round its last one from before `start`."""
    earlier = earlier.filter(~present[earlier["unit"].to_numpy()])
    if earlier.is_empty():
        return
    # With the other rows, which may be the ones that settle the decimal mark.
    together = replace(table, notes=[], rows=pl.concat([earlier.drop("seconds"), table.rows]))
    (value,) = parse_numbers(together, ["value"], source.decimal)
    last = (
        earlier.select("unit", "seconds", value=value[: earlier.height])
        .drop_nans("value")
        .sort("seconds", "value")
        .unique("unit", keep="last")
    )
    counts[last["unit"].to_numpy()] = last["value"].to_numpy()


def increments(
    table: Table,
    source: HistorySource,
    counts: np.ndarray,
    present: np.ndarray,
    ids: list[str],
    rounds: Rounds,
) -> np.ndarray:
    if len(counts) < 2:
        raise table.error("a cumulative history loses its first round, and this one has no other.")
    for t in np.flatnonzero(~present[1:].all(axis=1)) + 1:
        np.copyto(counts[t], counts[t - 1], where=~present[t])
    values = np.diff(counts, axis=0)
    if (falls := values < 0).any():
        t, u = np.unravel_index(values.argmin(), values.shape)
        outcome = "They count as zero."
        if np.count_nonzero(falls) > max(3, np.count_nonzero(values) / 3):
            # Counting the falls as zero would hide that these are no running totals.
            outcome = "That is too often for running totals: check that `cumulative` is right."
        elif source.falling == "keep":
            outcome = "They stay as negative rewards; `falling: zero` counts them as zero."
        table.add_note(
            f"the cumulative count falls {count(falls.sum(), 'time')}, most for "
            f"{excerpt(ids[u])} in round {rounds.starts[t + 1]} "
            f"(from {counts[t, u]:.12g} to {counts[t + 1, u]:.12g}). {outcome}"
        )
        if source.falling == "zero":
            values[falls] = 0
    return values
