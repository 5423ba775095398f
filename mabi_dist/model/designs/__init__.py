"""The designs. A new one is a subclass of `Design` and an entry in `DESIGNS`."""

from mabi_dist.errors import ParameterError
from mabi_dist.model.designs.design import Design
from mabi_dist.model.designs.districts import Districts
from mabi_dist.model.designs.grid import Grid
from mabi_dist.model.designs.net import Net
from mabi_dist.model.designs.rrp import RobustPartition
from mabi_dist.model.designs.switchback import Switchback
from mabi_dist.model.designs.unit import UnitByUnit
from mabi_dist.model.geometry.layout import Layout

DESIGNS: dict[str, type[Design]] = {
    design.kind: design
    for design in (Switchback, UnitByUnit, Grid, RobustPartition, Districts, Net)
}


def make_design(kind: str, ell: float | None = None, r: float | None = None) -> Design:
    return DESIGNS[kind](ell, r)


def designs_for(layout: Layout) -> list[str]:
    """The designs that these units can have."""
    return [kind for kind, design in DESIGNS.items() if design.lacks(layout) is None]


def check_kind(kind: str, layout: Layout) -> None:
    """Refuses a design that these units cannot have, and names those that they can."""
    if lacking := DESIGNS[kind].lacks(layout):
        choices = ", ".join(designs_for(layout))
        raise ParameterError("design", f"{kind} needs {lacking}. These units can have: {choices}")


def check_design(design: Design, layout: Layout) -> None:
    check_kind(design.kind, layout)
    design.check(layout)
