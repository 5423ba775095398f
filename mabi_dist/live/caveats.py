"""Why an experiment's intervals may miss more often than they promise."""

import numpy as np

from mabi_dist.live.replay import Replay
from mabi_dist.live.setup import Setup
from mabi_dist.live.state import Record
from mabi_dist.model.verdict.adequacy import is_dominant
from mabi_dist.model.verdict.boundaries import MOST_UNTRIED
from mabi_dist.model.verdict.intervals import PERIODS, UNTRIED
from mabi_dist.text import count, option, percent, quoted


def find_caveats(replay: Replay) -> list[str]:
    """What the scenario showed at the start, and what the log shows."""
    return [*replay.setup.caveats, *filter(None, [_dominant_cluster(replay)])]


def describe_rate(setup: Setup) -> str | None:
    """What the lift means if the reward seems to be a rate, and how to get the pooled rate's."""
    if not (setup.history and setup.history.is_rate):
        return None
    if setup.history.pooled:
        how = f"ask the verdict for {option('metric', setup.history.pooled)}"
    else:
        how = (
            "start with its two totals under `also` in the history, and ask the verdict for their "
            f"ratio, as in {option('metric', 'orders/visits')}"
        )
    return (
        f"{quoted(setup.reward_name)} seems to be a rate or a mean. Such rewards are added up, so "
        "units count equally, small or large, and the lift may even have another sign than "
        f"that of the pooled rate. For the pooled rate, {how}."
    )


def describe_untried(replay: Replay, arm: int, has_interval: bool) -> str | None:
    """What it means for the interval that large units have not had the arm, if that is so."""
    setup, evidence = replay.setup, replay.through().evidence
    if not (evidence.sums[arm, PERIODS] and evidence.sums[arm, UNTRIED] > MOST_UNTRIED):
        return None
    last = replay.records.last(Record.CHECKPOINT)
    units, memory = replay.run(last).units, replay.memory(last)
    sizes = abs(memory.recent.means[0, units.slots])
    untried = sizes * (1 - memory.tried[arm, units.slots])
    if not untried.any():
        return None
    largest = untried.argmax()
    share = percent(sizes[largest] / sizes.sum(), 2)
    fact = (
        f"The largest unit without evidence on {setup.name_arm(arm)} is "
        f"{quoted(units.ids[largest])}, with {share} of the total"
    )
    if has_interval:
        return f"{fact}. The interval assumes that such units respond like the others."
    if evidence.period + 1 - setup.schedule.first < setup.schedule.looks:
        return f"{fact}. An early interval has to wait until the large units have had the arm."
    return None


def _dominant_cluster(replay: Replay) -> str | None:
    setup, last = replay.setup, replay.records.last(Record.CHECKPOINT)
    counted = replay.through().evidence.sums[1:, PERIODS].min()
    periods = max(setup.schedule.looks, int(counted))
    draws = periods * min(setup.policy.split(setup.k))
    if last < 0 or not is_dominant(1, draws):  # With enough draws, no share is too large.
        return None
    run = replay.run(last)
    sizes = abs(replay.memory(last).recent.means[0, run.units.slots])
    # Where clusters are drawn anew, a region is the part that always stays together.
    regions = run.geometry.region_of_unit
    totals = np.bincount(regions, sizes)
    if np.ptp(regions) == 0 or not (
        totals.any() and is_dominant(totals.max() / totals.sum(), draws)
    ):
        return None
    largest = run.units.ids[np.where(regions == totals.argmax(), sizes, -1).argmax()]
    return (
        f"In the log, the cluster of {quoted(largest)} has {totals.max() / totals.sum():.0%} of "
        f"the total, and the verdict has only {count(periods, 'period')}. If that cluster responds "
        "unlike the rest, the intervals miss more often than they promise. A new test can leave "
        "it out with `exclude`, or draw the arms more often."
    )
