"""What happened in each round: what was assigned, and what was observed, skipped or replaced."""

import hashlib
from collections import Counter
from datetime import UTC, datetime
from itertools import count
from typing import NamedTuple

import numpy as np

from mabi_dist import engine
from mabi_dist.kernels.arrays import Arms, Floats, Integers
from mabi_dist.live.setup import Setup
from mabi_dist.live.state import Arrays, Metadata, Record, Records
from mabi_dist.live.units import UnitSet


class Allocation(NamedTuple):
    """A period's arms, with the chances that they had."""

    probabilities: Floats  # [k]: P
    arms: Arms  # [N]
    exposed: np.ndarray  # [N]: X, for the unit's own arm
    exposure_probability: Floats  # [N]: Q, for the unit's own arm
    clusters: Integers | None = None  # [N]; earlier releases did not keep them


class EventLog:
    """The log, within one transaction. Nothing is ever lost from it."""

    def __init__(self, records: Records, setup: Setup) -> None:
        self.records, self.setup = records, setup
        self._units = setup.units  # the last that were asked for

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
        step = "observe" if self.records.has(Record.ASSIGNMENT, t) else "assign"
        return f"{step} {self.setup.name_round(t)}"

    def outcome(self, t: int) -> Record | None:
        """Whether the round has an observation, a skip or neither."""
        kinds = Record.OBSERVATION, Record.SKIP
        return next((kind for kind in kinds if self.records.has(kind, t)), None)

    def drawn_in(self, period: int) -> int | None:
        """The round whose record holds the period's arms, if they have been drawn."""
        rounds = self.setup.rounds_of(period)
        t = self.records.last(Record.ASSIGNMENT, rounds[-1])
        if t not in rounds:
            return None
        return self.records.metadata(Record.ASSIGNMENT, t).get("drawn_in", t)

    def allocation(self, period: int) -> Allocation:
        t = self.drawn_in(period)
        assert t is not None
        return Allocation(**self.records.arrays(Record.ASSIGNMENT, t))

    def units(self, period: int | None = None) -> UnitSet:
        """The units of a period. One that is not drawn yet will have the latest."""
        t = None if period is None else self.drawn_in(period)
        if t is None:
            number = max(self.records.last(Record.UNITS), 0)
        else:
            number = self.records.metadata(Record.ASSIGNMENT, t).get("roster", 0)
        if number == 0:
            return self.setup.units
        if number != self._units.number:
            metadata = self.records.metadata(Record.UNITS, number)
            arrays = self.records.arrays(Record.UNITS, number)
            self._units = UnitSet.restored(number, metadata, arrays)
        return self._units

    def rewards(self, t: int) -> Floats:
        """[N], as they were given."""
        return self.records.arrays(Record.OBSERVATION, t, ["rewards"])["rewards"]

    def further_metrics(self, t: int, *only: str) -> dict[str, Floats]:
        """[N] for each metric of `also`, or of `only`, that the round has, if it is observed."""
        if not (self.setup.also and self.records.has(Record.OBSERVATION, t)):
            return {}
        keys = {name: _array_key(self.setup, name) for name in only or self.setup.also}
        arrays = self.records.arrays(Record.OBSERVATION, t, keys.values())
        return {name: arrays[key] for name, key in keys.items() if key in arrays}

    def past(self, metric: str | None = None) -> Floats:
        """[rounds, N]: the reward, or a metric of `also`, in the history's last rounds."""
        if not self.setup.before:
            return np.empty((0, len(self.setup.units.known)))
        key = _array_key(self.setup, metric)
        return self.records.arrays(Record.BEFORE, 0, [key])[key]

    def add_past(self, rewards: Floats, also: dict[str, Floats]) -> None:
        self.records.put(Record.BEFORE, 0, {}, **self._as_arrays(rewards, also))

    def observation(self, t: int) -> Metadata:
        """The metadata of an observed round, with the keys that format 1 did not note."""
        metadata = self.records.metadata(Record.OBSERVATION, t)
        if "digest" not in metadata:
            metadata |= fingerprint(self.rewards(t)) | {"clip": True, "doubted": False}
        return metadata

    def complete_periods(self, first: int) -> list[int]:
        """From `first` on, the periods of which every round after the burn-in is observed."""
        hold, burn_in = self.setup.policy.hold, self.setup.policy.burn_in
        observed = self.records.numbers(Record.OBSERVATION, first * hold)
        seen = Counter(t // hold for t in observed if t % hold >= burn_in)
        return [period for period, rounds in seen.items() if rounds == hold - burn_in]

    def add_units(self, units: UnitSet) -> None:
        metadata, arrays = units.saved()
        self.records.put(Record.UNITS, units.number, _stamp() | metadata, **arrays)

    def add_assignment(self, t: int, drawn: Allocation | None) -> None:
        """Records a round's arms. `drawn` is None if it keeps those of its period."""
        if drawn is None:
            first = self.drawn_in(self.setup.period_of(t))
            assert first is not None
            metadata = self.records.metadata(Record.ASSIGNMENT, first) | {"at": _stamp()["at"]}
            self.records.put(Record.ASSIGNMENT, t, metadata | {"drawn_in": first})
        else:
            k = self.setup.k
            metadata = _stamp() | {
                "roster": self.units().number,
                "probabilities": drawn.probabilities.tolist(),
                "units": np.bincount(drawn.arms, minlength=k).tolist(),
                "exposed": np.bincount(drawn.arms[drawn.exposed], minlength=k).tolist(),
            }
            self.records.put(Record.ASSIGNMENT, t, metadata, **drawn._asdict())
        totals = np.add(self.unit_rounds, metadata["units"])
        self.records.put(Record.TOTALS, 0, {"unit_rounds": totals.tolist()})

    @property
    def unit_rounds(self) -> list[int]:
        """[k]: how often a unit has had each arm for a round."""
        return self.records.metadata(Record.TOTALS)["unit_rounds"]

    def recount(self) -> None:
        totals = np.zeros(self.setup.k, np.int64)
        for t in self.records.numbers(Record.ASSIGNMENT):
            totals += self.records.metadata(Record.ASSIGNMENT, t)["units"]
        self.records.put(Record.TOTALS, 0, {"unit_rounds": totals.tolist()})

    def add_observation(
        self, t: int, rewards: Floats, also: dict[str, Floats], *, clip: bool, warned: bool
    ) -> None:
        metadata = fingerprint(rewards) | {"clip": clip, "doubted": warned, "late": self.is_late(t)}
        self._archive_outcome(t)
        self.records.put(
            Record.OBSERVATION, t, _stamp() | metadata, **self._as_arrays(rewards, also)
        )

    def add_skip(self, t: int) -> None:
        self._archive_outcome(t)
        self.records.put(Record.SKIP, t, _stamp())

    def is_late(self, t: int) -> bool:
        """Whether arms were drawn without the round's rewards, although `delay` allowed them."""
        setup = self.setup
        if self.records.has(Record.OBSERVATION, t):
            return bool(self.records.metadata(Record.OBSERVATION, t).get("late"))
        latest = setup.period_of(self.records.last(Record.ASSIGNMENT))
        period = setup.period_of(t)
        return t in setup.seen_rounds(period) and period <= setup.last_known(latest)

    def _as_arrays(self, rewards: Floats, also: dict[str, Floats]) -> Arrays:
        return {_array_key(self.setup, name): also[name] for name in also} | {"rewards": rewards}

    def _archive_outcome(self, t: int) -> None:
        records = self.records
        if kind := self.outcome(t):
            metadata = records.metadata(kind, t) | {"round": t, "replaced_at": _stamp()["at"]}
            number = records.last(Record.REPLACED) + 1
            records.put(Record.REPLACED, number, metadata, **records.arrays(kind, t))
            records.drop(kind, t, t)


def _array_key(setup: Setup, metric: str | None) -> str:
    """The name under which a record holds a metric of `also` or, for None, the reward."""
    return "rewards" if metric is None else f"also_{setup.also.index(metric)}"


def fingerprint(rewards: Floats) -> Metadata:
    """What the rewards of other rounds are compared with."""
    digest = hashlib.blake2b(rewards.tobytes(), digest_size=8).hexdigest()
    return {"mean": float(rewards.mean()), "digest": digest}


def _stamp() -> Metadata:
    return {"at": datetime.now(UTC).isoformat(timespec="seconds"), "engine": engine.VERSION}
