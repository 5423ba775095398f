"""What a tuning study's files say about its search."""

from typing import NamedTuple

import polars as pl

from mabi_dist.model.verdict import METHOD
from mabi_dist.stats.power import WANTED
from mabi_dist.store.studies import Study


class SearchedParameter(NamedTuple):
    name: str
    column: str  # among the trials
    log: bool


def required_power(study: Study) -> float:
    """The power that the study required of its winner, or else the usual one."""
    return (study.result.get("require") or {}).get("power", WANTED)


def used_old_verdicts(study: Study) -> bool:
    """Whether a finished study required power or shipped winners, by an old method."""
    if not (result := study.result) or result.get("verdict_method") == METHOD:
        return False
    searched = result.get("space", {}).get("ship", {}).get("choices", ())
    ships = True in (*searched, result["winner"]["policy"].get("ship"))
    return bool(result.get("require")) or ships


def trials_by_outcome(study: Study) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The trials that can win, those whose verdicts fall short, and those that were pruned.

    The `value` of a pruned trial is that of its first look.
    """
    complete = study.trials.filter(state="complete").sort("trial")
    pruned = study.trials.filter(state="pruned").with_columns(value="first_look")
    is_short = pl.lit(False)
    if study.result.get("require") and "power" in complete:
        is_short = pl.col("power").fill_null(0) < required_power(study)
    if coverage := study.result.get("coverage"):
        is_short |= pl.col("coverage") < coverage["least"]
    return complete.filter(~is_short), complete.filter(is_short), pruned


def searched_parameters(study: Study) -> list[SearchedParameter]:
    """The parameters of a finished study that differ between its trials."""
    found = []
    for name, dimension in study.result.get("space", {}).items():
        of_plugins = (f"{role}_{name}" for role in ("design", "estimator", "learner"))
        column = next((each for each in of_plugins if each in study.trials), name)
        if column in study.trials and study.trials[column].drop_nulls().n_unique() > 1:
            found.append(SearchedParameter(name, column, dimension.get("log", False)))
    return found
