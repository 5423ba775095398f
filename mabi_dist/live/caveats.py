"""Why an experiment's intervals may miss more often than they promise."""

import numpy as np

from mabi_dist.live.replay import Replay
from mabi_dist.live.state import Record
from mabi_dist.model.verdict.adequacy import DOMINANT_SHARE, LEAST_DRAWS
from mabi_dist.model.verdict.intervals import PERIODS
from mabi_dist.text import count, quoted


def find_caveats(replay: Replay) -> list[str]:
    """What the scenario showed at the start, and what the log shows where that may not say it."""
    stored = replay.setup.caveats
    if stored and replay.upgrade is None:
        return stored
    return [*stored, *filter(None, [_dominant_cluster(replay)])]


def _dominant_cluster(replay: Replay) -> str | None:
    setup, last = replay.setup, replay.records.last(Record.CHECKPOINT)
    counted = replay.through().evidence.sums[1:, PERIODS].min()
    periods = max(setup.schedule.looks, int(counted))
    if last < 0 or periods * min(setup.policy.split(setup.k)) >= LEAST_DRAWS:
        return None
    run = replay.run(last)
    sizes = abs(replay.memory(last).recent.means[0, run.units.slots])
    # Where clusters are drawn anew, a region is the part that always stays together.
    regions = run.geometry.region_of_unit
    totals = np.bincount(regions, sizes)
    if np.ptp(regions) == 0 or totals.max() <= (DOMINANT_SHARE + 1e-9) * totals.sum():
        return None
    largest = run.units.ids[np.where(regions == totals.argmax(), sizes, -1).argmax()]
    return (
        f"In the log, the cluster of {quoted(largest)} has {totals.max() / totals.sum():.0%} of "
        f"the total, and the verdict has only {count(periods, 'period')}. If that cluster responds "
        "unlike the rest, the intervals miss more often than they promise. A new test can leave "
        "it out with `exclude`, or draw the arms more often."
    )
