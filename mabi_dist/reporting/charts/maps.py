"""Maps of clusters."""

import math
from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mabi_dist.kernels.arrays import Indices, indices
from mabi_dist.model.designs import DESIGNS
from mabi_dist.model.designs.design import Design
from mabi_dist.model.geometry.lattice import Lattice
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.geometry.plane import Plane
from mabi_dist.reporting.charts import style
from mabi_dist.reporting.charts.replays import MOST_POLICIES, NoReplay, rebuild
from mabi_dist.reporting.results import Contest

# Four tones, so that no two neighbouring squares share one; then strips, and quads.
TONES = ("#9ecae9", "#dbe9f6", "#c3c9d4", "#6aa5d1", "#6cc4a9", style.RED)
STRIP, QUAD = 4, 5
_MOST_SQUARES, _MOST_POINTS, _MOST_PIXELS = 6, 5000, 400


def tones(design: Design, layout: Layout, plane: Plane, units: Indices) -> np.ndarray:
    """The index into TONES of each of these units."""
    partition = design.partition(layout, units)
    if not len(partition.slabs):
        return _unlike_neighbours(partition.region, plane.positions(units))
    across, up = partition.slabs[partition.region].T
    bands = across % 2 + up % 2
    return np.where(bands, STRIP - 1 + bands, across // 2 % 2 + 2 * (up // 2 % 2))


def _unlike_neighbours(cluster: Indices, xy: np.ndarray) -> np.ndarray:
    """Each cluster in turn takes the tone that the fewest of the nearest units have."""
    from scipy.spatial import KDTree

    tone = np.full(len(cluster), STRIP)  # which stands for none yet
    if cluster.min() == cluster.max():
        return np.zeros_like(tone)
    nearest = KDTree(xy).query(xy, k=min(9, len(xy)))[1]
    order = np.argsort(cluster, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(cluster[order])) + 1):
        taken = np.bincount(tone[nearest[members]].ravel(), minlength=STRIP)
        tone[members] = taken[:STRIP].argmin()
    return tone


def _draw(axes: Axes, design: Design, layout: Layout, plane: Plane, length: str) -> set[int]:
    """Returns the tones that it used."""
    colours: style.Look = {"cmap": ListedColormap(TONES), "vmin": -0.5, "vmax": len(TONES) - 0.5}
    axes.grid(False)
    if isinstance(layout, Lattice):
        across = design.ell or max(3, layout.side / math.sqrt(design.cluster_count(layout)))
        reach = _MOST_SQUARES * across
        side = min(layout.side, max(_MOST_SQUARES, math.ceil(reach)))
        lines = np.arange(0, side, math.ceil(side / _MOST_PIXELS))
        units = indices(np.add.outer(lines * layout.side, lines).ravel())
        shown = tones(design, layout, plane, units).reshape(len(lines), -1).T
        box = (0, side, 0, side)
        axes.imshow(shown, origin="lower", extent=box, interpolation="none", **colours)
        corner = f"\na corner of {layout.side:,} × {layout.side:,}" * (side < layout.side)
        axes.set(xlabel=f"x ({length}){corner}", ylabel="y")
        axes.locator_params(nbins=4, integer=True)
    else:
        sample = indices(np.sort(np.random.default_rng(0).permutation(layout.N)[:_MOST_POINTS]))
        x, y = plane.positions(sample).T
        shown = tones(design, layout, plane, sample)
        size = float(np.clip(6000 / len(x), 2, 25))
        edge: style.Look = {"edgecolors": style.GREY, "linewidths": 0.2}
        axes.scatter(x, y, size, shown, rasterized=True, **edge, **colours)
        part = f"\n{len(x):,} of the units" * (len(x) < layout.N)
        axes.set(aspect="equal", xlabel=f"x ({length}){part}", ylabel="y")
        axes.locator_params(nbins=3)
    return set(np.unique(shown).tolist())


def _length_unit(contest: Contest) -> str:
    scenario = contest.results[0].job.definition["scenario"]
    if {"lat", "point"} & set(scenario.get("units", ())):
        return "km"
    return "as in the file" if {"units", "file"} & set(scenario) else "unit spacings"


def find_layout(contest: Contest) -> Layout:
    """From any policy that can be rebuilt: one with a learner of the user's own cannot."""
    for result in contest.results[:-1]:
        try:
            return rebuild(result).scenario.family.layout
        except NoReplay:
            continue
    return rebuild(contest.results[-1]).scenario.family.layout


def designs(contest: Contest) -> dict[Design, list[str]]:
    """The policies' different partitions, the best policy's first."""
    policies = defaultdict(list)
    for result in contest.results:
        kind, ell, r = (result.summary[name] for name in ("design", "ell", "r"))
        # Only where strips and quads are dealt out does r shape the clusters.
        shapes = DESIGNS[kind].regions_per_cluster > 1
        policies[DESIGNS[kind](ell, r if shapes else None)].append(result.policy)
    return policies


@style.styled
def cluster_maps(contest: Contest, layout: Layout, shown: dict[Design, list[str]]) -> Figure:
    if (plane := layout.map) is None:
        raise NoReplay("the units have no positions")
    shown = dict(list(shown.items())[:MOST_POLICIES])
    titles = []
    for design, (policy, *others) in shown.items():
        lengths = [
            f"{n}={x:.{3 if x < 100 else 5}g}"
            for n, x in (("ℓ", design.ell), ("r", design.r))
            if x is not None
        ]
        who = " ".join(policy.split()) + f" and {len(others)} more" * bool(others)
        titles.append(f"{who}\n{', '.join([design.kind, *lengths])}")
    figure = style.new_figure(f"{contest.label}: clusters")
    used: set[int] = set()
    for axes, design in zip(style.panels(figure, titles), shown, strict=True):
        used |= _draw(axes, design, layout, plane, _length_unit(contest))
    if used & {STRIP, QUAD}:
        kinds = {0: "interior", STRIP: "strip", QUAD: "quad"}
        style.add_legend(figure, [(Patch(color=TONES[t]), kind) for t, kind in kinds.items()])
    return figure
