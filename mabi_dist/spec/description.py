"""Describes what a spec and its files hold, without running anything."""

import logging
from dataclasses import dataclass

import numpy as np

from mabi_dist.errors import count
from mabi_dist.model.families.data import Data
from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.model.geometry.points import Points
from mabi_dist.spec.jobs import Job
from mabi_dist.spec.loader import Spec
from mabi_dist.spec.scenarios import Setting

log = logging.getLogger(__name__)

_SHOWN = 12
_UNEQUAL = 1.0
"""The ratio of the standard deviation of units' sizes to their mean. Past it, their differences
make up more than half of the variance of `gain` and `loss` at the level of units."""


@dataclass(frozen=True)
class Description:
    """What `check` found. Print it."""

    runs: int
    text: str

    def __str__(self) -> str:
        return self.text


def describe(spec: Spec) -> Description:
    scenarios: dict[int, list[Job]] = {}
    for job in spec.jobs:
        scenarios.setdefault(id(job.setting), []).append(job)
    runs = sum(job.runs for job in spec.jobs)
    lines = [
        f"{spec.name}: {count(len(scenarios), 'scenario')}, {count(runs, 'run')}. It is valid."
    ]
    for jobs in list(scenarios.values())[:_SHOWN]:
        lines += ["", *_scenario(jobs[0].setting)]
        lines += [f"  {_policy(job)}" for job in jobs[:_SHOWN]]
        lines += [f"  … and {len(jobs) - _SHOWN:,} more policies"] * (len(jobs) > _SHOWN)
    lines += ["", f"… and {len(scenarios) - _SHOWN:,} more scenarios"] * (len(scenarios) > _SHOWN)
    _warn_of_unequal_units(spec.jobs)
    return Description(runs, "\n".join(lines))


def _scenario(setting: Setting) -> list[str]:
    family = setting.scenario.family
    sizes = f"N = {family.N:,}, T = {family.T:,}, k = {family.k}"
    lines = [
        f"{setting.label}: {setting.family_name}, {sizes}, {count(setting.instances, 'instance')}"
    ]
    layout, unit = family.layout, ""
    if setting.mapping.get("units"):
        unit = " km" if setting.files.units(setting.section).length_unit == "km" else ""
    if isinstance(layout, Points):
        width, height = layout.high - layout.low
        lines.append(
            f"  {count(family.N, 'unit')} over an extent of {width:.6g} × {height:.6g}{unit}; "
            f"typical spacing {layout.typical_distance():.3g}{unit} (median to the nearest unit)"
        )
    if isinstance(family, Data):
        history = setting.files.history(setting.section)
        low, high = setting.scenario.instance(0).bounds
        lines.append(
            f"  {count(len(history.starts), 'round')} of history, from {history.starts[0]} to "
            f"{history.starts[-1]}; values range from {history.values.min():,.10g} to "
            f"{history.values.max():,.10g}, reward bounds [{low:.6g}, {high:.6g}]"
        )
    return lines


def _policy(job: Job) -> str:
    policy, family = job.policy, job.scenario.family
    sizes, counts = policy.clustering.cluster_sizes(family.layout)
    least, most = int(sizes.min()), int(sizes.max())
    held = count(most, "unit") if least == most else f"{least:,} to {most:,} units"
    numbers = {"ell": policy.ell, "r": policy.r}
    if policy.learner != "uniform":
        numbers |= {"eta": policy.eta, "beta": policy.beta}
    parts = [policy.design, policy.estimator, str(job.columns["learner"])]
    parts += [f"{key} = {value:.4g}" for key, value in numbers.items() if value is not None]
    text = f"{job.columns['policy_label']}: {', '.join(parts)}; "
    text += f"{count(int(counts.sum()), 'cluster')} of {held}"
    if isinstance(family, LinearFamily) and policy.r and policy.r < family.interference.farthest:
        text += "; the interference reaches beyond r"
    return text


def _warn_of_unequal_units(jobs: list[Job]) -> None:
    histories = {
        (job.scenario.name, id(family.history)): family.history
        for job in jobs
        if isinstance(family := job.scenario.family, Data)
    }
    for (name, _), history in list(histories.items())[:_SHOWN]:
        size = np.abs(history).mean(axis=0)
        if size.std() > _UNEQUAL * size.mean():
            top = np.sort(size)[-max(1, len(size) // 10) :].sum() / size.sum()
            log.warning(
                "scenario %r: the units are very unequal; the largest tenth hold %.0f%% of the "
                "total. gain and loss will learn slowly. Use `estimator: adjusted`, and tune eta.",
                name,
                100 * top,
            )
