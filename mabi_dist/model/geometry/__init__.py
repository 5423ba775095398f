"""Where the units are. A new layout is a subclass of `Layout` and an entry in `LAYOUTS`."""

from typing import Any

import numpy as np

from mabi_dist.kernels.arrays import Floats
from mabi_dist.model.geometry.apart import Apart
from mabi_dist.model.geometry.lattice import Lattice
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.geometry.links import Linked
from mabi_dist.model.geometry.points import Points

LAYOUTS: dict[str, type[Layout]] = {
    layout.kind: layout for layout in (Lattice, Points, Linked, Apart)
}


def layout_of(
    N: int,
    xy: Floats | None = None,
    links: Any = None,
    districts: Any = None,
    *,
    euclidean: bool = False,
) -> Layout:
    """The user's units, with positions [N, 2], pairs of unit numbers and labels, if they have any.

    Links set the distance where there are both links and positions.
    """
    plane = None if xy is None else Points(xy)
    layout = Linked(N, links, plane) if links is not None else plane or Apart(N)
    return _completed(layout, districts, euclidean)


def restore_layout(metadata: dict[str, Any], arrays: dict[str, np.ndarray]) -> Layout:
    """The layout whose `saved` gave these."""
    layout = LAYOUTS[metadata["kind"]].restored(metadata, arrays)
    return _completed(layout, arrays.get("districts"), metadata.get("euclidean", False))


def _completed(layout: Layout, districts: Any, euclidean: bool) -> Layout:
    layout = layout if districts is None else layout.in_districts(districts)
    return layout.with_euclidean_distance() if euclidean else layout
