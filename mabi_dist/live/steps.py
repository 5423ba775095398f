"""The steps `assign` and `skip`.

Each runs within one transaction, and returns what to warn of once that is committed.
"""

from mabi_dist.errors import InputError
from mabi_dist.live.hints import command
from mabi_dist.live.replay import Replay
from mabi_dist.live.state import Record
from mabi_dist.live.verdict import describe_starvation, starved_arms
from mabi_dist.live.which_rounds import unassigned
from mabi_dist.text import count, option

MOST_AHEAD = 1000
"""A round that is further past the last assigned one is taken for a slip, such as a date."""


def assign(replay: Replay, round: int | None) -> tuple[int, list[str]]:
    events = replay.events
    setup, latest = events.setup, events.records.last(Record.ASSIGNMENT)
    t, notes = events.current if round is None else round, []
    if t > latest + MOST_AHEAD:
        raise InputError(
            f"Round {t} is more than {MOST_AHEAD:,} rounds ahead. Rounds count from 0, and the "
            f"first that is not assigned yet is {setup.name_round(latest + 1)}."
        )
    if round is None and t < latest:
        notes.append(
            f"These are the arms of {setup.name_round(t)}, the earliest that has no rewards, "
            f"although round {latest} is assigned already. Name the round that you want with "
            f"{option('date' if setup.calendar else 'round')}."
        )
    if t > latest + 1:
        notes.append(
            f"{count(t - latest - 1, 'round')} before round {t}, from "
            f"{setup.name_round(latest + 1)} on, went unassigned. "
            f"{command('skip', 'skip')} closes a round that was not played."
        )
    if t >= setup.horizon > latest:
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


def skip(replay: Replay, t: int) -> list[str]:
    events = replay.events
    setup, outcome = events.setup, events.outcome(t)
    if t > events.records.last(Record.ASSIGNMENT):
        raise unassigned(events, t)
    if outcome == Record.SKIP:
        return []
    events.add_skip(t)
    replay.revise([t])
    notes = []
    if outcome == Record.OBSERVATION:
        notes = [f"Round {t} was observed. The log keeps its rewards, and they no longer count."]
    seen = setup.seen_rounds(setup.period_of(t))
    if t in seen and len(seen) > 1:
        notes.append(f"Nothing is learnt from its period, rounds {seen[0]} to {seen[-1]}.")
    return notes
