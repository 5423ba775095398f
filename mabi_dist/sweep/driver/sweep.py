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
from mabi_dist.sweep.driver.precision import Refinement
from mabi_dist.sweep.driver.sweeper import Progress, Sweeper, describe_failures

log = logging.getLogger(__name__)


def complete(
    spec: Spec,
    store: str | os.PathLike[str],
    executor: Executor,
    progress: Callable[[Progress], None] | None = None,
) -> tuple[pl.DataFrame, str | None]:
    """Computes and stores the spec's runs. Returns their summary, and the failures if any."""
    refinement, tickets = Refinement(spec.jobs, spec.precision), []
    with (
        StoreWriter(store) as writer,
        Sweeper(writer, executor, spec_path=spec.file_as_run, progress=progress) as sweeper,
    ):
        refinement.advance(store)
        waiting = refinement.jobs
        while waiting:
            writer.register(
                map(stored_job, refinement.jobs),
                name=spec.name,
                spec_text=spec.text,
                spec_path=spec.path,
                quantiles=spec.quantiles,
            )
            tickets.append(sweeper.submit(waiting))
            sweeper.wait()
            sweeper.flush()
            waiting = refinement.advance(store)
    refinement.warn()
    listed = [stored_job(job) for job in refinement.jobs]
    computed, failed = sum(t.computed for t in tickets), sum(t.failed for t in tickets)
    stored = count_runs(listed) - computed - failed
    seconds = time.monotonic() - executor.created
    log.info(
        "%s", f"Computed {computed:,} runs in {seconds:.1f} s; {stored:,} were already stored."
    )
    failures = describe_failures(tickets) if failed else None
    return summarize(store, listed, spec.quantiles), failures
