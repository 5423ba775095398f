"""The state's log as tables."""

from collections import Counter
from collections.abc import Callable

import numpy as np
import polars as pl

from mabi_dist.kernels.arrays import Floats
from mabi_dist.live.event_log import EventLog
from mabi_dist.live.replay import Replay
from mabi_dist.live.setup import Setup
from mabi_dist.live.state import Record

_WHOLE, _NUMBER, _TEXT, _FLAG = pl.Int64(), pl.Float64(), pl.String(), pl.Boolean()
_TIMES = {"assigned_at": _TEXT, "observed_at": _TEXT}
_ARM_COLUMNS = {"arm": _WHOLE, "probability": _NUMBER, "estimate": _NUMBER, "unit_rounds": _WHOLE}
_ROUND_COLUMNS = {
    "round": _WHOLE,
    "arm": _WHOLE,
    "probability": _NUMBER,
    "units": _WHOLE,
    "exposed": _WHOLE,
    "estimate": _NUMBER,
    **_TIMES,
}
_UNIT_COLUMNS = {
    "round": _WHOLE,
    "id": _TEXT,
    "arm": _WHOLE,
    "probability": _NUMBER,
    "exposed": _FLAG,
    "exposure_probability": _NUMBER,
    "reward": _NUMBER,
}
_STATUS_COLUMNS = {
    "round": _WHOLE,
    "period": _WHOLE,
    "status": _TEXT,
    "learnt": _FLAG,
    "late": _FLAG,
    "doubted": _FLAG,
    "replaced": _WHOLE,
    **_TIMES,
}
_REPLACED_COLUMNS = {
    "round": _WHOLE,
    "id": _TEXT,
    "reward": _NUMBER,
    "observed_at": _TEXT,
    "replaced_at": _TEXT,
}


def with_arm_names(frame: pl.DataFrame, setup: Setup) -> pl.DataFrame:
    if not setup.arms:
        return frame
    names = pl.Series("arm_name", setup.arms).gather(frame["arm"])
    return frame.insert_column(frame.get_column_index("arm") + 1, names)


def probabilities_now(lessons: Replay) -> Floats:
    """[k]: of the last round that was assigned, or once that is over, of the one after it."""
    logbook = lessons.logbook
    t = logbook.records.last(Record.ASSIGNMENT)
    over = t < 0 or logbook.outcome(t) is not None
    return lessons.probabilities(logbook.setup.period_of(t + over))


def of_round(logbook: EventLog, t: int) -> pl.DataFrame:
    """A row for each unit."""
    period = logbook.setup.period_of(t)
    assigned, ids = logbook.allocation(period), logbook.roster(period).ids
    observed = logbook.outcome(t) == Record.OBSERVATION
    columns = {
        "round": np.full(len(ids), t),
        "id": ids,
        "arm": assigned.arms,
        "probability": assigned.probabilities[assigned.arms],
        "exposed": assigned.exposed,
        "exposure_probability": assigned.exposure_probability,
        "reward": logbook.rewards(t) if observed else [None] * len(ids),
    }
    return with_arm_names(pl.DataFrame(columns, schema=_UNIT_COLUMNS), logbook.setup)


def by_unit(lessons: Replay) -> pl.DataFrame:
    logbook = lessons.logbook
    rounds = [of_round(logbook, t) for t in logbook.records.numbers(Record.ASSIGNMENT)]
    return pl.concat([with_arm_names(pl.DataFrame(schema=_UNIT_COLUMNS), logbook.setup), *rounds])


def by_round(lessons: Replay) -> pl.DataFrame:
    """A period's estimates stand in its last round."""
    records, setup = lessons.logbook.records, lessons.logbook.setup
    estimates = {setup.rounds_of(period)[-1]: lesson.estimates for period, lesson in lessons}
    rows = []
    for t in records.numbers(Record.ASSIGNMENT):
        given, made = records.facts(Record.ASSIGNMENT, t), estimates.get(t)
        times = given["at"], _time(lessons.logbook, Record.OBSERVATION, t)
        for arm in range(setup.k):
            counts = (given[key][arm] for key in ("probabilities", "units", "exposed"))
            rows.append((t, arm, *counts, _as_reward(made[arm], setup) if made else None, *times))
    return with_arm_names(pl.DataFrame(rows, schema=_ROUND_COLUMNS, orient="row"), setup)


def by_arm(lessons: Replay) -> pl.DataFrame:
    setup, lesson = lessons.logbook.setup, lessons.through()
    means = [
        _as_reward(total / lesson.estimated, setup) if lesson.estimated else None
        for total in lesson.estimate_sums
    ]
    columns = [range(setup.k), probabilities_now(lessons), means, lessons.logbook.unit_rounds]
    frame = pl.DataFrame(dict(zip(_ARM_COLUMNS, columns, strict=True)), schema=_ARM_COLUMNS)
    return with_arm_names(frame, setup)


def by_status(lessons: Replay) -> pl.DataFrame:
    """A row for each round: whether it is waiting, late, skipped or replaced."""
    logbook = lessons.logbook
    records, setup = logbook.records, logbook.setup
    corrections = records.numbers(Record.REPLACED)
    replaced = Counter(records.facts(Record.REPLACED, number)["round"] for number in corrections)
    learnt, rows = set(records.numbers(Record.LESSON)), []
    for t in sorted({*records.numbers(Record.ASSIGNMENT), *records.numbers(Record.SKIP)}):
        period, outcome = setup.period_of(t), logbook.outcome(t)
        status = {Record.OBSERVATION: "observed", Record.SKIP: "skipped", None: "waiting"}[outcome]
        flags = (
            period in learnt and t in setup.seen_rounds(period),
            status != "skipped" and logbook.is_late(t),
            status == "observed" and records.facts(Record.OBSERVATION, t).get("doubted", False),
        )
        times = (_time(logbook, kind, t) for kind in (Record.ASSIGNMENT, Record.OBSERVATION))
        rows.append((t, period, status, *flags, replaced[t], *times))
    return pl.DataFrame(rows, schema=_STATUS_COLUMNS, orient="row")


def replaced_rewards(lessons: Replay) -> pl.DataFrame:
    logbook, frames = lessons.logbook, [pl.DataFrame(schema=_REPLACED_COLUMNS)]
    for number in logbook.records.numbers(Record.REPLACED):
        facts = logbook.records.facts(Record.REPLACED, number)
        # A skip that was taken back has no rewards.
        if arrays := logbook.records.arrays(Record.REPLACED, number):
            ids = logbook.roster(logbook.setup.period_of(facts["round"])).ids
            cells = facts["round"], ids, arrays["rewards"], facts["at"], facts["replaced_at"]
            columns = dict(zip(_REPLACED_COLUMNS, cells, strict=True))
            frames.append(pl.DataFrame(columns).cast(pl.Schema(_REPLACED_COLUMNS)))
    return pl.concat(frames)


VIEWS: dict[str, Callable[[Replay], pl.DataFrame]] = {
    "arm": by_arm,
    "round": by_round,
    "unit": by_unit,
    "status": by_status,
    "replaced": replaced_rewards,
}


def _as_reward(y: float, setup: Setup) -> float:
    low, high = setup.bounds
    return low + (high - low) * y


def _time(logbook: EventLog, kind: Record, t: int) -> str | None:
    return logbook.records.facts(kind, t)["at"] if logbook.records.has(kind, t) else None
