"""The kinds of interference. A new one is a subclass of `Interference` and an entry in `KINDS`."""

from mabi_dist.model.interference.base import MOST_PAIRS, Interference, NoInterference
from mabi_dist.model.interference.by_distance import CliffOrd, FivePoint, Neighborhood, PowerLaw
from mabi_dist.model.interference.district import District
from mabi_dist.model.interference.weighted import Weighted

__all__ = [
    "KINDS",
    "MOST_PAIRS",
    "CliffOrd",
    "District",
    "FivePoint",
    "Interference",
    "Neighborhood",
    "NoInterference",
    "PowerLaw",
    "Weighted",
]

KINDS: dict[str, type[Interference]] = {
    kind.kind: kind
    for kind in (NoInterference, FivePoint, Neighborhood, PowerLaw, CliffOrd, District, Weighted)
}
