"""Regret over time. The store keeps only each run's end, so a sample of runs is played again."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mabi_dist.engine import Engine
from mabi_dist.engine.cost import estimate_cost
from mabi_dist.errors import InputError, MabiError
from mabi_dist.reporting.charts import style
from mabi_dist.reporting.results import Contest, Result, Results
from mabi_dist.spec import Job, rebuild_job
from mabi_dist.spec.moved import relocate

MOST_POLICIES = 4
_MOST_INSTANCES, _MOST_SEEDS = 20, 256
# Estimated, not measured, so that the sample does not depend on the machine's load.
_SECONDS_AIMED, _SECONDS_REFUSED = 0.3, 30.0
_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)

_engine = cache(Engine)


class NoReplay(MabiError):
    """Why a stored scenario and policy cannot be made again."""


def _places(result: Result) -> Iterator[dict[str, Any]]:
    """A job's definition as it was stored, and then with its files where they may have gone."""
    tried = [result.job.definition]
    yield tried[0]
    for then, now in result.moves:
        relocate(definition := deepcopy(tried[0]), then, now)
        if definition not in tried:
            tried.append(definition)
            yield definition


@contextmanager
def _without_warnings() -> Iterator[None]:
    """The doubts about a job's data were voiced when it was run, and would come for each policy."""
    log = logging.getLogger("mabi_dist")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


def rebuild(result: Result) -> Job:
    """The ids cover the data, so a file that only has the right name is never taken."""
    if not result.job.definition:
        raise NoReplay("its definition was in a damaged file")
    for definition in _places(result):
        try:
            with _without_warnings():
                job = rebuild_job(definition)
        except InputError as error:
            reason = str(error).rstrip(".")
            continue
        if (job.scenario.id, job.policy_id) == result.job.job_id:
            return job
        reason = "its data files or the engine have changed since it was run"
    raise NoReplay(reason)


class Fans(NamedTuple):
    """Each policy's rounds [P], and its regret's quantiles [levels, P] averaged over instances."""

    curves: dict[str, tuple[np.ndarray, np.ndarray]]
    instances: int
    seeds: int
    refusals: dict[str, str]


def replay(results: Results, contest: Contest) -> Fans:
    """Plays the best few policies again, on the same runs, and checks them against the store."""
    jobs, refusals = {}, {}
    for result in contest.results[:MOST_POLICIES]:
        try:
            jobs[result] = rebuild(result)
        except NoReplay as error:
            refusals[result.policy] = str(error)
    rows = results.shared_runs(*jobs, most=1 << 20) if jobs else []
    if not rows:
        reason = "the policies have no run in common yet"
        return Fans({}, 0, 0, refusals | {result.policy: reason for result in jobs})
    seeds = rows[0].seeds[0][:_MOST_SEEDS]
    costs = [estimate_cost(job.scenario, job.policy) for job in jobs.values()]
    each = sum(cost.instance_seconds + len(seeds) * cost.run_seconds for cost in costs)
    if each + sum(cost.setup_seconds for cost in costs) > _SECONDS_REFUSED:
        reason = f"one instance would take more than {_SECONDS_REFUSED:g} seconds"
        return Fans({}, 0, 0, refusals | {result.policy: reason for result in jobs})
    instances = rows[0].instances[: min(_MOST_INSTANCES, max(1, int(_SECONDS_AIMED / each)))]
    sample = rows[0]._replace(instances=instances, seeds=(seeds,))
    curves = {}
    for result, job in jobs.items():
        traces = [_engine().trace(job.scenario, job.policy, number, seeds) for number in instances]
        regrets = np.array([regret for _, regret in traces])  # [instances, P, seeds]
        (stored,) = results.regrets([result], [sample])
        if np.allclose(regrets[:, -1], stored, rtol=1e-6, atol=1e-9 * np.abs(stored).max()):
            quantiles = np.quantile(regrets, _LEVELS, axis=2).mean(axis=1)
            curves[result.policy] = np.append(0, traces[0][0]), np.insert(quantiles, 0, 0, axis=1)
        else:
            refusals[result.policy] = "played on this machine, its runs differ from those stored"
    return Fans(curves, len(instances), len(seeds), refusals)


@style.styled
def regret_over_time(results: Results, contest: Contest, fans: Fans) -> Figure:
    figure = style.new_figure(f"{contest.label}: regret over time")
    panels = style.panels(figure, list(fans.curves), sharex=True, sharey=True)
    numbers = results.look_numbers(list(fans.curves), len(style.COLOURS))
    for axes, (rounds, quantiles), number in zip(
        panels, fans.curves.values(), numbers, strict=True
    ):
        colour = style.look(number)["color"]
        outer = axes.fill_between(rounds, *quantiles[[0, 4]], color=colour, alpha=0.2, linewidth=0)
        inner = axes.fill_between(rounds, *quantiles[[1, 3]], color=colour, alpha=0.4, linewidth=0)
        (median,) = axes.plot(rounds, quantiles[2], color=colour)
        axes.set(xlim=(0, rounds[-1]), xlabel="round")
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        if axes is panels[0]:
            legend = [(median, "median"), (inner, "25–75%"), (outer, "5–95% of runs")]
    figure.supylabel(style.REGRET, fontsize=9)
    style.add_legend(figure, legend)
    return figure
