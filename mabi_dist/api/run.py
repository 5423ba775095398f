"""`run`: compute what a store lacks. The heavy imports wait until the first worker has started."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING

import mabi_dist
from mabi_dist.errors import MabiError
from mabi_dist.lazy import LazyModule
from mabi_dist.spec import Overrides, SpecSource
from mabi_dist.sweep.driver.executor import Executor

if TYPE_CHECKING:
    import polars as pl
else:
    pl = LazyModule("polars")


class IncompleteSweepError(MabiError):
    """Some tasks kept failing. All others are stored, and `summary` covers them."""

    summary: "pl.DataFrame"


def run(
    spec: SpecSource,
    store: str | os.PathLike[str],
    *,
    executor: str | None = None,
    workers: int | None = None,
    address: str | None = None,
    task_timeout: float | None = None,
    progress: "Callable[[mabi_dist.Progress], None] | None" = None,
    overrides: Overrides | None = None,
) -> "pl.DataFrame":
    """Computes the runs of a sweep that the store lacks, and returns their summary.

    Bad input raises InputError before anything is written. If tasks keep failing, the others
    finish, and it raises IncompleteSweepError.

    Args:
        spec: The path of a sweep's YAML file, or the same as a dict.
        store: The folder for the results. It is made if need be.
        executor: "local" for processes on this machine, or "ray". It is "local" unless `address`
            is given.
        workers: The most workers to use. The default is every core.
        address: A running Ray cluster, as "HOST:PORT" or "auto".
        task_timeout: The seconds after which one instance is set aside, as when a plug-in loops
            for ever.
        progress: A function that is called often, with a `Progress`.
        overrides: Changes to the spec, such as {"seeds": 1000, "policies.CR.eta": [1, 10]}. An
            entry goes by its name, or its number from 0.

    Example:
        >>> summary = mabi_dist.run("sweeps/quick.yaml", "results")
        >>> summary.filter(T=30).sort("q95")["policy"].last()  # the heaviest tail
        'SB'
    """
    with Executor(executor, workers=workers, address=address, task_timeout=task_timeout) as pool:
        # The first worker makes its imports while the driver makes these.
        from mabi_dist.spec import doubts, load_spec
        from mabi_dist.sweep.driver.sweep import complete

        loaded = load_spec(spec, overrides)
        doubts.warn(loaded.jobs)
        summary, failures = complete(loaded, store, pool, progress)
    if failures:
        error = IncompleteSweepError(failures)
        error.summary = summary
        raise error
    return summary
