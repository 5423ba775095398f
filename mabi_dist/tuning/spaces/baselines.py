"""What the winner is compared with. A baseline keeps the schedule of the user's policy, and may
choose whatever that may choose, so that no gain comes from an unfair comparison."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mabi_dist.model.designs.presets import PRESETS
from mabi_dist.model.designs.unit import UnitByUnit
from mabi_dist.model.policy import DESIGN_KEYS, POLICY_KEYS
from mabi_dist.spec import Job
from mabi_dist.store.studies import SWITCHBACK, UNIFORM, trial_name
from mabi_dist.tuning.spaces.defaults import default_range, with_estimators_for_data, with_hints
from mabi_dist.tuning.spaces.ranges import Dimension, Range
from mabi_dist.tuning.spaces.space import LEARNING_KEYS, Space, mentions, parameters_of

_SCHEDULE_KEYS = [
    name for name in POLICY_KEYS if name not in (*DESIGN_KEYS, "learner", *LEARNING_KEYS)
]
"""How the experiment is run whatever it learns, such as `hold`, `shares` and `ship`."""


def uniform_policy(job: Job, name: str) -> dict[str, Any]:
    """The A/B test on a job's own design and periods."""
    keys = job.policy.keys
    kept = {
        n: keys[n] for n in (*DESIGN_KEYS, *_SCHEDULE_KEYS) if keys[n] != POLICY_KEYS[n].default
    }
    if "shares" in kept:
        kept["shares"] = list(kept["shares"])
    if job.policy.partitions:
        written = job.definition["policy"]
        kept |= {n: written[n] for n in ("design", *parameters_of(job, "design")) if n in written}
    return {"name": name, **kept, "learner": "uniform"}


def unit_policy(jobs: Sequence[Job], name: str, needs_power: bool) -> dict[str, Any]:
    """The A/B test that draws each unit's arm, in the periods of these jobs' policy."""
    given, layouts = jobs[0].definition["policy"], [job.scenario.family.layout for job in jobs]
    schedule = {key: given[key] for key in _SCHEDULE_KEYS if key in given}
    policy = {"name": name, "design": UnitByUnit.kind, **schedule, "learner": "uniform"}
    if any(map(UnitByUnit.needs, layouts)):
        # Only a verdict depends on the ball, and the least one is the quickest.
        balls = [job.policy.r for job in jobs if job.policy.r and (needs_power or job.policy.ship)]
        policy["r"] = max(balls) if balls else min(layout.least_distance() for layout in layouts)
    return policy


def _shared(space: Space, names: list[str]) -> tuple[dict[str, Any], dict[str, Dimension]]:
    """Of these keys, what the user's policy says, and what the user's space searches."""
    names = [name for name in names if name not in space.plugin_keys]
    written = space.untuned[0].definition["policy"]
    given = {name: written[name] for name in names if name in written}
    for name in given.keys() & POLICY_KEYS.keys():
        # A baseline may have no lengths for an expression to follow.
        if mentions(given[name], "ell", "r", "m"):
            given[name] = getattr(space.untuned[0].policy, name)
    return given, {name: space.dimensions[name] for name in names if name in space.dimensions}


def switchback_space(space: Space, needs_power: bool) -> Space:
    """A switchback's space: both rates, over their defaults and all that the user's may take."""
    learns = space.untuned[0].policy.learner not in ("uniform", "plug-in")
    of_learner = ["learner", "mix", "decay", "delta"] if learns else []
    given, searched = _shared(space, [*of_learner, *_SCHEDULE_KEYS])
    base = {"name": trial_name(SWITCHBACK, 0), "design": "switchback", "estimator": "loss"} | given
    untuned = [job.with_policy(base) for job in space.untuned]
    rates: dict[str, Dimension] = {}
    for name in ("eta", "beta"):
        ends = space.dimensions[name].ends if name in space.dimensions else ()
        used = [getattr(job.policy, name) for job in space.untuned]
        rates[name] = default_range(name, untuned).including(*ends, *used)
    # Without a need for power, an even share only holds a switchback back.
    searched = {name: each for name, each in searched.items() if name != "mix" or needs_power}
    baseline = Space(searched | rates, untuned, base)
    return with_hints(with_estimators_for_data(baseline), needs_power)


def uniform_space(space: Space) -> Space:
    """Plain splits over the designs, lengths and periods that the user's search may take."""
    searchable = [*DESIGN_KEYS, *parameters_of(space.untuned[0], "design")]
    of_design = {"preset", *(key for _, keys in PRESETS.values() for key in keys), *searchable}
    of_design -= {name for name, role in space.plugin_keys.items() if role != "design"}
    given, searched = _shared(space, _SCHEDULE_KEYS)
    dimensions = {n: space.dimensions[n] for n in searchable if n in space.dimensions} | searched

    def as_uniform(policy: dict[str, Any]) -> dict[str, Any]:
        design = {n: v for n, v in policy.items() if n in of_design}
        return {"name": trial_name(UNIFORM, 0), **design, **given, "learner": "uniform"}

    untuned = [job.with_policy(as_uniform(job.definition["policy"])) for job in space.untuned]
    # The finest clusters give the thinnest tail, and a sampler seldom goes to the very edge.
    finest = {n: each.low for n, each in dimensions.items() if isinstance(each, Range)}
    return replace(
        space, dimensions=dimensions, untuned=untuned, base=as_uniform(space.base), hints=[finest]
    )
