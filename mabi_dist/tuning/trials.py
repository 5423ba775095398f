"""A search's trials as a table."""

from typing import Any

import polars as pl
from optuna.trial import FrozenTrial, TrialState

from mabi_dist.model.policy import POLICY_KEYS
from mabi_dist.store.studies import TRIAL_COLUMNS
from mabi_dist.tuning.config import Config
from mabi_dist.tuning.journal import first_look_of, point_of, power_of
from mabi_dist.tuning.search import Search, count_runs
from mabi_dist.tuning.spaces.space import Space

_ALWAYS_SHOWN = ("design", "estimator", "ell", "r", "eta", "beta", "mix")
_STATES = {TrialState.COMPLETE: "complete", TrialState.PRUNED: "pruned", TrialState.FAIL: "failed"}


def _columns(space: Space) -> dict[str, tuple[str, type]]:
    """The column and type of each parameter shown. A plug-in's is named as in the summary."""
    return {
        name: (f"{space.plugin_keys[name]}_{name}", float)
        if name in space.plugin_keys
        else (name, POLICY_KEYS[name].type)
        for name in dict.fromkeys([*_ALWAYS_SHOWN, *space.dimensions])
    }


def resolved(space: Space, policy: dict[str, Any]) -> dict[str, Any]:
    """A policy's parameters, as numbers. One that differs between the scenarios is None."""
    jobs = [job.with_policy(policy) for job in space.untuned]
    columns = [column for column, _ in _columns(space).values()]
    values = {
        name: {job.columns.get(name, job.policy.keys.get(name)) for job in jobs} for name in columns
    }
    return {name: each.pop() if len(each) == 1 else None for name, each in values.items()}


class TrialTable:
    def __init__(self, config: Config, search: Search) -> None:
        self._config, self._search = config, search
        self._rows: dict[int, dict[str, Any]] = {}
        self._runs = {
            TrialState.COMPLETE: count_runs(config.untuned),
            TrialState.PRUNED: count_runs([config.first_look(job) for job in config.untuned]),
        }

    def frame(self) -> pl.DataFrame:
        """The finished trials. Only those that had all the runs have a `value`."""
        config, best, finished = self._config, self._search.best, self._search.finished
        self._rows |= {t.number: self._row(t) for t in finished if t.number not in self._rows}
        schema = TRIAL_COLUMNS | dict(_columns(config.space).values())
        if config.requirement:
            schema["power"] = float
        if config.of:
            schema["of"] = str
        frame = pl.DataFrame([self._rows[trial.number] for trial in finished], schema=schema)
        return frame.with_columns(best=pl.col("trial") == (best.number if best else -1))

    def _row(self, trial: FrozenTrial) -> dict[str, Any]:
        config = self._config
        return resolved(config.space, config.space.policy(point_of(trial), "resolved")) | {
            "study": config.study,
            "trial": trial.number,
            "state": _STATES[trial.state],
            "objective": config.objective.statistic,
            "of": config.of,
            "value": trial.value if trial.state == TrialState.COMPLETE else None,
            "first_look": first_look_of(trial),
            "runs": self._runs.get(trial.state),
            "power": power_of(trial),
        }
