"""What a scenario's rounds, lengths, rewards and arms are in its user's world."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

from pydantic import BaseModel, ValidationError

from mabi_dist.data.dates.frequency import Frequency
from mabi_dist.data.sources import HistorySource, LinksSource, UnitsSource

_SOURCES: dict[str, type[BaseModel]] = {
    "units": UnitsSource,
    "links": LinksSource,
    "history": HistorySource,
}


def resolve_sources(scenario: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The keys of a scenario's tables as the readers understood them, such as "1d" for "daily".

    Stores and live states keep those keys as they were typed. No file is opened.
    """
    resolved = {}
    for key, model in _SOURCES.items():
        if isinstance(typed := scenario.get(key), Mapping) and typed:
            # A family of the user's own may mean something else by the key.
            with suppress(ValidationError):
                source = model.model_validate({**typed, "file": str(typed.get("file"))})
                resolved[key] = source.model_dump(mode="json", exclude_defaults=True)
    return resolved


@dataclass(frozen=True)
class Terms:
    """The units of measure and the names in which a scenario's results are given."""

    round_length: Frequency | None = None
    length_unit: str = ""  # "km" or "links"; empty for a lattice or a user's own coordinates
    coordinates: tuple[str, str] = ("x (unit spacings)", "y (unit spacings)")
    reward: str = "reward"
    arms: Sequence[str] = ()
    lower_is_better: bool = False

    @classmethod
    def of(cls, scenario: Mapping[str, Any]) -> Self:
        """The terms of a scenario's stored keys."""
        sources = resolve_sources(scenario)
        units, history = sources.get("units", {}), sources.get("history", {})
        length_unit, (x, y) = "", cls.coordinates
        if "lat" in units or "point" in units:
            length_unit, x, y = "km", "km east", "km north"
        elif units or "file" in scenario:
            x, y = (f"{units.get(name, name)}, in the file's units" for name in "xy")
        return cls(
            round_length=Frequency.of(history["every"]) if "every" in history else None,
            length_unit="links" if "links" in sources else length_unit,
            coordinates=(x, y),
            reward=history.get("value", cls.reward),
            arms=scenario.get("arms") or (),
            lower_is_better=scenario.get("better") == "lower",
        )

    def arm(self, number: int) -> str:
        return f"arm {number} ({self.arms[number]})" if self.arms else f"arm {number}"
