"""Where the units are. A new layout is a subclass of `Layout` and an entry in `LAYOUTS`."""

from typing import Any

import numpy as np

from mabi_dist.model.geometry.lattice import Lattice
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.geometry.points import Points

LAYOUTS: dict[str, type[Layout]] = {layout.kind: layout for layout in (Lattice, Points)}


def restore_layout(facts: dict[str, Any], arrays: dict[str, np.ndarray]) -> Layout:
    """The layout whose `saved` gave these."""
    return LAYOUTS[facts["kind"]].restored(facts, arrays)
