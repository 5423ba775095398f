"""Small layouts of every kind, and jobs on them that need no file."""

from dataclasses import replace

import numpy as np

from mabi_dist.model.families.spatial import Spatial
from mabi_dist.model.geometry import layout_of
from mabi_dist.model.geometry.lattice import Lattice
from mabi_dist.model.interference import KINDS
from mabi_dist.model.weights import Weights
from tests import naive_geometry
from tests.building import INTERFERENCE, POINTS, job

_rng = np.random.default_rng(3)
_LABELS = _rng.choice(list("abcde"), 50).tolist()
# Some are repeated, reversed or loops; the last four units have none.
_LINKS = _rng.integers(0, 36, (48, 2))
_PATH = np.column_stack([_order := _rng.permutation(30), np.roll(_order, 1)])[1:]

EXAMPLES = {
    "lattice": Lattice(36),
    "points": layout_of(50, POINTS["coincident"], districts=_LABELS),
    "round balls": layout_of(50, POINTS["coincident"], euclidean=True),
    "links": layout_of(40, links=_LINKS, districts=_LABELS[:40]),
    "path on a map": layout_of(30, POINTS["tenths"][:30], _PATH),
    "star": layout_of(12, links=[(5, unit) for unit in range(12)]),
    "apart": layout_of(20, districts=_LABELS[:20]),
}


def interferences(layout, direct=0.0):
    """One of each kind that the units can have."""
    lacks = {"district": layout.districts is None, "links": layout.kind == "lattice"}
    kinds = [kind for kind in KINDS if not lacks.get(kind)]
    keys = INTERFERENCE | {"links": {"weights": Weights.of(random_weights(layout))}}
    return [KINDS[kind](direct=direct, **keys.get(kind, {})).on(layout) for kind in kinds]


def random_weights(layout):
    """A W on near units that is not symmetric, with some weights below 0 and some of 0."""
    rng, near = np.random.default_rng(4), naive_geometry.distances(layout) < 2
    weights = rng.choice([-0.5, 0, 1, 2.5], near.shape) * near
    return weights + np.diag(np.maximum(0, 1 - weights.sum(axis=1)))


def job_on(layout, interference, policy, k=2):
    """A `spatial` scenario on the layout, under a policy that is written as in a spec."""
    made = job({"family": "spatial", "N": 4, "T": 5})
    family = Spatial(N=layout.N, T=5, k=k, units=layout, interference=interference)
    setting = replace(made.config, scenario=replace(made.scenario, family=family))
    return replace(made, config=setting).with_policy(policy)
