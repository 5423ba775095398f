"""What is searched where the spec does not say, and which points are tried first."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mabi_dist.model.families.data import Data
from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.model.instance import LinearInstance
from mabi_dist.model.policy import POLICY_KEYS, auto_rates
from mabi_dist.spec import Job
from mabi_dist.spec.lint.lifts import overall_response
from mabi_dist.tuning.spaces.ranges import Choices, Dimension, Range, WholeRange
from mabi_dist.tuning.spaces.space import LENGTHS, Point, Space, mentions

_MOST_ETA = 0.999  # the paper's guarantee ends at 1
_MOST_BETA = 0.49
_MOST_SCALED_ETA = 100
"""A rate this many times `eta_scale` commits to an arm after a round or two."""
_INSTANCES_FOR_SCALE = 16
_LONGEST_SEASON = 400
_HINTED_SCALED_ETA = 8  # times `eta_scale`: an arm is all but dropped by the middle of the horizon
_HINTED_MIXES = (1.0, 0.75, 0.5, 0.25, 0.625, 0.875, 0.375, 0.0)
ANY_MIX = Range(0.0, 1.0, log=False)


def eta_scale(job: Job) -> float | None:
    """The η at which a history's typical lift moves the arms' log odds by 1 over the horizon.

    A policy sees rewards divided by the width of the bounds, which the largest unit sets. So on
    real data the gap between arms is tiny, and η must be in the hundreds. None where the paper's
    range of rates is the right one: for a synthetic family, and for a rate that scales itself.
    """
    family, policy = job.scenario.family, job.policy
    if not isinstance(family, Data) or (policy.decay, policy.learner) == ("adaptive", "exp3"):
        return None
    instances = [job.scenario.instance(n) for n in job.instances[:_INSTANCES_FOR_SCALE]]
    width = np.mean([np.ptp(instance.bounds) for instance in instances])
    effects = [each.effect[0] for each in instances if isinstance(each, LinearInstance)]
    lift = np.ptp(effects, axis=1).mean() * abs(overall_response(family)) or 0.01
    periods = math.ceil(family.T / policy.hold)
    falls = policy.decay == "sqrt" or policy.learner == "tsallis-inf"
    gap = np.abs(family.history).mean() * lift / width
    # Three digits, so that a study's ranges do not depend on how a machine rounds a sum.
    return float(f"{1 / (gap * (math.sqrt(periods) if falls else periods)):.3g}")


def likely_season(job: Job) -> int:
    """The length of the cycle in a history's totals, or 1.

    The penalty on its length is twice that of the Bayesian information criterion, which finds a
    short cycle in pure noise about one time in ten.
    """
    family = job.scenario.family
    if not isinstance(family, Data) or not np.ptp(totals := family.history.sum(axis=1)):
        return 1
    rounds = np.arange(len(totals))
    # A trend would hide the cycle, since it leaves much that no season explains.
    totals = totals - np.polynomial.Polynomial.fit(rounds, totals, 1)(rounds)

    def criterion(season: int) -> float:
        place = rounds % season
        left = totals - (np.bincount(place, totals) / np.bincount(place))[place]
        unexplained = max(left.var(), 1e-12 * totals.var(), 1e-300)
        return len(rounds) * math.log(unexplained) + 2 * season * math.log(len(rounds))

    return min(range(1, max(min(family.window_rounds // 3, _LONGEST_SEASON), 1) + 1), key=criterion)


def _ends(name: str, job: Job) -> tuple[float, float]:
    family, policy = job.scenario.family, job.policy
    if name in LENGTHS:
        reach = family.interference.farthest if isinstance(family, LinearFamily) else math.inf
        return family.layout.length_range(name, reach)
    if name in ("eta", "beta"):
        auto = auto_rates(policy, family.k, family.N, family.T, job.delta)[name]
        if name == "beta":
            return min(1e-4, auto), _MOST_BETA
        if policy.learner == "tsallis-inf" or policy.decay == "adaptive":
            return auto / 10, auto * 10
        return auto / 4, _MOST_ETA
    if name == "mix":
        return 1e-3, 0.5
    carried = family.carried_rounds if isinstance(family, LinearFamily) else 0
    if name == "hold":
        return 1, min(max(family.T // 8, 2 * carried + 2), family.T)
    if name == "burn_in":
        return 0, max(carried, 1)
    if name in ("delay", "season"):
        rounds = family.window_rounds if name == "season" and isinstance(family, Data) else family.T
        return POLICY_KEYS[name].least, max(rounds // 3, 1)
    # Any other key may take all that its declaration allows, which may have no end.
    key = POLICY_KEYS[name]
    step = 1 if key.type is int else 1e-3 * min(key.most - key.least, 1)
    low = key.least + step if key.least in key.open_ends else key.least
    return low, key.most - step if key.most in key.open_ends else key.most


def unscaled_range(name: str, jobs: Sequence[Job]) -> Range:
    """The range that spans what suits each scenario, and the untuned value but for an η past 1."""
    lows, highs = zip(*(_ends(name, job) for job in jobs), strict=True)
    low, high = min(lows), max(highs)
    untuned = [value for job in jobs if (value := getattr(job.policy, name)) is not None]
    if name == "eta":
        untuned = [value for value in untuned if value < 1]
    counts_links = name in LENGTHS and all(j.scenario.family.layout.whole_lengths for j in jobs)
    if counts_links:
        low, high = math.ceil(low), math.ceil(high)
    kind = WholeRange if counts_links or POLICY_KEYS[name].type is int else Range
    return kind(low, high, log=low > 0).including(*untuned)


def default_range(name: str, jobs: Sequence[Job]) -> Range:
    """The unscaled range, with η taken as far as the scale of any history calls for."""
    found = unscaled_range(name, jobs)
    for job in jobs:
        if name == "eta" and (rate := eta_scale(job)):
            found = found.including(_MOST_SCALED_ETA * rate, job.policy.eta)
    return found


def with_estimators_for_data(space: Space) -> Space:
    """The space with an estimator that suits a history, if a scenario has one.

    Real units differ so much in size that no rate lets `gain` or `loss` learn from them.
    """
    untuned, policy = space.untuned, space.untuned[0].policy
    has_data = any(isinstance(job.scenario.family, Data) for job in untuned)
    if not has_data or policy.learner in ("uniform", "plug-in"):
        return space
    added: dict[str, Dimension] = {"estimator": Choices((policy.estimator, "adjusted"))}
    if policy.clustering.one_cluster:
        added = {"estimator": Choices((policy.estimator, "forecast"))}
        seasons = {1, *map(likely_season, untuned), *(job.policy.season for job in untuned)}
        if len(seasons) > 1 and "season" not in space.dimensions:
            added["season"] = Choices(tuple(sorted(seasons)))
    return replace(space, dimensions=added | space.dimensions)


def with_hints(space: Space, needs_power: bool) -> Space:
    """The space with points to try first. On a history, few of the rates in range are good."""
    searched, hint = space.dimensions, dict[str, Any]()
    rates = [rate for job in space.untuned if (rate := eta_scale(job))]
    if rates and "eta" in searched:
        hint["eta"] = _HINTED_SCALED_ETA * statistics.median_low(rates)
    if any(isinstance(job.scenario.family, Data) for job in space.untuned):
        suited = "forecast" if space.untuned[0].policy.clustering.one_cluster else "adjusted"
        if suited in space.values("estimator"):
            hint["estimator"] = suited
        if "season" in searched:
            hint["season"] = likely_season(space.untuned[0])
    hints: list[Point] = [hint] if hint.keys() & searched.keys() else []
    if needs_power and "mix" in searched:
        # Nothing has more power than an even split, so that comes first.
        hints = [hint | {"mix": mix} for mix in _HINTED_MIXES]
    return replace(space, hints=hints)


def default_dimensions(space: Space, needs_power: bool) -> dict[str, Dimension]:
    untuned, policy, base = space.untuned, space.untuned[0].policy, space.base
    # A length that is written as an expression in the other keeps following it.
    lengths = [n for n in space.lengths(policy.design) if not mentions(base.get(n), *LENGTHS)]
    rates = () if policy.learner == "uniform" else ("eta", "beta")
    dimensions: dict[str, Dimension] = {n: default_range(n, untuned) for n in (*lengths, *rates)}
    if needs_power:
        if rates:
            dimensions["mix"] = ANY_MIX
        if "r" in dimensions:
            # A smaller ball would buy its power with a bias, which breaks the intervals' coverage.
            least = max(job.policy.r or 0 for job in untuned)
            dimensions["r"] = dimensions["r"].within(least, math.inf)
    return dimensions
