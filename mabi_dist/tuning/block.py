"""A spec's `tune` block, read and checked. Nothing here imports Optuna or writes a file."""

from collections.abc import Sequence
from dataclasses import asdict, replace

from mabi_dist.errors import InputError
from mabi_dist.model.families.data import Data
from mabi_dist.model.verdict import METHOD
from mabi_dist.spec import Job, Spec
from mabi_dist.spec.section import Section
from mabi_dist.store.studies import FORMAT, POWER
from mabi_dist.text import quoted, suggest
from mabi_dist.tuning.config import BASELINES, Config, digest
from mabi_dist.tuning.objective import read_metric, read_objectives
from mabi_dist.tuning.power import read_requirement
from mabi_dist.tuning.rungs import count_runs
from mabi_dist.tuning.spaces.reading import read_space
from mabi_dist.tuning.spaces.space import Space
from mabi_dist.tuning.worst_of import read_worst_of

SAMPLERS = ("tpe", "random", "qmc")
MOST_TRIALS = 10_000
MOST_STUDIES = 1_000
MOST_RUNS = 20_000_000
"""The most runs of one trial, whose regrets are held in memory."""

_KEYS = (
    *("policy", "objective", "of", "aggregate", "require", "worst_of", "baselines"),
    *("trials", "space", "sampler", "seed", "prune", "parallel"),
)
_AGGREGATES = ("mean", "worst", "each")


def _study_id(config: Config, unscaled: Space) -> str:
    """An id of all that decides what a trial is worth and which comes next.

    `unscaled` is the space without what it takes from the scale of a history.
    """
    # The policy's id covers a plug-in's source, wherever its file lies.
    left_out = "name", "learner", *config.untuned[0].policy.plugins
    identity = [
        FORMAT,
        sorted(
            (j.scenario.id, j.policy_id, len(j.instances), len(j.seeds)) for j in config.untuned
        ),
        {key: value for key, value in config.space.base.items() if key not in left_out},
        {name: asdict(dimension) for name, dimension in unscaled.dimensions.items()},
        [*map(asdict, config.objectives), config.sampler, config.seed, config.prune],
    ]
    if config.metric:
        identity.append({"of": config.metric.version})
    if config.requirement:
        identity.append(asdict(config.requirement))
    if config.requirement or config.space.may_ship or _may_measure_from_zero(config.space):
        identity.append({"verdict_method": METHOD})
    if config.worst_of:
        identity.append({"worst_of": asdict(config.worst_of)})
    return digest(identity)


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
    block.allow(_KEYS)
    untuned, alone = _untuned_jobs(block, spec), "worst" if "worst_of" in block.values else "mean"
    aggregate = block.choice("aggregate", _AGGREGATES, alone)
    if aggregate == "mean" != alone:
        raise block.error("aggregate", "must be worst or each with `worst_of`")
    if aggregate != "each":
        return [_config(spec, block, untuned, aggregate, None)]
    if len(untuned) > MOST_STUDIES:
        cause = f"`each` would make {len(untuned):,} studies, and the limit is {MOST_STUDIES:,}"
        raise block.error("aggregate", cause)
    # Each gets the study that it would have had alone, under the same id.
    return [_config(spec, block, [job], alone, job.config.label) for job in untuned]


def config_warnings(configs: Sequence[Config]) -> list[str]:
    return list(dict.fromkeys(warning for config in configs for warning in config.warnings))


def _config(
    spec: Spec, block: Section, untuned: list[Job], aggregate: str, scenario: str | None
) -> Config:
    objectives = read_objectives(block, aggregate)
    reads_power = any(each.statistic == POWER for each in objectives)
    requirement = read_requirement(block, untuned[0], aggregate, reads_power)
    metric = read_metric(block, untuned[0])
    # A search pays only for the columns that it reads.
    alpha, metrics = requirement.alpha if requirement else None, (metric,) if metric else ()
    untuned = given = [job.measuring(alpha, metrics) for job in untuned]
    if (runs := count_runs(untuned)) > MOST_RUNS:
        cause = f"a trial would take {runs:,} runs, and the limit is {MOST_RUNS:,}"
        raise block.error(None, f"{cause}. Use fewer scenarios, instances or seeds")
    if (seed := block.whole("seed", untuned[0].scenario.master_seed)) < 0:
        raise block.error("seed", f"must be at least 0, not {seed}")
    if worst_of := read_worst_of(block, given):
        with block.checking("worst_of"):
            untuned = worst_of.at_corners(given)
    space, unscaled = read_space(block, untuned, requirement is not None)
    config = Config(
        study="",
        spec=spec,
        given=given,
        space=space,
        objectives=objectives,
        metric=metric,
        requirement=requirement,
        scenario=scenario,
        trials=block.count("trials", MOST_TRIALS, 60),
        sampler=block.choice("sampler", SAMPLERS, "tpe"),
        seed=seed,
        prune=block.flag("prune", True),
        parallel=block.count("parallel", 256) if "parallel" in block.values else None,
        baselines=_read_baselines(block),
        worst_of=worst_of,
    )
    return replace(config, study=_study_id(config, unscaled))


def _read_baselines(block: Section) -> tuple[str, ...]:
    given = block.get("baselines", True)
    if isinstance(given, bool):
        return BASELINES if given else ()
    singles = (
        replace(block, values={"baselines": each})
        for each in (given if isinstance(given, list) else [given])
    )
    names = {single.choice("baselines", BASELINES) for single in singles}
    return tuple(name for name in BASELINES if name in names)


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
