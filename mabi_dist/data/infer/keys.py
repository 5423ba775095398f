"""The keys of a spec that have been inferred so far, each with its reason."""

from dataclasses import dataclass, field
from typing import Any

GIVEN = "As you gave it."


@dataclass
class Keys:
    """One mapping of a spec, and why each of its keys has its value."""

    values: dict[str, Any]
    reasons: dict[str, str] = field(default_factory=dict)

    def set(self, key: str, value: Any, reason: str) -> None:
        self.values[key], self.reasons[key] = value, reason
