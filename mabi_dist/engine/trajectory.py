"""What runs have earned and played, over time."""

from typing import NamedTuple, Self

import numpy as np

from mabi_dist.kernels.arrays import Floats


class Trajectory(NamedTuple):
    """Runs after each of some counts of rounds."""

    reward: Floats  # [stops, seeds]
    regret: Floats  # [stops, seeds]: had the run ended there
    probabilities: Floats  # [stops, k, seeds]: of the last round played
    fixed: Floats  # [stops, k]: the reward had all units one arm throughout

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """The seeds of several parts, which are of one instance."""
        reward, regret, probabilities, fixed = zip(*parts, strict=True)
        by_seed = (np.concatenate(each, axis=-1) for each in (reward, regret, probabilities))
        return cls._make([*by_seed, fixed[0]])
