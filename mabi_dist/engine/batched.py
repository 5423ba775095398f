"""Calls a user's estimator or metric for many seeds at once, and checks what it returns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mabi_dist.errors import MabiError
from mabi_dist.kernels.arrays import Floats
from mabi_dist.model.plugins import Plugin

CHECKED_PERIODS = 3
"""For so many periods, one seed is also played by itself."""


def call_batched(
    plugin: Plugin,
    by_seed: Mapping[str, np.ndarray],
    shared: Mapping[str, Any],
    shape: tuple[int, ...],
    checks_rows: bool = True,
) -> Floats:
    """What the plug-in returns, which must have this shape, with the seeds as its first axis.

    `by_seed` holds the arrays that have a row for each seed, which become the plug-in's own.
    """
    rows = {name: array for name, array in by_seed.items() if name in plugin.parameters}
    if not checks_rows or shape[0] == 1:
        return _call(plugin, rows | dict(shared), shape)
    # Rows that meet would give other runs when the seeds are divided otherwise among workers.
    last = {name: array[-1:].copy() for name, array in rows.items()}
    found = _call(plugin, rows | dict(shared), shape)
    alone = _call(plugin, last | dict(shared), (1, *shape[1:]))
    if not np.allclose(alone, found[-1:], rtol=1e-6, atol=1e-9 * abs(found).max()):
        raise MabiError(
            f"the plug-in {plugin.name} gives a seed another value alone than in a batch. The "
            "first axis has the seeds: never sum or average over it, and draw no random numbers"
        )
    return found


def _call(plugin: Plugin, offered: dict[str, Any], shape: tuple[int, ...]) -> Floats:
    with plugin.blamed():
        found = np.array(plugin(**offered), np.float64)
    if found.shape != shape:
        each = "a number" if len(shape) == 1 else f"a number for each of the {shape[1]} arms"
        raise MabiError(
            f"the plug-in {plugin.name} must return {each} for each seed, which is the shape "
            f"{shape}, not {found.shape}"
        )
    if not np.isfinite(found).all():
        value = "NaN" if np.isnan(found).any() else "an infinite value"
        raise MabiError(f"the plug-in {plugin.name} returned {value}")
    return found
