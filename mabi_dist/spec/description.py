"""Describes what a spec and its files hold, without running anything."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mabi_dist.data.messages import listed
from mabi_dist.kernels.arrays import Integers
from mabi_dist.model.designs import designs_for
from mabi_dist.model.families.data import Data
from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.model.geometry.links import Linked
from mabi_dist.model.geometry.points import Points
from mabi_dist.model.interference import Weighted
from mabi_dist.model.weights import Weights
from mabi_dist.spec.jobs import Job
from mabi_dist.spec.lint import hopeless_jobs
from mabi_dist.spec.lint.lifts import overall_response
from mabi_dist.spec.lint.verdicts import untried
from mabi_dist.spec.loader import Spec
from mabi_dist.spec.scenarios import ScenarioConfig
from mabi_dist.text import count, percent, quoted

_SHOWN = 12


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
        scenarios.setdefault(id(job.config), []).append(job)
    runs = sum(job.runs for job in spec.jobs)
    sizes = f"{count(len(scenarios), 'scenario')}, {count(runs, 'run')}"
    lines = [f"{spec.name}: {sizes}. {_judgement(spec)}"]
    for jobs in list(scenarios.values())[:_SHOWN]:
        lines += ["", *_scenario(jobs[0].config)]
        for job in jobs[:_SHOWN]:
            lines.append(f"  {_policy(job)}")
            if assumption := untried(job):
                lines.append(f"    {assumption}")
        if len(jobs) > _SHOWN:
            lines.append(f"  … and {len(jobs) - _SHOWN:,} more policies")
    if len(scenarios) > _SHOWN:
        lines += ["", f"… and {len(scenarios) - _SHOWN:,} more scenarios"]
    return Description(runs, "\n".join(lines))


def _judgement(spec: Spec) -> str:
    names = dict.fromkeys(quoted(job.columns.policy) for job in hopeless_jobs(spec.jobs))
    if not names:
        return "It is valid."
    return f"It runs, but {listed(list(names))} can hardly ever reach a verdict."


def _scenario(config: ScenarioConfig) -> list[str]:
    family = config.scenario.family
    sizes = f"N = {family.N:,}, T = {family.T:,}, k = {family.k}"
    lines = [
        f"{config.label}: {config.family_name}, {sizes}, {count(config.instances, 'instance')}"
    ]
    if config.arms:
        lines.append(f"  arms: {', '.join(f'{n} = {name}' for n, name in enumerate(config.arms))}")
    if family.better == "lower":
        lines.append("  lower is better: the rewards are costs")
    lines += [f"  {line}" for line in _units(config)]
    if isinstance(family, LinearFamily) and isinstance(family.interference, Weighted):
        lines.append(f"  {_weights(family.interference.weights)}")
    if isinstance(family, Data):
        lines += [f"  {line}" for line in _history(config)]
        lines += [f"  {line}" for line in _past_and_response(family)]
    return lines


def _units(config: ScenarioConfig) -> Iterator[str]:
    layout, units = config.scenario.family.layout, config.units
    number, unit = count(layout.N, "unit"), " km" if units and units.length_unit == "km" else ""
    if isinstance(layout, Points):
        width, height = layout.high - layout.low
        yield (
            f"{number} over an extent of {width:.6g} × {height:.6g}{unit}; "
            f"typical spacing {layout.typical_distance():.3g}{unit} (median to the nearest unit)"
        )
        if units and units.stretch >= 0.01:
            yield f"the flat map stretches lengths at its edge by up to {units.stretch:,.0%}"
    elif isinstance(layout, Linked):
        degrees = layout.degrees
        yield (
            f"{number} and {count(int(degrees.sum()) // 2, 'link')}, from {degrees.min():,} to "
            f"{degrees.max():,} a unit (median {np.median(degrees):g}); lengths count links"
        )
    elif not layout.has_distances:
        yield f"{number} with no positions and no links"
    if layout.districts is not None:
        sizes = np.bincount(layout.districts)
        yield f"{count(len(sizes), 'district')} of {_held(sizes)}"
    if units:
        yield f"designs that they can have: {', '.join(designs_for(layout))}"


def _weights(weights: Weights) -> str:
    """Shows the two usual slips: weights that drown a unit's own, and a link listed one way."""
    own, given = weights.rows.diagonal(), weights.rows.astype(bool)
    others = weights.entries - int(np.count_nonzero(own))
    one_way = weights.entries - given.multiply(given.T).nnz
    return (
        f"{count(others, 'weight')} between units, {one_way:,} of them with none in the other "
        f"direction; a unit's own arm has {percent(float(np.median(own)))} of its row (median)"
    )


def _history(config: ScenarioConfig) -> Iterator[str]:
    history = config.files.history(config.section)
    values, (low, high) = history.values, config.scenario.instance(0).bounds
    yield (
        f"{count(len(history.starts), 'round')} of history, from {history.starts[0]} to "
        f"{history.starts[-1]}; values range from {values.min():,.10g} to "
        f"{values.max():,.10g}, reward bounds [{low:.6g}, {high:.6g}]"
    )
    size = np.abs(values).sum(axis=0)
    yield (
        f"total {_amount(values.sum())}; a typical round totals "
        f"{_amount(np.median(values.sum(axis=1)))} (median); the largest unit, "
        f"{history.units.ids[size.argmax()]!r}, has {size.max() / size.sum():.1%} of the total"
    )
    if history.rows_per_round == 1:
        yield "1 row makes a unit's round"
    else:
        taken = "the last" if history.combine == "last" else f"their {history.combine}"
        yield f"{history.rows_per_round:,g} rows make a unit's round (median), which takes {taken}"


def _past_and_response(family: Data) -> Iterator[str]:
    if family.before:
        yield (
            f"forecasts start from {count(family.before, 'round')} before the test; the history "
            f"has {count(family.windows, 'window')} of {family.window_rounds:,} rounds"
        )
    if family.response is not None:
        yield (
            f"a unit's response multiplies its lift by {family.response.min():g} to "
            f"{family.response.max():g}, and the total's by {overall_response(family):.3g}"
        )


def _amount(value: float) -> str:
    """As a spreadsheet would show it: in full, and without the noise of rounding."""
    return f"{value:,.2f}".removesuffix(".00") if 100 <= abs(value) < 1e15 else f"{value:.6g}"


def _held(sizes: Integers) -> str:
    least, most = int(sizes.min()), int(sizes.max())
    return count(most, "unit") if least == most else f"{least:,} to {most:,} units"


def _policy(job: Job) -> str:
    policy, family = job.policy, job.scenario.family
    sizes, counts = policy.clustering.cluster_sizes(family.layout)
    numbers = {"ell": policy.ell, "r": policy.r}
    if policy.learner != "uniform":
        numbers |= {"eta": policy.eta, "beta": policy.beta}
    parts = [job.columns[part] for part in ("design", "estimator", "learner")]
    parts += [f"{key} = {value:.4g}" for key, value in numbers.items() if value is not None]
    if policy.hold > 1:
        parts.append("fixed groups" if policy.hold >= family.T else f"hold = {policy.hold:,}")
    if policy.shares:
        parts.append(f"shares of {listed([percent(share, 3) for share in policy.shares])}")
    text = f"{job.columns.policy_label}: {', '.join(parts)}; "
    text += f"{count(int(counts.sum()), 'cluster')} of {_held(sizes)}"
    if isinstance(family, LinearFamily) and policy.r and policy.r < family.interference.radius:
        text += "; the interference reaches beyond r"
    return text
