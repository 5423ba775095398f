"""What the log teaches: always what its complete periods would teach in their own order.

Each complete period has a *lesson*, a few numbers that sum up all periods through it. The next
lesson also needs the units' past rewards, which are large and are kept only at *checkpoints*. When
an old period changes, the lessons are worked out again from the last checkpoint before it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import Literal, NamedTuple, Self

import numpy as np

from mabi_dist import __version__, engine
from mabi_dist.engine.stepper import Learnt
from mabi_dist.kernels.arrays import Floats
from mabi_dist.live.decision import Decision, starved_arms
from mabi_dist.live.event_log import EventLog
from mabi_dist.live.rounds import LiveRun, Memory
from mabi_dist.live.setup import Setup
from mabi_dist.live.state import LAST, Facts, Record, transaction
from mabi_dist.model.verdict.intervals import SHIP_ALPHA, SUMS


class Lesson(NamedTuple):
    learnt: Learnt
    findings: Decision  # at the α of `ship`
    estimates: list[float] | None  # [k]: this period's, on the scale of y
    estimate_sums: list[float]  # [k]
    periods: int = 0
    estimated: int = 0  # how many of the periods have estimates
    starved: int = 0  # and in how many an arm was starved

    @classmethod
    def blank(cls, k: int) -> Self:
        return cls(Learnt.blank(k), Decision.blank(k), None, [0.0] * k)

    def saved(self) -> Facts:
        return self._asdict() | {"learnt": [np.asarray(part).tolist() for part in self.learnt]}

    @classmethod
    def restored(cls, facts: Facts) -> Self:
        learnt = Learnt(*map(np.array, facts["learnt"]))
        return cls(**facts)._replace(learnt=learnt, findings=Decision(*facts["findings"]))


class Replay:
    """The lessons of a log, within one transaction."""

    def __init__(self, logbook: EventLog) -> None:
        self.logbook, self._records, self._setup = logbook, logbook.records, logbook.setup
        self._run: LiveRun | None = None

    def through(self, period: int = LAST) -> Lesson:
        """What the complete periods up to this one teach."""
        last = self._records.last(Record.LESSON, period)
        return Lesson.blank(self._setup.k) if last < 0 else self._lesson(last)

    def __iter__(self) -> Iterator[tuple[int, Lesson]]:
        return ((period, self._lesson(period)) for period in self._records.numbers(Record.LESSON))

    def shipped(self, period: int) -> int | None:
        """The arm that `ship` gives to all units in this period, if it does."""
        known = self.through(self._setup.last_known(period))
        return known.findings.winner if self._setup.policy.ship else None

    def probabilities(self, period: int) -> Floats:
        """[k]: the P that the period was drawn from, or would be drawn from now."""
        if (t := self.logbook.drawn_in(period)) is not None:
            return np.array(self._records.facts(Record.ASSIGNMENT, t)["probabilities"])
        if (winner := self.shipped(period)) is not None:
            return np.eye(self._setup.k)[winner]
        return self.run(period).weigh(period, self.through(self._setup.last_known(period)).learnt)

    def run(self, period: int) -> LiveRun:
        roster = self.logbook.roster(period)
        if self._run is None or self._run.roster.number != roster.number:
            self._run = LiveRun(self._setup, roster)
        return self._run

    def catch_up(self) -> None:
        """Works all out from the log, unless this version has: another may sum other things."""
        deriver = {"mabi_dist": __version__, "engine": engine.VERSION, "sums": len(SUMS)}
        if self._records.outdate(deriver):
            self.logbook.recount()
            self.replay(0)

    def revise(self, t: int) -> None:
        """Takes in that the rewards of round `t` have come, changed or gone."""
        period = self._setup.period_of(t)
        seen = self._setup.seen_rounds(period)
        complete = len(self._records.numbers(Record.OBSERVATION, seen[0], seen[-1])) == len(seen)
        if t in seen and (complete or self._records.has(Record.LESSON, period)):
            self.replay(period)

    def replay(self, changed: int) -> None:
        records = self._records
        start = records.last(Record.CHECKPOINT, changed - 1)
        lesson, memories = self.through(start), self._recall(start)
        records.drop(Record.LESSON, start + 1)
        records.drop(Record.CHECKPOINT, start + 1)
        periods = self.logbook.complete_periods(start + 1)
        total = lesson.periods + len(periods)
        for period in records.numbers(Record.CHECKPOINT):
            if not _is_kept(records.facts(Record.CHECKPOINT, period)["periods"], total):
                records.drop(Record.CHECKPOINT, period, period)
        for period in periods:
            lesson = self._learn(period, lesson, memories)
            records.put(Record.LESSON, period, lesson.saved())
            if _is_kept(lesson.periods, total):
                arrays = {name: [getattr(m, name) for m in memories] for name in Memory._fields}
                records.put(Record.CHECKPOINT, period, {"periods": lesson.periods}, **arrays)

    def _lesson(self, period: int) -> Lesson:
        return Lesson.restored(self._records.facts(Record.LESSON, period))

    def _recall(self, period: int) -> list[Memory]:
        """The memory of the rewards as given and, once any was clipped, of the clipped ones."""
        if period < 0:
            return [Memory.blank(self._setup.clock.places)]
        arrays = self._records.arrays(Record.CHECKPOINT, period)
        return list(map(Memory, *(arrays[name] for name in Memory._fields)))

    def _learn(self, period: int, before: Lesson, memories: list[Memory]) -> Lesson:
        """The period's lesson. `memories` are brought up to date."""
        setup, run = self._setup, self.run(period)
        played, (given, clipped) = self.logbook.allocation(period), self._means(period)
        memories[:] = [memory.widened(len(run.roster.known)) for memory in memories]
        if len(memories) == 1 and not np.array_equal(given, clipped):
            memories.append(deepcopy(memories[0]))
        learnt, estimates = run.learn(period, before.learnt, memories[0], played, given)
        if len(memories) == 2:
            # Clipping takes more from the better arm, so it may steer but must never judge.
            steered, estimates = run.learn(period, before.learnt, memories[1], played, clipped)
            learnt = steered._replace(evidence=learnt.evidence)

        # Until they have a period to forecast from, these estimators answer 0 for every arm.
        blank = setup.policy.estimator in ("adjusted", "forecast") and not estimates.any()
        ships = setup.policy.ship and before.findings.winner is not None
        return Lesson(
            learnt,
            before.findings.after(period, learnt.evidence, setup, SHIP_ALPHA),
            None if blank else estimates.tolist(),
            (before.estimate_sums + estimates).tolist(),
            periods=before.periods + 1,
            estimated=before.estimated + (not blank),
            starved=before.starved + (bool(starved_arms(played.probabilities)) and not ships),
        )

    def _means(self, period: int) -> Floats:
        """[2, N]: the mean rewards after the burn-in, as given and as the policy sees them."""
        seen = self._setup.seen_rounds(period)
        sums = np.zeros((2, len(self.logbook.roster(period).slots)))
        for t in seen:
            rewards, clip = self.logbook.rewards(t), self.logbook.observation(t)["clip"]
            sums += rewards, rewards.clip(*self._setup.bounds) if clip else rewards
        return sums / len(seen)


def _is_kept(number: int, total: int) -> bool:
    """Whether the checkpoint after so many periods is kept, when there are `total`.

    The last two multiples of each power of two are. That is about log₂(total) checkpoints, and a
    change that lies d periods back replays at most 4d.
    """
    return total - number < 2 * (number & -number)


@contextmanager
def open_replay(
    path: Path, mode: Literal["read", "write"] = "read", setup: Setup | None = None
) -> Iterator[Replay]:
    """One transaction on a state of any format. `setup` spares reading it again."""
    with transaction(path, mode) as records:
        lessons = Replay(EventLog(records, setup or Setup.load(records)))
        lessons.catch_up()
        yield lessons
