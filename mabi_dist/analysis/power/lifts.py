"""A spec's `data` scenarios with other lifts in the place of their own."""

import json
import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mabi_dist.errors import InputError
from mabi_dist.job_columns import Phase
from mabi_dist.model.families.data import Data
from mabi_dist.model.parameters import Span
from mabi_dist.model.verdict import ALPHA
from mabi_dist.spec import Job
from mabi_dist.spec.axes import label
from mabi_dist.spec.lint.lifts import overall_response
from mabi_dist.spec.scenarios import Columns, ScenarioConfig
from mabi_dist.sweep.driver.derived import derive, with_wider_bounds
from mabi_dist.text import quoted

log = logging.getLogger(__name__)

_DEFAULT_LIFT = 0.05
"""The size of the gain, for a spec whose own lift is 0."""


@dataclass
class LiftedScenario:
    """A scenario whose lift is left open, with its policies."""

    label: str
    config: ScenarioConfig
    shape: tuple[float, ...]
    """Each arm's lift, when arm 1's is 1."""
    spec_lifts: list[float] = field(default_factory=list)
    """Arm 1's lifts in the spec, but for 0. There are several where `lift` is an axis."""
    jobs: dict[tuple[Any, str], Job] = field(default_factory=dict)
    """Its jobs, each with a verdict, by the policy's name and id."""
    _configs: dict[float, ScenarioConfig] = field(default_factory=dict)

    @property
    def _default_lift(self) -> float:
        return self.config.scenario.family.sign * _DEFAULT_LIFT

    def shown_lifts(self, asked: Sequence[float]) -> list[float]:
        lifts = [*asked] or self.spec_lifts or [self._default_lift]
        if not asked and len(lifts) == 1:
            lifts = [_rounded(lifts[0] * factor) for factor in (0.5, 1, 2)]
        return sorted({0.0, *lifts}, key=lambda lift: (abs(lift), lift))

    def first_guess(self, asked: Sequence[float]) -> float:
        """Where the search for the least lift begins. It keeps to this one's sign."""
        return next(filter(None, [*self.spec_lifts, *asked]), self._default_lift)

    def at(self, lift: float, job: Job, phase: Phase) -> Job:
        """The job at this lift, with as many runs as it had, and columns that mark them."""
        if lift not in self._configs:
            self._configs[lift] = self._lifted(lift)
        config = self._configs[lift]
        new = replace(job, config=config).with_policy(job.definition["policy"])
        # A lift that was drawn made instances differ which now share a window of the history.
        instances = job.instances[: config.scenario.family.distinct_instances]
        tags: Columns = {"phase": phase.value, "power_scenario": self.label, "power_lift": lift}
        return replace(
            new,
            instances=instances,
            seeds=range(-(-job.runs // len(instances))),
            columns=new.columns.updated({"policy_label": job.columns.policy_label} | tags),
        )

    def _lifted(self, lift: float) -> ScenarioConfig:
        base = self.config
        name = f"{self.label}, lift {lift:.12g}"
        mapping = base.mapping | {"name": name, "instances": 1}
        mapping["lift"] = [_rounded(lift * share) for share in self.shape]
        master_seed, where = base.scenario.master_seed, base.section.where
        try:
            return derive(base, mapping, master_seed, where)
        except InputError:
            if mapping.get("bounds") is None:
                raise
        # The spec's bounds may leave no room for this lift.
        return derive(base, with_wider_bounds(base, mapping, where), master_seed, where)


def lifted_scenarios(jobs: Iterable[Job]) -> list[LiftedScenario]:
    """The jobs' `data` scenarios. Those that differ only in the size of their lift become one."""
    found: dict[Any, LiftedScenario] = {}
    others: dict[str, None] = {}
    for job in jobs:
        config, name = job.config, job.scenario.name
        if not isinstance(family := job.scenario.family, Data):
            others[name] = None
            continue
        control, *treated = (_typical(span, family.sign) for span in family.lift)
        lift = _rounded(treated[0] - control)
        shape = (0.0, 1.0, *((each - control) / lift if lift else 0.0 for each in treated[1:]))
        rest = json.dumps(config.mapping | {"lift": [*map(_rounded, shape)]}, sort_keys=True)
        axes = {key: value for key, value in config.axes.items() if key != "lift"}
        shown = config.label.replace(label(name, config.axes), label(name, axes), 1)
        key = rest, job.scenario.master_seed
        scenario = found.setdefault(key, LiftedScenario(shown, config, shape))
        if lift and lift not in scenario.spec_lifts:
            scenario.spec_lifts.append(lift)
        judged = job.measuring(job.alpha or ALPHA)
        scenario.jobs.setdefault((job.columns.policy, job.policy_id), judged)
    if not found:
        raise InputError(
            "Power is measured on scenarios of the family `data`, and this spec has none. For "
            "another family, add `verdict: true` and run it: the summary then has `power`."
        )
    # With more than two arms, an axis of lifts may hold several shapes. Their labels keep it.
    labels = Counter(scenario.label for scenario in found.values())
    for scenario in found.values():
        if labels[scenario.label] > 1:
            scenario.label = scenario.config.label
        family = scenario.config.scenario.family
        if isinstance(family, Data) and family.response is not None:
            log.warning(
                "scenario %s: each lift is that of a unit whose response is 1. The units together "
                "get %.3g times it.",
                quoted(scenario.label),
                overall_response(family),
            )
    if others:
        log.warning("Left out, since their family is not `data`: %s.", ", ".join(others))
    return list(found.values())


def _typical(span: Span, sign: int) -> float:
    """The middle of a range that is drawn from, or its better end if the middle is no lift."""
    return (span.low + span.high) / 2 or sign * span.high


def _rounded(lift: float) -> float:
    """The lift without rounding noise, so that the spec's own lift finds the spec's own runs."""
    return float(f"{lift:.12g}") + 0.0
