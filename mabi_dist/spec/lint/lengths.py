"""Warnings about lengths on the user's own units, such as km on a map in metres."""

import math

from mabi_dist.model.families.arrays import Arrays
from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.interference import Interference
from mabi_dist.spec.jobs import Job

_FEW = 0.02
"""A handful of units that happen to stand together do not make a length sensible."""
_SLIGHT_STRETCH, _GREAT_STRETCH = 0.05, 0.25


def _own_layout(job: Job) -> Layout | None:
    """The layout, if it is the user's own. A synthetic map has no unit of length to mistake."""
    family = job.scenario.family
    own = isinstance(family, Arrays) or getattr(family, "units", None) is not None
    return family.layout if own and family.N > 1 else None


def _by_distance(job: Job) -> tuple[Interference, float] | None:
    family = job.scenario.family
    if isinstance(family, LinearFamily) and (nearby := family.interference.nearby) is not None:
        return family.interference, nearby
    return None


def _named(interference: Interference) -> str:
    keys = [key for key in ("kappa", "length", "reach") if getattr(interference, key, None)]
    lengths = ", ".join(f"{key} = {getattr(interference, key):g}" for key in keys)
    return f"{interference.kind} ({lengths})" if keys else interference.kind


def _scale(job: Job) -> str:
    layout, units = job.scenario.family.layout, job.config.units
    if layout.whole_lengths:
        return "Lengths count links, and 2 takes in a unit and its direct neighbours."
    unit = "km" if units and units.length_unit == "km" else "the unit of the file's x and y"
    return (
        f"Lengths are in {unit}: a typical unit is {layout.typical_distance():,.4g} from the "
        f"nearest other, and the map is {layout.extent:,.6g} across."
    )


def no_neighbours(job: Job) -> str | None:
    if not (layout := _own_layout(job)) or not (found := _by_distance(job)):
        return None
    interference, nearby = found
    if not layout.has_distances:
        instead = "district" if layout.districts is not None else "none"
        return (
            f"the units have neither positions nor `links`, so {_named(interference)} reaches no "
            f"other unit. Give them one of the two, or set `interference: {instead}`."
        )
    if (share := layout.share_with_neighbours(nearby)) >= _FEW:
        return None
    return (
        f"{'hardly any' if share else 'no'} unit has a neighbour within the reach of "
        f"{_named(interference)}, so next to nothing spills over. {_scale(job)}"
    )


def all_neighbours(job: Job) -> str | None:
    if not (layout := _own_layout(job)) or not (found := _by_distance(job)):
        return None
    interference, nearby = found
    if not layout.has_distances or nearby <= 4 * layout.extent:
        return None
    return (
        f"{_named(interference)} reaches far past the farthest units, so distance plays no part in "
        f"it. {_scale(job)}"
    )


def no_cluster_mates(job: Job) -> str | None:
    layout, ell, clusters = _own_layout(job), job.policy.ell, job.columns.m or 0
    if not layout or ell is None or clusters <= (1 - _FEW) * layout.N:
        return None
    return (
        f"with ell = {ell:g}, {'hardly any' if clusters < layout.N else 'no'} unit has a "
        f"cluster-mate, so this is the design `unit`. {_scale(job)}"
    )


def single_cluster(job: Job) -> str | None:
    layout, design = _own_layout(job), job.policy.clustering
    if not layout or design.one_cluster:
        return None
    if design.ell is not None and design.ell > layout.diameter:
        cause = f"ell = {design.ell:g} is more than the farthest units are apart"
        return f"{cause}, so the clusters are as large as they can be. {_scale(job)}"
    if design.radius > layout.diameter:
        cause = f"r = {design.radius:g} is more than the farthest units are apart"
        return f"{cause}, so a unit is exposed only when all have its arm. {_scale(job)}"
    if job.columns.m == 1:
        return f"under {design.kind}, all the units are in one cluster, so this is a switchback."
    return None


def stretched(job: Job) -> str | None:
    """Warns of lengths that the flat map stretches, since it is true only at its centre."""
    layout, policy = _own_layout(job), job.policy
    units = job.config.units if layout and layout.map is layout else None
    lengths = {"r": policy.r, "ell": policy.ell}
    if found := _by_distance(job):
        lengths["kappa"] = getattr(found[0], "kappa", None)
    if not units or units.stretch < _SLIGHT_STRETCH or not any(lengths.values()):
        return None
    factor = 1 + units.stretch
    if not factor < 10:
        effect = "ten times or more, so no length means the same everywhere"
    else:
        effect = f"up to {units.stretch:.0%}, so there " + ", ".join(
            f"{name} = {length:g} km covers as little as {length / factor:.3g} km"
            for name, length in lengths.items()
            if length
        )
    advice = "Plan each region by itself, `exclude` the farthest units, or give x and y."
    if units.stretch < _GREAT_STRETCH:
        longer = math.ceil(100 * units.stretch)
        advice = f"To cover that much ground everywhere, make the lengths {longer}% longer."
    return f"far from the area's centre, the flat map stretches lengths by {effect}. {advice}"
