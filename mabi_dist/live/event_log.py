"""What happened in each round: what was assigned, and what was observed, skipped or replaced."""

import hashlib
from collections import Counter
from datetime import UTC, datetime
from itertools import count
from typing import NamedTuple

import numpy as np

from mabi_dist import engine
from mabi_dist.kernels.arrays import Arms, Floats
from mabi_dist.live.setup import Setup
from mabi_dist.live.state import Facts, Record, Records
from mabi_dist.live.units import Roster


class Allocation(NamedTuple):
    """A period's arms, with the chances that they had."""

    probabilities: Floats  # [k]: P
    arms: Arms  # [N]
    exposed: np.ndarray  # [N]: X, for the unit's own arm
    exposure_probability: Floats  # [N]: Q, for the unit's own arm


class EventLog:
    """The log, within one transaction. Nothing is ever lost from it."""

    def __init__(self, records: Records, setup: Setup) -> None:
        self.records, self.setup = records, setup
        self._rosters = {0: setup.roster}

    @property
    def current(self) -> int:
        """The earliest round that is neither observed nor skipped."""
        records = self.records
        if (assigned := records.count(Record.ASSIGNMENT)) > records.last(Record.ASSIGNMENT):
            return min(self.waiting, default=assigned)
        settled = {*records.numbers(Record.OBSERVATION), *records.numbers(Record.SKIP)}
        return next(t for t in count() if t not in settled)

    @property
    def waiting(self) -> list[int]:
        """The rounds that are assigned, and neither observed nor skipped."""
        return self.records.only_of(Record.ASSIGNMENT, Record.OBSERVATION, Record.SKIP)

    @property
    def first_undrawn(self) -> int:
        """The first round of the earliest period whose arms have not been drawn."""
        drawn = set(map(self.setup.period_of, self.records.numbers(Record.ASSIGNMENT)))
        return self.setup.rounds_of(next(period for period in count() if period not in drawn))[0]

    @property
    def next_step(self) -> str:
        t = self.current
        return f"{'observe' if self.records.has(Record.ASSIGNMENT, t) else 'assign'} round {t}"

    def outcome(self, t: int) -> Record | None:
        """Whether the round has an observation, a skip or neither."""
        kinds = Record.OBSERVATION, Record.SKIP
        return next((kind for kind in kinds if self.records.has(kind, t)), None)

    def drawn_in(self, period: int) -> int | None:
        """The round whose record holds the period's arms, if they have been drawn."""
        rounds = self.setup.rounds_of(period)
        t = self.records.last(Record.ASSIGNMENT, rounds[-1])
        return self.records.facts(Record.ASSIGNMENT, t).get("drawn_in", t) if t in rounds else None

    def allocation(self, period: int) -> Allocation:
        t = self.drawn_in(period)
        assert t is not None
        return Allocation(**self.records.arrays(Record.ASSIGNMENT, t))

    def roster(self, period: int | None = None) -> Roster:
        """The units of a period. One that is not drawn yet will have the latest."""
        t = None if period is None else self.drawn_in(period)
        if t is None:
            number = max(self.records.last(Record.ROSTER), 0)
        else:
            number = self.records.facts(Record.ASSIGNMENT, t).get("roster", 0)
        if number not in self._rosters:
            facts = self.records.facts(Record.ROSTER, number)
            arrays = self.records.arrays(Record.ROSTER, number)
            self._rosters = {0: self.setup.roster, number: Roster.restored(number, facts, arrays)}
        return self._rosters[number]

    def rewards(self, t: int) -> Floats:
        """[N], as they were given."""
        return self.records.arrays(Record.OBSERVATION, t)["rewards"]

    def observation(self, t: int) -> Facts:
        """The facts of an observed round, with those that format 1 did not note."""
        facts = self.records.facts(Record.OBSERVATION, t)
        if "digest" not in facts:
            facts |= outline(self.rewards(t)) | {"clip": True, "doubted": False}
        return facts

    def complete_periods(self, first: int) -> list[int]:
        """From `first` on, the periods of which every round after the burn-in is observed."""
        hold, burn_in = self.setup.policy.hold, self.setup.policy.burn_in
        observed = self.records.numbers(Record.OBSERVATION, first * hold)
        seen = Counter(t // hold for t in observed if t % hold >= burn_in)
        return [period for period, rounds in seen.items() if rounds == hold - burn_in]

    def add_roster(self, roster: Roster) -> None:
        facts, arrays = roster.saved()
        self.records.put(Record.ROSTER, roster.number, _stamp() | facts, **arrays)

    def add_assignment(self, t: int, drawn: Allocation | None) -> None:
        """`drawn` is None for a round that keeps the arms of its period."""
        if drawn is None:
            first = self.drawn_in(self.setup.period_of(t))
            assert first is not None
            facts = self.records.facts(Record.ASSIGNMENT, first) | {"at": _stamp()["at"]}
            self.records.put(Record.ASSIGNMENT, t, facts | {"drawn_in": first})
        else:
            k = self.setup.k
            facts = _stamp() | {
                "roster": self.roster().number,
                "probabilities": drawn.probabilities.tolist(),
                "units": np.bincount(drawn.arms, minlength=k).tolist(),
                "exposed": np.bincount(drawn.arms[drawn.exposed], minlength=k).tolist(),
            }
            self.records.put(Record.ASSIGNMENT, t, facts, **drawn._asdict())
        totals = np.add(self.unit_rounds, facts["units"])
        self.records.put(Record.TALLY, 0, {"unit_rounds": totals.tolist()})

    @property
    def unit_rounds(self) -> list[int]:
        """[k]: how often a unit has had each arm for a round."""
        return self.records.facts(Record.TALLY)["unit_rounds"]

    def recount(self) -> None:
        totals = np.zeros(self.setup.k, np.int64)
        for t in self.records.numbers(Record.ASSIGNMENT):
            totals += self.records.facts(Record.ASSIGNMENT, t)["units"]
        self.records.put(Record.TALLY, 0, {"unit_rounds": totals.tolist()})

    def add_observation(self, t: int, rewards: Floats, *, clip: bool, doubted: bool) -> None:
        facts = outline(rewards) | {"clip": clip, "doubted": doubted, "late": self.is_late(t)}
        self._set_aside(t)
        self.records.put(Record.OBSERVATION, t, _stamp() | facts, rewards=rewards)

    def add_skip(self, t: int) -> None:
        self._set_aside(t)
        self.records.put(Record.SKIP, t, _stamp())

    def is_late(self, t: int) -> bool:
        """Whether arms were drawn without the round's rewards, although `delay` allowed them."""
        setup = self.setup
        if self.records.has(Record.OBSERVATION, t):
            return bool(self.records.facts(Record.OBSERVATION, t).get("late"))
        latest = setup.period_of(self.records.last(Record.ASSIGNMENT))
        period = setup.period_of(t)
        return t in setup.seen_rounds(period) and period <= setup.last_known(latest)

    def _set_aside(self, t: int) -> None:
        records = self.records
        if kind := self.outcome(t):
            facts = records.facts(kind, t) | {"round": t, "replaced_at": _stamp()["at"]}
            number = records.last(Record.REPLACED) + 1
            records.put(Record.REPLACED, number, facts, **records.arrays(kind, t))
            records.drop(kind, t, t)


def outline(rewards: Floats) -> Facts:
    """What a later export is compared with."""
    digest = hashlib.blake2b(rewards.tobytes(), digest_size=8).hexdigest()
    return {"mean": float(rewards.mean()), "digest": digest}


def _stamp() -> Facts:
    return {"at": datetime.now(UTC).isoformat(timespec="seconds"), "engine": engine.VERSION}
