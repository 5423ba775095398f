"""A whole study: both searches, the assessment of the winner, and the files that keep them."""

import logging
import time
from collections import Counter
from dataclasses import asdict
from typing import Any

import polars as pl

from mabi_dist.store.studies import BEST, FORMAT, OWN, SWITCHBACK, StudyFolder
from mabi_dist.tuning.assessment import Assessment
from mabi_dist.tuning.bench import Bench
from mabi_dist.tuning.best import best_yaml
from mabi_dist.tuning.journal import quiet_optuna
from mabi_dist.tuning.outcome import Tuning
from mabi_dist.tuning.plan import Plan
from mabi_dist.tuning.search import Search, point_of
from mabi_dist.tuning.space import switchback_space
from mabi_dist.tuning.trials import TrialTable, importance, resolved

log = logging.getLogger(__name__)

_PROGRESS_SECONDS = 3.0
_SAVING_SHARE = 0.02


class Tuner:
    def __init__(self, plan: Plan, bench: Bench) -> None:
        self._plan, self._bench = plan, bench
        self._folder = StudyFolder(bench.root, plan.study)

    def run(self) -> Tuning:
        plan, bench = self._plan, self._bench
        with quiet_optuna():
            search = Search(plan, plan.space, bench, OWN)
            baseline = Search(plan, switchback_space(plan.space), bench, SWITCHBACK)
            trials = self._search(search, baseline)
            bench.register([*baseline.finished_jobs(), *search.finished_jobs()])
            result = self._assess(search, baseline, trials)
        winner = result["winner"]["policy"]
        self._folder.write_result(result, best_yaml(plan, winner))
        return Tuning(
            policy=winner,
            held_out=pl.DataFrame(result["held_out"]),
            stress=pl.DataFrame(result["stress"]),
            trials=trials,
            warnings=result["warnings"],
            best_path=bench.root / BEST,
            folder=self._folder.path,
            result=result,
        )

    def _search(self, search: Search, baseline: Search) -> pl.DataFrame:
        """The two run side by side, so the workers have one's trial while the other's is drawn."""
        table, start = TrialTable(self._plan, search), time.monotonic()
        due = start + _PROGRESS_SECONDS
        if finished := len(search.finished):
            log.info("The study %s has %d trials, and goes on.", self._plan.study, finished)
        self._save_trials(table)  # so that a study is seen from its start
        saved, save_due = finished, start
        try:
            while not (search.done and baseline.done):
                self._bench.sweeper.wait()
                search.advance()
                baseline.advance()
                if (now := time.monotonic()) >= save_due and len(search.finished) > saved:
                    saved, save_due = len(search.finished), self._save_trials(table)
                if now >= due:
                    # Ever rarer, so that the log of a long search stays short.
                    due = now + min(max(_PROGRESS_SECONDS, (now - start) / 10), 60)
                    self._show_progress(search, baseline)
            while self._bench.sweeper.wait():  # for runs of earlier trials that had been lost
                pass
        finally:
            self._save_trials(table)
        return table.frame()

    def _save_trials(self, table: TrialTable) -> float:
        """Returns when to save again: as soon as that takes little from the search."""
        start = time.monotonic()
        self._folder.write_trials(table.frame())
        return start + min((time.monotonic() - start) / _SAVING_SHARE, _PROGRESS_SECONDS)

    def _show_progress(self, search: Search, baseline: Search) -> None:
        text = f"{len(search.finished)}/{search.wanted} trials"
        text += f", {len(baseline.finished)}/{baseline.wanted} of the switchback"
        if best := search.best:
            text += f"; the best {self._plan.objective.statistic} so far is {best.value:.4g}"
        log.info("%s", text)

    def _assess(self, search: Search, baseline: Search, trials: pl.DataFrame) -> dict[str, Any]:
        plan, best, rival = self._plan, search.best, baseline.best
        assert best and rival  # a search ends with an error unless its first trial is complete
        points = {
            "tuned": (plan.space, point_of(best)),
            "untuned": (plan.space, {}),
            "switchback": (baseline.space, point_of(rival)),
        }
        policies = {name: space.policy(point, name) for name, (space, point) in points.items()}
        shown = {
            name: {"policy": policies[name], "parameters": resolved(space, point)}
            for name, (space, point) in points.items()
        }
        assessment = Assessment(plan, self._bench, policies)
        held_out, scenarios = assessment.held_out()
        stress, uncovered = assessment.stress(), assessment.uncovered()
        at_edge = assessment.at_edges(point_of(best))
        for warning in assessment.warnings:
            log.warning("%s", warning)
        states = Counter(trials["state"])
        return {
            "format": FORMAT,
            "study": plan.study,
            "name": plan.spec.name,
            "policy": plan.own[0].columns["policy_label"],
            "objective": plan.objective.statistic,
            "aggregate": plan.objective.aggregate,
            "sampler": plan.sampler,
            "seed": plan.seed,
            "space": {name: asdict(each) for name, each in plan.space.dimensions.items()},
            "trials": {state: states[state] for state in ("complete", "pruned", "failed")},
            "scenarios": scenarios,
            "winner": shown["tuned"] | {"trial": best.number, "search_value": best.value},
            "untuned": shown["untuned"],
            "switchback": shown["switchback"],
            "held_out": held_out,
            "stress": stress,
            "uncovered": uncovered,
            "at_edge": at_edge,
            "importance": importance(search),
            "warnings": [*plan.warnings, *assessment.warnings],
        }
