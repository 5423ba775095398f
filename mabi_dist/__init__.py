"""Multi-armed bandits with interference. The names in `__all__` are the whole public API."""

from typing import TYPE_CHECKING

from mabi_dist.errors import InputError, MabiError
from mabi_dist.lazy import lazy_names

if TYPE_CHECKING:
    from mabi_dist.api.bound import bound
    from mabi_dist.api.check import check
    from mabi_dist.api.example import example
    from mabi_dist.api.init import init
    from mabi_dist.api.query import compact, merge, query, status
    from mabi_dist.api.report import report
    from mabi_dist.api.run import dry_run, run
    from mabi_dist.api.tune import tune
    from mabi_dist.live.experiment import Experiment

__version__ = "0.1.0"

# Imported on first use, so that `mabi --help` answers at once.
_HOMES = {
    "init": "api.init",
    "example": "api.example",
    "run": "api.run",
    "dry_run": "api.run",
    "query": "api.query",
    "status": "api.query",
    "merge": "api.query",
    "compact": "api.query",
    "check": "api.check",
    "bound": "api.bound",
    "tune": "api.tune",
    "report": "api.report",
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
