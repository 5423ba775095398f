"""What the tables show of a job: its names, its ids and its parameters."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Phase(StrEnum):
    """What `mabi tune` or `mabi power` made a job for. The jobs of `mabi run` have none."""

    SEARCH = "search"
    HELD_OUT = "held-out"
    STRESS = "stress"
    POWER = "power"
    POWER_SEARCH = "power search"


class _Column(Generic[T]):
    """Reads the column of its own name, which is None where a job lacks it."""

    def __set_name__(self, _owner: type, name: str) -> None:
        self._name = name

    def __get__(self, columns: "JobColumns", _owner: type) -> T:
        value: Any = columns.get(self._name)
        return value


class JobColumns(dict[str, Any]):
    """A job's row, in the order of the tables. A column always has one type.

    Families and plug-ins add parameters of their own, so it is a mapping. The columns that the
    program itself reads are also attributes, with their types.
    """

    scenario = _Column[str]()
    scenario_label = _Column[str]()
    scenario_id = _Column[str]()
    policy = _Column[str]()
    policy_label = _Column[str]()
    policy_id = _Column[str]()
    learner = _Column[str]()
    m = _Column[int | None]()
    phase = _Column[Phase | None]()
    study = _Column[str | None]()
    # Only the jobs of `mabi power` have these.
    power_scenario = _Column[str]()
    power_lift = _Column[float]()

    def updated(self, changes: Mapping[str, Any]) -> "JobColumns":
        return JobColumns({**self, **changes})
