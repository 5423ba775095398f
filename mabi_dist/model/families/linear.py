"""What the linear families share: interference, bounds that fit it, and a reversal in time."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mabi_dist.errors import ParameterError
from mabi_dist.kernels.arrays import Floats
from mabi_dist.model.families.family import Family
from mabi_dist.model.instance import Instance, LinearInstance
from mabi_dist.model.interference import Interference, NoInterference
from mabi_dist.model.parameters import require

SLACK = 1e-6
"""The share of high − low by which rounding may take a reward past its bounds, also in float32."""


def reversed_from(effect: Floats, at: float) -> Floats:
    """From round `at · T` on, the best arm and the worst trade effects, and so on inward."""
    ranking = np.argsort(effect.sum(axis=0), kind="stable")
    opposite = ranking[::-1][np.argsort(ranking)]
    early = np.arange(len(effect)) < at * len(effect)
    return np.where(early[:, None], effect, effect[:, opposite])


def piecewise(levels: Floats, horizon: int) -> Floats:
    """Each level in turn, for an equal share of the rounds."""
    return levels[len(levels) * np.arange(horizon) // horizon]


@dataclass(frozen=True, kw_only=True)
class LinearFamily(Family):
    interference: Interference = field(default=NoInterference())
    reverse_at: float | None = None
    carry_over: tuple[float, ...] | None = None
    """The weights of a unit's arm now, a round ago, and so on. They are scaled to sum to 1."""

    def __post_init__(self) -> None:
        super().__post_init__()
        at = self.reverse_at
        require(at is None or 0 <= at <= 1, "reverse_at", f"must be between 0 and 1, not {at}")
        object.__setattr__(self, "interference", self.interference.on(self.layout))
        self.interference.check(self.layout)
        if (weights := self.carry_over) is not None:
            sound = min(weights) >= 0 and 0 < sum(weights) < np.inf
            require(sound, "carry_over", "the weights must be at least 0, and not all 0")
            # Zeros at the end change nothing, and one weight is no carry-over: the id stays.
            weights = weights[: np.flatnonzero(weights)[-1] + 1]
            object.__setattr__(self, "carry_over", weights if len(weights) > 1 else None)

    @property
    def carried_rounds(self) -> int:
        """For how many rounds after its own an arm is still felt."""
        return len(self.carry_over or [1]) - 1

    @abstractmethod
    def _draw(self, number: int, key: np.uint64) -> LinearInstance: ...

    def instance(self, number: int, key: np.uint64) -> LinearInstance:
        drawn = self._draw(number, key)
        if self.reverse_at is None:
            return drawn
        return replace(drawn, effect=reversed_from(drawn.effect, self.reverse_at))

    def psi(self, r: float, instances: Iterable[Instance]) -> float:
        tail = self.interference.tail(self.layout, r)
        swings = (each.swing() for each in instances if isinstance(each, LinearInstance))
        return tail and min(1.0, tail * max(swings))

    def _mixed(self, least: Any, greatest: Any) -> tuple[Floats, Floats]:
        """The range of each unit's Σ_v W[u, v] · effect, given the range of the effects."""
        overshoot = self.interference.opposing(self.layout) * (greatest - least)
        return least - overshoot, greatest + overshoot

    def _widened(self, least: float, greatest: float) -> tuple[float, float]:
        """The same, over all units."""
        low, high = self._mixed(least, greatest)
        return float(low.min()), float(high.max())

    def _possible(self, base: Any, scale: Any, least: Any, greatest: Any) -> tuple[Floats, Floats]:
        """Each unit's least and greatest reward."""
        one, other = (base + scale * mixed for mixed in self._mixed(least, greatest))
        return np.minimum(one, other), np.maximum(one, other)


def check_within(bounds: Any, low: Floats, high: Floats, key: str, first_round: int = 0) -> None:
    """Refuses declared bounds that some reward, of these [rounds, units], can pass."""
    slack = SLACK * (bounds[1] - bounds[0])
    fits = (low >= bounds[0] - slack) & (high <= bounds[1] + slack)
    if not fits.all():
        t, unit = np.unravel_index(np.argmin(fits), fits.shape)
        raise ParameterError(
            key,
            f"in round {first_round + t} of instance 0, unit {unit} can earn from "
            f"{low[t, unit]:.9g} to {high[t, unit]:.9g}, "
            f"outside the bounds [{bounds[0]:.9g}, {bounds[1]:.9g}]",
        )
