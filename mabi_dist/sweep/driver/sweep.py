"""A whole spec, from what the store lacks to its summary."""

import polars as pl

from mabi_dist.spec import Spec
from mabi_dist.store import files, summarize
from mabi_dist.sweep.driver.batch import describe_failures
from mabi_dist.sweep.driver.evaluator import log_totals, open_evaluator
from mabi_dist.sweep.driver.executor import Executor
from mabi_dist.sweep.driver.jobs import count_runs, stored_job
from mabi_dist.sweep.driver.precision import Refinement


def run_sweep(
    spec: Spec, store: files.Location, executor: Executor
) -> tuple[pl.DataFrame, str | None]:
    """Computes and stores the spec's runs. Returns their summary, and the failures if any."""
    refinement, batches = Refinement(spec.jobs, spec.precision), []
    with open_evaluator(spec, store, executor, spec.file_as_run) as evaluator:
        refinement.advance(store)
        waiting = refinement.jobs
        while waiting:
            evaluator.register(refinement.jobs)
            batches.append(evaluator.complete(evaluator.driver.submit(waiting), check=False))
            waiting = refinement.advance(store)
    refinement.warn()
    listed = [stored_job(job) for job in refinement.jobs]
    log_totals(batches, count_runs(listed), executor)
    failures = describe_failures(batches) if any(batch.failed for batch in batches) else None
    return summarize(store, listed, spec.quantiles), failures
