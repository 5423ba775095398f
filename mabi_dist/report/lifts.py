"""The runs that `mabi power` left in a store: each policy at several lifts."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

from mabi_dist.report.results import Contest, Result, Results
from mabi_dist.stats.power import least_lift
from mabi_dist.store.catalog import CatalogEntry
from mabi_dist.store.jobs import POWER, with_later_keys


def _apart_from_lift(result: Result) -> dict[str, Any]:
    keys = result.job.definition.get("scenario", {})
    return {key: keys[key] for key in keys.keys() - {"name", "lift", "instances", "bounds"}}


@dataclass
class LiftSweep:
    """One scenario."""

    label: str
    lines: dict[str, dict[float, Result]]  # by the policy's label, and then by the lift

    @property
    def names(self) -> set[str]:
        """Its label, and the name that the label begins with."""
        return {self.label, self.label.rpartition(" (")[0] or self.label}

    @property
    def asked(self) -> set[float]:
        """The lifts in the table of `mabi power`, but for 0. A search added the others."""
        every = (pair for line in self.lines.values() for pair in line.items())
        return {lift for lift, one in every if lift and one.job.columns["phase"] == "power"}

    def least_lift(self, policy: str) -> float | None:
        """As `mabi power` gives it: on the side of 0 that it searched."""
        line = self.lines[policy]
        searched = [lift for lift, one in line.items() if one.job.columns["phase"] != "power"]
        sign = -1 if next(filter(None, [*searched, *line]), 1) < 0 else 1
        size = least_lift({abs(x): one["power"].value for x, one in line.items() if x * sign > 0})
        return size and sign * size

    def measures(self, result: Result) -> str | None:
        """The label under which it has that policy, if it does."""
        ids = {
            one.job.job_id[1]: name for name, line in self.lines.items() for one in line.values()
        }
        return ids.get(result.job.job_id[1])

    def holds(self, contest: Contest) -> bool:
        """Whether that scenario is this one but for its lift. A name alone may outlive an edit."""
        ours = next(one for line in self.lines.values() for one in line.values())
        return _apart_from_lift(ours) == _apart_from_lift(contest.results[0])

    def contest(self) -> Contest | None:
        """At the middle one of the lifts that were asked for, which by default is the spec's."""
        every = [pair for line in self.lines.values() for pair in line.items()]
        if not (asked := self.asked):
            return None
        middle = sorted(asked, key=abs)[(len(asked) - 1) // 2]
        contest = Contest(self.label, None, [one for lift, one in every if lift == middle])
        lead = contest.bad_case
        contest.results.sort(key=lambda result: result[lead].value)
        return contest


def _latest(listings: list[CatalogEntry]) -> list[CatalogEntry]:
    """Of one scenario's listings, those of the spec and the data that were measured last."""
    kept, ids = list[CatalogEntry](), dict[float, str]()
    for listing in reversed(listings):
        lift, scenario = listing.job.columns["power_lift"], listing.job.job_id[0]
        if listing.sweep_id == listings[-1].sweep_id:
            if ids.setdefault(lift, scenario) != scenario:
                return [each for each in reversed(kept) if each.listed > listing.listed]
            kept.append(listing)
    return kept[::-1]


def lift_sweeps(results: Results) -> list[LiftSweep]:
    by_scenario = defaultdict(list)
    for listing in results.reader.catalog.in_order():
        if listing.job.asked_by == POWER and not listing.job.earlier:
            by_scenario[listing.job.columns["power_scenario"]].append(listing)
    found = []
    for label, listings in by_scenario.items():
        lines: dict[str, dict[float, Result]] = defaultdict(dict)
        for result in results.summarize([with_later_keys(each.job) for each in _latest(listings)]):
            if result.summary.get("verdict_runs"):
                lift = result.job.columns["power_lift"]
                lines[result.policy][lift] = replace(result, scenario=label)
        found += [LiftSweep(label, dict(lines))] if lines else []
    return found
