"""The figures that each part of a store's page shows, with their captions."""

from dataclasses import dataclass, field

from matplotlib.figure import Figure

from mabi_dist.analysis import replay
from mabi_dist.analysis.axes import Grid, Slice
from mabi_dist.analysis.curves import Curve
from mabi_dist.analysis.lift_sweeps import LiftSweep
from mabi_dist.analysis.rebuild import RebuildError, find_family
from mabi_dist.analysis.recommendation import Recommendation
from mabi_dist.analysis.results import (
    Result,
    Results,
    ScenarioResults,
    newest_verdicts,
    statistic_of,
)
from mabi_dist.analysis.statistic import PER_INSTANCE
from mabi_dist.analysis.studies import searched_parameters
from mabi_dist.analysis.tails.curves import ScenarioTails
from mabi_dist.figures import decisions, maps, studies, sweeps, tails
from mabi_dist.figures import scenario as plots
from mabi_dist.figures.palette import COLOURS, Palette
from mabi_dist.model.families.data import Data
from mabi_dist.model.geometry.lattice import Lattice
from mabi_dist.report.figure_writer import Chart, FigureWriter
from mabi_dist.report.words import describe_places
from mabi_dist.store.studies import Study
from mabi_dist.text import count

_MOST_WITH_MEANS = 2  # More policies than these would be lost among twice as many lines.
_MOST_WITHOUT_INTERVALS = 4


@dataclass
class Section:
    """Figures that stand together, and notes on what they leave out."""

    writer: FigureWriter
    charts: list[Chart] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, name: str, figure: Figure, caption: str) -> None:
        """Adds a figure, whose files are named after `name`."""
        self.charts.append(self.writer.chart(name, figure, caption))


def add_recommendation(section: Section, found: Recommendation, palette: Palette) -> None:
    if found.scenario.has_verdict:
        figure = decisions.draw_regret_against_power(found.scenario, found.required_power, palette)
        caption = "Lower is cheaper, and further right is surer. The bars are 95% intervals."
        section.add(f"{found.scenario.label} regret against power", figure, caption)


def add_lift_sweep(section: Section, sweep: LiftSweep, palette: Palette) -> None:
    caption = "Where a line passes 80%, the policy finds that lift four times in five."
    figure = decisions.draw_power_against_lift(sweep, palette)
    section.add(f"{sweep.label} power against lift", figure, caption)


def add_grid(section: Section, grid: Grid) -> None:
    by = " and ".join(grid.axes)
    captions = {statistic_of(grid.results): f"The bad case of regret, by {by}. Paler is better."}
    if newest_verdicts(grid.results):
        captions["power"] = f"The chance of a right verdict, by {by}. Darker is better."
    for name, caption in captions.items():
        section.add(f"{grid.title} {name} by {by}", sweeps.draw_heat_map(grid, name), caption)


def add_slice(section: Section, one: Slice, palette: Palette) -> None:
    statistics = [statistic_of(one.results)]
    if len(one.lines) <= _MOST_WITH_MEANS:
        statistics.append("mean")
    caption = f"The {' and the '.join(statistics)} of regret against {one.axis}, with 95% bands"
    if len(one.lines) > sweeps.MOST_BANDS:
        caption += f" for the best {sweeps.MOST_BANDS}"
    if sweeps.is_log_log(one, statistics):
        caption += ". Both axes are logarithmic, so a slope of 0.5 is growth like a square root"
    figure = sweeps.draw_against_axis(one, statistics, palette)
    section.add(f"{one.title} by {one.axis}", figure, f"{caption}.")


def add_metric_slice(section: Section, one: Slice, metric: str, palette: Palette) -> None:
    if (own := one.having([metric])).lines:
        caption = f"The mean of the metric {metric} against {one.axis}, with 95% bands."
        figure = sweeps.draw_against_axis(own, [metric], palette)
        section.add(f"{one.title} {metric} by {one.axis}", figure, caption)


def add_distributions(
    section: Section, results: Results, scenario: ScenarioResults, palette: Palette
) -> None:
    """Adds the policies' tails and, where those are too many to read, their intervals."""
    caption = "The share of runs whose regret is above x. A steep fall is a thin tail."
    section.add(
        f"{scenario.label} tail",
        plots.draw_tail_curves(results, scenario, palette, centred=False),
        caption,
    )
    if scenario.instances > 1 and scenario.statistic == PER_INSTANCE:
        caption = "The same about each instance's mean: the risk that the policy's own draws add."
        figure = plots.draw_tail_curves(results, scenario, palette, centred=True)
        section.add(f"{scenario.label} centred tail", figure, caption)
    # A study's own section has the intervals of its held-out runs.
    if len(scenario.results) > _MOST_WITHOUT_INTERVALS and not scenario.parent:
        caption = f"The policies, from the lowest {scenario.statistic} down."
        if scenario.instances > 1:
            caption += (
                " These intervals include the spread between instances, which pairing removes."
            )
        section.add(f"{scenario.label} policies", plots.draw_comparison(scenario), caption)
    if len(scenario.results) > len(COLOURS):
        section.notes.append(
            f"Of {len(scenario.results)} policies, the tail curves name the best {len(COLOURS)}."
        )


def add_far_tails(section: Section, scenario: ScenarioTails, palette: Palette) -> None:
    caption = "A steep fall is a thin tail. Marks are the levels asked for; the rest is rougher."
    if len(scenario.curves) > len(COLOURS):
        caption += f" Of {len(scenario.curves)} policies, the first {len(COLOURS)} are named."
    figure = tails.draw_exceedance_curves(scenario, palette)
    section.add(f"{scenario.label} far tails", figure, caption)


def add_curves(
    section: Section, scenario: ScenarioResults, curves: dict[Result, Curve], palette: Palette
) -> None:
    caption = "Regret against the best fixed arm so far, at the checkpoints, with 95% bands."
    figure = plots.draw_curves(scenario, curves, palette)
    section.add(f"{scenario.label} over time", figure, caption)
    if lacking := sum(result not in curves for result in scenario.current):
        section.notes.append(
            f"No regret over time for {count(lacking, 'policy')} whose runs have no checkpoints."
        )


def add_regret_over_time(
    section: Section, scenario: ScenarioResults, bands: replay.QuantileBands, palette: Palette
) -> None:
    for policy, reason in bands.refusals.items():
        section.notes.append(f"No regret over time for {policy}: {reason}.")
    if bands.curves:
        caption = (
            f"Regret against the best fixed arm so far, from a replay of {bands.seeds} seeds "
            f"on {count(bands.instances, 'instance')}."
        )
        if len(scenario.results) > replay.MOST_POLICIES:
            caption += f" Only the best {replay.MOST_POLICIES} policies are played again."
        section.add(
            f"{scenario.label} over time",
            plots.draw_regret_over_time(scenario, bands, palette),
            caption,
        )


def add_cluster_map(section: Section, scenario: ScenarioResults) -> None:
    """Adds the map of the best design that has several clusters, each of more than a unit."""
    clustered = [one for one in scenario.results if one.clusters and 1 < one.clusters < scenario.N]
    if not (designs := maps.designs_of(clustered)):
        return
    try:
        family = find_family(scenario)
    except RebuildError as reason:
        section.notes.append(f"No map of the clusters: {reason}.")
        return
    design, policies = next(iter(designs.items()))
    sentences = ["Each patch of one colour is a cluster, whose units share an arm."]
    if isinstance(family, Data):
        sentences.append(f"A dot's area shows its unit's mean {scenario.terms.reward}.")
    if not isinstance(family.layout, Lattice):
        sentences += describe_places(family.layout)
    if design.regions_per_cluster > 1:
        sentences.append("Strips and quads join a neighbouring cluster afresh at each draw.")
    figure = maps.draw_cluster_map(scenario, family, {design: policies})
    section.add(f"{scenario.label} clusters", figure, " ".join(sentences))


def add_study(section: Section, study: Study) -> None:
    if study.result.get("held_out"):
        caption = (
            "uniform is a plain split. The switchback and tuned uniform, where they appear, had "
            "searches of their own."
        )
        section.add(f"study {study.id} held_out", studies.draw_held_out(study), caption)
    if study.result.get("front"):
        caption = "The search found no better trade-offs. The table has their intervals."
        section.add(f"study {study.id} front", studies.draw_pareto_front(study), caption)
    if study.trials.height:
        caption = "The search's own figures flatter its winner."
        section.add(f"study {study.id} trials", studies.draw_search_history(study), caption)
    if searched_parameters(study):
        caption = "The trials' objective against each parameter, on the scale that was searched."
        section.add(f"study {study.id} space", studies.draw_search_space(study), caption)
