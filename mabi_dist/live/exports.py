"""Reading a file or a frame of rewards: one like the history, or one with a row for each unit."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from mabi_dist.data.combine import combine_rows
from mabi_dist.data.dates.frequency import step_of
from mabi_dist.data.dates.rounds import Rounds, assign_rounds
from mabi_dist.data.dates.times import parse_times
from mabi_dist.data.formats.files import read_bytes, read_header
from mabi_dist.data.formats.header import HeaderError, Wanted, fold
from mabi_dist.data.ids import drop_without_id, leave_out, read_identified
from mabi_dist.data.messages import excerpt, keys_as_options, listed
from mabi_dist.data.numbers import parse_numbers
from mabi_dist.data.shapes import read_long
from mabi_dist.data.sources import TableSource
from mabi_dist.data.table import Table
from mabi_dist.data.totals import drop_total_rows
from mabi_dist.errors import InputError
from mabi_dist.live.export_columns import (
    COLUMN_KEYS,
    SPELLING,
    TIME_KEYS,
    ExportSource,
    PlainSource,
    choose_columns,
    has_times,
    known_columns,
)
from mabi_dist.live.hints import for_an_export
from mabi_dist.live.notices import Notice, topic_of
from mabi_dist.live.setup import Setup
from mabi_dist.text import option

_FROM_ASSIGN = ("round", "arm")


@dataclass
class Export:
    """Rewards as they were given, before they are matched with rounds and units.

    A row of the table has its cell as `value`, that cell's `number`, and the `reward` of its unit
    and round. If the file has times, a row also has its `moment`, and the round that is so `dated`.
    """

    table: Table
    also: dict[str, str] = field(default_factory=dict)  # the column with each further metric
    options: dict[str, Any] = field(default_factory=dict)  # the history's, if the file is like it
    notices: list[Notice] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # of what looks wrong
    may_go_by_number: bool = False  # whether a program that knows no calendar may have sent it


class _Recognised(NamedTuple):
    """A file whose columns have been chosen."""

    keys: dict[str, Any]  # of the file and of the history, but for those that name columns
    header: list[str]
    columns: dict[str, Any]


def read_export(
    given: Any, setup: Setup, named: dict[str, Any], spelling: dict[str, Any]
) -> Export:
    """`named` are the columns that the caller named, and `spelling` the other keys that it gave.

    A file that has times is read as the history was spelt. Failing that, and without times, a file
    is read by what it shows itself.
    """
    history = setup.history.keys if setup.history else {}
    meaning = {key: value for key, value in history.items() if key not in SPELLING}
    with _readable_again(given) as file:
        found = refusal = None
        if history != meaning:
            with suppress(InputError):
                found = _recognise(history | file | spelling, named, setup)
        if found and has_times(found.columns):
            try:
                return _read(found, named, setup)
            except InputError as error:
                refusal = error
        found = None
        try:
            found = _recognise(meaning | file | spelling, named, setup)
            return _read(found, named, setup)
        except InputError as error:
            refusal = InputError(for_an_export(str(refusal or error)))
        if found and (export := _read_despite_times(found, named, setup, refusal)):
            return export
        raise refusal


@contextmanager
def _readable_again(given: Any) -> Iterator[dict[str, Any]]:
    """The keys `file` and `shown_as`. A pipe's contents are kept in a file for the while."""
    source = TableSource.checked({"file": given})
    if source.can_be_read_again:
        yield {"file": given, "shown_as": source.name}
        return
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "export")).write_bytes(read_bytes(Path(given)))
        yield {"file": copy, "shown_as": source.name}


def _recognise(keys: dict[str, Any], named: dict[str, Any], setup: Setup) -> _Recognised:
    history = setup.history.keys if setup.history else {}
    with keys_as_options():
        header = read_header(PlainSource.of(keys), known_columns(history, named))
    columns = choose_columns(header, history, named, setup.units.known)
    return _Recognised({key: keys[key] for key in keys.keys() - COLUMN_KEYS}, header, columns)


def _read(found: _Recognised, named: dict[str, Any], setup: Setup) -> Export:
    (keys, header, columns), history = found, setup.history.keys if setup.history else {}
    try:
        if has_times(columns):
            table, also = _with_times(ExportSource.checked(keys | columns), setup)
        else:
            table, also = _without_times(PlainSource.of(keys | columns), columns, setup)
    except HeaderError as error:
        hint = f"Name the export's columns with {option('id')} and {option('reward')}."
        raise InputError(f"{error} {hint}") from None
    is_numbered = has_times(columns) and not setup.calendar
    is_like_history = not named and columns.get("value") == history.get("value")
    if is_numbered and not is_like_history and table.rows["dated"].n_unique() == 1:
        table.rows = table.rows.drop("dated")  # It may count its periods in its own way.
    _note_unread(table, header, history, columns, named)
    export = Export(table, also, history if has_times(columns) else {})
    if _may_go_by_number(found, named, setup) and table.rows["id"].is_unique().all():
        # Each row is a unit's whole round, so its time cannot show that a part is lacking.
        export.may_go_by_number, table.rows = True, table.rows.drop("moment", strict=False)
    return _sort_notes(export, setup)


def _may_go_by_number(found: _Recognised, named: dict[str, Any], setup: Setup) -> bool:
    """Whether the experiment was given no start, and the file is read without the history's keys.

    Programs from before rounds had dates send such files, in which a time is just another column.
    """
    plain = choose_columns(found.header, {}, named, ())
    return not setup.has_start and all(
        found.columns.get(key) == plain[key] for key in plain.keys() - {"also"}
    )


def _read_despite_times(
    found: _Recognised, named: dict[str, Any], setup: Setup, refusal: InputError
) -> Export | None:
    """A row for each unit, from a file that may go by number and is not like the history."""
    if not (has_times(found.columns) and _may_go_by_number(found, named, setup)):
        return None
    columns = {key: found.columns[key] for key in found.columns.keys() - TIME_KEYS}
    try:
        export = _read(found._replace(columns=columns), named, setup)
    except InputError:
        return None
    size = export.table.rows["reward"].abs().mean()
    is_running_total = found.keys.get("cumulative") and size > 2 * np.abs(setup.usual or 0).max()
    if is_running_total or not export.may_go_by_number:
        return None
    text = f"{refusal} As it is, each row is taken as a unit's reward, and its time is not checked."
    export.notices.append(Notice(text, "times unread"))
    return export


def _sort_notes(export: Export, setup: Setup) -> Export:
    """Takes over the reader's notes and questions, but for those that the history had too."""
    table, said = export.table, setup.history.topics if setup.history else []
    for note in table.notes:
        if (topic := topic_of(note)) in said:
            continue
        if any(question.problem in note for question in table.questions):
            export.warnings.append(for_an_export(note))
        else:
            export.notices.append(Notice(for_an_export(note), topic))
    return export


@keys_as_options()
def _without_times(
    source: PlainSource, columns: dict[str, Any], setup: Setup
) -> tuple[Table, dict[str, str]]:
    also = {name: f"also {i + 1}" for i, name in enumerate(columns["also"])}
    numbers = {"reward": columns["value"]} | {role: name for name, role in also.items()}
    optional = _optional([*numbers.values(), *source.id_roles.values()])
    table = read_identified(source, Wanted(numbers, list(numbers), optional))
    table.columns = {"value" if role == "reward" else role: n for role, n in table.columns.items()}
    table.rows = table.rows.rename(
        {"reward": "value", "reward number": "value number"}, strict=False
    )
    leave_out(table, setup.excluded)
    also = _parse(table, also, source.decimal)
    table.rows = table.rows.with_columns(reward="number")
    return table, also


def _with_times(source: ExportSource, setup: Setup) -> tuple[Table, dict[str, str]]:
    assert setup.history is not None
    if source.value and fold(source.value) != fold(setup.history.keys.get("value", source.value)):
        source = source.model_copy(update={"cumulative": False})  # That held for another column.
    roles = source.id_roles | source.time_roles | source.also_roles
    names = [source.value, *source.where, *roles.values()]
    with keys_as_options():
        table = read_long(source, setup.units.known, _optional(names))
        leave_out(table, setup.excluded)
        drop_total_rows(table, source, setup.units.known)
        if source.no_id == "drop":
            drop_without_id(table, source, "history")
        if setup.calendar:
            moment = parse_times(table, source)
            dated = setup.calendar.round_at(moment)
        else:
            moment = assign_rounds(table, source, 1).time
            dated = moment - int(setup.history.following)
        table.rows = table.rows.with_columns(moment=moment, dated=dated)
        also = _parse(table, {n: role for role, n in source.also_roles.items()}, source.decimal)
    _combine(table, source, setup)
    if source.cumulative:
        _take_rises(table, source)
    return table, also


def _optional(taken: list[Any]) -> list[str]:
    return [role for role in _FROM_ASSIGN if role not in map(fold, taken)]


def _parse(table: Table, roles: dict[str, str], decimal: str | None) -> dict[str, str]:
    """Adds a column of numbers for the value and for each metric. Returns the metrics' columns."""
    also = {name: f"{role} parsed" for name, role in roles.items()}
    numbers = parse_numbers(table, ["value", *roles.values()], decimal)
    table.rows = table.rows.with_columns(map(pl.Series, ["number", *also.values()], numbers))
    return also


def _combine(table: Table, source: ExportSource, setup: Setup) -> None:
    """Gives each row the `reward` that the history's reader makes of its unit's rows that round."""
    unit_round = pl.struct("dated", pl.col("id").fill_null("")).rank("dense").cast(pl.Int64) - 1
    table.rows = table.rows.with_columns(cell=unit_round)
    filled = replace(table, rows=table.rows.filter(pl.col("number").is_not_nan()))
    rewards = np.full(table.rows["cell"].n_unique(), np.nan)
    if filled.rows.height:
        cell, moment, number = (
            filled.rows[name].to_numpy() for name in ("cell", "moment", "number")
        )
        dated, of_row = np.unique(filled.rows["dated"].to_numpy(), return_inverse=True)
        starts = [setup.name_round(t) for t in dated.tolist()]
        step = step_of(np.unique(moment)) if setup.calendar else None
        rewards[cell] = 0
        combine_rows(
            filled, source, cell, Rounds(of_row, moment, starts, step=step), number, rewards
        )
    table.rows = table.rows.with_columns(reward=rewards[table.rows["cell"].to_numpy()])


def _take_rises(table: Table, source: ExportSource) -> None:
    """Turns running totals into rewards. A round counts only if the file has the one before it."""
    counts = table.rows.filter(pl.col("reward").is_not_nan()).unique("cell").sort("dated")
    rise = pl.col("reward").diff().over("id").clip(0 if source.falling == "zero" else None)
    rises = counts.select("cell", reward=rise)
    rows = table.rows.drop("reward").join(rises, "cell", "left", maintain_order="left")
    table.rows = rows.with_columns(pl.col("reward").fill_null(np.nan))
    follows = (table.rows["dated"] - 1).is_in(table.rows["dated"].unique().implode())
    if not follows.any():
        raise table.error(
            "it has running totals, and a round earns their rise from the round before.",
            "Export that round too, in the same file.",
        )
    table.keep(follows)


def _note_unread(
    table: Table,
    header: list[str],
    history: dict[str, Any],
    columns: dict[str, Any],
    named: dict[str, Any],
) -> None:
    """Notes the history's columns that were not read, where that may change the rewards."""
    usual = fold(history.get("value"))
    if "value" not in named and usual in set(map(fold, header)) - {"", fold(columns.get("value"))}:
        table.add_note(
            f"the rewards are read from {excerpt(columns['value'])}. For the history's column, "
            f"pass {option('reward', history['value'])}."
        )
    lacking = [excerpt(name) for name in history.get("where", ()) if name not in columns["where"]]
    if lacking and has_times(columns):
        table.add_note(
            f"it lacks {listed(lacking)}, by which `where` chose the history's rows, so all its "
            "rows count."
        )
