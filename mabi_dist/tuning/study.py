"""A whole study: its searches, its stages against an adversary, and the files that keep them."""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace

from mabi_dist.store import files
from mabi_dist.store.location import path_or_url
from mabi_dist.store.reader import StoreReader
from mabi_dist.store.studies import (
    BEST,
    OWN,
    SWITCHBACK,
    UNIFORM,
    StudyFolder,
    trial_name,
    write_best,
)
from mabi_dist.sweep.driver.evaluator import Evaluator, open_evaluator
from mabi_dist.sweep.driver.executor import Executor
from mabi_dist.text import count
from mabi_dist.tuning.adversary import Adversary, Attack
from mabi_dist.tuning.best import best_yaml, tail_yaml
from mabi_dist.tuning.config import BASELINES, Config
from mabi_dist.tuning.holdout import Entry, Row
from mabi_dist.tuning.journal import point_of, quiet_optuna
from mabi_dist.tuning.outcome import Tuning
from mabi_dist.tuning.power import Verdicts
from mabi_dist.tuning.progress import ProgressLog, describe_searches
from mabi_dist.tuning.repair import complete_earlier_results
from mabi_dist.tuning.result import Findings, measure_result
from mabi_dist.tuning.search import Search
from mabi_dist.tuning.spaces.baselines import switchback_space, uniform_policy, uniform_space
from mabi_dist.tuning.spaces.space import Point
from mabi_dist.tuning.splits import best_plain_split
from mabi_dist.tuning.trials import TrialTable, described
from mabi_dist.tuning.validation import validate

log = logging.getLogger(__name__)

_SAVING_SHARE, _SAVING_SECONDS = 0.02, 3.0
_MOST_STAGES = 8
_CARRIED_TRIALS = 5
"""The best trials of a stage, which the next one tries first."""
_FEWER_TRIALS = {SWITCHBACK: 3, UNIFORM: 6}
"""A baseline has fewer numbers to find than the policy, and gets one trial in so many."""
_LEAST_BASELINE_TRIALS = 10


def run_studies(configs: Sequence[Config], store: files.Location, executor: Executor) -> Tuning:
    """Runs the studies in turn. The store's best.yaml is written when all have their winners."""
    spec = replace(configs[0].spec, quantiles=configs[0].quantiles)
    with open_evaluator(spec, store, executor) as evaluator, quiet_optuna():
        root, each = evaluator.store, {}
        for config in configs:
            executor.progress = progress = ProgressLog(config.prefix)
            each[str(config.scenario)] = Study(config, evaluator, progress).run()
        complete_earlier_results(configs, evaluator)
        results = {config.scenario: each[str(config.scenario)].result for config in configs}
        write_best(root, best_yaml(configs, results, root))
        if configs[0].scenario:
            return Tuning._joined(each, root)
        return replace(*each.values(), best_path=path_or_url(root / BEST))


class Study:
    """The search of the user's policy, and those of the baselines."""

    def __init__(self, config: Config, evaluator: Evaluator, progress: ProgressLog) -> None:
        self._config, self._evaluator, self._progress = config, evaluator, progress
        self._folder = StudyFolder(evaluator.store, config.study)
        self._table: TrialTable
        self._attacks: dict[str, Attack] = {}
        """With `worst_of`, the last one on each search's winner and on each plain split."""

    def run(self) -> Tuning:
        config, evaluator = self._config, self._evaluator
        if config.worst_of:
            attack = self._attack(config, config.space.policy({}, trial_name(OWN, 0)), 0)
            main = self._search_in_stages(config.with_variants(attack.worse), OWN)
        else:
            main = self._open(config, OWN)
            if released := self._released_result(main):
                return released
        baselines, config = self._search_baselines(main), main.config
        verdicts = self._validate(main)
        policies = self._baseline_policies(main, baselines)
        self._save_trials()
        evaluator.register([job for s in (*baselines.values(), main) for job in s.finished_jobs()])

        trials, folder = self._table.frame(), self._folder
        findings = Findings(main, trials, policies, verdicts, self._attacks)
        result = measure_result(config, evaluator, self._progress, findings)
        if tail := tail_yaml(config, result, folder.path):
            folder.write_tail(tail)
        folder.write_result(result, best_yaml([config], {None: result}, folder.path))
        return Tuning._of(folder, trials, result)

    def _open(self, config: Config, name: str, hints: Sequence[Point] = ()) -> Search:
        space, trials = config.space, config.trials
        if name != OWN:
            config = replace(config, objectives=(config.objective,))
            needs_power = config.requirement is not None
            space = (
                uniform_space(space) if name == UNIFORM else switchback_space(space, needs_power)
            )
            trials = min(trials, max(trials // _FEWER_TRIALS[name], _LEAST_BASELINE_TRIALS))
        space = replace(space, hints=[*hints, *space.hints])
        search = Search(config, space, self._evaluator, name, trials)
        if name == OWN:
            self._table = TrialTable(search)
            if search.finished and not search.done:
                finished = count(len(search.finished), "trial")
                log.info("The study %s has %s, and goes on.", config.study, finished)
        return search

    def _released_result(self, main: Search) -> Tuning | None:
        """The study as a release without races finished it, if nothing more is asked or lacking."""
        config, evaluator = self._config, self._evaluator
        if not (main.done and config.baselines == BASELINES):
            return None
        try:
            found = self._folder.read()
        except files.DamagedFile:  # The search writes it anew.
            return None
        if not (found and found.result and found.result["ties"] is None):
            return None
        jobs = (job for job in StoreReader(evaluator.store).jobs if job.columns.study == found.id)
        if found.trials.height != len(main.finished) or evaluator.writer.missing(jobs):
            return None
        log.info("The study %s was finished by an earlier release, and is read.", found.id)
        for warning in found.result["warnings"]:
            if warning not in config.warnings:
                log.warning("%s%s", config.prefix, warning)
        return Tuning._of(self._folder, found.trials, found.result)

    def _search_baselines(self, main: Search) -> dict[str, Search]:
        """Runs their searches, beside what is left of the main one."""
        config, searches = main.config, {}
        if "tuned uniform" in config.baselines:
            searches[UNIFORM] = self._open(config, UNIFORM)
        if "switchback" in config.baselines:
            # A learner would otherwise overfit the scenarios that were found against another.
            begin = self._search_in_stages if config.worst_of else self._open
            searches[SWITCHBACK] = begin(config, SWITCHBACK)
        self._search(main, *searches.values())
        for search in searches.values():
            self._validate(search)
        return searches

    def _baseline_policies(self, main: Search, searches: dict[str, Search]) -> dict[str, Row]:
        config, policies = main.config, {}
        if switchback := searches.get(SWITCHBACK):
            policy = switchback.policy(switchback.winner, "switchback")
            policies["switchback"] = described(switchback.space, policy)
        plain = [uniform_policy(config.untuned[0], "uniform")] * ("uniform" in config.baselines)
        if splits := searches.get(UNIFORM):
            plain.append(best_plain_split(config, self._evaluator, splits, main))
            policies["tuned uniform"] = described(splits.space, plain[-1])
        if config.worst_of:
            self._attacks |= {policy["name"]: self._attack(config, policy) for policy in plain}
        return policies

    def _search_in_stages(self, config: Config, name: str) -> Search:
        """Tunes on the scenarios found so far and attacks the winner, until nothing is worse."""
        hints: list[Point] = []
        for _ in range(_MOST_STAGES):
            self._search(search := self._open(config, name, hints))
            self._validate(search)
            winner = search.winner
            attack = self._attack(search.config, search.policy(winner), winner.number)
            self._attacks[name] = attack
            if not attack.worse:
                break
            config = config.with_variants(attack.worse)
            hints = list(filter(None, map(point_of, [winner, *search.ranked[:_CARRIED_TRIALS]])))
        return search

    def _attack(self, config: Config, policy: Entry, trial: int | None = None) -> Attack:
        self._progress.count_runs(f"to find the worst scenario for {policy['name']}")
        return Adversary(config, self._evaluator, policy, trial).attack()

    def _validate(self, search: Search) -> Verdicts | None:
        if not search.config.requirement:
            return None
        self._progress.count_runs("to confirm power and coverage")
        return validate(search.config, self._evaluator, search)

    def _search(self, *searches: Search) -> None:
        """Runs the searches side by side, so workers have one's trial while another's is drawn."""
        self._progress.show(lambda: describe_searches(*searches))
        own = self._table.search
        saved, save_due = len(own.finished), self._save_trials()  # so that it is seen at once
        try:
            while not all(search.done for search in searches):
                self._evaluator.driver.wait()
                for search in reversed(searches):
                    search.advance()
                if time.monotonic() >= save_due and len(own.finished) > saved:
                    saved, save_due = len(own.finished), self._save_trials()
            while self._evaluator.driver.wait():  # for runs of earlier trials that had been lost
                pass
        except BaseException:
            self._save_trials()
            raise

    def _save_trials(self) -> float:
        """Saves the trials, and returns when doing so again would take little from the search."""
        start = time.monotonic()
        self._folder.write_trials(self._table.frame())
        return start + min((time.monotonic() - start) / _SAVING_SHARE, _SAVING_SECONDS)
