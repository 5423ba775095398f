"""Jobs of one shape, stacked into arrays, so that thousands of small ones cost few NumPy calls."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

import numpy as np

_MOST_INSTANCES = 1 << 14  # An instance takes about 2 kB while it is averaged.
_MOST_RUNS = 1 << 16  # Copying a larger job into a stack would cost more than it saves.


def alike(
    jobs: Sequence[int], arrays: Sequence[np.ndarray], totals: Sequence[int]
) -> list[np.ndarray]:
    """The places of [instances, seeds] arrays, in stacks of [a job's arrays, jobs of one shape].

    `jobs` gives each array's job, and `totals` each job's runs. A job stands alone if it is large,
    or has more runs than are here.
    """
    stacks, instances = defaultdict(list), 0
    for job, own in groupby(range(len(jobs)), jobs.__getitem__):
        places = list(own)
        shapes = tuple(arrays[place].shape for place in places)
        joins = sum(arrays[place].size for place in places) == totals[job] <= _MOST_RUNS
        stacks[(shapes, instances // _MOST_INSTANCES) if joins else job].append(places)
        instances += sum(len(arrays[place]) for place in places)
    return [np.transpose(places) for places in stacks.values()]


def stack(arrays: Sequence[np.ndarray], places: np.ndarray) -> np.ndarray:
    """The arrays at these places, along a new first axis. A single one is not copied."""
    chosen = [arrays[place] for place in places.tolist()]
    return chosen[0][None] if len(chosen) == 1 else np.array(chosen)
