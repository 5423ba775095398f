"""The sentence that opens a store's page."""

from collections import Counter

from mabi_dist.analysis.overview import Overview
from mabi_dist.analysis.ranking import Ranking
from mabi_dist.analysis.recommendation import Recommendation
from mabi_dist.analysis.tails.curves import ScenarioTails
from mabi_dist.figures.text import brief
from mabi_dist.report import recommendation
from mabi_dist.text import count


def store_headline(overview: Overview, recommendations: list[Recommendation]) -> str:
    if recommendations:
        return _of_recommendations(recommendations, len(overview.decisions))
    if overview.final_rankings:
        return _of_rankings(overview.final_rankings)
    if unfinished := overview.unfinished_studies:
        trials = count(sum(study.trials.height for study in unfinished), "trial")
        return f"The search is unfinished, after {trials}."
    if overview.tails:
        return _of_tails(overview.tails)
    if overview.scenarios:
        return "These are earlier versions, which their spec no longer has."
    if overview.has_old_verdicts:
        return "These verdicts are of an old method, so no design is chosen from them."
    return "The store holds no runs to compare yet."


def _of_recommendations(shown: list[Recommendation], total: int) -> str:
    if len(shown) == total:
        headlines = [recommendation.headline(one) for one in shown]
        if len(set(headlines)) == 1 or len({one.scenario.origin.label for one in shown}) == 1:
            return headlines[0]
        names = {one.chosen.policy for one in shown}
        if len(names) == 1 and all(one.is_sound for one in shown):
            return f"The policy {names.pop()} leads in all {total:,} cases."
    return "The design to choose depends on the scenario."


def _of_tails(scenarios: list[ScenarioTails]) -> str:
    """The headline is about the least level that every policy has reached."""
    curves = [curve for scenario in scenarios for curve in scenario.curves]
    if not any(curve.reached for curve in curves):
        return "No level that was asked for could be reached."
    if not (shared := set.intersection(*(set(curve.reached) for curve in curves))):
        return "These far tails have no level in common."
    level = min(shared)
    odds = f"one run in {1 / level:,.0f}" if level >= 1e-12 else f"one run in {1 / level:.3g}"
    if len(curves) == len(scenarios):
        regrets = sorted(curve.reached[level].value for curve in curves)
        span = " to ".join(dict.fromkeys([brief(regrets[0]), brief(regrets[-1])]))
        return f"The regret that {odds} exceeds is {span}."
    leaders = Counter(filter(None, (scenario.leader_at(level) for scenario in scenarios)))
    if not leaders:
        return f"The data cannot tell which policy has the lowest regret at {odds}."
    policy, won = leaders.most_common(1)[0]
    claim = f"At {odds}, {policy} has the lowest regret"
    if len(scenarios) == 1:
        return f"{claim}."
    share = "all" if won == len(scenarios) else f"{won:,} of"
    return f"{claim} in {share} {count(len(scenarios), 'scenario')}."


def _of_rankings(rankings: list[Ranking]) -> str:
    compared = [ranking for ranking in rankings if ranking.tail]
    if not compared:
        return "One policy has runs, so there is nothing to compare."
    wins = Counter(ranking.leader.policy for ranking in compared if ranking.clear)
    if not wins:
        return "The data cannot tell which policy has the lowest tail regret."
    (policy, won), total = wins.most_common(1)[0], len(compared)
    claim = f"{policy} has the lowest tail regret"
    if total == 1:
        return f"{claim}."
    repeated = len({ranking.scenario.origin.id for ranking in compared}) < total
    cases = count(total, "comparison" if repeated else "scenario")
    if won == total:
        return f"{claim} in all {cases}."
    rest = []
    if lost := wins.total() - won:
        rest.append(f"another policy has in {lost:,}")
    if undecided := total - wins.total():
        rest.append(f"the data cannot tell in {undecided:,}")
    return f"{claim} in {won:,} of {cases}; {', and '.join(rest)}."
