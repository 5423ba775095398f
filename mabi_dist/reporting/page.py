"""What goes on the page, and how much of it."""

import base64
import hashlib
import json
from collections import Counter
from importlib.resources import files
from typing import NamedTuple

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from mabi_dist import __version__
from mabi_dist.errors import count
from mabi_dist.reporting.charts import distributions, maps, replays, studies, style, sweeps
from mabi_dist.reporting.gallery import Chart, Gallery
from mabi_dist.reporting.rankings import Ranking, rank
from mabi_dist.reporting.results import Contest, Results, leading_statistic
from mabi_dist.stats import Estimate
from mabi_dist.stats.names import POOLED
from mabi_dist.store.studies import Study
from mabi_dist.store.tables.status import sweep_frame
from mabi_dist.store.tables.summing import SHARES, too_few_instances

MOST_DETAILED = 12
_MOST_SLICES = 8


class Chapter(NamedTuple):
    title: str
    charts: list[Chart]
    notes: list[str]


def _axis_section(results: Results, one: sweeps.Slice, gallery: Gallery) -> Chapter:
    statistics = "mean", leading_statistic(one.results)
    figures = {name: sweeps.against_axis(results, one, [name]) for name in statistics}
    limits = [limit for figure in figures.values() for limit in figure.axes[0].get_ylim()]
    best = f" for the best {sweeps.MOST_BANDS}" * (len(one.lines) > sweeps.MOST_BANDS)
    charts = []
    for name, figure in figures.items():
        figure.axes[0].set_ylim(min(limits), max(limits))
        caption = f"The {name} of regret against {one.axis}, with 95% bands{best}."
        charts.append(gallery.show(f"{one.title} {name} by {one.axis}", figure, caption))
    return Chapter(f"{one.title}, by {one.axis}", charts, [])


def _detail(results: Results, contest: Contest, gallery: Gallery, replay: bool) -> Chapter:
    section = Chapter(contest.label, [], [])

    def show(name: str, figure: Figure, caption: str) -> None:
        section.charts.append(gallery.show(f"{contest.label} {name}", figure, caption))

    several = any(result.summary["instances"] > 1 for result in contest.results)
    caption = "The share of runs whose regret is above x. A steep fall is a thin tail."
    show("tail", distributions.tail_curves(results, contest, False), caption)
    if several:
        caption = "The same about each instance's mean: the risk that the policy's own draws add."
        show("centred tail", distributions.tail_curves(results, contest, True), caption)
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
        figure = maps.cluster_maps(contest, maps.find_layout(contest), maps.designs(contest))
    except replays.NoReplay as reason:
        section.notes.append(f"No map of the clusters: {reason}.")
    else:
        caption = "Each patch of one shade is a cluster, whose units share an arm."
        if figure.legends:
            caption += " Strips and quads join a neighbouring cluster afresh each round."
        show("clusters", figure, caption)
    caption = f"The policies, from the lowest {contest.bad_case} down."
    if several:
        caption += " These intervals include the spread between instances, which pairing removes."
    show("policies", distributions.comparison(contest), caption)
    if len(contest.results) > replays.MOST_POLICIES:
        section.notes.append(
            f"Of {len(contest.results)} policies, the tail curves name the best "
            f"{min(len(contest.results), len(style.COLOURS))}; replays and maps show up to "
            f"{replays.MOST_POLICIES}."
        )
    return section


def _study_section(study: Study, gallery: Gallery) -> Chapter:
    section = Chapter(f"study {study.id}", [], [])
    stresses = (f"{row['stress']}: {row['description']}" for row in study.result.get("stress", ()))
    charts = {
        "held_out": (studies.held_out, "The switchback was tuned with the same budget."),
        "stress": (studies.stress_check, f"{'; '.join(stresses).capitalize()}."),
        "trials": (studies.search_history, "The search's own figures flatter its winner."),
        "importance": (studies.parameter_importance, "How narrowly the best trials pin each down."),
    }
    for key, (draw, caption) in charts.items():
        if study.trials.height if key == "trials" else study.result.get(key):
            section.charts.append(gallery.show(f"{section.title} {key}", draw(study), caption))
        elif study.result and key == "importance":
            section.notes.append("The trials are too few to say which parameters matter.")
    return section


def _headline(rankings: list[Ranking], unfinished: list[Study], only_earlier: bool) -> str:
    if not rankings and unfinished:
        trials = count(sum(study.trials.height for study in unfinished), "trial")
        return f"The search is unfinished, after {trials}."
    if only_earlier:
        return "These are earlier versions, which their spec no longer has."
    if not rankings:
        return "The store holds no runs to compare yet."
    contests = [ranking for ranking in rankings if ranking.tail]
    wins = Counter(ranking.leader.policy for ranking in contests if ranking.clear)
    if not contests:
        return "One policy has runs, so there is nothing to compare."
    if not wins:
        return "The data cannot tell which policy has the lowest tail regret."
    (policy, won), total = wins.most_common(1)[0], len(contests)
    repeated = len({ranking.contest.subject for ranking in contests}) < total
    cases = f"{total:,} {'comparisons' if repeated else 'scenarios'}"
    if won == total:
        return f"{policy} has the lowest tail regret{f' in all {cases}' * (total > 1)}."
    rest = [f"another policy has in {wins.total() - won:,}"] * (wins.total() > won)
    rest += [f"the data cannot tell in {total - wins.total():,}"] * (total > wins.total())
    most = f"{policy} has the lowest tail regret in {won:,} of {cases}"
    return f"{most}; {', and '.join(rest)}."


def _lacking(results: Results, unfinished: list[Study]) -> int:
    """The runs that are wanted and not stored, but for a search's, which has its own warning."""
    reader, searching = results.reader, {study.id for study in unfinished}
    wanted = (job for job in reader.jobs if job.columns.get("study") not in searching)
    return sum(block.runs for block in reader.runs.missing(wanted))


def _asset(name: str) -> Markup:
    return Markup((files(__package__) / "templates" / name).read_text(encoding="utf-8"))


def render(results: Results, contests: list[Contest], gallery: Gallery, replay: bool) -> str:
    rankings = [rank(results, contest) for contest in contests if not contest.earlier]
    held_out = {contest.subject for contest in contests if contest.parent and not contest.earlier}
    counted = [v for v in rankings if v.contest.parent or v.contest.subject not in held_out]
    searching = [study for study in results.studies if not study.result]
    chosen = {result for contest in contests for result in contest.results}
    rows = [result for result in results.every if result in chosen]
    pooled = POOLED if leading_statistic(rows) in POOLED else ()
    shares = SHARES if any(row.summary.get("verdict_runs") for row in rows) else ()
    slices = sweeps.slices(rows)
    shown = max(_MOST_SLICES, len({one.axis for one in slices}))
    specs = sweep_frame(results.reader).to_dicts()
    script = _asset("report.js")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"count": count, "from_json": json.loads, "estimate": Estimate.from_row}
    return environment.get_template("report.html").render(
        title=", ".join(dict.fromkeys(spec["name"] for spec in specs)) or "results",
        headline=_headline(counted, searching, bool(contests) and not rankings),
        scenarios=len({contest.subject for contest in contests}),
        held_out=held_out,
        searching=searching,
        rankings=rankings,
        rows=rows,
        statistics=[*pooled, *results.statistics, *shares],
        pooled=any(ranking.statistic != "q95" for ranking in rankings),
        caution=too_few_instances(row.summary for row in rows),
        earlier=sum(row.job.earlier for row in rows),
        contests=len(contests),
        stored=results.reader.stored.runs,
        unfinished=_lacking(results, searching),
        failures=results.reader.failures,
        studies=[(study, _study_section(study, gallery)) for study in results.studies],
        axes=[_axis_section(results, one, gallery) for one in slices[:shown]],
        more_axes=len(slices[shown:]),
        details=[_detail(results, s, gallery, replay) for s in contests[:MOST_DETAILED]],
        specs=specs,
        version=__version__,
        css=_asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
