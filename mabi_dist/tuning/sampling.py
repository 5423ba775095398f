"""Which point a search tries next. It depends on the trial's number and the trials so far, and on
no state of a sampler, so a search that is taken up again goes on as an unbroken one would."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import optuna
from optuna.samplers import BaseSampler, RandomSampler, TPESampler
from optuna.trial import FrozenTrial

from mabi_dist.kernels.streams import stream_key
from mabi_dist.tuning.config import Config
from mabi_dist.tuning.spaces.ranges import Choices, Dimension, WholeRange
from mabi_dist.tuning.spaces.space import Point, Space

_NEIGHBOURS = 40  # tried in place of a point that has come up before


def _seed(*path: Any) -> int:
    return int(stream_key("sampler", *path)) >> 32


def _by_optuna(
    space: Space, sampler: BaseSampler, history: Sequence[FrozenTrial] = (), objectives: int = 1
) -> Point:
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * objectives)
    study.add_trials(history)
    trial = study.ask()

    def pick(name: str, dimension: Dimension) -> Any:
        offered = space.for_sampler(name, dimension)
        if isinstance(offered, Choices):
            return dimension.nearest(trial.suggest_categorical(name, offered.choices))
        suggest: Any = trial.suggest_int if isinstance(offered, WholeRange) else trial.suggest_float
        return dimension.nearest(suggest(name, offered.low, offered.high, log=offered.log))

    return space.draw(pick)


def _by_sobol(space: Space, index: int, seed: int) -> Point:
    """Each coordinate is a position within what the earlier values leave, so all of it is covered.

    Optuna's own QMC sampler keeps the ranges of the first trial for good.
    """
    from scipy.stats import qmc

    sequence = qmc.Sobol(len(space.dimensions), scramble=True, seed=seed)
    (drawn,) = (sequence.fast_forward(index) if index else sequence).random(1).tolist()
    position = dict(zip(space.dimensions, drawn, strict=True))
    return space.draw(lambda name, dimension: dimension.at(position[name]))


def _neighbour(space: Space, point: Point, share: float, rng: np.random.Generator) -> Point:
    """The point, with about this share of its values drawn again."""

    def pick(name: str, dimension: Dimension) -> Any:
        kept = name in point and rng.random() >= share
        return dimension.nearest(point[name]) if kept else dimension.at(rng.random())

    return space.draw(pick)


def proposals(
    config: Config, space: Space, number: int, history: Sequence[FrozenTrial]
) -> Iterator[Point]:
    """Points for a trial, of which the search takes the first that it has not tried.

    The sampler's comes first, then ever more distant neighbours, and then all of a finite space.
    """
    seed, size = _seed(config.seed, number, *filter(None, [config.stage])), len(space.dimensions)
    if config.sampler == "tpe":
        point = _by_optuna(space, TPESampler(seed=seed), history, len(config.objectives))
    elif config.sampler == "qmc":
        point = _by_sobol(space, number - 1, _seed(config.seed))
    else:
        point = _by_optuna(space, RandomSampler(seed))
    yield point
    rng = np.random.default_rng(seed)
    for step in range(_NEIGHBOURS):
        yield _neighbour(space, point, max(1 / size, step / _NEIGHBOURS), rng)
    yield from space.every_point()
