"""One search: it draws points, has them run, and prunes the hopeless ones."""

import logging
import statistics
from bisect import insort
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from optuna.trial import FrozenTrial, TrialState

from mabi_dist.job_columns import Phase
from mabi_dist.spec import Job
from mabi_dist.store.studies import StudyFolder, trial_name
from mabi_dist.sweep.driver.batch import Batch
from mabi_dist.sweep.driver.evaluator import Evaluator, FailedRunsError, Outcomes
from mabi_dist.tuning.config import Config
from mabi_dist.tuning.journal import Journal, first_look_of, has_point, point_of, shortfall_of
from mabi_dist.tuning.sampling import proposals
from mabi_dist.tuning.spaces.space import Point, Space

log = logging.getLogger(__name__)

_MOST_FAILURES = 3
_UNPRUNED_TRIALS = 4
# TPE's work grows with the trials that it is shown, so it sees only the best and the latest.
_HISTORY_BEST, _HISTORY_LATEST = 10, 90


class _RunningTrial(NamedTuple):
    number: int
    jobs: list[Job]
    batch: Batch


def _ids(jobs: Sequence[Job]) -> tuple[str, ...]:
    return tuple(job.policy_id for job in jobs)


def count_runs(jobs: Sequence[Job]) -> int:
    return sum(job.runs for job in jobs)


def _rank(trial: FrozenTrial) -> tuple[float, float, int]:
    """A trial's sort key. Of equals the first is best, so the untuned policy wins a tie."""
    return shortfall_of(trial), trial.values[0], trial.number


class Search:
    """The trials of one space, from the first point that is drawn to the best.

    Trials are judged in the order in which they were started, never in that in which they
    finish. So the outcome depends on how many run at a time, and not on the workers' timing.
    """

    def __init__(
        self, config: Config, space: Space, evaluator: Evaluator, name: str, trials: int
    ) -> None:
        self.space, self.name, self.wanted = space, name, trials
        self.journal = Journal(StudyFolder(evaluator.store, config.study), name)
        self.finished: list[FrozenTrial] = []
        """The trials that have ended, by their numbers."""
        self.ranked: list[FrozenTrial] = []
        """The complete trials, from the best to the worst."""
        self.validated: FrozenTrial | None = None
        """The trial whose power held on more runs, if power is required."""
        self._config, self._evaluator = config, evaluator
        self._running: deque[_RunningTrial] = deque()
        self._interrupted: deque[int] = deque()
        self._failures = 0
        self._looks: list[float] = []  # of the complete trials with enough power, in rising order
        self._first_with: dict[tuple[str, ...], int] = {}
        for trial in self.journal.trials:
            if has_point(trial):
                self._is_first(trial.number, space.jobs(point_of(trial), "drawn"))
            if trial.state.is_finished():
                self._index(trial)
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
    def best(self) -> FrozenTrial | None:
        return self.validated or next(iter(self.ranked), None)

    def policy(self, trial: FrozenTrial | None, name: str) -> dict[str, Any]:
        """What a trial ran, as a spec's policy."""
        assert trial  # a search ends with an error unless its first trial is complete
        return self.space.policy(point_of(trial), name)

    def finished_jobs(self) -> list[Job]:
        """What the finished trials ran, in their order and named for how they ended."""
        jobs, best = [], self.best
        for trial in self.finished:
            if trial.state != TrialState.FAIL:
                note = "best" if best and trial.number == best.number else ""
                if trial.state == TrialState.PRUNED:
                    note = "pruned"
                ran = self._jobs(trial.number, note)
                if self._is_first(trial.number, ran):
                    jobs += ran
        return jobs

    def advance(self) -> None:
        """Does all that can be done without waiting."""
        parallel = self._config.trials_at_a_time(self.space, self._evaluator.driver.workers)
        while not self.done:
            number = self._interrupted[0] if self._interrupted else len(self.journal.trials)
            if (self._interrupted or number < self.wanted) and len(self._running) < parallel:
                self._begin(self._interrupted.popleft() if self._interrupted else number)
            elif self._running[0].batch.is_finished:
                self._assess(self._running.popleft())
            else:
                return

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
        best = {trial.number for trial in self.ranked[:_HISTORY_BEST]}
        numbers = sorted(best.union(range(max(number - _HISTORY_LATEST, 0), number)))
        history = [self.journal.trials[each] for each in numbers]
        for point in proposals(self._config, self.space, number, history):
            if _ids(self.space.jobs(point, "proposed")) not in self._first_with:
                return point
        return None

    def _jobs(self, number: int, note: str = "") -> list[Job]:
        """A trial's jobs, named after it. The untuned policy keeps its name."""
        point, name = point_of(self.journal.trials[number]), trial_name(self.name, number, note)
        jobs = self.space.jobs(point, name) if point else self.space.untuned
        if note == "pruned":
            jobs = [self._config.first_look(job) for job in jobs]
        return self._config.tagged(jobs, Phase.SEARCH, number)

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
        jobs = self._jobs(number)
        first_look = [self._config.first_look(job) for job in jobs]
        self._register(number, first_look)
        self._running.append(_RunningTrial(number, jobs, self._evaluator.start(first_look)))

    def _assess(self, running: _RunningTrial) -> None:
        number = running.number
        try:
            outcomes = self._evaluator.outcomes(running.batch)
        except FailedRunsError as error:
            self._fail(number, error)
            return
        value = self._config.objective.value(self._config.values(outcomes))
        self.journal.report_first_look(number, value)
        if count_runs(running.batch.jobs) == count_runs(running.jobs):
            self._end(number, TrialState.COMPLETE, value, outcomes)
        elif number > 0 and self._is_hopeless(value, outcomes):
            self._register(number, self._jobs(number, "pruned"))
            self._end(number, TrialState.PRUNED, None, outcomes)
        else:
            self._register(number, running.jobs)
            rest = self._evaluator.start(running.jobs, running.batch)
            self._running.append(_RunningTrial(number, running.jobs, rest))

    def _is_hopeless(self, look: float, outcomes: Outcomes) -> bool:
        """Whether a first look is worse than the median one, or clearly short of the power."""
        looks, required = self._looks, self._config.requirement
        if len(looks) < _UNPRUNED_TRIALS:
            return False
        if required and required.estimate(outcomes.correct).hi < required.power:
            return True
        return look > statistics.median(looks)

    def _end(self, number: int, state: TrialState, value: float | None, outcomes: Outcomes) -> None:
        if required := self._config.requirement:
            power = required.estimate(outcomes.correct).value
            self.journal.report_power(number, power, required.aim)
        self._index(self.journal.end(number, state, value))

    def _index(self, trial: FrozenTrial) -> None:
        if has_point(trial):
            insort(self.finished, trial, key=lambda each: each.number)
        if trial.state == TrialState.COMPLETE:
            insort(self.ranked, trial, key=_rank)
            if not shortfall_of(trial) and (look := first_look_of(trial)) is not None:
                insort(self._looks, look)

    def _fail(self, number: int, error: FailedRunsError) -> None:
        """Leaves a trial out, as a plug-in may fail at odd points. One that raises stays open."""
        self._failures += 1
        if number == 0 or self._failures > _MOST_FAILURES:
            raise error
        self._index(self.journal.end(number, TrialState.FAIL))
        log.warning("%s failed and is left out; see `mabi status`.", trial_name(self.name, number))
