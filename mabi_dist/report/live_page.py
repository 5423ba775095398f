"""The page of a live experiment."""

from pathlib import Path
from typing import Any

from mabi_dist.analysis.live import (
    has_moved,
    last_assignment,
    lift_by_assumption,
    lift_history,
    live_terms,
)
from mabi_dist.analysis.live_totals import Totals
from mabi_dist.figures import live as plots
from mabi_dist.live import tables, verdict
from mabi_dist.live.caveats import find_caveats
from mabi_dist.live.question import why_no_wider_ball
from mabi_dist.live.replay import open_replay
from mabi_dist.report import words
from mabi_dist.report.figure_writer import FigureWriter
from mabi_dist.report.live_cards import make_card
from mabi_dist.report.sections import Section
from mabi_dist.report.templating import fill

_MOST_UNITS = 400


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
            self.rounds: list[dict[str, Any]] = [row | {"events": _events(row)} for row in statuses]
            self._layout = replay.events.units().layout
            self._lifts, self._shares = lift_history(replay), tables.by_round(replay)
            self._assignment = last_assignment(replay)
            self._readings = {key: lift_by_assumption(replay, key) for key in ("r", "burn_in")}
            totals, self._terms = Totals(replay), live_terms(self.setup)
            self.cards = [make_card(each, self.setup, self._terms) for each in totals.outcomes()]
            self.units = totals.by_unit().head(_MOST_UNITS).to_dicts()
            self.unit_count = len(replay.events.units().known)
        self.settled = sum(row["status"] != "waiting" for row in self.rounds)

    def render(self) -> str:
        return fill(
            "live.html",
            title=self._name,
            experiment=self,
            policy=self._describe_policy(),
            moves=self._describe_moves(),
            unusual=self._unusual_rounds(),
            progress=self._describe_progress(),
            figures=self._figures(),
            assumptions=self._assumptions(),
        )

    def _describe_progress(self) -> str:
        setup, terms = self.setup, self._terms
        played = max(
            (row["round"] + 1 for row in self.rounds if row["status"] != "waiting"), default=0
        )
        text = f"The test is planned for {words.duration(setup.horizon, terms)}"
        if setup.calendar:
            text += f", {setup.calendar.describe(0, setup.horizon - 1)}"
        if played < setup.horizon:
            return f"{text}. That leaves {words.duration(setup.horizon - played, terms)} to go."
        if played == setup.horizon:
            return f"{text}, and has reached its end."
        return f"{text}, and is {words.duration(played - setup.horizon, terms)} past its end."

    def _describe_moves(self) -> list[str]:
        causes = {"r": ("a wider ball", "spillover"), "burn_in": ("a longer burn-in", "carry-over")}
        return [
            f"Under {wider}, the interval leaves out the estimate above. That is evidence of "
            f"{cause} that the plan missed, so the amounts on this page may be off."
            for key, (wider, cause) in causes.items()
            if has_moved(self._readings[key])
        ]

    def _unusual_rounds(self) -> dict[tuple[str, str], list[str]]:
        """The rounds, under the word and the sentence for what happened to them."""
        found: dict[tuple[str, str], list[str]] = {}
        for row in self.rounds:
            for event in row["events"].items():
                found.setdefault(event, []).append(self.setup.name_round(row["round"]))
        return found

    def _assumptions(self) -> Section:
        """The lift along each assumption that can be widened, once a period counts."""
        section, setup = Section(self._writer), self.setup
        captions = {
            "r": "A wider ball counts a unit only where more of its neighbours had its arm. If the "
            "lift moves by much, the arms spill over further than was planned.",
            "burn_in": "A longer burn-in waits longer after each draw. If the lift moves by much, "
            "the arms carry over for longer than was planned.",
        }
        cause = why_no_wider_ball(setup) or "wider balls would hold too many units"
        causes = {
            "r": f"Spillover cannot be checked, since {cause}.",
            "burn_in": "Carry-over cannot be checked, since only one round counts after each draw.",
        }
        for key, readings in self._readings.items():
            if readings["value"].n_unique() == 1:
                section.notes.append(causes[key])
            elif readings["periods"].sum():
                figure = plots.draw_lift_along(setup, readings, key)
                section.add(f"lift along {key}", figure, captions[key])
        return section

    def _describe_policy(self) -> str:
        policy, terms = self.setup.policy, self._terms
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
                sentences.append(
                    f"A dot's area shows its value in {setup.name_round(assignment.observed)}."
                )
            section.add("map", plots.draw_arm_map(setup, assignment), " ".join(sentences))
        return section


def _events(row: dict[str, Any]) -> dict[str, str]:
    """What was unusual about a round: a word for each thing, and a sentence."""
    events = {}
    if row["status"] == "skipped":
        events["skipped"] = "It has no usable rewards, and does not count."
    if row["replaced"]:
        events["replaced"] = "It was corrected, and the log keeps what it had before."
    if row["late"] and row["status"] == "observed":
        events["late"] = "Its rewards came after later arms were drawn, and count all the same."
    elif row["late"]:
        events["late"] = "Its rewards are still missing, and later arms were drawn without them."
    if row["doubted"]:
        events["doubted"] = "Its export looked wrong, and was taken with a warning."
    return events
