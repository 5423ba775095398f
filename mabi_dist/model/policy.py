"""A policy: a design, an estimator and a learner. Each of its keys is declared here, once.

The spec, the id, tuning, live state and the tables all follow `POLICY_KEYS`. Nothing here imports
numba, so that reading a store stays quick.
"""

import hashlib
import json
import math
from dataclasses import dataclass, fields
from enum import IntEnum
from typing import TYPE_CHECKING, Any

from mabi_dist.errors import ParameterError
from mabi_dist.model.keys import PolicyKey, key
from mabi_dist.model.plugins import Plugin
from mabi_dist.model.verdict import METHOD

if TYPE_CHECKING:
    from mabi_dist.model.designs.design import Design
    from mabi_dist.model.designs.own import Partitions


class Learner(IntEnum):
    EXP3 = 0
    TSALLIS_INF = 1
    UNIFORM = 2


class Decay(IntEnum):
    NONE = 0
    SQRT = 1
    ADAPTIVE = 2


def _by_name(kinds: type[IntEnum]) -> dict[str, int]:
    """The numbers by which kernels know the choices of a key."""
    return {kind.name.lower().replace("_", "-"): int(kind) for kind in kinds}


ESTIMATORS = ("gain", "loss", "hajek", "adjusted", "forecast")
LEARNERS, DECAYS = _by_name(Learner), _by_name(Decay)
_MOST_ROUNDS = 10**9
DESIGN_KEYS = ("design", "ell", "r")
"""The design checks these, since what it allows depends on the units."""


@dataclass(frozen=True, kw_only=True)
class Policy:
    design: str = key(str, "what is randomized", original=True)
    estimator: str = key(str, "how the arms are scored", "gain", choices=ESTIMATORS, original=True)
    learner: str = key(
        str, "how scores become shares", "exp3", choices=tuple(LEARNERS), original=True
    )
    ell: float | None = key(float, "cluster size", None, original=True)
    r: float | None = key(float, "exposure radius", None, original=True)
    eta: float = key(float, "learning rate", least=0, open_ends=(0,), original=True)
    beta: float = key(
        float, "implicit exploration", least=0, most=0.5, open_ends=(0.5,), original=True
    )
    mix: float = key(float, "share that is split evenly", 0.0, least=0, most=1, original=True)
    decay: str = key(str, "how the rate changes", "none", choices=tuple(DECAYS), original=True)
    hold: int = key(int, "rounds for which arms are held", 1, least=1, most=_MOST_ROUNDS)
    burn_in: int = key(int, "rounds ignored after each draw", 0, least=0, most=_MOST_ROUNDS)
    delay: int = key(int, "rounds until rewards are known", 0, least=0, most=_MOST_ROUNDS)
    season: int = key(int, "rounds in a cycle", 1, least=1, most=_MOST_ROUNDS)
    ship: bool = key(bool, "whether the winner is rolled out", False)
    shares: tuple[float, ...] | None = key(tuple, "split that `uniform` and `mix` use", None)
    """They are scaled to sum to 1. An even split is kept as None, so that it changes no id."""
    plugin: Plugin | None = None
    """The learner, when it is the user's own. `learner` is then "plug-in"."""
    own_estimator: Plugin | None = None
    """Likewise for `estimator`."""
    partitions: "Partitions | None" = None
    """Likewise for `design`: what the plug-in returned."""
    from_zero: bool | None = None
    """True where `adjusted` measures from 0, and not from a negative lower bound: on `data`."""

    def __post_init__(self) -> None:
        plugins = self.plugins
        for name, declared in POLICY_KEYS.items():
            if name not in plugins:
                declared.check(name, getattr(self, name))
        if self.burn_in >= self.hold:
            cause = f"must be below hold, which is {self.hold}, or no round would be seen"
            raise ParameterError("burn_in", f"{cause}; it is {self.burn_in}")
        if self.shares is not None:
            object.__setattr__(self, "shares", _scaled(self.shares))
        if self.ship:
            self.check_verdict("ship")

    def check_verdict(self, key: str) -> None:
        """Refuses a verdict that cannot be given. `key` is what asks for it."""
        if self.partitions and len(self.partitions) > 1:
            cause = (
                f"the design {self.partitions.plugin.name} draws from {len(self.partitions)} "
                "partitions, so no two units' arms are independent, as the verdict needs. Give it "
                "`partitions: 1`, or do without a verdict"
            )
            raise ParameterError(key, cause)

    @property
    def plugins(self) -> dict[str, Plugin]:
        """The parts that are the user's own, by their keys."""
        design = self.partitions and self.partitions.plugin
        parts = {"design": design, "estimator": self.own_estimator, "learner": self.plugin}
        return {key: plugin for key, plugin in parts.items() if plugin}

    @property
    def keys(self) -> dict[str, Any]:
        """Each key's value."""
        return {name: getattr(self, name) for name in POLICY_KEYS}

    @property
    def id(self) -> str:
        from mabi_dist.model.parameters import identity

        added = (name for name, declared in POLICY_KEYS.items() if not declared.original)
        unused = {name for name in added if getattr(self, name) == POLICY_KEYS[name].default}
        defining = {name: value for name, value in identity(self).items() if name not in unused}
        if self.ship:  # its runs depend on when the verdict names a winner
            defining["verdict_method"] = METHOD
        return hashlib.sha256(json.dumps(defining, sort_keys=True).encode()).hexdigest()[:16]

    def split(self, k: int, traffic: float = 1.0) -> list[float]:
        """So much of the traffic, divided among the arms by `shares`."""
        return [traffic * share for share in self.shares] if self.shares else [traffic / k] * k

    @property
    def clustering(self) -> "Design":
        from mabi_dist.model.designs import make_design
        from mabi_dist.model.designs.own import OwnDesign

        if self.partitions:
            return OwnDesign(self.ell, self.r, partitions=self.partitions)
        return make_design(self.design, self.ell, self.r)


POLICY_KEYS: dict[str, PolicyKey] = {
    field.name: field.metadata["declared"] for field in fields(Policy) if field.metadata
}


def _scaled(shares: tuple[float, ...]) -> tuple[float, ...] | None:
    if not all(0 < share < math.inf for share in shares):
        raise ParameterError("shares", "each arm's share must be above 0, as in [0.8, 0.2]")
    if len(set(shares)) == 1:
        return None
    return tuple(float(f"{share / sum(shares):.12g}") for share in shares)


def auto_eta(learner: str, k: int, horizon: int) -> float:
    return 2.0 if learner == "tsallis-inf" else math.sqrt(math.log(k) / (k * horizon))


def auto_beta(k: int, m: int, horizon: int, delta: float) -> float:
    return min(math.sqrt(-math.log(delta) / (k * m * horizon)), 0.499)


def auto_rates(policy: Policy, k: int, m: int, horizon: int, delta: float) -> dict[str, float]:
    """What `auto` means for this policy's `eta` and `beta`, whatever they are now."""
    periods = 1 if policy.decay == "sqrt" else -(-horizon // policy.hold)
    adaptive = policy.decay == "adaptive" and policy.learner == "exp3"
    eta = 1.25 if adaptive else auto_eta(policy.learner, k, periods)
    return {"eta": eta, "beta": auto_beta(k, m, periods, delta)}
