"""The best plain split, which shows how much of a gain needs no learning."""

from collections.abc import Iterator
from contextlib import suppress

from mabi_dist.errors import InputError
from mabi_dist.job_columns import Phase
from mabi_dist.sweep.driver.evaluator import Evaluator
from mabi_dist.tuning.config import Config
from mabi_dist.tuning.holdout import Entry
from mabi_dist.tuning.journal import point_of
from mabi_dist.tuning.search import Search
from mabi_dist.tuning.spaces.baselines import unit_policy
from mabi_dist.tuning.validation import confirm


def _rivals(config: Config, splits: Search, main: Search) -> Iterator[Entry]:
    """The plain splits that a search may have missed: on the winner's design, and on `unit`."""
    space = splits.space
    if point := point_of(main.winner):
        yield space.policy(space.nearest_to_untuned(point), "uniform as the winner")
    searched = space.jobs(point_of(splits.winner), "searched")
    policy = unit_policy(searched, "uniform by unit", config.requirement is not None)
    with suppress(InputError):  # So many clusters may be past a limit.
        for job in config.untuned:
            job.with_policy(policy)
        yield policy


def best_plain_split(config: Config, evaluator: Evaluator, splits: Search, main: Search) -> Entry:
    """The winner of the plain splits' own search, unless a rival does better on the same runs."""
    best, lowest = splits.policy(splits.winner, ""), splits.winner.values[0]
    required = config.requirement
    for policy in _rivals(config, splits, main):
        jobs = [job.with_policy(policy) for job in config.untuned]
        (outcomes,) = evaluator.evaluate(config.tagged(jobs, Phase.SEARCH))
        if (value := config.objective.value(config.values(outcomes))) < lowest and (
            not required or required.accepts(confirm(config, evaluator, policy))
        ):
            best, lowest = policy, value
    return best | {"name": "tuned uniform"}
