"""The steps of the round loop. Each hands its part of the state to the model's own kernel."""

from mabi_dist.engine.rewards import Sums, add_shared_rewards, earn
from mabi_dist.engine.state import LoopState, VerdictState, chunks_of, lanes_in
from mabi_dist.kernels.jit import inlined
from mabi_dist.kernels.vectors import PIECES, WIDTH, load, store
from mabi_dist.model.designs.draws import draw_clusters, join_clusters
from mabi_dist.model.estimators import estimate
from mabi_dist.model.learners import beta_at, learn, weigh_arms
from mabi_dist.model.tallies import Baseline, constant_baseline, find_exposed, find_q, tally_up
from mabi_dist.model.verdict.forecast import forecast, remember
from mabi_dist.model.verdict.score import add_period
from mabi_dist.model.verdict.sequential import look, ship


@inlined
def choose_probabilities(run: LoopState, word: int, period: int) -> None:
    for chunk in chunks_of(run, word):
        weigh_arms(run.learning, chunk, period, lanes_in(run, chunk))


@inlined
def draw_arms(run: LoopState, word: int, period: int) -> None:
    for chunk in chunks_of(run, word):
        draw_clusters(run.clusters, run.learning.probabilities[chunk], run.draws, chunk, period)
    join_clusters(run.clusters, run.draws, word, period)


@inlined
def earn_shared(run: LoopState, instance: Sums, word: int, t: int) -> None:
    offset = t % run.clock.hold
    fresh, ends = offset <= run.clock.burn_in, offset == run.clock.hold - 1
    baseline = constant_baseline(run.tally, run.observed) if ends else 0.0
    add_shared_rewards(instance, t, fresh, baseline, run.cells.size, run.observed, word)


@inlined
def earn_rewards(run: LoopState, instance: Sums, chunk: int, t: int) -> None:
    arms, reward = run.draws.arms[chunk // PIECES], run.recording.reward
    earned = earn(instance, run.clock, t, arms, run.effects, run.observed, chunk)
    store(reward, chunk, load(reward, chunk, WIDTH) + earned)


@inlined
def find_exposure(run: LoopState, word: int, period: int) -> None:
    arms = run.draws.arms[word]
    find_exposed(run.cells, arms[period % len(arms)], run.exposure)


@inlined
def find_exposure_probabilities(run: LoopState, chunk: int) -> None:
    find_q(run.cells, run.learning.probabilities[chunk], run.exposure)


@inlined
def estimate_arms(run: LoopState, chunk: int, period: int) -> None:
    learning, observed, q = run.learning, run.observed, run.exposure.q
    if run.tally.baseline != Baseline.UNUSED:
        tally_up(run.tally, run.cells, run.exposure, observed, chunk, period)
        estimates = learning.estimates[chunk, period % learning.estimates.shape[1]]
        estimate(run.tally, q, beta_at(learning, period), observed, chunk, estimates)


@inlined
def update_scores(run: LoopState, chunk: int, period: int) -> None:
    """Learns from the period that is due, which under `delay` is an earlier one."""
    if run.tally.baseline != Baseline.UNUSED and period >= run.clock.lag:
        learn(run.learning, chunk, period - run.clock.lag)


@inlined
def update_forecast(run: LoopState, verdict: VerdictState, chunk: int, t: int) -> None:
    """The verdict forecasts a period before it remembers any of its rounds."""
    clock, observed, offset = run.clock, run.observed, t % run.clock.hold
    if offset == clock.burn_in:
        rounds, is_lift = range(t, t + clock.hold - offset), verdict.scoring.is_lift
        forecast(verdict.forecaster, run.cells.size, observed.units, is_lift, chunk, rounds)
    if offset >= clock.burn_in:
        rewards = observed.latest if clock.hold > 1 else observed.by_lane[0]
        remember(verdict.forecaster, rewards, chunk, t)


@inlined
def update_verdict(run: LoopState, verdict: VerdictState, chunk: int, period: int) -> None:
    forecaster, scoring, test = verdict
    if period >= test.schedule.first:
        g = forecaster.forecast[chunk % len(forecaster.forecast)]
        p = run.learning.probabilities[chunk]
        add_period(scoring, run.cells, run.exposure, run.observed, g, p, chunk)
        look(test, scoring.sums[chunk], chunk, period, lanes_in(run, chunk))


@inlined
def ship_winner(run: LoopState, verdict: VerdictState, word: int, period: int) -> None:
    if verdict.test.ships:
        for chunk in chunks_of(run, word):
            p, known_through = run.learning.probabilities[chunk], period - 1 - run.clock.lag
            ship(verdict.test, p, chunk, known_through, lanes_in(run, chunk))


@inlined
def record(run: LoopState, word: int, played: int) -> None:
    """Keeps the reward and P, if the caller asked for them after so many rounds."""
    recording, p = run.recording, run.learning.probabilities
    if played != recording.stops[recording.passed[word]]:
        return
    for chunk in chunks_of(run, word):
        kept = recording.kept[chunk, recording.passed[word]]
        store(kept, 0, load(recording.reward, chunk, WIDTH))
        for arm in range(p.shape[1]):
            store(kept, 1 + arm, load(p, (chunk, arm), WIDTH))
    recording.passed[word] += 1
