"""Multi-armed bandits with interference. The names in `__all__` are the whole public API."""

from typing import TYPE_CHECKING

from mabi_dist.errors import InputError, MabiError
from mabi_dist.lazy import lazy_names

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
    "init": "starter",
    "example": "data.example",
    "run": "sweep.api",
    "dry_run": "sweep.api",
    "query": "store.api",
    "status": "store.api",
    "merge": "store.api",
    "compact": "store.api",
    "check": "checking",
    "bound": "spec.bound",
    "tune": "tuning.api",
    "report": "reporting.api",
    "Experiment": "live.experiment",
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


__getattr__ = lazy_names(__name__, _HOMES)
