"""Splitting (Del Moral and Garnier, 2005): a population of seeds that is steered into the tail.

After each period, seeds that are heading for a high regret are copied over others, and each keeps
account of the probability that it stands for. docs/concepts/far-tails.md has the method.
"""

import math

import numpy as np

from mabi_dist.engine.linear import LinearRounds
from mabi_dist.engine.runs import Runs
from mabi_dist.kernels.arrays import Floats, Indices, Words
from mabi_dist.kernels.jit import kernel
from mabi_dist.kernels.lanes import LANES
from mabi_dist.kernels.streams import stream_key, uniforms
from mabi_dist.kernels.vectors import WIDTH
from mabi_dist.model.policy import Decay
from mabi_dist.model.populations import SEEDS

_FORESIGHT = 0.5
"""The share of what its present P would earn in the remaining rounds that counts for a seed now."""


def play_population(
    runs: Runs, instance: LinearRounds, theta: float, stream: np.uint64, sign: int
) -> Floats:
    """[3, SEEDS], with the rows that model/populations.py names."""
    state, horizon, units = runs.state, instance.horizon, runs.geometry.layout.N
    hold, fixed = state.clock.hold, instance.fixed_rewards()
    offsets = uniforms(stream_key(int(stream), "resampling"), state.clock.periods)
    tilt, log_z = -sign * theta / units, 0.0
    potential, weights, founder = np.zeros(SEEDS), np.empty(SEEDS), np.arange(float(SEEDS))
    moves = np.empty((2, SEEDS), np.uint32)
    by_lane, by_bit = _by_lane(runs, potential, founder), _by_bit(runs)
    for sums, rounds in instance.blocks():
        if rounds.start == 0:
            runs.weigh(0, sums)
        for part in runs.periods(rounds):
            runs.play_weighed(sums, part)
            if part.stop % hold or part.stop == horizon:
                continue
            runs.weigh(part.stop, sums)
            period, ahead = part.stop // hold, _FORESIGHT * (fixed[-1] - fixed[part.stop])
            reward, p = state.recording.reward, state.learning.probabilities
            log_z += _weigh(reward, p, ahead, tilt, potential, weights)
            copies = _resample(weights, offsets[period], moves)
            for array in by_lane:
                _copy_lanes(array, moves, copies)
            for words in by_bit:
                _copy_bits(words, moves, copies)
            runs.copy_own_learners(moves[:, :copies], period)
    regret = (sign * fixed[-1]).max() - sign * runs.read(state.recording.reward)
    return np.array([regret / units, log_z - potential - math.log(SEEDS), founder])


def _by_lane(runs: Runs, *others: Floats) -> list[Floats]:
    """All that a seed carries from one period to the next, each as [chunks, rows, WIDTH]."""
    state = runs.state
    learning = state.learning
    arrays = [state.recording.reward, learning.scores, learning.probabilities, state.tally.past]
    if learning.decay == Decay.ADAPTIVE:
        arrays.append(learning.spread)
    if state.clock.lag:
        arrays.append(learning.estimates)
    if verdict := runs.verdict_state:  # for `ship`
        arrays += [verdict.forecaster.means, verdict.scoring.sums, verdict.test.outcome]
    return [each.reshape(SEEDS // WIDTH, -1, WIDTH) for each in (*arrays, *others) if each.size]


def _by_bit(runs: Runs) -> list[Words]:
    """The same for what is true or false, each as [words, rows]."""
    arms, verdict = runs.state.draws.arms, runs.verdict_state
    arrays = [verdict.scoring.tried] if verdict else []
    if arms.shape[1] > 1:  # earlier arms carry over
        arrays.append(arms)
    return [each.reshape(SEEDS // LANES, -1) for each in arrays]


@kernel
def _weigh(
    reward: Floats, p: Floats, ahead: Floats, tilt: float, potential: Floats, weights: Floats
) -> float:
    """Brings each seed's potential V up to date, and gives it the weight exp(V − V before).

    The weights are scaled to a mean of 1. It returns the logarithm of their mean before that.
    """
    highest, total = -math.inf, 0.0
    for chunk in range(len(reward)):
        for lane in range(WIDTH):
            seed, expected = chunk * WIDTH + lane, reward[chunk, lane]
            for arm in range(len(ahead)):
                expected += p[chunk, arm, lane] * ahead[arm]
            weights[seed], potential[seed] = tilt * expected - potential[seed], tilt * expected
            highest = max(highest, weights[seed])
    for seed in range(len(weights)):
        weights[seed] = math.exp(weights[seed] - highest)
        total += weights[seed]
    for seed in range(len(weights)):
        weights[seed] *= len(weights) / total
    return highest + math.log(total / len(weights))


@kernel
def _resample(weights: Floats, offset: float, moves: Indices) -> int:
    """Systematic resampling. A seed that survives keeps its lane, so that few lanes change.

    It returns how many lanes get a copy. `moves` lists them, and under each the lane of its parent.
    """
    reached, given, free, copies = offset, 0, 0, 0
    for seed in range(len(weights)):
        reached += weights[seed]
        upto = len(weights) if seed == len(weights) - 1 else min(int(reached), len(weights))
        offspring, given = upto - given, upto
        # Writing first and counting after spares the usual cases an unpredictable branch.
        moves[0, free], moves[1, copies] = seed, seed
        free, copies = free + (offspring == 0), copies + (offspring > 1)
        for _ in range(offspring - 2):
            moves[1, copies] = seed
            copies += 1
    return copies


@kernel
def _copy_lanes(array: Floats, moves: Indices, copies: int) -> None:
    for row in range(array.shape[1]):
        for n in range(copies):
            seed, parent = moves[0, n], moves[1, n]
            array[seed // WIDTH, row, seed % WIDTH] = array[parent // WIDTH, row, parent % WIDTH]


@kernel
def _copy_bits(words: Words, moves: Indices, copies: int) -> None:
    for n in range(copies):
        seed, parent = moves[0, n], moves[1, n]
        own, theirs = np.uint64(seed % LANES), np.uint64(parent % LANES)
        for row in range(words.shape[1]):
            bit = (words[parent // LANES, row] >> theirs) & np.uint64(1)
            others = words[seed // LANES, row] & ~(np.uint64(1) << own)
            words[seed // LANES, row] = others | (bit << own)
