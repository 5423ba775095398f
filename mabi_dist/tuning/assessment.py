"""What the winner is worth on runs that the search never saw, and where it may disappoint."""

import math
from collections.abc import Sequence
from typing import Any

from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.model.geometry.lattice import Lattice
from mabi_dist.spec import Job
from mabi_dist.stats import ENDS, Estimate
from mabi_dist.tuning.bench import Bench
from mabi_dist.tuning.objective import Objective
from mabi_dist.tuning.plan import Plan
from mabi_dist.tuning.ranges import Range
from mabi_dist.tuning.space import Candidate
from mabi_dist.tuning.variants import held_out, stresses

Row = dict[str, Any]

_MOST_WEIGHTS = 3e7  # of W, to find how much of it lies outside the ball: a few seconds
_EDGE = 0.03


def columns(name: str, estimate: Estimate) -> Row:
    """As in the store's summary: `name`, `name_lo` and `name_hi`, with None for no interval."""
    ends = zip(ENDS, estimate, strict=True)
    return {name + end: None if math.isnan(value) else value for end, value in ends}


def judgement(gain: Estimate) -> str:
    return "better" if gain.lo > 0 else "worse" if gain.hi < 0 else "within noise"


def _uniform(job: Job) -> dict[str, Any]:
    """The plain A/B test on the untuned policy's own design."""
    design = {"design": job.policy.design, "ell": job.policy.ell, "r": job.policy.r}
    given = {key: value for key, value in design.items() if value is not None}
    return {"name": "uniform", **given, "learner": "uniform"}


class Assessment:
    """`policies` are the mappings of tuned, untuned and switchback."""

    def __init__(self, plan: Plan, bench: Bench, policies: dict[str, dict[str, Any]]) -> None:
        self._plan, self._bench, self._policies = plan, bench, policies
        self.warnings: list[str] = []

    def held_out(self) -> tuple[list[Row], list[Row]]:
        """A row for each policy, and one for each scenario that says what was held out."""
        plan, names = self._plan, ("tuned", "untuned", "uniform", "switchback")
        objective, jobs = plan.objective, held_out(plan.own)
        groups = {
            name: [job.with_policy(self._policies.get(name) or _uniform(job)) for job in jobs]
            for name in names
        }
        measured = self._bench.measure([self._bench.tagged(groups[n], "held-out") for n in names])
        rows = []
        for name, regrets in zip(names, measured, strict=True):
            gain = objective.difference(regrets, measured[0])
            row = {"policy": name} | columns("value", objective.estimate(regrets))
            row |= columns("mean", Objective("mean", objective.aggregate).estimate(regrets))
            row |= columns("gain", Estimate(*[math.nan] * 3) if name == "tuned" else gain)
            rows.append(row | {"verdict": None if name == "tuned" else judgement(gain)})
        self._judge_gains(rows)
        scenarios = [
            {
                "scenario": searched.setting.label,
                "search_id": searched.scenario.id,
                "held_out_id": job.scenario.id,
                "policy_ids": {name: groups[name][index].policy_id for name in names},
                "instances": len(job.instances),
                "seeds": len(job.seeds),
                "fresh_instances": job.instances != searched.instances,
            }
            for index, (searched, job) in enumerate(zip(plan.own, jobs, strict=True))
        ]
        return rows, scenarios

    def _judge_gains(self, rows: list[Row]) -> None:
        untuned = rows[1]
        if self._policies["tuned"] | {"name": "untuned"} == self._policies["untuned"]:
            self.warnings.append("No trial beat the untuned policy, so it is the winner.")
        elif untuned["verdict"] == "within noise":
            self.warnings.append(
                "The gain over the untuned policy is within noise: "
                f"{' '.join(Estimate.from_row(untuned, 'gain').texts())}. More instances or seeds "
                "would tell the two apart."
            )
        self.warnings += [
            f"On held-out runs the winner is clearly worse than the {row['policy']} policy."
            for row in rows
            if row["verdict"] == "worse"
        ]

    def stress(self) -> list[Row]:
        objective, rows = self._plan.objective, []
        for stress in stresses(self._plan.own, self._policies["tuned"]):
            if stress.skipped:
                self.warnings.append(
                    f"The stress check '{stress.name}' cannot run on {len(stress.skipped)} of the "
                    f"scenarios, such as {stress.skipped[0]}"
                )
            if not stress.jobs:
                continue
            groups = [stress.under(self._policies[name]) for name in ("tuned", "untuned")]
            tuned, untuned = self._bench.measure([self._bench.tagged(g, "stress") for g in groups])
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
        if left is None and any(map(_may_be_uncovered, tuned)):
            self.warnings.append(f"The winner's r = {r:.4g} does not cover the interference.")
        elif left and (left > 0.01 or before == 0):
            verb = "no longer covers" if before == 0 else "does not cover"
            earlier = f" ({before:.1%} for the untuned policy)" if before else ""
            self.warnings.append(
                f"The winner's r = {r:.4g} {verb} the interference: up to {left:.1%} of a unit's "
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
            keys = dict.fromkeys(dimensions, "auto") | {
                "eta": f"{{high: {max(1e3, 10 * high):.0f}}}"
            }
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
    return isinstance(family, LinearFamily) and r < math.inf and r <= family.interference.farthest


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
