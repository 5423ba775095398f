"""How a policy's key is declared: its default, its range and its label."""

import math
from dataclasses import MISSING, dataclass, field
from typing import Any

from mabi_dist.errors import ParameterError
from mabi_dist.text import suggest


@dataclass(frozen=True, kw_only=True)
class PolicyKey:
    type: type
    """str, float, int or bool, or tuple for a number for each arm."""
    label: str
    """What the key means, in a few words for someone who has not read the paper."""
    default: Any = None
    """None where the design, or the rule `auto`, supplies the value."""
    choices: tuple[str, ...] = ()
    least: float = -math.inf
    most: float = math.inf
    open_ends: tuple[float, ...] = ()
    """Those of `least` and `most` that are not allowed themselves."""
    original: bool = False
    """Whether the first release had the key. Such a key is in every id, as it was then, and no
    plug-in may have a parameter of its name. Any other is left out of an id at its default, so
    that adding it leaves every store full."""

    def check(self, name: str, value: Any) -> None:
        if self.choices and value not in self.choices:
            raise ParameterError(name, f"unknown {name} {value!r}. {suggest(value, self.choices)}")
        if self.type not in (int, float) or value is None:
            return
        if not self.least <= value <= self.most or value in self.open_ends:
            raise ParameterError(name, f"must be {self.allowed}, not {value:.12g}")

    @property
    def allowed(self) -> str:
        """The range in words, such as "at least 0 and below 0.5"."""
        if math.isfinite(self.most - self.least) and not self.open_ends:
            return f"between {self.least:,.12g} and {self.most:,.12g}"
        ends = (self.least, "above", "at least"), (self.most, "below", "at most")
        return " and ".join(
            f"{strictly if end in self.open_ends else weakly} {end:,.12g}"
            for end, strictly, weakly in ends
            if math.isfinite(end)
        )


def key(type: type, label: str, default: Any = MISSING, **range: Any) -> Any:
    """A field of `Policy`. `range` holds the other fields of `PolicyKey`."""
    given = None if default is MISSING else default
    declared = PolicyKey(type=type, label=label, default=given, **range)
    return field(default=default, metadata={"declared": declared})
