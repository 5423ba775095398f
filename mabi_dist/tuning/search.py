"""One search: it draws points, and races them over ever more runs."""

import logging
import math
from bisect import insort
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from optuna.trial import FrozenTrial, TrialState

from mabi_dist.job_columns import Phase
from mabi_dist.spec import Job
from mabi_dist.store.studies import StudyFolder, trial_name
from mabi_dist.sweep.driver.batch import Batch
from mabi_dist.sweep.driver.evaluator import Evaluator, FailedRunsError
from mabi_dist.tuning.config import Config
from mabi_dist.tuning.journal import Journal, has_point, looks_of, point_of, shortfall_of
from mabi_dist.tuning.racing import Race
from mabi_dist.tuning.rungs import Look, released_first_look
from mabi_dist.tuning.sampling import proposals
from mabi_dist.tuning.spaces.space import Point, Space

log = logging.getLogger(__name__)

_MOST_FAILURES = 3
# TPE's work grows with the trials that it is shown, so it sees only the best and the latest.
_HISTORY_BEST, _HISTORY_LATEST = 10, 90


@dataclass
class _RunningTrial:
    number: int
    rungs: list[list[Job]]
    batch: Batch
    """The runs of the rung that it has come to."""
    looks: list[Look] = field(default_factory=list)
    state: TrialState = TrialState.RUNNING


def _ids(jobs: Sequence[Job]) -> tuple[str, ...]:
    return tuple(job.policy_id for job in jobs)


def _rank(trial: FrozenTrial) -> tuple[float, ...]:
    """A trial's sort key. Of equals the first is best, so the untuned policy wins a tie."""
    return shortfall_of(trial), *trial.values, trial.number


class Search:
    """The trials of one space, from the first point that is drawn to the best.

    Trials pass each rung, and end, in the order of their numbers, and the next begins as one ends.
    So the outcome depends on how many run at a time, and neither on the workers' timing nor on
    where a kill came.
    """

    def __init__(
        self, config: Config, space: Space, evaluator: Evaluator, name: str, trials: int
    ) -> None:
        self.config, self.space, self.name, self.wanted = config, space, name, trials
        folder = StudyFolder(evaluator.store, config.study)
        self.journal = Journal(folder, config.journal_name(name), len(config.objectives))
        self.finished: list[FrozenTrial] = []
        """The trials that have ended, by their numbers."""
        self.ranked: list[FrozenTrial] = []
        """The complete trials, from the best to the worst."""
        self.validated: FrozenTrial | None = None
        """The trial whose verdicts held up on more runs, if the search reads verdicts."""
        self._evaluator, self._race = evaluator, Race(config)
        self._rungs = len(config.rungs(space.untuned))
        self._running: deque[_RunningTrial] = deque()
        self._interrupted: deque[int] = deque()
        self._failures = 0
        self._first_with: dict[tuple[str, ...], int] = {}
        for trial in self.journal.trials:
            if has_point(trial):
                self._is_first(trial.number, space.jobs(point_of(trial), "drawn"))
            if trial.state.is_finished():
                self._index(trial)
                for rung, look in enumerate(looks_of(trial)[: self._rungs - 1]):
                    self._race.promotes(trial.number, rung, look)
            else:
                self._interrupted.append(trial.number)
        self._queued = deque(self._initial_points())
        if jobs := self.finished_jobs():
            # This computes nothing, unless a damaged file held some of their runs.
            evaluator.register(jobs)
            evaluator.driver.submit(jobs)

    @property
    def done(self) -> bool:
        return not (self._running or self._interrupted or len(self.journal.trials) < self.wanted)

    @property
    def title(self) -> str:
        """Its name, which is empty for the user's own policy, and its stage if it has one."""
        return f"{self.name} stage {self.config.stage}".lstrip() if self.config.stage else self.name

    @property
    def best(self) -> FrozenTrial | None:
        return self.validated or next(iter(self.ranked), None)

    @property
    def winner(self) -> FrozenTrial:
        assert self.best  # A search ends with an error unless its first trial is complete.
        return self.best

    @property
    def runners_up(self) -> list[FrozenTrial]:
        """The complete trials behind the winner. Any that look better have failed a validation."""
        return [each for each in self.ranked if _rank(each)[1:] > _rank(self.winner)[1:]]

    @property
    def front(self) -> list[FrozenTrial]:
        """With two objectives: the winner, and each trial that may win and that none dominates."""
        if len(self.config.objectives) == 1 or not self.best:
            return []
        front = [self.best]
        for trial in self.runners_up:
            last = front[-1].values
            if not shortfall_of(trial) and (trial.values[1] < last[1] or trial.values == last):
                front.append(trial)
        return front

    def policy(self, trial: FrozenTrial, name: str | None = None) -> dict[str, Any]:
        """What a trial ran, as a spec's policy."""
        return self.space.policy(point_of(trial), name or self._name(trial.number))

    def jobs(self, number: int, note: str = "") -> list[Job]:
        """A trial's jobs, named after it. The untuned policy keeps its name."""
        point = point_of(self.journal.trials[number])
        jobs = self.space.jobs(point, self._name(number, note)) if point else self.space.untuned
        return self.config.tagged(jobs, Phase.SEARCH, number)

    def judged_jobs(self, trial: FrozenTrial) -> list[Job]:
        """The runs that a finished trial was last judged on, named for how it ended."""
        if trial.state == TrialState.COMPLETE:
            return self.jobs(trial.number, "best" if trial.number == self.winner.number else "")
        jobs = self.jobs(trial.number, "pruned")
        if looks := looks_of(trial):
            return self.config.rungs(jobs)[len(looks) - 1]
        return released_first_look(jobs, self.config.objective)

    def finished_jobs(self) -> list[Job]:
        """What the finished trials ran, in their order."""
        ran = ((t.number, self.judged_jobs(t)) for t in self.finished if t.state != TrialState.FAIL)
        return [job for number, jobs in ran if self._is_first(number, jobs) for job in jobs]

    def advance(self) -> None:
        """Does all that can be done without waiting."""
        parallel = self.config.trials_at_a_time(self.space, self._evaluator.driver.workers)
        while not self.done:
            number = self._interrupted[0] if self._interrupted else len(self.journal.trials)
            if (self._interrupted or number < self.wanted) and len(self._running) < parallel:
                self._begin(self._interrupted.popleft() if self._interrupted else number)
            elif self._running[0].state.is_finished():
                ended = self._running.popleft()
                self._index(self.journal.end(ended.number, ended.state, ended.looks))
            elif ready := self._next_to_judge():
                self._judge(ready)
            else:
                return

    def _name(self, number: int, note: str = "") -> str:
        return trial_name(self.title if number else self.name, number, note)

    def _initial_points(self) -> list[Point]:
        """The untuned policy and the hints come first. A small space is tried in full."""
        listed = self.space.all_points(self.wanted - 1)
        hinted = [self.space.nearest_to_untuned(hint) for hint in self.space.hints]
        untried: dict[tuple[str, ...], Point] = {}
        for point in [{}, *(hinted if listed is None else listed)]:
            if (ids := _ids(self.space.jobs(point, "given"))) not in self._first_with:
                untried.setdefault(ids, point)
        if listed is not None:
            self.wanted = min(self.wanted, sum(map(has_point, self.journal.trials)) + len(untried))
        return list(untried.values())

    def _next_point(self, number: int) -> Point | None:
        """The point of a new trial, or None when every policy of the space has been tried."""
        if self._queued:
            return self._queued.popleft()
        best = {trial.number for trial in (*self.ranked[:_HISTORY_BEST], *self.front)}
        numbers = sorted(best.union(range(max(number - _HISTORY_LATEST, 0), number)))
        history = [self.journal.trials[each] for each in numbers]
        for point in proposals(self.config, self.space, number, history):
            if _ids(self.space.jobs(point, "proposed")) not in self._first_with:
                return point
        return None

    def _is_first(self, number: int, jobs: list[Job]) -> bool:
        """Whether no earlier trial had these jobs. An earlier version could try a point twice."""
        return self._first_with.setdefault(_ids(jobs), number) == number

    def _register(self, number: int, jobs: list[Job]) -> None:
        if self._is_first(number, jobs):
            self._evaluator.register(jobs)

    def _begin(self, number: int) -> None:
        trials = self.journal.trials
        if number == len(trials) or not has_point(trials[number]):
            if (point := self._next_point(number)) is None:
                if number < len(trials):
                    self.journal.end(number, TrialState.FAIL)
                self.wanted = len(trials)
                return
            self.journal.begin(number, point, self.space)
        rungs = self.config.rungs(self.jobs(number))
        self._register(number, rungs[0])
        self._running.append(_RunningTrial(number, rungs, self._evaluator.start(rungs[0])))

    def _next_to_judge(self) -> _RunningTrial | None:
        """A trial that has the runs of a rung which no earlier trial has still to pass."""
        lowest = math.inf
        for running in self._running:
            if not running.state.is_finished() and len(running.looks) < lowest:
                if running.batch.is_finished:
                    return running
                lowest = len(running.looks)
        return None

    def _judge(self, running: _RunningTrial) -> None:
        number, rung = running.number, len(running.looks)
        try:
            look = self.config.look(self._evaluator.outcomes(running.batch))
        except FailedRunsError as error:
            self._fail(running, error)
            return
        running.looks.append(look)
        if rung == len(running.rungs) - 1:
            running.state = TrialState.COMPLETE
        elif self._race.promotes(number, rung, look):
            self._register(number, running.rungs[rung + 1])
            running.batch = self._evaluator.start(running.rungs[rung + 1], running.batch)
        else:
            self._register(number, self.config.rungs(self.jobs(number, "pruned"))[rung])
            running.state = TrialState.PRUNED

    def _index(self, trial: FrozenTrial) -> None:
        if has_point(trial):
            insort(self.finished, trial, key=lambda each: each.number)
        if trial.state == TrialState.COMPLETE:
            insort(self.ranked, trial, key=_rank)

    def _fail(self, running: _RunningTrial, error: FailedRunsError) -> None:
        """Leaves a trial out, as a plug-in may fail at odd points. One that raises stays open."""
        self._failures += 1
        if running.number == 0 or self._failures > _MOST_FAILURES:
            raise error
        running.state = TrialState.FAIL
        log.warning("%s failed and is left out; see `mabi status`.", self._name(running.number))
