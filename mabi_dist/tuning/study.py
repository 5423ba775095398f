"""A whole study: its searches, the assessment of the winner, and the files that keep them."""

import logging
import math
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace

import polars as pl

from mabi_dist.job_columns import Phase
from mabi_dist.model.verdict import METHOD
from mabi_dist.store import files
from mabi_dist.store.location import path_or_url
from mabi_dist.store.studies import (
    BEST,
    FORMAT,
    OWN,
    SWITCHBACK,
    UNIFORM,
    StudyFolder,
    objective_name,
    write_best,
)
from mabi_dist.sweep.driver.evaluator import Evaluator, open_evaluator
from mabi_dist.sweep.driver.executor import Executor
from mabi_dist.tuning.best import best_yaml
from mabi_dist.tuning.config import Config
from mabi_dist.tuning.diagnostics import result_warnings
from mabi_dist.tuning.holdout import Entry, Row, columns, measure_held_out
from mabi_dist.tuning.importance import importance
from mabi_dist.tuning.interference import weight_outside
from mabi_dist.tuning.journal import point_of, quiet_optuna
from mabi_dist.tuning.outcome import Tuning
from mabi_dist.tuning.search import Search
from mabi_dist.tuning.spaces.baselines import switchback_space, uniform_space
from mabi_dist.tuning.stress import stresses
from mabi_dist.tuning.trials import TrialTable, resolved
from mabi_dist.tuning.validation import remedy, validate

log = logging.getLogger(__name__)

_PROGRESS_SECONDS = 3.0
_SAVING_SHARE = 0.02


def run_studies(configs: Sequence[Config], store: files.Location, executor: Executor) -> Tuning:
    """Runs the studies in turn. The store's best.yaml is written when all have their winners."""
    spec = replace(configs[0].spec, quantiles=configs[0].quantiles)
    with open_evaluator(spec, store, executor) as evaluator, quiet_optuna():
        root = evaluator.store
        if configs[0].scenario is None:
            found = Study(configs[0], evaluator).run()
            write_best(root, best_yaml(configs, [found.policy], root))
            return replace(found, best_path=path_or_url(root / BEST))
        each = {str(config.scenario): Study(config, evaluator).run() for config in configs}
        winners = [one.policy | {"name": f"tuned for {label}"} for label, one in each.items()]
        write_best(root, best_yaml(configs, winners, root))
        return Tuning._joined(each, root)


class Study:
    """The search of the user's policy, and those of two baselines."""

    def __init__(self, config: Config, evaluator: Evaluator) -> None:
        self._config, self._evaluator = config, evaluator
        self._folder = StudyFolder(evaluator.store, config.study)
        self._prefix = f"{config.scenario}: " if config.scenario else ""
        space, needs_power = config.space, config.requirement is not None
        self._main = Search(config, space, evaluator, OWN, config.trials)
        self._switchback = Search(
            config, switchback_space(space, needs_power), evaluator, SWITCHBACK, config.trials
        )
        # A plain split has no rates to find, so half the trials cover its space more closely.
        self._uniform = Search(
            config, uniform_space(space), evaluator, UNIFORM, math.ceil(config.trials / 2)
        )
        self._searches = self._uniform, self._switchback, self._main
        self._table = TrialTable(config, self._main)

    def run(self) -> Tuning:
        config = self._config
        self._search()
        required = self._validate()
        self._save_trials()
        self._evaluator.register(
            [job for search in self._searches for job in search.finished_jobs()]
        )
        trials = self._table.frame()
        result = self._result(trials, required)
        winner = result["winner"]["policy"]
        self._folder.write_result(result, best_yaml([config], [winner], self._folder.path))
        return Tuning(
            policy=winner,
            held_out=pl.DataFrame(result["held_out"]),
            stress=pl.DataFrame(result["stress"]),
            trials=trials,
            warnings=result["warnings"],
            best_path=path_or_url(self._folder.path / BEST),
            folder=path_or_url(self._folder.path),
            result=result,
        )

    def _search(self) -> None:
        """Runs the searches side by side, so workers have one's trial while another's is drawn."""
        main, start = self._main, time.monotonic()
        due = start + _PROGRESS_SECONDS
        if finished := len(main.finished):
            log.info("The study %s has %d trials, and goes on.", self._config.study, finished)
        self._save_trials()  # so that a study is seen from its start
        saved, save_due = finished, start
        try:
            while not all(search.done for search in self._searches):
                self._evaluator.driver.wait()
                for search in self._searches:
                    search.advance()
                if (now := time.monotonic()) >= save_due and len(main.finished) > saved:
                    saved, save_due = len(main.finished), self._save_trials()
                if now >= due:
                    # Ever rarer, so that the log of a long search stays short.
                    due = now + min(max(_PROGRESS_SECONDS, (now - start) / 10), 60)
                    self._show_progress()
            while self._evaluator.driver.wait():  # for runs of earlier trials that had been lost
                pass
        except BaseException:
            self._save_trials()
            raise

    def _save_trials(self) -> float:
        """Saves the trials, and returns when doing so again would take little from the search."""
        start = time.monotonic()
        self._folder.write_trials(self._table.frame())
        return start + min((time.monotonic() - start) / _SAVING_SHARE, _PROGRESS_SECONDS)

    def _show_progress(self) -> None:
        main, baselines = self._main, (self._switchback, self._uniform)
        done, wanted = sum(len(s.finished) for s in baselines), sum(s.wanted for s in baselines)
        text = f"{len(main.finished)}/{main.wanted} trials, {done}/{wanted} of the baselines"
        if best := main.best:
            name = objective_name(self._config.objective.statistic, self._config.of)
            text += f"; the best {name} so far is {best.value:.4g}"
        log.info("%s%s", self._prefix, text)

    def _validate(self) -> Row | None:
        """Validates every search's best, and returns what result.json says of the power."""
        config, required = self._config, self._config.requirement
        if not required:
            return None
        *_, power = (validate(config, self._evaluator, search) for search in self._searches)
        reached = required.is_met(power)
        asked = {"power": required.power, "alpha": required.alpha, "reached": reached}
        advice = None if reached else remedy(config, self._evaluator, self._main)
        return asked | columns("confirmed", power) | {"remedy": advice}

    def _tuned_uniform(self) -> Entry:
        """The best of the plain splits that were searched, and of that on the winner's design."""
        config, winner, best = self._config, self._main.best, self._uniform.best
        assert winner and best
        searched = self._uniform.policy(best, "tuned uniform")
        if not winner.number or config.requirement:
            return searched
        space = self._uniform.space
        twin = space.policy(space.nearest_to_untuned(point_of(winner)), "tuned uniform")
        jobs = [job.with_policy(twin | {"name": "uniform as the winner"}) for job in config.untuned]
        (outcomes,) = self._evaluator.evaluate(config.tagged(jobs, Phase.SEARCH, winner.number))
        value = config.objective.value(config.values(outcomes))
        return twin if value < best.values[0] else searched

    def _result(self, trials: pl.DataFrame, required: Row | None) -> Row:
        """Measures the winner on held-out runs and under stress. Returns result.json."""
        config, evaluator, best = self._config, self._evaluator, self._main.best
        assert best
        policies = {
            "tuned": self._main.policy(best, "tuned"),
            "untuned": config.space.policy({}, "untuned"),
            "switchback": self._switchback.policy(self._switchback.best, "switchback"),
            "tuned uniform": self._tuned_uniform(),
        }

        def shown(name: str, search: Search) -> Row:
            return {"policy": policies[name], "parameters": resolved(search.space, policies[name])}

        # No stress needs a verdict.
        untuned = [replace(job, alpha=None) for job in config.untuned]
        tuned = [job.with_policy(policies["tuned"]) for job in untuned]
        checks, states = stresses(untuned, policies["tuned"]), Counter(trials["state"])
        result = {
            "format": FORMAT,
            "study": config.study,
            "name": config.spec.name,
            "policy": untuned[0].columns.policy_label,
            "objective": config.objective.statistic,
            "of": config.of,
            "aggregate": "each" if config.scenario else config.objective.aggregate,
            "require": required,
            "verdict_method": METHOD,
            "sampler": config.sampler,
            "seed": config.seed,
            "space": {name: asdict(each) for name, each in config.space.dimensions.items()},
            "trials": {state: states[state] for state in ("complete", "pruned", "failed")},
            "winner": shown("tuned", self._main)
            | {"trial": best.number, "search_value": best.value},
            "untuned": shown("untuned", self._main),
            "switchback": shown("switchback", self._switchback),
            "tuned_uniform": shown("tuned uniform", self._uniform),
            **measure_held_out(config, evaluator, policies),
            "stress": [each.measure(config, evaluator, policies) for each in checks if each.jobs],
            "uncovered": {"tuned": weight_outside(tuned), "untuned": weight_outside(untuned)},
            "at_edge": config.space.at_edges(point_of(best)),
            "importance": importance(self._main),
        }
        judged = [job.with_policy(policies["tuned"]) for job in config.untuned]
        warnings = list(result_warnings(config, self._main, result, judged, checks))
        for warning in warnings:
            log.warning("%s%s", self._prefix, warning)
        return result | {"warnings": [*config.warnings, *warnings]}
