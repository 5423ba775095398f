"""A worked example of a family: a promotion that the couriers of a district cannot always serve."""

import numpy as np
from scipy.sparse import csr_array


def couriers(xy, T, rng, district=6.0, lift=0.4, capacity=1.15):
    """Arm 1 raises a shop's orders. Past its capacity, a district serves all of its shops worse.

    It is called once for each instance, with those of xy, N, T, k and rng that it names, and with
    the spec's other keys. Draw everything here: the function that it returns must not be random.
    """
    _, area = np.unique(xy // district, axis=0, return_inverse=True)
    orders = rng.uniform(0.3, 0.7, (T, len(xy)))
    couriers = capacity * 0.5 * np.bincount(area)
    members = csr_array((np.ones(len(xy)), (area, np.arange(len(xy)))))  # [districts, N]

    def reward(t, z):
        """Each row of `z` is one seed's assignment."""
        wanted = z * (lift * orders[t])
        wanted += orders[t]  # Working in place spares a large array.
        served = np.minimum(1, couriers / (members @ wanted.T).T) ** 2
        wanted *= served.take(area, axis=1)
        return wanted

    return reward


couriers.batched = True
