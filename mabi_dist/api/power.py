"""`power`: how often each policy ends in the right verdict, by the size of the true lift."""

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import mabi_dist
from mabi_dist.lazy import LazyModule
from mabi_dist.spec import Overrides, SpecSource
from mabi_dist.sweep.driver.executor import Executor

if TYPE_CHECKING:
    import polars as pl
else:
    pl = LazyModule("polars")


def power(
    spec: SpecSource,
    store: str | os.PathLike[str],
    *,
    lifts: Sequence[float] = (),
    executor: str | None = None,
    workers: int | None = None,
    address: str | None = None,
    task_timeout: float | None = None,
    progress: "Callable[[mabi_dist.Progress], None] | None" = None,
    overrides: Overrides | None = None,
) -> "pl.DataFrame":
    """Runs each `data` scenario at no lift and at several: a row for each policy and lift.

    `power` and `wrong` are the shares of runs with a right and a wrong winner, `decided_by` the
    rounds by which half have one, and `mean` and `q95` the regret. `least_lift` is the least lift
    that the policy finds four times in five; it is null, with a warning, if there is none.

    Args:
        spec: The path of a sweep's YAML file, or the same as a dict.
        store: The folder that keeps the runs, so that a second call computes only what is new.
        lifts: True lifts of arm 1, such as 0.05 for 5%. The default is the spec's own, half of it
            and twice it.
        executor: "local" or "ray", as for `run`.
        workers: The most workers to use. The default is every core.
        address: A running Ray cluster, as for `run`.
        task_timeout: The seconds after which one instance is set aside.
        progress: A function that is called often, with a `Progress`.
        overrides: Changes to the spec, as for `run`.

    Example:
        >>> sales = {"file": "sales.csv", "id": "zone", "time": "day", "value": "sales"}
        >>> history = sales | {"every": "1d", "missing": "zero"}
        >>> spec = {
        ...     "seeds": 200,
        ...     "scenarios": [{"family": "data", "history": history, "lift": [0, 0.05]}],
        ...     "policies": [{"design": "unit", "learner": "uniform"}],
        ... }
        >>> found = mabi_dist.power(spec, "plan", lifts=[0.2])
        >>> found.select("lift", "power").rows()
        [(0.0, 0.0), (0.2, 1.0)]
    """
    with Executor(executor, workers=workers, address=address, task_timeout=task_timeout) as pool:
        # The first worker makes its imports while the driver makes these.
        from mabi_dist.planning.curves import power_curves
        from mabi_dist.planning.runner import measure_curves
        from mabi_dist.spec import load_spec

        loaded = load_spec(spec, overrides)
        return measure_curves(power_curves(loaded.jobs, lifts), loaded, store, pool, progress)
