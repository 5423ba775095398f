"""An Optuna study in a journal file, which a killed search can take up again."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.exceptions import ExperimentalWarning
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock
from optuna.trial import FrozenTrial, Trial, TrialState

from mabi_dist.store.studies import StudyFolder, damaged_journal
from mabi_dist.tuning.spaces.ranges import Choices, Dimension, WholeRange
from mabi_dist.tuning.spaces.space import Candidate

_FIRST_LOOK = 0  # the step at which a trial reports its objective on a part of the runs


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


def distribution(dimension: Dimension) -> BaseDistribution:
    if isinstance(dimension, Choices):
        return CategoricalDistribution(dimension.choices)
    kind: Any = IntDistribution if isinstance(dimension, WholeRange) else FloatDistribution
    return kind(dimension.low, dimension.high, log=dimension.log)


def has_point(trial: FrozenTrial) -> bool:
    """False if a kill came while its values were being written."""
    return "point" in trial.user_attrs


def point_of(trial: FrozenTrial) -> Candidate:
    """What it ran. The first trial is the untuned policy, which is the empty point."""
    return trial.user_attrs["point"]


def first_look_of(trial: FrozenTrial) -> float | None:
    return trial.intermediate_values.get(_FIRST_LOOK)


def power_of(trial: FrozenTrial) -> float | None:
    """On the runs that it was judged on. Only a search that requires power measures it."""
    return trial.user_attrs.get("power")


def shortfall_of(trial: FrozenTrial) -> float:
    return max(trial.constraints.get("power", 0.0), 0.0)


class Journal:
    """Only the holder of the store's lock may open one."""

    def __init__(self, folder: StudyFolder, search: str) -> None:
        file = folder.open_journal(search)
        # Optuna's default lock is a symbolic link, which many mounted disks cannot make.
        backend = JournalFileBackend(str(file), JournalFileOpenLock(str(file)))
        try:
            self._storage = JournalStorage(backend)
        except (ValueError, KeyError, TypeError, AssertionError) as error:
            raise damaged_journal(file, error) from None
        name = f"{folder.id}-{search}" if search else folder.id
        self._study = optuna.create_study(
            storage=self._storage, study_name=name, direction="minimize", load_if_exists=True
        )
        self._id = self._storage.get_study_id_from_name(name)
        self.trials = list(self._study.get_trials(deepcopy=False))
        """By their numbers. Optuna would gather the whole list anew for every question."""

    def begin(
        self, number: int, point: Candidate, told: Candidate, among: Mapping[str, Dimension]
    ) -> None:
        """Records the next trial, or one that was cut off before it had its point.

        `told` is what samplers see of the point, and `among` what each value was chosen from.
        """
        if number == len(self.trials):
            self.trials.append(self._storage.get_trial(self._storage.create_new_trial(self._id)))
        with self._changing(number) as trial:
            for name, value in told.items():
                spread = distribution(among[name])
                self._storage.set_trial_param(trial, name, spread.to_internal_repr(value), spread)
            self._storage.set_trial_user_attr(trial, "point", point)

    def report_first_look(self, number: int, value: float) -> None:
        if first_look_of(self.trials[number]) is None:
            with self._changing(number) as trial:
                self._storage.set_trial_intermediate_value(trial, _FIRST_LOOK, value)

    def report_power(self, number: int, power: float, aim: float) -> None:
        with self._changing(number) as trial:
            self._storage.set_trial_user_attr(trial, "power", power)
            if "power" not in self.trials[number].constraints:
                Trial(self._study, trial).set_constraint("power", aim - power)

    def end(self, number: int, state: TrialState, value: float | None = None) -> FrozenTrial:
        with self._changing(number) as trial:
            self._storage.set_trial_state_values(trial, state, None if value is None else [value])
        return self.trials[number]

    @contextmanager
    def _changing(self, number: int) -> Iterator[int]:
        """Gives the storage's id of a trial, and reads the trial back afterwards."""
        trial = self._storage.get_trial_id_from_study_id_trial_number(self._id, number)
        yield trial
        self.trials[number] = self._storage.get_trial(trial)
