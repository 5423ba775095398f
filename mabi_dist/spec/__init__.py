"""YAML in; validated, resolved scenarios and policies out, with their ids."""

from mabi_dist.spec.jobs import Job
from mabi_dist.spec.loader import Spec, SpecSource, load_spec, rebuild_job

__all__ = ["Job", "Spec", "SpecSource", "load_spec", "rebuild_job"]
