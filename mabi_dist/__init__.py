"""Multi-armed bandits with interference. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mabi_dist.errors import InputError, MabiError

if TYPE_CHECKING:
    from mabi_dist.checking import check
    from mabi_dist.data.example import example
    from mabi_dist.live.experiment import Experiment
    from mabi_dist.reporting.api import report
    from mabi_dist.spec.bound import bound
    from mabi_dist.starter import init
    from mabi_dist.store.api import compact, merge, query, status
    from mabi_dist.sweep.api import dry_run, run
    from mabi_dist.tuning.api import tune

__version__ = "0.1.0"

# Imported on first use, so that `mabi --help` answers at once.
_HOMES = {
    "init": "mabi_dist.starter",
    "example": "mabi_dist.data.example",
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

__all__ = [
    "Experiment",
    "InputError",
    "MabiError",
    "bound",
    "check",
    "compact",
    "dry_run",
    "example",
    "init",
    "merge",
    "query",
    "report",
    "run",
    "status",
    "tune",
]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mabi_dist' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
