"""An entry of `policies` becomes a policy for each scenario: its numbers depend on N, T and k."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from mabi_dist.engine.cost import check_feasible
from mabi_dist.errors import ParameterError
from mabi_dist.model.designs import DESIGNS, check_design, check_kind
from mabi_dist.model.designs.design import Design
from mabi_dist.model.designs.own import OwnDesign
from mabi_dist.model.designs.presets import PRESETS
from mabi_dist.model.families.data import Data
from mabi_dist.model.parameters import require
from mabi_dist.model.plugins import Plugin
from mabi_dist.model.policy import DESIGN_KEYS, POLICY_KEYS, Policy, auto_rates
from mabi_dist.spec.expressions import POLICY_NAMES, ExpressionError
from mabi_dist.spec.files import Files
from mabi_dist.spec.plugins import LoadedPlugin
from mabi_dist.spec.policy_plugins import (
    OFFERED,
    list_parameters,
    own_keys,
    parameters,
    plugins_of,
    read_partitions,
)
from mabi_dist.spec.scenarios import Columns, ScenarioConfig, plugin_columns
from mabi_dist.spec.section import Section, SpecError
from mabi_dist.text import count, quoted

GENERAL_KEYS = [*POLICY_KEYS, "delta", "preset"]
PRESET_KEYS = [key for _, keys in PRESETS.values() for key in keys]
_ORIGINAL_KEYS = ["name", "delta", *(key for key in POLICY_KEYS if POLICY_KEYS[key].original)]
_RATES = ("eta", "beta")
_LENGTHS = ("ell", "r")


class NoPolicyError(SpecError):
    """The entry is well written, but its values make no policy for this scenario."""


class ResolvedPolicy(NamedTuple):
    name: str
    id: str
    policy: Policy
    m: int
    delta: float
    parts: dict[str, str]
    """The names of its design, its estimator and its learner, as the tables show them."""
    mapping: dict[str, Any]
    columns: Columns
    """A plug-in's own parameters."""
    unused: set[str]
    """Those of `ell` and `r` that make no difference to it."""


def list_keys(entry: Section, files: Files) -> set[str]:
    """The keys of this entry whose one value is a list."""
    return list_parameters(entry, files) | ({"shares"} - own_keys(entry, files))


def particular_keys(entry: Section, files: Files) -> set[str]:
    """The keys that this entry takes beside `GENERAL_KEYS`: its plug-ins', and its presets'."""
    named = entry.values.get("preset")
    presets = [str(name).lower() for name in (named if isinstance(named, list) else [named])]
    of_presets = {key for name in PRESETS if name in presets for key in PRESETS[name][1]}
    return of_presets | (own_keys(entry, files) - set(GENERAL_KEYS))


def resolve_policy(section: Section, config: ScenarioConfig) -> ResolvedPolicy:
    try:
        return _resolve(section, config)
    except ParameterError as error:
        section = replace(
            section, context=f"{section.context}; in the scenario {quoted(config.label)}"
        )
        raise section.error(error.key, error.cause, NoPolicyError) from None


def _resolve(section: Section, config: ScenarioConfig) -> ResolvedPolicy:
    family, found = config.scenario.family, plugins_of(section, config.files)
    own = [key for role, each in found.items() for key in parameters(role, each)]
    section.allow(["name", *GENERAL_KEYS, *PRESET_KEYS, *own])
    variables = _Variables(section, config, found)
    section, design = variables.section, variables.design(own)

    values: dict[str, Any] = {"design": design.kind, "ell": design.ell, "r": design.r}
    values |= dict.fromkeys(found, "plug-in") | {
        "partitions": design.partitions if isinstance(design, OwnDesign) else None,
        "own_estimator": variables.plugin("estimator") if "estimator" in found else None,
        "plugin": variables.plugin("learner") if "learner" in found else None,
    }
    for key in POLICY_KEYS:
        if key not in (*_RATES, *values):
            # A plug-in's own parameter goes to it alone, even if a key of that name came since.
            values[key] = POLICY_KEYS[key].default if key in own else read_key(section, key)
    if shares := values["shares"]:
        cause = f"has {count(len(shares), 'share')} for {family.k} arms"
        require(len(shares) == family.k, "shares", cause)
    if values["estimator"] == "adjusted" and values["learner"] != "uniform":
        values["from_zero"] = (isinstance(family, Data) and family.has_negative_low) or None
    m, delta = design.cluster_count(family.layout), section.number("delta", 0.05)
    require(0 < delta < 1, "delta", f"must be above 0 and below 1, not {delta:g}")
    automatic = auto_rates(Policy(**values, eta=1.0, beta=0.0), family.k, m, family.T, delta)
    values |= {key: variables.rate(key, automatic[key]) for key in _RATES}
    policy = Policy(**values)
    check_feasible(config.scenario, policy)

    parts = {role: found[role].short if role in found else policy.keys[role] for role in OFFERED}
    unnamed = policy.plugins["design"].name if "design" in found else design.kind
    name = section.text("name", str(section.values.get("preset", "")).lower() or unnamed)
    mapping = section.values | {"name": name} | {role: found[role].reference for role in found}
    columns: Columns = {}
    for role, plugin in policy.plugins.items():
        columns |= plugin_columns(role, parameters(role, found[role]) | plugin.arguments)
    if policy.partitions:
        columns |= plugin_columns("design", {"partitions": len(policy.partitions)})
    unused = set(_LENGTHS) - {*design.uses(family.layout), *variables.lengths}
    return ResolvedPolicy(name, policy.id, policy, m, delta, parts, mapping, columns, unused)


def read_key(section: Section, key: str) -> Any:
    declared = POLICY_KEYS[key]
    if declared.choices:
        return section.choice(key, declared.choices, declared.default)
    if declared.type is tuple:
        items = section.items(key) if key in section.values else ()
        return tuple(section.as_number(key, item) for item in items) or None
    read: Any = {bool: section.flag, int: section.whole}.get(declared.type, section.number)
    return read(key, declared.default)


class _LacksLength(SpecError):
    """An expression names a length that the policy has not got."""


class _Variables:
    """Works out what one policy's expressions name, each when it is first asked for."""

    def __init__(
        self, section: Section, config: ScenarioConfig, found: dict[str, LoadedPlugin]
    ) -> None:
        self.section = replace(section, variables=self._value, names=POLICY_NAMES)
        self.lengths: dict[str, float] = {}
        """The lengths that the design or an expression has asked for."""
        self._config, self._family, self._found = config, config.scenario.family, found
        self._design: Design | None = None
        self._pending: list[str] = []

    def design(self, own: list[str]) -> Design:
        section, layout = self.section, self._family.layout
        if "preset" in section.values:
            self._design = self._preset(section.choice("preset", PRESETS))
            return self._design
        for key in PRESET_KEYS:
            if key in section.values and key not in own:
                raise section.error(key, "belongs to a `preset`, and this policy has none")
        design = self._with(_LENGTHS)
        # A length that the design has no use for is only checked, so that `design` can be an axis.
        used = dict(self.lengths)
        for key in section.values.keys() & _LENGTHS:
            with suppress(_LacksLength):
                self._value(key)
        self.lengths, self._design = used, design
        design.check(layout)
        return design

    def plugin(self, role: str) -> Plugin:
        """One of the plug-ins, with its arguments."""
        of_preset = PRESET_KEYS if "preset" in self.section.values else ()
        taken = [*_ORIGINAL_KEYS, "preset", *of_preset]
        return self._found[role].called_with(self.section, OFFERED[role], taken)

    def rate(self, key: str, auto: float) -> float:
        if str(self.section.get(key, "auto")).lower() == "auto":
            return auto
        knowing = replace(self.section, variables=lambda x: auto if x == "auto" else self._value(x))
        return knowing.number(key)

    def _with(self, lengths: tuple[str, ...]) -> Design:
        """The design, with those of these lengths that it has a use for."""
        section, layout = self.section, self._family.layout
        if "design" in self._found:
            return self._own_design(self._found["design"], lengths)
        check_kind(name := section.choice("design", DESIGNS), layout)
        kind = DESIGNS[name]
        for key in kind.needs(layout):
            section.get(key)
        given = [key for key in kind.uses(layout) if key in section.values and key in lengths]
        return kind(**{key: self._value(key) for key in given})

    def _own_design(self, found: LoadedPlugin, lengths: tuple[str, ...]) -> OwnDesign:
        """It has an `ell` only if the plug-in asks for one."""
        section, named, r = self.section, {}, None
        for key in (key for key in _LENGTHS if key in found.defaults):
            section.get(key, found.defaults[key])
            if key in section.values:
                named[key] = self._value(key)
        if "r" in lengths and "r" in section.values and self._family.layout.has_distances:
            r = self._value("r")
        partitions = read_partitions(section, found, self.plugin("design"), named, self._config)
        return OwnDesign(named.get("ell"), r, partitions=partitions)

    def _preset(self, preset: str) -> Design:
        section, family = self.section, self._family
        for key in DESIGN_KEYS:
            if key in section.values:
                raise section.error(key, f"the preset {preset} sets this; leave one of the two out")
        make: Any = PRESETS[preset][0]
        design = make(family.layout, family.T, *map(section.number, PRESETS[preset][1]))
        try:
            check_design(design, family.layout)
        except ParameterError as error:
            raise ParameterError("preset", f"{preset} does not fit: {error.cause}") from None
        return design

    def _value(self, name: str) -> float:
        if name in ("N", "T", "k"):
            return getattr(self._family, name)
        if name == "auto":
            raise ExpressionError("only eta and beta have an `auto`")
        if name in self._pending:
            circle = [*self._pending[self._pending.index(name) :], name]
            cause = f"the expressions are circular, so it depends on itself: {' → '.join(circle)}"
            raise self.section.error(next(key for key in circle if key != "m"), cause)
        self._pending.append(name)
        try:
            return self._clusters() if name == "m" else self._length(name)
        finally:
            self._pending.pop()

    def _length(self, name: str) -> float:
        if "preset" in self.section.values:
            length = getattr(self._of_preset(name), name)
        else:
            length = self.section.number(name) if name in self.section.values else None
        if length is None:
            cause = f"an expression uses {name}, and this policy has none"
            raise self.section.error(None, cause, _LacksLength)
        self.lengths[name] = length
        return length

    def _clusters(self) -> int:
        design = self._of_preset("m") if "preset" in self.section.values else self._design
        if design is None:
            # The clusters are counted before any strip moves, so r may depend on their number.
            design = replace(self._with(("ell",)), r=math.ulp(0))
            design.check(self._family.layout)
        return design.cluster_count(self._family.layout)

    def _of_preset(self, name: str) -> Design:
        if self._design is None:
            raise ExpressionError(f"is circular: the preset works out {name} from it")
        return self._design
