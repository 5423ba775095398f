"""The page of a store: what goes on it, and how much."""

from mabi_dist.analysis.axes import grids, slices
from mabi_dist.analysis.curves import stored_curves
from mabi_dist.analysis.overview import Overview
from mabi_dist.analysis.recommendation import Recommendation, recommend
from mabi_dist.analysis.replay import replay_regret
from mabi_dist.analysis.results import ScenarioResults
from mabi_dist.figures.decisions import store_palette
from mabi_dist.figures.paper import paper_figures
from mabi_dist.report import sections
from mabi_dist.report.figure_writer import FigureWriter
from mabi_dist.report.headlines import store_headline
from mabi_dist.report.sections import Section
from mabi_dist.report.templating import fill
from mabi_dist.store.studies import Study
from mabi_dist.text import count

MOST_DETAILED = 4  # scenarios with figures of their own
_MOST_SELECTED = 12  # the same, where the user has named them
_MOST_RECOMMENDED, _MOST_SLICES, _MOST_GRIDS = 12, 6, 2
_MOST_METRICS = 3  # that are drawn along each axis


class StorePage:
    """Draws the sections of a store's page, with one palette for all of them."""

    def __init__(self, overview: Overview, writer: FigureWriter, replay: bool) -> None:
        self._overview, self._results = overview, overview.results
        self._writer, self._replay = writer, replay
        self._most_detailed = _MOST_SELECTED if overview.is_selection else MOST_DETAILED
        self._palette = store_palette(overview.results, overview.lift_sweeps)

    def render(self) -> str:
        overview = self._overview
        recommendations = [
            recommend(self._results, scenario, sweep, simulate=self._replay)
            for scenario, sweep in overview.decisions[:_MOST_RECOMMENDED]
        ]
        html = fill(
            "store.html",
            title=", ".join(dict.fromkeys(spec["name"] for spec in overview.specs)) or "results",
            headline=store_headline(overview, recommendations),
            overview=overview,
            recommendations=self._recommendations(recommendations),
            lift_sweeps=self._other_lift_sweeps(),
            studies=self._studies(),
            tails=self._far_tails(),
            axes=self._axes(),
            details=[(one, self._scenario(one)) for one in self._scenarios_to_detail()],
        )
        if self._writer.folder:
            for name, figure in paper_figures(self._results, self._palette):
                self._writer.save(name, figure)
        return html

    def _recommendations(self, every: list[Recommendation]) -> list[tuple[Recommendation, Section]]:
        drawn: list[tuple[Recommendation, Section]] = []
        for found in every:
            section, sweep = Section(self._writer), found.lift_sweep
            sections.add_recommendation(section, found, self._palette)
            # Scenarios that share the runs of `mabi power` show them once.
            if sweep and all(other.lift_sweep is not sweep for other, _ in drawn):
                sections.add_lift_sweep(section, sweep.labelled_as(found.scenario), self._palette)
            drawn.append((found, section))
        return drawn

    def _other_lift_sweeps(self) -> Section:
        """The runs of `mabi power` that bear on no recommendation."""
        section = Section(self._writer)
        used = [sweep for _, sweep in self._overview.decisions]
        for sweep in self._overview.lift_sweeps:
            if sweep not in used:
                sections.add_lift_sweep(section, sweep, self._palette)
        return section

    def _studies(self) -> list[tuple[Study, Section]]:
        drawn = [(one, Section(self._writer)) for one in self._results.studies]
        for study, section in drawn:
            sections.add_study(section, study)
        return drawn

    def _far_tails(self) -> Section:
        section, every = Section(self._writer), self._overview.tails
        for scenario in every[: self._most_detailed]:
            sections.add_far_tails(section, scenario, self._palette)
        if left_out := len(every[self._most_detailed :]):
            section.notes.append(
                f"Only in the table: {count(left_out, 'more scenario')}. Choose scenarios with "
                "--scenario to see their curves."
            )
        return section

    def _axes(self) -> Section:
        section = Section(self._writer)
        over_two, along_one = grids(self._overview.rows), slices(self._overview.rows)
        most_slices = max(_MOST_SLICES, len({one.axis for one in along_one}))
        for grid in over_two[:_MOST_GRIDS]:
            sections.add_grid(section, grid)
        for one in along_one[:most_slices]:
            sections.add_slice(section, one, self._palette)
            for metric in list(self._results.metrics)[:_MOST_METRICS]:
                sections.add_metric_slice(section, one, metric, self._palette)
        if left_out := len(over_two[_MOST_GRIDS:]) + len(along_one[most_slices:]):
            section.notes.append(
                f"Left out: {count(left_out, 'more view')}. Choose scenarios with --scenario to "
                "see them."
            )
        return section

    def _scenarios_to_detail(self) -> list[ScenarioResults]:
        """All scenarios if they are few, and else the last point of each entry of the spec."""
        every, most = self._overview.scenarios, self._most_detailed
        if len(every) <= most:
            return every
        last = {(scenario.name, scenario.earlier): scenario for scenario in every}
        return list(last.values())[:most]

    def _scenario(self, scenario: ScenarioResults) -> Section:
        section = Section(self._writer)
        sections.add_distributions(section, self._results, scenario, self._palette)
        if curves := stored_curves(self._results, scenario):
            sections.add_curves(section, scenario, curves, self._palette)
        elif self._replay:
            bands = replay_regret(self._results, scenario)
            sections.add_regret_over_time(section, scenario, bands, self._palette)
        sections.add_cluster_map(section, scenario)
        return section
