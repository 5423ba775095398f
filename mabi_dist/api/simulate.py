"""`simulate`: one scenario under one policy, round by round, in the caller's own process."""

import threading
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import polars as pl

from mabi_dist.engine import Engine
from mabi_dist.errors import InputError
from mabi_dist.spec.loader import MOST_SEEDS, load_job
from mabi_dist.spec.scenarios import MOST_INSTANCES

_MOST_VALUES = 200_000_000
_kept = threading.local()
"""An engine keeps its geometries for the next call, and serves one thread."""


def simulate(
    scenario: Mapping[str, Any],
    policy: Mapping[str, Any],
    seeds: int | range = 1,
    instance: int = 0,
    master_seed: int = 0,
) -> pl.DataFrame:
    """Plays runs in this process, with no store, and returns a row for each seed and round.

    The columns are `seed`, `round` (from 0), `reward` and `regret` summed up to and including that
    round, and `p_0`, `p_1`, …, from which that round's arms were drawn. The last round is the run
    that `run` would store. Under `better: lower`, `reward` is the cost as it is measured, and
    `regret` its excess over that of the best arm. The rounds of `before` have no rows.

    Args:
        scenario: An entry of a spec's `scenarios`, without axes. Its `family` may be your function
            itself, and a `file` of units, links or history may be a Polars or pandas frame.
        policy: An entry of `policies`, without axes. Any plug-in in it may be your function or
            class itself. What such an object raises reaches you as it is.
        seeds: How many runs to play, or a range of the seeds' numbers.
        instance: The number of the scenario's instance.
        master_seed: The spec's `master_seed`, which picks all random numbers.

    Examples:
        >>> scenario = {"family": "paper", "N": 100, "T": 20}
        >>> rounds = mabi_dist.simulate(scenario, {"design": "rrp", "ell": 5, "r": 1.5}, seeds=50)
        >>> rounds.columns, rounds.height
        (['seed', 'round', 'reward', 'regret', 'p_0', 'p_1'], 1000)
    """
    played = _as_range(seeds)
    if not _is_whole(instance) or not 0 <= instance < MOST_INSTANCES:
        allowed = f"a whole number from 0 to {MOST_INSTANCES - 1:,}"
        raise InputError(f"instance must be {allowed}, not {instance!r}.")
    job = load_job(scenario, policy, master_seed)
    horizon, k = job.scenario.family.T, job.scenario.family.k
    if len(played) * horizon * (4 + k) > _MOST_VALUES:
        raise InputError(
            f"{len(played):,} seeds of {horizon:,} rounds are past the limit of {_MOST_VALUES:,} "
            "values in the frame. Ask for fewer seeds at a time, or use `run`."
        )
    trajectory = _engine().path(job.scenario, job.policy, int(instance), played)
    return pl.DataFrame(
        {
            "seed": np.repeat(np.arange(played.start, played.stop), horizon),
            "round": np.tile(np.arange(horizon), len(played)),
            "reward": trajectory.reward.T.ravel(),
            "regret": trajectory.regret.T.ravel(),
            **{f"p_{arm}": trajectory.probabilities[:, arm].T.ravel() for arm in range(k)},
        }
    )


def _engine() -> Engine:
    if not hasattr(_kept, "engine"):
        _kept.engine = Engine()
    return _kept.engine


def _is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _as_range(seeds: Any) -> range:
    played = range(seeds) if _is_whole(seeds) else seeds
    if (
        isinstance(played, range)
        and played.step == 1
        and 0 <= played.start < played.stop <= MOST_SEEDS
    ):
        return played
    raise InputError(
        f"seeds must be a count from 1 to {MOST_SEEDS:,}, or a range of consecutive seeds below "
        f"that, not {seeds!r}."
    )
