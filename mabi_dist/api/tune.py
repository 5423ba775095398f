"""The public function of tuning."""

import logging
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from mabi_dist.sweep.driver.executor import Executor

if TYPE_CHECKING:
    from mabi_dist.tuning.outcome import Tuning

log = logging.getLogger(__name__)


def tune(
    spec: str | os.PathLike[str] | Mapping[str, Any],
    store: str | os.PathLike[str],
    *,
    executor: str | None = None,
    workers: int | None = None,
    address: str | None = None,
    task_timeout: float | None = None,
) -> "Tuning":
    """Searches as the spec's `tune` block asks, and measures the winner on held-out runs.

    The runs and the study are kept in the folder `store`, with the winner in its best.yaml. A
    study that is already there goes on to the number of trials asked for. The options are those
    of `run`. Bad input raises InputError before anything is written.
    """
    with Executor(executor, workers=workers, address=address, task_timeout=task_timeout) as pool:
        # The first worker makes its imports while the driver makes these.
        from mabi_dist.spec import load_spec
        from mabi_dist.tuning.plan import check_tuning

        plan = check_tuning(load_spec(spec))
        for warning in plan.warnings:
            log.warning("%s", warning)

        from mabi_dist.tuning.bench import open_bench
        from mabi_dist.tuning.study import Tuner

        with open_bench(plan, store, pool) as bench:
            return Tuner(plan, bench).run()
