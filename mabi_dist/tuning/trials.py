"""A search's trials as a table."""

from typing import Any

import polars as pl
from optuna.trial import FrozenTrial, TrialState

from mabi_dist.model.policy import POLICY_KEYS
from mabi_dist.store.studies import LATER_TRIAL_COLUMNS, TRIAL_COLUMNS, TRIAL_PARAMETERS
from mabi_dist.tuning.journal import first_look_of, looks_of, point_of
from mabi_dist.tuning.rungs import count_runs
from mabi_dist.tuning.search import Search
from mabi_dist.tuning.spaces.space import Space

_STATES = {TrialState.COMPLETE: "complete", TrialState.PRUNED: "pruned", TrialState.FAIL: "failed"}


def parameter_columns(space: Space) -> dict[str, tuple[str, type]]:
    """The column and type of each parameter shown. A plug-in's is named as in the summary."""
    return {
        name: (f"{space.plugin_keys[name]}_{name}", float)
        if name in space.plugin_keys
        else (name, POLICY_KEYS[name].type)
        for name in dict.fromkeys([*TRIAL_PARAMETERS, *space.dimensions])
    }


def resolved(space: Space, policy: dict[str, Any]) -> dict[str, Any]:
    """A policy's parameters, as numbers. One that differs between the scenarios is None."""
    jobs = [job.with_policy(policy) for job in space.untuned]
    columns = [column for column, _ in parameter_columns(space).values()]
    values = {
        name: {job.columns.get(name, job.policy.keys.get(name)) for job in jobs} for name in columns
    }
    return {name: each.pop() if len(each) == 1 else None for name, each in values.items()}


def described(space: Space, policy: dict[str, Any]) -> dict[str, Any]:
    """A policy as result.json has it."""
    return {"policy": policy, "parameters": resolved(space, policy)}


class TrialTable:
    def __init__(self, search: Search) -> None:
        self.search, config = search, search.config
        self._rows: dict[int, dict[str, Any]] = {}
        applies = {
            "of": config.of,
            "stage": config.stage,
            **dict.fromkeys(["power", "coverage"], config.requirement),
            **dict.fromkeys(["objective_2", "value_2", "front"], config.objectives[1:]),
        }
        self._schema = TRIAL_COLUMNS | dict(parameter_columns(config.space).values())
        self._schema |= {name: kind for name, kind in LATER_TRIAL_COLUMNS.items() if applies[name]}

    def frame(self) -> pl.DataFrame:
        """The finished trials. Only those that had all the runs have a `value`."""
        best, finished = self.search.best, self.search.finished
        self._rows |= {t.number: self._row(t) for t in finished if t.number not in self._rows}
        frame = pl.DataFrame([self._rows[trial.number] for trial in finished], schema=self._schema)
        if front := [trial.number for trial in self.search.front]:
            frame = frame.with_columns(front=pl.col("trial").is_in(front))
        return frame.with_columns(best=pl.col("trial") == (best.number if best else -1))

    def _row(self, trial: FrozenTrial) -> dict[str, Any]:
        config, first_look = self.search.config, first_look_of(trial)
        row = resolved(config.space, config.space.policy(point_of(trial), "resolved")) | {
            "study": config.study,
            "trial": trial.number,
            "state": _STATES[trial.state],
            "of": config.of,
            "stage": config.stage,
            "first_look": first_look and config.objectives[0].sign * first_look,
        }
        for index, objective in enumerate(config.objectives):
            suffix = "_2" if index else ""
            row[f"objective{suffix}"] = objective.statistic
            if trial.state == TrialState.COMPLETE:
                row[f"value{suffix}"] = objective.sign * trial.values[index] + 0.0  # never −0
        if trial.state != TrialState.FAIL:
            row["runs"] = count_runs(self.search.judged_jobs(trial))
        if looks := looks_of(trial):
            row |= {"power": looks[-1].power, "coverage": looks[-1].coverage}
        return row
