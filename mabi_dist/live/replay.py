"""What is learnt from the log: always the same as if its complete periods had come in order.

Each complete period has a *snapshot*, a few numbers that sum up all periods through it. The next
snapshot also needs the units' memory, which is large and is kept only at *checkpoints*. When
an old period changes, the log is replayed from the last checkpoint before it.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, NamedTuple, Self

import numpy as np

from mabi_dist import __version__, engine
from mabi_dist.engine.stepper import Learnt
from mabi_dist.kernels.arrays import Floats
from mabi_dist.live.decision import Decision, Evidence
from mabi_dist.live.event_log import EventLog
from mabi_dist.live.memory import Memory
from mabi_dist.live.run import LiveRun, period_mean
from mabi_dist.live.setup import Setup
from mabi_dist.live.state import LAST, Metadata, Record, Records, transaction
from mabi_dist.live.upgrade import Upgrade
from mabi_dist.model.verdict import ALPHA, METHOD
from mabi_dist.model.verdict.intervals import SUMS

log = logging.getLogger(__name__)


class Snapshot(NamedTuple):
    """What is learnt from the complete periods up to one of them."""

    learnt: Learnt
    evidence: Evidence
    decision: Decision  # at the α of `ship`
    estimates: list[float] | None  # [k]: this period's, on the scale of y
    estimate_sums: list[float]  # [k]
    periods: int = 0
    estimated: int = 0  # how many of the periods have estimates

    @classmethod
    def blank(cls, k: int) -> Self:
        return cls(Learnt.blank(k), Evidence.blank(k), Decision.blank(k), None, [0.0] * k)

    def saved(self) -> Metadata:
        return self._asdict() | {
            "learnt": [np.asarray(part).tolist() for part in self.learnt],
            "evidence": [np.asarray(part).tolist() for part in self.evidence],
        }

    @classmethod
    def restored(cls, metadata: Metadata) -> Self:
        lift, effect, *rest = metadata["evidence"]
        return cls(**metadata)._replace(
            learnt=Learnt(*map(np.array, metadata["learnt"])),
            evidence=Evidence(np.array(lift), np.array(effect), *rest),
            decision=Decision(*metadata["decision"]),
        )


class Replay:
    """The snapshots of a log, within one transaction."""

    def __init__(self, events: EventLog) -> None:
        self.events, self.records, self.setup = events, events.records, events.setup
        self.upgrade = Upgrade.find(self.records, self.setup)
        # Until a command has changed it, the file is as the first method left it.
        self.is_upgrade_new = self.upgrade is not None and not self.records.has(Record.UPGRADE, 0)
        self._run: LiveRun | None = None

    def through(self, period: int = LAST) -> Snapshot:
        """The snapshot of the last complete period up to this one."""
        last = self.records.last(Record.SNAPSHOT, period)
        return Snapshot.blank(self.setup.k) if last < 0 else self._snapshot(last)

    def __iter__(self) -> Iterator[tuple[int, Snapshot]]:
        for period in self.records.numbers(Record.SNAPSHOT):
            yield period, self._snapshot(period)

    def shipped(self, period: int = LAST) -> int | None:
        """The arm that `ship` gives to all units in this period, or from now on, if it does."""
        if not self.setup.policy.ship:
            return None
        known, upgrade = self.setup.last_known(period), self.upgrade
        if upgrade is None or upgrade.named_at is None:
            return self.through(known).decision.winner
        return upgrade.winner if self.setup.period_of(upgrade.named_at - 1) <= known else None

    def probabilities(self, period: int) -> Floats:
        """[k]: the P that the period was drawn from, or would be drawn from now."""
        if (t := self.events.drawn_in(period)) is not None:
            return np.array(self.records.metadata(Record.ASSIGNMENT, t)["probabilities"])
        if (winner := self.shipped(period)) is not None:
            return np.eye(self.setup.k)[winner]
        return self.run(period).weigh(period, self.through(self.setup.last_known(period)).learnt)

    def current_probabilities(self) -> Floats:
        """[k]: the P of the last assigned round or, once that is over, of the one after it."""
        t = self.records.last(Record.ASSIGNMENT)
        if t < 0 or self.events.outcome(t) is not None:
            t += 1
        return self.probabilities(self.setup.period_of(t))

    def run(self, period: int) -> LiveRun:
        units = self.events.units(period)
        if self._run is None or self._run.units.number != units.number:
            self._run = LiveRun(self.setup, units)
        return self._run

    def memory(self, checkpoint: int) -> Memory:
        """The memory after a period that has a checkpoint or, for −1, at the start."""
        if checkpoint >= 0:
            return Memory.restored(self.records.arrays(Record.CHECKPOINT, checkpoint))
        return Memory.start(self.setup, self.events.past())

    def catch_up(self) -> None:
        """Replays the whole log, unless this version has: another may sum other things."""
        method = {"engine": engine.VERSION, "verdict": METHOD, "sums": len(SUMS)}
        version = {"mabi_dist": __version__} | method
        if self.upgrade is not None and self.is_upgrade_new and self.records.writes:
            self.records.put(Record.UPGRADE, 0, self.upgrade._asdict())
        if self.records.reset_derived(version):
            self.events.recount()
            self._replay_from(0)

    def revise(self, rounds: list[int]) -> None:
        """Takes in that the rewards of these rounds, given in order, came, changed or went."""
        for t in rounds:
            period = self.setup.period_of(t)
            seen = self.setup.seen_rounds(period)
            complete = len(self.records.numbers(Record.OBSERVATION, seen[0], seen[-1])) == len(seen)
            if t in seen and (complete or self.records.has(Record.SNAPSHOT, period)):
                self._replay_from(period)
                return

    def _replay_from(self, changed: int) -> None:
        records = self.records
        start = records.last(Record.CHECKPOINT, changed - 1)
        snapshot, memory = self.through(start), self.memory(start)
        records.drop(Record.SNAPSHOT, start + 1)
        records.drop(Record.CHECKPOINT, start + 1)
        periods = self.events.complete_periods(start + 1)
        total = snapshot.periods + len(periods)
        for period in records.numbers(Record.CHECKPOINT):
            if not _is_kept(records.metadata(Record.CHECKPOINT, period)["periods"], total):
                records.drop(Record.CHECKPOINT, period, period)
        for period in periods:
            memory = memory.widened(len(self.events.units(period).known))
            snapshot = self._learn(period, snapshot, memory)
            records.put(Record.SNAPSHOT, period, snapshot.saved())
            if _is_kept(snapshot.periods, total):
                records.put(
                    Record.CHECKPOINT, period, {"periods": snapshot.periods}, **memory.saved()
                )

    def _snapshot(self, period: int) -> Snapshot:
        return Snapshot.restored(self.records.metadata(Record.SNAPSHOT, period))

    def _learn(self, period: int, before: Snapshot, memory: Memory) -> Snapshot:
        """The period's snapshot. `memory` is brought up to date."""
        setup, run, played = self.setup, self.run(period), self.events.allocation(period)
        slots, seen = run.units.slots, setup.seen_rounds(period)
        past, given = memory.of_units(slots), [self.events.rewards(t) for t in seen]
        # Clipping takes more from the better arm, so the verdict must never see it.
        clipped = period_mean(
            [
                rewards.clip(*setup.bounds) if self.events.observation(t)["clip"] else rewards
                for t, rewards in zip(seen, given, strict=True)
            ]
        )
        memory.baselines.add(period, clipped - setup.scale.origin(setup.policy), slots)
        learnt, estimates = run.learn(period, before.learnt, past.baselines, played, clipped)
        evidence = run.add_evidence(period, before.evidence, past, played, period_mean(given))
        run.remember(period, evidence, memory, played, given)

        # Until they have a period to forecast from, these estimators answer 0 for every arm.
        blank = setup.policy.estimator in ("adjusted", "forecast") and not estimates.any()
        return Snapshot(
            learnt,
            evidence,
            before.decision.after(period, evidence, setup, ALPHA),
            None if blank else estimates.tolist(),
            (before.estimate_sums + estimates).tolist(),
            periods=before.periods + 1,
            estimated=before.estimated + (not blank),
        )


def _is_kept(number: int, total: int) -> bool:
    """Whether the checkpoint after so many periods is kept, when there are `total`.

    The last two multiples of each power of two are. That is about log₂(total) checkpoints, and a
    change that lies d periods back replays at most 4d.
    """
    return total - number < 2 * (number & -number)


@contextmanager
def open_replay(
    path: Path,
    mode: Literal["read", "write"] = "read",
    setup_of: Callable[[Records], Setup] = Setup.load,
) -> Iterator[Replay]:
    """One transaction on a state of any format."""
    with transaction(path, mode) as records:
        replay = Replay(EventLog(records, setup_of(records)))
        replay.catch_up()
        yield replay
    # Only now is the upgrade committed: a command that is refused leaves the file as it was.
    if mode == "write" and replay.upgrade is not None and replay.is_upgrade_new:
        log.warning("%s", replay.upgrade.describe(replay.setup))
