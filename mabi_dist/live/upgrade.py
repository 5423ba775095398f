"""What a state keeps of the verdict's first method, under which formats 1 and 2 were written."""

from typing import NamedTuple, Self

from mabi_dist.live.setup import Setup
from mabi_dist.live.state import Record, Records

_FIRST_WITH_METHOD_2 = 3


class Upgrade(NamedTuple):
    """Marks an experiment that had observed rounds under the first method."""

    winner: int | None = None  # that `ship` had chosen by it, and which stays shipped
    named_at: int | None = None  # in rounds played

    @classmethod
    def find(cls, records: Records, setup: Setup) -> Self | None:
        """The mark, which must be read before the first method's snapshots are dropped."""
        if records.has(Record.UPGRADE, 0):
            return cls(**records.metadata(Record.UPGRADE))
        if records.format >= _FIRST_WITH_METHOD_2 or records.last(Record.OBSERVATION) < 0:
            return None
        # Format 1 had neither `ship` nor snapshots.
        if setup.policy.ship and (last := records.last(Record.SNAPSHOT)) >= 0:
            *_, winner, named_at = records.metadata(Record.SNAPSHOT, last)["findings"]
            return cls(winner, named_at)
        return cls()

    def describe(self, setup: Setup) -> str:
        shipped = ""
        if self.winner is not None:
            shipped = f", and {setup.name_arm(self.winner)} stays shipped"
        return (
            "The verdict's method has changed since this experiment began, because the earlier one "
            "was wrong where units respond differently. The verdict is worked out again from the "
            f"log, and may differ from what you saw. Every assignment stays as it was{shipped}."
        )
