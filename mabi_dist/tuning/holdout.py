"""The winner and the baselines, measured on runs that the search never saw."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mabi_dist.job_columns import Phase
from mabi_dist.kernels.streams import stream_key
from mabi_dist.spec import Job
from mabi_dist.stats import Estimate
from mabi_dist.store.studies import HELD_OUT, POWER
from mabi_dist.sweep.driver.derived import derive
from mabi_dist.sweep.driver.evaluator import Evaluator, Outcomes
from mabi_dist.tuning.config import Config
from mabi_dist.tuning.objective import Objective, Regrets
from mabi_dist.tuning.power import POWER_RUNS
from mabi_dist.tuning.spaces.baselines import uniform_policy

Row = dict[str, Any]
Entry = dict[str, Any]
"""A scenario or a policy as a spec has it."""

LEAST_INSTANCES, MANY_INSTANCES = 16, 256
_CHEAP_RUNS = 200_000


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


class HeldOut:
    """The outcomes of the winner, its baselines and the front, on the same new runs."""

    def __init__(
        self,
        config: Config,
        evaluator: Evaluator,
        searched: Sequence[Job],
        policies: dict[str, Entry],
        front: Sequence[Entry],
    ) -> None:
        """`searched` is the untuned policy in each scenario. `policies` has all but `uniform`."""
        self._config, self._searched = config, searched
        # The spread between instances decides a pooled statistic and a power.
        is_pooled, required = any(each.is_pooled for each in config.objectives), config.requirement
        instances = MANY_INSTANCES if is_pooled or required else LEAST_INSTANCES
        jobs = held_out(searched, instances, POWER_RUNS if required else 0)
        self._compared = ("tuned", "untuned", *config.baselines)
        self._front = [policy["name"] for policy in front]
        policies = policies | {policy["name"]: policy for policy in front}
        self._jobs = {
            name: [job.with_policy(policies.get(name) or uniform_policy(job, name)) for job in jobs]
            for name in (*self._compared, *self._front)
        }
        groups = (config.tagged(each, Phase.HELD_OUT) for each in self._jobs.values())
        self._outcomes: dict[str, Outcomes] = dict(
            zip(self._jobs, evaluator.evaluate(*groups), strict=True)
        )

    def result(self) -> Row:
        """The parts of result.json that set the winner beside its baselines."""
        scenarios = [
            {
                "scenario": searched.config.label,
                "search_id": searched.scenario.id,
                "held_out_id": job.scenario.id,
                "policy_ids": {name: self._jobs[name][index].policy_id for name in self._compared},
                "instances": len(job.instances),
                "seeds": len(job.seeds),
                "fresh_instances": job.instances != searched.instances,
            }
            for index, (searched, job) in enumerate(
                zip(self._searched, self._jobs["tuned"], strict=True)
            )
        ]
        rows = [self._row(name) for name in self._compared]
        return {"scenarios": scenarios, "held_out": rows, "sources": self._sources()}

    def front(self) -> list[Row]:
        """Both objectives of each of the front's policies, and whether it is on this front too."""
        config, rows, costs = self._config, [], []
        for outcomes in map(self._outcomes.__getitem__, self._front):
            row: Row = {}
            for key, objective in zip(("value", "value_2"), config.objectives, strict=True):
                if objective.statistic == POWER and config.requirement:
                    row |= columns(key, config.requirement.estimate(outcomes.correct))
                else:
                    row |= columns(key, objective.estimate(config.values(outcomes)))
            rows.append(row | self._verdicts(outcomes))
            costs.append(config.look(outcomes).values)
        return [
            row | {"front": not any(a <= x and b <= y and [a, b] != [x, y] for a, b in costs)}
            for row, (x, y) in zip(rows, costs, strict=True)
        ]

    def in_each_scenario(self, name: str) -> list[Estimate]:
        return [self._config.objective.estimate([each]) for each in self._values(name)]

    def _values(self, name: str) -> Regrets:
        return self._config.values(self._outcomes[name])

    def _gain(self, before: str, after: str) -> Estimate:
        if before == after or not {before, after} <= set(self._compared):
            return Estimate(math.nan, math.nan, math.nan)
        return self._config.objective.difference(self._values(before), self._values(after))

    def _verdicts(self, outcomes: Outcomes) -> Row:
        if not (required := self._config.requirement):
            return {}
        power, coverage = required.measure(outcomes)
        return columns("power", power) | columns("coverage", coverage)

    def _row(self, name: str) -> Row:
        objective, values, gain = (
            self._config.objective,
            self._values(name),
            self._gain(name, "tuned"),
        )

        def statistic(key: str) -> Row:
            return columns(key, Objective(key, objective.aggregate).estimate(values))

        return {
            "policy": name,
            **columns("value", objective.estimate(values)),
            **statistic("mean"),
            **columns("gain", gain),
            "verdict": None if name == "tuned" else judge_gain(gain),
            **self._verdicts(self._outcomes[name]),
            **statistic("pooled_q99" if objective.is_pooled else "q99"),
        }

    def _sources(self) -> Row | None:
        if "tuned uniform" not in self._compared:
            return None
        sources = columns("design", self._gain("uniform", "tuned uniform"))
        sources |= columns("learning", self._gain("tuned uniform", "tuned"))
        return sources | {"text": " ".join(describe_sources(sources))}


def describe_sources(sources: Row) -> list[str]:
    """The gain over the plain A/B test in sentences: the design's part, and learning's."""
    learning = Estimate.from_row(sources, "learning")
    gain = " ".join(learning.texts())
    by_learning = {
        "better": f"Learning added {gain}, over the best plain split.",
        "worse": f"Learning added nothing: the best plain split does better, {gain}.",
    }.get(judge_gain(learning), f"Learning added nothing clear: {gain}.")
    if sources["design"] is None:  # without the baseline `uniform`
        return [by_learning]
    if not any(design := Estimate.from_row(sources, "design")):
        return ["No other design that was tried does better as a plain split.", by_learning]
    gain = " ".join(design.texts())
    by_design = {
        "better": f"Choosing the design gained {gain} over the plain A/B test.",
        "worse": f"Choosing the design gained nothing: {gain}, which is a loss.",
    }.get(judge_gain(design), f"Choosing the design gained nothing clear: {gain}.")
    return [by_design, by_learning]
