"""One job's results in the table `summary`."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mabi_dist.stats import ENDS, Estimate, Statistic, pooled, quantile_name
from mabi_dist.stats.names import POOLED
from mabi_dist.stats.per_instance import Average
from mabi_dist.stats.shares import share_of_counts

_LEVELS = [Statistic.named(name).level for name in POOLED]
_UNPOOLED = [quantile_name(level) for level in _LEVELS]
_ENOUGH_INSTANCES = 100  # Five of them then lie in the tail.
SHARES = ("power", "wrong", "coverage")
VERDICT_COLUMNS: dict[str, type] = {
    **{name + end: float for name in SHARES for end in ENDS},
    "decided_by": int,
    "verdict_runs": int,
    "verdict_alpha": float,
}


def bad_case(rows: Iterable[Mapping[str, Any]]) -> str:
    """The statistic that one run in twenty exceeds, as the user of these summaries means that.

    The instances of a user's own data stand for what they do not know, such as the lift. Those of
    the other families are separate problems, and the paper takes each by itself.
    """
    unknown = any(row["family"] == "data" and row["instances"] > 1 for row in rows)
    return "pooled_q95" if unknown else "q95"


def too_few_instances(rows: Iterable[Mapping[str, Any]]) -> str:
    """A caution where a pooled bad case rests on a handful of instances; otherwise empty."""
    least = min((row["instances"] for row in rows if bad_case([row]) != "q95"), default=None)
    if least is None or least >= _ENOUGH_INSTANCES:
        return ""
    return (
        f"From only {least} instances, pooled_q95 is rough and tends to be too low. "
        f"Use {_ENOUGH_INSTANCES} or more, with fewer seeds if need be."
    )


class VerdictTally:
    """Counts a job's verdicts, some instances at a time. Runs without one do not count."""

    READS = ("decided_at", "wrong", "covered")

    def __init__(self) -> None:
        self._counts: list[np.ndarray] = []  # each [runs and SHARES, instances]
        self._decided = Counter[float]()

    def add(self, runs: Mapping[str, np.ndarray]) -> None:
        """Takes in the [instances, seeds] of each column in READS."""
        decided, wrong = ~np.isnan(runs["decided_at"]), runs["wrong"] == 1
        events = [~np.isnan(runs["covered"]), decided & ~wrong, wrong, runs["covered"] == 1]
        counts = np.count_nonzero(events, axis=-1)
        self._counts.append(counts[:, counts[0] > 0])
        rounds, times = np.unique(runs["decided_at"][decided], return_counts=True)
        self._decided.update(dict(zip(rounds.tolist(), times.tolist(), strict=True)))

    def columns(self, alpha: float) -> dict[str, float]:
        runs, *hits = np.hstack(self._counts)
        if not len(runs):
            return {}
        columns = {"verdict_runs": runs.sum(), "verdict_alpha": alpha}
        for name, counts in zip(SHARES, hits, strict=True):
            columns |= share_of_counts(counts, runs).columns(name)
        undecided = runs.sum()
        for rounds, times in sorted(self._decided.items()):
            undecided -= times
            if 2 * undecided <= runs.sum():
                return columns | {"decided_by": rounds}
        return columns


class JobSummary:
    """Takes in a job's runs, some instances at a time, and gives its results."""

    def __init__(self, names: Sequence[str], with_pooled: bool) -> None:
        """`names` are the columns of the statistics that are taken for each instance."""
        self._names, self._with_pooled = names, with_pooled
        self._average = Average()
        self._regrets: list[np.ndarray] = []  # while they are few enough to hold
        self.verdicts = VerdictTally()
        self.runs = 0

    def add(self, regrets: np.ndarray, measured: np.ndarray) -> None:
        self._average.add(measured)
        self.runs += regrets.size
        self._regrets.append(regrets)
        if self.runs > pooled.MOST_SORTED:
            self._regrets.clear()

    def columns(self, read_again: pooled.Parts, alpha: float | None) -> dict[str, float]:
        columns = dict(zip(self._names, self._average.estimates().ravel().tolist(), strict=True))
        columns |= {"instances": self._average.instances, "runs": self.runs}
        if self._with_pooled:
            for name, estimate in zip(POOLED, self._pooled(columns, read_again), strict=True):
                columns |= estimate.columns(name)
        return columns if alpha is None else columns | self.verdicts.columns(alpha)

    def _pooled(self, columns: Mapping[str, float], read_again: pooled.Parts) -> list[Estimate]:
        if self._average.instances == 1:
            return [Estimate.from_row(columns, name) for name in _UNPOOLED]
        parts = self._regrets.copy if self._regrets else read_again
        return pooled.pooled_quantiles(parts, self.runs, _LEVELS)
