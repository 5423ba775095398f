"""The sequential test: a look at the intervals after every period, and shipping the winner."""

from typing import NamedTuple

from mabi_dist.kernels.arrays import Floats
from mabi_dist.kernels.jit import inlined
from mabi_dist.model.verdict.boundaries import Schedule, limit_at
from mabi_dist.model.verdict.intervals import (
    ESTIMATE,
    HIGH,
    LOW,
    NO_WINNER,
    TRUE_BASE,
    TRUE_GAIN,
    interval,
    name_winner,
)

# What the looks have found: the first winner, the period that named it, whether it was wrong then,
# and whether any interval has ever missed the truth.
OUTCOME = WINNER, DECIDED, WRONG, MISSED = range(4)


class SequentialTest(NamedTuple):
    """It has a level for the α that the spec asks for, and one for that of `ship`."""

    sign: int  # 1 where higher rewards are better, and −1 where lower ones are
    ships: bool  # by the last level
    schedule: Schedule
    alphas: Floats  # [levels]: each arm's share of α; none without a verdict
    constants: Floats  # [levels]: of the boundary
    ends: Floats  # [chunks, levels, k, ENDS, WIDTH]: of the latest intervals
    outcome: Floats  # [chunks, levels, OUTCOME, WIDTH]


@inlined
def look(test: SequentialTest, sums: Floats, chunk: int, period: int, lanes: range) -> None:
    """`sums` is [k, SUMS, WIDTH]."""
    for level in range(len(test.alphas)):
        alpha, constant = test.alphas[level], test.constants[level]
        for lane in lanes:
            ends, outcome = test.ends[chunk, level, :, :, lane], test.outcome[chunk, level, :, lane]
            all_worse = True
            for arm in range(1, len(sums)):
                limit = limit_at(test.schedule, period, sums[arm, :, lane], alpha, constant)
                estimate, low, high = interval(sums[arm, :, lane], limit)
                ends[arm, ESTIMATE], ends[arm, LOW], ends[arm, HIGH] = estimate, low, high
                truth = sums[arm, TRUE_GAIN, lane] / sums[arm, TRUE_BASE, lane]
                all_worse = all_worse and test.sign * truth < 0
                if truth < low or truth > high:
                    outcome[MISSED] = True
            winner = name_winner(ends, test.sign)
            if outcome[WINNER] == NO_WINNER and winner != NO_WINNER:
                right = test.sign * sums[winner, TRUE_GAIN, lane] > 0 if winner else all_worse
                outcome[WINNER], outcome[DECIDED], outcome[WRONG] = winner, period, not right


@inlined
def ship(test: SequentialTest, p: Floats, chunk: int, known_through: int, lanes: range) -> None:
    """Gives all units the winner, in the lanes where a period up to `known_through` named one."""
    outcome = test.outcome[chunk, len(test.alphas) - 1]
    for lane in lanes:
        if outcome[WINNER, lane] != NO_WINNER and outcome[DECIDED, lane] <= known_through:
            for arm in range(len(p)):
                p[arm, lane] = arm == outcome[WINNER, lane]
