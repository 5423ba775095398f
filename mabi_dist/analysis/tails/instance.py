"""One instance's far quantiles: pilots at rising tilts, and then populations at the best one."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mabi_dist.engine.worst_case import worst_regret
from mabi_dist.model.populations import PLAIN, REGRET, populations_at, tilt_near
from mabi_dist.spec import Job
from mabi_dist.stats.weighted import Exceedance, FarQuantile

Read = Callable[[int, range], np.ndarray]
"""(instance, population numbers) → [populations, ROWS, SEEDS]"""

PILOTS = range(4)
"""The populations of a tilt that only serve to choose among the tilts."""
_TILTS_AT_ONCE = 4
_TILT_STEPS = [*range(24), *range(-4, 0)]
"""From θ = 1/σ, in the order in which they are tried. The smaller tilts are a last resort for a
heavy tail, such as that of a rate that locks in, where σ says little about the far regrets."""
_MOST_BEYOND = 0.75
_FEW, _ENOUGH = 4, 64
"""Founders of the pilots. Once a tilt has enough, a larger one only risks being too large."""
_PATIENCE = 3
"""Tilts past the best one, after which no better one is expected."""


def _is_too_large(found: FarQuantile, smaller: FarQuantile | None) -> bool:
    """Too large a tilt gives estimates that are too low, and yet agree with each other.

    It takes most seeds past the quantile, or loses the runs that turn bad late. A smaller tilt
    then shows a higher quantile.
    """
    is_past = found.share_beyond > _MOST_BEYOND and not found.is_highest
    return is_past or (smaller is not None and found.value < smaller.low)


class InstanceTail:
    """The tilts begin at θ = 1/σ, where σ is the standard deviation of plain runs."""

    def __init__(self, job: Job, instance: int, levels: list[float], read: Read) -> None:
        self.instance, self._job, self._levels, self._read = instance, job, levels, read
        self._pilots: dict[int, dict[float, FarQuantile | None]] = {}
        self._untried = [PLAIN]

    @property
    def wanted_pilots(self) -> list[range]:
        return [populations_at(tilt, PILOTS) for tilt in self._untried[:_TILTS_AT_ONCE]]

    def take_pilots(self, needed: list[float]) -> None:
        """Reads the wanted pilots, and wants more unless they settle all `needed` levels."""
        tilts, self._untried = self._untried[:_TILTS_AT_ONCE], self._untried[_TILTS_AT_ONCE:]
        for tilt in tilts:
            found = self._read(self.instance, populations_at(tilt, PILOTS))
            exceedance = Exceedance(*found.swapaxes(0, 1))
            self._pilots[tilt] = {level: exceedance.quantile(level) for level in self._levels}
            if tilt == PLAIN:
                first = self._first_tilt(found[:, REGRET])
                self._untried = [first + step for step in _TILT_STEPS]
        if all(self._choose(level)[1] for level in needed):
            self._untried = []

    def _first_tilt(self, regrets: np.ndarray) -> int:
        spread = float(regrets.std(dtype=np.float64))
        return tilt_near(1 / (spread or abs(self.worst - float(regrets.max())) or 1.0))

    def tilt_for(self, level: float) -> int | None:
        """The tilt whose pilots rest on the most founders at this level, if any reaches it."""
        return self._choose(level)[0]

    def _choose(self, level: float) -> tuple[int | None, bool]:
        """The best tilt so far, and whether the search for one is over."""
        tilt, best, since = None, None, 0
        for each, quantiles in self._pilots.items():
            found, since = quantiles[level], since + 1
            if found is None or _is_too_large(found, best):
                since = _PATIENCE
            elif self.is_reached(found) and found.founders > (best.founders if best else _FEW):
                tilt, best, since = each, found, 0
            if best and (best.founders >= _ENOUGH or since >= _PATIENCE):
                return tilt, True
        return tilt, False

    def pilot_quantile(self, level: float) -> FarQuantile | None:
        tilt = self.tilt_for(level)
        return None if tilt is None else self._pilots[tilt][level]

    def quantile(self, level: float, populations: range) -> FarQuantile | None:
        found = Exceedance(*self._read(self.instance, populations).swapaxes(0, 1)).quantile(level)
        return found if found and self.is_reached(found) else None

    def is_reached(self, found: FarQuantile) -> bool:
        """Whether some seed got past the value, or none can."""
        return not found.is_highest or self.is_worst(found)

    def is_worst(self, found: FarQuantile) -> bool:
        return found.is_highest and found.value >= self.worst - self._rounding

    @cached_property
    def _rounding(self) -> float:
        """Regrets are kept in 32 bits, and are differences of total rewards in 64."""
        scenario = self._job.scenario
        total = scenario.family.T * max(map(abs, scenario.instance(self.instance).bounds))
        return 1e-6 * abs(self.worst) + 1e-13 * total

    @cached_property
    def worst(self) -> float:
        return worst_regret(self._job.scenario, self._job.policy, self.instance)
