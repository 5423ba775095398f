"""Which design an experimenter should run, and what it costs in their own terms.

The lowest regret often belongs to a policy that starves an arm and so never reaches a verdict. The
choice is therefore the lowest bad case among the policies that reach a verdict which can be
trusted, and the policy with the lowest regret of all stands beside it.
"""

from dataclasses import dataclass, field

import numpy as np

from mabi_dist.columns import run_columns
from mabi_dist.engine.cost import estimate_cost
from mabi_dist.model.families.data import Data
from mabi_dist.report.charts.studies import required_power
from mabi_dist.report.lifts import LiftSweep
from mabi_dist.report.rankings import gaps_to, leader_among
from mabi_dist.report.rebuilding import NoReplay, engine, find_family, rebuild
from mabi_dist.report.results import Contest, Result, Results
from mabi_dist.report.words import Vocabulary, chance, how_it_learns, what_is_randomized
from mabi_dist.stats import Estimate
from mabi_dist.stats.power import WANTED
from mabi_dist.text import count

_MOST_SEEDS, _MOST_INSTANCES, _MOST_SECONDS = 256, 200, 3.0  # of a plain split played here
_LEAST_RUNS = 64


@dataclass
class Proposal:
    """A policy as the page offers it. Costs are regrets of all units together."""

    role: str
    name: str
    design: str
    conduct: str
    usual: float
    bad: float
    result: Result | None = None  # None for a plain split that the page played itself
    doubt: str = ""
    least_lift: float | None = None

    @property
    def power(self) -> Estimate | None:
        return self.result["power"] if self.result and self.result.has_verdict else None


@dataclass
class Advice:
    contest: Contest
    words: Vocabulary
    wanted: float  # the power that counts as enough
    headline: str = ""
    reasons: list[str] = field(default_factory=list)
    is_sound: bool = True  # False if the first proposal is only the best of a bad lot
    premise: str = ""
    earned: float | None = None  # by all units, in a stretch of the history as long as the runs
    proposals: list[Proposal] = field(default_factory=list)


def calls_for_advice(contest: Contest) -> bool:
    """The other scenarios are a researcher's, who asks only for the lowest regret."""
    is_named = "family" in contest.columns  # Otherwise its names were in a damaged file.
    return is_named and (contest.columns["family"] == "data" or contest.has_verdict)


def wanted_power(results: Results, contest: Contest) -> float:
    """What the study of a held-out scenario required, and else the usual."""
    own = (study for study in results.studies if study.id == contest.columns.get("study"))
    return next(map(required_power, own), WANTED)


def doubt_about(result: Result) -> str:
    """Why its verdicts cannot be trusted, if the runs show that."""
    alpha = result.summary["verdict_alpha"]
    if result["wrong"].lo > alpha:
        return f"It names a wrong winner in {chance(result['wrong'].value)} of experiments."
    if result["coverage"].hi < 1 - alpha:
        missed = chance(1 - result["coverage"].value)
        return f"Its interval misses the true effect in {missed} of experiments."
    return ""


def _is_plain(result: Result) -> bool:
    return result.summary["learner"] == "uniform" and not result.job.columns["ship"]


def describe(result: Result, words: Vocabulary) -> tuple[str, str]:
    keys = result.job.columns
    if "m" not in keys:  # Its names were in a damaged file.
        return "The store no longer says what it randomizes.", ""
    return what_is_randomized(keys, keys["N"], keys["m"], words), how_it_learns(keys, words)


def _propose(role: str, result: Result, advice: Advice, lifts: LiftSweep | None) -> Proposal:
    usual, bad = (
        result[name].value * result.summary["N"] for name in ("mean", advice.contest.bad_case)
    )
    proposal = Proposal(role, result.policy, *describe(result, advice.words), usual, bad, result)
    proposal.doubt = doubt_about(result) if result.has_verdict else ""
    if lifts and (policy := lifts.measures(result)):
        proposal.least_lift = lifts.least_lift(policy)
    return proposal


def _play_plain_split(results: Results, chosen: Result, advice: Advice) -> Proposal | None:
    """The chosen design with an even split, for a store that has no plain split."""
    try:
        job = rebuild(chosen)
    except NoReplay:
        return None
    keys = {key: getattr(job.policy, key) for key in ("design", "ell", "r", "hold", "burn_in")}
    job = job.with_policy({k: v for k, v in keys.items() if v is not None} | {"learner": "uniform"})
    rows = results.shared_runs(chosen, most=1 << 20)
    instances, seeds = rows[0].instances[:_MOST_INSTANCES], rows[0].seeds[0][:_MOST_SEEDS]
    cost = estimate_cost(job.scenario, job.policy)
    each = cost.instance_seconds + len(seeds) * cost.run_seconds
    instances = instances[: max(0, int((_MOST_SECONDS - cost.setup_seconds) / each))]
    if len(instances) * len(seeds) < min(_LEAST_RUNS, rows[0].runs):
        return None
    column = [each.name for each in run_columns()].index("regret")
    runs = [engine().run(job.scenario, job.policy, number, seeds)[column] for number in instances]
    costs = np.array(runs) * job.scenario.family.N
    bad = np.quantile(costs, 0.95, axis=1 if advice.contest.bad_case == "q95" else None).mean()
    conduct = f"The split stays even. The page played {count(costs.size, 'run')} of it."
    design = describe(chosen, advice.words)[0]
    return Proposal("A plain split", "not in the spec", design, conduct, costs.mean(), bad)


def _set_scene(advice: Advice) -> None:
    columns, words = advice.contest.columns, advice.words
    advice.premise = (
        f"An experiment of {words.rounds(columns['T'])} on {count(columns['N'], 'unit')}"
    )
    try:
        family = find_family(advice.contest) if columns["family"] == "data" else None
    except NoReplay:
        family = None
    if not isinstance(family, Data):
        arms = ", ".join(map(words.arm, range(len(words.arms))))
        advice.premise += f", with {arms}." if arms else "."
        return
    advice.premise += f", supposing that {words.lifts(family.lift)}."
    totals = np.append(0, family.history.sum(axis=1).cumsum())
    instances = min(advice.contest.results[0].summary["instances"], _MOST_INSTANCES)
    starts = np.array([family.window_start(number) for number in range(instances)])
    earned = float((totals[starts + family.T] - totals[starts]).mean())
    advice.earned = earned if earned > 0 else None


def _ties(results: Results, chosen: Result, rivals: list[Result], statistic: str) -> list[str]:
    others = [rival for rival in rivals if rival.job.job_id != chosen.job.job_id]
    gaps = gaps_to(results, chosen, others, statistic)
    tied = [gap.rival.policy for gap in gaps if not gap.estimate.lo > 0]
    more = f" and {len(tied) - 3} more" * (len(tied) > 3)
    return [f"The runs cannot tell it from {', '.join(tied[:3])}{more}."] if tied else []


def _choose(results: Results, advice: Advice, cheapest: Result) -> tuple[str, Result]:
    """Fills in the headline and the reasons, and returns the first proposal's role and policy."""
    contest, enough = advice.contest, f"{advice.wanted:.0%}"
    judged = [result for result in contest.contenders if result.has_verdict]
    trusted = [result for result in judged if not doubt_about(result)]
    able = [result for result in trusted if result["power"].value >= advice.wanted]
    if able:
        role, chosen = "The choice", leader_among(results, able, contest.bad_case)[0]
        advice.reasons = [
            f"Of the policies that name the right arm in at least {enough} of experiments, it "
            "costs least in a bad case.",
            *_ties(results, chosen, able, contest.bad_case),
        ]
        if not chosen["power"].lo >= advice.wanted:
            advice.reasons.append(f"More runs may show that its own chance is below {enough}.")
    elif judged:
        role = "The best chance of a verdict"
        chosen = max(trusted or judged, key=lambda result: result["power"].value)
        advice.is_sound = False
        advice.headline = "None of these designs can be counted on for a verdict."
        advice.reasons = [
            f"No policy gives a right verdict that can be trusted in {enough} of experiments. "
            "That takes a longer experiment, more clusters, a larger lift or more traffic held "
            "back (the key “mix”). “mabi power” shows which lifts each policy can find."
        ]
        if not chosen["power"].value:
            return "The lowest cost", cheapest
    else:
        role, chosen = "The lowest cost", cheapest
        spec = "best.yaml" if contest.parent else "the spec"
        advice.reasons = [
            "No other policy here has a lower bad case.",
            *_ties(results, chosen, contest.contenders, contest.bad_case),
            "These runs do not show whether it would ever reach a verdict, and the cheapest "
            f"policy often does not. Run “mabi power” on {spec}, with this store, to find out.",
        ]
    if not advice.headline:
        design = describe(chosen, advice.words)[0]
        opening = f"Choose {chosen.policy}" if able else f"{chosen.policy} costs least"
        advice.headline = f"{opening}: {design[0].lower()}{design[1:]}"
    if chosen.job.job_id != cheapest.job.job_id and cheapest.has_verdict:
        power = chance(cheapest["power"].value)
        flaw = f"it names the right arm in {power} of experiments"
        if doubt_about(cheapest):
            flaw = "its verdicts cannot be trusted"
        advice.reasons.append(f"The bad case of {cheapest.policy} is lower, but {flaw}.")
    return role, chosen


def advise(results: Results, contest: Contest, lifts: LiftSweep | None, replay: bool) -> Advice:
    wanted = wanted_power(results, contest)
    advice = Advice(contest, contest.vocabulary, wanted)
    _set_scene(advice)
    cheapest = leader_among(results, contest.contenders, contest.bad_case)[0]
    role, chosen = _choose(results, advice, cheapest)
    if not any(result[contest.bad_case].value > 1e-9 for result in contest.contenders):
        advice.is_sound, advice.headline = False, "No design costs anything here."
        advice.reasons = ["Where no arm is better, the runs cannot choose between designs."]
    # Of several plain splits, the one to beat is the cheapest that can reach a verdict.
    plains = sorted(
        filter(_is_plain, contest.contenders),
        key=lambda result: result.has_verdict and result["power"].value < wanted,
    )
    roles = [
        (role, chosen),
        ("The lowest cost", cheapest),
        *(("A plain split", r) for r in plains[:1]),
    ]
    shown: dict[tuple[str, str], Proposal] = {}
    for role, result in roles:
        proposal = shown.setdefault(result.job.job_id, _propose(role, result, advice, lifts))
        if role.lower() not in proposal.role.lower():
            proposal.role += f", and {role.lower()}"
    advice.proposals = list(shown.values())
    if not plains and replay and (played := _play_plain_split(results, chosen, advice)):
        advice.proposals.append(played)
    elif not plains:
        advice.reasons.append(
            "To compare it with a plain split, add a policy with “learner: uniform”."
        )
    return advice
