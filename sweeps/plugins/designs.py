"""Randomized graph clusters (Ugander and Yin, 2023), as a design.

A design returns a cluster's number for each unit. This one takes `rng`, so it is called
`partitions` times, and each period uses one of its answers.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree


def random_net(N, link_pairs, xy, rng, hops=3):
    """In a random order, each unit that is `hops` links or more from all centres becomes one.

    Every unit then joins its nearest centre. Without links, those at most 1 apart count as linked.
    """
    if link_pairs is None:
        link_pairs = KDTree(xy).query_pairs(1, output_type="ndarray")
    one_way = coo_array((np.ones(len(link_pairs)), link_pairs.T), (N, N))
    graph = (one_way + one_way.T).tocsr()

    nearest, cluster = np.full(N, np.inf), np.zeros(N, int)
    for unit in rng.permutation(N):
        if nearest[unit] >= hops:
            distance = dijkstra(graph, indices=unit, limit=hops - 1)
            cluster[distance < nearest] = unit
            nearest = np.minimum(nearest, distance)
    return cluster
