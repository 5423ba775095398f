"""What a state keeps of the verdict's first method, under which formats 1 and 2 were written."""

import logging

from mabi_dist.live.decision import Decision
from mabi_dist.live.setup import Setup
from mabi_dist.live.state import Record, Records

log = logging.getLogger(__name__)

_FIRST_WITH_METHOD_2 = 3


def earlier_decision(records: Records, setup: Setup) -> Decision | None:
    """The first method's last decision, if the state had one. A winner that it shipped stays so.

    It is read before the old snapshots are dropped, and a command that writes adds it to the log.
    """
    if records.format >= _FIRST_WITH_METHOD_2:
        if not records.has(Record.UPGRADE, 0):
            return None
        return Decision(**records.metadata(Record.UPGRADE))
    if records.format == 1 or (last := records.last(Record.SNAPSHOT)) < 0:
        return None  # It has given no verdict.

    decision = Decision(*records.metadata(Record.SNAPSHOT, last)["findings"])
    if records.writes:
        records.put(Record.UPGRADE, 0, decision._asdict())
    shipped = ""
    if setup.policy.ship and decision.winner is not None:
        shipped = f", and {setup.name_arm(decision.winner)} stays shipped"
    log.warning(
        "The verdict's method has changed, because the earlier one was wrong where units respond "
        "differently. The verdict is worked out again from the log, and may differ from what you "
        "saw. Every assignment stays as it was%s.",
        shipped,
    )
    return decision
