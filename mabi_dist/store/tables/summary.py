"""One job's results in the table `summary`."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from mabi_dist.stats import ENDS, Estimate, Statistic, pooled, quantile_name
from mabi_dist.stats.names import POOLED
from mabi_dist.stats.per_instance import Average
from mabi_dist.stats.shares import share_of_counts
from mabi_dist.store.column_groups import VerdictGroup

_LEVELS = [Statistic.named(name).level for name in POOLED]
_UNPOOLED = [quantile_name(level) for level in _LEVELS]
SHARES = ("power", "wrong", "coverage")
VERDICT_COLUMNS: dict[str, type] = {
    **{name + end: float for name in SHARES for end in ENDS},
    "decided_by": int,
    "verdict_runs": int,
    "verdict_alpha": float,
    "verdict_method": int,
}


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

    def columns(self, verdict: VerdictGroup) -> dict[str, float]:
        runs, *hits = np.hstack(self._counts)
        if not len(runs):
            return {}
        columns = {
            "verdict_runs": runs.sum(),
            "verdict_alpha": verdict.alpha,
            "verdict_method": verdict.method,
        }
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

    def columns(self, read_again: pooled.Parts, verdict: VerdictGroup | None) -> dict[str, float]:
        columns = dict(zip(self._names, self._average.estimates().ravel().tolist(), strict=True))
        columns |= {"instances": self._average.instances, "runs": self.runs}
        if self._with_pooled:
            for name, estimate in zip(POOLED, self._pooled(columns, read_again), strict=True):
                columns |= estimate.columns(name)
        return columns if verdict is None else columns | self.verdicts.columns(verdict)

    def _pooled(self, columns: Mapping[str, float], read_again: pooled.Parts) -> list[Estimate]:
        if self._average.instances == 1:
            return [Estimate.from_row(columns, name) for name in _UNPOOLED]
        parts = self._regrets.copy if self._regrets else read_again
        return pooled.pooled_quantiles(parts, self.runs, _LEVELS)
