"""The round loop: the paper's Algorithm 1, for many seeds at once. Every run goes through it.

A seed has a *lane*. Whatever is true or false is worked out for a *word* of 64 lanes at a time,
and whatever is a number for a *chunk* of WIDTH lanes, which fits the processor's registers.
"""

from mabi_dist.engine.rewards import Sums
from mabi_dist.engine.state import LoopState, VerdictState, chunks_of
from mabi_dist.engine.steps import (
    choose_probabilities,
    draw_arms,
    earn_rewards,
    earn_shared,
    estimate_arms,
    find_exposure,
    find_exposure_probabilities,
    record,
    ship_winner,
    update_forecast,
    update_scores,
    update_verdict,
)
from mabi_dist.kernels.jit import kernel

# The parts of a round, as bit flags. A plug-in or a live experiment does some between two calls.
WEIGH, DRAW, EARN, LEARN = 1, 2, 4, 8


@kernel
def play(
    run: LoopState, verdict: VerdictState | None, instance: Sums, first: int, stop: int, parts: int
) -> None:
    """Plays the rounds from `first` to before `stop`. With `hold: 1`, a period is a round."""
    for word in range(len(run.draws.arms)):
        for t in range(first, stop):
            period, offset = divmod(t, run.clock.hold)
            begins, ends = offset == 0, offset == run.clock.hold - 1

            if begins and parts & WEIGH:
                choose_probabilities(run, word, period)  # P ∝ exp(η G)
                if verdict is not None:
                    ship_winner(run, verdict, word, period)
            if begins and parts & DRAW:
                draw_arms(run, word, period)  # a partition, and an arm from P for each cluster
            if not parts & EARN:
                continue

            earn_shared(run, instance, word, t)  # the part of Y that all seeds share
            if ends and parts & LEARN:
                find_exposure(run, word, period)  # X_ua: whether all of B(u, r) has arm a
            for chunk in chunks_of(run, word):
                earn_rewards(run, instance, chunk, t)  # Y_ut(Z_t)
                if verdict is not None:
                    update_forecast(run, verdict, chunk, t)
                if ends and parts & LEARN:
                    find_exposure_probabilities(run, chunk)  # Q_ua, exactly
                    if verdict is not None:
                        update_verdict(run, verdict, chunk, period)
                    estimate_arms(run, chunk, period)  # Ŷ(a) = mean_u X_ua y_u / (Q_ua + β)
                    update_scores(run, chunk, period)  # G_a += Ŷ(a)
            record(run, word, t + 1)
