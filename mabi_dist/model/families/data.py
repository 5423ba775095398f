"""The user's own units and history: Y = h · (1 + Σ_v W[u, v] · lift[z_v])."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mabi_dist.kernels.arrays import Floats
from mabi_dist.kernels.streams import uniforms
from mabi_dist.model.families.family import check_bounds
from mabi_dist.model.families.linear import LinearFamily, check_within
from mabi_dist.model.fields import table
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.instance import LinearInstance
from mabi_dist.model.parameters import Span, require


@dataclass(frozen=True, kw_only=True)
class Data(LinearFamily):
    kind = "data"
    units: Layout
    history: Floats  # [rounds, N]
    lift: tuple[Span, ...]
    bounds: tuple[float, ...] | None = None

    @classmethod
    def size(cls, name: str, given: Callable[[str], Any]) -> int:
        if name != "T":
            return int(given("units").N) if name == "N" else len(given("lift"))
        rounds = len(given("history"))
        asked = rounds if given("T") is None else given("T")
        require(asked <= rounds, "T", f"the history has only {rounds} rounds, not {asked}")
        return int(asked)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bounds is not None:
            check_bounds(self.bounds)
            check_within(self.bounds, *self._range(self.history), "bounds")
        require(self.history.any(), "history", "every value is 0, so no arm can matter")

    @cached_property
    def layout(self) -> Layout:
        return self.units

    @property
    def held_bytes(self) -> int:
        return self.history.nbytes

    @cached_property
    def unit_sizes(self) -> Floats:
        """[N]: each unit's mean absolute value."""
        return np.abs(self.history).mean(axis=0)

    @property
    def windows(self) -> int:
        return len(self.history) - self.T + 1

    @property
    def distinct_instances(self) -> int | None:
        return self.windows if all(span.low == span.high for span in self.lift) else None

    def window_start(self, number: int) -> int:
        """Windows that share no round come first; then the same again, a round later each time."""
        starts = np.arange(self.windows)
        return int(np.argsort(starts % self.T, kind="stable")[number % self.windows])

    def _range(self, history: Floats) -> tuple[Floats, Floats]:
        least, greatest = min(span.low for span in self.lift), max(span.high for span in self.lift)
        return self._possible(history, history, least, greatest)

    def _draw(self, number: int, key: np.uint64) -> LinearInstance:
        window = self.history[self.window_start(number) :][: self.T]
        low, high = np.array([(span.low, span.high) for span in self.lift]).T
        effect = np.broadcast_to(low + (high - low) * uniforms(key, self.k), (self.T, self.k))
        if self.bounds is None:
            least, greatest = self._range(np.array([window.min(axis=0), window.max(axis=0)]))
            bounds = min(0.0, float(least.min())), max(0.0, float(greatest.max()))
        else:
            bounds = self.bounds[0], self.bounds[1]
        h = table(window, self.T)
        return LinearInstance(h, h, effect, bounds if bounds[0] < bounds[1] else (0.0, 1.0))
