"""The instance families. A new one is a subclass of `Family` and an entry in `FAMILIES`."""

from mabi_dist.model.families.arrays import Arrays
from mabi_dist.model.families.bernoulli import Bernoulli
from mabi_dist.model.families.data import Data
from mabi_dist.model.families.family import Family
from mabi_dist.model.families.lower_bound import LowerBound
from mabi_dist.model.families.paper import Paper
from mabi_dist.model.families.spatial import Spatial
from mabi_dist.model.families.switch import Switch

FAMILIES: dict[str, type[Family]] = {
    family.kind: family for family in (Paper, Spatial, Switch, Bernoulli, LowerBound, Arrays, Data)
}
