"""The search space. Every point of it is a valid policy: 2r < ell, and burn_in < hold."""

import itertools
import math
import re
import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from mabi_dist.model.designs import DESIGNS
from mabi_dist.model.designs.design import Design
from mabi_dist.model.designs.own import OwnDesign
from mabi_dist.model.policy import POLICY_KEYS
from mabi_dist.spec import Job
from mabi_dist.spec.plugins import find_plugin
from mabi_dist.spec.policy_plugins import parameters
from mabi_dist.text import rounded
from mabi_dist.tuning.spaces.ranges import Choices, Dimension, Range

Point = dict[str, Any]
"""A point of a space: a value for each searched parameter that makes a difference there."""

LENGTHS, PERIOD = ("ell", "r"), ("hold", "burn_in")
"""In each pair, the second must stay below the first."""
LEARNING_KEYS = ("estimator", "eta", "beta", "mix", "decay")
_EDGE = 0.03  # the share of a range, at each end, that counts as its edge


def kind_of(design: str) -> type[Design]:
    """The class of a design, given its name or a plug-in's."""
    return DESIGNS.get(design, OwnDesign)


def ratio(design: str) -> float:
    """The least ell / r that the design takes: for rrp, just above 2."""
    return kind_of(design).least_ratio * (1 + 1e-9)


def mentions(value: Any, *names: str) -> bool:
    """Whether a policy's value is an expression in one of these names."""
    return isinstance(value, str) and not set(re.findall(r"\w+", value)).isdisjoint(names)


def parameters_of(job: Job, role: str) -> dict[str, Any]:
    """The parameters of the job's own design, estimator or learner, each with its value there."""
    if role not in job.policy.plugins:
        return {}
    reference, partitions = job.definition["policy"][role], job.policy.partitions
    found = find_plugin(job.config.section, role, reference, job.config.files)
    values = parameters(role, found) | job.policy.plugins[role].arguments
    return values | ({"partitions": len(partitions)} if partitions and role == "design" else {})


@dataclass(frozen=True)
class Space:
    """The searched parameters with their ranges, and the policy that supplies the others."""

    dimensions: dict[str, Dimension]
    untuned: Sequence[Job]
    """The untuned policy in each scenario."""
    base: dict[str, Any]
    """A policy's mapping, which supplies what is not searched."""
    fixed: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """The lengths that are not searched, in each scenario. One that follows the other is absent."""
    hints: Sequence[Point] = ()
    """Changes to the untuned policy that are likely to pay, and so are tried first."""

    @cached_property
    def plugin_keys(self) -> dict[str, str]:
        """The names that mean a plug-in's parameter and no key of the policy, with its role."""
        job = self.untuned[0]
        return {
            name: role
            for role in job.policy.plugins
            for name in parameters_of(job, role)
            if name not in POLICY_KEYS or not POLICY_KEYS[name].original
        }

    @property
    def may_ship(self) -> bool:
        return "ship" not in self.plugin_keys and any(self.values("ship"))

    def value(self, job: Job, name: str) -> Any:
        """What a parameter is in one of the space's jobs."""
        if name in self.plugin_keys:
            return parameters_of(job, self.plugin_keys[name]).get(name)
        return getattr(job.policy, name)

    def values(self, name: str) -> tuple[Any, ...]:
        """The names that a key may take, or the ends of its numbers."""
        searched = self.dimensions.get(name)
        return searched.ends if searched else (self.value(self.untuned[0], name),)

    def lengths(self, design: str) -> tuple[str, ...]:
        """The lengths that make a difference to this design in some scenario."""
        layouts = [job.scenario.family.layout for job in self.untuned]
        used = {name for layout in layouts for name in kind_of(design).uses(layout)}
        if design not in DESIGNS and "ell" in self.untuned[0].policy.plugins["design"].parameters:
            used.add("ell")
        return tuple(name for name in LENGTHS if name in used)

    def policy(self, point: Point, name: str) -> dict[str, Any]:
        """The point as a spec's policy. The empty point is the untuned one."""
        mapping = (self.base | point) if point else self.untuned[0].definition["policy"]
        used = self.lengths(mapping["design"]) if mapping.get("design") in DESIGNS else LENGTHS
        unused = [
            length
            for length in LENGTHS
            if length not in used
            and not any(mentions(v, length) for k, v in mapping.items() if k in POLICY_KEYS)
        ]
        unused += [name for name, role in self.plugin_keys.items() if role in point]
        if point.get("learner") == "uniform":
            unused += LEARNING_KEYS
        return {"name": name} | {k: v for k, v in mapping.items() if k not in {"name", *unused}}

    def jobs(self, point: Point, name: str) -> list[Job]:
        policy = self.policy(point, name)
        return [job.with_policy(policy) for job in self.untuned]

    def draw(self, pick: Callable[[str, Dimension], Any]) -> Point:
        """Has `pick` choose each value in turn, from what the earlier ones leave possible."""
        point: Point = {}
        for name in self._order:
            if (dimension := self._remaining(name, point)) is not None:
                point[name] = pick(name, dimension)
        return point

    def for_sampler(self, name: str, dimension: Dimension) -> Dimension:
        """The dimension to offer Optuna, which wants the whole of a list in every trial."""
        return self.dimensions[name] if isinstance(dimension, Choices) else dimension

    def sampler_dimensions(self, point: Point) -> dict[str, Dimension]:
        """What a sampler would have drawn each of the point's values from."""
        dimensions = {}

        def pick(name: str, dimension: Dimension) -> Any:
            dimensions[name] = self.for_sampler(name, dimension)
            return point[name]

        self.draw(pick)
        return dimensions

    def nearest_to_untuned(self, changes: Point | None = None) -> Point:
        """The point nearest to the untuned policy, which may lie outside the space."""

        def pick(name: str, dimension: Dimension) -> Any:
            untuned = statistics.median_low(self.value(job, name) or 0.0 for job in self.untuned)
            return dimension.nearest((changes or {}).get(name, untuned))

        return self.draw(pick)

    def at_edges(self, point: Point) -> dict[str, str]:
        """The parameters of a point that lie at the "low" or "high" end of their range."""
        positions = {
            name: dimension.position(point[name])
            for name, dimension in self.dimensions.items()
            if name in point and isinstance(dimension, Range)
        }
        near = {name: at for name, at in positions.items() if not _EDGE < at < 1 - _EDGE}
        return {name: "low" if at < 0.5 else "high" for name, at in near.items()}

    def corners(self) -> Iterator[Point]:
        return self._walk({}, self._order, lambda dimension: dimension.ends)

    def every_point(self) -> Iterator[Point]:
        """All points of the space, or none if they are endless."""
        if all(each.every_value for each in self.dimensions.values()):
            yield from self._walk({}, self._order, lambda each: each.every_value or ())

    def all_points(self, most: int) -> list[Point] | None:
        """The whole space, if it has no more than `most` points."""
        points = list(itertools.islice(self.every_point(), most + 1))
        return points if 0 < len(points) <= most else None

    def loosest_bounds(self, pair: tuple[str, str]) -> tuple[float, float]:
        """The largest first and the smallest second of a pair that all the scenarios can have."""

        def given(name: str) -> Sequence[float]:
            if name in LENGTHS:
                return self.fixed.get(name, ())
            follows = mentions(self.base.get(name), *pair)
            return () if follows else [getattr(job.policy, name) for job in self.untuned]

        searched, (first, second) = self.dimensions, pair
        return (
            max(searched[first].ends) if first in searched else min(given(first), default=math.inf),
            min(searched[second].ends) if second in searched else max(given(second), default=0),
        )

    def never_tried(self) -> list[str]:
        """A sentence for each rule that some listed value can never meet."""
        rules = [
            (f"{design} needs {DESIGNS[design].least_ratio:g}r < ell", LENGTHS, {"design": design})
            for design in filter(ratio, self.values("design"))
        ]
        sentences = []
        for rule, pair, point in [*rules, ("A policy needs burn_in < hold", PERIOD, {})]:
            if unused := [
                f"{name} = {value:g}"
                for name in pair
                if isinstance(listed := self.dimensions.get(name), Choices)
                for value in listed.choices
                if value not in getattr(self._remaining(name, point), "choices", ())
            ]:
                sentences.append(f"{rule}, so it is never tried with {' or '.join(unused)}.")
        return sentences

    @cached_property
    def _order(self) -> list[str]:
        """The order in which a point's values are drawn.

        The design and the learner lead, since they decide which other keys matter. Lists come
        next, since a range fits an earlier choice more closely than a list can.
        """
        return sorted(
            self.dimensions,
            key=lambda n: (n not in ("design", "learner"), isinstance(self.dimensions[n], Range)),
        )

    def _walk(
        self, point: Point, names: list[str], values: Callable[[Dimension], Sequence[Any]]
    ) -> Iterator[Point]:
        if not names:
            yield point
        elif (dimension := self._remaining(names[0], point)) is None:
            yield from self._walk(point, names[1:], values)
        else:
            each = values(dimension)
            for value in each if isinstance(each, range) else dict.fromkeys(each):
                yield from self._walk(point | {names[0]: value}, names[1:], values)

    def _remaining(self, name: str, point: Point) -> Dimension | None:
        """What the point's earlier values leave of a dimension; None if it makes no difference."""
        dimension = self.dimensions[name]
        design, learner, estimator = (
            point.get(key, self.values(key)[0]) for key in ("design", "learner", "estimator")
        )
        if name in self.plugin_keys:
            return dimension
        if name in LENGTHS:
            if name not in self.lengths(design):
                return None
            if least := ratio(design):
                ell, r = map(point.get, LENGTHS, self.loosest_bounds(LENGTHS))
                if name == "r":
                    return dimension.within(0, ell / least)
                return dimension.within(r * least, math.inf)
        if name in PERIOD:
            hold, burn_in = map(point.get, PERIOD, self.loosest_bounds(PERIOD))
            if name == "burn_in":
                return dimension.within(0, hold - 1)
            return dimension.within(burn_in + 1, math.inf)
        if name in LEARNING_KEYS and learner == "uniform":
            return None
        if name == "season" and estimator != "forecast":
            # The verdict forecasts too, whatever the learner is told.
            return dimension if self.untuned[0].alpha or self.may_ship else None
        return dimension


def describe(point: Point) -> str:
    """A point in words, such as "rrp, gain, ell = 5.48, r = 1.5"."""

    def part(name: str, value: Any) -> str:
        if isinstance(value, float):
            return f"{name} = {rounded(value)}"
        text = str(value).lower() if isinstance(value, bool) else value
        return text if name in ("design", "estimator", "learner") else f"{name} = {text}"

    return ", ".join(part(n, point[n]) for n in dict.fromkeys([*POLICY_KEYS, *point]) if n in point)
