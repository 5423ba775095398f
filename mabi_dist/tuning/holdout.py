"""The winner and the baselines, measured on runs that the search never saw."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mabi_dist.job_columns import Phase
from mabi_dist.kernels.streams import stream_key
from mabi_dist.spec import Job
from mabi_dist.stats import Estimate
from mabi_dist.store.studies import HELD_OUT
from mabi_dist.sweep.driver.derived import derive
from mabi_dist.sweep.driver.evaluator import Evaluator
from mabi_dist.tuning.config import Config
from mabi_dist.tuning.objective import Objective
from mabi_dist.tuning.power import POWER_RUNS
from mabi_dist.tuning.spaces.baselines import uniform_policy

Row = dict[str, Any]
Entry = dict[str, Any]
"""A scenario or a policy as a spec has it."""

LEAST_INSTANCES, MANY_INSTANCES = 16, 256
_CHEAP_RUNS = 200_000
_POLICIES = ("tuned", "untuned", "uniform", "switchback", "tuned uniform")


def columns(name: str, estimate: Estimate) -> Row:
    """An estimate as `name`, `name_lo` and `name_hi`, with None where JSON has no NaN."""
    return {key: None if math.isnan(x) else x for key, x in estimate.columns(name).items()}


def judge_gain(gain: Estimate) -> str:
    return "better" if gain.lo > 0 else "worse" if gain.hi < 0 else "within noise"


def unseen(job: Job, scenario: Entry, stream: str, suffix: str) -> Job:
    """The job in a scenario with a master seed of its own.

    That makes its random numbers new, and gives it a scenario id under which no table pools its
    runs with those of the search.
    """
    old = job.config
    master_seed = int(stream_key(stream, job.scenario.master_seed)) >> 16  # exact as a double
    new = derive(old, scenario | {"name": f"{job.scenario.name}, {suffix}"}, master_seed)
    new = replace(new, label=f"{old.label}, {suffix}", axes=old.axes)
    return replace(job, config=new).with_policy(job.definition["policy"])


def instances_wanted(job: Job, scenarios: int, least: int = LEAST_INSTANCES) -> int:
    """The job's number of instances, raised while that is cheap: a few give a wide interval."""
    affordable = _CHEAP_RUNS // (scenarios * len(job.seeds))
    return max(len(job.instances), min(least, affordable))


def held_out(
    untuned: Sequence[Job], least_instances: int = LEAST_INSTANCES, least_runs: int = 0
) -> list[Job]:
    """The jobs with new seeds, and with new instances where their family has any."""
    jobs = []
    for job in untuned:
        used, seeds = len(job.instances), len(job.seeds)
        stop = used + instances_wanted(job, len(untuned), least_instances)
        fresh = range(used, min(stop, job.scenario.family.distinct_instances or stop))
        new = unseen(job, job.config.mapping, "held out", HELD_OUT)
        instances = fresh or job.instances
        more = max(seeds, math.ceil(least_runs / len(instances)))
        jobs.append(replace(new, instances=instances, seeds=range(seeds, seeds + more)))
    return jobs


def measure_held_out(config: Config, evaluator: Evaluator, policies: dict[str, Entry]) -> Row:
    """The parts of result.json that the held-out runs give. `policies` has all but `uniform`."""
    objective, requirement = config.objective, config.requirement
    # The spread between instances decides a pooled statistic and a power.
    instances = MANY_INSTANCES if objective.is_pooled or requirement else LEAST_INSTANCES
    jobs = held_out(config.untuned, instances, POWER_RUNS if requirement else 0)
    groups = {
        name: [job.with_policy(policies.get(name) or uniform_policy(job, name)) for job in jobs]
        for name in _POLICIES
    }
    outcomes = evaluator.evaluate(
        *(config.tagged(each, Phase.HELD_OUT) for each in groups.values())
    )
    values = {name: config.values(each) for name, each in zip(groups, outcomes, strict=True)}
    gains = {name: objective.difference(values[name], values["tuned"]) for name in groups}
    gains["tuned"] = Estimate(math.nan, math.nan, math.nan)
    rows = []
    for name, each in zip(groups, outcomes, strict=True):
        row = {"policy": name} | columns("value", objective.estimate(values[name]))
        row |= columns("mean", Objective("mean", objective.aggregate).estimate(values[name]))
        row |= columns("gain", gains[name])
        row["verdict"] = None if name == "tuned" else judge_gain(gains[name])
        if requirement:
            row |= columns("power", requirement.estimate(each.correct))
        rows.append(row)
    sources = columns("design", objective.difference(values["uniform"], values["tuned uniform"]))
    sources |= columns("learning", gains["tuned uniform"])
    sources["text"] = " ".join(describe_sources(sources))
    scenarios = [
        {
            "scenario": searched.config.label,
            "search_id": searched.scenario.id,
            "held_out_id": job.scenario.id,
            "policy_ids": {name: groups[name][index].policy_id for name in groups},
            "instances": len(job.instances),
            "seeds": len(job.seeds),
            "fresh_instances": job.instances != searched.instances,
        }
        for index, (searched, job) in enumerate(zip(config.untuned, jobs, strict=True))
    ]
    return {"scenarios": scenarios, "held_out": rows, "sources": sources}


def describe_sources(sources: Row) -> tuple[str, str]:
    """The gain over the plain A/B test in two sentences: the design's part, and learning's."""
    design, learning = (Estimate.from_row(sources, name) for name in ("design", "learning"))
    by_design, by_learning = (" ".join(each.texts()) for each in (design, learning))
    first = {
        "better": f"Choosing the design gained {by_design} over the plain A/B test.",
        "worse": f"Choosing the design gained nothing: {by_design}, which is a loss.",
    }.get(judge_gain(design), f"Choosing the design gained nothing clear: {by_design}.")
    if not any(design):
        first = "No other design that was tried does better as a plain split."
    second = {
        "better": f"Learning added {by_learning}, over the best plain split.",
        "worse": f"Learning added nothing: the best plain split does better, {by_learning}.",
    }.get(judge_gain(learning), f"Learning added nothing clear: {by_learning}.")
    return first, second
