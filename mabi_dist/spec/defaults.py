"""`defaults` holds keys for every policy that does not say otherwise."""

from dataclasses import replace

from mabi_dist.model.policy import DESIGN_KEYS
from mabi_dist.spec.document import LineMapping
from mabi_dist.spec.files import Files
from mabi_dist.spec.policies import GENERAL_KEYS, PRESET_KEYS, particular_keys
from mabi_dist.spec.policy_plugins import own_keys
from mabi_dist.spec.section import Section


def with_defaults(entries: list[Section], root: Section, files: Files) -> list[Section]:
    """Adds the defaults. A preset's or a plug-in's key goes only to the policies that use it."""
    if "defaults" not in root.values:
        return entries
    defaults = root.nested("defaults", root.get("defaults"))
    if "name" in defaults.values:
        raise defaults.error("name", "cannot have a default: each policy has its own")
    merged, known = [], {*GENERAL_KEYS, *PRESET_KEYS}
    # A plug-in's parameter may be older than the key of its name, and then its default is its own.
    claimed = {"shares"} & {key for each in (defaults, *entries) for key in own_keys(each, files)}
    for entry in entries:
        general = _filled(entry, defaults, set(GENERAL_KEYS) - claimed - _overridden(entry))
        particular = particular_keys(general, files) | (claimed & own_keys(general, files))
        merged.append(_filled(general, defaults, particular))
        known |= particular
    known |= particular_keys(defaults, files)
    defaults.allow(sorted(known))
    return merged


def _overridden(entry: Section) -> set[str]:
    """The defaults that an entry rules out: a preset and a design say the same thing."""
    if "preset" in entry.values:
        return set(DESIGN_KEYS)
    return {"preset"} if entry.values.keys() & DESIGN_KEYS else set()


def _filled(entry: Section, defaults: Section, keys: set[str]) -> Section:
    added = {k: v for k, v in defaults.values.items() if k in keys and k not in entry.values}
    written = entry.written
    if isinstance(written, LineMapping) and isinstance(defaults.written, LineMapping):
        # A message about a default then gives the line on which that was written.
        written = LineMapping(written.line)
        written.update(added | entry.written)
        written.lines = {key: defaults.written.line_of(key) for key in added} | entry.written.lines
    return replace(entry, values=entry.values | added, written=written)
