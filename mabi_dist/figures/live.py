"""Figures of a live experiment."""

import os
from pathlib import Path

from matplotlib.figure import Figure

from mabi_dist.errors import InputError
from mabi_dist.live.replay import open_replay
from mabi_dist.report.charts import live
from mabi_dist.report.drawing.axes import as_figure


def lift_over_time(state: str | os.PathLike[str], *, alpha: float | None = None) -> Figure:
    """Each arm's lift over arm 0 with its interval, after each period of the corrected log.

    Args:
        state: The file of a live experiment.
        alpha: The chance that any interval ever misses. The default is the experiment's.

    Example:
        >>> from mabi_dist import figures
        >>> experiment = mabi_dist.Experiment.create("sweeps/live.yaml", "trial.mabi")
        >>> for _ in range(3):
        ...     _ = experiment.observe(experiment.assign().with_columns(reward=0.5))
        >>> figures.lift_over_time("trial.mabi").savefig("lift-over-time.svg")
    """
    with open_replay(Path(state)) as lessons:
        drawn = live.lift_over_time(lessons, alpha)
    if drawn is None:
        raise InputError(f"No period of {state} counts yet, so there is no lift to draw.")
    return as_figure(drawn)


def arm_shares(state: str | os.PathLike[str]) -> Figure:
    """The chance with which each arm was drawn, round by round.

    Args:
        state: The file of a live experiment.

    Example:
        >>> from mabi_dist import figures
        >>> experiment = mabi_dist.Experiment.create("sweeps/live.yaml", "trial.mabi")
        >>> arms = experiment.assign()
        >>> figures.arm_shares("trial.mabi").savefig("arm-shares.svg")
    """
    with open_replay(Path(state)) as lessons:
        drawn = live.arm_shares(lessons)
    if drawn is None:
        raise InputError(f"No round of {state} is assigned yet.")
    return as_figure(drawn)


def arm_map(state: str | os.PathLike[str]) -> Figure:
    """A map of the units' arms in the last round that was assigned.

    Args:
        state: The file of a live experiment.

    Example:
        >>> from mabi_dist import figures
        >>> experiment = mabi_dist.Experiment.create("sweeps/live.yaml", "trial.mabi")
        >>> arms = experiment.assign()
        >>> figures.arm_map("trial.mabi").savefig("arm-map.svg")
    """
    with open_replay(Path(state)) as lessons:
        drawn = live.arm_map(lessons)
    if drawn is None:
        raise InputError(f"No round of {state} is assigned yet.")
    return as_figure(drawn[0])
