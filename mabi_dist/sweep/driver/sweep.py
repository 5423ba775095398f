"""A whole spec, from what the store lacks to its summary."""

import logging
import os
import time
from collections.abc import Callable

import polars as pl

from mabi_dist.spec import Spec
from mabi_dist.store import StoreWriter, summarize
from mabi_dist.sweep.driver.executor import Executor
from mabi_dist.sweep.driver.jobs import count_runs, stored_job
from mabi_dist.sweep.driver.sweeper import Progress, Sweeper

log = logging.getLogger(__name__)


def complete(
    spec: Spec,
    store: str | os.PathLike[str],
    executor: Executor,
    progress: Callable[[Progress], None] | None = None,
) -> tuple[pl.DataFrame, str | None]:
    """Computes and stores the spec's runs. Returns their summary, and the failures if any."""
    listed = [stored_job(job) for job in spec.jobs]
    with (
        StoreWriter(store) as writer,
        Sweeper(writer, executor, spec_path=spec.file_as_run, progress=progress) as sweeper,
    ):
        writer.register(
            listed,
            name=spec.name,
            spec_text=spec.text,
            spec_path=spec.path,
            quantiles=spec.quantiles,
        )
        ticket = sweeper.submit(spec.jobs)
        sweeper.wait()
    stored = count_runs(listed) - ticket.computed - ticket.failed
    seconds = time.monotonic() - executor.created
    log.info(
        "%s",
        f"Computed {ticket.computed:,} runs in {seconds:.1f} s; {stored:,} were already stored.",
    )
    failures = ticket.describe_failures() if ticket.failed else None
    return summarize(store, listed, spec.quantiles), failures
