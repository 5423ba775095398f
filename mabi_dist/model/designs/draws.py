"""Draws a round's partition and arms, for 64 seeds at once."""

from typing import NamedTuple

import numpy as np

from mabi_dist.kernels.arrays import Arms, Floats, Indices, Words
from mabi_dist.kernels.jit import inlined, kernel
from mabi_dist.kernels.streams import output
from mabi_dist.kernels.vectors import LANES, below, bits_as_floats, full, load, store

_ONE = np.uint64(0x3FF0000000000000)
_EVERY_LANE = ~np.uint64(0)


class Clusters(NamedTuple):
    position: Words  # [clusters]: its place in a round's stream; grid and rrp agree on it
    choices: Indices  # [strips and quads, 4]: its clusters; a strip lists each of its two twice


class Draws(NamedTuple):
    """The streams of 64 consecutive seeds, and the arms of their current round."""

    arm_keys: Words  # [LANES]: a stream per seed
    coin_key: np.uint64  # one stream for all: seed s takes bit s % 64 of each output
    arms: Words  # [k, regions]: the lanes in which the region has the arm
    thresholds: Floats  # [k, LANES], scratch
    coins: Words  # [2 × strips and quads], scratch


@inlined
def draw_arms(clusters: Clusters, probabilities: Floats, t: int, draws: Draws) -> None:
    """Each cluster draws an arm from P, and each strip and quad picks one of its clusters."""
    arms, last = draws.arms, len(draws.arms) - 1
    cumulative = full(0.0, LANES)
    for arm in range(last):
        cumulative = cumulative + load(probabilities, arm, LANES)
        store(draws.thresholds, arm, 1.0 + cumulative)

    keys = output(load(draws.arm_keys, 0, LANES), np.uint64(t))
    for cluster in range(len(clusters.position)):
        # 52 random bits under the exponent of 1 make a U(1, 2) draw.
        draw = bits_as_floats((output(keys, clusters.position[cluster]) >> np.uint64(12)) ^ _ONE)
        taken = np.uint64(0)
        for arm in range(last):
            reached = below(draw, load(draws.thresholds, arm, LANES))
            arms[arm, cluster] = reached ^ taken
            taken = reached
        arms[last, cluster] = taken ^ _EVERY_LANE

    key, coins = output(draws.coin_key, np.uint64(t)), draws.coins
    for n in range(len(coins)):
        coins[n] = output(key, np.uint64(n))
    choices, fixed = clusters.choices, len(clusters.position)
    for arm in range(len(arms)):
        has = arms[arm]
        for n in range(len(choices)):
            right, upper = coins[np.uint64(2 * n)], coins[np.uint64(2 * n + 1)]
            low = _pick(right, has[choices[n, 1]], has[choices[n, 0]])
            high = _pick(right, has[choices[n, 3]], has[choices[n, 2]])
            has[np.uint64(fixed + n)] = _pick(upper, high, low)


@inlined
def _pick(lanes: np.uint64, inside: np.uint64, outside: np.uint64) -> np.uint64:
    return outside ^ (lanes & (inside ^ outside))


@kernel
def unpack_arms(arms: Words, first_lane: int, numbers: Arms) -> None:
    """Writes each region's arm as a number: `numbers` is [regions, lanes], and starts as 0."""
    for arm in range(1, len(arms)):
        for region in range(len(numbers)):
            lanes = arms[arm, region] >> np.uint64(first_lane)
            for lane in range(numbers.shape[1]):
                numbers[region, lane] += arm * np.uint8((lanes >> np.uint64(lane)) & np.uint64(1))
