"""Warnings about scenarios that describe one world, and yet draw different instances."""

import json
from collections.abc import Sequence
from pathlib import Path

from mabi_dist.model.families.custom import Custom
from mabi_dist.model.families.family import Family
from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.model.interference import District, FivePoint
from mabi_dist.model.parameters import identity
from mabi_dist.spec.jobs import Job
from mabi_dist.text import quoted


def unpaired(jobs: Sequence[Job]) -> str | None:
    """Names the first two scenarios that differ only in what policies use. `jobs` has one each."""
    drawn = [job for job in jobs if _is_drawn_by_its_keys(job.scenario.family)]
    if len({job.scenario.family.layout for job in drawn}) < 2:
        return None
    first: dict[tuple[int, str], Job] = {}
    for job in drawn:
        other = first.setdefault((job.scenario.master_seed, _world(job.scenario.family)), job)
        if other is not job:
            return (
                f"scenarios {quoted(other.config.label)} and {quoted(job.config.label)} differ "
                "only in what a policy uses, such as districts or distances, but they are not "
                "paired: each draws its own instances, so their results also differ by chance. To "
                "pair them, give both the same `instance_seed`, such as 0."
            )
    return None


def in_a_script(job: Job) -> str | None:
    """A family's source is that of its whole file, and a script holds the spec as well."""
    family = job.scenario.family
    if not isinstance(family, Custom) or not _is_drawn_by_its_keys(family):
        return None
    plugin, script = family.plugin, Path(family.plugin.filename)
    if getattr(plugin.given, "__module__", None) != "__main__" or not script.is_file():
        return None
    return (
        f"{plugin.name} is defined in {script.name}, so any edit of that script draws other "
        "instances and computes every run again. To keep them, give the scenario an "
        "`instance_seed`, such as 0."
    )


def _is_drawn_by_its_keys(family: Family) -> bool:
    return family.distinct_instances is None and family.instance_seed is None


def _world(family: Family) -> str:
    """The family's identity, less the parts of its layout that no reward depends on."""
    keys = identity(family)
    used = _used_by_rewards(family)
    if "distance" not in used:
        keys.pop("distance", None)
    if "xy" not in used:
        keys.pop("layout", None)
        keys.pop("layout_seed", None)
    if "units" in keys:
        parts = family.layout.parts()
        keys["units"] = identity({name: parts[name] for name in parts.keys() & used})
    return json.dumps(keys, sort_keys=True)


def _used_by_rewards(family: Family) -> set[str]:
    """Which of "distance" and of the layout's `parts` the rewards depend on."""
    if isinstance(family, Custom):
        arguments = {"xy": "xy", "link_pairs": "links", "unit_districts": "districts"}
        return {part for name, part in arguments.items() if name in family.plugin.parameters}
    interference = family.interference if isinstance(family, LinearFamily) else None
    if isinstance(interference, District):
        return {"districts"}
    if interference is None or interference.nearby is None:
        return set()
    if family.layout.pairs is not None:
        return {"links"}
    return {"xy"} if isinstance(interference, FivePoint) else {"xy", "distance"}
