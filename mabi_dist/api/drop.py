"""`drop`: deletes runs from a store."""

import os
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from mabi_dist.errors import InputError
from mabi_dist.store.dropping import Selection, drop_jobs


def drop(
    store: str | os.PathLike[str],
    *,
    earlier: bool = False,
    scenario: str | Sequence[str] | None = None,
    policy: str | Sequence[str] | None = None,
    dry_run: bool = False,
) -> pl.DataFrame:
    """Deletes the runs that meet every condition given, and returns a row for each job.

    A row has `scenario policy scenario_id policy_id`, the number of `runs` deleted, and `kept`,
    which is true where only the name goes, because the runs have another that was not selected.
    A kill loses nothing else, and the same call then finishes the work.

    Args:
        store: The folder to delete from.
        earlier: Selects the earlier versions: what a spec file had before it was edited.
        scenario: Selects a scenario, or several, by name, label or id.
        policy: Selects a policy, or several, likewise.
        dry_run: Only says what would be deleted.

    Example:
        >>> mabi_dist.drop("results", policy="SB", dry_run=True)["runs"].sum()
        12000
    """
    scenarios, policies = ([x] if isinstance(x, str) else x or () for x in (scenario, policy))
    if not (earlier or scenarios or policies):
        raise InputError("Say what to drop: --earlier, --scenario NAME or --policy NAME.")
    return drop_jobs(Path(store), Selection(earlier, scenarios, policies), dry_run)
