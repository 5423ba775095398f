"""All that defines an experiment: taken from a spec once, and from the state ever after."""

import logging
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self, cast

import numpy as np

from mabi_dist import __version__
from mabi_dist.errors import InputError, suggest
from mabi_dist.kernels.arrays import Floats
from mabi_dist.live.state import Record, Records
from mabi_dist.model.families.family import check_bounds
from mabi_dist.model.geometry.plane import Plane
from mabi_dist.model.policy import Policy
from mabi_dist.spec import Job, SpecSource, load_spec

log = logging.getLogger(__name__)

MOST_UNITS = 2_000_000


@dataclass(frozen=True, eq=False)
class Setup:
    scenario_name: str
    policy_name: str
    policy: Policy
    k: int
    horizon: int
    bounds: tuple[float, float]
    master_seed: int
    instance: int
    seed: int
    ids: list[str]
    xy: Floats  # [N, 2]

    def save(self, state: Records) -> None:
        facts = vars(self) | {"policy": self.policy.keys, "mabi_dist": __version__}
        xy = facts.pop("xy")
        state.put(Record.SETUP, 0, facts, xy=xy)

    @classmethod
    def load(cls, state: Records) -> Self:
        facts = state.facts(Record.SETUP)
        del facts["mabi_dist"]
        facts |= {"policy": Policy(**facts["policy"]), "bounds": tuple(facts["bounds"])}
        return cls(**facts, xy=state.arrays(Record.SETUP)["xy"])


def read_setup(
    spec: SpecSource,
    scenario: str | None,
    policy: str | None,
    instance: int,
    seed: int,
    bounds: tuple[float, float] | None,
) -> Setup:
    for name, number in (("seed", seed), ("instance", instance)):
        if not (isinstance(number, Integral) and 0 <= int(number) < 2**63):
            raise InputError(f"{name} must be a whole number from 0 to 2^63 − 1, not {number!r}.")
    if bounds is not None:
        check_bounds(bounds)
    jobs = _choose(load_spec(spec).jobs, "scenario", scenario)
    if policy is None and any(job.columns["policy"] == "tuned" for job in jobs):
        policy = "tuned"
    job = _choose(jobs, "policy", policy)[0]
    family = job.scenario.family
    if job.policy.plugin is not None:
        raise InputError(
            "A live experiment cannot use a plug-in learner: a state file holds no code. "
            "Choose a policy with a built-in learner."
        )
    if family.N > MOST_UNITS:
        raise InputError(
            f"{family.N:,} units are past a live experiment's limit of {MOST_UNITS:,}."
        )

    planned = job.scenario.instance(int(instance)).bounds
    low, high = map(float, planned if bounds is None else bounds)
    if (low, high) != tuple(planned) and job.policy.learner != "uniform":
        log.warning(
            "The scenario's bounds are [%g, %g]. Rewards are scaled by the bounds, so under "
            "[%g, %g] the policy's eta acts differently than it did in simulation.",
            *(*planned, low, high),
        )
    ids = job.setting.unit_ids or [str(unit) for unit in range(family.N)]
    _check_escapes(ids)
    return Setup(
        scenario_name=str(job.columns["scenario_label"]),
        policy_name=str(job.columns["policy_label"]),
        policy=job.policy,
        k=family.k,
        horizon=family.T,
        bounds=(low, high),
        master_seed=job.scenario.master_seed,
        instance=int(instance),
        seed=int(seed),
        ids=ids,
        xy=np.asarray(cast(Plane, family.layout).xy, np.float64),
    )


def _choose(jobs: list[Job], key: str, wanted: str | None) -> list[Job]:
    """The jobs of one scenario or policy. A label picks out one point of an entry's axes."""

    def labels(some: list[Job]) -> list[Any]:
        return list(dict.fromkeys(job.columns[f"{key}_label"] for job in some))

    found = jobs
    if wanted is not None:
        found = [job for job in jobs if job.columns[f"{key}_label"] == wanted]
        found = found or [job for job in jobs if job.columns[key] == wanted]
    if not found:
        raise InputError(f"The spec has no {key} {wanted!r}. {suggest(wanted, labels(jobs))}")
    if len(choices := labels(found)) > 1:
        shown = ", ".join(map(repr, choices[:20])) + (", …" if len(choices) > 20 else "")
        raise InputError(f"An experiment has one {key}. Choose with --{key} from: {shown}.")
    return found


def _check_escapes(ids: list[str]) -> None:
    known = set(ids)
    for name in ids:
        if name.startswith(tuple("=+-@")) and f"'{name}" in known:
            raise InputError(
                f"The ids {name!r} and {chr(39) + name!r} look the same in a CSV file, where an "
                "apostrophe keeps text from becoming a formula. Rename one of them."
            )
