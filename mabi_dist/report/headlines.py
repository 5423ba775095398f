"""The sentence that opens a store's page."""

from collections import Counter

from mabi_dist.analysis.overview import Overview
from mabi_dist.analysis.ranking import Ranking
from mabi_dist.analysis.recommendation import Recommendation
from mabi_dist.analysis.standings import Standings
from mabi_dist.analysis.tails.curves import ScenarioTails
from mabi_dist.figures.text import brief
from mabi_dist.report import recommendation
from mabi_dist.store.studies import Study, is_alternative, objective_name
from mabi_dist.text import count


def store_headline(overview: Overview, recommendations: list[Recommendation]) -> str:
    across = overview.standings
    if across and (
        across.left_out or any(s not in across.scenarios for s, _ in overview.decisions)
    ):
        across = None  # It would not answer for all that the page shows.
    if across and across.study:
        return _of_study(across.study, across.rows[0].policy)
    if recommendations:
        return _of_recommendations(recommendations, len(overview.decisions), across)
    if overview.final_rankings:
        return _of_rankings(overview.final_rankings, across)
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


def _of_study(study: Study, leader: str) -> str:
    """A study of several scenarios is answered by what it lowered."""
    result = study.result
    rows = [row for row in result["held_out"] if is_alternative(row, result)]
    if not rows:
        return "None of these designs can be counted on for a verdict."
    scope = "in the worst of" if result["aggregate"] != "mean" else "on average over"
    objective = objective_name(result["objective"], result["of"])
    claim = f"{leader} has the lowest {objective} {scope} {len(result['scenarios']):,} scenarios"
    if len(rows) < len(result["held_out"]):
        needed = "the winner's power" if study.maximises else "a sound verdict"
        claim += f", of the policies with {needed}"
    # Only the gaps to the winner have intervals.
    close = [row["policy"] for row in rows if row["verdict"] == "within noise"]
    if leader in close or (close and leader == "tuned"):
        claim += f", but the runs cannot tell it from {'tuned' if leader in close else close[0]}"
    return f"{claim}."


def _of_standings(across: Standings) -> str:
    best, cases = across.rows[0], count(len(across.scenarios), "scenario")
    if all(row.unsound == len(across.scenarios) for row in across.rows):
        return "None of these designs can be counted on for a verdict."
    if len(level := [row.policy for row in across.rows if row.mean_rank == best.mean_rank]) > 1:
        names = " and ".join(level) if len(level) == 2 else count(len(level), "policy")
        return f"Across {cases}, {names} share the best mean rank."
    return f"Across {cases}, {best.policy} has the best mean rank."


def _of_recommendations(shown: list[Recommendation], total: int, across: Standings | None) -> str:
    if len(shown) == total:
        headlines = [recommendation.headline(one) for one in shown]
        if len(set(headlines)) == 1 or len({one.scenario.origin.label for one in shown}) == 1:
            return headlines[0]
        names = {one.chosen.policy for one in shown}
        if len(names) == 1 and all(one.is_sound for one in shown):
            return f"The policy {names.pop()} leads in all {total:,} cases."
    return _of_standings(across) if across else "The design to choose depends on the scenario."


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


def _of_rankings(rankings: list[Ranking], across: Standings | None) -> str:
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
    if across:
        return _of_standings(across)
    rest = []
    if lost := wins.total() - won:
        rest.append(f"another policy has in {lost:,}")
    if undecided := total - wins.total():
        rest.append(f"the data cannot tell in {undecided:,}")
    return f"{claim} in {won:,} of {cases}; {', and '.join(rest)}."
