import math

import numpy as np
import pytest

from mabi_dist.tuning.objective import Objective


def test_the_statistic_is_taken_per_instance_and_then_over_scenarios():
    regrets = [np.random.default_rng(n).normal(n, size=(3 + n, 50)) for n in range(3)]
    each = [np.quantile(r, 0.9, axis=1).mean() for r in regrets]
    for aggregate, expected in (("mean", np.mean(each)), ("worst", max(each))):
        objective = Objective("q90", aggregate)
        assert objective.value(regrets) == pytest.approx(expected)
        assert objective.estimate(regrets).value == pytest.approx(expected)


def test_a_pooled_quantile_takes_all_runs_and_a_cvar_any_level():
    regrets = np.random.default_rng(0).normal(np.arange(5)[:, None], size=(5, 40))
    assert Objective("pooled_q90").value([regrets]) == pytest.approx(np.quantile(regrets, 0.9))
    assert Objective("cvar80").value([regrets]) == pytest.approx(np.sort(regrets)[:, -8:].mean())


@pytest.mark.parametrize("aggregate", ["mean", "worst"])
@pytest.mark.parametrize("shared", [0.0, 1.0])
def test_intervals_cover_whether_or_not_the_scenarios_share_their_noise(aggregate, shared):
    rng, objective, repeats = np.random.default_rng(0), Objective("mean", aggregate), 200
    # Each policy is at its worst in other scenarios, and several are tied for that.
    ours, theirs = np.array([1, 1, 1, 0.2]), np.array([0, 0.7, 0, 0.7])
    combine = np.mean if aggregate == "mean" else np.max
    hits = np.zeros(2)
    for _ in range(repeats):
        noise = shared * rng.normal(size=(2, 1, 1, 30)) + (1 - shared) * rng.normal(
            size=(2, 4, 1, 30)
        )
        a, b = list(ours[:, None, None] + noise[0]), list(theirs[:, None, None] + noise[1])
        level, gap = objective.estimate(a), objective.difference(a, b)
        hits[0] += level.lo <= combine(ours) <= level.hi
        hits[1] += gap.lo <= combine(ours) - combine(theirs) <= gap.hi
    assert hits.min() / repeats > 0.95 - 3 * math.sqrt(0.95 * 0.05 / repeats)


@pytest.mark.parametrize("aggregate", ["mean", "worst"])
def test_pairing_shows_a_gain_that_is_small_beside_the_noise(aggregate):
    rng = np.random.default_rng(1)
    a = [rng.normal(level, size=(10, 40)) for level in (0, 5)]
    b = [each - 0.02 + rng.normal(0, 0.01, each.shape) for each in a]
    gap = Objective("mean", aggregate).difference(a, b)
    assert 0.015 < gap.lo < gap.hi < 0.025
