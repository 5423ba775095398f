"""The state's log as tables."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from mabi_dist.live.event_log import EventLog
from mabi_dist.live.replay import Replay
from mabi_dist.live.setup import Setup
from mabi_dist.live.state import Record

_TIMES = {"assigned_at": str, "observed_at": str}
_ASSIGNED = {"round": int, "id": str, "arm": int, "probability": float}
_UNIT_COLUMNS = _ASSIGNED | {"exposed": bool, "exposure_probability": float, "reward": float}
_UNIT_COLUMNS |= {"cluster": int}


def arm_table(data: Any, schema: dict[str, Any], setup: Setup) -> pl.DataFrame:
    """A table from a list of rows or a dict of columns, with `arm_name` if the arms have names."""
    frame = pl.DataFrame(data, schema=schema, orient="row")
    if not setup.arms:
        return frame
    names = pl.Series("arm_name", setup.arms).gather(frame["arm"])
    return frame.insert_column(frame.get_column_index("arm") + 1, names)


def with_dates(frame: pl.DataFrame, setup: Setup) -> pl.DataFrame:
    """The table with each round's `from` and `until` at its end, if rounds have dates."""
    return frame.with_columns(setup.calendar.columns(frame["round"])) if setup.calendar else frame


def assignment(events: EventLog, t: int) -> pl.DataFrame:
    units = _of_round(events, t).drop("exposed", "exposure_probability", "reward")
    return _with_dates_and_cluster(units, events.setup)


def _with_dates_and_cluster(units: pl.DataFrame, setup: Setup) -> pl.DataFrame:
    return with_dates(units.drop("cluster"), setup).with_columns(units["cluster"])


def _of_round(events: EventLog, t: int) -> pl.DataFrame:
    """A row for each unit."""
    period = events.setup.period_of(t)
    assigned, ids = events.allocation(period), events.units(period).ids
    observed = events.outcome(t) == Record.OBSERVATION
    columns = {
        "round": np.full(len(ids), t),
        "id": ids,
        "arm": assigned.arms,
        "probability": assigned.probabilities[assigned.arms],
        "exposed": assigned.exposed,
        "exposure_probability": assigned.exposure_probability,
        "reward": events.rewards(t) if observed else [None] * len(ids),
        "cluster": [None] * len(ids) if assigned.clusters is None else assigned.clusters,
    }
    return arm_table(columns, _UNIT_COLUMNS, events.setup)


def by_unit(replay: Replay) -> pl.DataFrame:
    """A row for each round and unit. It ends with the further metrics."""
    events, setup = replay.events, replay.setup
    rounds = [arm_table([], _UNIT_COLUMNS, setup)]
    metrics = [pl.Schema(dict.fromkeys(setup.also, pl.Float64())).to_frame()]
    for t in replay.records.numbers(Record.ASSIGNMENT):
        rounds.append(_of_round(events, t))
        lacking = dict.fromkeys(setup.also, np.full(len(rounds[-1]), np.nan))
        metrics.append(pl.DataFrame(lacking | events.further_metrics(t), nan_to_null=True))
    units = _with_dates_and_cluster(pl.concat(rounds), setup)
    # A metric may be called `round` or `cluster`.
    names = {name: f"also {name}" for name in setup.also if name in units}
    return units.with_columns(pl.concat(metrics).rename(names).get_columns())


def by_round(replay: Replay) -> pl.DataFrame:
    """A row for each round and arm. A period's estimates stand in its last round."""
    records, setup = replay.records, replay.setup
    estimates = {setup.rounds_of(period)[-1]: snapshot.estimates for period, snapshot in replay}
    rows = []
    for t in records.numbers(Record.ASSIGNMENT):
        given, made = records.metadata(Record.ASSIGNMENT, t), estimates.get(t)
        times = given["at"], _time(replay.events, Record.OBSERVATION, t)
        for arm in range(setup.k):
            counts = (given[key][arm] for key in ("probabilities", "units", "exposed"))
            rows.append((t, arm, *counts, _as_reward(made[arm], setup) if made else None, *times))
    schema = {"round": int, "arm": int, "probability": float, "units": int, "exposed": int}
    return with_dates(arm_table(rows, schema | {"estimate": float} | _TIMES, setup), setup)


def by_arm(replay: Replay) -> pl.DataFrame:
    setup, snapshot = replay.setup, replay.through()
    means = [
        _as_reward(total / snapshot.estimated, setup) if snapshot.estimated else None
        for total in snapshot.estimate_sums
    ]
    p, unit_rounds = replay.current_probabilities().tolist(), replay.events.unit_rounds
    rows = list(zip(range(setup.k), p, means, unit_rounds, strict=True))
    schema = {"arm": int, "probability": float, "estimate": float, "unit_rounds": int}
    return arm_table(rows, schema, setup)


def by_status(replay: Replay) -> pl.DataFrame:
    """A row for each round: whether it is waiting, late, skipped or replaced."""
    events, records, setup = replay.events, replay.records, replay.setup
    corrections = records.numbers(Record.REPLACED)
    replaced = Counter(records.metadata(Record.REPLACED, number)["round"] for number in corrections)
    learnt, rows = set(records.numbers(Record.SNAPSHOT)), []
    for t in sorted({*records.numbers(Record.ASSIGNMENT), *records.numbers(Record.SKIP)}):
        period, outcome = setup.period_of(t), events.outcome(t)
        status = {Record.OBSERVATION: "observed", Record.SKIP: "skipped", None: "waiting"}[outcome]
        flags = (
            period in learnt and t in setup.seen_rounds(period),
            status != "skipped" and events.is_late(t),
            status == "observed" and records.metadata(Record.OBSERVATION, t).get("doubted", False),
        )
        times = (_time(events, kind, t) for kind in (Record.ASSIGNMENT, Record.OBSERVATION))
        rows.append((t, period, status, *flags, replaced[t], *times))
    schema = {"round": int, "period": int, "status": str, "learnt": bool, "late": bool}
    schema |= {"doubted": bool, "replaced": int} | _TIMES
    return with_dates(pl.DataFrame(rows, schema, orient="row"), setup)


def replaced_rewards(replay: Replay) -> pl.DataFrame:
    schema = pl.Schema(
        {"round": int, "id": str, "reward": float, "observed_at": str, "replaced_at": str}
    )
    frames = [schema.to_frame()]
    for number in replay.records.numbers(Record.REPLACED):
        old = replay.records.metadata(Record.REPLACED, number)
        # A skip that was taken back has no rewards.
        if arrays := replay.records.arrays(Record.REPLACED, number):
            ids = replay.events.units(replay.setup.period_of(old["round"])).ids
            cells = old["round"], ids, arrays["rewards"], old["at"], old["replaced_at"]
            frames.append(pl.DataFrame(dict(zip(schema, cells, strict=True))).cast(schema))
    return with_dates(pl.concat(frames), replay.setup)


VIEWS: dict[str, Callable[[Replay], pl.DataFrame]] = {
    "arm": by_arm,
    "round": by_round,
    "unit": by_unit,
    "status": by_status,
    "replaced": replaced_rewards,
}


def _as_reward(y: float, setup: Setup) -> float:
    worst, best = setup.bounds[:: setup.scale.sign]
    return worst + (best - worst) * y


def _time(events: EventLog, kind: Record, t: int) -> str | None:
    return events.records.metadata(kind, t)["at"] if events.records.has(kind, t) else None
