"""Runs the jobs that the curves ask for on one set of warm workers, and keeps them in the store."""

import logging
import os
import time
from collections.abc import Callable, Sequence
from typing import Any

import polars as pl

from mabi_dist.analysis.power.curves import PowerCurve, power_table
from mabi_dist.errors import MabiError
from mabi_dist.spec import Spec
from mabi_dist.store import StoreWriter, summarize
from mabi_dist.sweep.driver.executor import Executor
from mabi_dist.sweep.driver.jobs import count_runs, stored_job
from mabi_dist.sweep.driver.sweeper import Progress, Sweeper

log = logging.getLogger(__name__)


def measure_curves(
    curves: Sequence[PowerCurve],
    spec: Spec,
    store: str | os.PathLike[str],
    executor: Executor,
    progress: Callable[[Progress], None] | None,
) -> pl.DataFrame:
    """All curves take each step of their searches together, so that the workers stay busy."""
    computed = runs = 0
    with StoreWriter(store) as writer, Sweeper(writer, executor, progress=progress) as sweeper:
        while jobs := [job for curve in curves for job in curve.wanted]:
            listed = [stored_job(job) for job in jobs]
            writer.register(
                listed,
                name=spec.name,
                spec_text=spec.text,
                spec_path=spec.path,
                quantiles=spec.quantiles,
            )
            ticket = sweeper.submit(jobs)
            sweeper.wait()
            if ticket.failed:
                raise MabiError(ticket.describe_failures())
            writer.flush()
            computed, runs = computed + ticket.computed, runs + count_runs(listed)
            summary = summarize(store, listed, [0.95])
            rows = {_row_key(row): row for row in summary.iter_rows(named=True)}
            for curve in (curve for curve in curves if curve.wanted):
                curve.record([rows[_row_key(job.columns)] for job in curve.wanted])
    seconds = time.monotonic() - executor.created
    stored = runs - computed
    log.info(
        "%s", f"Computed {computed:,} runs in {seconds:.1f} s; {stored:,} were already stored."
    )
    return power_table(curves, summary.schema)


def _row_key(columns: dict[str, Any]) -> tuple[Any, ...]:
    return tuple(columns[name] for name in ("scenario", "scenario_id", "policy", "policy_id"))
