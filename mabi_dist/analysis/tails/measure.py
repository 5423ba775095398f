"""`mabi tail`: has the searches' populations computed, and keeps what they find."""

import logging
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from numbers import Real
from typing import Any

import numpy as np
import polars as pl

from mabi_dist.analysis.tails.search import MOST_POPULATIONS, Status, TailPoint, TailSearch
from mabi_dist.engine.cost import MOST_MEMORY, population_bytes
from mabi_dist.errors import InputError, MabiError
from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.model.guarantees import clustered_var, switchback_var
from mabi_dist.model.populations import SEEDS
from mabi_dist.spec import Job, Spec, lint
from mabi_dist.store import files, tails
from mabi_dist.store.tables.schema import job_frame
from mabi_dist.sweep.driver.evaluator import Evaluator, open_evaluator
from mabi_dist.sweep.driver.executor import Executor
from mabi_dist.sweep.driver.jobs import stored_job
from mabi_dist.text import count, percent, quoted

log = logging.getLogger(__name__)

LEAST_LEVEL = 1e-100
MOST_INSTANCES = 1000
_INSTANCES_AT_ONCE = 200
"""Their populations are held in memory, at about half a megabyte for an instance."""


def measure_tails(
    spec: Spec, levels: Any, within: float, store: files.Location, executor: Executor
) -> pl.DataFrame:
    """The table of `mabi_dist.tail`. Bad input is refused before anything is written."""
    levels = _checked_levels(levels, within)
    jobs = [replace(job.measuring(), in_populations=True) for job in spec.jobs]
    for job in jobs:
        _check_job(job)
    lint.warn(jobs, baseline=True)
    frames, computed = [], 0
    with open_evaluator(spec, store, executor) as evaluator:
        populations = evaluator.writer.populations
        for group in _groups(jobs):
            searches = [
                TailSearch(job, levels, within, partial(populations.read, job.job_id))
                for job in group
            ]
            computed += _complete(searches, evaluator)
            frames.append(_frame(searches))
            tails.write_points(evaluator.store, frames[-1])
            populations.forget()
            for search in searches:
                _warn(search, within)
    seconds = time.monotonic() - executor.created
    log.info(
        "%s", f"Computed {count(computed, 'population')} of {SEEDS:,} seeds in {seconds:.1f} s."
    )
    return pl.concat(frames, how="diagonal_relaxed").filter(tails.ASKED).drop(tails.ASKED)


def _checked_levels(levels: Any, within: Any) -> list[float]:
    given = [levels] if isinstance(levels, Real | str) else list(levels)
    if not given:
        raise InputError("Give at least one level, such as 1e-6.")
    for level in given:
        if not (isinstance(level, Real) and LEAST_LEVEL <= float(level) <= 0.5):
            raise InputError(
                "A level is the probability with which the regret is exceeded, such as 1e-6 for "
                f"one run in a million. It must be from {LEAST_LEVEL:g} to 0.5, not {level!r}."
            )
    if not (isinstance(within, Real) and 0 < float(within) < 1):
        raise InputError(f"within must be above 0 and below 1, such as 0.02, not {within!r}.")
    return [float(level) for level in given]


def _check_job(job: Job) -> None:
    family, plugin, cause = job.scenario.family, job.policy.plugin, None
    if not isinstance(family, LinearFamily):
        cause = (
            "splitting needs a linear family, to know what a policy would earn in the remaining "
            f"rounds, and {job.config.family_name} is not one"
        )
    elif plugin and not plugin.batched:
        cause = (
            f"splitting copies seeds, so the plug-in {plugin.name} must be batched, with a row of "
            "its state for each seed"
        )
    elif plugin and "T" in plugin.parameters and math.ceil(family.T / job.policy.hold) == SEEDS:
        cause = (
            f"a population has {SEEDS:,} seeds and the plug-in {plugin.name} as many periods, so "
            "its arrays by period cannot be told from those by seed. Use another T"
        )
    elif len(job.instances) > MOST_INSTANCES:
        cause = f"{len(job.instances):,} instances are past the limit of {MOST_INSTANCES:,}"
    elif (needed := population_bytes(job.scenario, job.policy)) > MOST_MEMORY:
        cause = (
            f"a population needs about {needed / 1e9:,.0f} GB in each worker, and the limit is "
            f"{MOST_MEMORY / 1e9:.0f} GB. Use fewer or larger clusters"
        )
    if cause:
        raise InputError(f"{_name(job)}: {cause}.")


def _name(job: Job) -> str:
    names = job.columns
    return f"policy {quoted(names.policy_label)} in scenario {quoted(names.scenario_label)}"


def _groups(jobs: Sequence[Job]) -> Iterator[list[Job]]:
    group: list[Job] = []
    for job in jobs:
        group.append(job)
        if sum(len(each.instances) for each in group) >= _INSTANCES_AT_ONCE or job is jobs[-1]:
            yield group
            group = []


def _complete(searches: list[TailSearch], evaluator: Evaluator) -> int:
    """Takes all searches' steps together, to keep workers busy. Returns how much it computed."""
    computed = 0
    for steps in zip_longest(*(search.steps() for search in searches), fillvalue=[]):
        jobs = [
            replace(search.job, instances=range(instance, instance + 1), seeds=numbers)
            for search, wanted in zip(searches, steps, strict=True)
            for instance, numbers in wanted
        ]
        batch = evaluator.complete(evaluator.driver.submit(jobs), check=False)
        for failure in batch.failures:
            job = next(job for job in jobs if job.job_id == failure.block.job_id)
            raise MabiError(f"A population of {_name(job)} kept failing: {failure.message}")
        computed += batch.computed
    return computed


def _frame(searches: list[TailSearch]) -> pl.DataFrame:
    rows, jobs = [], []
    for search in searches:
        job, width = search.job, _mean_width(search.job)
        for point in search.curve():
            jobs.append(stored_job(job))
            rows.append(
                point.regret.columns("regret")
                | {"level": point.level, "runs": point.runs, "status": point.status.value}
                | {"bound": width * _bound(job, point.level), "instances": len(job.instances)}
                | {tails.ASKED: any(point is each for each in search.points)}
            )
    found = (
        pl.DataFrame(rows)
        .with_columns(pl.col(pl.Float64).replace([math.inf, -math.inf], None))
        .fill_nan(None)
    )
    frame = job_frame(jobs).drop(found.columns, strict=False).hstack(found)
    return frame.select(*tails.COLUMNS, pl.exclude(*tails.COLUMNS))


def _mean_width(job: Job) -> float:
    return float(
        np.mean([np.ptp(job.scenario.instance(number).bounds) for number in job.instances])
    )


def _bound(job: Job, level: float) -> float:
    """The paper's value at risk on the scale of y. It has none for a policy that does not learn."""
    family = job.scenario.family
    if job.policy.learner == "uniform":
        return math.nan
    if job.columns.m == 1:
        return float(switchback_var(family.k, family.T, -math.log(level)))
    return float(clustered_var(family.k, family.T, -math.log(level), family.N))


def _warn(search: TailSearch, within: float) -> None:
    for point in search.points:
        if cause := _shortfall(search.job, point, within):
            log.warning("%s, level %g: %s", _name(search.job), point.level, cause)


def _shortfall(job: Job, point: TailPoint, within: float) -> str | None:
    if point.status == Status.IMPRECISE:
        return (
            f"the interval is still wider than ±{percent(within)} of the value after "
            f"{MOST_POPULATIONS:,} populations an instance, which is the most."
        )
    if point.status != Status.NOT_REACHED:
        return None
    if job.policy.hold >= job.scenario.family.T:
        return (
            "it cannot be reached. The arms are drawn only once, so there is nothing to split. "
            f"Only plain runs can measure it, with about {100 / point.level:.3g} seeds."
        )
    return (
        f"it cannot be reached on instance {point.instance}. Too few seeds get that far at any "
        "tilt, as when it takes a draw that is too rare even for a whole population. Try a higher "
        "level."
    )
