"""A fitted slope is the least-squares one, and its interval holds as often as it says."""

import math

import numpy as np
import pytest

from mabi_dist.analysis.slopes import fit_power
from mabi_dist.stats import Estimate, estimate

X = [10, 20, 50, 160]


def test_the_line_is_that_of_least_squares_and_each_end_has_its_own_side():
    y = [3.0, 5.0, 6.0, 14.0]
    fit = fit_power(X, [Estimate(value, value, value) for value in y])
    assert (fit.slope.value, fit.intercept) == pytest.approx(np.polyfit(np.log(X), np.log(y), 1))
    # The first point can only be higher, and so can only flatten the line.
    fit = fit_power([1, 4], [Estimate(1, 1, 2), Estimate(4, 4, 4)])
    assert fit.slope == pytest.approx((1, 0.5, 1))
    assert fit.at([9]) == pytest.approx([9])


def test_the_interval_holds_19_times_in_20_where_the_errors_all_tilt_the_line():
    rng, trials, x = np.random.default_rng(0), 400, np.geomspace(10, 1000, 6)

    def holds():
        noise = np.outer(np.repeat([-1, 1], 3), rng.normal(size=200))
        regrets = np.sqrt(x)[:, None] * (3 + noise)
        slope = fit_power(x, [estimate(each[None], "mean") for each in regrets]).slope
        return slope.lo <= 0.5 <= slope.hi

    share = np.mean([holds() for _ in range(trials)])
    assert share == pytest.approx(0.95, abs=3 * math.sqrt(0.95 * 0.05 / trials))


def test_what_has_no_logarithm_has_no_slope_or_no_interval():
    point = Estimate(2, 1, 3)
    assert fit_power([5, 5], [point, point]) is None
    assert fit_power([0, 5], [point, point]) is None
    assert fit_power([1, 5], [point, Estimate(-1, -2, 1)]) is None
    for vague in (Estimate(2, -1, 3), Estimate(2, math.nan, math.nan)):
        assert fit_power([1, 5], [point, vague]).slope.texts() == ("0.00", "[too few runs]")
