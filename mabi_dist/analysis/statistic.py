"""The one place that decides which statistic of regret ranks stored policies.

`tune` and `precision` take theirs from the spec, where the default is `q95`.
"""

from collections.abc import Iterable, Mapping
from typing import Any

Summary = Mapping[str, Any]

PER_INSTANCE, POOLED_TAIL = "q95", "pooled_q95"
ENOUGH_INSTANCES = 100  # Five of them then lie in the tail.


def ranking_statistic(rows: Iterable[Summary]) -> str:
    """The regret that one run in twenty exceeds, as the user of these summaries means that.

    The instances of a user's own data stand for what they do not know, such as the lift. Those of
    the other families are separate problems, and the paper takes each by itself.
    """
    return POOLED_TAIL if any(map(_is_pooled, rows)) else PER_INSTANCE


def too_few_instances(rows: Iterable[Summary]) -> int | None:
    """The fewest instances behind a pooled quantile, if they are too few to trust it."""
    least = min((row["instances"] for row in rows if _is_pooled(row)), default=ENOUGH_INSTANCES)
    return least if least < ENOUGH_INSTANCES else None


def _is_pooled(row: Summary) -> bool:
    return row["family"] == "data" and row["instances"] > 1
