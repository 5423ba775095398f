"""The step `observe`: which rounds an export is of, and what it changes in the log."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mabi_dist.data.table import Table
from mabi_dist.errors import InputError
from mabi_dist.live import checks
from mabi_dist.live.event_log import EventLog, fingerprint
from mabi_dist.live.exports import Export
from mabi_dist.live.notices import Notice, new_notices
from mabi_dist.live.replay import Replay
from mabi_dist.live.rewards import ObserveOptions, RoundRewards
from mabi_dist.live.setup import Setup
from mabi_dist.live.state import Record
from mabi_dist.live.which_rounds import find_rounds
from mabi_dist.text import for_caller, option

_ROUNDING = 1e-12
"""Rows that are summed in another way give the same reward to within this share."""


class Observed(NamedTuple):
    recorded: list[int]
    unchanged: list[int]  # the rounds that had these rewards already
    warnings: list[str]

    def describe(self, setup: Setup) -> str:
        sentences = [setup.say_rounds(self.recorded, "recorded")] if self.recorded else []
        if self.unchanged:
            sentences.append(setup.say_rounds(self.unchanged, "in the log already, and unchanged"))
        return ". ".join(sentences) + "."


def observe(replay: Replay, export: Export, round: int | None, options: ObserveOptions) -> Observed:
    """Records all the export's rounds. If one is refused, the transaction takes back the others."""
    events = replay.events
    notices, warnings = list(export.notices), list(export.warnings)
    tables = find_rounds(events, export, round, notices)
    is_stated = bool(tables)
    if not is_stated:
        if (done := _repeated_call(events, export, options)) is not None:
            return Observed([], [done], [])
        tables = {_only_waiting_round(events, options.replace): export.table}

    recorded, unchanged, doubted = [], [], []
    for t, table in tables.items():
        rewards = _match(events, t, table, export, options)
        if _is_recorded(events, t, rewards, options):
            unchanged.append(t)
            continue
        nearby = checks.nearby_rounds(events, t)
        if not is_stated and checks.repeated_round(t, rewards.values, nearby) == t - 1:
            raise InputError(
                f"These are the rewards of round {t - 1}, which was observed already. "
                f"If round {t} really earned the same, say so with {option('round', t)}."
            )
        own = checks.check_rewards(events, t, rewards, nearby)
        if own or export.warnings:
            doubted.append(t)
        if options.replace and len(tables) == 1 and events.outcome(t) is None:
            notices.append(Notice(f"Round {t} had no rewards to replace.", "replace", str(t)))
        warnings, notices = warnings + own, notices + rewards.notices
        also = events.further_metrics(t) | rewards.also
        events.add_observation(t, rewards.values, also, clip=options.clip, warned=t in doubted)
        recorded.append(t)
    if not recorded:
        return Observed([], unchanged, [])

    if doubted and options.strict:
        hint = f"If it is right, observe it without {option('strict', True)}."
        raise InputError(" ".join([*warnings, hint]))
    if doubted:
        said = events.setup.say_rounds(doubted, "recorded")
        warnings[-1] += f" {said}, and {option('replace', True)} can correct that."
    replay.revise(recorded)
    return Observed(recorded, unchanged, new_notices(events.records, notices) + warnings)


def _match(
    events: EventLog, t: int, table: Table, export: Export, options: ObserveOptions
) -> RoundRewards:
    ids = events.units(events.setup.period_of(t)).ids
    return RoundRewards(replace(table, notes=[]), export.also, ids, events.setup, options)


def _is_recorded(events: EventLog, t: int, rewards: RoundRewards, options: ObserveOptions) -> bool:
    """Whether the log has all this already. What contradicts it needs `replace`."""
    if (outcome := events.outcome(t)) is None:
        return False
    if outcome == Record.OBSERVATION:
        known = events.further_metrics(t)
        pairs = [(known[name], rewards.also[name]) for name in known.keys() & rewards.also.keys()]
        pairs.append((events.rewards(t), rewards.values))
        if all(np.allclose(old, new, rtol=_ROUNDING, atol=0) for old, new in pairs):
            clips_anew = options.replace and events.observation(t)["clip"] != options.clip
            return not clips_anew and rewards.also.keys() <= known.keys()
    if options.replace:
        return False
    done = "skipped" if outcome == Record.SKIP else "observed already, with other numbers"
    raise InputError(
        f"{events.setup.name_round(t).capitalize()} was {done}. The current round is "
        f"{events.current}. If these are to correct round {t}, pass {option('replace', True)}."
    )


def _repeated_call(events: EventLog, export: Export, options: ObserveOptions) -> int | None:
    """The round that has these rewards, if they name none and no round waits."""
    last = events.records.last(Record.OBSERVATION)
    if last < 0 or events.waiting or options.replace:
        return None
    rewards = _match(events, last, export.table, export, options)
    digest = fingerprint(rewards.values)["digest"]
    earlier = checks.nearby_rounds(events, last + 1)
    t = max((t for t in earlier if earlier[t]["digest"] == digest), default=None)
    return t if t is not None and _is_recorded(events, t, rewards, options) else None


def _only_waiting_round(events: EventLog, replace: bool) -> int:
    if replace:
        add = for_caller(command_line="--round N", python="round=N")
        raise InputError(f"{option('replace', True)} needs the round that it corrects: add {add}.")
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
