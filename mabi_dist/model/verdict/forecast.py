"""Forecasts each cell's reward from earlier rounds, so that only the surprises count as noise.

The forecast is halfway between two weighted means of the past: that of the rounds at the same place
in the season, and that of all rounds, moved to the first one's total.
"""

from typing import NamedTuple

from numba.extending import register_jitable

from mabi_dist.kernels.arrays import Floats
from mabi_dist.kernels.jit import inlined
from mabi_dist.kernels.vectors import WIDTH, below, full, load, store, where

WEIGHT, ROUND = 0, 1
"""Of a mean: the total weight of the rounds in it, and the latest of them."""


class Forecaster(NamedTuple):
    """Row 0 of the means is over all rounds, and row 1 + n over those at place n of the season."""

    half_life: float
    means: Floats  # [chunks, 1 + season, cells + 1, WIDTH]: last, over all cells
    weights: Floats  # [chunks, 1 + season, 2]
    forecast: Floats  # [chunks, cells + 1, WIDTH]: g; periods of one round share a single chunk


def half_life(season: int) -> float:
    """The age, in rounds, at which a round counts half."""
    return float(max(14, 2 * season))


@register_jitable(forceinline=True, error_model="numpy", _nrt=False)
def decay(age: float, half_life: float) -> float:
    return 0.5 ** (age / half_life)


@inlined
def remember(forecaster: Forecaster, rewards: Floats, chunk: int, t: int) -> None:
    """Adds round t's rewards, [cells, WIDTH], to the means."""
    season, cells = forecaster.means.shape[1] - 1, len(rewards)
    for row in (0, 1 + t % season):
        weights, means = forecaster.weights[chunk, row], forecaster.means[chunk, row]
        weights[WEIGHT] = 1 + weights[WEIGHT] * decay(t - weights[ROUND], forecaster.half_life)
        weights[ROUND], step, total = t, 1 / weights[WEIGHT], full(0.0, WIDTH)
        for cell in range(cells):
            mean = load(means, cell, WIDTH)
            mean = mean + (load(rewards, cell, WIDTH) - mean) * step
            store(means, cell, mean)
            total = total + mean
        store(means, cells, total)


@inlined
def forecast(
    forecaster: Forecaster, size: Floats, units: float, is_lift: bool, chunk: int, rounds: range
) -> None:
    """Each cell's total over these coming rounds. It is 0 while there is no past.

    With a lift, the mean of all rounds is moved by a factor. Otherwise each unit moves alike.
    """
    means, weights = forecaster.means[chunk], forecaster.weights[chunk]
    out, cells = forecaster.forecast[chunk % len(forecaster.forecast)], len(size)
    total = full(0.0, WIDTH)
    for t in rounds:
        total = total + load(means, (_row(weights, t), cells), WIDTH)
    store(out, cells, total)

    zero, usual = full(0.0, WIDTH), load(means, (0, cells), WIDTH)
    factor, shift = where(below(zero, usual), total / usual, zero), zero
    if not is_lift:
        factor = full(float(len(rounds)), WIDTH)
        shift = (total - factor * usual) / units
    for t in rounds:
        seasonal = means[_row(weights, t)]
        for cell in range(cells):
            if t == rounds.start:
                so_far = (load(means, (0, cell), WIDTH) * factor + shift * size[cell]) * 0.5
            else:
                so_far = load(out, cell, WIDTH)
            store(out, cell, so_far + load(seasonal, cell, WIDTH) * 0.5)


@inlined
def _row(weights: Floats, t: int) -> int:
    """The mean of all rounds stands in for a place in the season that has not been seen."""
    row = 1 + t % (len(weights) - 1)
    return row if weights[row, WEIGHT] else 0
