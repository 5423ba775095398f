"""An entry of `policies` becomes a policy for each scenario: its numbers depend on N, T and k."""

from dataclasses import replace
from typing import Any, NamedTuple

from mabi_dist.engine import own_learner
from mabi_dist.engine.cost import check_feasible
from mabi_dist.errors import ParameterError
from mabi_dist.model.designs import DESIGNS, check_design, check_kind
from mabi_dist.model.designs.design import Design
from mabi_dist.model.designs.presets import PRESETS
from mabi_dist.model.families.family import Family
from mabi_dist.model.policy import DESIGN_KEYS, POLICY_KEYS, Policy, auto_rates
from mabi_dist.spec.files import Files
from mabi_dist.spec.plugins import find_plugin, is_plugin
from mabi_dist.spec.scenarios import Columns, Setting, plugin_columns
from mabi_dist.spec.section import Section

_ORIGINAL_KEYS = ["name", "delta", *(key for key in POLICY_KEYS if POLICY_KEYS[key].original)]
_RATES = ("eta", "beta")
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
    section.allow(["name", *POLICY_KEYS, "delta", "preset", *_PRESET_KEYS, *own])
    taken = [*_ORIGINAL_KEYS, "preset", *(_PRESET_KEYS if "preset" in section.values else ())]
    context = f"{section.context}; in the scenario {setting.label!r}"
    section = replace(section, variables=lambda name: getattr(family, name))
    plugin = found.called_with(section, own_learner.OFFERED, taken) if found else None
    # A plug-in's own parameter goes to it alone, even if a key of that name was added since.
    values: dict[str, Any] = {"learner": "plug-in"} if found else {}
    for key in POLICY_KEYS:
        if key not in (*DESIGN_KEYS, *_RATES, *values):
            values[key] = POLICY_KEYS[key].default if key in own else read_key(section, key)
    learner = values["learner"]

    with replace(section, context=context).checking():
        design = _design(section, family, own)
        m, delta = design.cluster_count(family.layout), section.number("delta", 0.05)
        if not 0 < delta < 1:
            raise section.error("delta", f"must be above 0 and below 1, not {delta:g}")
        values |= {"design": design.kind, "ell": design.ell, "r": design.r, "plugin": plugin}
        automatic = auto_rates(Policy(**values, eta=1.0, beta=0.0), family.k, m, family.T, delta)
        values |= {key: _rate(section, key, automatic[key]) for key in _RATES}
        policy = Policy(**values)
        check_feasible(setting.scenario, policy)

    name = section.text("name", str(section.values.get("preset", design.kind)).lower())
    mapping, columns = section.values | {"name": name}, {}
    if found and policy.plugin:
        mapping["learner"], learner = found.reference, found.short
        columns = plugin_columns("learner", found.defaults | policy.plugin.arguments)
    return Resolved(name, policy.id, policy, m, delta, learner, mapping, columns)


def read_key(section: Section, key: str) -> Any:
    declared = POLICY_KEYS[key]
    if declared.choices:
        return section.choice(key, declared.choices, declared.default)
    if declared.type is bool:
        if not isinstance(value := section.get(key, declared.default), bool):
            raise section.error(key, f"must be true or false, not {value!r}")
        return value
    return (section.whole if declared.type is int else section.number)(key, declared.default)


def _rate(section: Section, key: str, auto: float) -> float:
    return auto if str(section.get(key, "auto")).lower() == "auto" else section.number(key)


def _design(section: Section, family: Family, own: list[str]) -> Design:
    preset = section.choice("preset", PRESETS) if "preset" in section.values else None
    if preset is None:
        for key in _PRESET_KEYS:
            if key in section.values and key not in own:
                raise section.error(key, "belongs to a `preset`, and this policy has none")
        kind = section.choice("design", DESIGNS)
        check_kind(kind, family.layout)
        used, needed = DESIGNS[kind].uses(family.layout), DESIGNS[kind].needs(family.layout)
        # A length that the design has no use for is ignored, so that `design` can be an axis.
        given = [key for key in ("ell", "r") if key in section.values or key in needed]
        lengths = {key: section.number(key) for key in given}
        design = DESIGNS[kind](**{key: lengths[key] for key in given if key in used})
        design.check(family.layout)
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
