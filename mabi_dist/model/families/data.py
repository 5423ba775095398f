"""The user's own units and history: Y = h · (1 + response[u] · Σ_v W[u, v] · lift[z_v])."""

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
    before: int | None = None
    """The rounds of a window that come before the experiment. None stands for 0, as in the id."""
    response: Floats | None = None  # [N]

    @classmethod
    def size(cls, name: str, given: Callable[[str], Any]) -> int:
        if name != "T":
            return int(given("units").N) if name == "N" else len(given("lift"))
        rounds, before = len(given("history")), given("before") or 0
        require(before >= 0, "before", f"must be at least 0, not {before}")
        cause = f"the history has only {rounds} rounds, so {before} leave none for the experiment"
        require(before < rounds, "before", cause)
        asked = rounds - before if given("T") is None else given("T")
        needed = f"{asked} after the {before} of `before`" if before else asked
        require(
            asked + before <= rounds, "T", f"the history has only {rounds} rounds, not {needed}"
        )
        return int(asked)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "before", self.before or None)
        if self.response is not None and (self.response == 1).all():
            object.__setattr__(self, "response", None)
        if self.bounds is not None:
            check_bounds(self.bounds)
            check_within(self.bounds, *self._range(self.history), "bounds")
        require(self.history.any(), "history", "every value is 0, so no arm can matter")

    def _place_units(self) -> Layout:
        return self.units

    @property
    def held_bytes(self) -> int:
        return self.history.nbytes

    @cached_property
    def unit_sizes(self) -> Floats:
        """[N]: each unit's mean absolute value."""
        return np.abs(self.history).mean(axis=0)

    @cached_property
    def negative_units(self) -> np.ndarray:
        """[N]: whether the unit's reward can be below 0 in some round."""
        return self._extremes(self.history)[0].min(axis=0) < 0

    @property
    def has_negative_low(self) -> bool:
        """Whether the lower bound of some instance is below 0."""
        return self.bounds[0] < 0 if self.bounds else bool(self.negative_units.any())

    @property
    def window_rounds(self) -> int:
        return (self.before or 0) + self.T

    @property
    def windows(self) -> int:
        return len(self.history) - self.window_rounds + 1

    @property
    def distinct_instances(self) -> int | None:
        return self.windows if all(span.low == span.high for span in self.lift) else None

    def window_start(self, number: int) -> int:
        """Windows that share no round come first; then the same again, a round later each time."""
        starts = np.arange(self.windows)
        return int(np.argsort(starts % self.window_rounds, kind="stable")[number % self.windows])

    def _range(self, history: Floats) -> tuple[Floats, Floats]:
        least, greatest = min(span.low for span in self.lift), max(span.high for span in self.lift)
        return self._possible(history, self._scale(history), least, greatest)

    def _extremes(self, history: Floats) -> tuple[Floats, Floats]:
        return self._range(np.array([history.min(axis=0), history.max(axis=0)]))

    def _scale(self, history: Floats) -> Floats:
        return history if self.response is None else history * self.response

    def _draw(self, number: int, key: np.uint64) -> LinearInstance:
        window = self.history[self.window_start(number) :][: self.window_rounds]
        low, high = np.array([(span.low, span.high) for span in self.lift]).T
        effect = np.broadcast_to(low + (high - low) * uniforms(key, self.k), (self.T, self.k))
        if self.bounds is None:
            least, greatest = self._extremes(window)
            bounds = min(0.0, float(least.min())), max(0.0, float(greatest.max()))
        else:
            bounds = self.bounds[0], self.bounds[1]
        past, h = np.split(window, [self.before or 0])
        base = table(h, self.T)
        return LinearInstance(
            base=base,
            scale=base if self.response is None else table(self._scale(h), self.T),
            effect=effect,
            bounds=bounds if bounds[0] < bounds[1] else (0.0, 1.0),
            past=past + self._scale(past) * effect[0, 0] if self.before else None,
        )
