"""A list where one value belongs is an axis, and an entry stands for the product of its axes."""

import itertools
import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from mabi_dist.spec.objects.references import without_role
from mabi_dist.spec.section import Section

MOST_JOBS = 200_000
"""Pairs of a scenario and a policy, with all axes multiplied out."""
_NESTED_LISTS = ("units.id_columns", "history.id_columns", "history.time_columns", "history.also")


class Point(NamedTuple):
    """An entry with one value chosen on each axis."""

    section: Section
    axes: dict[str, Any]
    """The choices, as typed. A nested key reads `interference.kappa`."""


def label(name: str, axes: dict[str, Any]) -> str:
    chosen = ", ".join(f"{key.split('.')[-1]}={written(value)}" for key, value in axes.items())
    return f"{name} ({chosen})" if chosen else name


def written(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {written(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(written, value))}]"
    return without_role(str(value))


def too_many(section: Section, count: int) -> Exception:
    cause = f"the axes multiply to at least {count:,} pairs of a scenario and a policy"
    return section.error(None, f"{cause}; the limit is {MOST_JOBS:,}")


def _is_axis(value: Any, key: str, lists: Collection[str]) -> bool:
    """Whether a value is an axis. Where a list belongs, an axis is a list of lists."""
    takes_list = key in lists or key in _NESTED_LISTS or key.startswith("history.where.")
    return isinstance(value, list) and (not takes_list or all(isinstance(v, list) for v in value))


def count_points(value: Any, lists: Collection[str], key: str = "") -> int:
    if isinstance(value, dict):
        inner = ((item, f"{key}.{name}".lstrip(".")) for name, item in value.items())
        return math.prod(count_points(item, lists, name) for item, name in inner)
    if _is_axis(value, key, lists):
        return sum(
            count_points(item, lists, key) if isinstance(item, dict) else 1 for item in value
        )
    return 1


def points(section: Section, lists: Collection[str] = ()) -> Iterator[Point]:
    """Each point of an entry's axes. `lists` are the keys whose one value is a list."""

    def choices(value: Any, key: str) -> list[tuple[Any, dict[str, Any]]]:
        if isinstance(value, dict):
            options = [choices(item, f"{key}.{inner}".lstrip(".")) for inner, item in value.items()]
            return [
                (
                    {inner: item for inner, (item, _) in zip(value, chosen, strict=True)},
                    {axis: item for _, axes in chosen for axis, item in axes.items()},
                )
                for chosen in itertools.product(*options)
            ]
        if not _is_axis(value, key, lists):
            return [(value, {})]
        if not value:
            raise section.error(key, "the list is empty")
        found = []
        for item in value:
            if isinstance(item, dict):
                found += [inner for inner, _ in choices(item, key)]
            else:
                found.append(item)
        return [(item, {key: item}) for item in found]

    if (count := count_points(section.values, lists)) > MOST_JOBS:
        raise too_many(section, count)
    for values, axes in choices(section.values, ""):
        if "instances" in axes:
            raise section.error("instances", "cannot be an axis: more instances include fewer")
        if "name" in axes:
            raise section.error("name", "must be one piece of text")
        context = label("", axes)
        yield Point(replace(section, values=values, context=context), axes)
