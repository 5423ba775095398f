"""Each policy's power at the lifts to be shown, and then at those that its least lift needs."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from numbers import Real
from typing import Any

import polars as pl

from mabi_dist.analysis.power.lifts import LiftedScenario, lifted_scenarios
from mabi_dist.analysis.selection import identity
from mabi_dist.errors import InputError
from mabi_dist.job_columns import Phase
from mabi_dist.model.families.data import Data
from mabi_dist.spec import Job, Spec, lint
from mabi_dist.spec.lint.lifts import as_percentage
from mabi_dist.stats.power import WANTED, least_lift, next_lift
from mabi_dist.store import files, summarize
from mabi_dist.sweep.driver.evaluator import log_totals, open_evaluator
from mabi_dist.sweep.driver.executor import Executor
from mabi_dist.sweep.driver.jobs import count_runs, stored_job
from mabi_dist.text import quoted

log = logging.getLogger(__name__)

_FIGURES = ("power", "wrong", "decided_by", "mean", "q95")
_DETAILS = ("power_lo", "power_hi", "runs")
_SMALL_MIX = 0.2


class PowerCurve:
    """The power of one policy in one scenario, at each lift that has been measured."""

    def __init__(self, scenario: LiftedScenario, job: Job, asked: Sequence[float]) -> None:
        self._scenario, self.job = scenario, job
        self._shown, self._guess = scenario.shown_lifts(asked), scenario.first_guess(asked)
        self._sign = math.copysign(1, self._guess)
        self._rows: dict[float, dict[str, Any]] = {}
        self.wanted = [scenario.at(lift, job, Phase.POWER) for lift in self._shown]
        """The jobs to measure next."""

    def record(self, rows: Sequence[dict[str, Any]]) -> None:
        """Takes the summary's rows for `wanted`."""
        self._rows |= {row["power_lift"]: row for row in rows}
        # Nothing can fall by more than all of it, and a rise of as much needs no experiment.
        size = next_lift(self._power, largest=1.0) if self._power else abs(self._guess)
        lifts = [] if size is None else [self._sign * size]
        self.wanted = [self._scenario.at(lift, self.job, Phase.POWER_SEARCH) for lift in lifts]

    @property
    def _power(self) -> dict[float, float]:
        return {abs(x): row["power"] for x, row in self._rows.items() if x * self._sign > 0}

    def rows(self) -> list[dict[str, Any]]:
        size = least_lift(self._power)
        return [
            {
                "scenario": self._scenario.label,
                "policy": self.job.columns.policy_label,
                "lift": lift,
                **{name: self._rows[lift][name] for name in _FIGURES},
                "least_lift": size and self._sign * size,
                **{name: self._rows[lift][name] for name in _DETAILS},
            }
            for lift in self._shown
        ]

    def warning(self) -> str | None:
        """Why it has no least lift, and what would give it one."""
        power = self._power
        if least_lift(power) is not None:
            return None
        return (
            f"scenario {quoted(self._scenario.label)}, "
            f"policy {quoted(self.job.columns.policy_label)}: no "
            f"lift up to {self._sign * max(power):+.0%} is found {WANTED:.0%} of the time, so it "
            f"has no least_lift. Its power is at most {max(power.values()):.0%}. "
            f"Try {', or '.join(_remedies(self.job))}."
        )


def _remedies(job: Job) -> Iterator[str]:
    """What would give a policy more power, of the things that it can still change."""
    family, policy = job.scenario.family, job.policy
    if policy.learner != "uniform" and policy.mix < _SMALL_MIX and policy.hold < family.T:
        yield "`mix: 0.3`, so that no arm is starved"
    if isinstance(family, Data) and not family.before:
        yield "`before`, which gives the verdict a past to forecast from"
    if job.columns.m != family.N:
        yield "more clusters"
    yield "more periods (a larger T, or a shorter hold)" if policy.hold > 1 else "a larger T"


def power_curves(jobs: Sequence[Job], lifts: Any) -> list[PowerCurve]:
    """A curve for each scenario and policy. Bad input is refused here, before any run is made."""
    asked = list(lifts) if isinstance(lifts, Iterable) and not isinstance(lifts, str) else [lifts]
    for lift in asked:
        if isinstance(lift, bool) or not isinstance(lift, Real) or not abs(float(lift)) <= 1e6:
            raise InputError(f"A lift must be a number such as 0.05, for 5%, not {lift!r}.")
    asked = [float(lift) + 0.0 for lift in asked]
    if warning := as_percentage(max(asked, key=abs, default=0)):
        log.warning("%s", warning)
    curves = [
        PowerCurve(scenario, job, asked)
        for scenario in lifted_scenarios(jobs)
        for job in scenario.jobs.values()
    ]
    # With a verdict asked for, these include a ball or a burn-in too small for the coverage.
    lint.warn([curve.job for curve in curves], baseline=True)
    return curves


def measure_power(
    spec: Spec, lifts: Any, store: files.Location, executor: Executor
) -> pl.DataFrame:
    """The table of `mabi_dist.power`. All curves take each step together, to keep workers busy."""
    curves, batches, runs = power_curves(spec.jobs, lifts), [], 0
    with open_evaluator(spec, store, executor) as evaluator:
        while jobs := [job for curve in curves for job in curve.wanted]:
            evaluator.register(jobs)
            batches.append(evaluator.complete(evaluator.driver.submit(jobs)))
            listed = [stored_job(job) for job in jobs]
            runs += count_runs(listed)
            summary = summarize(store, listed, [0.95])
            rows = {identity(row): row for row in summary.iter_rows(named=True)}
            for curve in curves:
                if curve.wanted:
                    curve.record([rows[identity(job.columns)] for job in curve.wanted])
    log_totals(batches, runs, executor)
    return _table(curves, summary.schema)


def _table(curves: Sequence[PowerCurve], summary: pl.Schema) -> pl.DataFrame:
    for warning in filter(None, map(PowerCurve.warning, curves)):
        log.warning("%s", warning)
    types = dict.fromkeys(["lift", "least_lift"], pl.Float64())
    copied = {name: summary[name] for name in (*_FIGURES, *_DETAILS)}
    rows = [row for curve in curves for row in curve.rows()]
    return pl.DataFrame(rows, schema_overrides=types | copied)
