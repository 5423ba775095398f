"""A whole spec, from what the store lacks to its summary."""

import logging

import polars as pl

from mabi_dist.spec import Spec
from mabi_dist.stats import quantile_name
from mabi_dist.stats.support import warn_of_far_quantiles
from mabi_dist.store import files, summarize
from mabi_dist.sweep.driver.batch import Batch, describe_failures
from mabi_dist.sweep.driver.evaluator import log_totals, open_evaluator
from mabi_dist.sweep.driver.executor import Executor
from mabi_dist.sweep.driver.jobs import count_runs, stored_job
from mabi_dist.sweep.driver.precision import Refinement
from mabi_dist.sweep.driver.shards import Shard, jobs_of_shard
from mabi_dist.text import for_caller

log = logging.getLogger(__name__)


def run_sweep(
    spec: Spec, store: files.Location, executor: Executor, shard: Shard | None = None
) -> tuple[pl.DataFrame, str | None]:
    """Computes and stores the spec's runs. Returns their summary, and the failures if any."""
    refinement = Refinement(spec.jobs, spec.precision)
    batches: list[Batch] = []
    part = jobs_of_shard(spec, shard) if shard else None
    with open_evaluator(spec, store, executor, spec.file_as_run) as evaluator:
        refinement.advance(store)
        waiting = refinement.jobs if part is None else part
        while waiting or not batches:  # A shard with no runs still leaves a store.
            # A shard too names the whole sweep, so that a merge shows what is still missing.
            evaluator.register(refinement.jobs, shard)
            batches.append(evaluator.complete(evaluator.driver.submit(waiting), check=False))
            waiting = refinement.advance(store)
    refinement.warn()
    seeds = min(len(job.seeds) for job in refinement.jobs)
    warn_of_far_quantiles(map(quantile_name, spec.quantiles), seeds)
    listed = [stored_job(job) for job in refinement.jobs]
    wanted = count_runs(listed if part is None else [stored_job(job) for job in part])
    log_totals(batches, wanted, executor)
    if shard:
        merge = for_caller(command_line="`mabi merge`", python="`merge`")
        log.info(
            "%s",
            f"Shard {shard} is {wanted:,} of the sweep's {count_runs(listed):,} runs, so its "
            f"summary is partial. Join the shards' stores with {merge}.",
        )
    failures = describe_failures(batches) if any(batch.failed for batch in batches) else None
    return summarize(store, listed, spec.quantiles), failures
