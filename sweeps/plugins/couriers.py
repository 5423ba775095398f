"""A worked example of a family: a promotion that the couriers of a district cannot always serve."""

import numpy as np


def couriers(xy, T, rng, district=6.0, lift=0.4, capacity=1.15):
    """Arm 1 raises a shop's orders. Past its capacity, a district serves all of its shops worse.

    It is called once for each instance, with those of xy, N, T, k and rng that it names, and with
    the spec's other keys. Draw everything here: the function that it returns must not be random.
    """
    _, area = np.unique(xy // district, axis=0, return_inverse=True)
    orders = rng.uniform(0.3, 0.7, (T, len(xy)))
    couriers = capacity * 0.5 * np.bincount(area)

    def reward(t, z):
        wanted = orders[t] * (1 + lift * z)
        served = np.minimum(1, couriers / np.bincount(area, wanted)) ** 2
        return wanted * served[area]

    return reward
