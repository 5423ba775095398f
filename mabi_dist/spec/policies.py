"""An entry of `policies` becomes a policy for each scenario: its numbers depend on N, T and k."""

import hashlib
import json
from dataclasses import replace
from typing import Any, NamedTuple

from mabi_dist.engine import own_learner
from mabi_dist.engine.cost import check_feasible
from mabi_dist.errors import ParameterError
from mabi_dist.model.designs import DESIGNS, Design
from mabi_dist.model.estimators import ESTIMATORS
from mabi_dist.model.families.family import Family
from mabi_dist.model.learners import LEARNERS
from mabi_dist.model.parameters import identity
from mabi_dist.model.policy import PRESETS, Policy, auto_beta, auto_eta, check_design
from mabi_dist.spec.files import Files
from mabi_dist.spec.plugins import find_plugin, is_plugin
from mabi_dist.spec.scenarios import Columns, Setting, plugin_columns
from mabi_dist.spec.section import Section

_KEYS = (
    "name",
    "design",
    "ell",
    "r",
    "estimator",
    "learner",
    "eta",
    "beta",
    "delta",
    "mix",
    "decay",
)
_PRESET_KEYS = [key for _, keys in PRESETS.values() for key in keys]


class Resolved(NamedTuple):
    name: str
    id: str
    policy: Policy
    m: int
    delta: float
    learner_name: str
    mapping: dict[str, Any]
    columns: Columns
    """A plug-in's own parameters."""


def list_keys(entry: Section, files: Files) -> set[str]:
    """The keys of this entry whose one value is a list."""
    named = entry.values.get("learner", "")
    plugins = filter(is_plugin, named if isinstance(named, list) else [named])
    return {key for name in plugins for key in find_plugin(entry, "learner", name, files).lists}


def resolve_policy(section: Section, setting: Setting) -> Resolved:
    family, learner = setting.scenario.family, section.text("learner", "exp3")
    found = find_plugin(section, "learner", learner, setting.files) if is_plugin(learner) else None
    own = found.own_keys(own_learner.OFFERED) if found else []
    section.allow([*_KEYS, "preset", *_PRESET_KEYS, *own])
    taken = [*_KEYS, "preset", *(_PRESET_KEYS if "preset" in section.values else ())]
    context = f"{section.context}; in the scenario {setting.label!r}"
    section = replace(section, variables=lambda name: getattr(family, name))
    plugin = found.called_with(section, own_learner.OFFERED, taken) if found else None
    estimator = section.choice("estimator", ESTIMATORS, "gain")
    decay: Any = section.choice("decay", ["none", "sqrt"], "none")
    learner = "plug-in" if found else section.choice("learner", LEARNERS, "exp3")

    with replace(section, context=context).checking():
        design = _design(section, family, own)
        m, delta = design.cluster_count(family.layout), section.number("delta", 0.05)
        if not 0 < delta < 1:
            raise section.error("delta", f"must be above 0 and below 1, not {delta:g}")
        horizon = 1 if decay == "sqrt" else family.T
        policy = Policy(
            design=design.kind,
            ell=design.ell,
            r=design.r,
            estimator=estimator,
            learner=learner,
            eta=_rate(section, "eta", auto_eta(learner, family.k, horizon)),
            beta=_rate(section, "beta", auto_beta(family.k, m, horizon, delta)),
            mix=section.number("mix", 0.0),
            decay=decay,
            plugin=plugin,
        )
        check_feasible(setting.scenario, policy)

    name = section.text("name", str(section.values.get("preset", design.kind)).lower())
    mapping, columns = section.values | {"name": name}, {}
    if found and policy.plugin:
        mapping["learner"], learner = found.reference, found.short
        columns = plugin_columns("learner", found.defaults | policy.plugin.arguments)
    digest = hashlib.sha256(json.dumps(identity(policy), sort_keys=True).encode()).hexdigest()
    return Resolved(name, digest[:16], policy, m, delta, learner, mapping, columns)


def _rate(section: Section, key: str, auto: float) -> float:
    return auto if str(section.get(key, "auto")).lower() == "auto" else section.number(key)


def _design(section: Section, family: Family, own: list[str]) -> Design:
    preset = section.choice("preset", PRESETS) if "preset" in section.values else None
    if preset is None:
        for key in _PRESET_KEYS:
            if key in section.values and key not in own:
                raise section.error(key, "belongs to a `preset`, and this policy has none")
        kind = section.choice("design", DESIGNS)
        # A length that the design has no use for is ignored, so that `design` can be an axis.
        given = [key for key in ("ell", "r") if key in section.values or key in DESIGNS[kind]]
        lengths: dict[str, float] = {key: section.number(key) for key in given}
        design = Design(kind, **{key: lengths[key] for key in DESIGNS[kind]})
        check_design(design, family.layout)
        return design

    for key in ("design", "ell", "r"):
        if key in section.values:
            raise section.error(key, f"the preset {preset} sets this; leave one of the two out")
    make: Any = PRESETS[preset][0]
    design = make(family.layout, family.T, *map(section.number, PRESETS[preset][1]))
    try:
        check_design(design, family.layout)
    except ParameterError as error:
        raise ParameterError("preset", f"{preset} does not fit: {error.cause}") from None
    return design
