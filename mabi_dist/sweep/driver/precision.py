"""Takes a spec's jobs towards its `precision`, as far as a store's runs reach."""

import logging
from dataclasses import replace

from mabi_dist.spec import Job
from mabi_dist.spec.precision import Precision
from mabi_dist.store import files, locate
from mabi_dist.store.runs import StoredRuns
from mabi_dist.sweep.driver.jobs import stored_job
from mabi_dist.sweep.driver.sample_size import Step, StopReason, next_step
from mabi_dist.text import count

log = logging.getLogger(__name__)

_MOST_NAMED = 3


class Refinement:
    """Gives jobs more runs, step by step, until they are as precise as the spec asks.

    Every step reads just the runs of the step before, however many more the store holds. So a
    sweep that is begun again retraces its steps, and needs no record of them.
    """

    def __init__(self, jobs: list[Job], precision: Precision | None) -> None:
        self.jobs = list(jobs)  # each with the runs of its latest step
        self._precision = precision
        self._growing = set(range(len(jobs))) if precision else set()
        self._stopped: dict[int, Step] = {}

    @property
    def most_added_runs(self) -> int:
        """The most that later steps can add."""
        cap = self._precision.max_runs if self._precision else 0
        return sum(max(cap - self.jobs[index].runs, 0) for index in self._growing)

    def advance(self, store: files.Location) -> list[Job]:
        """Takes each job to its first step that is not stored. Returns those that have grown."""
        if not self._growing or not files.exists(locate(store)):
            return []
        stored = StoredRuns(locate(store), lambda _damaged: None)  # Its runs count as missing.
        grown, held = {}, stored.held()
        for index in sorted(self._growing):
            while index in self._growing and not held.lacks(stored_job(self.jobs[index]).block):
                if self._step(index, stored):
                    grown[index] = self.jobs[index]
                else:
                    self._growing.remove(index)
        return list(grown.values())

    def warn(self) -> None:
        """Names the jobs that stopped short, with what would help."""
        if (precision := self._precision) is None:
            return
        verb = "Raise" if precision.absolute else "Give"
        advice = {
            StopReason.CAP: f"the cap of {precision.max_runs:,} runs a job allows no more. "
            "Raise precision.max_runs, or ask for less",
            StopReason.NEAR_ZERO: "the value cannot be told from 0, so no share of it is within "
            f"reach. {verb} precision.absolute, a half-width that is enough",
            StopReason.NO_MORE_INSTANCES: "the scenario has no more different instances, and seeds "
            "do not narrow the spread between them. A longer history or a smaller T gives more",
        }
        for reason, cause in advice.items():
            stopped = sorted(i for i, step in self._stopped.items() if step.stop_reason is reason)
            lines = [_describe(self.jobs[i], self._stopped[i]) for i in stopped[:_MOST_NAMED]]
            if len(stopped) > _MOST_NAMED:
                lines.append(f"and {len(stopped) - _MOST_NAMED:,} more")
            if stopped:
                jobs = count(len(stopped), "job")
                lead = f"{precision.statistic} is less precise than asked in {jobs}: {cause}."
                log.warning("%s", "\n  ".join([lead, *lines]))

    def _step(self, index: int, stored: StoredRuns) -> bool:
        """Returns whether the job has grown."""
        job, precision = self.jobs[index], self._precision
        assert precision is not None
        (regrets,) = stored.read([stored_job(job).block], "regret")
        step = next_step(regrets, precision, job.scenario.family.distinct_instances)
        if step.stop_reason:
            self._stopped[index] = step
        self.jobs[index] = replace(job, instances=range(step.instances), seeds=range(step.seeds))
        return self.jobs[index].runs > job.runs


def _describe(job: Job, step: Step) -> str:
    size = f"{count(step.instances, 'instance')} of {count(step.seeds, 'seed')}"
    names = f"{job.columns.scenario_label}, {job.columns.policy_label}"
    return f"{names}: {' '.join(step.estimate.texts())} from {size}"
