"""A spec's `checkpoints`: the counts of rounds after which the regret so far is kept."""

from collections.abc import Collection
from dataclasses import replace

from mabi_dist.spec.ranges import Ranges
from mabi_dist.spec.section import Section

MOST_CHECKPOINTS = 1000
_KEY = "checkpoints"


def read_checkpoints(root: Section, horizons: Collection[int]) -> dict[int, tuple[int, ...]]:
    """The checkpoints of a scenario of each of these lengths, in rising order."""
    given = Ranges().expanded(replace(root, values={_KEY: root.get(_KEY, [])})).get(_KEY)
    if not isinstance(given, list):
        number = root.count(_KEY, MOST_CHECKPOINTS)
        return {T: _evenly_spaced(number, T) for T in horizons}
    rounds = sorted({replace(root, values={_KEY: each}).whole(_KEY) for each in given})
    if len(rounds) > MOST_CHECKPOINTS:
        raise root.error(_KEY, f"{len(rounds):,} are past the limit of {MOST_CHECKPOINTS:,}")
    for played in rounds:
        if not 1 <= played <= max(horizons):
            cause = f"counts the rounds played, from 1 to T = {max(horizons):,}, and not {played:,}"
            raise root.error(_KEY, cause)
    return {T: tuple(played for played in rounds if played <= T) for T in horizons}


def _evenly_spaced(number: int, T: int) -> tuple[int, ...]:
    """So many counts of rounds that end at T, or all of them if there are fewer."""
    return tuple(sorted({-(-index * T // number) for index in range(1, number + 1)}))
