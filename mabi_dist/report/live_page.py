"""The page of a live experiment."""

from pathlib import Path
from typing import Any

from mabi_dist.analysis.live import last_assignment, lift_history, live_terms
from mabi_dist.figures import live as plots
from mabi_dist.live import tables, verdict
from mabi_dist.live.caveats import find_caveats
from mabi_dist.live.replay import open_replay
from mabi_dist.report import words
from mabi_dist.report.figure_writer import FigureWriter
from mabi_dist.report.sections import Section
from mabi_dist.report.templating import fill
from mabi_dist.text import count


class LivePage:
    """Reads an experiment's state at once, so that drawing does not hold up the experiment."""

    def __init__(self, state: Path, writer: FigureWriter) -> None:
        self._name, self._writer = state.name, writer
        with open_replay(state) as replay:
            self.setup, self.next_step = replay.setup, replay.events.next_step
            self.conclusion = verdict.conclude(replay)
            self.caveats, self.upgrade = find_caveats(replay), replay.upgrade
            self.starvation = verdict.describe_starvation(replay)
            self.arms = tables.by_arm(replay).to_dicts()
            statuses = tables.by_status(replay).to_dicts()
            self.rounds = [row | {"events": _events(row)} for row in statuses]
            self._layout = replay.events.units().layout
            self._lifts, self._shares = lift_history(replay), tables.by_round(replay)
            self._assignment = last_assignment(replay)

    def render(self) -> str:
        return fill(
            "live.html",
            title=self._name,
            experiment=self,
            policy=self._describe_policy(),
            figures=self._figures(),
        )

    def _describe_policy(self) -> str:
        policy, terms = self.setup.policy, live_terms(self.setup)
        clusters = policy.clustering.cluster_count(self._layout)
        design = words.what_is_randomized(policy.keys, self._layout.N, clusters, terms)
        return f"{design} {words.how_it_learns(policy.keys, terms)}"

    def _describe_lifts(self) -> str:
        latest = self._lifts.group_by("arm").last()
        if (latest["lift_lo"].is_null() & latest["effect_lo"].is_null()).all():
            advice = "There is no interval at present, so an estimate may be far off."
        elif self.caveats:
            advice = "The interval may miss more often than it promises, as the warning explains."
        else:
            advice = "The interval holds at every look, so you may stop as soon as it leaves out 0."
        return f"{advice} Late and corrected rounds are included."

    def _figures(self) -> Section:
        """The figures that can be drawn by now."""
        section, setup = Section(self._writer), self.setup
        if self._lifts.is_empty():
            section.notes.append("The lift is drawn once a period counts.")
        else:
            figure = plots.draw_lift_over_time(setup, self._lifts, setup.alpha)
            section.add("lift", figure, self._describe_lifts())
        if not self._shares.is_empty():
            caption = (
                "The chance with which a cluster drew each arm. An arm with too small a chance is "
                "starved, and such a period adds little to the verdict."
            )
            section.add("shares", plots.draw_arm_shares(setup, self._shares), caption)
        if assignment := self._assignment:
            sentences = ["Each unit's arm in the last round that was assigned."]
            sentences += words.describe_places(assignment.layout)
            if assignment.sizes is not None:
                sentences.append(f"A dot's area shows its value in round {assignment.observed:,}.")
            section.add("map", plots.draw_arm_map(setup, assignment), " ".join(sentences))
        return section


def _events(row: dict[str, Any]) -> dict[str, str]:
    """What was unusual about a round: a word for each thing, and a sentence."""
    events = {}
    if row["status"] == "skipped":
        events["skipped"] = "It has no usable rewards, and does not count."
    if row["replaced"]:
        events["replaced"] = f"The log holds {count(row['replaced'], 'correction')} of it."
    if row["late"] and row["status"] == "observed":
        events["late"] = "Its rewards came after later arms were drawn, and count all the same."
    elif row["late"]:
        events["late"] = "Its rewards are still missing, and later arms were drawn without them."
    if row["doubted"]:
        events["doubted"] = "Its export looked wrong, and was taken with a warning."
    return events
