"""Computing runs into a store: `run`, `dry_run`, `power`, `tail` and `tune`.

The heavy imports wait inside the functions, so that the first worker starts before them.
"""

import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

import mabi_dist
from mabi_dist.errors import MabiError
from mabi_dist.spec import Overrides, SpecSource
from mabi_dist.sweep.driver.executor import Executor, check_settings


class _Polars:
    """Stands for Polars in annotations, and imports it if `typing.get_type_hints` reads them."""

    def __getattr__(self, name: str) -> Any:
        return getattr(import_module("polars"), name)


if TYPE_CHECKING:
    import polars as pl

    from mabi_dist.spec.objects.references import Objects
else:
    pl = _Polars()

log = logging.getLogger(__name__)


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
    shard: tuple[int, int] | str | None = None,
) -> "pl.DataFrame":
    """Computes the runs of a sweep that the store lacks, and returns their summary.

    Bad input raises InputError before anything is written. If tasks keep failing, the others
    finish, and it raises IncompleteSweepError.

    Args:
        spec: The path of a sweep's YAML file, or the same as a dict. In a dict or in `overrides`, a
            plug-in may be the function or class itself, and the `file` of units, links or history
            a Polars or pandas frame. Editing such code, or a value that it uses, gives new ids.
        store: The folder for the results, which is made if need be, or a URL such as
            "s3://bucket/prefix".
        executor: "local" for processes on this machine, or "ray". It is "local" unless `address`
            is given.
        workers: The most workers to use. The default is every core.
        address: A running Ray cluster, as "HOST:PORT" or "auto".
        task_timeout: The seconds after which one instance is set aside, as when a plug-in loops
            for ever.
        progress: A function that is called often, with a `Progress`.
        overrides: Changes to the spec, such as {"seeds": 1000, "policies.CR.eta": [1, 10]}. An
            entry goes by its name, or its number from 0.
        shard: (I, N) or "I/N" computes only the I-th of N parts of about equal cost, from 0. The
            N stores, joined by `merge`, are the whole sweep.

    Examples:
        >>> summary = mabi_dist.run("sweeps/quick.yaml", "results")
        >>> summary.filter(T=30).sort("q95")["policy"].last()  # the heaviest tail
        'SB'
    """
    with Executor(executor, workers, address, task_timeout, progress) as pool:
        from mabi_dist.spec import lint, load_spec
        from mabi_dist.sweep.driver.shards import read_shard
        from mabi_dist.sweep.driver.sweep import run_sweep

        part = read_shard(shard)
        loaded = load_spec(spec, overrides)
        lint.warn(loaded.jobs)
        summary, failures = run_sweep(loaded, store, pool, part)
    if failures:
        error = IncompleteSweepError(failures)
        error.summary = summary
        raise error
    return summary


def dry_run(
    spec: SpecSource,
    store: str | os.PathLike[str] | None = None,
    *,
    executor: str | None = None,
    workers: int | None = None,
    address: str | None = None,
    overrides: Overrides | None = None,
    shard: tuple[int, int] | str | None = None,
) -> "mabi_dist.Forecast":
    """Estimates what `run` would need. It computes nothing, starts nothing and writes nothing.

    Args:
        spec: The path of a sweep's YAML file, or the same as a dict, as for `run`.
        store: A folder or a URL whose runs need not be computed again.
        executor: "local" or "ray", as for `run`.
        workers: The most workers to reckon with. The default is every core of this machine.
        address: A Ray cluster, as for `run`. It is not contacted, so give `workers` too.
        overrides: Changes to the spec, such as {"seeds": 1000, "policies.CR.eta": [1, 10]}. An
            entry goes by its name, or its number from 0.
        shard: The one part of the sweep to estimate, as for `run`.

    Examples:
        >>> mabi_dist.dry_run("sweeps/quick.yaml").missing
        36000
        >>> mabi_dist.dry_run("sweeps/quick.yaml", "results").missing
        0
    """
    from mabi_dist.spec import lint, load_spec
    from mabi_dist.sweep.driver.forecast import forecast
    from mabi_dist.sweep.driver.shards import read_shard

    settings = check_settings(executor, workers, address, None)
    part = read_shard(shard)
    sweep = load_spec(spec, overrides)
    lint.warn(sweep.jobs)
    return forecast(sweep, store, settings, part)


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
        spec: The path of a sweep's YAML file, or the same as a dict, as for `run`.
        store: The folder or URL that keeps the runs, so that a second call computes only what
            is new.
        lifts: True lifts of arm 1, such as 0.05 for 5%. The default is the spec's own, half of it
            and twice it.
        executor: "local" or "ray", as for `run`.
        workers: The most workers to use. The default is every core.
        address: A running Ray cluster, as for `run`.
        task_timeout: The seconds after which one instance is set aside.
        progress: A function that is called often, with a `Progress`.
        overrides: Changes to the spec, as for `run`.

    Examples:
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
    with Executor(executor, workers, address, task_timeout, progress) as pool:
        from mabi_dist.analysis.power.curves import measure_power
        from mabi_dist.spec import load_spec

        return measure_power(load_spec(spec, overrides), lifts, store, pool)


def tail(
    spec: SpecSource,
    store: str | os.PathLike[str],
    *,
    levels: Sequence[float] | float,
    within: float = 0.02,
    executor: str | None = None,
    workers: int | None = None,
    address: str | None = None,
    task_timeout: float | None = None,
    progress: "Callable[[mabi_dist.Progress], None] | None" = None,
    overrides: Overrides | None = None,
) -> "pl.DataFrame":
    """The regret that is exceeded with a tiny probability: a row for each job and level.

    As with `q95`, it is taken for each instance and then averaged. It is found by splitting, so
    the spec's `seeds` play no part. `runs` counts every seed that was played. A level that cannot
    be reached has a null `regret`, with a warning. The rows are also kept as the table `tails`.

    Args:
        spec: The path of a sweep's YAML file, or the same as a dict, as for `run`.
        store: It keeps the populations, so that a second call computes only what is new.
        levels: Probabilities, such as 1e-6 for the regret of one run in a million.
        within: The half-width of the 95% interval that is wanted, as a share of the value.
        executor: "local" or "ray", as for `run`.
        workers: The most workers to use. The default is every core.
        address: A running Ray cluster, as for `run`.
        task_timeout: The seconds after which one instance is given up.
        progress: A function that is called often, with a `Progress` that counts populations.
        overrides: Changes to the spec, as for `run`.

    Examples:
        >>> spec = {
        ...     "seeds": 1,
        ...     "scenarios": [{"family": "paper", "N": 100, "T": 30}],
        ...     "policies": [{"design": "switchback", "estimator": "loss"}],
        ... }
        >>> round(mabi_dist.tail(spec, "far", levels=[1e-4])["regret"].item())
        9
    """
    with Executor(executor, workers, address, task_timeout, progress) as pool:
        from mabi_dist.analysis.tails.measure import measure_tails
        from mabi_dist.spec import load_spec

        return measure_tails(load_spec(spec, overrides), levels, within, store, pool)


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
        spec: The path of a YAML file with a `tune` block, or the same as a dict, as for `run`.
        store: The folder or URL for the runs and the study. The winner is written to its
            best.yaml.
        executor: "local" or "ray", as for `run`.
        workers: The most workers to use. The default is every core.
        address: A running Ray cluster, as for `run`.
        task_timeout: The seconds after which one instance is set aside.
        overrides: Changes to the spec, such as {"seeds": 1000, "policies.CR.eta": [1, 10]}. An
            entry goes by its name, or its number from 0.

    Examples:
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
    with Executor(executor, workers, address, task_timeout) as pool:
        from mabi_dist.spec import lint, load_spec
        from mabi_dist.tuning.block import check_tuning, config_warnings

        loaded = load_spec(spec, overrides)
        configs = check_tuning(loaded)
        lint.warn(loaded.jobs, baseline=True)
        for warning in config_warnings(configs):
            log.warning("%s", warning)

        from mabi_dist.tuning.study import run_studies

        return _with_objects(run_studies(configs, store, pool), loaded.jobs[0].config.files.objects)


def _with_objects(found: "mabi_dist.Tuning", objects: "Objects") -> "mabi_dist.Tuning":
    """The result, with winners that hold the spec's own functions and classes, ready to run."""
    each = {label: _with_objects(one, objects) for label, one in found.each.items()}
    return replace(found, policy=objects.restored(found.policy), each=each)
