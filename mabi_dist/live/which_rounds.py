"""Which round the caller means: by its number, by a date, or by the rows of an export."""

from dataclasses import replace
from datetime import date
from numbers import Integral

import polars as pl

from mabi_dist.data.table import Table
from mabi_dist.errors import InputError
from mabi_dist.live.dates import seconds_of
from mabi_dist.live.event_log import EventLog
from mabi_dist.live.exports import Export
from mabi_dist.live.hints import command
from mabi_dist.live.notices import Notice, was_given
from mabi_dist.live.setup import Setup
from mabi_dist.live.state import LAST, Record
from mabi_dist.text import count, option

_BY_NUMBER = "by number"
"""The topic of the notice that the assumed start is mistaken. Once given, it holds for good."""


def _checked(round: object) -> int:
    if isinstance(round, float) and round.is_integer():
        round = int(round)
    if not (isinstance(round, Integral) and 0 <= int(round) < LAST // 2):
        raise InputError(f"A round is a whole number, counted from 0, not {round!r}.")
    return int(round)


def round_meant(setup: Setup, round: int | None, date: str | date | None) -> int | None:
    """The round with this number, or in which this date falls. None if neither is given."""
    t = None if round is None else _checked(round)
    if date is None:
        return t
    if setup.calendar is None:
        raise InputError(f"This experiment has no dates. Name the round with {option('round')}.")
    dated = int(setup.calendar.round_at(seconds_of(date, "date")))
    if dated < 0:
        raise InputError(f"{date} is before round 0, which begins on {setup.calendar.label(0)}.")
    if t not in (None, dated):
        raise InputError(f"{option('round')} says {t}, but {date} is in round {dated}.")
    return dated


def unassigned(events: EventLog, t: int) -> InputError:
    name = events.setup.name_round(t).capitalize()
    return InputError(f"{name} has not been assigned. The current round is {events.current}.")


def find_rounds(
    events: EventLog, export: Export, stated: int | None, notices: list[Notice]
) -> dict[int, Table]:
    """The rows of each round that is to be observed, in order. Empty if nothing names a round."""
    table, setup = export.table, events.setup
    if export.may_go_by_number and _is_start_mistaken(events, table, stated):
        text = (
            f"{table.name}: its dates do not fit {setup.name_round(0)}, which was assumed to "
            "follow the history. From now on such a file goes by number, and its dates are not "
            f"checked. The dates that this experiment shows are too early. {_give_a_start()}"
        )
        notices.append(Notice(text, _BY_NUMBER))
        table.rows = table.rows.drop("dated")
    if (rounds := _round_of_each_row(events, table, stated)) is None:
        if stated is not None and not events.records.has(Record.ASSIGNMENT, stated):
            raise unassigned(events, stated)
        return {} if stated is None else {stated: table}

    span = int(rounds.to_numpy().min()), int(rounds.to_numpy().max())
    assigned = set(events.records.numbers(Record.ASSIGNMENT, *span))
    skipped = set(events.records.numbers(Record.SKIP, *span))
    present = set(rounds.unique())
    if not present & assigned:
        if span[0] == span[1] >= 0 and "dated" not in table.rows:
            raise unassigned(events, span[0])
        raise table.error(
            f"its rows are of {_describe(setup, *span)}, and none is of a round that was assigned.",
            f"The next step is to {events.next_step}.{_doubt_start(events)}",
        )
    # A file that grows by the day holds the skipped rounds too, and must not bring them back.
    kept = present & assigned - skipped or present & assigned
    for what, left_out in {
        "before round 0": {t for t in present if t < 0},
        "of rounds that were not assigned": {t for t in present - assigned if t >= 0},
        "of rounds that were skipped": present & assigned - kept,
    }.items():
        if left_out:
            how_many = count(int(rounds.is_in(list(left_out)).sum()), "row")
            when = _describe(setup, min(left_out), max(left_out))
            text = f"{table.name}: left out {how_many} {what}: {when}."
            notices.append(Notice.naming(text, what, left_out))
    if gaps := {t for t in events.waiting if min(kept) < t < max(kept)} - present:
        text = f"{table.name}: no row is of {setup.name_round(min(gaps))}, which still waits."
        notices.append(Notice.naming(text, "gap", gaps))

    rows = table.rows.with_columns(t=rounds).filter(rounds.is_in(list(kept)))
    parts = {t: part for (t,), part in rows.partition_by("t", as_dict=True).items()}
    is_alone = len(present) == 1
    return {
        t: replace(
            table,
            rows=parts[t],
            name=table.name if is_alone else f"{table.name}, {setup.name_round(t)}",
        )
        for t in sorted(parts)
    }


def _is_start_mistaken(events: EventLog, table: Table, stated: int | None) -> bool:
    """Whether the file is too late for its round because the assumed start is too early.

    It is if the first file is later by the whole planned test. It also is if the round's date had
    passed when the round was assigned, and the file is not from before then.
    """
    setup, records = events.setup, events.records
    if setup.calendar is None or "dated" not in table.rows or table.rows.is_empty():
        return False
    if was_given(records, _BY_NUMBER):
        return True
    if stated is None and (column := _column_of_rounds(table)) is not None:
        stated = column[0]
    t = min(events.waiting, default=records.last(Record.ASSIGNMENT)) if stated is None else stated
    dated = int(table.rows["dated"].to_numpy().min())
    is_first = records.last(Record.OBSERVATION) < 0
    may_be_as_dated = records.has(Record.ASSIGNMENT, dated) and (stated is None or not is_first)
    if may_be_as_dated or not records.has(Record.ASSIGNMENT, t):
        return False
    assigned_at = seconds_of(records.metadata(Record.ASSIGNMENT, t)["at"], "date")
    is_overdue = t < int(setup.calendar.round_at(assigned_at)) <= dated
    return is_overdue or (is_first and dated >= t + setup.horizon)


def _give_a_start() -> str:
    return (
        f"An experiment that begins later needs {option('start')} in {command('init', 'create')}."
    )


def _doubt_start(events: EventLog) -> str:
    """A sentence to add to a refusal, until some rewards have borne out the assumed start."""
    setup = events.setup
    if setup.calendar is None or setup.has_start or events.records.last(Record.OBSERVATION) >= 0:
        return ""
    return f" Round 0 is assumed to follow the history. {_give_a_start()}"


def _round_of_each_row(events: EventLog, table: Table, stated: int | None) -> pl.Series | None:
    """By its time or its column `round`, which must agree with each other and with `stated`."""
    setup, column = events.setup, _column_of_rounds(table)
    if (
        stated is not None
        and column is not None
        and (other := column.filter(column != stated)).len()
    ):
        raise InputError(
            f"{option('round')} says {stated}, but the rewards' column `round` says {other[0]}."
        )
    if "dated" not in table.rows:
        return column
    dated = table.rows["dated"]
    said = pl.repeat(stated, len(dated), eager=True) if column is None else column
    if setup.calendar is None and stated is not None and dated.n_unique() == 1:
        return None  # The number of a period is no date: a file may count them in its own way.
    if (contradicted := (dated != said).fill_null(False)).any():
        t, meant = dated.filter(contradicted)[0], said.filter(contradicted)[0]
        that = f"in round {t}" if t >= 0 else f"before {setup.name_round(0)}"
        hint = f"That is {that}. Check that this is the right export.{_doubt_start(events)}"
        if column is None and stated in dated:
            hint = f"That is {that}. Without {option('round')}, each row goes to its own round."
        table.refuse(contradicted, f"whose time is not in {setup.name_round(meant)}", hint)
    return dated


def _column_of_rounds(table: Table) -> pl.Series | None:
    if "round" not in table.columns:
        return None
    text = table.rows["round"].cast(pl.String).str.strip_chars().str.strip_suffix(".0")
    rounds = text.cast(pl.Int64, strict=False)
    if rounds.n_unique() - rounds.has_nulls() == 1:
        # A join with what `assign` gave leaves other units without a round. They are unknown ids.
        rounds = rounds.zip_with(text.fill_null("") != "", rounds.forward_fill().backward_fill())
    if (unread := (rounds < 0).fill_null(True)).any():
        table.refuse(unread, "without the number of a round", "Give the one that `assign` gave.")
    return rounds


def _describe(setup: Setup, first: int, last: int) -> str:
    if setup.calendar:
        return setup.calendar.describe(first, last)
    return f"round {first}" if first == last else f"rounds {first} to {last}"
