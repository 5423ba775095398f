"""All the answers about a store, or about some of its scenarios."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from mabi_dist.analysis import lookup
from mabi_dist.analysis.lift_sweeps import LiftSweep, lift_sweeps
from mabi_dist.analysis.ranking import Ranking, rank
from mabi_dist.analysis.recommendation import needs_recommendation
from mabi_dist.analysis.results import Results, ScenarioResults, statistic_of
from mabi_dist.analysis.standings import Standings, standings
from mabi_dist.analysis.statistic import too_few_instances
from mabi_dist.analysis.studies import used_old_verdicts
from mabi_dist.analysis.tails.curves import NAMINGS, ScenarioTails, read_tails
from mabi_dist.errors import InputError
from mabi_dist.stats.names import POOLED
from mabi_dist.store import files
from mabi_dist.store.blocks import JobId
from mabi_dist.store.jobs import SWEEP
from mabi_dist.store.tables.status import sweep_frame
from mabi_dist.store.tables.summary import SHARES

Decision = tuple[ScenarioResults, LiftSweep | None]
"""A scenario that needs a recommendation, and the runs of `mabi power` that bear on it."""


class Overview:
    """The scenarios with the given names and their held-out runs, or else all of a store's."""

    def __init__(self, store: files.Location, names: Sequence[str] = ()) -> None:
        self.results = results = Results(store)
        self.scenarios, self.lift_sweeps = results.scenarios, lift_sweeps(results)
        self.tails = read_tails(results)
        self.is_selection = bool(names)
        if names:
            self._select(names)
        shown = {result for scenario in self.scenarios for result in scenario.results}
        self.rows = [result for result in results.every if result in shown]
        self.unfinished_studies = [study for study in results.studies if not study.result]
        self.stored_runs, self.failures = results.reader.stored.runs, results.reader.failures

    def _select(self, names: Sequence[str]) -> None:
        named: set[ScenarioResults] = set()
        tails: set[ScenarioTails] = set()
        for name in names:
            own = lookup.find(name, self.tails, *NAMINGS)
            tails.update(own)
            try:
                named.update(self.results.matching(name))
            except InputError:
                if own or any(name in sweep.names for sweep in self.lift_sweeps):
                    continue
                if self.tails and not self.scenarios:
                    lookup.matching("scenario", name, self.tails, *NAMINGS)  # It lists the names.
                raise
        self.tails = [one for one in self.tails if one in tails]
        ids = {scenario.id for scenario in named}
        self.scenarios = [
            one for one in self.scenarios if one in named or (one.parent and one.parent.id in ids)
        ]
        self.lift_sweeps = [
            sweep
            for sweep in self.lift_sweeps
            if sweep.names & {*names} or any(map(sweep.is_of, self.scenarios))
        ]

    @property
    def scenario_count(self) -> int:
        """The number of the user's own scenarios, to which held-out runs add none."""
        with_runs = len({one.origin.id for one in self.scenarios}) or len(self.lift_sweeps)
        labels = {one.label for one in self.scenarios} | {one.label for one in self.lift_sweeps}
        return with_runs + sum(one.label not in labels for one in self.tails)

    @cached_property
    def rankings(self) -> list[Ranking]:
        return [rank(self.results, one) for one in self.scenarios if not one.earlier]

    @cached_property
    def tuned(self) -> set[str]:
        """The ids of the scenarios that held-out runs answer for."""
        return {one.origin.id for one in self.scenarios if one.parent and not one.earlier}

    def is_superseded(self, scenario: ScenarioResults) -> bool:
        """Whether held-out runs answer in place of this scenario's own."""
        return not scenario.parent and scenario.id in self.tuned

    @cached_property
    def final_rankings(self) -> list[Ranking]:
        return [one for one in self.rankings if not self.is_superseded(one.scenario)]

    @cached_property
    def standings(self) -> Standings | None:
        return standings(self.results, [one.scenario for one in self.final_rankings])

    @cached_property
    def decisions(self) -> list[Decision]:
        """The scenarios to recommend a design for: those with verdicts first, the newest first.

        The runs of `mabi power` stand in for a scenario that has no verdicts, or no runs at all.
        A study that used old verdicts comes last.
        """
        found: list[Decision] = []
        unused = sweeps = [sweep for sweep in self.lift_sweeps if not sweep.is_old]
        for scenario in filter(needs_recommendation, (one.scenario for one in self.final_rankings)):
            own = [sweep for sweep in sweeps if sweep.is_of(scenario)]
            sweep = max(own, key=lambda one: one.label == scenario.origin.label, default=None)
            if scenario.has_verdict:
                found.append((scenario, sweep))
                unused = [other for other in unused if other is not sweep]
            elif not (sweep and sweep.asked and sweep.label_of(scenario.current[0])):
                found.append((scenario, None))
        found += [(middle, sweep) for sweep in unused if (middle := sweep.at_middle_lift())]
        newest = self._newest_specs()
        old_studies = {study.id for study in self.results.studies if used_old_verdicts(study)}

        def place(decision: Decision) -> tuple[bool, bool, int]:
            scenario, _ = decision
            spec = max(newest[one.job.job_id] for one in scenario.current)
            return scenario.study in old_studies, not scenario.has_verdict, -spec

        return sorted(found, key=place)

    def _newest_specs(self) -> dict[JobId, int]:
        """The number of each job's newest spec, counting specs in the order of their first runs."""
        catalog = self.results.reader.catalog
        numbers: dict[str, int] = {}
        newest: dict[JobId, int] = defaultdict(int)
        for entry in catalog.in_order():
            text = catalog.sweeps.get(entry.sweep_id, {}).get("spec_text", "")
            number = numbers.setdefault(text, len(numbers))
            newest[entry.job.job_id] = max(newest[entry.job.job_id], number)
        return newest

    @cached_property
    def statistics(self) -> list[str]:
        """The statistics of the summary that mean something for these results."""
        pooled = POOLED if statistic_of(self.rows) in POOLED else ()
        shares = SHARES if any(row.verdict_method for row in self.rows) else ()
        return [*pooled, *self.results.statistics, *shares, *self.results.metrics]

    @property
    def has_old_verdicts(self) -> bool:
        in_rows = any(row.has_old_verdict for row in self.rows)
        return in_rows or any(sweep.is_old for sweep in self.lift_sweeps)

    @property
    def too_few_instances(self) -> int | None:
        return too_few_instances(row.summary for row in self.rows if row.job.asked_by == SWEEP)

    @cached_property
    def missing_runs(self) -> int:
        """The runs that are wanted and not stored, apart from those of an unfinished search."""
        reader, searching = self.results.reader, {study.id for study in self.unfinished_studies}
        wanted = (job for job in reader.jobs if job.columns.study not in searching)
        return sum(block.runs for block in reader.runs.missing(wanted))

    @cached_property
    def specs(self) -> list[dict[str, Any]]:
        return sweep_frame(self.results.reader).to_dicts()
