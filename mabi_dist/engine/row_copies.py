"""Copies the state of a batched plug-in learner from some seeds to others."""

from copy import deepcopy
from types import ModuleType
from typing import Any

import numpy as np

from mabi_dist.kernels.arrays import Integers


def copy_rows(value: Any, parent: Integers, *, generators: bool = False) -> Any:
    """The value with row `parent[i]` as its row i. Objects and dicts are changed in place.

    Whatever has a row for each seed, on any axis, is state, but for the rows' own numbers, and for
    the seeds' random generators: a copy draws its own numbers.
    """
    seeds = len(parent)
    if isinstance(value, np.ndarray):
        numbers_rows = value.dtype.kind in "iu" and np.array_equal(value.ravel(), np.arange(seeds))
        if numbers_rows or seeds not in value.shape:
            return value
        return value.take(parent, axis=value.shape.index(seeds))
    if type(value) in (list, tuple):
        if len(value) != seeds:
            return type(value)(copy_rows(each, parent, generators=generators) for each in value)
        if isinstance(value[0], np.random.Generator) and not generators:
            return value
        rows = enumerate(parent.tolist())
        return type(value)(value[own] if own == row else deepcopy(value[row]) for own, row in rows)
    members = value if isinstance(value, dict) else getattr(value, "__dict__", None)
    if isinstance(members, dict) and not callable(value) and not isinstance(value, ModuleType):
        for name, each in members.items():
            members[name] = copy_rows(each, parent, generators=generators)
    return value


def copies_agree(learner: Any, parent: Integers, t: int) -> bool:
    """Whether copied seeds would give their parents' P. State that was missed shows here."""
    copied = copy_rows(deepcopy(learner), parent, generators=True)
    before = np.asarray(deepcopy(learner).probabilities(t))
    return np.allclose(copied.probabilities(t), before[parent], rtol=0, atol=1e-9)
