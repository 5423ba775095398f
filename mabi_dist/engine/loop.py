"""The round loop: the paper's Algorithm 1, for 64 seeds at once. Every run goes through it."""

from typing import NamedTuple

from mabi_dist.engine.linear import Sums, earn
from mabi_dist.kernels.arrays import Floats
from mabi_dist.kernels.jit import kernel
from mabi_dist.kernels.vectors import LANES, load, store
from mabi_dist.model.designs.draws import Clusters, Draws, draw_arms
from mabi_dist.model.estimators import Estimation, Observed, estimate
from mabi_dist.model.geometry.cells import Cells
from mabi_dist.model.learners import Learning, add_estimates, beta_at, weigh_arms

# The steps of a round. A plug-in or a live experiment does one of them itself, between two calls.
WEIGH, ASSIGN, EARN, RECORD, LEARN = 1, 2, 4, 8, 16


class State(NamedTuple):
    learning: Learning
    draws: Draws
    observed: Observed
    estimation: Estimation
    reward: Floats  # [LANES]: summed over units and rounds
    arm_totals: Floats  # [k]: the same, had all units always had that arm


@kernel
def play(
    clusters: Clusters, cells: Cells, sums: Sums, state: State, first: int, stop: int, steps: int
) -> None:
    learning, draws, observed, estimation, reward, arm_totals = state
    p = learning.probabilities
    for t in range(first, stop):
        if steps & WEIGH:
            weigh_arms(learning, t)
        if steps & ASSIGN:
            draw_arms(clusters, p, t, draws)
        if steps & EARN:
            earn(sums, t, draws.arms, observed, arm_totals)
        if steps & RECORD:
            store(reward, 0, load(reward, 0, LANES) + load(observed.total, 0, LANES))
        if steps & LEARN:
            estimate(estimation, cells, draws.arms, p, beta_at(learning, t), observed)
            add_estimates(learning, estimation.estimates)
