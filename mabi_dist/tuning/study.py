"""A whole study: its searches, the assessment of the winner, and the files that keep them."""

import logging
import math
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import polars as pl
from optuna.trial import FrozenTrial

from mabi_dist.store.studies import BEST, FORMAT, OWN, SWITCHBACK, UNIFORM, StudyFolder, write_best
from mabi_dist.tuning.assessment import Assessment, columns
from mabi_dist.tuning.bench import Bench
from mabi_dist.tuning.best import best_yaml
from mabi_dist.tuning.confirmation import confirm, remedy
from mabi_dist.tuning.journal import point_of, quiet_optuna
from mabi_dist.tuning.outcome import Tuning
from mabi_dist.tuning.plan import Plan
from mabi_dist.tuning.search import Search
from mabi_dist.tuning.spaces.baselines import switchback_space, uniform_space
from mabi_dist.tuning.trials import TrialTable, drawn_from_less, importance, resolved

log = logging.getLogger(__name__)

_PROGRESS_SECONDS = 3.0
_SAVING_SHARE = 0.02


def run_studies(plans: Sequence[Plan], bench: Bench) -> Tuning:
    """One after the other. The store's best.yaml is written when all have their winners."""
    with quiet_optuna():
        found = [Tuner(plan, bench).run() for plan in plans]
    best_path = bench.root / BEST
    if not plans[0].scenario:
        write_best(bench.root, best_yaml(plans, [found[0].policy], bench.root))
        return replace(found[0], best_path=best_path)
    each = {str(plan.scenario): one for plan, one in zip(plans, found, strict=True)}
    winners = [one.policy | {"name": f"tuned for {label}"} for label, one in each.items()]
    write_best(bench.root, best_yaml(plans, winners, bench.root))
    return Tuning._joined(each, best_path)


class Tuner:
    def __init__(self, plan: Plan, bench: Bench) -> None:
        self._plan, self._bench = plan, bench
        self._folder = StudyFolder(bench.root, plan.study)
        self._prefix = f"{plan.scenario}: " if plan.scenario else ""
        space, needs_power = plan.space, plan.requirement is not None
        self._own = Search(plan, space, bench, OWN, plan.trials)
        self._switchback = Search(
            plan, switchback_space(space, needs_power), bench, SWITCHBACK, plan.trials
        )
        # A plain split has no rates to find, so half the trials cover its space more closely.
        self._uniform = Search(
            plan, uniform_space(space), bench, UNIFORM, math.ceil(plan.trials / 2)
        )
        self._searches = self._uniform, self._switchback, self._own
        self._table = TrialTable(plan, self._own)

    def run(self) -> Tuning:
        plan = self._plan
        self._search()
        required = self._confirm()
        self._save_trials()
        self._bench.register([job for search in self._searches for job in search.finished_jobs()])
        trials = self._table.frame()
        result = self._assess(trials, required)
        winner = result["winner"]["policy"]
        self._folder.write_result(result, best_yaml([plan], [winner], self._folder.path))
        return Tuning(
            policy=winner,
            held_out=pl.DataFrame(result["held_out"]),
            stress=pl.DataFrame(result["stress"]),
            trials=trials,
            warnings=result["warnings"],
            best_path=self._folder.path / BEST,
            folder=self._folder.path,
            result=result,
        )

    def _search(self) -> None:
        """They run side by side, so the workers have one's trial while another's is drawn."""
        own, start = self._own, time.monotonic()
        due = start + _PROGRESS_SECONDS
        if finished := len(own.finished):
            log.info("The study %s has %d trials, and goes on.", self._plan.study, finished)
        self._save_trials()  # so that a study is seen from its start
        saved, save_due = finished, start
        try:
            while not all(search.done for search in self._searches):
                self._bench.sweeper.wait()
                for search in self._searches:
                    search.advance()
                if (now := time.monotonic()) >= save_due and len(own.finished) > saved:
                    saved, save_due = len(own.finished), self._save_trials()
                if now >= due:
                    # Ever rarer, so that the log of a long search stays short.
                    due = now + min(max(_PROGRESS_SECONDS, (now - start) / 10), 60)
                    self._show_progress()
            while self._bench.sweeper.wait():  # for runs of earlier trials that had been lost
                pass
        except BaseException:
            self._save_trials()
            raise

    def _save_trials(self) -> float:
        """Returns when to save again: as soon as that takes little from the search."""
        start = time.monotonic()
        self._folder.write_trials(self._table.frame())
        return start + min((time.monotonic() - start) / _SAVING_SHARE, _PROGRESS_SECONDS)

    def _show_progress(self) -> None:
        own, rivals = self._own, (self._switchback, self._uniform)
        done, wanted = sum(len(s.finished) for s in rivals), sum(s.wanted for s in rivals)
        text = f"{len(own.finished)}/{own.wanted} trials, {done}/{wanted} of the baselines"
        if best := own.best:
            text += f"; the best {self._plan.objective.statistic} so far is {best.value:.4g}"
        log.info("%s%s", self._prefix, text)

    def _confirm(self) -> dict[str, Any] | None:
        """What result.json says of the required power. Every search's best is then confirmed."""
        plan, required = self._plan, self._plan.requirement
        if not required:
            return None
        *_, power = (confirm(plan, self._bench, search) for search in self._searches)
        reached = required.is_confirmed(power)
        asked = {"power": required.power, "alpha": required.alpha, "reached": reached}
        advice = None if reached else remedy(plan, self._bench, self._own)
        return asked | columns("confirmed", power) | {"remedy": advice}

    def _tuned_uniform(self, winner: FrozenTrial) -> dict[str, Any]:
        """The best of the plain splits that were searched, and of that on the winner's design."""
        plan, best = self._plan, self._uniform.best
        assert best
        searched = self._uniform.space.policy(point_of(best), "tuned uniform")
        if not winner.number or plan.requirement:
            return searched
        plain = self._uniform.space
        twin = plain.policy(plain.nearest_to_own(point_of(winner)), "tuned uniform")
        jobs = [job.with_policy(twin | {"name": "uniform as the winner"}) for job in plan.own]
        (outcomes,) = self._bench.measure([plan.tagged(jobs, "search", winner.number)])
        is_better = plan.objective.value(outcomes.regrets) < best.values[0]
        return twin if is_better else searched

    def _assess(self, trials: pl.DataFrame, required: dict[str, Any] | None) -> dict[str, Any]:
        plan, space, best, rival = (
            self._plan,
            self._plan.space,
            self._own.best,
            self._switchback.best,
        )
        assert best and rival  # a search ends with an error unless its first trial is complete
        policies = {
            "tuned": space.policy(point_of(best), "tuned"),
            "untuned": space.policy({}, "untuned"),
            "switchback": self._switchback.space.policy(point_of(rival), "switchback"),
        }
        policies["tuned uniform"] = self._tuned_uniform(best)
        spaces = space, space, self._switchback.space, self._uniform.space
        shown = {
            name: {"policy": policy, "parameters": resolved(searched, policy)}
            for (name, policy), searched in zip(policies.items(), spaces, strict=True)
        }
        assessment = Assessment(plan, self._bench, policies)
        found = assessment.held_out(required)
        found |= {"stress": assessment.stress(), "uncovered": assessment.uncovered()}
        found |= {"at_edge": assessment.at_edges(point_of(best))}
        if drawn_from_less(self._own):
            assessment.warnings.append(
                "An earlier version drew all these trials, from rates too low for these data. "
                "Raise `trials`, and the search goes on over the whole range."
            )
        for warning in assessment.warnings:
            log.warning("%s%s", self._prefix, warning)
        states = Counter(trials["state"])
        return {
            "format": FORMAT,
            "study": plan.study,
            "name": plan.spec.name,
            "policy": plan.own[0].columns["policy_label"],
            "objective": plan.objective.statistic,
            "aggregate": "each" if plan.scenario else plan.objective.aggregate,
            "require": required,
            "sampler": plan.sampler,
            "seed": plan.seed,
            "space": {name: asdict(each) for name, each in space.dimensions.items()},
            "trials": {state: states[state] for state in ("complete", "pruned", "failed")},
            "winner": shown["tuned"] | {"trial": best.number, "search_value": best.value},
            "untuned": shown["untuned"],
            "switchback": shown["switchback"],
            "tuned_uniform": shown["tuned uniform"],
            **found,
            "importance": importance(self._own),
            "warnings": [*plan.warnings, *assessment.warnings],
        }
