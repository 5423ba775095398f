"""The steps that change a round: assign, observe and skip.

Each runs within one transaction, and returns what to warn of once that is committed.
"""

from numbers import Integral

import numpy as np

from mabi_dist.data.ids import leave_out
from mabi_dist.data.table import Table
from mabi_dist.errors import InputError
from mabi_dist.kernels.arrays import Floats
from mabi_dist.live import checks
from mabi_dist.live.event_log import EventLog
from mabi_dist.live.hints import command
from mabi_dist.live.replay import Replay
from mabi_dist.live.rewards import ObserveOptions, RoundRewards, stated_round
from mabi_dist.live.state import LAST, Record
from mabi_dist.live.verdict import describe_starvation, starved_arms
from mabi_dist.text import count, for_caller, option

MOST_AHEAD = 1000
"""A round that is further past the last assigned one is taken for a slip, such as a date."""


def assign(replay: Replay, round: int | None) -> tuple[int, list[str]]:
    events = replay.events
    setup, latest = events.setup, events.records.last(Record.ASSIGNMENT)
    t, notes = events.current if round is None else _checked(round), []
    if t > latest + MOST_AHEAD:
        raise InputError(
            f"Round {t} is more than {MOST_AHEAD:,} rounds ahead. Rounds count from 0, and the "
            f"first that is not assigned yet is {latest + 1}."
        )
    if round is None and t < latest:
        notes.append(
            f"These are the arms of round {t}, the earliest that has no rewards, although round "
            f"{latest} is assigned already. Name the round that you want with {option('round')}."
        )
    if t > latest + 1:
        notes.append(
            f"{count(t - latest - 1, 'round')} before round {t}, from round {latest + 1} on, "
            f"went unassigned. {command('skip', 'skip')} closes a round that was not played."
        )
    if t >= setup.horizon:
        notes.append(
            f"Round {t} is past the {setup.horizon} rounds that the policy was planned for."
        )
    if events.records.has(Record.ASSIGNMENT, t):
        return t, notes

    period = setup.period_of(t)
    if events.drawn_in(period) is not None:
        events.add_assignment(t, None)
        return t, notes
    p = replay.probabilities(period)
    events.add_assignment(t, replay.run(period).draw(period, p))
    none_starved_before = latest < 0 or not starved_arms(
        replay.probabilities(setup.period_of(latest)), setup.policy
    )
    if none_starved_before and starved_arms(p, setup.policy) and replay.shipped(period) is None:
        notes += filter(None, [describe_starvation(replay)])
    return t, notes


def observe(
    replay: Replay, table: Table, round: int | None, options: ObserveOptions
) -> tuple[int, list[str]]:
    events, setup = replay.events, replay.setup
    if "id" in table.rows:
        leave_out(table, setup.excluded)
    stated = _stated(round, stated_round(table, options))
    t = _round_to_observe(events, stated, options.replace)
    rewards = RoundRewards(table, events.units(setup.period_of(t)).ids, setup, options)
    if _is_recorded(events, t, rewards.values, options):
        return t, [*table.notes, f"Round {t} has these rewards already, so nothing changed."]

    nearby = checks.nearby_rounds(events, t)
    if stated is None and checks.repeated_round(t, rewards.values, nearby) == t - 1:
        raise InputError(
            f"These are the rewards of round {t - 1}, which was observed already. "
            f"If round {t} really earned the same, say so with {option('round', t)}."
        )
    if warnings := checks.check_rewards(events, t, rewards, nearby):
        if options.strict:
            hint = f"If it is right, observe it without {option('strict', True)}."
            raise InputError(" ".join([*warnings, hint]))
        warnings[-1] += f" Round {t} is recorded, and {option('replace', True)} can correct it."
    notes = table.notes + warnings
    if options.replace and events.outcome(t) is None:
        notes.append(f"Round {t} had no rewards to replace.")

    events.add_observation(t, rewards.values, clip=options.clip, warned=bool(warnings))
    replay.revise(t)
    return t, notes


def skip(replay: Replay, round: int) -> list[str]:
    events, t = replay.events, _checked(round)
    setup, outcome = events.setup, events.outcome(t)
    if t > events.records.last(Record.ASSIGNMENT):
        raise _unassigned(events, t)
    if outcome == Record.SKIP:
        return []
    events.add_skip(t)
    replay.revise(t)
    notes = []
    if outcome == Record.OBSERVATION:
        notes = [f"Round {t} was observed. The log keeps its rewards, and they no longer count."]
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


def _unassigned(events: EventLog, t: int) -> InputError:
    return InputError(f"Round {t} has not been assigned. The current round is {events.current}.")


def _stated(given: int | None, column: int | None) -> int | None:
    if given is None:
        return None if column is None else _checked(column)
    if column not in (None, given):
        raise InputError(
            f"{option('round')} says {given}, but the rewards' column `round` says {column}."
        )
    return _checked(given)


def _round_to_observe(events: EventLog, stated: int | None, replace: bool) -> int:
    if stated is None and replace:
        add = for_caller(command_line="--round N", python="round=N")
        raise InputError(f"{option('replace', True)} needs the round that it corrects: add {add}.")
    if stated is None:
        return _only_waiting_round(events)
    if not events.records.has(Record.ASSIGNMENT, stated):
        raise _unassigned(events, stated)
    if not replace and (outcome := events.outcome(stated)):
        done = "skipped" if outcome == Record.SKIP else "observed already"
        raise InputError(
            f"Round {stated} was {done}. The current round is {events.current}. "
            f"If these rewards are to correct round {stated}, pass {option('replace', True)}."
        )
    return stated


def _only_waiting_round(events: EventLog) -> int:
    waiting = events.waiting
    if len(waiting) > 1:
        shown = ", ".join(map(str, waiting[:10])) + (", …" if len(waiting) > 10 else "")
        raise InputError(
            f"Rounds {shown} all wait for rewards. Say which these are with {option('round')}."
        )
    if not waiting:
        t = events.current
        last = "skipped" if events.outcome(t - 1) == Record.SKIP else "observed already"
        done = f"Round {t - 1} was {last}, and round" if t else "Round"
        raise InputError(f"{done} {t} has not been assigned. Run `assign` first.")
    return waiting[0]


def _is_recorded(events: EventLog, t: int, rewards: Floats, options: ObserveOptions) -> bool:
    return (
        events.outcome(t) == Record.OBSERVATION
        and events.observation(t)["clip"] == options.clip
        and np.array_equal(events.rewards(t), rewards)
    )
