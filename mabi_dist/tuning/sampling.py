"""Which point a search tries next. It depends on the trial's number and the trials so far, and on
no state of a sampler, so a search that is taken up again goes on as an unbroken one would."""

import copy
from collections.abc import Container, Iterator, Sequence
from typing import Any

import numpy as np
import optuna
from optuna.samplers import BaseSampler, RandomSampler, TPESampler
from optuna.storages import InMemoryStorage
from optuna.trial import FrozenTrial, TrialState

from mabi_dist.kernels.streams import stream_key
from mabi_dist.tuning.plan import Plan
from mabi_dist.tuning.spaces.ranges import Choices, Dimension, WholeRange
from mabi_dist.tuning.spaces.space import Candidate, Space

_NEIGHBOURS = 40  # tried in place of a point that has come up before


class _Recollection(InMemoryStorage):
    """Shows a sampler some trials of another study, without the cost of copying them in."""

    def __init__(self, trials: Sequence[FrozenTrial]) -> None:
        super().__init__()
        self._recalled = [copy.copy(trial) for trial in trials]
        # Number 0 is the trial that is being drawn.
        for number, trial in enumerate(self._recalled, start=1):
            trial.number = number

    def get_all_trials(
        self, study_id: int, deepcopy: bool = True, states: Container[TrialState] | None = None
    ) -> list[FrozenTrial]:
        return [trial for trial in self._recalled if states is None or trial.state in states]


def _seed(*path: Any) -> int:
    return int(stream_key("sampler", *path)) >> 32


def _by_optuna(space: Space, sampler: BaseSampler, recalled: Sequence[FrozenTrial]) -> Candidate:
    study = optuna.create_study(storage=_Recollection(recalled), sampler=sampler)
    trial = study.ask()

    def pick(name: str, dimension: Dimension) -> Any:
        told = space.as_told(name, dimension)
        if isinstance(told, Choices):
            return dimension.nearest(trial.suggest_categorical(name, told.choices))
        suggest: Any = trial.suggest_int if isinstance(told, WholeRange) else trial.suggest_float
        return dimension.nearest(suggest(name, told.low, told.high, log=told.log))

    return space.draw(pick)


def _by_sobol(space: Space, index: int, seed: int) -> Candidate:
    """Each coordinate is a position within what the earlier values leave, so all of it is covered.

    Optuna's own QMC sampler keeps the ranges of the first trial for good.
    """
    from scipy.stats import qmc

    sequence = qmc.Sobol(len(space.dimensions), scramble=True, seed=seed)
    (drawn,) = (sequence.fast_forward(index) if index else sequence).random(1).tolist()
    position = dict(zip(space.dimensions, drawn, strict=True))
    return space.draw(lambda name, dimension: dimension.at(position[name]))


def _neighbour(space: Space, point: Candidate, share: float, rng: np.random.Generator) -> Candidate:
    """The point, with about this share of its values drawn again."""

    def pick(name: str, dimension: Dimension) -> Any:
        kept = name in point and rng.random() >= share
        return dimension.nearest(point[name]) if kept else dimension.at(rng.random())

    return space.draw(pick)


def proposals(
    plan: Plan, space: Space, number: int, recalled: Sequence[FrozenTrial]
) -> Iterator[Candidate]:
    """Points for a trial, of which the search takes the first that it has not tried.

    The sampler's comes first, then ever more distant neighbours, and then all of a finite space.
    """
    seed, size = _seed(plan.seed, number), len(space.dimensions)
    if plan.sampler == "tpe":
        point = _by_optuna(space, TPESampler(seed=seed), recalled)
    elif plan.sampler == "qmc":
        point = _by_sobol(space, number - 1, _seed(plan.seed))
    else:
        point = _by_optuna(space, RandomSampler(seed), ())
    yield point
    rng = np.random.default_rng(seed)
    for step in range(_NEIGHBOURS):
        yield _neighbour(space, point, max(1 / size, step / _NEIGHBOURS), rng)
    yield from space.every_point()
