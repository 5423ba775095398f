"""The public functions of a sweep."""

import logging
import os
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from mabi_dist.errors import MabiError
from mabi_dist.sweep.driver.executor import Executor, check_settings

if TYPE_CHECKING:
    import polars as pl

    from mabi_dist.spec import SpecSource
    from mabi_dist.sweep.driver.forecast import Forecast
    from mabi_dist.sweep.driver.sweeper import Progress

log = logging.getLogger(__name__)


class IncompleteSweepError(MabiError):
    """Some tasks kept failing. All others are stored, and `summary` covers them."""

    summary: "pl.DataFrame"


def run(
    spec: "SpecSource",
    store: str | os.PathLike[str],
    *,
    executor: str | None = None,
    workers: int | None = None,
    address: str | None = None,
    task_timeout: float | None = None,
    progress: "Callable[[Progress], None] | None" = None,
) -> "pl.DataFrame":
    """Computes the runs of `spec` that the folder `store` lacks, and returns their summary.

    `executor` is "local" or "ray"; it is "local" unless `address` names a Ray cluster. `workers`
    is an upper limit, by default every core. `task_timeout` bounds the seconds that one instance
    may take. `progress` is called often, with a tuple of done, total, workers and seconds_left.

    Bad input raises InputError before anything is written. If tasks keep failing, the others
    finish, and it raises MabiError.
    """
    start = time.monotonic()
    with Executor(executor, workers=workers, address=address, task_timeout=task_timeout) as pool:
        # The first worker makes its imports while the driver makes these.
        from mabi_dist.spec import load_spec
        from mabi_dist.store import StoreWriter, summarize
        from mabi_dist.sweep.driver.jobs import count_runs, entry
        from mabi_dist.sweep.driver.sweeper import Sweeper

        sweep = load_spec(spec)
        entries = [entry(job) for job in sweep.jobs]
        with (
            StoreWriter(store) as writer,
            Sweeper(writer, pool, spec_path=sweep.path, progress=progress) as sweeper,
        ):
            writer.register(
                entries,
                name=sweep.name,
                spec_text=sweep.text,
                spec_path=sweep.path,
                quantiles=sweep.quantiles,
            )
            ticket = sweeper.submit(sweep.jobs)
            sweeper.wait()
    stored = count_runs(entries) - ticket.computed - ticket.failed
    seconds = time.monotonic() - start
    log.info(
        "%s",
        f"Computed {ticket.computed:,} runs in {seconds:.1f} s; {stored:,} were already stored.",
    )
    summary = summarize(store, entries, sweep.quantiles)
    if ticket.failed:
        error = IncompleteSweepError(ticket.describe_failures())
        error.summary = summary
        raise error
    return summary


def dry_run(
    spec: "SpecSource",
    store: str | os.PathLike[str] | None = None,
    *,
    executor: str | None = None,
    workers: int | None = None,
    address: str | None = None,
) -> "Forecast":
    """Estimates what `run` would need. It computes nothing, starts nothing and writes nothing."""
    from mabi_dist.spec import load_spec
    from mabi_dist.sweep.driver.forecast import forecast

    settings = check_settings(executor, workers, address, None)
    return forecast(load_spec(spec).jobs, store, settings)
