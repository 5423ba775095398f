"""An experiment's setup, taken from one scenario and one policy of a spec."""

import logging
from dataclasses import replace
from datetime import date
from numbers import Integral
from typing import Any

import numpy as np

from mabi_dist import data
from mabi_dist.errors import InputError
from mabi_dist.kernels.arrays import Floats
from mabi_dist.live.caveats import describe_rate
from mabi_dist.live.dates import Calendar
from mabi_dist.live.history_form import HistoryForm
from mabi_dist.live.readers import FileOptions
from mabi_dist.live.setup import Setup, check_size, needs_bounds
from mabi_dist.live.units import UnitSet
from mabi_dist.live.verdict import warn_of_low_mix
from mabi_dist.model.families.data import Data
from mabi_dist.model.families.family import Family, check_bounds
from mabi_dist.model.verdict import ALPHA
from mabi_dist.spec import Job, SpecSource, lint, load_spec
from mabi_dist.spec.lint.verdicts import is_adequate, no_past, untried
from mabi_dist.text import option, suggest

log = logging.getLogger(__name__)

_THREE_WEEKS = 21
"""In a history of so many rounds, the highest and the lowest total are no part of a weekly rhythm
unless others come near them."""
_ALL_BUT_EMPTY = 0.005
"""Where ordinary rounds, such as hours at night, earn this share of the busiest, some earn 0."""


def read_setup(
    spec: SpecSource,
    scenario: str | None,
    policy: str | None,
    instance: int,
    seed: int,
    bounds: tuple[float, float] | None,
    start: str | date | None,
) -> tuple[Setup, Floats, dict[str, Floats]]:
    """The setup, and the rewards and further metrics of the rounds before it, [rounds, N] each."""
    for name, number in (("seed", seed), ("instance", instance)):
        if not (isinstance(number, Integral) and 0 <= int(number) < 2**63):
            raise InputError(f"{name} must be a whole number from 0 to 2^63 − 1, not {number!r}.")
    if bounds is not None:
        check_bounds(bounds)
    jobs = _choose(load_spec(spec).jobs, "scenario", scenario)
    if policy is None and any(job.columns.policy == "tuned" for job in jobs):
        policy = "tuned"
    job = _choose(jobs, "policy", policy)[0]
    family = job.scenario.family
    if part := next(iter(job.policy.plugins), None):
        raise InputError(
            f"A live experiment cannot use a plug-in {part}: a state file holds no code. "
            f"Choose a policy with a built-in {part}."
        )
    check_size(family.N, job.policy)
    history, form = _read_history(job)
    calendar = _calendar(form, start)

    planned = job.scenario.instance(int(instance)).bounds
    low, high = map(float, planned if bounds is None else bounds)
    if (low, high) != tuple(planned) and needs_bounds(job.policy):
        log.warning(
            "The scenario's bounds are [%g, %g]. Rewards are scaled by the bounds, so under "
            "[%g, %g] the policy's eta acts differently than it did in simulation.",
            *(*planned, low, high),
        )
    alpha = job.alpha or ALPHA
    lint.warn([replace(job, alpha=alpha)], baseline=True)
    if assumption := untried(replace(job, alpha=alpha)):
        log.info("%s", assumption)
    warn_of_low_mix(job.policy)
    ids = job.config.unit_ids or [str(unit) for unit in range(family.N)]
    before, negative_units = _read_past(job, form, calendar), []
    if isinstance(family, Data) and job.policy.from_zero:
        negative_units = np.flatnonzero(family.negative_units).tolist()
    setup = Setup(
        scenario_name=job.columns.scenario_label,
        policy_name=job.columns.policy_label,
        policy=job.policy,
        k=family.k,
        horizon=family.T,
        bounds=(low, high),
        master_seed=job.scenario.master_seed,
        instance=int(instance),
        seed=int(seed),
        units=UnitSet.first(ids, family.layout),
        arms=list(job.config.arms) if job.config.arms else None,
        alpha=alpha,
        usual=_usual(family),
        caveats=[f"In the scenario, {cause}" for cause in lint.coverage_warnings(job)],
        sources=_sources(job),
        better=family.better or "higher",
        before=len(before),
        negative_units=negative_units,
        calendar=calendar,
        has_start=start is not None,
        history=form,
    )
    if rate := describe_rate(setup):
        log.warning("%s", rate)
    also = history.also if history else {}
    return setup, before, {name: also[name][len(also[name]) - len(before) :] for name in also}


def _read_history(job: Job) -> tuple[data.History, HistoryForm] | tuple[None, None]:
    if not isinstance(job.scenario.family, Data):
        return None, None
    section = job.config.section
    history = job.config.files.history(section)
    source = data.HistorySource.checked(section.values["history"] | {"file": "the history"})
    return history, HistoryForm.of(source, history)


def _calendar(form: HistoryForm | None, start: str | date | None) -> Calendar | None:
    if form and "every" in form.keys:
        return Calendar.starting(form.following if start is None else start, form.keys["every"])
    if start is not None:
        raise InputError(
            f"{option('start')} needs the length of a round, which comes from a `history` with "
            "dates and `every`. This scenario's rounds go by number."
        )
    return None


def _read_past(job: Job, form: HistoryForm | None, calendar: Calendar | None) -> Floats:
    """[rounds, N]: the history's last `before` rounds."""
    family = job.scenario.family
    if isinstance(family, Data):
        if family.before:
            starts = job.config.files.history(job.config.section).starts
            past = f"the history's rounds of {starts[-family.before]} to {starts[-1]}"
            if calendar is None:
                log.info("The forecast starts from %s. They should end just before round 0.", past)
            elif form and calendar.label(0) != form.following:
                log.warning(
                    "The forecast starts from %s, as if round 0 followed at once, but that begins "
                    "on %s. The interval still holds, but a history that ends just before the "
                    "start makes it narrower.",
                    *(past, calendar.label(0)),
                )
            return family.history[-family.before :]
        if is_adequate(job) and not no_past(job):  # Otherwise a warning has given its advice.
            log.info(
                "The verdict will not use the history. If that ends just before round 0, "
                "`before: N` in the scenario starts the verdict from its last N rounds, which "
                "narrows the interval."
            )
    return np.empty((0, family.N))


def _usual(family: Family) -> list[float] | None:
    """The range of a unit's mean reward in the history's ordinary rounds, under any lift."""
    if not isinstance(family, Data):
        return None
    # A holiday or a lost day should not make every total look usual, but a closed Sunday is usual.
    means, empty = family.history.mean(axis=1), ~family.history.any(axis=1)
    closures = np.count_nonzero(np.diff(empty, prepend=False) & empty)
    if closures < max(min(2, len(means) / 7), len(means) / 31) and not empty.all():
        means = means[~empty]
    rare = -(-len(means) // 100) if len(means) >= _THREE_WEEKS else 0
    ends = np.sort(means)[[rare, -1 - rare]]
    if 0 < ends[0] < _ALL_BUT_EMPTY * ends[1]:
        ends[0] = 0
    lifts = [0.0, *(end for span in family.lift for end in (span.low, span.high))]
    lifted = np.outer(ends, 1 + np.array(lifts))
    return [float(lifted.min()), float(lifted.max())]


def _sources(job: Job) -> dict[str, Any]:
    setting = job.config
    if setting.units is None:
        return {}
    given = setting.section.values
    of_one_file = ("file", "response", "weight", *FileOptions._fields)
    history = given.get("history", {})
    ids = {key: history[key] for key in ("id", "id_columns", "no_id") if key in history}
    named = {"units": given.get("units", ids), "links": given.get("links", {})}
    sources: dict[str, Any] = {
        key: {name: _as_text(value) for name, value in values.items() if name not in of_one_file}
        for key, values in named.items()
    }
    return sources | {"exclude": _as_text(given.get("exclude", []))}


def _as_text(value: Any) -> Any:
    """YAML reads some names of columns as numbers or dates."""
    if isinstance(value, list | tuple):
        return [_as_text(item) for item in value]
    return None if value is None else str(value)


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
        raise InputError(f"An experiment has one {key}. Choose with {option(key)} from: {shown}.")
    return found
