import math

import numpy as np
import pytest
from scipy import stats

from mabi_dist.stats import estimate, paired_difference, pooled, share, value

REPEATS = 250
LAWS = {
    "alike": lambda rng, n, seeds: rng.normal(size=(n, seeds)),
    "apart": lambda rng, n, seeds: 5 * rng.normal(size=(n, 1)) + rng.normal(size=(n, seeds)),
    "lifts": lambda rng, n, seeds: rng.random((n, 1)) * rng.normal(1, 0.2, (n, seeds)),
    "tied": lambda rng, n, seeds: rng.binomial(10, rng.uniform(0.2, 0.5, (n, 1)), (n, seeds)),
}


def coverage(estimates, true):
    return np.mean([lo <= true <= hi for _, lo, hi in estimates])


def test_a_pooled_quantile_is_that_of_all_runs():
    regrets = LAWS["apart"](np.random.default_rng(0), 7, 31)
    for name, level in (("pooled_q95", 0.95), ("pooled_q05", 0.05), ("pooled_q999", 0.999)):
        assert value(regrets, name) == pytest.approx(np.quantile(regrets, level), rel=1e-14)
    assert estimate(regrets[:1], "pooled_q95") == estimate(regrets[:1], "q95")
    assert paired_difference(regrets, regrets, "pooled_q95") == (0, 0, 0)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("shape", [(8, 200), (200, 20)])
def test_the_interval_covers_the_sampling_of_instances_and_seeds(law, shape):
    rng = np.random.default_rng(shape)
    many = LAWS[law](rng, 400_000, 1)
    sweeps = [LAWS[law](rng, *shape) for _ in range(REPEATS)]
    for name, level in (("pooled_q95", 0.95), ("pooled_q99", 0.99)):
        estimates = [estimate(regrets, name) for regrets in sweeps]
        assert coverage(estimates, np.quantile(many, level)) >= 0.92, name
        if shape[0] > 100 and law != "tied":
            values, lo, hi = np.array(estimates).T
            assert np.median(hi - lo) < 2 * (2 * 1.96 * values.std()), name


@pytest.mark.parametrize("shape", [(8, 100), (150, 20)])
@pytest.mark.parametrize("shared", [0, 1])
def test_a_paired_interval_covers_the_true_difference(shape, shared):
    rng = np.random.default_rng(shape)
    estimates = []
    for _ in range(REPEATS):
        ours, others = rng.normal(size=(2, shape[0], 1))
        noise = rng.normal(size=(2, *shape))
        a, b = 3 * ours + noise[0], 2 * (ours if shared else others) + noise[1]
        estimates.append(paired_difference(a, b, "pooled_q95"))
    assert coverage(estimates, stats.norm.ppf(0.95) * (math.sqrt(10) - math.sqrt(5))) >= 0.92


def test_pairing_finds_a_gap_that_separate_intervals_miss():
    rng = np.random.default_rng(0)
    a = LAWS["apart"](rng, 100, 50)
    b = a - 0.5 + 0.1 * rng.normal(size=a.shape)
    assert estimate(a, "pooled_q95").lo < estimate(b, "pooled_q95").hi
    gap, lo, hi = paired_difference(a, b, "pooled_q95")
    assert 0 < lo < 0.5 < hi
    assert paired_difference(b, a, "pooled_q95") == pytest.approx((-gap, -hi, -lo))


@pytest.mark.parametrize("law", ["apart", "tied"])
def test_runs_that_are_too_many_to_hold_give_the_same_value(law, monkeypatch):
    rng = np.random.default_rng(0)
    parts = [LAWS[law](rng, 40, seeds)[None].astype(float) for seeds in [100] * 12 + [7, 1]]
    total, levels = sum(part.size for part in parts), [1e-5, 0.05, 0.5, 0.95, 0.99, 0.99999]
    held = pooled.pooled_quantiles(lambda: parts, total, levels)
    monkeypatch.setattr(pooled, "MOST_SORTED", 20_000)
    streamed = pooled.pooled_quantiles(lambda: parts, total, levels)
    assert streamed[:, 0].tolist() == held[:, 0].tolist()
    assert streamed[3] == pytest.approx(held[3], rel=0.02)


@pytest.mark.parametrize(
    ("shape", "chance"),
    [((1, 200), 0.01), ((1, 200), 0.9), ((8, 200), 0.001), ((30, 50), None), ((200, 5), None)],
)
def test_the_interval_of_a_share_covers_its_chance(shape, chance):
    rng = np.random.default_rng(shape)
    chances = chance or rng.beta(0.4, 0.1, (REPEATS, shape[0], 1))
    estimates = [share(each) for each in rng.random((REPEATS, *shape)) < chances]
    assert coverage(estimates, chance or 0.8) >= 0.92
    assert all(0 <= lo <= mean <= hi <= 1 and 0 < hi - lo < 0.5 for mean, lo, hi in estimates)


def test_one_instances_share_has_wilsons_interval():
    for hits in (0, 3, 50):
        expected = stats.binomtest(hits, 50).proportion_ci(method="wilsoncc")
        assert share(np.arange(50)[None] < hits) == pytest.approx((hits / 50, *expected))
