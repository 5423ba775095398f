"""YAML in; validated, resolved scenarios and policies out, with their ids."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from mabi_dist.lazy import lazy_names

if TYPE_CHECKING:
    from mabi_dist.spec.jobs import Job
    from mabi_dist.spec.loader import Spec, load_spec, rebuild_job

__all__ = ["Job", "Overrides", "Spec", "SpecSource", "load_spec", "rebuild_job"]

SpecSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
"""The path of a YAML file, or the same as a mapping."""
Overrides: TypeAlias = Mapping[str, Any] | Sequence[str]
"""Changes to a spec, as `{"seeds": 1000}` or as `["seeds=1000"]`."""

# Imported on first use: `run` names its arguments' types before it has started a worker.
_HOMES = {"Job": "jobs", "Spec": "loader", "load_spec": "loader", "rebuild_job": "loader"}

__getattr__ = lazy_names(__name__, _HOMES)
