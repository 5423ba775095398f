"""The `space` of a `tune` block, read and checked, or the default one where there is none."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mabi_dist.errors import InputError
from mabi_dist.model.designs import DESIGNS
from mabi_dist.model.designs.presets import PRESETS
from mabi_dist.model.policy import DESIGN_KEYS, POLICY_KEYS
from mabi_dist.spec import Job
from mabi_dist.spec.plugins import is_plugin
from mabi_dist.spec.policies import read_key
from mabi_dist.spec.section import Section, SpecError
from mabi_dist.tuning.spaces.defaults import (
    ANY_MIX,
    default_dimensions,
    default_range,
    unscaled_range,
    with_estimators_for_data,
    with_hints,
)
from mabi_dist.tuning.spaces.ranges import Choices, Dimension, Range, WholeRange
from mabi_dist.tuning.spaces.space import (
    LEARNING_KEYS,
    LENGTHS,
    PERIOD,
    Space,
    describe,
    kind_of,
    mentions,
    ratio,
)


def read_space(block: Section, untuned: Sequence[Job], needs_power: bool) -> tuple[Space, Space]:
    """The space to search, and the same without what it takes from the scale of a history.

    A study's id covers the second. What a history adds follows from the scenarios, which the id
    covers too, and so a study that began without those additions goes on with them.
    """
    space = Space({}, untuned, dict(untuned[0].definition["policy"]))
    is_default = "space" not in block.values
    if is_default:
        dimensions = default_dimensions(space, needs_power)
    else:
        dimensions = _given(block.nested("space", block.get("space")), space, needs_power)
    plain = space = _fix_lengths(block, replace(space, dimensions=dimensions))
    _check_uses(block, space)
    if isinstance(eta := dimensions.get("eta"), Range):
        rated = _with_each_rule(untuned, dimensions)
        if eta.high == default_range("eta", rated).high:
            unscaled = replace(eta, high=unscaled_range("eta", rated).high)
            plain = replace(space, dimensions=dimensions | {"eta": unscaled})
    if is_default and "estimator" not in space.base:
        space = with_estimators_for_data(space)
    space = with_hints(space, needs_power)
    if len(corners := list(space.corners())) == 1:
        raise block.error("space", "is empty, or a single point: there is nothing to search")
    if idle := [name for name in dimensions if not any(name in corner for corner in corners)]:
        raise block.error("space", f"{idle[0]} makes no difference to any policy of this space")
    for corner in corners:
        try:
            space.jobs(corner, "corner")
        except InputError as error:
            cause = error.problem() if isinstance(error, SpecError) else str(error)
            where = "the default space's corner" if is_default else "the corner"
            cause = f"{where} ({describe(corner)}) is impossible: {cause}"
            raise block.error("space", cause) from None
    return space, plain


def _given(section: Section, space: Space, needs_power: bool) -> dict[str, Dimension]:
    section.allow([*POLICY_KEYS, *space.plugin_keys])
    names = [n for n in dict.fromkeys([*POLICY_KEYS, *space.plugin_keys]) if n in section.values]
    dimensions: dict[str, Dimension] = {}
    # The default range of eta depends on the learners and decays, so it is read last.
    for name in sorted(names, key=lambda name: name == "eta"):
        value = section.get(name)
        if name in space.plugin_keys:
            dimensions[name] = _of_plugin(
                section, name, space.value(space.untuned[0], name), space.untuned
            )
        elif name == "shares":
            cause = (
                "cannot be searched, since the best split would only favour the arm that the "
                "scenario makes better. Give the policy its `shares`, or compare several with "
                "`mabi power`."
            )
            raise section.error(name, cause)
        elif POLICY_KEYS[name].type not in (int, float):
            dimensions[name] = _names(section, name)
        elif value == "auto" or isinstance(value, dict):
            jobs = _with_each_rule(space.untuned, dimensions) if name == "eta" else space.untuned
            default = ANY_MIX if name == "mix" and needs_power else default_range(name, jobs)
            dimensions[name] = _range(section, name, default, space.untuned)
        else:
            listed = [read_key(each, name) for each in _singles(section, name)]
            dimensions[name] = Choices(tuple(dict.fromkeys(listed)))
    return {name: dimensions[name] for name in names}


def _with_each_rule(untuned: Sequence[Job], dimensions: dict[str, Dimension]) -> list[Job]:
    """The jobs under each searched learner and decay, since each gives η another meaning."""
    rules = {name: dimensions[name].ends for name in ("learner", "decay") if name in dimensions}
    return [
        replace(job, policy=replace(job.policy, **dict(zip(rules, rule, strict=True))))
        for rule in itertools.product(*rules.values())
        for job in untuned
    ]


def _singles(space: Section, name: str) -> list[Section]:
    items = space.items(name) if isinstance(space.get(name), list) else [space.get(name)]
    return [replace(space, values={name: item}) for item in items]


def _names(space: Section, name: str) -> Choices:
    if space.get(name) == "auto" and name != "design":
        return Choices(POLICY_KEYS[name].choices or (False, True))
    singles = _singles(space, name)
    if any(is_plugin(each.get(name)) for each in singles):
        cause = f"can list only built-in {name}s. Tune a plug-in as a policy of its own."
        raise space.error(name, cause)
    listed = [s.choice(name, DESIGNS) if name == "design" else read_key(s, name) for s in singles]
    return Choices(tuple(dict.fromkeys(listed)))


def _of_plugin(space: Section, name: str, now: Any, untuned: Sequence[Job]) -> Dimension:
    """The dimension of a plug-in's parameter. It is whole if the policy and the space say so."""
    value = space.get(name)
    if isinstance(now, bool) or not isinstance(now, int | float):
        raise space.error(name, f"only a plug-in's numbers can be searched, and this is {now!r}")
    if value == "auto" or isinstance(value, dict):
        ends = [value.get(end) for end in ("low", "high")] if isinstance(value, dict) else []
        kind = WholeRange if all(isinstance(each, int) for each in (now, *ends)) else Range
        return _range(space, name, kind(-math.inf, math.inf, log=False), untuned)
    singles = _singles(space, name)
    listed = [s.whole(name) if isinstance(s.get(name), int) else s.number(name) for s in singles]
    return Choices(tuple(dict.fromkeys(listed)))


def _range(space: Section, name: str, default: Range, untuned: Sequence[Job]) -> Range:
    given = space.get(name)
    section = space.nested(name, {} if given == "auto" else given)
    section.allow(["low", "high", "log"])
    if given == {}:
        raise section.error(None, "the range is empty. Give low and high, or write `auto`")
    log = section.flag("log", default.log and not {"low", "high"} <= section.values.keys())
    # An end may be an expression. The range is then what every scenario allows.
    sized = [replace(section, variables=job.config.section.variables) for job in untuned]
    low = max(each.number("low") for each in sized) if "low" in section.values else default.low
    high = min(each.number("high") for each in sized) if "high" in section.values else default.high
    if not math.isfinite(high - low):
        raise section.error(None, f"{name} has no default range. Give both low and high")
    if isinstance(default, WholeRange):
        low, high = math.ceil(low), math.floor(high)
    if low > high:
        raise section.error(None, f"the range is empty: low = {low:g} is above high = {high:g}")
    if log and low <= 0:
        raise section.error("low", f"must be above 0 on a log scale, not {low:g}")
    return replace(default, low=low, high=high, log=log)


def _fix_lengths(block: Section, space: Space) -> Space:
    """Finds the lengths that are not searched, and spells out a preset that the search changes."""
    base, untuned, searched = dict(space.base), space.untuned, space.dimensions
    designs = space.values("design")
    used = [n for n in LENGTHS if n not in searched and any(n in space.lengths(d) for d in designs)]
    if "preset" in base and searched.keys() & DESIGN_KEYS:
        for key in PRESETS[base.pop("preset")][1]:
            del base[key]
        base["design"] = untuned[0].policy.design
        for name in used:
            if len(values := {getattr(job.policy, name) for job in untuned}) > 1:
                cause = f"the preset gives each scenario another {name}, so search {name} too"
                raise block.error("space", cause)
            if None not in values:
                base[name] = values.pop()
    fixed = {}
    for name in used:
        if "preset" in base:
            fixed[name] = tuple(getattr(job.policy, name) for job in untuned)
        elif name not in base:
            if any(
                name in kind_of(d).needs(j.scenario.family.layout) for d in designs for j in untuned
            ):
                cause = f"a design needs {name}, and the policy has none: add `{name}: auto`"
                raise block.error("space", cause)
        elif not mentions(base[name], *LENGTHS, "m"):
            fixed[name] = tuple(job.config.section.as_number(name, base[name]) for job in untuned)
    return replace(space, base=base, fixed=fixed)


def _check_uses(block: Section, space: Space) -> None:
    """Refuses a parameter that could change nothing, and pairs that leave each other no room."""
    searched, designs = space.dimensions.keys() - set(space.plugin_keys), space.values("design")
    for name in space.dimensions:
        if name in LENGTHS and not any(name in space.lengths(design) for design in designs):
            raise block.error("space", f"the design {' or '.join(designs)} has no {name}")
        if name in LEARNING_KEYS and set(space.values("learner")) == {"uniform"}:
            raise block.error("space", f"{name} has no effect on the learner uniform")
        if (role := space.plugin_keys.get(name)) in searched:
            cause = f"{name} belongs to the plug-in, which a search of `{role}` replaces"
            raise block.error("space", cause)
    for design in filter(ratio, designs):
        ell, r = space.loosest_bounds(LENGTHS)
        if searched & set(LENGTHS) and r * ratio(design) > ell:
            rule = f"{design} needs {DESIGNS[design].least_ratio:g}r < ell"
            cause = f"it pairs r = {r:g} with ell = {ell:g} at best"
            raise block.error("space", f"is impossible: {rule}, but {cause}")
    hold, burn_in = space.loosest_bounds(PERIOD)
    if searched & set(PERIOD) and burn_in >= hold:
        cause = f"it pairs burn_in = {burn_in:g} with hold = {hold:g} at best"
        raise block.error("space", f"is impossible: burn_in must be below hold, but {cause}")
