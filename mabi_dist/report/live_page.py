"""The page of a live experiment."""

from collections.abc import Callable
from functools import partial
from typing import Any

from mabi_dist.live import tables, verdict
from mabi_dist.live.replay import Replay
from mabi_dist.report.charts import live
from mabi_dist.report.drawing.plot import Plot
from mabi_dist.report.gallery import Chapter, Gallery
from mabi_dist.report.templating import fill
from mabi_dist.report.words import how_it_learns, what_is_randomized
from mabi_dist.text import count

_MOST_ROUNDS = 400  # in the strip, and in the list of those that went wrong


def _events(row: dict[str, Any]) -> dict[str, str]:
    """What was unusual about a round: a word for each thing, and a sentence."""
    is_in = row["status"] == "observed"
    found = {
        "skipped": row["status"] == "skipped" and "It has no usable rewards, and does not count.",
        "replaced": row["replaced"]
        and f"The log holds {count(row['replaced'], 'correction')} of it.",
        "late": row["late"]
        and (
            "Its rewards came after later arms were drawn, and count all the same."
            if is_in
            else "Its rewards are still missing, and later arms were drawn without them."
        ),
        "doubted": row["doubted"] and "Its export looked wrong, and was taken with a warning.",
    }
    return {word: sentence for word, sentence in found.items() if sentence}


def _plots(lessons: Replay) -> dict[str, tuple[Plot, str]]:
    """Those that can be drawn by now, with their captions."""
    plots = {}
    if plot := live.lift_over_time(lessons):
        caption = (
            "The interval holds at every look, so you may stop as soon as it leaves out 0. "
            "The first intervals may be unbounded. Late and corrected rounds are included."
        )
        plots["lift"] = plot, caption
    if plot := live.arm_shares(lessons):
        plots["shares"] = (
            plot,
            (
                "The chance with which a cluster drew each arm. An arm with too small a chance is "
                "starved, and such a period does not count for the verdict."
            ),
        )
    if drawn := live.arm_map(lessons):
        plots["map"] = drawn
    return plots


def prepare(lessons: Replay, name: str) -> Callable[[Gallery], str]:
    """Reads the state, and returns what draws the page. That need not hold up the experiment."""
    logbook, setup = lessons.logbook, lessons.logbook.setup
    *estimates, conclusion = verdict.in_words(lessons).split("\n")
    headline, _, rest = conclusion.partition(". That was decided")
    words, layout, policy = live.vocabulary(setup), logbook.roster().layout, setup.policy
    clusters = policy.clustering.cluster_count(layout)
    rounds = [row | {"events": _events(row)} for row in tables.by_status(lessons).to_dicts()]
    page = partial(
        fill,
        "live.html",
        title=name,
        setup=setup,
        headline=headline + "." * bool(rest),
        sentences=[*estimates, *[f"That was decided{rest}"] * bool(rest)],
        warnings=[*setup.caveats, *filter(None, [verdict.describe_starvation(lessons)])],
        design=what_is_randomized(policy.keys, layout.N, clusters, words),
        conduct=how_it_learns(policy.keys, words),
        next_step=None if rest else logbook.next_step,
        arms=tables.by_arm(lessons).to_dicts(),
        rounds=rounds,
        unusual=[row for row in rounds if row["events"]],
        most=_MOST_ROUNDS,
    )
    plots = _plots(lessons)

    def draw(gallery: Gallery) -> str:
        charts = [gallery.show(name, *drawn) for name, drawn in plots.items()]
        notes = [] if "lift" in plots else ["The lift is drawn once a period counts."]
        return page(figures=Chapter("The experiment", charts, notes))

    return draw
