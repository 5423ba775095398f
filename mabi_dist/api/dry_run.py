"""`dry_run`: what a sweep would take."""

import os

from mabi_dist.spec import Overrides, SpecSource, doubts, load_spec
from mabi_dist.sweep.driver.executor import check_settings
from mabi_dist.sweep.driver.forecast import Forecast, forecast


def dry_run(
    spec: SpecSource,
    store: str | os.PathLike[str] | None = None,
    *,
    executor: str | None = None,
    workers: int | None = None,
    address: str | None = None,
    overrides: Overrides | None = None,
) -> Forecast:
    """Estimates what `run` would need. It computes nothing, starts nothing and writes nothing.

    Args:
        spec: The path of a sweep's YAML file, or the same as a dict.
        store: A folder whose runs need not be computed again.
        executor: "local" or "ray", as for `run`.
        workers: The most workers to reckon with. The default is every core of this machine.
        address: A Ray cluster, as for `run`. It is not contacted, so give `workers` too.
        overrides: Changes to the spec, such as {"seeds": 1000, "policies.CR.eta": [1, 10]}. An
            entry goes by its name, or its number from 0.

    Example:
        >>> mabi_dist.dry_run("sweeps/quick.yaml").missing
        36000
        >>> mabi_dist.dry_run("sweeps/quick.yaml", "results").missing
        0
    """
    settings = check_settings(executor, workers, address, None)
    sweep = load_spec(spec, overrides)
    doubts.warn(sweep.jobs)
    return forecast(sweep, store, settings)
