"""Regret over time. Without checkpoints, a sample of runs is played again."""

from typing import NamedTuple

import numpy as np

from mabi_dist.analysis.rebuild import RebuildError, engine, rebuild
from mabi_dist.analysis.results import Results, ScenarioResults
from mabi_dist.engine.cost import estimate_cost

MOST_POLICIES = 4
_MOST_INSTANCES, _MOST_SEEDS = 20, 256
# Estimated, not measured, so that the sample does not depend on the machine's load.
_SECONDS_AIMED, _SECONDS_REFUSED = 0.1, 30.0
_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


class QuantileBands(NamedTuple):
    """Each policy's rounds [P], and its regret's quantiles [levels, P] averaged over instances."""

    curves: dict[str, tuple[np.ndarray, np.ndarray]]
    instances: int
    seeds: int
    refusals: dict[str, str]  # why a policy could not be played again


def replay_regret(results: Results, scenario: ScenarioResults) -> QuantileBands:
    """Plays the best few policies again, on the same runs, and checks them against the store."""
    jobs, refusals = {}, {}
    for result in scenario.results[:MOST_POLICIES]:
        try:
            jobs[result] = rebuild(result)
        except RebuildError as error:
            refusals[result.policy] = str(error)
    rows = results.shared_runs(*jobs, most=1 << 20) if jobs else []
    if not rows:
        reason = "the policies have no run in common yet"
        return QuantileBands({}, 0, 0, refusals | {result.policy: reason for result in jobs})
    seeds = rows[0].seeds[0][:_MOST_SEEDS]
    costs = [estimate_cost(job.scenario, job.policy) for job in jobs.values()]
    each = sum(cost.instance_seconds + len(seeds) * cost.run_seconds for cost in costs)
    if each + sum(cost.setup_seconds for cost in costs) > _SECONDS_REFUSED:
        reason = f"one instance would take more than {_SECONDS_REFUSED:g} seconds"
        return QuantileBands({}, 0, 0, refusals | {result.policy: reason for result in jobs})
    instances = rows[0].instances[: min(_MOST_INSTANCES, max(1, int(_SECONDS_AIMED / each)))]
    sample = rows[0]._replace(instances=instances, seeds=(seeds,))
    curves = {}
    for result, job in jobs.items():
        traces = [engine().trace(job.scenario, job.policy, number, seeds) for number in instances]
        regrets = np.array([regret for _, regret in traces])  # [instances, P, seeds]
        (stored,) = results.values([result], [sample])
        if np.allclose(regrets[:, -1], stored, rtol=1e-6, atol=1e-9 * np.abs(stored).max()):
            quantiles = np.quantile(regrets, _LEVELS, axis=2).mean(axis=1)
            curves[result.policy] = np.append(0, traces[0][0]), np.insert(quantiles, 0, 0, axis=1)
        else:
            refusals[result.policy] = "played on this machine, its runs differ from those stored"
    return QuantileBands(curves, len(instances), len(seeds), refusals)
