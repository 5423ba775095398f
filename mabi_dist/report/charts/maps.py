"""Maps of clusters."""

import math
from collections import defaultdict

import numpy as np

from mabi_dist.kernels.arrays import Indices, indices
from mabi_dist.model.designs import DESIGNS
from mabi_dist.model.designs.design import Design
from mabi_dist.model.families.data import Data
from mabi_dist.model.families.family import Family
from mabi_dist.model.geometry.lattice import Lattice
from mabi_dist.report.charts.places import Places, find_places
from mabi_dist.report.charts.replays import MOST_POLICIES
from mabi_dist.report.drawing import style
from mabi_dist.report.drawing.plot import Panel, Plot, Scale, Strokes, Tiles, swatch
from mabi_dist.report.results import Contest

# Four tones, so that no two neighbouring squares share one; then strips, and quads.
TONES = ("#9ecae9", "#dbe9f6", "#c3c9d4", "#6aa5d1", "#6cc4a9", style.RED)
STRIP, QUAD = 4, 5
_DOTS = (style.BLUE, "#E69F00", "#56B4E9", style.PINK, style.GREEN, style.RED)
"""The same for dots, which are too small for pale tones."""
_MOST_SQUARES, _MOST_PIXELS = 6, 400


def _square_tones(slabs: np.ndarray) -> np.ndarray:
    across, up = slabs.T
    bands = across % 2 + up % 2
    return np.where(bands, STRIP - 1 + bands, across // 2 % 2 + 2 * (up // 2 % 2))


def _unlike_neighbours(cluster: Indices, xy: np.ndarray, tones: int) -> np.ndarray:
    """Each cluster in turn takes the tone that the fewest of the nearest units have."""
    if cluster.min() == cluster.max():
        return np.zeros(len(cluster), int)
    from scipy.spatial import KDTree

    tone = np.full(len(cluster), tones)  # which stands for none yet
    nearest = KDTree(xy).query(xy, k=min(9, len(xy)))[1]
    order, uses = np.argsort(cluster, kind="stable"), np.zeros(tones)
    for members in np.split(order, np.flatnonzero(np.diff(cluster[order])) + 1):
        taken = np.bincount(tone[nearest[members]].ravel(), minlength=tones)
        tone[members] = chosen = np.lexsort((uses, taken[:tones]))[0]
        uses[chosen] += 1
    return tone


def _on_lattice(design: Design, layout: Lattice, title: str) -> Panel:
    across = design.ell or max(3, layout.side / math.sqrt(design.cluster_count(layout)))
    side = min(layout.side, max(_MOST_SQUARES, math.ceil(_MOST_SQUARES * across)))
    lines = np.arange(0, side, math.ceil(side / _MOST_PIXELS))
    units = indices(np.add.outer(lines * layout.side, lines).ravel())
    partition = design.partition(layout, units)
    if len(partition.slabs):
        tones = _square_tones(partition.slabs[partition.region])
    else:
        tones = _unlike_neighbours(partition.region, layout.positions(units), STRIP)
    corner = f"\na corner of {layout.side:,} × {layout.side:,}" * (side < layout.side)
    x, y = (
        Scale(name, limits=(0, side), whole=True) for name in (f"x (unit spacings){corner}", "y")
    )
    tiles = Tiles(tones.reshape(len(lines), -1).T, TONES, side)
    return Panel(x, y, title, [tiles], grid=False, is_map=True)


def _on_places(design: Design, places: Places, panel: Panel, plot: Plot) -> None:
    partition = design.partition(places.layout, places.units)
    cluster, xy = partition.region, places.xy
    if len(partition.slabs):
        tones = _square_tones(partition.slabs[cluster])
    elif partition.regions == places.layout.N:
        tones = np.zeros(len(cluster), int)
    else:
        tones = _unlike_neighbours(cluster, xy, len(_DOTS))
    is_cut = np.not_equal(*cluster[places.links].T)
    ends, owners = xy[places.links[~is_cut]], tones[places.links[~is_cut, 0]]
    if is_cut.any():
        cut = panel.add(Strokes(xy[places.links[is_cut]], style.GREY, 0.4))
        if not any(isinstance(mark, Strokes) for mark, _ in plot.legend):
            plot.legend.append((cut, "a link between clusters"))
    if not len(places.links) and not len(partition.slabs) and cluster.any():
        # Spokes to its middle show a cluster's members, where a colour has to serve several.
        members = np.bincount(cluster)[cluster]
        middles = np.column_stack([np.bincount(cluster, x)[cluster] / members for x in xy.T])
        ends, owners = np.stack([xy, middles], axis=1)[members > 1], tones[members > 1]
    for tone in np.unique(owners):
        panel.add(Strokes(ends[owners == tone], _DOTS[tone], 0.6))
    bubbles = panel.add(places.bubbles(np.array(_DOTS)[tones]))
    bubbles.radii = bubbles.radii * (1 if plot.height > 200 else 0.6)


def designs(contest: Contest) -> dict[Design, list[str]]:
    """The policies' different partitions, the best policy's first."""
    policies = defaultdict(list)
    for result in contest.results:
        kind, ell, r = (result.summary[name] for name in ("design", "ell", "r"))
        # Only where strips and quads are dealt out does r shape the clusters.
        shapes = DESIGNS[kind].regions_per_cluster > 1
        policies[DESIGNS[kind](ell, r if shapes else None)].append(result.policy)
    return policies


def _title(design: Design, policies: list[str]) -> str:
    lengths = [
        f"{n}={x:.{3 if x < 100 else 5}g}"
        for n, x in (("ℓ", design.ell), ("r", design.r))
        if x is not None
    ]
    who = " ".join(policies[0].split()) + f" and {len(policies) - 1} more" * bool(policies[1:])
    return f"{who}\n{', '.join([design.kind, *lengths])}"


def in_figures(family: Family, every: dict[Design, list[str]]) -> list[dict[Design, list[str]]]:
    """Scattered units need a whole figure for each design. One cluster alone shows the least."""
    if isinstance(family.layout, Lattice):
        return [every]
    telling = [design for design in every if not design.one_cluster] or list(every)
    return [{design: every[design]} for design in telling[:MOST_POLICIES]]


def cluster_maps(
    contest: Contest, family: Family, shown: dict[Design, list[str]]
) -> tuple[Plot, str]:
    """The figure, and its caption."""
    shown, layout = dict(list(shown.items())[:MOST_POLICIES]), family.layout
    plot = Plot(f"{contest.label}: clusters", [], height=240 if len(shown) == 1 else 150)
    if isinstance(layout, Lattice):
        plot.panels = [_on_lattice(each, layout, _title(each, who)) for each, who in shown.items()]
        palette, remarks = TONES, ["Each patch of one shade is a cluster, whose units share an arm"]
    else:
        places = find_places(layout, family.unit_sizes if isinstance(family, Data) else None)
        for design, policies in shown.items():
            plot.panels.append(places.panel(contest.vocabulary, _title(design, policies)))
            _on_places(design, places, plot.panels[-1], plot)
        palette, remarks = (
            _DOTS,
            ["Each patch of one colour is a cluster, whose units share an arm"],
        )
        if all(design.cluster_count(layout) == layout.N for design in shown):
            remarks = ["Each unit is a cluster by itself"]
        if places.sizes is not None:
            remarks.append(f"A dot's area shows its unit's mean {contest.vocabulary.reward}")
        remarks += places.remarks
    if any(design.regions_per_cluster > 1 for design in shown):
        kinds = {0: "interior", STRIP: "strip", QUAD: "quad"}
        plot.legend += [(swatch(palette[tone]), kind) for tone, kind in kinds.items()]
        remarks.append(
            "Under rrp, strips and quads join a neighbouring cluster afresh at each draw"
        )
    return plot, ". ".join(remarks) + "."
