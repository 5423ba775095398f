"""A whole study: both searches, the assessment of the winner, and the files that keep them."""

import json
import logging
import time
from collections import Counter
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from mabi_dist.store import files
from mabi_dist.store.studies import encode_trials
from mabi_dist.tuning.assessment import Assessment
from mabi_dist.tuning.bench import Bench
from mabi_dist.tuning.best import best_yaml
from mabi_dist.tuning.journal import Journal, quiet_optuna
from mabi_dist.tuning.plan import FORMAT, Plan
from mabi_dist.tuning.search import Search, point_of
from mabi_dist.tuning.space import switchback_space
from mabi_dist.tuning.trials import TrialTable, importance, resolved

log = logging.getLogger(__name__)

_PROGRESS_SECONDS = 3.0
_SAVING_SHARE = 0.02


@dataclass(frozen=True)
class Tuning:
    """What `tune` found. docs/tuning.md describes the tables' columns."""

    policy: dict[str, Any]  # the winner, as an entry of a spec's `policies`
    held_out: pl.DataFrame  # the winner and the baselines, on runs that the search never saw
    stress: pl.DataFrame  # the winner and the untuned policy, under each stress
    trials: pl.DataFrame
    warnings: list[str]
    best_path: Path  # best.yaml
    folder: Path  # the study's own, in the store
    result: dict[str, Any] = field(repr=False)  # the contents of its result.json


class Study:
    def __init__(self, plan: Plan, bench: Bench) -> None:
        self._plan, self._bench = plan, bench
        self._folder = bench.root / files.STUDIES / plan.study

    def run(self) -> Tuning:
        plan, bench = self._plan, self._bench
        with quiet_optuna():
            journal = Journal(self._folder / "journal.log", plan.study, plan)
            search = Search(plan, plan.space, journal, bench, "trial")
            journal = Journal(self._folder / "switchback.log", f"{plan.study}-switchback", plan)
            baseline = Search(
                plan, switchback_space(plan.space), journal, bench, "switchback trial"
            )
            trials = self._search(search, baseline)
            bench.register([*baseline.finished_jobs(), *search.finished_jobs()])
            result = self._assess(search, baseline, trials)
        winner = result["winner"]["policy"]
        best = best_yaml(plan, winner).encode()
        self._write(self._folder / "result.json", json.dumps(result, indent=1).encode() + b"\n")
        self._write(self._folder / "best.yaml", best)
        self._write(bench.root / "best.yaml", best)
        return Tuning(
            policy=winner,
            held_out=pl.DataFrame(result["held_out"]),
            stress=pl.DataFrame(result["stress"]),
            trials=trials,
            warnings=result["warnings"],
            best_path=bench.root / "best.yaml",
            folder=self._folder,
            result=result,
        )

    def _write(self, file: Path, data: bytes) -> None:
        files.write_atomically(self._bench.root, file, data)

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
        self._write(self._folder / "trials.parquet", encode_trials(table.frame()))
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
