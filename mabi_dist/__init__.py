"""Multi-armed bandits with interference. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import Any

from mabi_dist.errors import InputError, MabiError

__version__ = "0.1.0"

# Imported on first use, so that `mabi --help` answers at once.
_HOMES = {
    "init": "mabi_dist.starter",
    "run": "mabi_dist.sweep.api",
    "dry_run": "mabi_dist.sweep.api",
    "query": "mabi_dist.store.api",
    "status": "mabi_dist.store.api",
    "merge": "mabi_dist.store.api",
    "compact": "mabi_dist.store.api",
    "check": "mabi_dist.checking",
    "bound": "mabi_dist.spec.bound",
    "tune": "mabi_dist.tuning.api",
    "report": "mabi_dist.reporting.api",
    "Experiment": "mabi_dist.live.experiment",
}

__all__ = ["InputError", "MabiError", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mabi_dist' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
