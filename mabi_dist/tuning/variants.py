"""Scenarios that the search never sees: the held-out ones, and those of the stress check.

Each has a master seed of its own. That makes its random numbers new, and gives it a scenario id
under which no table pools its runs with those of the search.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mabi_dist.errors import InputError
from mabi_dist.kernels.streams import stream_key
from mabi_dist.model.families.data import Data
from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.model.geometry.lattice import Lattice
from mabi_dist.spec import Job
from mabi_dist.spec.scenarios import read_settings
from mabi_dist.spec.section import Section
from mabi_dist.store.studies import HELD_OUT

Written = dict[str, Any]
"""A scenario or a policy as a spec has it."""

_REVERSE_AT = 0.25
# Most of a unit's neighbours share its cluster, so it takes a strong opposite response to turn
# the sign of what a small cluster sees. The milder ones are for `arrays`, whose bounds are fixed.
_DIRECT = (-4.0, -2.0, -1.0, -0.5)
_OF_PLACE = ("layout", "layout_seed", "units", "links", "exclude")
_STEADY: dict[str, Written] = {
    "paper": {"drift": "positive"},
    "spatial": {"volatility": 0},
    "switch": {"at": 1},
}
_LEAST_INSTANCES, _MANY_INSTANCES, _CHEAP_RUNS = 16, 256, 200_000
_LEAST_STRESS_RUNS = 1024


@dataclass(frozen=True)
class Stress:
    name: str
    description: str
    jobs: list[Job]
    """Of the untuned policy."""
    skipped: list[str]
    """Why it cannot be run on some of the scenarios."""
    widenings: list[float]
    """For each job, how many times wider its bounds are than those of the user's history."""

    def under(self, policy: Written) -> list[Job]:
        """A policy sees rewards divided by the bounds' width, so eta grows as that does.

        An adaptive rate makes up for the width by itself.
        """
        jobs = [job.with_policy(policy) for job in self.jobs]
        return [
            job.with_policy(policy | {"eta": job.policy.eta * widening})
            if widening != 1 and job.policy.learner != "uniform" and job.policy.decay != "adaptive"
            else job
            for job, widening in zip(jobs, self.widenings, strict=True)
        ]


def _variant(job: Job, mapping: Written, stream: str, suffix: str) -> Job:
    old = job.setting
    mapping = mapping | {"name": f"{job.scenario.name}, {suffix}"}
    section = Section(mapping, old.section.file, old.section.folder)
    master_seed = int(stream_key(stream, job.scenario.master_seed)) >> 16  # exact as a double
    (new,) = read_settings(section, [master_seed], old.files)
    new = replace(new, label=f"{old.label}, {suffix}", axes=old.axes)
    return replace(job, setting=new).with_policy(job.definition["policy"])


def _instances_wanted(job: Job, scenarios: int, least: int = _LEAST_INSTANCES) -> int:
    """A handful of instances give a very wide interval, so there are more while that is cheap."""
    affordable = _CHEAP_RUNS // (scenarios * len(job.seeds))
    return max(len(job.instances), min(least, affordable))


def held_out(own: Sequence[Job], many_instances: bool = False, least_runs: int = 0) -> list[Job]:
    """As many new seeds, on new instances; on the old ones where a family has no others.

    `many_instances` is for figures that the spread between instances decides.
    """
    jobs = []
    for job in own:
        used, seeds = len(job.instances), len(job.seeds)
        least = _MANY_INSTANCES if many_instances else _LEAST_INSTANCES
        stop = used + _instances_wanted(job, len(own), least)
        fresh = range(used, min(stop, job.scenario.family.distinct_instances or stop))
        new = _variant(job, job.setting.mapping, "held out", HELD_OUT)
        instances = fresh or job.instances
        more = max(seeds, math.ceil(least_runs / len(instances)))
        jobs.append(replace(new, instances=instances, seeds=range(seeds, seeds + more)))
    return jobs


def for_confirmation(job: Job) -> Job:
    """Runs that neither the search nor the held-out measurement sees."""
    return _variant(job, job.setting.mapping, "confirmation", "confirmation")


def with_lift_times(job: Job, factor: float) -> Job:
    family = job.scenario.family
    if not isinstance(family, Data):
        raise InputError(f"the family {family.kind} has no lift")
    lift = [{"low": factor * span.low, "high": factor * span.high} for span in family.lift]
    return _variant(job, job.setting.mapping | {"lift": lift}, "lift", f"{factor:g} × the lift")


def _steady(job: Job) -> Written:
    """The scenario with one arm best throughout. Without that there is no wrong arm to learn."""
    family, mapping = job.scenario.family, job.setting.mapping
    if isinstance(family, LinearFamily):
        kept = {k: v for k, v in mapping.items() if k != "reverse_at"}
        return kept | _STEADY.get(family.kind, {})
    place: Written = {k: v for k, v in mapping.items() if k in _OF_PLACE}
    sizes = {"N": family.N, "T": family.T, "k": family.k}
    return {"family": "spatial", **sizes, **place, **_STEADY["spatial"], "interference": "none"}


def _reversal(job: Job) -> Iterator[Written]:
    if job.scenario.family.kind != "switch":
        yield _steady(job) | {"reverse_at": _REVERSE_AT}


def _switch(job: Job) -> Iterator[Written]:
    family = job.scenario.family
    if family.k == 2 and isinstance(family.layout, Lattice):
        spill = {"interference": _interference(job)} if isinstance(family, LinearFamily) else {}
        memory = {k: v for k, v in job.setting.mapping.items() if k == "carry_over" and spill}
        yield {"family": "switch", "N": family.N, "T": family.T, **spill, **memory}


def _opposing(job: Job) -> Iterator[Written]:
    family, interference = job.scenario.family, _interference(job)
    layout = family.layout
    if not layout.has_distances:
        if layout.districts is None:
            return  # nothing says which units could affect each other
        interference = {"kind": "district"}
    elif interference["kind"] == "none":
        kappa = 2 if layout.whole_lengths else 1.5 * layout.spacing
        interference = {"kind": "neighborhood", "kappa": kappa}
    for direct in _DIRECT if family.N > 1 else ():
        mapping = _steady(job) | {"interference": interference | {"direct": direct}}
        yield mapping
        if isinstance(family, Data) and family.bounds is not None:
            yield mapping | {"bounds": _room_for(job, mapping, family.bounds)}


def _room_for(job: Job, mapping: Written, bounds: Sequence[float]) -> list[float]:
    """The bounds, widened to all that the history can earn under `mapping`."""
    free = {key: value for key, value in mapping.items() if key != "bounds"}
    family = _variant(job, free, "stress", "unbounded").scenario.family
    assert isinstance(family, Data)
    low, high = replace(family, T=len(family.history)).instance(0, np.uint64(0)).bounds
    return [min(low, bounds[0]), max(high, bounds[1])]


def _widening(job: Job, stressed: Job) -> float:
    """Only a history has units of its own, in which a rate can be held fixed.

    The synthetic families widen both ends several times over. A larger eta would magnify the
    noise that this offset gives to `gain` and `loss`, and so test another policy.
    """
    if not isinstance(job.scenario.family, Data):
        return 1.0
    theirs, ours = (
        sum(np.ptp(each.scenario.instance(n).bounds) for n in job.instances[:_LEAST_INSTANCES])
        for each in (stressed, job)
    )
    return round(float(theirs / ours), 9)


def _interference(job: Job) -> Written:
    family = job.scenario.family
    if not isinstance(family, LinearFamily):
        return {"kind": "none"}
    given = vars(family.interference).items()
    return {"kind": family.interference.kind} | {k: v for k, v in given if v is not None}


_STRESSES: dict[str, tuple[Callable[[Job], Iterator[Written]], str]] = {
    "reversal": (_reversal, "the best arm changes after a quarter of the rounds"),
    "switch": (_switch, "the family `switch`: a small, steady gap that changes sign"),
    "opposing spillovers": (_opposing, "a unit's own response opposes the global effect"),
}


def stresses(own: Sequence[Job], winner: Written) -> list[Stress]:
    """Those that apply to at least one of the scenarios."""
    found = []
    for name, (mappings, description) in _STRESSES.items():
        jobs, widenings, skipped = {}, {}, []
        for job in own:
            try:
                if stressed := _first_possible(job, mappings(job), name):
                    stressed.with_policy(winner)  # which may be past a limit here
                    jobs[stressed.scenario.id] = _sized(stressed, _instances_wanted(job, len(own)))
                    widenings[stressed.scenario.id] = _widening(job, stressed)
            except InputError as error:
                cause = str(error).removeprefix(f"{job.setting.section.file}: ")
                skipped.append(f"{job.setting.label}: {cause}")
        if jobs or skipped:
            found.append(
                Stress(name, description, [*jobs.values()], skipped, [*widenings.values()])
            )
    return found


def _first_possible(job: Job, mappings: Iterator[Written], name: str) -> Job | None:
    refusal = None
    for mapping in mappings:
        try:
            return _variant(job, mapping, "stress", f"stress: {name}")
        except InputError as error:
            refusal = error
    if refusal:
        raise refusal
    return None


def _sized(job: Job, wanted: int) -> Job:
    """A family with fewer instances than are wanted gets more seeds instead."""
    instances = min(wanted, job.scenario.family.distinct_instances or wanted)
    seeds = max(len(job.seeds), min(wanted * len(job.seeds), _LEAST_STRESS_RUNS) // instances)
    return replace(job, instances=range(instances), seeds=range(seeds))
