"""A spec's `data` scenarios with other lifts in the place of their own."""

import json
import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mabi_dist.errors import InputError
from mabi_dist.model.families.data import Data
from mabi_dist.model.parameters import Span
from mabi_dist.spec import Job
from mabi_dist.spec.axes import label
from mabi_dist.spec.loader import DEFAULT_ALPHA
from mabi_dist.spec.scenarios import Columns, Setting, read_settings
from mabi_dist.spec.section import Section

log = logging.getLogger(__name__)

_USUAL_LIFT = 0.05
"""For a spec whose own lift is 0."""


@dataclass
class LiftedScenario:
    """A scenario whose lift is left open, with its policies."""

    label: str
    setting: Setting
    shape: tuple[float, ...]
    """Each arm's lift, when arm 1's is 1."""
    own_lifts: list[float] = field(default_factory=list)
    """Arm 1's in the spec, but for 0. There are several where `lift` is an axis."""
    jobs: dict[tuple[Any, str], Job] = field(default_factory=dict)
    """With a verdict, by the policy's name and id."""
    _settings: dict[float, Setting] = field(default_factory=dict)

    def shown_lifts(self, asked: Sequence[float]) -> list[float]:
        lifts = [*asked] or self.own_lifts or [_USUAL_LIFT]
        if not asked and len(lifts) == 1:
            lifts = [_tidy(lifts[0] * factor) for factor in (0.5, 1, 2)]
        return sorted({0.0, *lifts}, key=lambda lift: (abs(lift), lift))

    def first_guess(self, asked: Sequence[float]) -> float:
        """Where the search for the least lift begins. It keeps to this one's sign."""
        return next(filter(None, [*self.own_lifts, *asked]), _USUAL_LIFT)

    def at(self, lift: float, job: Job, phase: str) -> Job:
        """As many runs as `job` has, with columns that mark them."""
        if lift not in self._settings:
            self._settings[lift] = self._lifted(lift)
        setting = self._settings[lift]
        new = replace(job, setting=setting).with_policy(job.definition["policy"])
        # A lift that was drawn made instances differ which now share a window of the history.
        instances = job.instances[: setting.scenario.family.distinct_instances]
        marks: Columns = {"phase": phase, "power_scenario": self.label, "power_lift": lift}
        return replace(
            new,
            instances=instances,
            seeds=range(-(-job.runs // len(instances))),
            columns=new.columns | {"policy_label": job.columns["policy_label"]} | marks,
        )

    def _lifted(self, lift: float) -> Setting:
        own = self.setting
        name = f"{self.label}, lift {lift:.12g}"
        mapping = own.mapping | {"name": name, "instances": 1}
        mapping["lift"] = [_tidy(lift * share) for share in self.shape]
        try:
            return self._read(mapping)
        except InputError:
            if (bounds := _data(own).bounds) is None:
                raise
        # This lift could pass the user's own bounds, so they are widened to all that it can earn.
        free = _data(self._read({key: v for key, v in mapping.items() if key != "bounds"}))
        low, high = replace(free, T=len(free.history)).instance(0, np.uint64(0)).bounds
        return self._read(mapping | {"bounds": [min(low, bounds[0]), max(high, bounds[1])]})

    def _read(self, mapping: dict[str, Any]) -> Setting:
        own = self.setting
        section = Section(mapping, own.section.file, own.section.folder, own.section.where)
        return next(read_settings(section, [own.scenario.master_seed], own.files))


def lifted_scenarios(jobs: Iterable[Job]) -> list[LiftedScenario]:
    """Scenarios that differ only in the size of their lift become one."""
    found: dict[Any, LiftedScenario] = {}
    others: dict[str, None] = {}
    for job in jobs:
        setting, name = job.setting, job.scenario.name
        if not isinstance(job.scenario.family, Data):
            others[name] = None
            continue
        control, *treated = map(_typical, job.scenario.family.lift)
        lift = _tidy(treated[0] - control)
        shape = (0.0, 1.0, *((each - control) / lift if lift else 0.0 for each in treated[1:]))
        rest = json.dumps(setting.mapping | {"lift": [*map(_tidy, shape)]}, sort_keys=True)
        axes = {key: value for key, value in setting.axes.items() if key != "lift"}
        shown = setting.label.replace(label(name, setting.axes), label(name, axes), 1)
        key = rest, job.scenario.master_seed
        scenario = found.setdefault(key, LiftedScenario(shown, setting, shape))
        if lift and lift not in scenario.own_lifts:
            scenario.own_lifts.append(lift)
        judged = replace(job, alpha=job.alpha or DEFAULT_ALPHA)
        scenario.jobs.setdefault((job.columns["policy"], job.policy_id), judged)
    if not found:
        raise InputError(
            "Power is measured on scenarios of the family `data`, and this spec has none. For "
            "another family, add `verdict: true` and run it: the summary then has `power`."
        )
    # With more than two arms, an axis of lifts may hold several shapes. Their labels keep it.
    labels = Counter(scenario.label for scenario in found.values())
    for scenario in found.values():
        if labels[scenario.label] > 1:
            scenario.label = scenario.setting.label
    if others:
        log.warning("Left out, since their family is not `data`: %s.", ", ".join(others))
    return list(found.values())


def _data(setting: Setting) -> Data:
    assert isinstance(setting.scenario.family, Data)
    return setting.scenario.family


def _typical(span: Span) -> float:
    """The middle of a range that is drawn from, or its top if the middle is no lift at all."""
    return (span.low + span.high) / 2 or span.high


def _tidy(lift: float) -> float:
    """Without the last digits' noise, so that the spec's own lift meets the spec's own runs."""
    return float(f"{lift:.12g}") + 0.0
