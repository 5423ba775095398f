"""The design that `init` proposes for a user's units."""

import math
from typing import Any, NamedTuple

from mabi_dist.data.links import Links
from mabi_dist.data.units import Units
from mabi_dist.errors import ParameterError
from mabi_dist.model.designs import check_design, make_design
from mabi_dist.model.geometry import layout_of
from mabi_dist.model.geometry.layout import Layout

# With fewer clusters than the least, a period tells the arms apart no better than a switchback's.
_LEAST_CLUSTERS, _ENOUGH_CLUSTERS = 4, 16


class DesignChoice(NamedTuple):
    design: dict[str, Any]
    reason: str
    interference: Any = "none"
    assumption: str = "An assumption: no unit affects another."


def choose_design(units: Units, links: Links | None) -> DesignChoice:
    layout = layout_of(len(units.ids), units.xy, links.pairs if links else None, units.districts)
    if links and (design := _clusters(layout, "net", 2, (6, 4, 3))):
        reason = "They are clustered along their links; `r: 2` is a unit and its neighbours."
        assumption = "An assumption: a unit affects those that it is linked to."
        return DesignChoice(design, reason, {"kind": "neighborhood", "kappa": 2}, assumption)
    if units.xy is not None and not links:
        r = _rounded(1.5 * layout.typical_distance())
        if design := _clusters(layout, "rrp", r, (4 * r, 3 * r, 2.5 * r)):
            length = f"{r:g} km" if units.length_unit == "km" else f"{r:g}"
            reason = "They are clustered in squares of side `ell`. Keep `r` equal to `kappa`."
            assumption = f"An assumption: a unit affects its nearest neighbours, within {length}."
            return DesignChoice(design, reason, {"kind": "neighborhood", "kappa": r}, assumption)
    if units.districts and len(set(units.districts)) >= _LEAST_CLUSTERS:
        assumption = "An assumption: a unit affects those of its own district."
        reason = "Each district is a cluster."
        return DesignChoice({"design": "districts"}, reason, "district", assumption)
    if not layout.has_distances:
        return DesignChoice({"design": "unit"}, "With no map or links, each draws its own arm.")
    alone = 1 if links else _rounded(0.9 * layout.least_distance())
    reason = "They make too few clusters, so each is one."
    return DesignChoice({"design": "unit", "r": alone}, reason)


def _clusters(layout: Layout, kind: str, r: float, sides: tuple[float, ...]) -> dict[str, Any]:
    """The design with the largest clusters of which there are enough, or else the smallest."""
    chosen: dict[str, Any] = {}
    for ell in (float(f"{side:.3g}") for side in sides):
        try:
            check_design(design := make_design(kind, ell, r), layout)
        except ParameterError:
            continue
        if (clusters := design.cluster_count(layout)) >= _LEAST_CLUSTERS:
            chosen = {"design": kind, "ell": _as_typed(ell), "r": r}
        if clusters >= _ENOUGH_CLUSTERS:
            break
    return chosen


def _rounded(length: float) -> float:
    return _as_typed(round(length, 1 - math.floor(math.log10(length))))


def _as_typed(length: float) -> float:
    """The length as the spec is to show it: 4, not 4.0."""
    return int(length) if float(length).is_integer() and length < 1e16 else length
