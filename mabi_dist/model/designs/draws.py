"""Draws a period's partition and arms. A word holds, for 64 seeds, whether a region has an arm."""

from typing import NamedTuple

import numpy as np

from mabi_dist.kernels.arrays import Arms, Floats, Indices, Pieces, Words, indices
from mabi_dist.kernels.jit import inlined, kernel
from mabi_dist.kernels.lanes import LANES
from mabi_dist.kernels.streams import output
from mabi_dist.kernels.vectors import PIECES, WIDTH, below, bits_as_floats, full, load, store

_ONE = np.uint64(0x3FF0000000000000)
_EVERY_LANE = ~np.uint64(0)
_NO_REGIONS = indices(np.empty((0, 0)))


class Clusters(NamedTuple):
    """Each field has a row for each region of its kind, and regions are numbered in this order."""

    position: Words  # [clusters]: its place in a period's stream; grid and rrp agree on it
    choices: Indices = _NO_REGIONS  # [strips and quads, 4]: its clusters; a strip's two, twice
    by_partition: Indices = _NO_REGIONS  # [regions of a mixture, partitions]: its cluster in each


class Draws(NamedTuple):
    """The seeds' streams, and the arms of the periods that are still felt, which take turns."""

    arm_keys: Words  # [chunks, WIDTH]: a stream per seed
    coin_keys: Words  # [words]: a stream for 64 seeds, which each take a bit or an output
    arms: Words  # [words, periods carried, k, regions]: the lanes in which the region has the arm
    pieces: Pieces  # `arms` again, with a last axis that cuts each word into its chunks
    thresholds: Floats  # [k, WIDTH], scratch
    coins: Words  # [2 × strips and quads], or [partitions]; scratch


@inlined
def draw_clusters(clusters: Clusters, p: Floats, draws: Draws, chunk: int, period: int) -> None:
    """Each cluster draws an arm from P."""
    arms, piece = draws.pieces[chunk // PIECES, period % draws.arms.shape[1]], chunk % PIECES
    last, cumulative = len(arms) - 1, full(0.0, WIDTH)
    for arm in range(last):
        cumulative = cumulative + load(p, arm, WIDTH)
        store(draws.thresholds, arm, 1.0 + cumulative)

    keys = output(load(draws.arm_keys, chunk, WIDTH), np.uint64(period))
    for cluster in range(len(clusters.position)):
        # 52 random bits under the exponent of 1 make a U(1, 2) draw.
        draw = bits_as_floats((output(keys, clusters.position[cluster]) >> np.uint64(12)) ^ _ONE)
        taken = below(draw, load(draws.thresholds, 0, WIDTH))
        arms[0, cluster, piece] = taken
        for arm in range(1, last):
            reached = below(draw, load(draws.thresholds, arm, WIDTH))
            arms[arm, cluster, piece] = reached ^ taken
            taken = reached
        arms[last, cluster, piece] = taken ^ _EVERY_LANE


@inlined
def join_clusters(clusters: Clusters, draws: Draws, word: int, period: int) -> None:
    """Each region that can move joins one of its clusters, and takes that cluster's arm."""
    arms = draws.arms[word, period % draws.arms.shape[1]]
    key = output(draws.coin_keys[word], np.uint64(period))
    if len(clusters.by_partition):
        _join_by_partition(clusters, key, draws.coins, arms)
    else:
        _join_by_coins(clusters, key, draws.coins, arms)


@inlined
def _join_by_partition(clusters: Clusters, key: np.uint64, lanes: Words, arms: Words) -> None:
    """Each seed picks one partition for all regions. `lanes` are those that have picked each."""
    for partition in range(len(lanes)):
        lanes[partition] = 0
    for lane in range(LANES):
        bits = output(key, np.uint64(lane)) >> np.uint64(32)
        lanes[bits * np.uint64(len(lanes)) >> np.uint64(32)] |= np.uint64(1) << np.uint64(lane)
    last, fixed = len(arms) - 1, len(clusters.position)
    for n in range(len(clusters.by_partition)):
        cluster, left = clusters.by_partition[n], _EVERY_LANE
        for arm in range(last):
            has, joined = arms[arm], np.uint64(0)
            for partition in range(len(lanes)):
                joined |= lanes[partition] & has[cluster[partition]]
            has[fixed + n], left = joined, left ^ joined
        arms[last, fixed + n] = left


@inlined
def _join_by_coins(clusters: Clusters, key: np.uint64, coins: Words, arms: Words) -> None:
    """Each strip and quad picks for itself."""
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
def unpack_arms(arms: Words, turn: int, first_lane: int, numbers: Arms) -> None:
    """Writes each region's arm as a number: `numbers` is [regions, lanes], and starts as 0."""
    for word in range(len(arms)):
        first = max(word * LANES, first_lane)
        count = min((word + 1) * LANES, first_lane + numbers.shape[1]) - first
        for arm in range(1, arms.shape[2]):
            for region in range(len(numbers)):
                lanes = arms[word, turn, arm, region] >> np.uint64(first % LANES)
                row = numbers[region, first - first_lane :]
                for lane in range(count):
                    row[lane] += arm * np.uint8((lanes >> np.uint64(lane)) & np.uint64(1))
