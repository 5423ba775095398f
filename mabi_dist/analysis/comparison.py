"""Paired differences between the policies of each scenario."""

import logging
from typing import NamedTuple

import polars as pl

from mabi_dist.analysis import lookup
from mabi_dist.analysis.ranking import gaps_to, leader_among
from mabi_dist.analysis.results import Result, Results, ScenarioResults
from mabi_dist.errors import InputError
from mabi_dist.stats import ENDS, Statistic
from mabi_dist.stats.support import warn_of_far_quantiles
from mabi_dist.store import files
from mabi_dist.text import count, suggest

log = logging.getLogger(__name__)

_SCHEMA = {
    **dict.fromkeys(["scenario_label", "policy_label", "against"], pl.String()),
    **{"difference" + end: pl.Float64() for end in ENDS},
}
_NAMES = (lambda one: one.summary["policy_label"], lambda one: one.summary["policy"])


class Comparison(NamedTuple):
    table: pl.DataFrame
    statistics: list[str]  # Scenarios of different kinds are ranked by different ones.
    is_of_metric: bool


def _label(result: Result) -> str:
    return result.policy


def _named(scenario: ScenarioResults, name: str) -> Result | None:
    """The policy of this name. That is an earlier version only if no current policy has it."""
    found = lookup.find(name, scenario.results, _label, *_NAMES)
    found = [result for result in found if not result.job.earlier] or found
    return lookup.only("policy", name, found, _label, scenario.label) if found else None


def _with_metric(scenarios: list[ScenarioResults], metric: str) -> list[ScenarioResults]:
    """The scenarios, each with only the policies whose runs have this metric."""
    kept = {one: [result for result in one.results if result.has(metric)] for one in scenarios}
    if lacking := sum(not each.has(metric) for one in scenarios for each in one.current):
        log.warning("Left out: %s without the metric %r.", count(lacking, "result"), metric)
    return [ScenarioResults(one.label, own, one.parent) for one, own in kept.items() if own]


def _check_statistic(results: Results, name: str) -> None:
    if not results.metrics:
        Statistic.named(name)
    elif name not in results.metrics and not Statistic.parse(name):
        hint = suggest(name, [*results.metrics, *results.statistics])
        raise InputError(f"Unknown statistic or metric {name!r}. {hint}")


def _references(
    results: Results, against: str | None, statistic: str | None
) -> dict[ScenarioResults, Result]:
    """The policy to subtract in each scenario that has one."""
    scenarios = results.matching(None)
    if statistic in results.metrics:
        scenarios = _with_metric(scenarios, statistic)
    if against is None:
        return {
            one: leader_among(results, one.current, statistic or one.statistic)[0]
            for one in scenarios
        }
    lookup.matching("policy", against, results.every, _label, *_NAMES)
    found = {scenario: named for scenario in scenarios if (named := _named(scenario, against))}
    if lacking := len(scenarios) - len(found):
        log.warning("Left out: %s without the policy %r.", count(lacking, "scenario"), against)
    return found


def compare_policies(
    store: files.Location, against: str | None, statistic: str | None
) -> Comparison:
    """Each policy's statistic less that of `against`. None means what the scenario is ranked by."""
    results, rows = Results(store), []
    if statistic is not None:
        _check_statistic(results, statistic)
    references = _references(results, against, statistic)
    if statistic and results.every:
        seeds = min(each.summary["runs"] // each.summary["instances"] for each in results.every)
        warn_of_far_quantiles([statistic], seeds)
    for scenario, reference in references.items():
        others = [result for result in scenario.results if result is not reference]
        gaps = gaps_to(results, reference, others, statistic or scenario.statistic)
        for gap in sorted(gaps, key=lambda gap: gap.other.job.earlier):
            rows.append((scenario.label, gap.other.policy, reference.policy, *gap.estimate))
    table = pl.DataFrame(rows, schema=_SCHEMA, orient="row").fill_nan(None)
    statistics = list(dict.fromkeys(statistic or one.statistic for one in references))
    return Comparison(table, statistics, statistic in results.metrics)
