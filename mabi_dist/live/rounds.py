"""One round of the engine's own run, taken up from what the state remembers."""

from typing import NamedTuple, Self

import numpy as np

from mabi_dist.engine.stepper import Learnt, Stepper
from mabi_dist.kernels.arrays import Arms, Floats
from mabi_dist.live.setup import Setup
from mabi_dist.model.geometry.cells import lay_out
from mabi_dist.model.geometry.points import Points
from mabi_dist.model.scenario import policy_stream


class Memory(NamedTuple):
    """What the policy has learnt, in terms that do not depend on how the engine groups units."""

    scores: Floats  # [k]: G
    earned: Floats  # [N]: Σ (Y − low), from which `adjusted` forecasts
    probabilities: Floats  # [k]: P for the next round

    @classmethod
    def blank(cls, setup: Setup) -> Self:
        return cls(np.zeros(setup.k), np.zeros(len(setup.ids)), np.full(setup.k, 1 / setup.k))


class Allocation(NamedTuple):
    probabilities: Floats  # [k]: P
    arms: Arms  # [N]
    exposed: np.ndarray  # [N]: X, for the unit's own arm
    exposure_probability: Floats  # [N]: Q, for the unit's own arm


class LiveRun:
    """The engine's run of one seed."""

    def __init__(self, setup: Setup) -> None:
        self.geometry, self._low = (
            lay_out(Points(setup.xy), setup.policy.clustering),
            setup.bounds[0],
        )
        stream = policy_stream(setup.master_seed, setup.instance)
        self._run = Stepper(
            self.geometry,
            setup.policy,
            stream,
            setup.seed,
            k=setup.k,
            horizon=setup.horizon,
            bounds=setup.bounds,
        )

    def draw(self, t: int, memory: Memory) -> Allocation:
        p = memory.probabilities
        arms = self._run.draw(t, p)
        return Allocation(p, arms, self._exposed(arms), self._exposure_probability(arms, p))

    def learn(
        self, t: int, memory: Memory, played: Allocation, rewards: Floats
    ) -> tuple[Memory, Floats]:
        """The new memory and the round's estimates."""
        learnt, estimates = self._run.learn(
            t,
            Learnt.blank(len(memory.scores))._replace(scores=memory.scores),
            arms=played.arms,
            p=played.probabilities,
            rewards=rewards,
            earned=memory.earned,
            forecast=None,
        )
        earned = memory.earned + (rewards - self._low)
        return Memory(learnt.scores, earned, self._run.weigh(t + 1, learnt)), estimates

    def _exposed(self, arms: Arms) -> np.ndarray:
        balls = self.geometry.balls
        met, starts = self.geometry.by_region(arms)[balls.indices], balls.indptr[:-1]
        agree = np.minimum.reduceat(met, starts) == np.maximum.reduceat(met, starts)
        return agree[self.geometry.cell_of_unit]

    def _exposure_probability(self, arms: Arms, p: Floats) -> Floats:
        lowest, _, coefficients = self.geometry.cells.polynomials
        q = p ** lowest[:, None] * np.polynomial.polynomial.polyval(p, coefficients.T)
        return q[self.geometry.polynomial_of_unit, arms]
