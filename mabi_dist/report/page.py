"""What goes on the page, and how much of it."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from mabi_dist.report import chapters
from mabi_dist.report.advice import Advice, advise, calls_for_advice, describe
from mabi_dist.report.charts import heat, sweeps
from mabi_dist.report.gallery import Chapter, Gallery
from mabi_dist.report.lifts import LiftSweep
from mabi_dist.report.rankings import Ranking, rank
from mabi_dist.report.results import Contest, Results, leading_statistic
from mabi_dist.report.templating import fill
from mabi_dist.stats.names import POOLED
from mabi_dist.store.jobs import SWEEP
from mabi_dist.store.studies import Study
from mabi_dist.store.tables.status import sweep_frame
from mabi_dist.store.tables.summary import SHARES, too_few_instances
from mabi_dist.text import count, quoted

log = logging.getLogger(__name__)

MOST_DETAILED = 12
_MOST_SLICES, _MOST_SHEETS, _MOST_ADVISED = 8, 4, 12
_PROGRESS_SECONDS = 1.0

Subject = TypeVar("Subject")


class _Pace:
    """Says which part of the page is being drawn, at most once a second."""

    def __init__(self, total: int) -> None:
        self._done, self._total, self._due = 0, total, 0.0

    def each(
        self, draw: Callable[[Subject], Chapter], subjects: Sequence[Subject]
    ) -> list[Chapter]:
        drawn = []
        for subject in subjects:
            drawn.append(draw(subject))
            self._done += 1
            if (now := time.monotonic()) >= self._due and self._done < self._total:
                self._due = now + _PROGRESS_SECONDS
                log.info(
                    "Drew part %d of %d: %s.", self._done, self._total, quoted(drawn[-1].title)
                )
        return drawn


def _to_advise_on(
    results: Results, counted: list[Contest], lifts: list[LiftSweep]
) -> list[tuple[Contest, LiftSweep | None]]:
    """The runs of `mabi power` stand in for a scenario that has no verdicts, or no runs at all."""
    found, unmet = [], {sweep.label: sweep for sweep in lifts}
    for contest in filter(calls_for_advice, counted):
        own = [sweep for sweep in lifts if sweep.holds(contest)]
        sweep = max(own, key=lambda one: one.label == contest.topic, default=None)
        if contest.has_verdict:
            found.append((contest, sweep and unmet.pop(sweep.label, sweep)))
        elif not (sweep and sweep.measures(contest.contenders[0]) and sweep.contest()):
            found.append((contest, None))
    found += [(other, sweep) for sweep in unmet.values() if (other := sweep.contest())]

    # The cases of the spec that was written last come first.
    catalog = results.reader.catalog
    began: dict[str, int] = {}
    for listing in catalog.in_order():
        began.setdefault(catalog.sweeps.get(listing.sweep_id, {}).get("spec_text", ""), len(began))

    def place(case: tuple[Contest, LiftSweep | None]) -> tuple[bool, int]:
        listings = (each for r in case[0].contenders for each in catalog.listings[r.job.job_id])
        texts = (catalog.sweeps.get(each.sweep_id, {}).get("spec_text", "") for each in listings)
        return not case[0].has_verdict, -max(began[text] for text in texts)

    return sorted(found, key=place)


def _advice_headline(every: list[Advice], total: int) -> str:
    if len(every) == total:
        alike = {advice.headline for advice in every}, {advice.contest.topic for advice in every}
        if min(map(len, alike)) == 1:
            return every[0].headline
        names = {advice.proposals[0].name for advice in every}
        if len(names) == 1 and all(advice.is_sound for advice in every):
            return f"The policy {names.pop()} leads in all {total:,} cases."
    return "The design to choose depends on the scenario."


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


def render(
    results: Results,
    contests: list[Contest],
    lifts: list[LiftSweep],
    gallery: Gallery,
    replay: bool,
) -> str:
    rankings = [rank(results, contest) for contest in contests if not contest.earlier]
    held_out = {contest.subject for contest in contests if contest.parent and not contest.earlier}
    counted = [v for v in rankings if v.contest.parent or v.contest.subject not in held_out]
    searching = [study for study in results.studies if not study.result]
    chosen = {result for contest in contests for result in contest.results}
    rows = [result for result in results.every if result in chosen]
    pooled = POOLED if leading_statistic(rows) in POOLED else ()
    shares = SHARES if any(row.has_verdict for row in rows) else ()
    slices, sheets = sweeps.slices(rows), heat.sheets(rows)
    left_out = len(slices) + len(sheets)
    slices = slices[: max(_MOST_SLICES, len({one.axis for one in slices}))]
    sheets, detailed = sheets[:_MOST_SHEETS], contests[:MOST_DETAILED]
    cases = _to_advise_on(results, [ranking.contest for ranking in counted], lifts)
    advised = cases[:_MOST_ADVISED]
    lone = [sweep for sweep in lifts if not any(sweep is own for _, own in cases)]
    pace = _Pace(len([*advised, *lone, *results.studies, *slices, *sheets, *detailed]))
    advice: list[Advice] = []

    def of_case(case: tuple[Contest, LiftSweep | None]) -> Chapter:
        advice.append(advise(results, *case, replay))
        # Cases that share the runs of `mabi power` show them once.
        is_first = next(other for other in advised if other[1] is case[1]) is case
        return chapters.of_advice(results, advice[-1], case[1] if is_first else None, gallery)

    decisions = pace.each(of_case, advised)
    only_earlier = bool(contests) and not rankings
    specs = sweep_frame(results.reader).to_dicts()
    return fill(
        "report.html",
        title=", ".join(dict.fromkeys(spec["name"] for spec in specs)) or "results",
        headline=(
            _advice_headline(advice, len(cases))
            if advice
            else _headline(counted, searching, only_earlier)
        ),
        advice=list(zip(advice, decisions, strict=True)),
        more_advice=len(cases) - len(advised),
        lifts=pace.each(partial(chapters.of_lifts, results, gallery=gallery), lone),
        describe=describe,
        scenarios=len({contest.subject for contest in contests}) or len(lifts),
        held_out=held_out,
        searching=searching,
        rankings=rankings,
        rows=rows,
        statistics=[*pooled, *results.statistics, *shares],
        pooled=any(ranking.statistic != "q95" for ranking in rankings),
        caution=too_few_instances(row.summary for row in rows if row.job.asked_by == SWEEP),
        earlier=sum(row.job.earlier for row in rows),
        contests=len(contests),
        stored=results.reader.stored.runs,
        unfinished=_lacking(results, searching),
        failures=results.reader.failures,
        studies=results.studies,
        searches=pace.each(partial(chapters.of_study, gallery=gallery), results.studies),
        axes=pace.each(partial(chapters.of_sheet, gallery=gallery), sheets)
        + pace.each(partial(chapters.of_axis, results, gallery=gallery), slices),
        more_axes=left_out - len(slices) - len(sheets),
        details=pace.each(
            partial(chapters.of_scenario, results, gallery=gallery, replay=replay), detailed
        ),
        specs=specs,
    )
