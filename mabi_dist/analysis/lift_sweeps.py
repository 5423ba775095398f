"""The runs that `mabi power` left in a store: each policy at several lifts."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

from mabi_dist.analysis.results import Result, Results, ScenarioResults, newest_verdicts
from mabi_dist.job_columns import Phase
from mabi_dist.stats.power import least_lift
from mabi_dist.store.catalog_entry import CatalogEntry
from mabi_dist.store.jobs import POWER, with_later_keys


def _apart_from_lift(result: Result) -> dict[str, Any]:
    keys = result.scenario_keys | {size: result.summary[size] for size in "NTk"}
    return {key: keys[key] for key in keys.keys() - {"name", "lift", "instances", "bounds"}}


@dataclass(eq=False)
class LiftSweep:
    """The runs of `mabi power` in one scenario."""

    label: str
    lines: dict[str, dict[float, Result]]  # by the policy's label, and then by the lift

    @property
    def names(self) -> set[str]:
        """Its label, and the scenario's name, which a store keeps only as the label's start."""
        return {self.label, self.label.rpartition(" (")[0] or self.label}

    @property
    def asked(self) -> set[float]:
        """The lifts in the table of `mabi power`, but for 0. A search added the others."""
        every = (pair for line in self.lines.values() for pair in line.items())
        return {lift for lift, one in every if lift and one.job.columns.phase == Phase.POWER}

    def least_lift(self, policy: str) -> float | None:
        """The least lift as `mabi power` gives it: on the side of 0 that it searched."""
        line = self.lines[policy]
        searched = [lift for lift, one in line.items() if one.job.columns.phase != Phase.POWER]
        sign = -1 if next(filter(None, [*searched, *line]), 1) < 0 else 1
        size = least_lift({abs(x): one["power"].value for x, one in line.items() if x * sign > 0})
        return size and sign * size

    @property
    def results(self) -> list[Result]:
        return [result for line in self.lines.values() for result in line.values()]

    @property
    def is_old(self) -> bool:
        """Whether its verdicts are of an old method. A sweep never has two."""
        return self.results[0].has_old_verdict

    def label_of(self, result: Result) -> str | None:
        """The label under which the sweep has that policy, if it does."""
        labels = {
            one.job.job_id[1]: name for name, line in self.lines.items() for one in line.values()
        }
        return labels.get(result.job.job_id[1])

    def labelled_as(self, scenario: ScenarioResults) -> "LiftSweep":
        """The same sweep, with the scenario's labels for the policies that both have."""
        theirs = {self.label_of(result): result.policy for result in reversed(scenario.current)}
        labels = [theirs.get(label, label) for label in self.lines]
        return LiftSweep(
            self.label,
            {
                new if labels.count(new) == 1 else old: line
                for new, (old, line) in zip(labels, self.lines.items(), strict=True)
            },
        )

    def is_of(self, scenario: ScenarioResults) -> bool:
        """Whether that scenario is this one but for its lift. A name alone may outlive an edit."""
        return _apart_from_lift(self.results[0]) == _apart_from_lift(scenario.results[0])

    def at_middle_lift(self) -> ScenarioResults | None:
        """The results at the middle lift of those asked for, which by default is the spec's."""
        if not (asked := self.asked):
            return None
        middle = sorted(asked, key=abs)[(len(asked) - 1) // 2]
        lines = self.lines.values()
        return ScenarioResults(self.label, [line[middle] for line in lines if middle in line])


def _latest(entries: list[CatalogEntry]) -> list[CatalogEntry]:
    """Of one scenario's entries, those of the spec and the data that were measured last."""
    kept, ids = list[CatalogEntry](), dict[float, str]()
    for entry in reversed(entries):
        lift, scenario = entry.job.columns.power_lift, entry.job.job_id[0]
        if entry.sweep_id == entries[-1].sweep_id:
            if ids.setdefault(lift, scenario) != scenario:
                return [each for each in reversed(kept) if each.listed > entry.listed]
            kept.append(entry)
    return kept[::-1]


def lift_sweeps(results: Results) -> list[LiftSweep]:
    by_scenario = defaultdict(list)
    for entry in results.reader.catalog.in_order():
        if entry.job.asked_by == POWER and not entry.job.earlier:
            by_scenario[entry.job.columns.power_scenario].append(entry)
    found = []
    for label, entries in by_scenario.items():
        lines: dict[str, dict[float, Result]] = defaultdict(dict)
        jobs = [with_later_keys(each.job) for each in _latest(entries)]
        for result in newest_verdicts(results.summarize(jobs)):
            lines[result.policy][result.job.columns.power_lift] = replace(result, scenario=label)
        if lines:
            found.append(LiftSweep(label, dict(lines)))
    return found
