"""What one study searches, and how its trials are measured."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mabi_dist.engine.cost import estimate_cost
from mabi_dist.job_columns import Phase
from mabi_dist.spec import Job, Spec
from mabi_dist.spec.metrics import Metric
from mabi_dist.stats.critical import Z
from mabi_dist.store.studies import POWER
from mabi_dist.sweep.driver.evaluator import Outcomes
from mabi_dist.text import count
from mabi_dist.tuning.objective import Objective
from mabi_dist.tuning.power import Requirement
from mabi_dist.tuning.rungs import Look, rungs
from mabi_dist.tuning.spaces.space import Space
from mabi_dist.tuning.worst_of import Variant, WorstOf

BASELINES = ("uniform", "switchback", "tuned uniform")
_RUNS_FOR_POWER = 1000
_DRIVER_SECONDS = 0.05  # to draw, record and judge a trial
_SEEDS_IN_A_TASK = 1024


@dataclass(frozen=True)
class Config:
    """What one study searches, and how."""

    study: str
    spec: Spec
    given: list[Job]
    """The untuned policy in the spec's own scenarios."""
    space: Space
    """With `worst_of`, its scenarios are the ranges' corners, and then those of each stage."""
    objectives: tuple[Objective, ...]
    metric: Metric | None
    """What the objective is a statistic of, if that is not regret."""
    requirement: Requirement | None
    scenario: str | None
    """The label of its one scenario, if each of the spec's has a study of its own."""
    trials: int
    sampler: str
    seed: int
    prune: bool
    parallel: int | None
    baselines: tuple[str, ...]
    worst_of: WorstOf | None
    stage: int | None = None
    """With `worst_of`, the number of the search, from 1."""
    variants: tuple[Variant, ...] = ()
    """Likewise, the scenarios that have been found."""

    @property
    def objective(self) -> Objective:
        """The first objective that is not power. The winner's gains are measured in it."""
        return next(each for each in self.objectives if each.statistic != POWER)

    @property
    def place_of_objective(self) -> int:
        return self.objectives.index(self.objective)

    @property
    def prefix(self) -> str:
        """What its messages begin with."""
        return f"{self.scenario}: " if self.scenario else ""

    @property
    def untuned(self) -> list[Job]:
        """The untuned policy in each scenario."""
        return list(self.space.untuned)

    @property
    def of(self) -> str | None:
        return self.metric.name if self.metric else None

    @property
    def quantiles(self) -> tuple[float, ...]:
        """The spec's quantiles, and the objectives'."""
        levels = (each.level or 0.95 for each in self.objectives)
        return tuple(sorted({*self.spec.quantiles, *levels}))

    @property
    def warnings(self) -> list[str]:
        objective = max(self.objectives, key=lambda each: each.seeds_needed(self.untuned[0]))
        seeds, needed = self.spec.seeds, max(map(objective.seeds_needed, self.untuned))
        whose = "" if objective.is_pooled else " of each instance"
        warnings = []
        if seeds < needed:
            warnings.append(
                f"Too few seeds: {objective.statistic} needs at least {needed:,}, so that ten "
                f"runs{whose} lie in the tail. With {seeds:,}, the tail looks too thin "
                "and the search follows noise."
            )
        runs = min(job.runs for job in self.untuned)
        if self.requirement and self.requirement.power and runs < _RUNS_FOR_POWER:
            warnings.append(
                f"With {count(runs, 'run')} a trial, the search knows a power only to within "
                f"{Z * self.requirement.error(runs):.2f}. The winner's is confirmed on more runs, "
                f"but {_RUNS_FOR_POWER:,} a trial may find a better policy."
            )
        warnings += self.space.never_tried()
        return warnings

    def with_variants(self, found: Sequence[Variant]) -> "Config":
        """The next stage, which has these scenarios too."""
        variants = (*self.variants, *found)
        space = replace(self.space, untuned=[variant.job for variant in variants])
        return replace(self, space=space, variants=variants, stage=(self.stage or 0) + 1)

    def journal_name(self, search: str) -> str:
        """A stage's journals go by its scenarios, since those decide what a trial is worth."""
        if not self.stage:
            return search
        return f"{search or 'journal'}-{digest([job.scenario.id for job in self.untuned])}"

    def values(self, outcomes: Outcomes, objective: Objective | None = None) -> list[np.ndarray]:
        """What an objective is a statistic of: each job's regrets, metric or verdicts."""
        if objective and objective.statistic == POWER:
            return [-correct.astype(float) for correct in outcomes.correct]
        return outcomes.metrics[self.of] if self.of else outcomes.regrets

    def look(self, outcomes: Outcomes) -> Look:
        runs = sum(regrets.size for regrets in outcomes.regrets)
        values = [each.value(self.values(outcomes, each)) for each in self.objectives]
        if not (required := self.requirement):
            return Look(runs, values)
        verdicts = required.measure(outcomes)
        judged = required.shortfall(verdicts), required.rules_out(verdicts)
        return Look(runs, values, *judged, verdicts.power.value, verdicts.coverage.value)

    def tagged(self, jobs: Sequence[Job], phase: Phase, trial: int | None = None) -> list[Job]:
        """The jobs, with the columns that tell a study's runs apart."""
        tags = {"study": self.study, "phase": phase.value, "trial": trial}
        return [replace(job, columns=job.columns.updated(tags)) for job in jobs]

    def rungs(self, jobs: Sequence[Job]) -> list[list[Job]]:
        return rungs(jobs, self.objectives) if self.prune else [list(jobs)]

    def trials_at_a_time(self, space: Space, workers: int) -> int:
        """The fewest trials that keep the workers busy, since each learns from those finished."""
        if self.parallel:
            return self.parallel
        tasks, seconds = 0, 0.0
        for job in self.rungs(space.untuned)[0]:
            cost, seeds = estimate_cost(job.scenario, job.policy), len(job.seeds)
            tasks += len(job.instances) * math.ceil(seeds / _SEEDS_IN_A_TASK)
            seconds += len(job.instances) * (cost.instance_seconds + seeds * cost.run_seconds)
        can_be_fed = min(workers, seconds / _DRIVER_SECONDS)
        return max(1, min(math.ceil(can_be_fed / tasks), self.trials // 6))


def digest(identity: object) -> str:
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16]
