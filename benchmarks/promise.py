"""Tries to break the verdict's promise in awkward worlds: `python -m benchmarks.promise`."""

import itertools
from dataclasses import replace
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from mabi_dist.columns import run_columns
from mabi_dist.engine import Engine
from mabi_dist.kernels.arrays import Floats
from mabi_dist.model.families.data import Data
from mabi_dist.model.geometry import layout_of
from mabi_dist.model.interference import FivePoint, NoInterference
from mabi_dist.model.parameters import Span
from mabi_dist.model.policy import Policy
from mabi_dist.model.scenario import Scenario
from mabi_dist.model.verdict.adequacy import adequacy
from mabi_dist.model.verdict.boundaries import Schedule

T, BEFORE = 28, 14
OPPOSED = {"opposed 5%": 0.05, "opposed 20%": 0.2, "opposed 60%": 0.6}
"""The share of the total that one market has, which responds the other way."""
WORLDS = (
    "still",
    "unequal",
    *OPPOSED,
    "few",
    "trend",
    "fall",
    "drift",
    "walk",
    "step",
    "sparse",
    "bursts",
)
MARKETS = (1, 8, 12, 24, 96)
"""One is a switchback. The 96 affect their neighbours in a row, and are 12 clusters of `rrp`."""
HOLDS = (1, 7, 28)
LIFTS = {"no lift": (0, 0), "a lift of 100%": (0, 1), "three arms": (0, 0.1, -0.3)}
_ADAPTIVE = {"estimator": "adjusted", "decay": "adaptive", "eta": 1.25}
POLICIES: dict[str, dict[str, Any]] = {
    "a plain split": {"learner": "uniform"},
    "shares of 9 to 1": {"learner": "uniform", "shares": (0.9, 0.1)},
    "adaptive": _ADAPTIVE | {"mix": 0.3},
    "a learner that locks in": {"estimator": "gain", "eta": 30},
    "going on to 3T": {"learner": "uniform"},
}
RARE_ARMS = {
    "a plain split": (2, POLICIES["a plain split"]),
    "four arms": (4, POLICIES["a plain split"]),
    "shares of 8 to 2": (2, {"learner": "uniform", "shares": (0.8, 0.2)}),
    "adaptive": (2, POLICIES["adaptive"]),
    "adaptive without a mix": (2, _ADAPTIVE),
}
_COVERED = [column.name for column in run_columns("verdict")].index("covered")


class Case(NamedTuple):
    world: str
    markets: int
    hold: int
    lift: str
    policy: str

    @property
    def rounds(self) -> int:
        return 3 * T if self.policy == "going on to 3T" else T


def history(world: str, units: int, rounds: int) -> Floats:
    rng = np.random.default_rng([units, rounds])
    t, size = np.arange(rounds)[:, None] / rounds, rng.lognormal(0, 0.5, units)
    noise, first = rng.gamma(20, 1 / 20, (rounds, units)), np.arange(units) == 0
    if world in OPPOSED:
        others = size[1:].sum() or 1
        return np.where(first, others * OPPOSED[world] / (1 - OPPOSED[world]), size) * noise**0.3
    return {
        "few": size * noise**0.3,
        "still": size + 0 * t,
        "unequal": size**3 * noise,
        "trend": size * noise * np.exp(3 * t),
        "fall": size * noise * np.exp(-3 * t),
        "drift": size * noise**0.2 * np.exp(rng.normal(0, 1.5, units) * t),
        "walk": size * np.exp(rng.normal(0, 0.1, noise.shape).cumsum(axis=0)),
        "step": size * noise * np.where((t > 0.5) & first, 10, 1),
        "sparse": rng.poisson(0.3 * size, noise.shape) * 1.0,
        "bursts": size * noise * np.where(rng.random(noise.shape) < 0.02, 30, 1),
    }[world]


def job(case: Case) -> tuple[Scenario, Policy]:
    """Markets respond differently in every world. In `few`, only two respond at all."""
    n, lift = case.markets, LIFTS[case.lift]
    response = np.random.default_rng(n).uniform(0.5, 1.5, n)
    response[0] = -0.5 if case.world in OPPOSED else 1
    if case.world == "few":
        response[2:] = 0
    in_a_row = n == MARKETS[-1]
    family = Data(
        N=n,
        T=case.rounds,
        k=len(lift),
        units=layout_of(n, np.column_stack([np.arange(n), np.zeros(n)]) if in_a_row else None),
        history=history(case.world, n, BEFORE + case.rounds),
        lift=tuple(Span(each, each) for each in lift),
        before=BEFORE,
        response=response,
        interference=FivePoint() if in_a_row else NoInterference(),
    )
    design: dict[str, Any] = (
        {"design": "rrp", "ell": 8, "r": 1.5} if in_a_row else {"design": "unit"}
    )
    policy = Policy(**{"eta": 1, "beta": 0.01, "hold": case.hold} | design | POLICIES[case.policy])
    if policy.shares and family.k == 3:
        policy = replace(policy, shares=(0.8, 0.1, 0.1))
    return Scenario("", "", family, 0), policy


def one_gains(share: float, k: int, rounds: int) -> Scenario:
    """One of 60 markets gains 30% by every new arm, and the others lose as much."""
    rng, n = np.random.default_rng(0), 60
    size = rng.lognormal(0, 0.5, n)
    size[0] = size[1:].sum() * share / (1 - share)
    family = Data(
        N=n,
        T=rounds,
        k=k,
        units=layout_of(n, None),
        history=size * rng.lognormal(0, 0.05, (BEFORE + rounds, n)),
        lift=(Span(0, 0), *[Span(0.3, 0.3)] * (k - 1)),
        before=BEFORE,
        response=np.where(np.arange(n) == 0, 1.0, -1.0),
        interference=NoInterference(),
    )
    return Scenario("", "", family, 0)


def missed(scenario: Scenario, policy: Policy, seeds: range) -> float:
    """The share of runs in which an interval misses at some look."""
    return float(1 - Engine().run(scenario, policy, 0, seeds, 0.05)[_COVERED].mean())


def miss_rate(case: Case, seeds: range) -> float:
    scenario, policy = job(case)
    with patch.object(Schedule, "of", return_value=Schedule.of(policy, T, has_past=True)):
        return missed(scenario, policy, seeds)


def is_warned(case: Case) -> bool:
    """Whether the product says beforehand that the promise may not hold."""
    scenario, policy = job(case)
    planned = replace(scenario.family, T=T)
    return adequacy(planned, policy).is_doubtful


def rare_arms() -> None:
    print("Daily draws, where one market with 5, 10 or 20% of the total responds the other way")
    for name, (k, keys) in RARE_ARMS.items():
        policy = Policy(**{"design": "unit", "eta": 1, "beta": 0.01} | keys)
        rates = (
            missed(one_gains(share, k, T), policy, range(16_384)) for share in (0.05, 0.1, 0.2)
        )
        print(*(f"{rate:6.1%}" for rate in rates), name, sep="  ")


def main() -> None:
    rare_arms()
    cases = [Case(*each) for each in itertools.product(WORLDS, MARKETS, HOLDS, LIFTS, POLICIES)]
    for warned in (False, True):
        some = [case for case in cases if is_warned(case) == warned]
        # The worst of many noisy rates is too high, so those are measured again on other seeds.
        worst = sorted(some, key=lambda case: -miss_rate(case, range(2048)))[:20]
        again = [(miss_rate(case, range(2048, 2048 + 16_384)), case) for case in worst]
        print(f"\nThe worst of {len(some):,} cases {'with' if warned else 'without'} a warning")
        print("missed", *Case._fields, sep="  ")
        for rate, case in sorted(again, reverse=True)[:8]:
            print(f"{rate:6.1%}", *case, sep="  ")


if __name__ == "__main__":
    main()
