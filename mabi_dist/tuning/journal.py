"""An Optuna study in a journal file, which a killed search can take up again."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import optuna
from optuna.exceptions import ExperimentalWarning
from optuna.samplers import BaseSampler, PartialFixedSampler, QMCSampler, RandomSampler, TPESampler
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend
from optuna.trial import FrozenTrial, Trial, TrialState

from mabi_dist.errors import MabiError
from mabi_dist.kernels.streams import stream_key
from mabi_dist.store.studies import StudyFolder
from mabi_dist.tuning.plan import Plan
from mabi_dist.tuning.space import Candidate

_UNPRUNED_TRIALS = 4


@contextmanager
def quiet_optuna() -> Iterator[None]:
    """Its notes on new studies, and on ranges that depend on an earlier value, are not news."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore", category=ExperimentalWarning):
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)


class Journal:
    """Only the holder of the store's lock may open one."""

    def __init__(self, folder: StudyFolder, search: str, plan: Plan) -> None:
        self._plan, file = plan, folder.open_journal(search)
        try:
            self._storage = JournalStorage(JournalFileBackend(str(file)))
        except (ValueError, KeyError, TypeError, AssertionError) as error:
            raise MabiError(
                f"{file} is damaged ({error}). Delete it and repeat the command: the search then "
                "starts again, and finds its runs in the store."
            ) from None
        self.study = optuna.create_study(
            storage=self._storage,
            study_name=f"{folder.id}-{search}" if search else folder.id,
            direction="minimize",
            pruner=optuna.pruners.MedianPruner(n_startup_trials=_UNPRUNED_TRIALS),
            load_if_exists=True,
        )

    @property
    def trials(self) -> list[FrozenTrial]:
        return self.study.get_trials(deepcopy=False)

    def cut_off(self) -> list[int]:
        """The numbers of the trials that were begun and not finished."""
        return [trial.number for trial in self.trials if trial.state == TrialState.RUNNING]

    def open_trial(self, number: int, fixed: Candidate) -> Trial:
        """A trial that was cut off, or else the next one. It suggests the `fixed` values."""
        self.study.sampler = PartialFixedSampler(fixed, self._sampler(number))
        if number == len(self.trials):
            return self.study.ask()
        study_id = self._storage.get_study_id_from_name(self.study.study_name)
        trial_id = self._storage.get_trial_id_from_study_id_trial_number(study_id, number)
        return Trial(self.study, trial_id)

    def _sampler(self, number: int) -> BaseSampler:
        """Each trial has its own stream. With one, a resumed search would repeat its start."""
        plan = self._plan
        seed = int(stream_key("sampler", plan.seed, number)) >> 32
        if plan.sampler == "tpe":
            return TPESampler(seed=seed)
        if plan.sampler == "random":
            return RandomSampler(seed)
        scrambling = int(stream_key("sampler", plan.seed)) >> 32
        return QMCSampler(scramble=True, seed=scrambling, independent_sampler=RandomSampler(seed))
