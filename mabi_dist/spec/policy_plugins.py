"""The plug-ins of a policy: its own design, estimator and learner, and their parameters."""

from typing import Any

from mabi_dist.engine import own_estimator, own_learner
from mabi_dist.errors import MabiError, ParameterError
from mabi_dist.model.designs import own
from mabi_dist.model.plugins import Plugin
from mabi_dist.spec.files import Files
from mabi_dist.spec.plugins import LoadedPlugin, find_plugin, is_plugin, plugins_named
from mabi_dist.spec.scenarios import ScenarioConfig
from mabi_dist.spec.section import REQUIRED, Section

OFFERED = {
    "design": own.OFFERED,
    "estimator": own_estimator.OFFERED,
    "learner": own_learner.OFFERED,
}
"""For each key that may name a plug-in, the arguments that the engine supplies to it."""


def plugins_of(section: Section, files: Files) -> dict[str, LoadedPlugin]:
    """The plug-ins of a policy without axes, by the key that names each."""
    named = [role for role in OFFERED if is_plugin(section.values.get(role))]
    return {role: find_plugin(section, role, section.text(role), files) for role in named}


def parameters(role: str, found: LoadedPlugin) -> dict[str, Any]:
    """The keys that a plug-in adds to its entry, with their defaults."""
    added = {key: found.defaults[key] for key in found.own_keys(OFFERED[role])}
    if role == "design":
        return {"partitions": own.RANDOM_PARTITIONS if "rng" in found.defaults else 1} | added
    return added


def own_keys(entry: Section, files: Files) -> set[str]:
    """The parameters of all the plug-ins that an entry names, also on its axes."""
    return {key for role, found in _on_axes(entry, files) for key in parameters(role, found)}


def list_parameters(entry: Section, files: Files) -> set[str]:
    """Those of them whose one value is a list."""
    return {key for _, found in _on_axes(entry, files) for key in found.lists}


def _on_axes(entry: Section, files: Files) -> list[tuple[str, LoadedPlugin]]:
    return [(role, found) for role in OFFERED for found in plugins_named(entry, role, files)]


def read_partitions(
    section: Section,
    found: LoadedPlugin,
    plugin: Plugin,
    lengths: dict[str, float],
    config: ScenarioConfig,
) -> own.Partitions:
    """Calls a design, which `plugin` is with its arguments, once for all jobs on these units."""
    scenario, layout = config.scenario, config.scenario.family.layout
    if found.defaults.get("xy") is REQUIRED and layout.map is None:
        cause = f"{found.short} takes `xy`, and these units have no positions"
        raise section.error("design", cause)
    count = section.whole("partitions", parameters("design", found)["partitions"])
    if "rng" not in found.defaults:  # It may share an axis with a design that is random.
        count = min(count, 1)
    positions = layout.map and layout.map.key  # Beside links, they are no part of a layout's key.
    seed = scenario.master_seed
    key = plugin, layout, positions, tuple(lengths.items()), count, seed
    try:
        return config.files.once(
            key, lambda: own.draw_partitions(plugin, layout, lengths, count, seed)
        )
    except ParameterError:
        raise
    except MabiError as error:
        raise section.error("design", str(error)) from error.__cause__
