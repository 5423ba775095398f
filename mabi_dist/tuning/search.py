"""One search: it asks Optuna for points, has them run, and prunes the hopeless ones."""

import logging
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from optuna.trial import FrozenTrial, Trial, TrialState

from mabi_dist.spec import Job
from mabi_dist.store.studies import StudyFolder, trial_name
from mabi_dist.sweep.driver.sweeper import Ticket
from mabi_dist.tuning.bench import Bench, FailedRuns
from mabi_dist.tuning.journal import Journal
from mabi_dist.tuning.plan import Plan
from mabi_dist.tuning.ranges import Choices, Dimension, WholeRange
from mabi_dist.tuning.space import Candidate, Space

log = logging.getLogger(__name__)

FIRST_LOOK = 0
"""The step at which a trial reports its objective on a part of the runs."""
_MOST_FAILURES = 3


@dataclass
class _Flight:
    trial: Trial
    jobs: list[Job]
    ticket: Ticket


def _suggest(trial: Trial, space: Space, name: str, dimension: Dimension) -> Any:
    if isinstance(dimension, Choices):
        # Optuna wants the same list in every trial, also where only a part of it is possible.
        whole = space.dimensions[name]
        assert isinstance(whole, Choices)
        return dimension.nearest(trial.suggest_categorical(name, whole.choices))
    suggest: Any = trial.suggest_int if isinstance(dimension, WholeRange) else trial.suggest_float
    return dimension.nearest(suggest(name, dimension.low, dimension.high, log=dimension.log))


def _ids(jobs: Sequence[Job]) -> tuple[str, ...]:
    return tuple(job.policy_id for job in jobs)


def count_runs(jobs: Sequence[Job]) -> int:
    return sum(job.runs for job in jobs)


def point_of(trial: FrozenTrial) -> Candidate:
    """What it ran. The first trial is the untuned policy, which is the empty point."""
    return trial.user_attrs["point"]


class Search:
    """Trials are judged in the order in which they were started, never in that in which they
    finish. So the outcome depends on how many run at a time, and not on the workers' timing."""

    def __init__(self, plan: Plan, space: Space, bench: Bench, name: str) -> None:
        self.space, self.journal = space, Journal(StudyFolder(bench.root, plan.study), name, plan)
        self._plan, self._bench, self._name = plan, bench, name
        self._flights: deque[_Flight] = deque()
        self._cut_off = deque(self.journal.cut_off())
        self._failures = 0
        self._first_with: dict[tuple[str, ...], int] = {}
        self.wanted = plan.trials
        self._given = deque(self._points_to_give())
        if jobs := self.finished_jobs():
            # This computes nothing, unless a damaged file held some of their runs.
            bench.register(jobs)
            bench.sweeper.submit(jobs)

    @property
    def done(self) -> bool:
        return not (self._flights or self._cut_off or len(self.journal.trials) < self.wanted)

    @property
    def finished(self) -> list[FrozenTrial]:
        return [trial for trial in self.journal.trials if trial.state.is_finished()]

    @property
    def best(self) -> FrozenTrial | None:
        """Of equals the first, so the untuned policy wins a tie."""
        complete = [trial for trial in self.finished if trial.state == TrialState.COMPLETE]
        return min(complete, key=lambda trial: trial.values[0], default=None)

    def finished_jobs(self) -> list[Job]:
        """What the finished trials ran, in their order and named for their fate."""
        jobs, best = [], self.best
        for trial in self.finished:
            if trial.state != TrialState.FAIL:
                note = "best" if best and trial.number == best.number else ""
                note = "pruned" if trial.state == TrialState.PRUNED else note
                own = self._jobs(trial.number, point_of(trial), note)
                jobs += own if self._is_first(trial.number, own) else []
        return jobs

    def advance(self) -> None:
        """Does all that can be done without waiting."""
        parallel = self._plan.trials_at_a_time(self.space, self._bench.workers)
        while not self.done:
            number = self._cut_off[0] if self._cut_off else len(self.journal.trials)
            if (self._cut_off or number < self.wanted) and len(self._flights) < parallel:
                self._begin(self._cut_off.popleft() if self._cut_off else number)
            elif self._flights[0].ticket.is_finished:
                self._judge(self._flights.popleft())
            else:
                return

    def _points_to_give(self) -> list[Candidate]:
        """The untuned policy comes first. A space of fewer points than trials is tried in full."""
        drawn = [point_of(trial) for trial in self.journal.trials if "point" in trial.user_attrs]
        if (listed := self.space.all_points(self.wanted - 1)) is None:
            return [] if drawn else [{}]
        distinct: dict[tuple[str, ...], Candidate | None] = {}
        for index, point in enumerate([*drawn, {}, *listed]):
            ids = _ids(self.space.jobs(point, "listed"))
            distinct.setdefault(ids, None if index < len(drawn) else point)
        untried = [point for point in distinct.values() if point is not None]
        self.wanted = min(self.wanted, len(drawn) + len(untried))
        return untried

    def _jobs(self, number: int, point: Candidate, note: str = "") -> list[Job]:
        """The untuned policy keeps its name."""
        name = trial_name(self._name, number, note)
        jobs = self.space.jobs(point, name) if point else self.space.own
        jobs = [self._plan.first_look(job) for job in jobs] if note == "pruned" else jobs
        return self._bench.tagged(jobs, "search", number)

    def _is_first(self, number: int, jobs: list[Job]) -> bool:
        """A point that comes up twice computes nothing, and its runs keep their first name."""
        return self._first_with.setdefault(_ids(jobs), number) == number

    def _register(self, number: int, jobs: list[Job]) -> None:
        if self._is_first(number, jobs):
            self._bench.register(jobs)

    def _begin(self, number: int) -> None:
        trials = self.journal.trials
        if number < len(trials) and "point" in trials[number].user_attrs:
            trial, point = self.journal.open_trial(number, {}), point_of(trials[number])
        else:
            given = self._given.popleft() if self._given else None
            fixed = {} if given is None else given or self.space.nearest_to_own()
            trial = self.journal.open_trial(number, fixed)
            drawn = self.space.draw(partial(_suggest, trial, self.space))
            point = drawn if given is None else given
            trial.set_user_attr("point", point)
        jobs = self._jobs(number, point)
        first_look = [self._plan.first_look(job) for job in jobs]
        self._register(number, first_look)
        self._flights.append(_Flight(trial, jobs, self._bench.start(first_look)))

    def _judge(self, flight: _Flight) -> None:
        trial, study = flight.trial, self.journal.study
        try:
            value = self._plan.objective.value(self._bench.finish(flight.ticket))
        except FailedRuns as error:
            self._fail(trial, error)
            return
        if FIRST_LOOK not in self._frozen(trial).intermediate_values:
            trial.report(value, FIRST_LOOK)
        if count_runs(flight.ticket.jobs) == count_runs(flight.jobs):
            study.tell(trial, value)
        elif trial.number > 0 and trial.should_prune():
            point = point_of(self._frozen(trial))
            self._register(trial.number, self._jobs(trial.number, point, "pruned"))
            study.tell(trial, state=TrialState.PRUNED)
        else:
            self._register(trial.number, flight.jobs)
            rest = self._bench.start(flight.jobs, flight.ticket)
            self._flights.append(_Flight(trial, flight.jobs, rest))

    def _frozen(self, trial: Trial) -> FrozenTrial:
        return self.journal.trials[trial.number]

    def _fail(self, trial: Trial, error: FailedRuns) -> None:
        """A plug-in may fail at a few odd points. A trial that ends the search stays open."""
        self._failures += 1
        if trial.number == 0 or self._failures > _MOST_FAILURES:
            raise error
        self.journal.study.tell(trial, state=TrialState.FAIL)
        name = trial_name(self._name, trial.number)
        log.warning("%s failed and is left out; see `mabi status`.", name)
