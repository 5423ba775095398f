"""Multi-armed bandits with interference. The names in `__all__` are the whole public API."""

from typing import TYPE_CHECKING

from mabi_dist.errors import InputError, MabiError
from mabi_dist.lazy import lazy_names

if TYPE_CHECKING:
    from mabi_dist.api.bound import Bound, bound
    from mabi_dist.api.check import check
    from mabi_dist.api.compact import compact
    from mabi_dist.api.compare import compare
    from mabi_dist.api.drop import drop
    from mabi_dist.api.dry_run import dry_run
    from mabi_dist.api.example import example
    from mabi_dist.api.init import init
    from mabi_dist.api.merge import merge
    from mabi_dist.api.power import power
    from mabi_dist.api.query import query
    from mabi_dist.api.report import report
    from mabi_dist.api.run import IncompleteSweepError, run
    from mabi_dist.api.simulate import simulate
    from mabi_dist.api.status import status
    from mabi_dist.api.tune import tune
    from mabi_dist.live.experiment import Experiment
    from mabi_dist.spec.description import Description
    from mabi_dist.store.tables.status import Status
    from mabi_dist.sweep.driver.forecast import Forecast
    from mabi_dist.sweep.driver.sweeper import Progress
    from mabi_dist.tuning.outcome import Tuning

__version__ = "0.1.0"

# Imported on first use, so that `mabi --help` answers at once.
_HOMES = {
    "Bound": "api.bound",
    "Description": "spec.description",
    "Experiment": "live.experiment",
    "Forecast": "sweep.driver.forecast",
    "IncompleteSweepError": "api.run",
    "Progress": "sweep.driver.sweeper",
    "Status": "store.tables.status",
    "Tuning": "tuning.outcome",
    "bound": "api.bound",
    "check": "api.check",
    "compact": "api.compact",
    "compare": "api.compare",
    "drop": "api.drop",
    "dry_run": "api.dry_run",
    "example": "api.example",
    "init": "api.init",
    "merge": "api.merge",
    "power": "api.power",
    "query": "api.query",
    "report": "api.report",
    "run": "api.run",
    "simulate": "api.simulate",
    "status": "api.status",
    "tune": "api.tune",
}

__all__ = [
    "Bound",
    "Description",
    "Experiment",
    "Forecast",
    "IncompleteSweepError",
    "InputError",
    "MabiError",
    "Progress",
    "Status",
    "Tuning",
    "bound",
    "check",
    "compact",
    "compare",
    "drop",
    "dry_run",
    "example",
    "init",
    "merge",
    "power",
    "query",
    "report",
    "run",
    "simulate",
    "status",
    "tune",
]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


__getattr__ = lazy_names(__name__, _HOMES)
