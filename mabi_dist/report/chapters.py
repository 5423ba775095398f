"""The figures of each part of a store's page, with their captions."""

from mabi_dist.report.advice import Advice
from mabi_dist.report.charts import (
    decisions,
    distributions,
    heat,
    maps,
    replays,
    studies,
    sweeps,
)
from mabi_dist.report.drawing import scales, style
from mabi_dist.report.drawing.plot import Plot
from mabi_dist.report.gallery import Chapter, Gallery
from mabi_dist.report.lifts import LiftSweep
from mabi_dist.report.rebuilding import NoReplay, find_family
from mabi_dist.report.results import Contest, Results, leading_statistic
from mabi_dist.store.studies import Study
from mabi_dist.text import count

_BASELINES = (
    "uniform is a plain split. The switchback and tuned uniform, where they appear, had searches "
    "of their own."
)


def of_advice(
    results: Results, advice: Advice, lifts: LiftSweep | None, gallery: Gallery
) -> Chapter:
    contest = advice.contest
    section = Chapter(contest.label, [], [])
    if contest.has_verdict:
        plot = decisions.regret_against_power(results, contest, advice.wanted)
        caption = "Lower is cheaper, and further right is surer. The bars are 95% intervals."
        section.charts.append(gallery.show(f"{contest.label} regret against power", plot, caption))
    if lifts:
        section.charts.extend(of_lifts(results, lifts, gallery).charts)
    return section


def of_lifts(results: Results, lifts: LiftSweep, gallery: Gallery) -> Chapter:
    plot = decisions.power_against_lift(results, lifts)
    caption = "Where a line first passes 80%, the policy finds that lift four times in five."
    return Chapter(
        lifts.label, [gallery.show(f"{lifts.label} power against lift", plot, caption)], []
    )


def of_sheet(sheet: heat.Sheet, gallery: Gallery) -> Chapter:
    cells, by = sheet.results, " and ".join(sheet.axes)
    captions = {leading_statistic(cells): f"The bad case of regret, by {by}. Paler is better."}
    if any(result.has_verdict for result in cells):
        captions["power"] = f"The chance of a right verdict, by {by}. Darker is better."
    charts = [
        gallery.show(f"{sheet.title} {name} by {by}", heat.heat_map(sheet, name), caption)
        for name, caption in captions.items()
    ]
    return Chapter(f"{sheet.title}, by {by}", charts, [])


def of_axis(results: Results, one: sweeps.Slice, gallery: Gallery) -> Chapter:
    statistics = "mean", leading_statistic(one.results)
    plots = {name: sweeps.against_axis(results, one, [name]) for name in statistics}
    limits = scales.span([plot.panels[0] for plot in plots.values()], 1)
    best = f" for the best {sweeps.MOST_BANDS}" * (len(one.lines) > sweeps.MOST_BANDS)
    charts = []
    for name, plot in plots.items():
        plot.panels[0].y.limits = limits
        caption = f"The {name} of regret against {one.axis}, with 95% bands{best}."
        charts.append(gallery.show(f"{one.title} {name} by {one.axis}", plot, caption))
    return Chapter(f"{one.title}, by {one.axis}", charts, [])


def of_scenario(results: Results, contest: Contest, gallery: Gallery, replay: bool) -> Chapter:
    section = Chapter(contest.label, [], [])

    def show(name: str, plot: Plot, caption: str) -> None:
        section.charts.append(gallery.show(f"{contest.label} {name}", plot, caption))

    several = any(result.summary["instances"] > 1 for result in contest.results)
    caption = "The share of runs whose regret is above x. A steep fall is a thin tail."
    show("tail", distributions.tail_curves(results, contest, False), caption)
    if several:
        caption = "The same about each instance's mean: the risk that the policy's own draws add."
        show("centred tail", distributions.tail_curves(results, contest, True), caption)
    caption = f"The policies, from the lowest {contest.bad_case} down."
    if several:
        caption += " These intervals include the spread between instances, which pairing removes."
    show("policies", distributions.comparison(contest), caption)
    if replay:
        fans = replays.replay(results, contest)
        for policy, reason in fans.refusals.items():
            section.notes.append(f"No regret over time for {policy}: {reason}.")
        if fans.curves:
            caption = (
                f"Regret against the best fixed arm so far, from a replay of {fans.seeds} seeds "
                f"on {count(fans.instances, 'instance')}."
            )
            show("over time", replays.regret_over_time(results, contest, fans), caption)
    try:
        family = find_family(contest)
    except NoReplay as reason:
        section.notes.append(f"No map of the clusters: {reason}.")
    else:
        for designs in maps.in_figures(family, maps.designs(contest)):
            show("clusters", *maps.cluster_maps(contest, family, designs))
    if len(contest.results) > replays.MOST_POLICIES:
        section.notes.append(
            f"Of {len(contest.results)} policies, the tail curves name the best "
            f"{min(len(contest.results), len(style.COLOURS))}; replays and maps show up to "
            f"{replays.MOST_POLICIES}."
        )
    return section


def of_study(study: Study, gallery: Gallery) -> Chapter:
    section = Chapter(f"study {study.id}", [], [])
    stresses = (f"{row['stress']}: {row['description']}" for row in study.result.get("stress", ()))
    charts = {
        "held_out": (studies.held_out, _BASELINES),
        "stress": (studies.stress_check, f"{'; '.join(stresses).capitalize()}."),
        "trials": (studies.search_history, "The search's own figures flatter its winner."),
        "importance": (studies.parameter_importance, "How narrowly the best trials pin each down."),
    }
    for key, (draw, caption) in charts.items():
        if study.trials.height if key == "trials" else study.result.get(key):
            section.charts.append(gallery.show(f"{section.title} {key}", draw(study), caption))
        elif study.result and key == "importance":
            section.notes.append("The trials are too few to say which parameters matter.")
    if studies.searched(study):
        caption = "The trials' objective against each parameter, on the scale that was searched."
        plot = studies.search_space(study)
        section.charts.append(gallery.show(f"{section.title} space", plot, caption))
    return section
