"""The warnings of a finished study: each way in which its winner may disappoint."""

import json
from collections.abc import Iterator, Sequence

from mabi_dist.errors import InputError
from mabi_dist.spec import Job
from mabi_dist.spec.lint.coverage import short_burn_in
from mabi_dist.spec.lint.verdicts import doubtful, has_verdict
from mabi_dist.stats import Estimate
from mabi_dist.store.studies import has_winner, is_alternative, objective_name
from mabi_dist.text import rounded
from mabi_dist.tuning.config import Config
from mabi_dist.tuning.holdout import Row
from mabi_dist.tuning.interference import may_be_uncovered
from mabi_dist.tuning.search import Search
from mabi_dist.tuning.spaces.ranges import Choices, Range
from mabi_dist.tuning.stress import Stress
from mabi_dist.tuning.worst_of import WorstOf

_OVERFITTED = 0.1
"""The share of the held-out objective by which the search's own figure may be lower."""


def result_warnings(
    config: Config, search: Search, result: Row, tuned: Sequence[Job], stresses: Sequence[Stress]
) -> Iterator[str]:
    """`result` is that of result.json, and `tuned` the winner in each scenario."""
    if not has_winner(result):
        yield _about_no_winner(result)
        return
    yield from _about_verdicts(result)
    yield from _about_gains(result)
    yield from _about_overfitting(result)
    if (worst := result["worst_of"]) and not worst["converged"]:
        yield (
            f"After {worst['stages']} stages the adversary still finds a worse scenario, so a "
            "safer policy may exist. More seeds or narrower ranges would help."
        )
    if leak := next(filter(None, map(short_burn_in, tuned)), None):
        yield f"The winner's {leak}"
    if doubt := next(filter(None, map(doubtful, filter(has_verdict, tuned))), None):
        yield f"With the winner, {doubt}"
    yield from _about_stresses(result, stresses)
    yield from _about_mending(config, result, stresses)
    yield from _about_ball(result, tuned)
    if result["at_edge"].get("eta") == "high":
        yield eta_at_edge(config)
    eta = config.space.dimensions.get("eta")
    highs = [getattr(trial.distributions.get("eta"), "high", 0) for trial in search.finished]
    if isinstance(eta, Range) and 0 < max(highs) < eta.high:
        yield (
            "An earlier version drew all these trials, from rates too low for these data. "
            "Raise `trials`, and the search goes on over the whole range."
        )


def _with_interval(row: Row, name: str) -> str:
    return " ".join(Estimate.from_row(row, name).texts())


def _about_no_winner(result: Row) -> str:
    coverage = result["coverage"]
    return (
        "No policy that was tried has intervals that hold, so none wins. Those of trial "
        f"{result['winner']['trial']} hold most often, in {_with_interval(coverage, 'confirmed')} "
        f"of the runs, which is short of the least coverage of {coverage['least']:g}. Let the "
        "search try a longer `burn_in`, a larger `r` or more clusters."
    )


def _about_verdicts(result: Row) -> Iterator[str]:
    if not (coverage := result["coverage"]):
        return
    least = f"the least coverage of {coverage['least']:g}"
    for row in (result["held_out"][0], *result["front"][1:]):
        if row["coverage_hi"] < coverage["least"]:
            whose = f"trial {row['trial']}'s" if "trial" in row else "the winner's"
            yield f"On held-out runs {whose} coverage is {row['coverage']:.3f}, short of {least}."
    if not (required := result["require"]):
        return
    wanted, tuned = f"the required power of {required['power']:g}", result["held_out"][0]
    if not required["reached"]:
        yield (
            f"No policy that was tried reaches {wanted} with a safe margin. The winner is the "
            "one with the most power among those whose intervals hold, "
            f"{_with_interval(required, 'confirmed')}. "
            f"{required['remedy']}"
        )
    elif tuned["power"] < required["power"]:
        yield (
            f"On held-out runs the winner's power is {tuned['power']:.3f}, which is short of "
            f"{wanted}. Require a little more, or use more instances and seeds."
        )


def _about_gains(result: Row) -> Iterator[str]:
    rows = [row for row in result["held_out"] if is_alternative(row, result)]
    untuned = next((row for row in rows if row["policy"] == "untuned"), None)
    if result["winner"]["policy"] | {"name": "untuned"} == result["untuned"]["policy"]:
        yield "No trial beat the untuned policy, so it is the winner."
    elif untuned and untuned["verdict"] == "within noise":
        yield (
            f"The gain over the untuned policy is within noise: {_with_interval(untuned, 'gain')}. "
            "More instances or seeds would tell the two apart."
        )
    for row in rows:
        if row["verdict"] == "worse":
            yield f"On held-out runs the winner is clearly worse than the {row['policy']} policy."


def _about_overfitting(result: Row) -> Iterator[str]:
    seen, held = result["winner"]["search_value"], Estimate.from_row(result["held_out"][0], "value")
    if seen < min(held.lo, held.value - _OVERFITTED * abs(held.value)):
        has_more = any(each["fresh_instances"] for each in result["scenarios"])
        yield (
            f"The search saw a {objective_name(result['objective'], result['of'])} of "
            f"{seen:.{held.decimals}f} for the winner, far below the held-out "
            f"{' '.join(held.texts())}. It overfitted its runs, or they were mild ones: use more "
            f"{'instances' if has_more else 'seeds'}."
        )


def _about_stresses(result: Row, stresses: Sequence[Stress]) -> Iterator[str]:
    lost = {row["stress"]: row for row in result["stress"] if row["verdict"] == "worse"}
    for stress in stresses:
        if stress.skipped:
            yield (
                f"The stress check '{stress.name}' cannot run on {len(stress.skipped)} of the "
                f"scenarios, such as {stress.skipped[0]}"
            )
        if row := lost.get(stress.name):
            tuned, untuned = (Estimate.from_row(row, n).texts()[0] for n in ("tuned", "untuned"))
            objective = objective_name(result["objective"], result["of"])
            yield (
                f"Under the stress '{stress.name}' ({stress.description}), the winner is clearly "
                f"worse than the untuned policy: {objective} {tuned} against {untuned}."
            )


def _about_mending(config: Config, result: Row, stresses: Sequence[Stress]) -> Iterator[str]:
    """The `worst_of` that holds the stresses under which the winner is worse."""
    if not (lost := {row["stress"] for row in result["stress"] if row["verdict"] == "worse"}):
        return
    if "switch" in lost:  # In another family, the same kind of market is a reversal.
        lost.add("reversal")
    pairs = [
        (origin, job)
        for stress in stresses
        if stress.name in lost
        for origin, job in zip(stress.origins, stress.jobs, strict=True)
        if type(origin.scenario.family) is type(job.scenario.family)
    ]
    ranges = before = config.worst_of or WorstOf({})
    for origin, job in pairs:
        ranges = ranges.including(origin, job)
    try:
        ranges.at_corners(config.given)
    except InputError:  # as when the bounds have no room for it
        pairs = []
    if not (pairs and ranges.dimensions):
        yield "To tune against such a market, add it as a scenario, with `aggregate: worst`."
    elif ranges == before:
        yield "That market is within `worst_of`, so this is the price of a lower worst case."
    else:
        yield f"To tune against such a market, write `worst_of: {ranges}` in the tune block."


def _about_ball(result: Row, tuned: Sequence[Job]) -> Iterator[str]:
    outside, before = result["uncovered"]["tuned"], result["uncovered"]["untuned"]
    r = min(job.policy.clustering.radius for job in tuned)
    ball = f"r = {rounded(r)}" if r else "ball, which is one unit alone,"
    if outside is None and any(map(may_be_uncovered, tuned)):
        yield f"The winner's {ball} does not cover the interference."
    elif outside and (outside > 0.01 or before == 0):
        verb = "no longer covers" if before == 0 else "does not cover"
        # With opposing weights, their sizes add up to more than 1.
        share = f"up to {outside:.1%}" if outside <= 1 else "much"
        earlier = f" ({before:.1%} for the untuned policy)" if before and before <= 1 else ""
        yield (
            f"The winner's {ball} {verb} the interference: {share} of a unit's "
            f"weight lies outside its ball{earlier}. Its estimates are biased, which helps "
            "only while spillovers have the sign of a unit's own response."
        )


def eta_at_edge(config: Config) -> str:
    """The warning for an eta at the top of its range, with a `space` that goes further."""
    dimensions = config.space.dimensions
    high = dimensions["eta"].ends[1]
    keys = {
        name: json.dumps(each.choices) if isinstance(each, Choices) else "auto"
        for name, each in dimensions.items()
    } | {"eta": f"{{high: {max(1e3, 10 * high):.0f}}}"}
    hint = f"write `eta: {keys['eta']}` in the tune block's `space`"
    if (block := config.spec.tune) and "space" not in block.values:
        # A `space` that named only eta would stop the search of the others.
        whole = ", ".join(f"{name}: {value}" for name, value in keys.items())
        hint = f"add `space: {{{whole}}}` to the tune block"
    return (
        f"The search stopped eta at {high:.4g}, and a larger one may do better. To look "
        f"further, {hint}, and read the stress check."
    )
