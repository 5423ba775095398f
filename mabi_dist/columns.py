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


RUN_COLUMNS = (
    RunColumn("reward", float, "the sum over the rounds of the units' mean reward"),
    RunColumn("regret", float, "the best fixed arm's reward, less the run's"),
)


def run_columns(*groups: str) -> tuple[RunColumn, ...]:
    """The columns that every run has, and then those of the given optional groups."""
    return tuple(column for column in RUN_COLUMNS if column.group in (None, *groups))
