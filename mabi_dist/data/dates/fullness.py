"""How full a history's rounds are, so that a later round can be seen to be partly there."""

from typing import NamedTuple, Self

import numpy as np
import polars as pl

from mabi_dist.data.dates.rounds import Rounds

_RARE = 0.05
"""The share of the rounds that may be emptier than an ordinary one, as on a holiday."""
_ROOM = 1.5
"""Where rounds vary at random, this puts the limit nearly four standard deviations down."""
_REGULAR = 0.9
"""Where this share of the unit-rounds have the most rows, no unit should have more."""


class Fullness(NamedTuple):
    least_rows: float  # in a round, for each unit that has any
    least_span: float  # in seconds, from a round's first row to its last
    most_rows: int | None  # of one unit in a round, unless their number varies freely

    @classmethod
    def of(cls, rounds: Rounds, cell: np.ndarray, present: np.ndarray) -> Self:
        """`cell` is each row's index into `present`, which is [rounds, N]."""
        if np.count_nonzero(present) == len(cell):
            return cls(1.0, 0.0, 1)
        rows = np.bincount(cell, minlength=present.size).reshape(present.shape)
        times = pl.DataFrame({"round": rounds.of_row, "time": rounds.time}).group_by("round")
        spans = times.agg(pl.max("time") - pl.min("time")).sort("round")["time"].to_numpy()
        used = present.any(axis=1)
        is_regular = np.mean(rows[present] >= 0.9 * rows.max()) >= _REGULAR
        return cls(
            _least_ordinary(rows.sum(axis=1)[used] / present.sum(axis=1)[used]),
            _least_ordinary(spans),
            int(rows.max()) if is_regular else None,
        )


def _least_ordinary(by_round: np.ndarray) -> float:
    """A lower limit, with as much room as the rounds vary. The two at the ends may be cut off."""
    inner = by_round[1:-1] if len(by_round) > 2 else by_round
    low, middle = np.quantile(inner, [_RARE, 0.5], method="lower")
    return float(low - _ROOM * (middle - low))
