"""Which design an experimenter should run, and what it costs all units together.

The lowest regret often belongs to a policy that starves an arm and so never reaches a verdict. The
choice is therefore the lowest tail regret among the policies that reach a verdict which can be
trusted, and the policy with the lowest regret of all stands beside it.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from mabi_dist import stats
from mabi_dist.analysis.lift_sweeps import LiftSweep
from mabi_dist.analysis.ranking import gaps_to, leader_among
from mabi_dist.analysis.rebuild import RebuildError, engine, find_family, rebuild
from mabi_dist.analysis.results import Result, Results, ScenarioResults
from mabi_dist.analysis.studies import required_power
from mabi_dist.columns import run_columns
from mabi_dist.engine.cost import estimate_cost
from mabi_dist.model.families.data import Data
from mabi_dist.spec.lint.verdicts import doubtful
from mabi_dist.stats.power import ALLOWED_MISSES, WANTED
from mabi_dist.store.studies import has_winner

_MOST_SEEDS, _MOST_INSTANCES, _MOST_SECONDS = 256, 200, 3.0  # of a plain split played here
_LEAST_RUNS = 64
_SPLIT_KEYS = ("design", "ell", "r", "hold", "burn_in")


class Role(Enum):
    """The reason for which a policy is proposed."""

    CHOICE = auto()
    MOST_POWER = auto()  # where no policy has enough
    LOWEST_COST = auto()
    PLAIN_SPLIT = auto()


class Flaw(Enum):
    """The reason for which a policy's verdicts cannot be trusted."""

    WRONG_WINNER = auto()
    LOW_COVERAGE = auto()


@dataclass(frozen=True)
class Proposal:
    """A policy that is worth a look. Its costs are the regrets of all units together."""

    roles: list[Role]
    mean_cost: float
    tail_cost: float
    result: Result | None = None  # None for a plain split that the store lacks
    simulated_runs: int = 0  # of that plain split
    least_lift: float | None = None
    doubt: str | None = None  # why the design may not keep the verdict's promise


@dataclass(frozen=True)
class Recommendation:
    """The policy to run in one scenario, and those to hold it against."""

    scenario: ScenarioResults
    required_power: float
    role: Role
    chosen: Result
    ties: list[Result]  # as good as the chosen one, for all that the runs can tell
    cheapest: Result
    proposals: list[Proposal]  # the chosen one's first
    lift_sweep: LiftSweep | None
    data: Data | None  # the user's own history and lifts
    earned: float | None  # by all units, in a stretch of the history as long as the runs

    @property
    def costs_nothing(self) -> bool:
        """Whether no policy has any regret, as where the arms are alike."""
        scenario = self.scenario
        return not any(result[scenario.statistic].value > 1e-9 for result in scenario.current)

    @property
    def lacks_power(self) -> bool:
        """Whether the runs show that no policy reaches a sound verdict often enough."""
        return self.scenario.has_verdict and self.role is not Role.CHOICE

    @property
    def is_sound(self) -> bool:
        return not (self.costs_nothing or self.lacks_power)


def needs_recommendation(scenario: ScenarioResults) -> bool:
    """Whether it is an experimenter's scenario. A researcher asks only for the lowest regret."""
    return scenario.family is not None and (scenario.family == "data" or scenario.has_verdict)


def power_needed(results: Results, scenario: ScenarioResults) -> float:
    """The power that the study of a held-out scenario required, or else the usual one."""
    own = (study for study in results.studies if study.id == scenario.study)
    return next(map(required_power, own), WANTED)


def flaw_of(result: Result) -> Flaw | None:
    """The flaw in a policy's verdicts, if its runs show one beyond doubt."""
    if not result.has_verdict:
        return None
    allowed = ALLOWED_MISSES * result.summary["verdict_alpha"]
    if result["wrong"].lo > allowed:
        return Flaw.WRONG_WINNER
    if result["coverage"].hi < 1 - allowed:
        return Flaw.LOW_COVERAGE
    return None


def recommend(
    results: Results, scenario: ScenarioResults, sweep: LiftSweep | None, simulate: bool
) -> Recommendation:
    """Chooses a policy. With `simulate`, it plays a plain split if the store has none."""
    needed = power_needed(results, scenario)
    cheapest = leader_among(results, scenario.current, scenario.statistic)[0]
    role, chosen, candidates = _choose(results, scenario, cheapest, needed)
    others = [one for one in candidates if one.job.job_id != chosen.job.job_id]
    gaps = gaps_to(results, chosen, others, scenario.statistic)

    # Of several plain splits, the one to beat is the cheapest that can reach a verdict. Other
    # shares come last, since they are cheap only if the arm that they favour is the better one.
    split = min(
        filter(_is_plain_split, scenario.current),
        key=lambda result: (
            result.policy_keys["shares"] != chosen.policy_keys["shares"],
            flaw_of(result) is not None,
            result.has_verdict and result["power"].value < needed,
        ),
        default=None,
    )
    offers = {role: chosen, Role.LOWEST_COST: cheapest}
    if split:
        offers[Role.PLAIN_SPLIT] = split
    proposals = _proposals(offers, scenario, sweep)
    if simulate and not split and (played := _simulate_plain_split(results, scenario, chosen)):
        proposals.append(played)

    data = _own_data(scenario)
    return Recommendation(
        scenario=scenario,
        required_power=needed,
        role=role,
        chosen=chosen,
        ties=[gap.other for gap in gaps if not gap.estimate.lo > 0],
        cheapest=cheapest,
        proposals=proposals,
        lift_sweep=sweep,
        data=data,
        earned=_earned(data, scenario.instances) if data else None,
    )


def _choose(
    results: Results, scenario: ScenarioResults, cheapest: Result, needed: float
) -> tuple[Role, Result, list[Result]]:
    """The role and the policy to propose first, and the policies that it beat by regret."""
    judged = [result for result in scenario.current if result.has_verdict]
    if not judged:
        return Role.LOWEST_COST, cheapest, scenario.current
    refused = _refused_policy_ids(results, scenario)
    trusted = [one for one in judged if not flaw_of(one) and one.job.job_id[1] not in refused]
    if able := [result for result in trusted if result["power"].value >= needed]:
        return Role.CHOICE, leader_among(results, able, scenario.statistic)[0], able
    surest = max(trusted, key=lambda result: result["power"].value, default=None)
    if surest and surest["power"].value > 0:
        return Role.MOST_POWER, surest, []
    return Role.LOWEST_COST, cheapest, []


def _refused_policy_ids(results: Results, scenario: ScenarioResults) -> set[str]:
    """Those of a study's nearest miss, whose coverage may look just good enough on these runs."""
    own = (study.result for study in results.studies if study.id == scenario.study)
    lost = (result for result in own if result and not has_winner(result))
    return {each["policy_ids"]["tuned"] for result in lost for each in result["scenarios"]}


def _is_plain_split(result: Result) -> bool:
    return result.summary["learner"] == "uniform" and not result.policy_keys["ship"]


def _proposals(
    offers: dict[Role, Result], scenario: ScenarioResults, sweep: LiftSweep | None
) -> list[Proposal]:
    """One proposal for each policy, which may fill several roles."""
    found: dict[tuple[str, str], Proposal] = {}
    for role, result in offers.items():
        mean, tail = (scenario.N * result[name].value for name in ("mean", scenario.statistic))
        label = sweep.label_of(result) if sweep else None
        least_lift = sweep.least_lift(label) if sweep and label else None
        new = Proposal([], mean, tail, result, least_lift=least_lift, doubt=_doubt(result))
        found.setdefault(result.job.job_id, new).roles.append(role)
    return list(found.values())


def _doubt(result: Result) -> str | None:
    if not result.has_verdict:
        return None
    try:
        return doubtful(replace(rebuild(result), alpha=result.summary["verdict_alpha"]))
    except RebuildError:
        return None


def _simulate_plain_split(
    results: Results, scenario: ScenarioResults, chosen: Result
) -> Proposal | None:
    """The chosen design and shares with no learning, unless enough runs would take too long."""
    try:
        job = rebuild(chosen)
    except RebuildError:
        return None
    keys = {key: getattr(job.policy, key) for key in _SPLIT_KEYS}
    keys["shares"] = job.policy.shares and list(job.policy.shares)
    job = job.with_policy({k: v for k, v in keys.items() if v is not None} | {"learner": "uniform"})
    stored = results.shared_runs(chosen, most=1 << 20)[0]
    instances, seeds = stored.instances[:_MOST_INSTANCES], stored.seeds[0][:_MOST_SEEDS]
    cost = estimate_cost(job.scenario, job.policy)
    each = cost.instance_seconds + len(seeds) * cost.run_seconds
    instances = instances[: max(0, int((_MOST_SECONDS - cost.setup_seconds) / each))]
    if len(instances) * len(seeds) < min(_LEAST_RUNS, stored.runs):
        return None
    column = [each.name for each in run_columns()].index("regret")
    runs = [engine().run(job.scenario, job.policy, number, seeds)[column] for number in instances]
    costs = scenario.N * np.array(runs)
    mean, tail = (stats.value(costs, name) for name in ("mean", scenario.statistic))
    return Proposal([Role.PLAIN_SPLIT], mean, tail, simulated_runs=costs.size)


def _own_data(scenario: ScenarioResults) -> Data | None:
    """The scenario's history and lifts, if it has any and its files are still there."""
    try:
        family = find_family(scenario) if scenario.family == "data" else None
    except RebuildError:
        return None
    return family if isinstance(family, Data) else None


def _earned(data: Data, instances: int) -> float | None:
    """The history's total over the experiment's rounds, on average, if that is above 0."""
    totals = np.append(0, data.history.sum(axis=1).cumsum())
    numbers = range(min(instances, _MOST_INSTANCES))
    starts = np.array([data.window_start(number) for number in numbers]) + (data.before or 0)
    earned = float((totals[starts + data.T] - totals[starts]).mean())
    return earned if earned > 0 else None
