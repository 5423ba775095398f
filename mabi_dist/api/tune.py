"""The public function of tuning."""

import logging
import os

import mabi_dist
from mabi_dist.spec import Overrides, SpecSource
from mabi_dist.sweep.driver.executor import Executor

log = logging.getLogger(__name__)


def tune(
    spec: SpecSource,
    store: str | os.PathLike[str],
    *,
    executor: str | None = None,
    workers: int | None = None,
    address: str | None = None,
    task_timeout: float | None = None,
    overrides: Overrides | None = None,
) -> "mabi_dist.Tuning":
    """Searches as the spec's `tune` block asks, and measures the winner on held-out runs.

    A study that is already in the store goes on to the number of trials asked for. Bad input
    raises InputError before anything is written.

    Args:
        spec: The path of a YAML file with a `tune` block, or the same as a dict.
        store: The folder for the runs and the study. The winner is written to its best.yaml.
        executor: "local" or "ray", as for `run`.
        workers: The most workers to use. The default is every core.
        address: A running Ray cluster, as for `run`.
        task_timeout: The seconds after which one instance is set aside.
        overrides: Changes to the spec, such as {"seeds": 1000, "policies.CR.eta": [1, 10]}. An
            entry goes by its name, or its number from 0.

    Example:
        >>> spec = {
        ...     "seeds": 20,
        ...     "scenarios": [{"family": "paper", "N": 36, "T": 8, "instances": 2}],
        ...     "policies": [{"design": "rrp", "ell": 4, "r": 1}],
        ...     "tune": {"objective": "mean", "trials": 3},
        ... }
        >>> tuning = mabi_dist.tune(spec, "search")
        >>> tuning.trials.height, tuning.policy["design"]
        (3, 'rrp')
    """
    with Executor(executor, workers=workers, address=address, task_timeout=task_timeout) as pool:
        # The first worker makes its imports while the driver makes these.
        from mabi_dist.spec import doubts, load_spec
        from mabi_dist.tuning.plan import check_tuning, plan_warnings

        loaded = load_spec(spec, overrides)
        plans = check_tuning(loaded)
        doubts.warn(loaded.jobs, baseline=True)
        for warning in plan_warnings(plans):
            log.warning("%s", warning)

        from mabi_dist.tuning.bench import open_bench
        from mabi_dist.tuning.study import run_studies

        with open_bench(plans[0], store, pool) as bench:
            return run_studies(plans, bench)
