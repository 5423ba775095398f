"""What the winner is worth on runs that the search never saw, and where it may disappoint."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mabi_dist.model.designs.districts import Districts
from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.model.geometry.lattice import Lattice
from mabi_dist.model.interference import District
from mabi_dist.spec import Job
from mabi_dist.spec.lint.promise import short_burn_in
from mabi_dist.stats import ENDS, Estimate
from mabi_dist.tuning.bench import Bench
from mabi_dist.tuning.objective import Objective
from mabi_dist.tuning.plan import Plan
from mabi_dist.tuning.power import POWER_RUNS
from mabi_dist.tuning.spaces.baselines import plain_split
from mabi_dist.tuning.spaces.ranges import Choices, Range
from mabi_dist.tuning.spaces.space import Candidate
from mabi_dist.tuning.variants import held_out, stresses

Row = dict[str, Any]

_MOST_WEIGHTS = 3e7  # of W, to find how much of it lies outside the ball: a few seconds
_EDGE = 0.03
_HELD_OUT = ("tuned", "untuned", "uniform", "switchback", "tuned uniform")


def columns(name: str, estimate: Estimate) -> Row:
    """As in the store's summary: `name`, `name_lo` and `name_hi`, with None for no interval."""
    ends = zip(ENDS, estimate, strict=True)
    return {name + end: None if math.isnan(value) else value for end, value in ends}


def judgement(gain: Estimate) -> str:
    return "better" if gain.lo > 0 else "worse" if gain.hi < 0 else "within noise"


class Assessment:
    """`policies` are the mappings of all the held-out policies but `uniform`."""

    def __init__(self, plan: Plan, bench: Bench, policies: dict[str, dict[str, Any]]) -> None:
        self._plan, self._bench, self._policies = plan, bench, policies
        self.warnings: list[str] = []

    def held_out(self, required: Row | None) -> Row:
        """The parts of result.json that the held-out runs give. `required` is its `require`."""
        plan, objective, requirement = self._plan, self._plan.objective, self._plan.requirement
        many = objective.is_pooled or requirement is not None
        jobs = held_out(plan.own, many, POWER_RUNS if requirement else 0)
        groups = {
            name: [
                job.with_policy(self._policies.get(name) or plain_split(job, name)) for job in jobs
            ]
            for name in _HELD_OUT
        }
        outcomes = self._bench.measure([plan.tagged(each, "held-out") for each in groups.values()])
        measured = dict(zip(groups, outcomes, strict=True))
        rows = {}
        for name, (regrets, found) in measured.items():
            gain = objective.difference(regrets, measured["tuned"].regrets)
            row = {"policy": name} | columns("value", objective.estimate(regrets))
            row |= columns("mean", Objective("mean", objective.aggregate).estimate(regrets))
            row |= columns("gain", Estimate(*[math.nan] * 3) if name == "tuned" else gain)
            row |= {"verdict": None if name == "tuned" else judgement(gain)}
            rows[name] = row | (
                columns("power", requirement.estimate(found)) if requirement else {}
            )
        if required:
            self._judge_power(required, rows["tuned"])
        self._judge_gains(rows)
        plain = (measured[name].regrets for name in ("uniform", "tuned uniform"))
        sources = self._sources(objective.difference(*plain), rows["tuned uniform"])
        scenarios = [
            {
                "scenario": searched.setting.label,
                "search_id": searched.scenario.id,
                "held_out_id": job.scenario.id,
                "policy_ids": {name: groups[name][index].policy_id for name in groups},
                "instances": len(job.instances),
                "seeds": len(job.seeds),
                "fresh_instances": job.instances != searched.instances,
            }
            for index, (searched, job) in enumerate(zip(plan.own, jobs, strict=True))
        ]
        return {"scenarios": scenarios, "held_out": list(rows.values()), "sources": sources}

    def _sources(self, design: Estimate, split: Row) -> Row:
        """The gain over the plain A/B test, as the design's part and learning's, and in words."""
        learning = Estimate.from_row(split, "gain")
        by_design, by_learning = (" ".join(each.texts()) for each in (design, learning))
        first = {
            "better": f"Choosing the design gained {by_design} over the plain A/B test.",
            "worse": f"Choosing the design gained nothing: {by_design}, which is a loss.",
        }.get(judgement(design), f"Choosing the design gained nothing clear: {by_design}.")
        if not any(design):
            first = "No other design that was tried does better as a plain split."
        second = {
            "better": f"Learning added {by_learning}, over the best plain split.",
            "worse": f"Learning added nothing: the best plain split does better, {by_learning}.",
        }.get(judgement(learning), f"Learning added nothing clear: {by_learning}.")
        return (
            columns("design", design)
            | columns("learning", learning)
            | {"text": f"{first} {second}"}
        )

    def _judge_power(self, required: Row, tuned: Row) -> None:
        wanted = f"the required power of {required['power']:g}"
        if not required["reached"]:
            most = " ".join(Estimate.from_row(required, "confirmed").texts())
            self.warnings.append(
                f"No policy that was tried reaches {wanted} with a safe margin. The winner is the "
                f"one with the most power, {most}. {required['remedy']}"
            )
        elif tuned["power"] < required["power"]:
            self.warnings.append(
                f"On held-out runs the winner's power is {tuned['power']:.3f}, which is short of "
                f"{wanted}. Require a little more, or use more instances and seeds."
            )

    def _judge_gains(self, rows: dict[str, Row]) -> None:
        untuned, required = rows["untuned"], self._plan.requirement
        # A rival that lacks the power owes its low regret to that, and is no alternative.
        rivals = [row for row in rows.values() if not required or row["power"] >= required.power]
        if self._policies["tuned"] | {"name": "untuned"} == self._policies["untuned"]:
            self.warnings.append("No trial beat the untuned policy, so it is the winner.")
        elif untuned in rivals and untuned["verdict"] == "within noise":
            self.warnings.append(
                "The gain over the untuned policy is within noise: "
                f"{' '.join(Estimate.from_row(untuned, 'gain').texts())}. More instances or seeds "
                "would tell the two apart."
            )
        self.warnings += [
            f"On held-out runs the winner is clearly worse than the {row['policy']} policy."
            for row in rivals
            if row["verdict"] == "worse"
        ]

    def stress(self) -> list[Row]:
        objective, rows = self._plan.objective, []
        own = [replace(job, alpha=None) for job in self._plan.own]
        leaks = (short_burn_in(job.with_policy(self._policies["tuned"])) for job in own)
        if leak := next(filter(None, leaks), None):
            self.warnings.append(f"The winner's {leak}")
        for stress in stresses(own, self._policies["tuned"]):
            if stress.skipped:
                self.warnings.append(
                    f"The stress check '{stress.name}' cannot run on {len(stress.skipped)} of the "
                    f"scenarios, such as {stress.skipped[0]}"
                )
            if not stress.jobs:
                continue
            groups = [stress.under(self._policies[name]) for name in ("tuned", "untuned")]
            measured = self._bench.measure([self._plan.tagged(jobs, "stress") for jobs in groups])
            tuned, untuned = (each.regrets for each in measured)
            gain = objective.difference(untuned, tuned)
            ours, theirs = objective.estimate(tuned), objective.estimate(untuned)
            row: Row = {"stress": stress.name, "description": stress.description}
            row |= columns("tuned", ours) | columns("untuned", theirs) | columns("gain", gain)
            rows.append(row | {"verdict": judgement(gain)})
            if gain.hi < 0:
                self.warnings.append(
                    f"Under the stress '{stress.name}' ({stress.description}), the winner is "
                    f"clearly worse than the untuned policy: {objective.statistic} "
                    f"{ours.texts()[0]} against {theirs.texts()[0]}."
                )
        return rows

    def uncovered(self) -> Row:
        """The most weight of W that a ball leaves out, in any scenario; None where unknown."""
        own = self._plan.own
        tuned = [job.with_policy(self._policies["tuned"]) for job in own]
        left, before = _weight_outside(tuned), _weight_outside(own)
        r = min(job.policy.clustering.radius for job in tuned)
        ball = f"r = {r:.4g}" if r else "ball, which is one unit alone,"
        if left is None and any(map(_may_be_uncovered, tuned)):
            self.warnings.append(f"The winner's {ball} does not cover the interference.")
        elif left and (left > 0.01 or before == 0):
            verb = "no longer covers" if before == 0 else "does not cover"
            earlier = f" ({before:.1%} for the untuned policy)" if before else ""
            self.warnings.append(
                f"The winner's {ball} {verb} the interference: up to {left:.1%} of a unit's "
                f"weight lies outside its ball{earlier}. Its estimates are biased, which helps "
                "only while spillovers have the sign of a unit's own response."
            )
        return {"tuned": left, "untuned": before}

    def at_edges(self, point: Candidate) -> dict[str, str]:
        """The parameters that ended at the "low" or "high" end of their range."""
        dimensions = self._plan.space.dimensions
        positions = {
            name: dimension.position(point[name])
            for name, dimension in dimensions.items()
            if name in point and isinstance(dimension, Range)
        }
        near = {name: at for name, at in positions.items() if not _EDGE < at < 1 - _EDGE}
        edges = {name: "low" if at < 0.5 else "high" for name, at in near.items()}
        if edges.get("eta") == "high":
            high = dimensions["eta"].ends[1]
            keys = {
                name: json.dumps(each.choices) if isinstance(each, Choices) else "auto"
                for name, each in dimensions.items()
            } | {"eta": f"{{high: {max(1e3, 10 * high):.0f}}}"}
            way = f"write `eta: {keys['eta']}` in the tune block's `space`"
            if (block := self._plan.spec.tune) and "space" not in block.values:
                # A `space` that named only eta would stop the search of the others.
                whole = ", ".join(f"{name}: {value}" for name, value in keys.items())
                way = f"add `space: {{{whole}}}` to the tune block"
            self.warnings.append(
                f"The search stopped eta at {high:.4g}, and a larger one may do better. To look "
                f"further, {way}, and read the stress check."
            )
        return edges


def _may_be_uncovered(job: Job) -> bool:
    family, r = job.scenario.family, job.policy.clustering.radius
    if not isinstance(family, LinearFamily):
        return False
    # A unit's whole district then shares its arm, whatever the ball.
    contained = isinstance(family.interference, District) and job.policy.design == Districts.kind
    return not contained and r < math.inf and r <= family.interference.farthest


def _weight_outside(jobs: Sequence[Job]) -> float | None:
    if not any(isinstance(job.scenario.family, LinearFamily) for job in jobs):
        return None
    cases = {
        (family.interference, family.layout, job.policy.clustering.radius)
        for job in filter(_may_be_uncovered, jobs)
        if isinstance(family := job.scenario.family, LinearFamily)
    }
    for interference, layout, _ in cases:
        near = layout.typical_neighbours(interference.farthest + layout.spacing)
        # On a lattice, only the units near an edge have rows of their own.
        if near * (near if isinstance(layout, Lattice) else layout.N) > _MOST_WEIGHTS:
            return None
    return max((spill.tail(layout, r) for spill, layout, r in cases), default=0.0)
