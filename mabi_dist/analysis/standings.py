"""One answer across several scenarios: each policy's rank and regret, at worst and on average."""

from bisect import bisect_left
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from mabi_dist.analysis.recommendation import flaw_of, power_needed
from mabi_dist.analysis.results import Result, Results, ScenarioResults, statistic_of
from mabi_dist.analysis.studies import used_old_verdicts
from mabi_dist.store.studies import Study, is_alternative


class Standing(NamedTuple):
    policy: str
    mean_rank: float
    worst_rank: int
    mean: float
    worst: float
    unsound: int
    """The scenarios in which its verdicts lack power or cannot be trusted."""


class Standings(NamedTuple):
    rows: list[Standing]
    """Those of the policies that every scenario has, from the best on."""
    scenarios: list[ScenarioResults]
    statistic: str
    study: Study | None
    """The study that tuned one policy for all these scenarios. Its objective orders the rows."""

    @property
    def left_out(self) -> int:
        """The number of policies that some scenario lacks."""
        return len({one.policy for each in self.scenarios for one in each.current}) - len(self.rows)


def standings(results: Results, scenarios: Sequence[ScenarioResults]) -> Standings | None:
    """None unless several different scenarios share several policies."""
    if not 1 < len(scenarios) == len({scenario.origin.id for scenario in scenarios}):
        return None
    named = [{result.policy: result for result in scenario.current} for scenario in scenarios]
    shared = [policy for policy in named[0] if all(policy in each for each in named)]
    if len(shared) < 2:
        return None
    every = [each[policy] for each in named for policy in shared]
    study, statistic = _joint_study(results, scenarios), statistic_of(every)
    if study and not study.metric and all(one.has(study.result["objective"]) for one in every):
        statistic = study.result["objective"]
    places = [_places(results, scenario, statistic) for scenario in scenarios]
    rows = []
    for policy in shared:
        ranks, unsound = zip(*(each[policy] for each in places), strict=True)
        regrets = [each[policy][statistic].value for each in named]
        figures = fmean(ranks), max(ranks), fmean(regrets), max(regrets)
        rows.append(Standing(policy, *figures, sum(unsound)))
    rows.sort(key=lambda row: (row.mean_rank, row.worst_rank, row.worst))
    if study:
        result = study.result
        order = {
            r["policy"]: (not is_alternative(r, result), r["value"]) for r in result["held_out"]
        }
        rows.sort(key=lambda row: (order[row.policy], row.policy != "tuned"))
    return Standings(rows, list(scenarios), statistic, study)


def _joint_study(results: Results, scenarios: Sequence[ScenarioResults]) -> Study | None:
    ids = {scenario.id for scenario in scenarios}
    for study in results.studies:
        held_out = {each["held_out_id"] for each in study.result.get("scenarios", ())}
        if held_out == ids and study.id == scenarios[0].study and not used_old_verdicts(study):
            return study
    return None


def _places(
    results: Results, scenario: ScenarioResults, statistic: str
) -> dict[str, tuple[int, bool]]:
    """Each policy's rank from 1, and whether it comes behind the others for its verdicts."""
    needed = power_needed(results, scenario)

    def key(result: Result) -> tuple[bool, float]:
        is_unsound = result.has_verdict and (
            bool(flaw_of(result)) or result["power"].value < needed
        )
        return is_unsound, result[statistic].value

    keys = {result.policy: key(result) for result in scenario.current}
    ordered = sorted(keys.values())
    return {policy: (1 + bisect_left(ordered, own), own[0]) for policy, own in keys.items()}
