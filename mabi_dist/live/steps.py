"""The steps that change a round: assign, observe and skip.

Each runs within one transaction, and returns what to warn of once that is committed.
"""

from numbers import Integral

import numpy as np

from mabi_dist.data.ids import leave_out
from mabi_dist.errors import InputError
from mabi_dist.kernels.arrays import Floats
from mabi_dist.live import checks
from mabi_dist.live.decision import starved_arms
from mabi_dist.live.event_log import EventLog
from mabi_dist.live.replay import Replay
from mabi_dist.live.rewards import Export, ObserveOptions, by_unit, match_units, stated_round
from mabi_dist.live.state import LAST, Record
from mabi_dist.live.verdict import describe_starvation
from mabi_dist.text import count

MOST_AHEAD = 1000
"""A round that is further past the last assigned one is taken for a slip, such as a date."""


def assign(lessons: Replay, round: int | None) -> tuple[int, list[str]]:
    logbook = lessons.logbook
    setup, latest = logbook.setup, logbook.records.last(Record.ASSIGNMENT)
    t, notes = logbook.current if round is None else _checked(round), []
    if t > latest + MOST_AHEAD:
        raise InputError(
            f"Round {t} is more than {MOST_AHEAD:,} rounds ahead. Rounds count from 0, and the "
            f"first that is not assigned yet is {latest + 1}."
        )
    if round is None and t < latest:
        notes.append(
            f"These are the arms of round {t}, the earliest that has no rewards, although round "
            f"{latest} is assigned already. Name the round that you want with --round."
        )
    if t > latest + 1:
        notes.append(
            f"{count(t - latest - 1, 'round')} before round {t}, from round {latest + 1} on, "
            "went unassigned. `mabi live skip` closes a round that was not played."
        )
    if t >= setup.horizon:
        notes.append(
            f"Round {t} is past the {setup.horizon} rounds that the policy was planned for."
        )
    if logbook.records.has(Record.ASSIGNMENT, t):
        return t, notes

    period = setup.period_of(t)
    if logbook.drawn_in(period) is not None:
        logbook.add_assignment(t, None)
        return t, notes
    p = lessons.probabilities(period)
    logbook.add_assignment(t, lessons.run(period).draw(period, p))
    fed_so_far = latest < 0 or not starved_arms(lessons.probabilities(setup.period_of(latest)))
    if fed_so_far and starved_arms(p) and lessons.shipped(period) is None:
        notes += filter(None, [describe_starvation(lessons)])
    return t, notes


def observe(
    lessons: Replay,
    export: Export,
    round: int | None,
    leeway: ObserveOptions,
    *,
    replace: bool,
    strict: bool,
) -> tuple[int, list[str]]:
    logbook, table = lessons.logbook, export.table
    setup = logbook.setup
    if "id" in table.rows:
        leave_out(table, setup.excluded)
    stated = _stated(round, stated_round(table, leeway))
    t = _round_to_observe(logbook, stated, replace)
    period = setup.period_of(t)
    ids = logbook.roster(period).ids
    unit = match_units(export, ids, leeway)
    rewards = by_unit(export, unit, ids, setup, leeway)
    if _is_recorded(logbook, t, rewards, leeway):
        return t, [*table.notes, f"Round {t} has these rewards already, so nothing changed."]

    nearby = checks.nearby_rounds(logbook, t)
    twin = checks.repeated_round(t, rewards, nearby)
    if stated is None and twin == t - 1:
        raise InputError(
            f"These are the rewards of round {twin}, which was observed already. "
            f"If round {t} really earned the same, say so with --round {t}."
        )
    found = export.doubts + checks.other_arms(table, logbook.allocation(period).arms[unit], setup)
    found += checks.odd_total(table.name, rewards, setup, nearby)
    found += checks.many_absent(export, len(ids), logbook, nearby)
    if twin is not None and rewards.any():
        found.append(
            f"{table.name}: these are the very same rewards as those of round {twin}. "
            "Check that the export is not an old one."
        )
    if strict and found:
        raise InputError(" ".join([*found, "If it is right, observe it without --strict."]))
    if found:
        found[-1] += f" Round {t} is recorded, and --replace can correct it."
    unneeded = replace and logbook.outcome(t) is None
    notes = table.notes + found + [f"Round {t} had no rewards to replace."] * unneeded

    logbook.add_observation(t, rewards, clip=leeway.clip, doubted=bool(found))
    lessons.revise(t)
    return t, notes


def skip(lessons: Replay, round: int) -> list[str]:
    logbook, t = lessons.logbook, _checked(round)
    setup, outcome = logbook.setup, logbook.outcome(t)
    if t > logbook.records.last(Record.ASSIGNMENT):
        raise _unassigned(logbook, t)
    if outcome == Record.SKIP:
        return []
    logbook.add_skip(t)
    lessons.revise(t)
    notes = [f"Round {t} was observed. The log keeps its rewards, and they no longer count."]
    notes *= outcome is not None
    seen = setup.seen_rounds(setup.period_of(t))
    if t in seen and len(seen) > 1:
        notes.append(f"Nothing is learnt from its period, rounds {seen[0]} to {seen[-1]}.")
    return notes


def _checked(round: object) -> int:
    if isinstance(round, float) and round.is_integer():
        round = int(round)
    if not (isinstance(round, Integral) and 0 <= int(round) < LAST // 2):
        raise InputError(f"A round is a whole number, counted from 0, not {round!r}.")
    return int(round)


def _unassigned(logbook: EventLog, t: int) -> InputError:
    return InputError(f"Round {t} has not been assigned. The current round is {logbook.current}.")


def _stated(flag: int | None, column: int | None) -> int | None:
    if flag is not None and column is not None and flag != column:
        raise InputError(f"--round says {flag}, but the rewards' column `round` says {column}.")
    return None if flag is column is None else _checked(column if flag is None else flag)


def _round_to_observe(logbook: EventLog, stated: int | None, replace: bool) -> int:
    if stated is None and replace:
        raise InputError("--replace needs the round that it corrects: add --round N.")
    if stated is None:
        return _only_waiting_round(logbook)
    if not logbook.records.has(Record.ASSIGNMENT, stated):
        raise _unassigned(logbook, stated)
    if not replace and (outcome := logbook.outcome(stated)):
        done = "skipped" if outcome == Record.SKIP else "observed already"
        raise InputError(
            f"Round {stated} was {done}. The current round is {logbook.current}. "
            f"If these rewards are to correct round {stated}, pass --replace."
        )
    return stated


def _only_waiting_round(logbook: EventLog) -> int:
    waiting = logbook.waiting
    if len(waiting) > 1:
        shown = ", ".join(map(str, waiting[:10])) + (", …" if len(waiting) > 10 else "")
        raise InputError(f"Rounds {shown} all wait for rewards. Say which these are with --round.")
    if not waiting:
        t = logbook.current
        last = "skipped" if logbook.outcome(t - 1) == Record.SKIP else "observed already"
        done = f"Round {t - 1} was {last}, and round" if t else "Round"
        raise InputError(f"{done} {t} has not been assigned. Run `assign` first.")
    return waiting[0]


def _is_recorded(logbook: EventLog, t: int, rewards: Floats, leeway: ObserveOptions) -> bool:
    return (
        logbook.outcome(t) == Record.OBSERVATION
        and logbook.observation(t)["clip"] == leeway.clip
        and np.array_equal(logbook.rewards(t), rewards)
    )
