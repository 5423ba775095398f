"""What a job will roughly take, worked out without building anything."""

import math
from functools import lru_cache
from typing import NamedTuple

from mabi_dist.model.designs.design import Design
from mabi_dist.model.families.custom import Custom
from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.interference import CliffOrd, Interference
from mabi_dist.model.parameters import require
from mabi_dist.model.policy import Policy
from mabi_dist.model.scenario import Scenario

MOST_MEMORY = 16e9
MOST_PAIRS = 1e10
"""Of units whose distance is looked at, once for each geometry: a few minutes' work."""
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
    factors: float  # entries of cliff-ord's LU factors


@lru_cache(maxsize=1024)
def _counts(layout: Layout, design: Design, interference: Interference | None) -> _Counts:
    n = layout.N
    reach = interference.farthest if interference else 0.0
    groups, r = design.group_count(layout, reach), design.radius
    if design.one_cluster:
        return _Counts(1, groups, 1, n, 1, 0, 0)
    regions = min(n, design.cluster_count(layout) * design.regions_per_cluster)
    cells = min(n, 4 * regions) if r > layout.spacing / 2 else regions

    def neighbours(radius: float) -> float:
        return layout.typical_neighbours(radius * (1 + 1e-9)) if radius else 1

    def touched(radius: float) -> float:
        return min(regions, neighbours(radius), design.regions_within(layout, radius))

    pairs, factors = groups * (neighbours(r) + neighbours(reach)), 0.0
    if isinstance(interference, CliffOrd):
        near = neighbours(interference.kappa)
        factors = min(n * n, n * near * math.log2(n + 1))
        pairs = groups * neighbours(r) + factors * (regions + math.sqrt(factors / n)) / 10
    weights = groups * (touched(r) + touched(reach))
    return _Counts(regions, groups, cells, weights, cells * touched(reach), pairs, factors)


def _counts_of(scenario: Scenario, policy: Policy) -> _Counts:
    family = scenario.family
    interference = family.interference if isinstance(family, LinearFamily) else None
    return _counts(family.layout, policy.clustering, interference)


def estimate_cost(scenario: Scenario, policy: Policy) -> Cost:
    """The constants are seconds and bytes per step, as measured on one core of a 2023 server."""
    family, count = scenario.family, _counts_of(scenario, policy)
    n, horizon, k = family.N, family.T, family.k
    setup = 2e-3 + 1e-8 * (n + count.pairs) + 1e-7 * count.weights
    memory = 3e8 + 40 * (n + count.weights + count.factors) + 300 * count.groups
    memory += 32 * horizon * k + 16 * k * count.regions + 2 * family.held_bytes
    step = 2e-8 + k * (5e-9 + 1.5e-10 * (count.cells + count.regions))
    step += 2e-5 if policy.plugin else 0
    if not isinstance(family, LinearFamily):
        step += n * 4e-9 + (1e-5 + n * 2e-8 if isinstance(family, Custom) else 1e-6)
        return Cost(
            setup, 2e-4, _RUN_SECONDS + horizon * step, memory + 1600 * n + 1024 * count.cells
        )
    if policy.estimator == "adjusted" or policy.clustering.radius <= family.interference.farthest:
        step += 2e-10 * (count.terms + 3 * count.cells)
        memory += 16 * count.terms + 512 * (2 * count.cells + count.regions)
    instance = 2e-4 + horizon * (3e-10 * n + 1e-9 * count.weights)
    return Cost(setup, instance, _RUN_SECONDS + horizon * step, memory)


def check_feasible(scenario: Scenario, policy: Policy) -> None:
    """Refuses a job that no ordinary machine could hold or set up."""
    family, count = scenario.family, _counts_of(scenario, policy)
    memory = estimate_cost(scenario, policy).memory_bytes
    job = f"N = {family.N:,}, T = {family.T:,} and k = {family.k} with {policy.design}"
    way_out = "Use fewer units or rounds, larger clusters or a smaller r"
    if isinstance(family, LinearFamily) and family.interference.kind == "power-law":
        way_out += ", or give the interference a `reach`"
    require(
        memory <= MOST_MEMORY,
        "design",
        f"{job} needs about {memory / 1e9:,.0f} GB in each worker; "
        f"the limit is {MOST_MEMORY / 1e9:.0f} GB. {way_out}",
    )
    require(
        count.pairs <= MOST_PAIRS,
        "design",
        f"{job} needs about {count.pairs:.0e} steps to weigh each unit's neighbours; "
        f"the limit is {MOST_PAIRS:.0e}. {way_out}",
    )
