"""An Optuna study in a journal file, which a killed search can take up again."""

import json
import warnings
from collections.abc import Iterator, Sequence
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
from optuna.storages.journal import BaseJournalBackend
from optuna.trial import FrozenTrial, Trial, TrialState

from mabi_dist.store import StorePath, files
from mabi_dist.store.studies import StudyFolder, damaged_journal
from mabi_dist.tuning.rungs import Look
from mabi_dist.tuning.spaces.ranges import Choices, Dimension, WholeRange
from mabi_dist.tuning.spaces.space import Point, Space


@contextmanager
def quiet_optuna() -> Iterator[None]:
    """Silences Optuna's notes on new studies, and on ranges that depend on an earlier value."""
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
    """Whether a trial's values are all there. A kill may come while they are being written."""
    return "point" in trial.user_attrs


def point_of(trial: FrozenTrial) -> Point:
    """What a trial ran. The first trial is the untuned policy, which is the empty point."""
    return trial.user_attrs["point"]


def looks_of(trial: FrozenTrial) -> list[Look]:
    """How a finished trial looked at each rung. One of a release without races has none."""
    return [Look(**look) for look in trial.user_attrs.get("looks", ())]


def first_look_of(trial: FrozenTrial) -> float | None:
    looks = looks_of(trial)
    return looks[0].values[0] if looks else trial.intermediate_values.get(0)


def shortfall_of(trial: FrozenTrial) -> float:
    return max(trial.constraints.get("power", 0.0), 0.0)


class _StoredLog(BaseJournalBackend):
    """Optuna's journal file in a store. It needs no lock, since the store has one writer."""

    def __init__(self, root: StorePath, file: StorePath) -> None:
        self._root, self._file = root, file
        found = files.read_if_present(file) or b""
        self._saved = found[: found.rfind(b"\n") + 1]  # A kill can leave half a line.
        self._lines = self._saved.splitlines(keepends=True)
        self._saved_lines = len(self._lines)
        # On a disk, a stalled writer that still has the file open is left with the old one.
        files.write_atomically(root, file, self._saved)

    def read_logs(self, log_number_from: int) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self._lines[log_number_from:]]

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        self._lines += [json.dumps(log, separators=(",", ":")).encode() + b"\n" for log in logs]

    def save(self) -> None:
        new = b"".join(self._lines[self._saved_lines :])
        files.extend(self._root, self._file, self._saved, new)
        self._saved, self._saved_lines = self._saved + new, len(self._lines)


class Journal:
    """The trials of one search, which are saved as each begins and ends.

    Only the holder of the store's lock may open one.
    """

    def __init__(self, folder: StudyFolder, search: str, objectives: int) -> None:
        file = folder.journal(search)
        self._log = _StoredLog(folder.root, file)
        try:
            self._storage = JournalStorage(self._log)
        except (ValueError, KeyError, TypeError, AssertionError) as error:
            raise damaged_journal(file, error) from None
        name = f"{folder.id}-{search}" if search else folder.id
        self._study = optuna.create_study(
            storage=self._storage,
            study_name=name,
            directions=["minimize"] * objectives,
            load_if_exists=True,
        )
        self._id = self._storage.get_study_id_from_name(name)
        self._refresh()

    def begin(self, number: int, point: Point, space: Space) -> None:
        """Records the next trial, or one that was interrupted before it had its point."""
        if number == len(self.trials):
            self._study.ask()
        trial_id = self._trial_id(number)
        # Samplers learn from the parameters, so the untuned policy has those of the nearest point.
        params = point or space.nearest_to_untuned()
        for name, dimension in space.sampler_dimensions(params).items():
            # `suggest` would draw a value, and could not replace one that a kill left behind.
            spread = distribution(dimension)
            value = spread.to_internal_repr(params[name])
            self._storage.set_trial_param(trial_id, name, value, spread)
        Trial(self._study, trial_id).set_user_attr("point", point)
        self._log.save()
        self._refresh()

    def end(self, number: int, state: TrialState, looks: Sequence[Look] = ()) -> FrozenTrial:
        """Ends a trial. A kill may have come when a part of this had been written."""
        trial = Trial(self._study, self._trial_id(number))
        trial.set_user_attr("looks", [look._asdict() for look in looks])
        for look in looks:
            # TPE ranks pruned trials by these, which Optuna takes of one objective only.
            if len(look.values) == 1 and look.runs not in self.trials[number].intermediate_values:
                trial.report(look.values[0], look.runs)
        if looks and looks[-1].power is not None and not self.trials[number].constraints:
            trial.set_constraint("power", looks[-1].shortfall)
        values = looks[-1].values if state == TrialState.COMPLETE else None
        self.trials[number] = self._study.tell(number, values, state)
        self._log.save()
        return self.trials[number]

    def _trial_id(self, number: int) -> int:
        return self._storage.get_trial_id_from_study_id_trial_number(self._id, number)

    def _refresh(self) -> None:
        """Copies the list of trials, which Optuna would gather anew for every question."""
        self.trials: list[FrozenTrial] = list(self._study.get_trials(deepcopy=False))
