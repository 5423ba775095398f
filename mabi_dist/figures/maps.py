"""Maps of a design's clusters."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, NoNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mabi_dist.analysis import lookup
from mabi_dist.analysis.rebuild import RebuildError, find_family
from mabi_dist.analysis.results import Result, Results, ScenarioResults
from mabi_dist.errors import InputError
from mabi_dist.figures import style
from mabi_dist.figures.palette import BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY
from mabi_dist.figures.places import Places, draw_segments, find_places
from mabi_dist.kernels.arrays import Indices, indices
from mabi_dist.model.designs import DESIGNS
from mabi_dist.model.designs.design import Design
from mabi_dist.model.families.data import Data
from mabi_dist.model.families.family import Family
from mabi_dist.model.geometry.lattice import Lattice

# Four tones, so that no two neighbouring squares share one; then strips, and quads.
TONES = ("#9ecae9", "#dbe9f6", "#c3c9d4", "#6aa5d1", "#6cc4a9", RED)
STRIP, QUAD = 4, 5
_DOTS = (BLUE, ORANGE, SKY, PINK, GREEN, RED)
"""The same for dots, which are too small for pale tones."""
_MOST_DESIGNS, _MOST_SQUARES, _MOST_PIXELS = 4, 6, 400


def cluster_map(
    store: str | os.PathLike[str], *, scenario: str | None = None, policy: str | None = None
) -> Figure:
    """A map of a design's clusters.

    Args:
        store: The folder that `run` or `tune` filled.
        scenario: A name from the spec, or a label. It is needed if the store has several.
        policy: A policy's label. Without it, the best four designs are drawn.

    Examples:
        >>> from mabi_dist import figures
        >>> figure = figures.cluster_map("results", scenario="square (T=30)", policy="CR")
        >>> figure.savefig("clusters.svg")
    """
    found = Results(store).scenario(scenario)
    shown = lookup.matching("policy", policy, found.results, lambda result: result.policy)
    if not (designs := designs_of(shown)):
        raise InputError("A plug-in's clusters cannot be drawn: its code is run only from a spec.")
    try:
        family = find_family(found)
    except RebuildError as reason:
        raise RebuildError(f"The clusters of {found.label} cannot be drawn: {reason}.") from None
    return draw_cluster_map(found, family, designs)


def designs_of(results: Iterable[Result]) -> dict[Design, list[str]]:
    """The results' different partitions, each with the policies that use it.

    A plug-in's are left out, since reading a store runs no code.
    """
    policies = defaultdict(list)
    for result in (each for each in results if each.summary["design"] in DESIGNS):
        kind, ell, r = (result.summary[name] for name in ("design", "ell", "r"))
        # Only where strips and quads are dealt out does r shape the clusters.
        shapes = DESIGNS[kind].regions_per_cluster > 1
        policies[DESIGNS[kind](ell, r if shapes else None)].append(result.policy)
    return policies


@style.styled
def draw_cluster_map(
    scenario: ScenarioResults, family: Family, designs: dict[Design, list[str]]
) -> Figure:
    shown, layout = list(designs)[:_MOST_DESIGNS], family.layout
    titles = [_title(design, designs[design]) for design in shown]
    height = 2.4 if len(shown) == 1 else 1.9
    figure, panels = style.new_panels(f"{scenario.label}: clusters", titles, height)
    legend: dict[str, Artist] = {}
    if isinstance(layout, Lattice):
        tones = TONES
        for axes, design in zip(panels, shown, strict=True):
            _draw_on_lattice(axes, design, layout)
    else:
        tones = _DOTS
        places = find_places(layout, family.unit_sizes if isinstance(family, Data) else None)
        for axes, design in zip(panels, shown, strict=True):
            colours = _draw_cluster_lines(axes, design, places)
            places.draw(axes, colours, scenario.terms, 1 if len(shown) == 1 else 0.6)
        if len(places.links) and not all(design.one_cluster for design in shown):
            legend["a link between clusters"] = Line2D([], [], color=GREY, linewidth=0.4)
    if any(design.regions_per_cluster > 1 for design in shown):
        kinds = {0: "interior", STRIP: "strip", QUAD: "quad"}
        legend |= {kind: Patch(facecolor=tones[tone]) for tone, kind in kinds.items()}
    style.add_legend(figure, legend)
    return figure


def _title(design: Design, policies: list[str]) -> str:
    lengths = [
        f"{n}={x:.{3 if x < 100 else 5}g}"
        for n, x in (("ℓ", design.ell), ("r", design.r))
        if x is not None
    ]
    who = " ".join(policies[0].split())
    if len(policies) > 1:
        who += f" and {len(policies) - 1} more"
    return f"{who}\n{', '.join([design.kind, *lengths])}"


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


def _draw_on_lattice(axes: Axes, design: Design, layout: Lattice) -> None:
    """Draws the lattice as an image, or a corner of it that holds a few clusters."""
    across = design.ell or max(3, layout.side / math.sqrt(design.cluster_count(layout)))
    side = min(layout.side, max(_MOST_SQUARES, math.ceil(_MOST_SQUARES * across)))
    lines = np.arange(0, side, math.ceil(side / _MOST_PIXELS))
    units = indices(np.add.outer(lines * layout.side, lines).ravel())
    partition = design.partition(layout, units)
    if len(partition.slabs):
        tones = _square_tones(partition.slabs[partition.region])
    else:
        tones = _unlike_neighbours(partition.region, layout.positions(units), STRIP)
    axes.imshow(
        tones.reshape(len(lines), -1).T,
        ListedColormap(TONES),
        NoNorm(),
        interpolation="none",
        origin="lower",
        extent=(0, side, 0, side),
    )
    corner = f"\na corner of {layout.side:,} × {layout.side:,}" if side < layout.side else ""
    axes.set(xlabel=f"x (unit spacings){corner}", ylabel="y (unit spacings)")
    axes.grid(False)
    style.whole_ticks(axes.xaxis)
    style.whole_ticks(axes.yaxis)


def _draw_cluster_lines(axes: Axes, design: Design, places: Places) -> np.ndarray:
    """Draws the lines that join each cluster's units, and returns the units' colours."""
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
    draw_segments(axes, xy[places.links[is_cut]], GREY, 0.4)
    if not len(places.links) and not len(partition.slabs) and cluster.any():
        # Spokes to its middle show a cluster's members, where a colour has to serve several.
        members = np.bincount(cluster)[cluster]
        middles = np.column_stack([np.bincount(cluster, x)[cluster] / members for x in xy.T])
        ends, owners = np.stack([xy, middles], axis=1)[members > 1], tones[members > 1]
    draw_segments(axes, ends, [_DOTS[tone] for tone in owners], 0.6)
    return np.array(_DOTS)[tones]
