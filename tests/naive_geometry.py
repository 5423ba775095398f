"""The geometry of the engine's slow twin: distances, W, regions and draws, pair by pair."""

import itertools
from functools import cache

import numpy as np

from mabi_dist.kernels.streams import stream_key

MASK = 2**64 - 1


def splitmix(key, n):
    z = (int(key) + (n + 1) * 0x9E3779B97F4A7C15) & MASK
    z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & MASK
    z = ((z ^ (z >> 27)) * 0x94D049BB133111EB) & MASK
    return z ^ (z >> 31)


def distances(layout):
    if layout.kind in ("lattice", "points"):
        order = 2 if layout.euclidean else np.inf
        return np.linalg.norm(layout.xy[:, None] - layout.xy[None], order, axis=2)
    d = np.where(np.eye(layout.N), 0, np.inf)
    for a, b in layout.pairs if layout.kind == "links" else ():
        d[a, b] = d[b, a] = 1
    for via in range(layout.N):
        d = np.minimum(d, d[:, [via]] + d[via])
    return d


def balls(layout, design, r):
    if design == "switchback":
        return np.ones((layout.N, layout.N), bool)
    return np.eye(layout.N, dtype=bool) if r is None else distances(layout) < r


def matrix(layout, interference):
    d, eye = distances(layout), np.eye(layout.N)
    match interference.kind:
        case "none":
            w = eye
        case "links":
            w = interference.weights.rows.toarray()
        case "district":
            w = layout.districts[:, None] == layout.districts
        case "five-point" if layout.kind in ("links", "apart"):
            w = d <= 1
        case "five-point":
            w = np.abs(layout.xy[:, None] - layout.xy[None]).sum(axis=2) <= 1
        case "neighborhood":
            w = d < interference.kappa
        case "power-law":
            w = np.maximum(1, d / interference.length) ** -(interference.c + 2)
            w = w * (d < (interference.reach or np.inf))
        case "cliff-ord":
            a = (d < interference.kappa) - eye
            a += np.diag(a.sum(axis=1) == 0)
            w = np.linalg.inv(eye - interference.rho * a / a.sum(axis=1, keepdims=True))
    w = w / w.sum(axis=1, keepdims=True)
    return interference.direct * eye + (1 - interference.direct) * w


def net(layout, ell):
    d, centres = distances(layout), []
    for u in range(layout.N):
        if all(d[u, centre] >= ell for centre in centres):
            centres.append(u)
    return d[:, centres].argmin(axis=1)


FIXED_CLUSTERS = {
    "switchback": lambda layout, ell: [0] * layout.N,
    "unit": lambda layout, ell: range(layout.N),
    "districts": lambda layout, ell: layout.districts,
    "net": net,
}


def regions(layout, design, ell, r):
    """For each unit, the squares that it may join along each axis. Equal answers share a region."""
    if design not in ("grid", "rrp"):
        return [((int(cluster),), (0,)) for cluster in FIXED_CLUSTERS[design](layout, ell)]
    xy = layout.xy
    squares = np.floor(xy / ell).astype(int)

    def along(axis, u):
        first, last = squares[:, axis].min(), squares[:, axis].max()
        for cut in range(first + 1, last + 1) if design == "rrp" else ():
            if cut * ell - r <= xy[u, axis] < cut * ell + r:
                return (int(cut - 1 - first), int(cut - first))
        return (int(squares[u, axis] - first),)

    return [(along(0, u), along(1, u)) for u in range(len(xy))]


@cache
def clusters_met(ball):
    """c[j], for j = 0, 1, …, by listing every way in which the regions can fall."""
    ways = itertools.product(*(itertools.product(*region) for region in ball))
    counts = np.bincount([len(set(way)) for way in ways])
    return counts / counts.sum()


def assignment(region_of, p, stream, seed, t):
    """Draws with the engine's numbering of the clusters and of the coins."""
    height = max(y[-1] for _, y in region_of) + 2
    mobile = {region for region in region_of if len(region[0]) + len(region[1]) > 2}
    coins = splitmix(stream_key(int(stream), "coins", seed // 64), t)
    square = {}
    for n, (x, y) in enumerate(sorted(mobile, key=lambda m: [axis[0] + axis[-1] for axis in m])):
        right, upper = (splitmix(coins, 2 * n + axis) >> seed % 64 & 1 for axis in (0, 1))
        square[x, y] = x[-right], y[-upper]
    key = splitmix(splitmix(stream, seed), t)
    joined = [square.get((x, y), (x[0], y[0])) for x, y in region_of]
    draws = [(splitmix(key, i * height + j) >> 12) / 2**52 for i, j in joined]
    return np.searchsorted(np.cumsum(p)[:-1], draws, side="right")


def exposure(layout, policy):
    """Each unit's region, its ball [N, N], and the coefficients of its Q [N, powers]."""
    region_of = regions(layout, policy.design, policy.ell, policy.r)
    in_ball = balls(layout, policy.design, policy.r)
    c = [clusters_met(frozenset(itertools.compress(region_of, ball))) for ball in in_ball]
    c = np.array([np.pad(row, (0, max(map(len, c)) - len(row))) for row in c])
    return region_of, in_ball, c
