"""Warnings about arrays and weights that a scenario's files hold and its runs do not use."""

from mabi_dist.model.families.arrays import Arrays
from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.model.interference import Weighted
from mabi_dist.spec.jobs import Job
from mabi_dist.spec.npz import REQUIRED_ARRAYS, WEIGHTS
from mabi_dist.text import quoted

_MOST_NAMES = 10


def _uses_weights(job: Job) -> bool:
    family = job.scenario.family
    return isinstance(family, LinearFamily) and isinstance(family.interference, Weighted)


def matrix(job: Job) -> str | None:
    family = job.scenario.family
    if not isinstance(family, Arrays) or WEIGHTS not in family.tables.others or _uses_weights(job):
        return None
    return (
        f"the file's array {WEIGHTS!r} is not used, since the interference is "
        f"{family.interference.kind}. To use it, leave out `interference`."
    )


def arrays(job: Job) -> str | None:
    family = job.scenario.family
    others = family.tables.others if isinstance(family, Arrays) else ()
    if not (stray := [name for name in others if name != WEIGHTS]):
        return None
    names = ", ".join(map(quoted, stray[:_MOST_NAMES])) + (", …" if stray[_MOST_NAMES:] else "")
    return (
        f"the file holds {names}, which {'are' if stray[1:] else 'is'} not used. "
        f"The arrays that are read are {', '.join(REQUIRED_ARRAYS)} and {WEIGHTS}."
    )


def link_weights(job: Job) -> str | None:
    section = job.config.section
    if "links" not in section.values:
        return None
    links = job.config.files.links(section)
    is_read, is_used = links.weighted is not None, _uses_weights(job)
    if links.weight_column is None or (is_read and is_used):
        return None
    name = quoted(links.weight_column)
    if not isinstance(job.scenario.family, LinearFamily):
        return f"the links' column {name} is not used: a plug-in family gets only the pairs."
    steps = [] if is_read else ["name it as `weight` under `links`"]
    steps += [] if is_used else ["set `interference: links`"]
    return f"the links' column {name} is not used. To weigh by it, {' and '.join(steps)}."
