"""The stress check: the winner and the untuned policy, in scenarios that punish overfitting."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mabi_dist.errors import InputError
from mabi_dist.job_columns import Phase
from mabi_dist.model.families.data import Data
from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.model.geometry.lattice import Lattice
from mabi_dist.spec import Job
from mabi_dist.spec.fields import fields_by_key
from mabi_dist.spec.section import SpecError
from mabi_dist.sweep.driver.derived import with_wider_bounds
from mabi_dist.sweep.driver.evaluator import Evaluator
from mabi_dist.tuning.config import Config
from mabi_dist.tuning.holdout import (
    LEAST_INSTANCES,
    Entry,
    Row,
    columns,
    instances_wanted,
    judge_gain,
    unseen,
)

_REVERSE_AT = 0.25
# Most of a unit's neighbours share its cluster, so it takes a strong opposite response to turn
# the sign of what a small cluster sees. The milder ones are for `arrays`, whose bounds are fixed.
_DIRECT = (-4.0, -2.0, -1.0, -0.5)
_LAYOUT_KEYS = ("layout", "layout_seed", "units", "links", "exclude")
_STEADY: dict[str, Entry] = {
    "paper": {"drift": "positive"},
    "spatial": {"volatility": 0},
    "switch": {"at": 1},
}
_LEAST_STRESS_RUNS = 1024


@dataclass(frozen=True)
class Stress:
    name: str
    description: str
    jobs: list[Job]
    """The untuned policy in each stressed scenario."""
    origins: list[Job]
    """For each job, the one in the user's scenario that it was made from."""
    skipped: list[str]
    """Why it cannot be run on some of the scenarios."""
    widenings: list[float]
    """For each job, how many times wider its bounds are than those of the user's history."""

    def under(self, policy: Entry) -> list[Job]:
        """The jobs under this policy.

        A policy sees rewards divided by the bounds' width, so eta grows as that does. An adaptive
        rate makes up for the width by itself.
        """
        jobs = [job.with_policy(policy) for job in self.jobs]
        return [
            job.with_policy(policy | {"eta": job.policy.eta * widening})
            if widening != 1 and job.policy.learner != "uniform" and job.policy.decay != "adaptive"
            else job
            for job, widening in zip(jobs, self.widenings, strict=True)
        ]

    def measure(self, config: Config, evaluator: Evaluator, policies: dict[str, Entry]) -> Row:
        """Its row of the table `stress`."""
        groups = (
            config.tagged(self.under(policies[n]), Phase.STRESS) for n in ("tuned", "untuned")
        )
        tuned, untuned = map(config.values, evaluator.evaluate(*groups))
        gain = config.objective.difference(untuned, tuned)
        return {
            "stress": self.name,
            "description": self.description,
            **columns("tuned", config.objective.estimate(tuned)),
            **columns("untuned", config.objective.estimate(untuned)),
            **columns("gain", gain),
            "verdict": judge_gain(gain),
        }


def _steady(job: Job) -> Entry:
    """The scenario with one arm best throughout. Without that there is no wrong arm to learn."""
    family, mapping = job.scenario.family, job.config.mapping
    if isinstance(family, LinearFamily):
        kept = {k: v for k, v in mapping.items() if k != "reverse_at"}
        return kept | _STEADY.get(family.kind, {})
    place: Entry = {k: v for k, v in mapping.items() if k in _LAYOUT_KEYS}
    sizes = {"N": family.N, "T": family.T, "k": family.k}
    steady = {"family": "spatial", **sizes, **place, **_STEADY["spatial"], "interference": "none"}
    return steady | _common_keys(job)


def _common_keys(job: Job) -> Entry:
    """What gives another family the job's direction of rewards, and its distance."""
    family = job.scenario.family
    given = {"better": family.better, "distance": family.distance}
    return {key: value for key, value in given.items() if value}


def _reversal(job: Job) -> Iterator[Entry]:
    if job.scenario.family.kind != "switch":
        yield _steady(job) | {"reverse_at": _REVERSE_AT}


def _switch(job: Job) -> Iterator[Entry]:
    family = job.scenario.family
    if family.k == 2 and isinstance(family.layout, Lattice):
        entry: Entry = {"family": "switch", "N": family.N, "T": family.T} | _common_keys(job)
        if isinstance(family, LinearFamily):
            entry["interference"] = _interference(job)
            entry |= {k: v for k, v in job.config.mapping.items() if k == "carry_over"}
        yield entry


def _opposing(job: Job) -> Iterator[Entry]:
    family, interference = job.scenario.family, _interference(job)
    layout = family.layout
    if family.N == 1:
        return
    if not layout.has_distances:
        if layout.districts is None:
            return  # nothing says which units could affect each other
        interference = {"kind": "district"}
    elif interference["kind"] == "none":
        kappa = 2 if layout.whole_lengths else 1.5 * layout.spacing
        interference = {"kind": "neighborhood", "kappa": kappa}
    for direct in _DIRECT:
        mapping = _steady(job) | {"interference": interference | {"direct": direct}}
        yield mapping
        if isinstance(family, Data) and family.bounds is not None:
            yield with_wider_bounds(job.config, mapping)


def _widening(job: Job, stressed: Job) -> float:
    """How many times wider the stress makes a history's bounds, or 1 for another family.

    Only a history has units of its own, in which a rate can be held fixed. The synthetic
    families widen both ends several times over. A larger eta would magnify the noise that this
    offset gives to `gain` and `loss`, and so test another policy.
    """
    if not isinstance(job.scenario.family, Data):
        return 1.0
    theirs, ours = (
        sum(np.ptp(each.scenario.instance(n).bounds) for n in job.instances[:LEAST_INSTANCES])
        for each in (stressed, job)
    )
    return round(float(theirs / ours), 9)


def _interference(job: Job) -> Entry:
    family = job.scenario.family
    if not isinstance(family, LinearFamily):
        return {"kind": "none"}
    interference = family.interference
    given = {key: getattr(interference, key) for key in fields_by_key(type(interference))}
    return {"kind": interference.kind} | {k: v for k, v in given.items() if v is not None}


_STRESSES: dict[str, tuple[Callable[[Job], Iterator[Entry]], str]] = {
    "reversal": (_reversal, "the best arm changes after a quarter of the rounds"),
    "switch": (_switch, "the family `switch`: a small, steady gap that changes sign"),
    "opposing spillovers": (_opposing, "a unit's own response opposes the global effect"),
}


def stresses(untuned: Sequence[Job], winner: Entry) -> list[Stress]:
    """The stresses that apply to at least one of the scenarios."""
    found = []
    for name, (mappings, description) in _STRESSES.items():
        jobs, origins, widenings, skipped = {}, {}, {}, []
        for job in untuned:
            try:
                if stressed := _first_possible(job, mappings(job), name):
                    stressed.with_policy(winner)  # which may be past a limit here
                    wanted = instances_wanted(job, len(untuned))
                    jobs[stressed.scenario.id] = _sized(stressed, wanted)
                    origins[stressed.scenario.id] = job
                    widenings[stressed.scenario.id] = _widening(job, stressed)
            except InputError as error:
                cause = error.problem(error.where) if isinstance(error, SpecError) else error
                skipped.append(f"{job.config.label}: {cause}")
        if jobs or skipped:
            made = [*jobs.values()], [*origins.values()], skipped, [*widenings.values()]
            found.append(Stress(name, description, *made))
    return found


def _first_possible(job: Job, mappings: Iterator[Entry], name: str) -> Job | None:
    refusal = None
    for mapping in mappings:
        try:
            return unseen(job, mapping, "stress", f"stress: {name}")
        except InputError as error:
            refusal = error
    if refusal:
        raise refusal
    return None


def _sized(job: Job, wanted: int) -> Job:
    """The job with so many instances, or with more seeds where its family has fewer."""
    instances = min(wanted, job.scenario.family.distinct_instances or wanted)
    seeds = max(len(job.seeds), min(wanted * len(job.seeds), _LEAST_STRESS_RUNS) // instances)
    return replace(job, instances=range(instances), seeds=range(seeds))
