"""Scenarios that `power` and `tune` derive from those of a spec."""

from dataclasses import replace
from typing import Any

import numpy as np

from mabi_dist.model.families.data import Data
from mabi_dist.spec.scenarios import ScenarioConfig, read_scenarios
from mabi_dist.spec.section import Section


def derive(
    base: ScenarioConfig, mapping: dict[str, Any], master_seed: int, where: str = ""
) -> ScenarioConfig:
    """The scenario that `mapping` describes, read as if it stood in the spec of `base`."""
    section = Section(mapping, base.section.file, base.section.folder, where)
    return next(read_scenarios(section, [master_seed], base.files))


def with_wider_bounds(
    base: ScenarioConfig, mapping: dict[str, Any], where: str = ""
) -> dict[str, Any]:
    """`mapping` with the bounds of `base`, widened to all that its history can then earn."""
    unbounded = {key: value for key, value in mapping.items() if key != "bounds"}
    old, new = base.scenario.family, derive(base, unbounded, 0, where).scenario.family
    assert isinstance(old, Data) and old.bounds is not None and isinstance(new, Data)
    low, high = replace(new, T=len(new.history), before=None).instance(0, np.uint64(0)).bounds
    return mapping | {"bounds": [min(low, old.bounds[0]), max(high, old.bounds[1])]}
