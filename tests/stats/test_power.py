import math

import pytest
from scipy.stats import norm

from mabi_dist.stats.power import SMALLEST, least_lift, next_lift


def searched(curve, *start):
    power = {size: curve(size) for size in start}
    while (size := next_lift(power, largest=1.0)) is not None:
        assert size not in power and len(power) < 25
        power[size] = curve(size)
    return least_lift(power)


@pytest.mark.parametrize("start", [(1e-4,), (0.025, 0.05, 0.1), (0.001, 0.9), (3.0,)])
@pytest.mark.parametrize("error", [0.0002, 0.013, 0.3])
def test_the_least_lift_of_a_z_test(error, start):
    exact = error * (norm.ppf(0.975) + norm.ppf(0.8))
    found = searched(lambda size: norm.cdf(size / error - norm.ppf(0.975)), *start)
    assert found == pytest.approx(exact, rel=0.003)


@pytest.mark.parametrize("start", [(0.001,), (0.001, 1.0), (0.3,)])
def test_the_first_crossing_of_a_curve_that_falls_again(start):
    def hump(size):
        return 0.95 * math.exp(-(math.log(size / 0.05) ** 2) / 2)

    exact = 0.05 * math.exp(-math.sqrt(2 * math.log(0.95 / 0.8)))
    assert searched(hump, *start) == pytest.approx(exact, rel=0.003)


def test_the_search_ends_where_every_lift_or_none_is_found():
    assert searched(lambda size: 0.5, 0.05) is None
    assert SMALLEST <= searched(lambda size: 1.0, 0.05) < 2 * SMALLEST
