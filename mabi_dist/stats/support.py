"""Warns of a quantile that lies further out than its runs reach."""

import logging
from collections.abc import Iterable

from mabi_dist.stats.names import Statistic, statistic_names
from mabi_dist.text import count, for_caller

log = logging.getLogger(__name__)

_LEAST_BEYOND = 5
"""With fewer runs beyond it, a quantile is little more than the largest run."""


def warn_of_far_quantiles(names: Iterable[str], seeds: int) -> None:
    """Of these columns, those that a user asked for. `seeds` are the fewest of any instance."""
    for name in dict.fromkeys(names):
        found = Statistic.parse(name)
        if not found or found.pooled or name in statistic_names() or found.level < 0.5:
            continue
        if seeds * found.tail < _LEAST_BEYOND:
            level = f"{float(found.tail):g}"
            call = for_caller(
                command_line=f"`mabi tail SPEC --store DIR --level {level}`",
                python=f"`tail(spec, store, levels=[{level}])`, like `mabi tail`,",
            )
            log.warning(
                "%s",
                f"{name} is little more than the largest of {count(seeds, 'run')}, and is "
                f"probably too low. It needs {int(_LEAST_BEYOND / found.tail):,} seeds or more. "
                f"{call} measures so far a tail with far fewer.",
            )
