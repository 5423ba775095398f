"""A recommendation in sentences."""

from mabi_dist.analysis.recommendation import Flaw, Proposal, Recommendation, Role, flaw_of
from mabi_dist.analysis.results import Result
from mabi_dist.figures.text import chance
from mabi_dist.report import words
from mabi_dist.spec.lint.lifts import overall_response
from mabi_dist.text import count

_ROLES = {
    Role.CHOICE: "the choice",
    Role.MOST_POWER: "the best chance of a verdict",
    Role.LOWEST_COST: "the lowest cost",
    Role.PLAIN_SPLIT: "a plain split",
}
_MOST_TIES = 3


def headline(found: Recommendation) -> str:
    if found.costs_nothing:
        return "No design costs anything here."
    if found.lacks_power:
        return "None of these designs can be counted on for a verdict."
    name, instruction = found.chosen.policy, design(found.chosen)
    opening = f"Choose {name}" if found.role is Role.CHOICE else f"{name} costs least"
    return f"{opening}: {instruction[0].lower()}{instruction[1:]}"


def reasons(found: Recommendation) -> list[str]:
    """The sentences that explain the headline."""
    if found.costs_nothing:
        sentences = ["Where no arm is better, the runs cannot choose between designs."]
    else:
        sentences = [*_why_chosen(found), *_why_not_the_cheapest(found)]
    if not any(Role.PLAIN_SPLIT in proposal.roles for proposal in found.proposals):
        sentences.append("To compare it with a plain split, add a policy with “learner: uniform”.")
    return sentences


def _why_chosen(found: Recommendation) -> list[str]:
    enough = f"{found.required_power:.0%}"
    if found.lacks_power:
        return [
            f"No policy gives a right verdict that can be trusted in {enough} of experiments. "
            "That takes more periods, more clusters, a larger lift, a past to forecast from (the "
            "key “before”) or more traffic held back (“mix”). “mabi power” shows which lifts each "
            "policy can find."
        ]
    if found.role is Role.LOWEST_COST:
        spec = "best.yaml" if found.scenario.parent else "the spec"
        lowest = "No other policy here has a lower bad case."
        if min(each.tail_cost for each in found.proposals) < found.proposals[0].tail_cost:
            lowest = "No stored policy has a lower bad case, but the plain split beside it has."
        return [
            lowest,
            *_ties(found.ties),
            "These runs do not show whether it would ever reach a verdict, and the cheapest "
            f"policy often does not. Run “mabi power” on {spec}, with this store, to find out.",
        ]
    sentences = [
        f"Of the policies that name the right arm in at least {enough} of experiments, it costs "
        "least in a bad case.",
        *_ties(found.ties),
    ]
    if not found.chosen["power"].lo >= found.required_power:
        sentences.append(f"More runs may show that its own chance is below {enough}.")
    return sentences


def _ties(ties: list[Result]) -> list[str]:
    names = ", ".join(result.policy for result in ties[:_MOST_TIES])
    if len(ties) > _MOST_TIES:
        names += f" and {len(ties) - _MOST_TIES} more"
    return [f"The runs cannot tell it from {names}."] if ties else []


def _why_not_the_cheapest(found: Recommendation) -> list[str]:
    cheapest = found.cheapest
    if cheapest.job.job_id == found.chosen.job.job_id or not cheapest.has_verdict:
        return []
    if flaw_of(cheapest):
        drawback = "its verdicts cannot be trusted"
    else:
        drawback = f"it names the right arm in {chance(cheapest['power'].value)} of experiments"
    return [f"The bad case of {cheapest.policy} is lower, but {drawback}."]


def premise(found: Recommendation) -> str:
    """The experiment that the runs stand for."""
    scenario, terms = found.scenario, found.scenario.terms
    text = f"An experiment of {words.duration(scenario.T, terms)} on {count(scenario.N, 'unit')}"
    if (data := found.data) is not None:
        if data.before:
            text += f", after {words.duration(data.before, terms)} of history"
        text += f", supposing that {words.describe_lifts(data.lift, terms)}."
        if data.response is not None:
            text += (
                " Each unit's response multiplies its lift, and the units together get "
                f"{overall_response(data):.3g} times it."
            )
        return text
    if terms.arms:
        return f"{text}, with {', '.join(map(terms.arm, range(len(terms.arms))))}."
    return f"{text}."


def roles(proposal: Proposal) -> str:
    return ", and ".join(_ROLES[role] for role in proposal.roles).capitalize()


def design(result: Result) -> str:
    """What a policy randomizes, as an instruction."""
    if result.clusters is None:
        return "The store no longer says what it randomizes."
    units, rounds = result.summary["N"], result.summary["T"]
    return words.what_is_randomized(
        result.policy_keys, units, result.clusters, result.terms, rounds
    )


def description(proposal: Proposal, found: Recommendation) -> str:
    """What a proposal randomizes, and how it learns."""
    if (result := proposal.result) is None:
        runs = count(proposal.simulated_runs, "run")
        split = words.fixed_split(found.chosen.policy_keys)
        return f"{design(found.chosen)} {split} The page played {runs} of it."
    if result.clusters is None:
        return design(result)
    return f"{design(result)} {words.how_it_learns(result.policy_keys, result.terms)}"


def warning(result: Result) -> str:
    """Why a policy's verdicts cannot be trusted, if its runs show that."""
    match flaw_of(result):
        case Flaw.WRONG_WINNER:
            return f"It names a wrong winner in {chance(result['wrong'].value)} of experiments."
        case Flaw.LOW_COVERAGE:
            missed = chance(1 - result["coverage"].value)
            return f"Its interval misses the true effect in {missed} of experiments."
    return ""
