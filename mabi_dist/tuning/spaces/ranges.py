"""The values that one parameter may take."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    log: bool = True

    @property
    def ends(self) -> tuple[float, ...]:
        return self.low, self.high

    @property
    def every_value(self) -> Sequence[float] | None:
        """All values of the range, or None if they are endless."""
        return (self.low,) if self.low == self.high else None

    def nearest(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def position(self, value: float) -> float:
        """0 at the low end and 1 at the high one, on the scale of the search."""
        low, high, at = (math.log(x) if self.log else x for x in (*self.ends, value))
        return (at - low) / (high - low) if high > low else 0.5

    def at(self, position: float) -> float:
        return self.nearest(_between(self.low, self.high, position, self.log))

    def within(self, low: float, high: float) -> Self:
        return replace(self, low=self.nearest(low), high=self.nearest(high))

    def including(self, *values: float) -> Self:
        reachable = [value for value in values if value > 0 or not self.log]
        return replace(self, low=min([self.low, *reachable]), high=max([self.high, *reachable]))


class WholeRange(Range):
    """The whole numbers from `low` to `high`."""

    @property
    def every_value(self) -> range:
        return range(math.ceil(self.low), math.floor(self.high) + 1)

    def nearest(self, value: float) -> int:
        return round(super().nearest(value))

    def at(self, position: float) -> int:
        return self.nearest(_between(self.low - 0.5, self.high + 0.5, position, self.log))

    def including(self, *values: float) -> Self:
        return super().including(*map(math.ceil, values))


def _between(low: float, high: float, position: float, log: bool) -> float:
    return low * (high / low) ** position if log else low + (high - low) * position


@dataclass(frozen=True)
class Choices:
    choices: tuple[Any, ...]

    @property
    def ends(self) -> tuple[Any, ...]:
        """All names, or the least and the greatest number."""
        is_text = isinstance(self.choices[0], str)
        return self.choices if is_text else (min(self.choices), max(self.choices))

    @property
    def every_value(self) -> tuple[Any, ...]:
        return self.choices

    def nearest(self, value: Any) -> Any:
        if isinstance(value, str):
            return value if value in self.choices else self.choices[0]
        return min(self.choices, key=lambda choice: abs(choice - value))

    def at(self, position: float) -> Any:
        return self.choices[min(int(position * len(self.choices)), len(self.choices) - 1)]

    def within(self, low: float, high: float) -> "Choices":
        return Choices(tuple(choice for choice in self.choices if low <= choice <= high))


Dimension = Range | Choices
