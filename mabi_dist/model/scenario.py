"""A scenario: a family with its parameters, and the random streams of its instances and runs."""

from dataclasses import dataclass

import numpy as np

from mabi_dist.kernels.streams import stream_key
from mabi_dist.model.families.family import Family
from mabi_dist.model.instance import Instance


@dataclass(frozen=True)
class Scenario:
    name: str
    id: str
    """Covers the family, `master_seed` and the engine's version."""
    family: Family
    master_seed: int

    def instance(self, number: int) -> Instance:
        seed = self.family.instance_seed
        source = self.family.digest if seed is None else f"seed {seed}"
        key = stream_key("instance", source, self.master_seed, number)
        return self.family.instance(number, key)


def policy_stream(master_seed: int, instance: int) -> np.uint64:
    """What the seeds of an instance draw from. All policies share it, for sharp comparisons."""
    return stream_key("policy", master_seed, instance)
