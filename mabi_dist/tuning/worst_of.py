"""`worst_of`: the ranges of a scenario's keys, among which the winner faces the worst."""

import itertools
import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mabi_dist.errors import InputError
from mabi_dist.model.interference import Interference
from mabi_dist.spec import Job
from mabi_dist.spec.axes import label, written
from mabi_dist.spec.fields import SIZES, fields_by_key
from mabi_dist.spec.overrides import override
from mabi_dist.spec.section import Section, SpecError
from mabi_dist.sweep.driver.derived import derive
from mabi_dist.tuning.spaces.ranges import Choices, Dimension, Range, WholeRange
from mabi_dist.tuning.spaces.space import Point

MOST_CORNERS = 256
"""Of the ranges of all scenarios. Each is checked, and tried against every winner."""
_NOT_OF_THE_MARKET = ("name", "family", "instances", "instance_seed")


class Variant(NamedTuple):
    """One of the spec's scenarios with some keys changed."""

    keys: Point
    job: Job
    """The untuned policy in it."""


def _as_axes(keys: Point) -> Point:
    """A label shows only the end of a path, which for `lift.1` would be a bare number."""
    return {re.sub(r"\.(\d+)", r"[\1]", key): value for key, value in keys.items()}


def vary(job: Job, keys: Point) -> Variant:
    """All variants draw their instances from the same random numbers, so only the keys differ."""
    old = job.config
    mapping = override({"instance_seed": 0} | old.mapping, keys, old.section.file)
    plain = json.loads(json.dumps(mapping))  # without the marks that an override leaves
    new = derive(old, plain, job.scenario.master_seed)
    axes = old.axes | _as_axes(keys)
    new = replace(new, label=label(job.scenario.name, axes), axes=axes)
    return Variant(keys, replace(job, config=new).with_policy(job.definition["policy"]))


@dataclass(frozen=True)
class WorstOf:
    dimensions: dict[str, Dimension]
    """For each key's path, such as `interference.direct`."""

    def corners(self) -> Iterator[Point]:
        for values in itertools.product(*map(_ends, self.dimensions.values())):
            yield dict(zip(self.dimensions, values, strict=True))

    def at_corners(self, jobs: Sequence[Job]) -> list[Job]:
        """The jobs at each corner. Raises InputError for a corner that is impossible."""
        found = []
        for job, corner in itertools.product(jobs, self.corners()):
            try:
                found.append(vary(job, corner).job)
            except InputError as error:
                cause = error.problem() if isinstance(error, SpecError) else str(error)
                name = label(job.config.label, _as_axes(corner))
                raise InputError(f"{name} is impossible: {cause}") from None
        return found

    def including(self, job: Job, other: Job) -> "WorstOf":
        """These ranges, widened to hold the scenarios of two jobs of one family."""
        ours, theirs, dimensions = _keys_of(job), _keys_of(other), dict(self.dimensions)
        if ours.get("interference.kind") == "none" != theirs["interference.kind"]:
            # No interference is any other kind with all weight on the unit itself.
            ours = {n: v for n, v in ours.items() if not n.startswith("interference.")}
            ours["interference.direct"] = 1.0
        for name, value in theirs.items():
            if value != ours.get(name):
                known = dimensions[name].ends if name in dimensions else ()
                values: tuple[Any, ...] = tuple(
                    dict.fromkeys([*known, ours.get(name, value), value])
                )
                if isinstance(value, float) and len(values) > 1:
                    dimensions[name] = Range(min(values), max(values), log=False)
                else:
                    dimensions[name] = Choices(values)
        return WorstOf(dimensions)

    def __str__(self) -> str:
        """As it is written in a spec."""
        return written({name: _as_written(each) for name, each in self.dimensions.items()})


def _ends(dimension: Dimension) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(dimension.ends))


def _as_written(dimension: Dimension) -> Any:
    if isinstance(dimension, Choices):
        return list(dimension.choices)
    ends = {"low": f"{dimension.low:g}", "high": f"{dimension.high:g}"}
    return ends | ({"log": "true"} if dimension.log else {})


def _keys_of(job: Job) -> Point:
    """The numbers and names that define a job's scenario, by their paths."""
    family = job.scenario.family
    keys = {key: getattr(family, field.name) for key, field in fields_by_key(type(family)).items()}
    if isinstance(spill := keys.get("interference"), Interference):
        for key in ("kind", *fields_by_key(type(spill))):
            keys[f"interference.{key}"] = getattr(spill, key)
    if keys.get("reverse_at", 1) is None:
        keys["reverse_at"] = 1.0  # after the last round
    return {key: value for key, value in keys.items() if isinstance(value, int | float | str)}


def read_worst_of(block: Section, jobs: Sequence[Job]) -> WorstOf | None:
    if "worst_of" not in block.values:
        return None
    section = block.nested("worst_of", block.get("worst_of"))
    if not section.values:
        raise block.error("worst_of", "is empty. Give ranges, as in {at: {low: 0.1, high: 1}}")
    dimensions = {str(name): _read_dimension(section, name, jobs[0]) for name in section.values}
    corners = len(jobs) * math.prod(len(_ends(each)) for each in dimensions.values())
    if corners > MOST_CORNERS:
        cause = f"the ranges have {corners:,} corners in all, and the limit is {MOST_CORNERS}"
        raise block.error("worst_of", f"{cause}. Use fewer keys or scenarios.")
    return WorstOf(dimensions)


def _read_dimension(section: Section, name: str, job: Job) -> Dimension:
    if name in _NOT_OF_THE_MARKET:
        raise section.error(name, "cannot be varied. List several scenarios instead.")
    if isinstance(section.get(name), list):
        items = section.items(name)
        if {type(item) for item in items} not in ({str}, {int}, {float}, {int, float}):
            raise section.error(name, "a list must hold only numbers, or only names")
        return Choices(tuple(dict.fromkeys(items)))
    ends = section.get(name)
    if not (isinstance(ends, dict) and ends.keys() & {"low", "high"}):
        cause = "must be a range such as {low: 0.1, high: 1}, or a list"
        raise section.error(name, f"{cause}. A key inside another reads `interference.direct`.")
    given = section.nested(name, ends)
    given.allow(["low", "high", "log"])
    is_whole = _is_whole(name, job, given)
    low, high = map(given.whole if is_whole else given.number, ("low", "high"))
    if low > high:
        raise given.error(None, f"the range is empty: low = {low:g} is above high = {high:g}")
    if (log := given.flag("log")) and low <= 0:
        raise given.error("low", f"must be above 0 on a log scale, not {low:g}")
    return (WholeRange if is_whole else Range)(low, high, log)


def _is_whole(name: str, job: Job, ends: Section) -> bool:
    """Whether a key takes whole numbers. A plug-in's does if its own value and both ends are."""
    family = job.scenario.family
    if plugin := getattr(family, "plugin", None):
        values = plugin.arguments.get(name), ends.get("low"), ends.get("high")
        return name in SIZES or all(isinstance(value, int) for value in values)
    field = fields_by_key(type(family)).get(name)
    return field is not None and field.type in (int, int | None)
