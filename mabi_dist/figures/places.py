"""Where to draw the units, whether or not they have positions, and how large."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from mabi_dist.analysis.terms import Terms
from mabi_dist.figures.text import fit
from mabi_dist.kernels.arrays import Floats, Indices, indices
from mabi_dist.model.geometry.layout import Layout

MOST_UNITS = 3000
_MOST_LINKS, _PIVOTS = 6000, 24
_MOST_VECTORS = 500  # More marks than these are drawn as one image, to keep the file small.
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class Places(NamedTuple):
    """Some or all of a layout's units."""

    layout: Layout
    units: Indices  # [shown]
    xy: Floats  # [shown, 2]
    sizes: Floats | None  # [shown]
    links: Indices  # [links, 2], into the units that are shown

    def draw(self, axes: Axes, colours: np.ndarray, terms: Terms, scale: float = 1) -> None:
        """Draws a dot for each unit, whose area shows its size, and makes the panel a map."""
        usual = float(np.clip(55 / math.sqrt(len(self.units)), 1.2, 6))
        radii = np.full(len(self.units), usual)
        if self.sizes is not None and self.sizes.any():
            largest = min(usual * math.sqrt(self.sizes.max() / self.sizes.mean()), 11)
            radii = np.maximum(largest * np.sqrt(self.sizes / self.sizes.max()), 0.55 * usual)
        order = np.argsort(-radii, kind="stable")  # The largest go first, to hide no other.
        (x, y), areas = self.xy[order].T, (2 * scale * radii[order]) ** 2
        dots = axes.scatter(x, y, areas, colours[order].tolist(), edgecolors="white", zorder=2)
        dots.set(linewidth=0.3, rasterized=len(x) > _MOST_VECTORS)
        axes.set_aspect("equal", adjustable="datalim")
        if self.layout.map is None:
            axes.set_axis_off()
        else:
            axes.set_xlabel(fit(terms.coordinates[0], 34, 1))
            axes.set_ylabel(fit(terms.coordinates[1], 34, 1))


def draw_segments(axes: Axes, ends: Floats, colours: str | list[str], width: float) -> None:
    """Draws lines under the units. `ends` is [lines, 2 ends, x and y]."""
    lines = LineCollection(list(ends), colors=colours, linewidth=width, zorder=1)
    lines.set_rasterized(len(ends) > _MOST_VECTORS)
    axes.add_collection(lines)


def _in_discs(groups: np.ndarray, sizes: Floats) -> tuple[Floats, float]:
    """Each unit's offset within its group's spiral, largest first, and the widest radius."""
    order = np.lexsort((-sizes, groups))
    first = np.searchsorted(groups[order], groups[order])  # where each unit's group starts
    rank = np.empty(len(groups))
    rank[order] = np.arange(len(groups)) - first
    # Large units get more room, as their dots are larger.
    room = np.empty(len(groups))
    areas = np.maximum(sizes / (sizes.mean() or 1), 0.5)[order]
    before = areas.cumsum() - areas
    room[order] = before - before[first] + areas / 2
    radius, angle = np.sqrt(room) * (rank > 0), rank * _GOLDEN_ANGLE
    return radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]), radius.max() + 1


def _by_district(districts: np.ndarray, sizes: Floats) -> Floats:
    offsets, radius = _in_discs(districts, sizes)
    columns = math.ceil(math.sqrt(1.5 * (districts.max() + 1)))
    row, column = np.divmod(districts.astype(int), columns)
    return offsets + 2 * radius * np.column_stack([column, -row])


def _by_links(count: int, pairs: Indices, units: Indices) -> Floats:
    """Pivot MDS (Brandes and Pich 2006): distances on the page follow those along the links."""
    from scipy import sparse

    graph = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), (count, count))
    nearest, rows = np.full(len(units), np.inf), []
    for _ in range(min(_PIVOTS, len(units))):
        pivot = units[nearest.argmax()]
        rows.append(sparse.csgraph.dijkstra(graph, directed=False, indices=pivot)[units])
        nearest = np.minimum(nearest, rows[-1])
    hops = np.array(rows).T
    squares = np.minimum(hops, hops[np.isfinite(hops)].max() + 2) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    left, weights, _ = np.linalg.svd(np.pad(centred, ((0, 0), (0, 1))), full_matrices=False)
    xy = np.pad(left * np.sqrt(weights), ((0, 0), (0, 1)))[:, :2]
    # Units that the links do not tell apart would hide each other.
    grain = (np.ptp(xy) or 1) / 150
    spots = np.unique(np.rint(xy / grain), axis=0, return_inverse=True)[1].ravel()
    return xy + grain * _in_discs(spots, np.ones(len(units)))[0]


def find_places(layout: Layout, sizes: Floats | None) -> Places:
    drawn = np.random.default_rng(0).choice(layout.N, min(layout.N, MOST_UNITS), replace=False)
    units, pairs = indices(np.sort(drawn)), layout.pairs
    sizes = None if sizes is None else sizes[units]
    if layout.map is not None:
        xy = layout.map.positions(units)
    elif pairs is not None:
        xy = _by_links(layout.N, pairs, units)
    else:
        districts = np.zeros(layout.N, int) if layout.districts is None else layout.districts
        xy = _by_district(districts[units], np.ones(len(units)) if sizes is None else sizes)
    links = np.empty((0, 2)) if pairs is None else pairs[np.isin(pairs, units).all(axis=1)]
    links = links[:: 1 + len(links) // _MOST_LINKS]
    return Places(layout, units, xy, sizes, indices(np.searchsorted(units, links)))
