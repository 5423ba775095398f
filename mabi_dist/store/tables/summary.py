"""The results in the table `summary`. Jobs of one shape are computed together."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from mabi_dist.stats import ENDS, Statistic, pooled, quantile_name
from mabi_dist.stats.names import POOLED
from mabi_dist.stats.per_instance import Average
from mabi_dist.stats.shares import share_of_counts
from mabi_dist.store.column_groups import VerdictGroup

Results = dict[str, np.ndarray]
"""Some columns, with a value for each job."""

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


def _named(statistics: Sequence[str], estimates: np.ndarray) -> Results:
    """The columns of [statistics, fields of Estimate, jobs]."""
    names = [name + end for name in statistics for end in ENDS]
    return dict(zip(names, estimates.reshape(len(names), -1), strict=True))


def _decided_by(decided: Counter[float], runs: int) -> float:
    """The round by which half of the runs have a winner, from how many get one in each round."""
    undecided = runs
    for rounds in sorted(decided):
        undecided -= decided[rounds]
        if 2 * undecided <= runs:
            return rounds
    return np.nan


class VerdictTally:
    """Counts some jobs' verdicts, some instances at a time. Runs without one do not count."""

    READS = ("decided_at", "wrong", "covered")

    def __init__(self, verdicts: Sequence[VerdictGroup | None]) -> None:
        self._verdicts = verdicts
        self._counts: list[np.ndarray] = []  # each [runs and SHARES, jobs, instances]
        self._decided: list[Counter[float]] = [Counter() for _ in verdicts]

    def add(self, runs: Mapping[str, np.ndarray]) -> None:
        """Takes in the [jobs, instances, seeds] of each column in READS."""
        decided, wrong = ~np.isnan(runs["decided_at"]), runs["wrong"] == 1
        events = [~np.isnan(runs["covered"]), decided & ~wrong, wrong, runs["covered"] == 1]
        self._counts.append(np.count_nonzero(events, axis=-1))
        for counter, rounds, has in zip(self._decided, runs["decided_at"], decided, strict=True):
            found, times = np.unique(rounds[has], return_counts=True)
            counter.update(dict(zip(found.tolist(), times.tolist(), strict=True)))

    def columns(self) -> Results:
        counts = np.dstack(self._counts)
        totals = counts[0].sum(axis=-1)
        judged = np.flatnonzero(totals)
        shares = np.full((len(ENDS), len(SHARES), len(totals)), np.nan)
        shares[..., judged] = share_of_counts(counts[1:, judged], counts[0, judged])
        rest = [
            (_decided_by(decided, runs), runs, verdict.alpha, verdict.method)
            if verdict and runs
            else (np.nan,) * 4
            for verdict, decided, runs in zip(
                self._verdicts, self._decided, totals.tolist(), strict=True
            )
        ]
        names = "decided_by", "verdict_runs", "verdict_alpha", "verdict_method"
        return _named(SHARES, shares.swapaxes(0, 1)) | dict(
            zip(names, np.transpose(rest), strict=True)
        )


class JobSummaries:
    """Takes in the runs of jobs of one shape, some instances at a time, and gives their results."""

    def __init__(self, statistics: Sequence[str], verdicts: Sequence[VerdictGroup | None]) -> None:
        """`statistics` are taken for each instance. `verdicts` has one item for each job."""
        self._statistics, self._jobs = statistics, len(verdicts)
        self._average = Average()
        self._regrets: list[np.ndarray] = []  # while they are few enough to hold
        self._tally = VerdictTally(verdicts) if any(verdicts) else None
        self.runs = 0  # of each job

    def add(self, runs: Mapping[str, np.ndarray], measured: np.ndarray) -> None:
        """Takes in columns of [jobs, instances, seeds], and their regrets as `Average` does."""
        self._average.add(measured)
        self.runs += runs["regret"][0].size
        self._regrets.append(runs["regret"])
        if self.runs > pooled.MOST_SORTED:
            self._regrets.clear()
        if self._tally:
            self._tally.add(runs)

    def columns(self, with_pooled: bool, read_again: pooled.Parts) -> Results:
        estimates = self._average.estimates()
        columns = _named(self._statistics, estimates)
        columns["instances"] = np.full(self._jobs, self._average.instances)
        columns["runs"] = np.full(self._jobs, self.runs)
        if with_pooled:
            columns |= _named(POOLED, self._pooled(estimates, read_again))
        return columns | self._tally.columns() if self._tally else columns

    def _pooled(self, estimates: np.ndarray, read_again: pooled.Parts) -> np.ndarray:
        if self._average.instances == 1:
            return estimates[[self._statistics.index(name) for name in _UNPOOLED]]
        parts = self._regrets.copy if self._regrets else read_again
        return pooled.pooled_quantiles(parts, self.runs, _LEVELS)
