"""Warnings about intervals, which need the ball to cover interference and `burn_in` carry-over."""

from mabi_dist.engine.coverage import share_outside
from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.model.families.lower_bound import LowerBound
from mabi_dist.model.interference import District, Weighted
from mabi_dist.spec.jobs import Job
from mabi_dist.spec.lint.verdicts import doubtful
from mabi_dist.text import count

_NEGLIGIBLE = 1e-3


def coverage_warnings(job: Job) -> list[str]:
    """What keeps this job's intervals from holding the effect, a paragraph for each cause."""
    return [text for text in (small_ball(job), short_burn_in(job), doubtful(job)) if text]


def small_ball(job: Job) -> str | None:
    family, design = job.scenario.family, job.policy.clustering
    ball = "the ball of a single unit" if design.r is None else f"the ball (r = {design.r:g})"
    harm = "so the effect is misjudged and its interval cannot be trusted"
    if isinstance(family, LowerBound) and not design.one_cluster:
        beyond = family.psi(design.radius, ())
        return f"{ball} does not cover the interference, {harm}." if beyond else None
    if not isinstance(family, LinearFamily):
        return None
    spill = family.interference
    share = share_outside(family.layout, design, spill)
    if share is not None and share < _NEGLIGIBLE:
        return None
    part = "some" if share is None else f"about {100 * share:.2g}%" if share < 0.995 else "much"
    if isinstance(spill, District):
        advice = "Use `design: districts`."
    elif spill.radius == float("inf"):
        advice = f"No r covers all of {spill.kind}; larger clusters and a larger r miss less of it."
    elif isinstance(spill, Weighted) and spill.farthest > max(1, family.layout.extent / 2):
        advice = "W spans most of the map; larger clusters and a larger r miss less of it."
    else:
        least = "above" if spill.radius > spill.farthest else "to at least"
        advice = f"Set r {least} {spill.farthest:g}."
    return (
        f"{ball} does not cover the interference: {part} of a unit's response follows clusters "
        f"outside it, {harm}. {advice}"
    )


def short_burn_in(job: Job) -> str | None:
    family, policy = job.scenario.family, job.policy
    carried = family.carried_rounds if isinstance(family, LinearFamily) else 0
    if policy.burn_in >= carried:
        return None
    hold = "" if policy.hold > carried else f", with a `hold` above it such as {3 * carried}"
    return (
        f"burn_in = {policy.burn_in} does not cover the carry-over, which lasts "
        f"{count(carried, 'round')} more. Earlier arms leak into what the policy sees, so it "
        f"underestimates the effect, and no interval can be trusted. "
        f"Set `burn_in: {carried}`{hold}."
    )
