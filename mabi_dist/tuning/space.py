"""The search space. Every point of it is a valid policy, so no trial fails on 2r < ell."""

import itertools
import math
import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mabi_dist.errors import InputError
from mabi_dist.model.designs import DESIGNS
from mabi_dist.model.designs.presets import PRESETS
from mabi_dist.model.policy import DESIGN_KEYS, POLICY_KEYS
from mabi_dist.spec import Job
from mabi_dist.spec.policies import read_key
from mabi_dist.spec.section import Section
from mabi_dist.store.studies import SWITCHBACK, trial_name
from mabi_dist.tuning.ranges import Choices, Dimension, Range, WholeRange, default_range

Candidate = dict[str, Any]
"""A value for each searched parameter that the design has a use for."""

_LENGTHS = ("ell", "r")
_OF_LEARNING = ("estimator", "eta", "beta", "mix", "decay")


def _ratio(design: str) -> float:
    """The least ell / r that the design takes: for rrp, just above 2."""
    return DESIGNS[design].least_ratio * (1 + 1e-9)


@dataclass(frozen=True)
class Space:
    dimensions: dict[str, Dimension]
    own: Sequence[Job]
    """The untuned policy in each scenario."""
    base: dict[str, Any]
    """A policy's mapping, which supplies what is not searched."""
    fixed: dict[str, tuple[float, ...]]
    """The lengths that are not searched, in each scenario."""

    @property
    def designs(self) -> tuple[Any, ...]:
        searched = self.dimensions.get("design")
        return searched.ends if searched else (self.own[0].policy.design,)

    def lengths(self, design: str) -> tuple[str, ...]:
        """Those that make a difference to this design in some scenario."""
        used = {n for job in self.own for n in DESIGNS[design].uses(job.scenario.family.layout)}
        return tuple(name for name in _LENGTHS if name in used)

    def policy(self, point: Candidate, name: str) -> dict[str, Any]:
        """The point as a spec's policy. The empty point is the untuned one."""
        mapping = (self.base | point) if point else self.own[0].definition["policy"]
        used = self.lengths(mapping["design"]) if mapping.get("design") in DESIGNS else _LENGTHS
        unused = set(_LENGTHS) - set(used)
        return {"name": name} | {k: v for k, v in mapping.items() if k not in {"name", *unused}}

    def jobs(self, point: Candidate, name: str) -> list[Job]:
        return [job.with_policy(self.policy(point, name)) for job in self.own]

    def draw(self, pick: Callable[[str, Dimension], Any]) -> Candidate:
        """Has `pick` choose each value in turn, from what the earlier ones leave possible."""
        point: Candidate = {}
        for name in self._order:
            if (dimension := self._open(name, point)) is not None:
                point[name] = pick(name, dimension)
        return point

    def nearest_to_own(self) -> Candidate:
        """What a sampler is told of the untuned policy, which may lie outside the space."""

        def pick(name: str, dimension: Dimension) -> Any:
            own = [getattr(job.policy, name) or 0.0 for job in self.own]
            return dimension.nearest(statistics.median_low(own))

        return self.draw(pick)

    def corners(self) -> Iterator[Candidate]:
        return self._walk({}, self._order, lambda dimension: dimension.ends)

    def all_points(self, most: int) -> list[Candidate] | None:
        """The whole space, if it has no more than `most` points."""
        dimensions = self.dimensions.values()
        if any(isinstance(each, Range) and each.low < each.high for each in dimensions):
            return None
        walk = self._walk({}, self._order, lambda each: getattr(each, "choices", each.ends))
        points = list(itertools.islice(walk, most + 1))
        return points if len(points) <= most else None

    @property
    def roomiest(self) -> tuple[float, float]:
        """The largest ell and the smallest r that all the scenarios can have."""
        searched, fixed = self.dimensions, self.fixed
        ell = max(searched["ell"].ends) if "ell" in searched else min(fixed["ell"])
        return ell, min(searched["r"].ends) if "r" in searched else max(fixed["r"])

    def never_tried(self) -> list[str]:
        """A sentence for each design under which some listed length fits no value of the other."""
        sentences = []
        for design in filter(_ratio, self.designs):
            if unused := [
                f"{name} = {value:g}"
                for name in _LENGTHS
                if isinstance(listed := self.dimensions.get(name), Choices)
                for value in listed.choices
                if value not in getattr(self._open(name, {"design": design}), "choices", ())
            ]:
                needs = f"{design} needs {DESIGNS[design].least_ratio:g}r < ell"
                sentences.append(f"{needs}, so it is never tried with {' or '.join(unused)}.")
        return sentences

    @property
    def _order(self) -> list[str]:
        """A range fits an earlier choice more closely than a list can, so lists come first."""
        names = [name for name in POLICY_KEYS if name in self.dimensions]
        return sorted(names, key=lambda name: isinstance(self.dimensions[name], Range))

    def _walk(
        self, point: Candidate, names: list[str], values: Callable[[Dimension], Sequence[Any]]
    ) -> Iterator[Candidate]:
        if not names:
            yield point
        elif (dimension := self._open(names[0], point)) is None:
            yield from self._walk(point, names[1:], values)
        else:
            for value in dict.fromkeys(values(dimension)):
                yield from self._walk(point | {names[0]: value}, names[1:], values)

    def _open(self, name: str, point: Candidate) -> Dimension | None:
        dimension, design = self.dimensions[name], point.get("design", self.designs[0])
        if name in _LENGTHS and name not in self.lengths(design):
            return None
        if name not in _LENGTHS or not (ratio := _ratio(design)):
            return dimension
        ell, r = (point.get(n, most) for n, most in zip(_LENGTHS, self.roomiest, strict=True))
        if isinstance(dimension, Choices):
            fits = (lambda x: x * ratio <= ell) if name == "r" else (lambda x: r * ratio <= x)
            return Choices(tuple(filter(fits, dimension.choices)))
        if name == "r":
            return replace(dimension, high=dimension.nearest(ell / ratio))
        return replace(dimension, low=dimension.nearest(r * ratio))


def describe(point: Candidate) -> str:
    """Such as "rrp, gain, ell = 5.477, r = 1.5"."""

    def part(name: str, value: Any) -> str:
        if isinstance(value, float):
            return f"{name} = {value:.{4 if value < 1e4 else 6}g}"
        return value if name in ("design", "estimator", "learner") else f"{name} = {value}"

    return ", ".join(part(name, point[name]) for name in POLICY_KEYS if name in point)


def read_space(block: Section, own: Sequence[Job]) -> Space:
    """The block's `space`, or the default one. Each of its corners is tried as a policy."""
    policy = own[0].policy
    if "space" in block.values:
        section = block.nested("space", block.get("space"))
        section.allow(POLICY_KEYS)
        dimensions = {n: _dimension(section, n, own) for n in POLICY_KEYS if n in section.values}
    else:
        rates = () if policy.learner == "uniform" else ("eta", "beta")
        lengths = Space({}, own, {}, {}).lengths(policy.design)
        dimensions = {name: default_range(name, own) for name in (*lengths, *rates)}
    space = _build(block, dimensions, own)
    _check_uses(block, space)
    if len(corners := list(space.corners())) == 1:
        raise block.error("space", "is empty, or a single point: there is nothing to search")
    for corner in corners:
        try:
            space.jobs(corner, "corner")
        except InputError as error:
            cause = str(error).removeprefix(f"{block.file}: policy corner").lstrip(".: ")
            where = "the corner" if "space" in block.values else "the default space's corner"
            cause = f"{where} ({describe(corner)}) is impossible: {cause}"
            raise block.error("space", cause) from None
    return space


def switchback_space(space: Space) -> Space:
    """The baseline's: both rates, over the default ranges and all that the user's may take."""
    mapping, learner = space.own[0].definition["policy"], space.own[0].policy.learner
    shared = () if learner in ("uniform", "plug-in") else ("learner", "mix", "decay", "delta")
    base = {"name": trial_name(SWITCHBACK, 0), "design": "switchback", "estimator": "loss"}
    base |= {key: mapping[key] for key in shared if key in mapping}
    own = [job.with_policy(base) for job in space.own]
    dimensions: dict[str, Dimension] = {}
    for name in ("eta", "beta"):
        searched = space.dimensions[name].ends if name in space.dimensions else ()
        given = [getattr(job.policy, name) for job in space.own]
        dimensions[name] = default_range(name, own).including(*searched, *given)
    return Space(dimensions, own, base, {})


def _dimension(space: Section, name: str, own: Sequence[Job]) -> Dimension:
    value, key = space.get(name), POLICY_KEYS[name]
    names = tuple(DESIGNS) if name == "design" else key.choices
    if key.type in (int, float) and (value == "auto" or isinstance(value, dict)):
        return _range(space, name, own)
    if value == "auto" and name != "design":
        return Choices(names or (False, True))
    items = space.items(name) if isinstance(value, list) else [value]
    singles = [replace(space, values={name: item}) for item in items]
    values = [s.choice(name, names) if name == "design" else read_key(s, name) for s in singles]
    return Choices(tuple(dict.fromkeys(values)))


def _range(space: Section, name: str, own: Sequence[Job]) -> Range:
    default = default_range(name, own)
    given = space.get(name)
    section = space.nested(name, {} if given == "auto" else given)
    section.allow(["low", "high", "log"])
    if given == {}:
        raise section.error(None, "the range is empty. Give low and high, or write `auto`")
    log = section.get("log", default.log and not {"low", "high"} <= section.values.keys())
    if not isinstance(log, bool):
        raise section.error("log", f"must be true or false, not {log!r}")
    # An end may be an expression. The range is then what every scenario allows.
    sized = [replace(section, variables=job.setting.section.variables) for job in own]
    low = max(each.number("low") if "low" in each.values else default.low for each in sized)
    high = min(each.number("high") if "high" in each.values else default.high for each in sized)
    if not math.isfinite(high - low):
        raise section.error(None, f"{name} has no default range. Give both low and high")
    if isinstance(default, WholeRange):
        low, high = math.ceil(low), math.floor(high)
    if low > high:
        raise section.error(None, f"the range is empty: low = {low:g} is above high = {high:g}")
    if log and low <= 0:
        raise section.error("low", f"must be above 0 on a log scale, not {low:g}")
    return replace(default, low=low, high=high, log=log)


def _build(block: Section, dimensions: dict[str, Dimension], own: Sequence[Job]) -> Space:
    base, policy = dict(own[0].definition["policy"]), own[0].policy
    space = Space(dimensions, own, base, {})
    needed = [n for n in _LENGTHS if any(n in space.lengths(design) for design in space.designs)]
    fixed = [name for name in needed if name not in dimensions]
    if "preset" in base and dimensions.keys() & DESIGN_KEYS:
        for key in PRESETS[base.pop("preset")][1]:
            del base[key]
        base["design"] = policy.design
        for name in fixed:
            if len(values := {getattr(job.policy, name) for job in own}) > 1:
                cause = f"the preset gives each scenario another {name}, so search {name} too"
                raise block.error("space", cause)
            if None not in values:
                base[name] = values.pop()
    for name in fixed:
        if "preset" in base:
            space.fixed[name] = tuple(getattr(job.policy, name) for job in own)
        elif name in base:
            sections = (job.setting.section for job in own)
            space.fixed[name] = tuple(each.as_number(name, base[name]) for each in sections)
        else:
            cause = f"a design needs {name}, and the policy has none: add `{name}: auto`"
            raise block.error("space", cause)
    return space


def _check_uses(block: Section, space: Space) -> None:
    """Refuses a parameter that could change nothing, and lengths that leave rrp no room."""
    is_plain = space.own[0].policy.learner == "uniform" and "learner" not in space.dimensions
    for name in space.dimensions:
        if name in _LENGTHS and not any(name in space.lengths(design) for design in space.designs):
            raise block.error("space", f"the design {' or '.join(space.designs)} has no {name}")
        if name in _OF_LEARNING and is_plain:
            raise block.error("space", f"{name} has no effect on the learner uniform")
    searches_a_length = space.dimensions.keys() & set(_LENGTHS)
    for design in filter(_ratio, space.designs) if searches_a_length else ():
        ell, r = space.roomiest
        if r * _ratio(design) > ell:
            cause = f"is impossible: {design} needs {DESIGNS[design].least_ratio:g}r < ell"
            cause += f", but it pairs r = {r:g} with ell = {ell:g}"
            raise block.error("space", f"{cause} at best")
