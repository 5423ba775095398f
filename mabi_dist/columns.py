"""The numbers that a run returns. The engine, the messages and the store all follow this list.

They travel as one array of floats, [columns, runs], in which NaN stands for null.
"""

from typing import NamedTuple


class RunColumn(NamedTuple):
    name: str
    type: type
    """Of its values in the store's tables: float, int or bool."""
    meaning: str
    group: str | None = None
    """An optional column exists only in the runs of a job that asks for its group."""
    since: int = 1
    """The first method of the verdict that gives it."""


RUN_COLUMNS = (
    RunColumn("reward", float, "the sum over the rounds of the units' mean reward"),
    RunColumn("regret", float, "the best fixed arm's reward, less the run's"),
    RunColumn("effect", float, "the best other arm's estimated gain over arm 0", "verdict"),
    RunColumn("effect_lo", float, "the low end of its interval", "verdict"),
    RunColumn("effect_hi", float, "the high end of its interval", "verdict"),
    RunColumn("true_effect", float, "what it estimates", "verdict"),
    RunColumn("estimated_lift", float, "that gain as a share of arm 0's reward", "verdict"),
    RunColumn("winner", int, "the arm that was named first", "verdict"),
    RunColumn("decided_at", int, "the rounds played when it was named", "verdict"),
    RunColumn("covered", bool, "whether every interval held the truth at every look", "verdict"),
    RunColumn("wrong", bool, "whether the winner was wrong when it was named", "verdict"),
    RunColumn("true_lift", float, "what `estimated_lift` estimates", "verdict", since=2),
    RunColumn("lift_lo", float, "the low end of the lift's interval", "verdict", since=2),
    RunColumn("lift_hi", float, "the high end of the lift's interval", "verdict", since=2),
)


TABLE_COLUMNS = frozenset(
    [
        *(column.name for column in RUN_COLUMNS),
        *("instance", "seed", "instances", "runs", "power", "coverage", "decided_by"),
        *("verdict_runs", "verdict_alpha", "verdict_method", "version", "phase", "study", "trial"),
        *("power_scenario", "power_lift"),
    ]
)
"""What every store's `runs` and `summary` have beside a job's columns and the statistics."""
METRIC_ENDS = ("", "_lo", "_hi", "_runs")
"""Of the names of a metric's columns in `summary`: its mean, its interval, and the runs with it."""


def run_columns(*groups: str) -> tuple[RunColumn, ...]:
    """The columns that every run has, and then those of the given optional groups."""
    return tuple(column for column in RUN_COLUMNS if column.group in (None, *groups))
