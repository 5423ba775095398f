"""A spec's `tune` block, read and checked. Nothing here imports Optuna or writes a file."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np

from mabi_dist.engine.cost import estimate_cost
from mabi_dist.errors import InputError
from mabi_dist.job_columns import Phase
from mabi_dist.model.families.data import Data
from mabi_dist.model.verdict import METHOD
from mabi_dist.spec import Job, Spec
from mabi_dist.spec.metrics import Metric
from mabi_dist.spec.section import Section
from mabi_dist.stats.critical import Z
from mabi_dist.store.studies import FORMAT
from mabi_dist.sweep.driver.evaluator import Outcomes
from mabi_dist.text import count, quoted, suggest
from mabi_dist.tuning.objective import Objective, read_metric, read_statistic
from mabi_dist.tuning.power import Requirement, read_requirement
from mabi_dist.tuning.spaces.reading import read_space
from mabi_dist.tuning.spaces.space import Space

SAMPLERS = ("tpe", "random", "qmc")
MOST_TRIALS = 10_000
MOST_STUDIES = 1_000
MOST_RUNS = 20_000_000
"""The most runs of one trial, whose regrets are held in memory."""

_KEYS = ("policy", "objective", "of", "aggregate", "trials", "space", "sampler", "seed", "prune")
_AGGREGATES = ("mean", "worst", "each")
_RUNS_FOR_POWER = 1000
_FIRST_LOOK = 4  # it takes one part in so many
_DRIVER_SECONDS = 0.05  # to draw, record and judge a trial
_SEEDS_IN_A_TASK = 1024


@dataclass(frozen=True)
class Config:
    """What one study searches, and how."""

    spec: Spec
    space: Space
    unscaled: Space
    """The space without what it takes from the scale of a history."""
    objective: Objective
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

    @property
    def untuned(self) -> list[Job]:
        """The untuned policy in each scenario."""
        return list(self.space.untuned)

    @property
    def of(self) -> str | None:
        return self.metric.name if self.metric else None

    @property
    def quantiles(self) -> tuple[float, ...]:
        """The spec's quantiles, and the objective's."""
        return tuple(sorted({*self.spec.quantiles, self.objective.level or 0.95}))

    @cached_property
    def study(self) -> str:
        """An id of all that decides what a trial is worth and which comes next."""
        # The policy's id covers a plug-in's source, wherever its file lies.
        left_out = "name", "learner", *self.untuned[0].policy.plugins
        base = {k: v for k, v in self.space.base.items() if k not in left_out}
        identity = [
            FORMAT,
            sorted(
                (j.scenario.id, j.policy_id, len(j.instances), len(j.seeds)) for j in self.untuned
            ),
            base,
            {name: asdict(dimension) for name, dimension in self.unscaled.dimensions.items()},
            [asdict(self.objective), self.sampler, self.seed, self.prune],
        ]
        if self.metric:
            identity.append({"of": self.metric.version})
        if self.requirement:
            identity.append(asdict(self.requirement))
        if self.requirement or self.space.may_ship or _may_measure_from_zero(self.space):
            identity.append({"verdict_method": METHOD})
        return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def warnings(self) -> list[str]:
        seeds, needed = self.spec.seeds, max(map(self.objective.seeds_needed, self.untuned))
        whose = "" if self.objective.is_pooled else " of each instance"
        warnings = []
        if seeds < needed:
            warnings.append(
                f"Too few seeds: {self.objective.statistic} needs at least {needed:,}, so that ten "
                f"runs{whose} lie in the tail. With {seeds:,}, the tail looks too thin "
                "and the search follows noise."
            )
        runs = min(job.runs for job in self.untuned)
        if self.requirement and runs < _RUNS_FOR_POWER:
            warnings.append(
                f"With {count(runs, 'run')} a trial, the search knows a power only to within "
                f"{Z * self.requirement.error(runs):.2f}. The winner's is confirmed on more runs, "
                f"but {_RUNS_FOR_POWER:,} a trial may find a better policy."
            )
        warnings += self.space.never_tried()
        return warnings

    def values(self, outcomes: Outcomes) -> list[np.ndarray]:
        """What the objective is a statistic of: each job's regrets, or its values of the metric."""
        return outcomes.metrics[self.of] if self.of else outcomes.regrets

    def tagged(self, jobs: Sequence[Job], phase: Phase, trial: int | None = None) -> list[Job]:
        """The jobs, with the columns that tell a study's runs apart."""
        tags = {"study": self.study, "phase": phase.value, "trial": trial}
        return [replace(job, columns=job.columns.updated(tags)) for job in jobs]

    def first_look(self, job: Job) -> Job:
        """The part of a job's runs on which a hopeless trial is pruned; all, if they are few."""
        instances, seeds = len(job.instances) // _FIRST_LOOK, len(job.seeds) // _FIRST_LOOK
        # Instances differ more than seeds do, so a handful of instances are all looked at.
        if self.prune and instances < 8 and seeds >= max(self.objective.seeds_needed(job), 64):
            return replace(job, seeds=job.seeds[:seeds])
        if self.prune and instances >= 2:
            return replace(job, instances=job.instances[:instances])
        return job

    def trials_at_a_time(self, space: Space, workers: int) -> int:
        """The fewest trials that keep the workers busy, since each learns from those finished."""
        if self.parallel:
            return self.parallel
        tasks, seconds = 0, 0.0
        for job in map(self.first_look, space.untuned):
            cost, seeds = estimate_cost(job.scenario, job.policy), len(job.seeds)
            tasks += len(job.instances) * math.ceil(seeds / _SEEDS_IN_A_TASK)
            seconds += len(job.instances) * (cost.instance_seconds + seeds * cost.run_seconds)
        can_be_fed = min(workers, seconds / _DRIVER_SECONDS)
        return max(1, min(math.ceil(can_be_fed / tasks), self.trials // 6))


def _may_measure_from_zero(space: Space) -> bool:
    """Whether a trial may use `adjusted` on a history with refunds, which changed with METHOD 2."""
    learns = any(learner != "uniform" for learner in space.values("learner"))
    families = (job.scenario.family for job in space.untuned)
    return (
        learns
        and "adjusted" in space.values("estimator")
        and any(isinstance(family, Data) and family.has_negative_low for family in families)
    )


def _example_block(spec: Spec) -> str:
    # A plain split may have nothing to search, and the lowest regret alone gives up the verdict.
    job = max(spec.jobs, key=lambda job: (job.policy.learner != "uniform", job.policy.mix > 0))
    require = "" if job.alpha is None else ", require: {power: 0.8}"
    return f"{{policy: {job.columns.policy}, objective: q95, trials: 60{require}}}"


def check_tuning(spec: Spec) -> list[Config]:
    """The studies that `tune` would make. Raises InputError for anything that it would refuse."""
    if (block := spec.tune) is None:
        raise InputError(
            f"{spec.jobs[0].config.section.file}: there is no `tune` block. Add one, such as "
            f"`tune: {_example_block(spec)}`"
        )
    block.allow([*_KEYS, "parallel", "require"])
    untuned, aggregate = _untuned_jobs(block, spec), block.choice("aggregate", _AGGREGATES, "mean")
    if aggregate != "each":
        return [_config(spec, block, untuned, aggregate, None)]
    if len(untuned) > MOST_STUDIES:
        cause = f"`each` would make {len(untuned):,} studies, and the limit is {MOST_STUDIES:,}"
        raise block.error("aggregate", cause)
    # The mean of one scenario is the study that it would have had alone, under the same id.
    return [_config(spec, block, [job], "mean", job.config.label) for job in untuned]


def config_warnings(configs: Sequence[Config]) -> list[str]:
    return list(dict.fromkeys(warning for config in configs for warning in config.warnings))


def _config(
    spec: Spec, block: Section, untuned: list[Job], aggregate: str, scenario: str | None
) -> Config:
    objective = Objective(read_statistic(block), aggregate)
    requirement = read_requirement(block, untuned, aggregate)
    metric = read_metric(block, untuned[0])
    # A search pays only for the columns that it reads.
    alpha, metrics = requirement.alpha if requirement else None, (metric,) if metric else ()
    untuned = [job.measuring(alpha, metrics) for job in untuned]
    if (runs := sum(job.runs for job in untuned)) > MOST_RUNS:
        cause = f"a trial would take {runs:,} runs, and the limit is {MOST_RUNS:,}"
        raise block.error(None, f"{cause}. Use fewer scenarios, instances or seeds")
    if (seed := block.whole("seed", untuned[0].scenario.master_seed)) < 0:
        raise block.error("seed", f"must be at least 0, not {seed}")
    space, unscaled = read_space(block, untuned, requirement is not None)
    return Config(
        spec=spec,
        space=space,
        unscaled=unscaled,
        objective=objective,
        metric=metric,
        requirement=requirement,
        scenario=scenario,
        trials=block.count("trials", MOST_TRIALS, 60),
        sampler=block.choice("sampler", SAMPLERS, "tpe"),
        seed=seed,
        prune=block.flag("prune", True),
        parallel=block.count("parallel", 256) if "parallel" in block.values else None,
    )


def _untuned_jobs(block: Section, spec: Spec) -> list[Job]:
    names = list(dict.fromkeys(job.columns.policy for job in spec.jobs))
    name = block.text("policy", names[0]) if len(names) == 1 else block.text("policy")
    named = [job for job in spec.jobs if job.columns.policy == name]
    jobs = named or [job for job in spec.jobs if job.columns.policy_label == name]
    if not jobs:
        raise block.error("policy", f"unknown policy {quoted(name)}. {suggest(name, names)}")
    if len(labels := dict.fromkeys(job.columns.policy_label for job in jobs)) > 1:
        cause = f"{quoted(name)} stands for {len(labels)} policies, and tuning starts from one"
        raise block.error("policy", f"{cause}. {suggest('', labels)}")
    return jobs
