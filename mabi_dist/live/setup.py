"""All that defines an experiment, as its state keeps it."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

from mabi_dist import __version__
from mabi_dist.engine.allocation import RewardScale
from mabi_dist.errors import InputError
from mabi_dist.live.dates import Calendar
from mabi_dist.live.history_form import HistoryForm
from mabi_dist.live.state import Record, Records
from mabi_dist.live.units import UnitSet
from mabi_dist.model.periods import Clock
from mabi_dist.model.policy import Policy
from mabi_dist.model.verdict import ALPHA
from mabi_dist.model.verdict.boundaries import Schedule

MOST_UNITS = 2_000_000
MOST_FORECASTS = 20_000_000
"""Units times places in the season. A checkpoint holds a mean and a weight for each."""
_MOST_DATED = 10**7
"""A round with a larger number is a slip, and has no date that could be written."""


@dataclass(frozen=True, eq=False)
class Setup:
    """An experiment's definition. Earlier formats lack some of the fields with a default."""

    scenario_name: str
    policy_name: str
    policy: Policy
    k: int
    horizon: int
    bounds: tuple[float, float]
    master_seed: int
    instance: int
    seed: int
    units: UnitSet
    """The units that it began with."""
    arms: list[str] | None = None
    alpha: float = ALPHA
    usual: list[float] | None = None
    """The low and the high end of a unit's mean reward in the history's ordinary rounds."""
    caveats: list[str] = field(default_factory=list)
    """Why the verdict's promise does not hold in the scenario, if it does not."""
    sources: dict[str, Any] = field(default_factory=dict)
    """The scenario's `units`, `links` and `exclude`, without the keys that describe one file."""
    better: str = "higher"
    before: int = 0
    """How many of the history's last rounds are its past. The state keeps them."""
    negative_units: list[int] = field(default_factory=list)
    """The places, among the first units, of those that the engine gives a cell each under
    `from_zero`. The verdict's variance depends on the cells, so they get one here too."""
    calendar: Calendar | None = None
    has_start: bool = False
    """Whether the user gave the calendar's start. Otherwise it is assumed to follow the history."""
    history: HistoryForm | None = None

    def __post_init__(self) -> None:
        # Earlier formats lack `from_zero`, and `bounds` may not be the scenario's.
        if self.policy.estimator == "adjusted" and self.has_history and self.bounds[0] < 0:
            object.__setattr__(self, "policy", replace(self.policy, from_zero=True))

    @property
    def has_history(self) -> bool:
        return self.usual is not None

    @cached_property
    def scale(self) -> RewardScale:
        return RewardScale(self.bounds, -1 if self.better == "lower" else 1)

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule.of(self.policy, self.horizon, has_past=self.before > 0)

    @cached_property
    def clock(self) -> Clock:
        return Clock.of(self.policy, self.horizon)

    @property
    def excluded(self) -> list[str]:
        exclude = self.sources.get("exclude", [])
        return [exclude] if isinstance(exclude, str) else exclude

    def period_of(self, t: int) -> int:
        return t // self.policy.hold

    def rounds_of(self, period: int) -> range:
        return range(period * self.policy.hold, (period + 1) * self.policy.hold)

    def seen_rounds(self, period: int) -> range:
        return self.rounds_of(period)[self.policy.burn_in :]

    def last_known(self, period: int) -> int:
        """The last period that `delay` lets affect the draw of this one."""
        return period - 1 - self.clock.lag

    @property
    def reward_name(self) -> str:
        return self.history.keys.get("value", "reward") if self.history else "reward"

    @property
    def also(self) -> list[str]:
        """The further metrics that are kept beside the reward."""
        return self.history.keys.get("also", []) if self.history else []

    def name_round(self, t: int) -> str:
        """Such as "round 3 (2025-10-02)"."""
        if self.calendar and abs(t) < _MOST_DATED:
            return f"round {t} ({self.calendar.label(t)})"
        return f"round {t}"

    def say_rounds(self, rounds: list[int], what: str) -> str:
        """Such as "Round 3 is recorded", or "Rounds 4 to 5 are recorded"."""
        first, last = rounds[0], rounds[-1]
        if first == last:
            return f"{self.name_round(first).capitalize()} is {what}"
        dates = f" ({self.calendar.describe(first, last)})" if self.calendar else ""
        if last - first + 1 == len(rounds):
            return f"Rounds {first} to {last}{dates} are {what}"
        return f"{len(rounds):,} of the rounds {first} to {last}{dates} are {what}"

    def name_arm(self, arm: int) -> str:
        return f"arm {arm} ({self.arms[arm]})" if self.arms else f"arm {arm}"

    def save(self, records: Records) -> None:
        metadata = {each.name: getattr(self, each.name) for each in fields(self)}
        units, arrays = metadata.pop("units").saved()
        metadata |= units | {"policy": self.policy.keys, "mabi_dist": __version__}
        records.put(Record.SETUP, 0, metadata, **arrays)

    @classmethod
    def load(cls, records: Records) -> Self:
        metadata = records.metadata(Record.SETUP)
        metadata |= {
            "policy": Policy(**metadata["policy"]),
            "bounds": tuple(metadata["bounds"]),
            "units": UnitSet.restored(0, metadata, records.arrays(Record.SETUP)),
        }
        if saved := metadata.get("calendar"):
            metadata["calendar"] = Calendar(*saved)
        if saved := metadata.get("history"):
            metadata["history"] = HistoryForm.restored(saved)
        return cls(
            **{each.name: metadata[each.name] for each in fields(cls) if each.name in metadata}
        )


def needs_bounds(policy: Policy) -> bool:
    """Whether what the policy does depends on the scale of y."""
    adaptive = policy.learner == "exp3" and policy.decay == "adaptive"
    scale_free = adaptive and policy.estimator in ("adjusted", "forecast", "hajek")
    return not (scale_free or policy.learner == "uniform")


def check_size(units: int, policy: Policy) -> None:
    if units > MOST_UNITS:
        raise InputError(f"{units:,} units are past a live experiment's limit of {MOST_UNITS:,}.")
    if units * policy.season > MOST_FORECASTS:
        raise InputError(
            f"{units:,} units with {policy.season:,} places in the season are past a live "
            f"experiment's limit of {MOST_FORECASTS:,} forecasts. Use a shorter `season`."
        )
