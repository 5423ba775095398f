"""What a job will roughly take, worked out without laying it out."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mabi_dist.engine.state_layout import StateLayout, may_cover
from mabi_dist.kernels.lanes import LANES
from mabi_dist.model.designs.design import Design
from mabi_dist.model.families.custom import Custom
from mabi_dist.model.families.family import Family
from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.geometry.points import Scattered
from mabi_dist.model.interference import MOST_PAIRS, CliffOrd, District, Interference, Weighted
from mabi_dist.model.parameters import require
from mabi_dist.model.policy import Policy
from mabi_dist.model.populations import SEEDS
from mabi_dist.model.scenario import Scenario

MOST_MEMORY = 16e9
_POINT_BYTES = 80
_RUN_SECONDS = 1.2e-6
"""To set a run up and store it, whatever its length."""


class Cost(NamedTuple):
    setup_seconds: float  # the geometry: once for each worker
    instance_seconds: float  # once for each call of the engine
    run_seconds: float  # for each seed
    memory_bytes: float  # a worker's peak


class _Counts(NamedTuple):
    regions: float
    groups: float
    cells: float
    weights: float  # (group, region) pairs in balls and in W
    terms: float  # (cell, region) pairs in W
    pairs: float
    factors: float  # entries of cliff-ord's LU factors, or of a W that the user gives


@lru_cache(maxsize=1024)
def _counts(layout: Layout, design: Design, interference: Interference | None) -> _Counts:
    n = layout.N
    reach = interference.farthest if interference else 0.0
    groups, r = design.group_count(layout, reach), design.radius
    factors: float = interference.weights.entries if isinstance(interference, Weighted) else 0
    if design.one_cluster:
        return _Counts(1, groups, 1, n, 1, 0, factors)
    regions = design.region_count(layout)
    cells = min(n, 4 * regions) if r > layout.spacing / 2 else regions

    def steps(radius: float) -> float:
        return layout.search_steps(radius) if radius else 1

    def touched(radius: float) -> float:
        near = layout.typical_neighbours(radius) if radius else 1
        return min(regions, near, design.regions_within(layout, radius))

    if isinstance(interference, District):
        spilled = _regions_in_district(layout, design, interference)
        pairs = groups * spilled
    elif isinstance(interference, Weighted):
        spilled, pairs = min(touched(interference.radius), factors / n), factors
    else:
        radius = interference.radius if interference else 0.0
        spilled, pairs = touched(radius), groups * steps(radius)
    if isinstance(interference, CliffOrd):
        factors = min(n * n, n * layout.typical_neighbours(interference.kappa) * math.log2(n + 1))
        pairs = factors * (regions + math.sqrt(factors / n)) / 10
    weights, pairs = groups * (touched(r) + spilled), pairs + groups * steps(r)
    return _Counts(regions, groups, cells, weights, cells * spilled, pairs, factors)


def _regions_in_district(layout: Layout, design: Design, interference: District) -> float:
    """How many regions a unit's district meets, on average."""
    partition = design.partition(layout, np.arange(layout.N, dtype=np.uint32))
    shares = interference.shares(layout, partition.region, partition.regions)
    return float(np.diff(shares.indptr)[layout.districts].mean())


def layout_steps(layout: Layout, design: Design, interference: Interference) -> float:
    """About how many steps it takes to find the balls and W's sums."""
    counts = _counts(layout, design, interference)
    return layout.N + counts.pairs + 10 * counts.weights


def _counts_of(scenario: Scenario, policy: Policy) -> _Counts:
    family = scenario.family
    interference = family.interference if isinstance(family, LinearFamily) else None
    return _counts(family.layout, policy.clustering, interference)


def estimate_cost(scenario: Scenario, policy: Policy, alpha: float | None = None) -> Cost:
    """The constants are seconds and bytes per step, as measured on one core of a 2023 server.

    `alpha` is that of the verdict, if one is asked for.
    """
    family, count = scenario.family, _counts_of(scenario, policy)
    n, horizon, k, design = family.N, family.T, family.k, policy.clustering
    linear = family if isinstance(family, LinearFamily) else None
    carried = linear.carried_rounds if linear else 0
    covered = linear is not None and design.radius >= linear.interference.radius
    covered &= may_cover(policy, carried)
    state_layout = StateLayout(policy, k, horizon, alpha, carried, covered=covered)

    setup = 2e-3 + 1e-8 * (n + count.pairs) + 1e-7 * count.weights
    memory = 3e8 + 40 * (n + count.weights + count.factors) + 300 * count.groups
    memory += 32 * horizon * k + 2 * family.held_bytes
    memory += state_layout.word_bytes(family.N, count.regions, count.cells)
    # Arms are drawn and learnt from once a period, and rewards are earned every round.
    period = k * (5e-9 + 1.5e-10 * (count.cells + count.regions))
    calls = 0.0  # what batched plug-ins take in a round, however many the seeds
    if policy.plugin:
        period += 3e-7 if policy.plugin.batched else 2e-5
        calls += 1.5e-4 / min(policy.hold, horizon) if policy.plugin.batched else 0
    if state_layout.own_estimator:
        period += 1e-8 * k * n
        calls += 1e-4 / min(policy.hold, horizon)
    period += len(state_layout.alphas) * 2e-8 + (
        1.5e-9 * k * count.cells if state_layout.alphas else 0
    )
    step = 2e-8 + period / min(policy.hold, horizon)
    if linear is None:
        step += n * 4e-9 + 1e-6
        if isinstance(family, Custom):
            step += n * 1e-8 if family.plugin.batched else 1e-5 + n * 2e-8
            calls += 3e-4 if family.plugin.batched else 0
        memory += 1600 * n + 512 * count.cells
        return Cost(setup, 2e-4 + horizon * calls, _RUN_SECONDS + horizon * step, memory)
    if state_layout.by_lane:
        step += 2e-10 * (count.terms + 3 * count.cells + carried * count.regions)
        memory += 16 * count.terms + 512 * (count.cells + count.regions)
    instance = 2e-4 + horizon * (calls + 3e-10 * n + 1e-9 * count.weights)
    return Cost(setup, instance, _RUN_SECONDS + horizon * step, memory)


def population_bytes(scenario: Scenario, policy: Policy) -> float:
    """What the state of one population takes, whose seeds must all advance together."""
    family, count = scenario.family, _counts_of(scenario, policy)
    carried = family.carried_rounds if isinstance(family, LinearFamily) else 0
    state_layout = StateLayout(policy, family.k, family.T, carried_rounds=carried)
    return SEEDS / LANES * state_layout.word_bytes(family.N, count.regions, count.cells)


def check_layout(layout: Layout) -> None:
    """Refuses uniform points that this process has no room to draw and count in clusters."""
    if isinstance(layout, Scattered) and (needed := _POINT_BYTES * layout.N) > 1e8:
        room = _room_here()
        cause = f"{layout.N:,} uniform points need about {needed / 1e9:.1f} GB just to be read"
        require(needed <= room, "N", f"{cause}, and this process can have {room / 1e9:.1f} GB more")


def _room_here() -> float:
    import psutil

    process, room = psutil.Process(), psutil.virtual_memory().available
    limit = process.rlimit(psutil.RLIMIT_AS)[0] if hasattr(process, "rlimit") else -1
    return room if limit < 0 else min(room, limit - process.memory_info().vms)


def _check_balls(family: Family, design: Design) -> None:
    if design.one_cluster:
        return
    family.layout.check_radius("r", f"r = {design.radius:g}", design.radius)
    spill = family.interference if isinstance(family, LinearFamily) else None
    if spill is not None and spill.nearby is not None:
        radius = spill.kappa if isinstance(spill, CliffOrd) else spill.radius
        kind = f"{spill.kind} without a `reach`" if radius == math.inf else spill.kind
        family.layout.check_radius("design", f"the interference ({kind})", radius)


def check_feasible(scenario: Scenario, policy: Policy) -> None:
    """Refuses a job that no ordinary machine could hold or set up."""
    _check_balls(scenario.family, policy.clustering)
    family, count = scenario.family, _counts_of(scenario, policy)
    memory = estimate_cost(scenario, policy).memory_bytes
    job = f"N = {family.N:,}, T = {family.T:,} and k = {family.k} with {policy.design}"
    hint = "Use fewer units or rounds, larger clusters or a smaller r"
    if isinstance(family, LinearFamily) and family.interference.kind == "power-law":
        hint += ", or give the interference a `reach`"
    if long := [key for key in ("season", "delay") if getattr(policy, key) > 100]:
        hint += f", or a shorter {' or '.join(long)}"
    require(
        memory <= MOST_MEMORY,
        "design",
        f"{job} needs about {memory / 1e9:,.0f} GB in each worker; "
        f"the limit is {MOST_MEMORY / 1e9:.0f} GB. {hint}",
    )
    require(
        count.pairs <= MOST_PAIRS,
        "design",
        f"{job} needs about {count.pairs:.0e} steps to weigh each unit's neighbours; "
        f"the limit is {MOST_PAIRS:.0e}. {hint}",
    )
