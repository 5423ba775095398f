"""Regret over time, from the checkpoints that a store holds. No code of a spec is run."""

from typing import NamedTuple

import numpy as np

from mabi_dist.analysis.results import Result, Results, ScenarioResults
from mabi_dist.stats import ENDS
from mabi_dist.store.tables.compute import CURVE_STATISTICS


class Curve(NamedTuple):
    rounds: np.ndarray  # [checkpoints]
    estimates: dict[str, np.ndarray]  # for each statistic, [fields of Estimate, checkpoints]


def stored_curves(results: Results, scenario: ScenarioResults) -> dict[Result, Curve]:
    """The curves of those policies that have checkpoints, from the best one on."""
    tables = results.reader.tables_of(result.job for result in scenario.results)
    played = tables.schemas["curves"].column_of("round")
    frames = tables.curves().partition_by("policy", "policy_id", as_dict=True)
    curves = {}
    for result in scenario.results:
        columns = result.job.columns
        if (frame := frames.get((columns.policy, columns.policy_id))) is not None:
            estimates = {
                name: frame.select(name + end for end in ENDS).to_numpy().T
                for name in CURVE_STATISTICS
            }
            curves[result] = Curve(frame[played].to_numpy(), estimates)
    return curves
