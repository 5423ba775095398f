import math

import numpy as np
import pytest
from scipy import stats

from mabi_dist.stats import (
    Estimate,
    Statistic,
    critical,
    estimate,
    paired_difference,
    quantile_name,
)
from mabi_dist.stats import value as statistic_value

STATISTICS = ["mean", "q50", "q95", "q99", "cvar95"]
LAWS = {"normal": stats.norm(), "skewed": stats.expon(), "tied": stats.binom(20, 0.3)}
REPEATS = 200
LEAST_COVERAGE = 0.95 - 3.5 * math.sqrt(0.95 * 0.05 / REPEATS)


def truth(law, statistic):
    kind, level, _ = Statistic.named(statistic)
    if kind == "cvar":
        return law.ppf(level + (1 - level) * (np.arange(5000) + 0.5) / 5000).mean()
    return law.mean() if kind == "mean" else law.ppf(level)


def coverage(estimates, true):
    return np.mean([lo <= true <= hi for _, lo, hi in estimates])


@pytest.mark.parametrize("seeds", [1, 2, 19, 20, 21, 200])
def test_statistics_follow_their_definitions(seeds):
    regrets = np.random.default_rng(seeds).normal(size=(4, seeds))
    worst = np.sort(regrets)[:, -math.ceil(seeds / 20) :]
    expected = {"mean": regrets.mean(1), "cvar95": worst.mean(1)}
    for name, parts in (("cvar99", 100), ("cvar50", 2), ("cvar90", 10)):
        expected[name] = np.sort(regrets)[:, -math.ceil(seeds / parts) :].mean(1)
    expected |= {quantile_name(q): np.quantile(regrets, q, axis=1) for q in (0.05, 0.5, 0.999)}
    for name, values in expected.items():
        each = [statistic_value(row[None], name) for row in regrets]
        np.testing.assert_allclose(each, values, atol=1e-14)
        assert estimate(regrets, name).value == pytest.approx(values.mean())


def test_quantile_names_and_levels_match():
    names = {0.5: "q50", 0.95: "q95", 0.999: "q999", 0.05: "q05", 0.1: "q10", 1e-5: "q00001"}
    assert {level: quantile_name(level) for level in names} == names
    assert [Statistic.named(name).level for name in names.values()] == list(names)
    assert Statistic.parse("pooled_q975") == Statistic("q", 0.975, pooled=True)
    for name in ("q", "q5", "q00", "q100", "cvar", "pooled_mean", "pooled_cvar95"):
        assert Statistic.parse(name) is None


def test_critical_values_match_scipy():
    for df in (1, 2, 3, 4, 10, 1000):
        assert critical.student(df) == pytest.approx(stats.t.ppf(0.975, df), rel=2e-3)
    for n in (2, 20, 71, 72, 200, 10**6):
        for level in (0.01, 0.5, 0.95, 0.999):
            assert critical.upper_rank(n, level) == stats.binom.ppf(0.975, n, level)
    for k in (2, 10, 100):
        assert critical.scale_margin(k) == pytest.approx(k / stats.gamma.ppf(0.1, k), rel=0.01)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(
    ("instances", "seeds", "spread"),
    [(1, 20, 0), (1, 200, 0), (2, 200, 3), (3, 20, 0), (3, 50, 3), (60, 20, 0), (30, 200, 0)],
)
def test_intervals_cover_the_true_value(law, instances, seeds, spread):
    rng = np.random.default_rng([instances, seeds])
    sweeps = LAWS[law].rvs(size=(REPEATS, instances, seeds), random_state=rng)
    sweeps = sweeps + spread * rng.normal(size=(REPEATS, instances, 1))
    for statistic in STATISTICS:
        estimates = [estimate(regrets, statistic) for regrets in sweeps]
        assert coverage(estimates, truth(LAWS[law], statistic)) >= LEAST_COVERAGE, statistic
        assert all(lo <= value <= hi < math.inf for value, lo, hi in estimates)


@pytest.mark.parametrize(("instances", "seeds", "spread"), [(1, 2000, 0), (100, 200, 2)])
def test_intervals_are_not_much_wider_than_they_must_be(instances, seeds, spread):
    rng = np.random.default_rng(0)
    sweeps = rng.normal(size=(REPEATS, instances, seeds))
    sweeps += spread * rng.normal(size=(REPEATS, instances, 1))
    for statistic in ("mean", "q95", "cvar95"):
        value, lo, hi = np.array([estimate(regrets, statistic) for regrets in sweeps]).T
        assert np.mean(hi - lo) < 1.35 * 2 * 1.96 * value.std(), statistic


@pytest.mark.parametrize(("instances", "seeds"), [(1, 30), (1, 400), (2, 100), (40, 100)])
@pytest.mark.parametrize("correlation", [0, 0.95])
def test_paired_intervals_cover_the_true_difference(instances, seeds, correlation):
    rng = np.random.default_rng([instances, seeds])
    shared, own = rng.normal(size=(2, REPEATS, instances, seeds))
    level = 5 * rng.normal(size=(REPEATS, instances, 1))
    a = level + 2 * shared
    b = level + correlation * shared + math.sqrt(1 - correlation**2) * own
    for statistic in ("mean", "q95", "cvar95"):
        estimates = [paired_difference(x, y, statistic) for x, y in zip(a, b, strict=True)]
        assert coverage(estimates, truth(stats.norm(), statistic)) >= LEAST_COVERAGE, statistic


@pytest.mark.parametrize("instances", [1, 50])
def test_pairing_finds_a_gap_that_separate_intervals_miss(instances):
    rng = np.random.default_rng(0)
    a = rng.normal(size=(instances, 2000)) + 3 * rng.normal(size=(instances, 1))
    b = a - 0.08 + 0.02 * rng.normal(size=a.shape)
    for statistic in ("mean", "q95", "cvar95"):
        assert estimate(a, statistic).lo < estimate(b, statistic).hi
        assert paired_difference(a, b, statistic).lo > 0
        assert paired_difference(a, a, statistic) == (0, 0, 0)


@pytest.mark.parametrize("shape", [(1, 30), (30, 1)], ids=["seeds", "instances"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_interval_of_a_mean_is_longer_on_the_side_of_the_skew(shape, sign):
    draws = sign * np.random.default_rng(0).exponential(size=30)
    half = stats.t.ppf(0.975, 29) * stats.sem(draws)
    lean = abs(stats.skew(draws)) * draws.std() * (2 * stats.norm.ppf(0.975) ** 2 + 1) / (6 * 30)
    value, lo, hi = estimate(draws.reshape(shape), "mean")
    short, long = [value - lo, hi - value][::sign]
    assert (short, long) == pytest.approx((half, half + lean), rel=1e-3)
    assert lean > 0.1 * half


@pytest.mark.parametrize("statistic", ["mean", "q50", "q95", "cvar95"])
def test_swapping_two_policies_mirrors_their_difference(statistic):
    a, b = np.random.default_rng(0).exponential(size=(2, 6, 100))
    value, lo, hi = paired_difference(2 * a, b, statistic)
    assert value == pytest.approx(estimate(2 * a, statistic).value - estimate(b, statistic).value)
    assert paired_difference(b, 2 * a, statistic) == pytest.approx((-value, -hi, -lo))


@pytest.mark.parametrize("statistic", ["cvar05", "cvar50", "cvar99"])
@pytest.mark.parametrize("shape", [(1, 5), (1, 300), (20, 50)])
def test_a_cvar_at_any_level_is_covered(statistic, shape):
    sweeps = np.random.default_rng(shape).exponential(size=(REPEATS, *shape))
    estimates = [estimate(regrets, statistic) for regrets in sweeps]
    assert coverage(estimates, truth(stats.expon(), statistic)) >= LEAST_COVERAGE


@pytest.mark.parametrize(
    ("chances", "true"),
    [
        pytest.param([0.5, 0.4, 0.092, 0.008], 2.16, id="a rare worse value"),
        pytest.param([0.665, 0.3, 0.035], 1.7, id="the worst value nearly fills the tail"),
        pytest.param([0.65, 0.3, 0.05], 2, id="it just fills the tail"),
    ],
)
@pytest.mark.parametrize("shape", [(1, 200), (40, 100)])
def test_a_cvar_among_tied_runs_is_covered(chances, true, shape):
    rng = np.random.default_rng(shape)
    sweeps = rng.choice(len(chances), (REPEATS, *shape), p=chances).astype(float)
    sweeps *= 1 + 1e-15 * rng.integers(4, size=sweeps.shape)  # as sums in another order round
    estimates = [estimate(regrets, "cvar95") for regrets in sweeps]
    assert coverage(estimates, true) >= 0.92
    assert np.median([hi - lo for _, lo, hi in estimates]) < 1.5  # steps between values


def test_a_quantile_beyond_tied_runs_may_be_a_value_that_was_not_seen():
    regrets = np.repeat([0.0, 1.0], [150, 50])[None]
    assert estimate(regrets, "q99") == (1, 1, 2)
    assert estimate(-regrets, "q01") == (-1, -2, -1)


def test_one_seed_gives_an_interval_for_the_mean_alone():
    regrets = np.array([[1.0], [2.0], [3.0]])
    assert estimate(regrets, "mean").hi == pytest.approx(2 + stats.t.ppf(0.975, 2) / math.sqrt(3))
    assert math.isnan(estimate(regrets, "q95").hi)
    assert math.isnan(estimate(regrets[:1], "mean").lo)


def test_constant_regret_has_an_interval_of_no_width():
    for statistic in STATISTICS:
        assert estimate(np.full((3, 10), 2.5), statistic) == (2.5, 2.5, 2.5)


@pytest.mark.parametrize(
    ("numbers", "texts"),
    [
        ((3.8213, 3.29, 4.35), ("3.82", "[3.29, 4.35]")),
        ((3400.2, 3100.6, 3700), ("3400", "[3101, 3700]")),
        ((0.001234, 0.0011, 0.0014), ("0.00123", "[0.00110, 0.00140]")),
        ((2e-12, 1e-12, 3e-12), ("2e-12", "[1e-12, 3e-12]")),
        ((-0.0, 0, 0), ("0.00", "[0.00, 0.00]")),
        ((1.5, math.nan, math.nan), ("1.50", "[too few runs]")),
    ],
)
def test_estimates_show_the_digits_that_matter(numbers, texts):
    assert Estimate(*numbers).texts() == texts
