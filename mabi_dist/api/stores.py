"""Reading and maintaining a store: `query`, `status`, `merge`, `compact` and `drop`."""

import logging
import os
import re
from collections.abc import Iterable, Sequence

import polars as pl

from mabi_dist.errors import InputError
from mabi_dist.stats.support import warn_of_far_quantiles
from mabi_dist.store import locate
from mabi_dist.store.drop import Selection, drop_jobs
from mabi_dist.store.merge import merge_stores
from mabi_dist.store.reader import StoreReader
from mabi_dist.store.run_files import DeletedFile
from mabi_dist.store.tables.sql import execute
from mabi_dist.store.tables.status import Status, read_status
from mabi_dist.store.writer import StoreWriter
from mabi_dist.text import option

log = logging.getLogger(__name__)


def query(store: str | os.PathLike[str], sql: str | None = None) -> pl.DataFrame:
    """The store's summary, or the result of a SELECT.

    It changes nothing and works during a run. A damaged file raises MabiError.

    Args:
        store: The folder or URL that `run` or `tune` filled.
        sql: A SELECT on the tables runs, quantiles, summary, curves, trials and tails. Without
            it, the whole of `summary` is returned.

    Examples:
        >>> mabi_dist.query("results", "SELECT DISTINCT policy FROM runs ORDER BY policy").rows()
        [('A/B',), ('CR',), ('SB',)]
    """
    reader = StoreReader(store, lazily=sql is not None)
    try:
        frame = reader.tables.summary() if sql is None else execute(reader, sql)
    except DeletedFile:
        if sql is None:
            raise
        # A writer has joined small files since. A reader that is not lazy keeps a copy of those.
        frame = execute(reader := StoreReader(store), sql)
    if seeds := [len(job.seeds) for job in reader.jobs if job.seeds]:
        warn_of_far_quantiles([*frame.columns, *re.findall(r"\bq\d+\b", sql or "")], min(seeds))
    if lacking := reader.unfinished.runs:
        log.warning("%s runs are not in the store yet; `mabi status` lists them.", f"{lacking:,}")
    return frame


def status(store: str | os.PathLike[str]) -> Status:
    """How many runs are done, missing and failed. It changes nothing and works during a run.

    Args:
        store: The folder or URL that `run` or `tune` fills.

    Examples:
        >>> found = mabi_dist.status("results")
        >>> found.done, found.missing, found.failed
        (36000, 0, 0)
    """
    return read_status(store)


def merge(stores: Iterable[str | os.PathLike[str]], *, into: str | os.PathLike[str]) -> int:
    """Copies the stores' runs, names and studies into another; returns how many runs were new.

    If two stores differ in a run by more than rounding, it raises InputError and copies nothing.

    Args:
        stores: The folders or URLs to copy from. They are not changed.
        into: The store to copy into. It is made if need be.

    Examples:
        >>> mabi_dist.merge(["results"], into="everything")
        36000
        >>> mabi_dist.merge(["results"], into="everything")
        0
    """
    paths = [stores] if isinstance(stores, str | os.PathLike) else list(stores)
    if not paths:
        raise InputError("Name at least one store to merge.")
    return merge_stores([locate(path) for path in paths], locate(into))


def compact(store: str | os.PathLike[str]) -> int:
    """Joins the store's small files of runs; returns how many files fewer it now has.

    Args:
        store: The folder or URL to tidy. No result in it changes.

    Examples:
        >>> fewer = mabi_dist.compact("results")
        >>> mabi_dist.compact("results")  # nothing is left to join
        0
    """
    before = StoreReader(store).runs.file_count  # fails on damage, which only a run can mend
    with StoreWriter(store) as writer:
        writer.compact()
        return before - StoreReader(store).runs.file_count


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
        store: The folder or URL to delete from.
        earlier: Selects the earlier versions: what a spec file had before it was edited.
        scenario: Selects a scenario, or several, by name, label or id.
        policy: Selects a policy, or several, likewise.
        dry_run: Only says what would be deleted.

    Examples:
        >>> mabi_dist.drop("results", policy="SB", dry_run=True)["runs"].sum()
        12000
    """
    scenarios = [scenario] if isinstance(scenario, str) else scenario or []
    policies = [policy] if isinstance(policy, str) else policy or []
    if not (earlier or scenarios or policies):
        raise InputError(
            f"Say what to drop: {option('earlier', True)}, {option('scenario', 'NAME')} "
            f"or {option('policy', 'NAME')}."
        )
    return drop_jobs(locate(store), Selection(earlier, scenarios, policies), dry_run)
