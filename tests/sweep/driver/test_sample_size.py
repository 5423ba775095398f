"""The rule by which `precision` adds runs, on invented regrets whose statistics are known."""

import math

import numpy as np
import pytest

from mabi_dist.spec.precision import Precision
from mabi_dist.sweep.driver.sample_size import StopReason, next_step


def follow(precision, size, *, spread=0.0, noise=1.0, shift=0.0, distinct=None, seed=0):
    """The last step. A regret is its instance's lognormal scale times a mean of 1 with noise."""
    rng, scales, regrets = np.random.default_rng(seed), np.empty(0), np.empty((0, 0))
    while True:
        scales = np.append(scales, rng.lognormal(-(spread**2) / 2, spread, size[0] - len(scales)))
        more = (1 + noise * (rng.standard_exponential(size) - 1)) * scales[:, None] + shift
        more[: regrets.shape[0], : regrets.shape[1]] = regrets
        regrets = more
        if (step := next_step(regrets, precision, distinct))[:2] == size:
            return step
        assert step.instances >= size[0] and step.seeds >= size[1]
        size = step[:2]


def share(step):
    value, lo, hi = step.estimate
    return (hi - lo) / 2 / abs(value)


@pytest.mark.parametrize(
    ("statistic", "within", "size", "options", "truth"),
    [
        ("q95", 0.15, (4, 20), {"spread": 0.6}, math.log(20)),
        ("q95", 0.1, (1, 20), {"distinct": 1}, math.log(20)),
        ("mean", 0.1, (2, 4), {"spread": 0.6}, 1),
        # The first look is about as wide as is asked, so luck decides most whether it stops.
        ("mean", 0.15, (30, 8), {"spread": 0.3}, 1),
        ("pooled_q95", 0.2, (5, 20), {}, math.log(20)),
    ],
)
def test_intervals_still_cover_although_growth_stops_on_them(
    statistic, within, size, options, truth
):
    ends = [follow(Precision(statistic, within), size, seed=n, **options) for n in range(500)]
    assert max(map(share, ends)) <= within
    assert np.mean([end.estimate.lo <= truth <= end.estimate.hi for end in ends]) >= 0.92


@pytest.mark.parametrize("statistic", ["mean", "q95", "cvar95", "pooled_q95"])
def test_it_adds_whichever_the_interval_is_short_of(statistic):
    unequal = follow(Precision(statistic, 0.1), (40, 200), spread=0.7, noise=0.05)
    assert unequal.instances > 100
    assert unequal.seeds == 200
    alike = follow(Precision(statistic, 0.02), (40, 20))
    assert alike.seeds / 20 > 3 * alike.instances / 40


def test_it_adds_little_more_than_is_needed_and_nothing_to_a_precise_job():
    needed = (1.96 / 0.01) ** 2
    end = follow(Precision("mean", 0.01), (1, 100), distinct=1)
    assert needed * 0.9 < end.seeds < needed * 1.6
    assert follow(Precision("mean", 0.1), (40, 50), spread=0.1)[:2] == (40, 50)


def test_one_instance_does_not_stand_for_a_family_and_one_seed_not_for_a_tail():
    assert follow(Precision("mean", 0.1), (1, 10_000), spread=0.5).instances > 30
    assert follow(Precision("q95", 0.3), (50, 1)).seeds > 1


def test_the_cap_is_kept_and_used():
    end = follow(Precision("q95", 0.001, max_runs=30_000), (3, 10), spread=0.3)
    assert end.stop_reason is StopReason.CAP
    assert 29_000 < end.instances * end.seeds <= 30_000


def test_a_value_near_zero_is_given_up_early_unless_an_absolute_width_is_enough():
    end = follow(Precision("mean", 0.02), (1, 50), shift=-1, distinct=1)
    assert end.stop_reason is StopReason.NEAR_ZERO
    assert end.seeds <= 10**6
    end = follow(Precision("mean", 0.02, absolute=0.02), (1, 50), shift=-1, distinct=1)
    assert end.stop_reason is None
    assert end.estimate.hi - end.estimate.lo <= 0.04
    assert follow(Precision("q95", 0.02), (30, 50), noise=0, shift=-1)[:2] == (30, 50)


def test_a_scenario_gets_no_more_instances_than_it_has():
    end = follow(Precision("mean", 0.02), (3, 10), spread=0.5, distinct=12)
    assert (end.instances, end.stop_reason) == (12, StopReason.NO_MORE_INSTANCES)
    assert end.seeds < 1000
    end = follow(Precision("mean", 0.02), (3, 10), distinct=1)
    assert (end.instances, end.stop_reason) == (3, None)


@pytest.mark.parametrize(("instances", "grows"), [(8, True), (40, False)])
def test_a_few_instances_that_barely_agree_are_not_trusted(instances, grows):
    regrets = np.random.default_rng(0).normal(10, 1, (instances, 1)).repeat(10, axis=1)
    barely = 1.2 * share(next_step(regrets, Precision("mean", 0.5)))
    assert (next_step(regrets, Precision("mean", barely)).instances > instances) == grows
