"""The lines that say how far a study has come."""

import logging
import time
from collections.abc import Callable

from mabi_dist.store.studies import objective_name
from mabi_dist.sweep.driver.driver import Progress
from mabi_dist.tuning.search import Search

log = logging.getLogger(__name__)

_LEAST_SECONDS, _MOST_SECONDS = 3.0, 60.0


def describe_searches(first: Search, *baselines: Search) -> str:
    config, text = first.config, f"{len(first.finished)}/{first.wanted} trials"
    if first.title:
        text += f" of {first.title}"
    if baselines:
        done = sum(len(search.finished) for search in baselines)
        text += f", {done}/{sum(search.wanted for search in baselines)} of the baselines"
    if best := first.best:
        objective = config.objectives[0]
        name = objective_name(objective.statistic, config.of)
        text += f"; the best {name} so far is {objective.sign * best.values[0]:.4g}"
    return text


class ProgressLog:
    """An executor's `progress`. It logs ever more rarely, so that a long study's log is short."""

    def __init__(self, prefix: str) -> None:
        self._prefix, self._start = prefix, time.monotonic()
        self._due = self._start + _LEAST_SECONDS
        self._latest: Progress | None = None
        self._describe: Callable[[Progress], str] | None = None

    def __call__(self, progress: Progress) -> None:
        self._latest = progress
        if self._describe and (now := time.monotonic()) >= self._due:
            self._due = now + min(max(_LEAST_SECONDS, (now - self._start) / 10), _MOST_SECONDS)
            log.info("%s%s", self._prefix, self._describe(progress))

    def show(self, describe: Callable[[], str]) -> None:
        """From now on, a line is what `describe` returns."""
        self._describe = lambda _: describe()

    def count_runs(self, purpose: str) -> None:
        """From now on, a line counts the runs that are computed. The first comes at once."""
        before = self._latest.done if self._latest else 0
        self._describe = lambda now: f"{now.done - before:,}/{now.total - before:,} runs {purpose}"
        self._due = 0.0
