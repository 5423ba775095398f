"""Which of an export's columns to read: those of the history, of the caller, or the plain ones."""

from collections.abc import Collection
from typing import Any, ClassVar, Self

import polars as pl

from mabi_dist import data
from mabi_dist.data.formats.header import fold
from mabi_dist.data.shapes import period_headings
from mabi_dist.data.sources import IdSource

SPELLING = ("sheet", "encoding", "separator", "decimal", "date_order", "time_format")
"""The keys that say how a file is written, and not what it holds."""
_ID, TIME_KEYS = ("id", "id_columns"), ("time", "time_columns")
COLUMN_KEYS = {*_ID, *TIME_KEYS, "value", "also", "where"}


class PlainSource(IdSource):
    """A file of rewards, which may stand in for a pipe."""

    shown_as: str

    @property
    def name(self) -> str:
        return self.shown_as

    @classmethod
    def of(cls, keys: dict[str, Any]) -> Self:
        """The source with those of these keys that it has."""
        return cls.checked({key: keys[key] for key in keys.keys() & cls.model_fields})


class ExportSource(PlainSource, data.HistorySource):
    """A file of rewards that has times."""

    is_later: ClassVar[bool] = True


def known_columns(history: dict[str, Any], named: dict[str, Any]) -> list[str]:
    """All the columns that an export may be recognised by."""
    keys = (*_ID, *TIME_KEYS, "value")
    return ["id", "reward", *(name for each in (history, named) for name in _names(each, keys))]


def choose_columns(
    header: list[str], history: dict[str, Any], named: dict[str, Any], ids: Collection[str]
) -> dict[str, Any]:
    """The keys that describe a file with this header. They name a time only if it has one.

    `history` are the history's keys, and `named` the `id` and `value` that the caller gave.
    """
    present = set(map(fold, header))

    def found(keys: tuple[str, ...]) -> dict[str, Any]:
        names = _names(history, keys)
        is_there = names and present.issuperset(map(fold, names))
        return {key: history[key] for key in keys if key in history and is_there}

    named_id, time = {key: named[key] for key in _ID if key in named}, found(TIME_KEYS)
    id, value = named_id or {"id": "id"}, named.get("value", "reward")
    has_id, has_value = present.issuperset(map(fold, _names(id, _ID))), fold(value) in present
    if not (has_id and has_value):
        # The history's names stand in if the file has them, or has its times and nothing else.
        if not named_id and (found(_ID) or (time and not has_id)):
            id, has_id = (
                {key: history[key] for key in _ID if key in history} or id,
                bool(found(_ID)),
            )
        if "value" not in named and (found(("value",)) or (time and not has_value)):
            value, has_value = history.get("value", value), bool(found(("value",)))

    may_be_wide = bool(history) and not (named or has_value)
    if may_be_wide and time and not has_id and not present.isdisjoint(map(fold, ids)):
        columns = time
    elif may_be_wide and has_id and not time and _has_periods(header, history):
        columns = id
    else:
        also = [name for name in history.get("also", ()) if fold(name) in present - {fold(value)}]
        columns = id | time | {"value": value, "also": also}
    where = history.get("where", {})
    return columns | {"where": {name: where[name] for name in where if fold(name) in present}}


def has_times(columns: dict[str, Any]) -> bool:
    return "value" not in columns or any(key in columns for key in TIME_KEYS)


def _names(keys: dict[str, Any], wanted: tuple[str, ...]) -> list[str]:
    values = (keys[key] for key in wanted if key in keys)
    return [name for value in values for name in ([value] if isinstance(value, str) else value)]


def _has_periods(header: list[str], history: dict[str, Any]) -> bool:
    source = data.HistorySource.checked(history | {"file": "the export"})
    return period_headings(pl.Series(header), source).count() > 0
