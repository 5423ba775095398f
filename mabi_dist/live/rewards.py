"""A round's rewards, from a file or from Python, checked and put in the units' order."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import polars as pl
from pydantic import ValidationError

from mabi_dist.data.formats.header import HeaderError, Wanted, fold
from mabi_dist.data.ids import index_ids, near_miss, read_identified
from mabi_dist.data.numbers import parse_numbers
from mabi_dist.data.sources import IdSource, TableSource, is_frame
from mabi_dist.data.table import Table, quote
from mabi_dist.errors import InputError
from mabi_dist.kernels.arrays import Floats, Integers
from mabi_dist.live.setup import Setup, needs_bounds
from mabi_dist.model.families.linear import SLACK
from mabi_dist.text import count

RewardSource: TypeAlias = (
    str | os.PathLike[str] | pl.DataFrame | Mapping[Any, float] | Sequence[float] | np.ndarray
)
Source = TypeVar("Source", bound=TableSource)

_WILD = 10
"""A policy that needs no bounds doubts a reward that is this many times their span above them."""


class ObserveOptions(NamedTuple):
    """What the flags of `observe` allow."""

    fill: bool
    clip: bool
    drop_unknown: bool


@dataclass
class Export:
    """The rows as they were read. `table.notes` say what a flag allowed."""

    table: Table
    """With the parsed rewards under `value`. Numbers in the units' order have no `id` yet."""
    doubts: list[str]

    @property
    def values(self) -> Floats:
        return self.table.rows["value"].to_numpy()


def source_of(model: type[Source], **values: Any) -> Source:
    """`values` come from flags, and None stands for one that was not given."""
    try:
        return model(**{key: value for key, value in values.items() if value is not None})
    except ValidationError as errors:
        error = errors.errors()[0]
        cause = error["msg"].removeprefix("Value error, ")
        raise InputError(f"{error['loc'][0]}: {cause}" if error["loc"] else cause) from None


def id_keys(id: str | Sequence[str] | None) -> dict[str, Any]:
    """One column or several, as the keys of a source."""
    names = [id] if isinstance(id, str) else list(id or ())
    return {"id_columns": names} if len(names) > 1 else {"id": names[0] if names else None}


def read_rewards(given: RewardSource, reward: str, **options: Any) -> Export:
    """`options` are the keys of an `IdSource`."""
    if isinstance(given, pl.DataFrame) and given.is_empty() and reward in given:
        given = {}
    tabular = isinstance(given, str | os.PathLike) or is_frame(given)
    source = source_of(IdSource, file=given if tabular else Path(), **options)
    if tabular:
        taken = {fold(name) for name in (reward, *source.id_roles.values())}
        optional = [role for role in ("round", "arm") if role not in taken]
        try:
            table = read_identified(source, Wanted({"reward": reward}, ["reward"], optional))
        except HeaderError as error:
            raise InputError(f"{error} Name the export's columns with --id and --reward.") from None
    else:
        table = _as_table(given)
    values = parse_numbers(table, ["reward"], source.decimal)[0]
    table.rows = table.rows.with_columns(value=values)
    return Export(table, [])


def _as_table(given: Any) -> Table:
    ids = {}
    if hasattr(given, "items"):  # a mapping, or a pandas Series
        pairs = list(given.items())
        ids["id"] = pl.Series([str(name) for name, _ in pairs], dtype=pl.String)
        given = [value for _, value in pairs]
    try:
        values = np.asarray(given, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The rewards must be numbers: {error}.") from None
    if values.ndim != 1:
        raise InputError(f"The rewards must be one number a unit, not of shape {values.shape}.")
    rewards = pl.Series(values)
    if np.isnan(values).any():
        rewards = rewards.set(pl.Series([value is None for value in given]), None)
    rows = pl.DataFrame({**ids, "reward": rewards}).with_row_index("line", 1)
    return Table("the rewards", {"id": "id", "reward": "reward"}, rows)


def stated_round(table: Table, leeway: ObserveOptions) -> int | None:
    """What the column `round` says, if there is one."""
    if "round" not in table.columns:
        return None
    text = table.rows["round"].cast(pl.String).str.strip_chars().str.strip_suffix(".0")
    rounds = text.cast(pl.Int64, strict=False)
    if leeway.drop_unknown:  # Rows that are no part of the experiment were given no round.
        rounds = rounds.zip_with(text.fill_null("") != "", rounds.forward_fill().backward_fill())
    if (unread := rounds.is_null()).any():
        table.refuse(unread, "without the number of a round", "Give the one that `assign` gave.")
    if (other := rounds != rounds[0]).any():
        table.refuse(other, f"of another round than {rounds[0]}", "Observe one round at a time.")
    return rounds[0]


def match_units(export: Export, ids: list[str], leeway: ObserveOptions) -> Integers:
    """The unit of each row that is kept."""
    table = export.table
    if "id" not in table.rows:
        if table.rows.height != len(ids):
            raise InputError(
                f"The rewards must be one number for each of {count(len(ids), 'unit')}, "
                f"not {table.rows.height:,}."
            )
        table.rows = table.rows.with_columns(id=pl.Series(ids))
    # CSV output puts an apostrophe before an id that would be a formula; a spreadsheet may keep it.
    given = table.rows["id"]
    unit = index_ids(given, ids).fill_null(index_ids(given.str.strip_prefix("'"), ids))
    if (unknown := unit.is_null()).any():
        absent = np.delete(np.array(ids, object), unit.drop_nulls().to_numpy()).tolist()
        _drop_unknown(export, unknown, ids, absent, leeway)
        unit = unit.drop_nulls()
    if (again := ~unit.is_first_distinct()).any():
        table.refuse(again, "with the id of an earlier row", "Give each unit one reward, its sum.")
    return unit.to_numpy()


def _drop_unknown(
    export: Export, unknown: pl.Series, ids: list[str], absent: list[str], leeway: ObserveOptions
) -> None:
    table, what = export.table, "with an unknown id"
    strangers = table.rows["id"].filter(unknown)
    if unknown.all():
        way_out = "No row names a unit of this round: check the column of the ids."
        table.refuse(unknown, what, near_miss(strangers, ids) or way_out)
    if not leeway.drop_unknown:
        way_out = "If they are no part of the experiment, pass --unknown-ids drop."
        if absent:
            way_out = f"Check the spelling, since {quote(absent[0])} has no row. {way_out}"
        table.refuse(unknown, what, near_miss(strangers, ids) or way_out)
    table.note(unknown, what, "Dropped.")
    if misspelt := near_miss(strangers, absent):
        if not leeway.fill:
            table.refuse(unknown, what, misspelt)
        export.doubts.append(f"{table.name}: a dropped row may be a unit that has none. {misspelt}")
    table.keep(~unknown)


def by_unit(
    export: Export, unit: Integers, ids: list[str], setup: Setup, leeway: ObserveOptions
) -> Floats:
    """[N], as given: `clip` only lets rewards past the bounds through."""
    table, (low, high) = export.table, setup.bounds
    # NaN and #N/A come from a calculation that failed, which is not the same as no sales.
    cells = table.rows["reward"].cast(pl.String).str.strip_chars().str.to_lowercase()
    if (failed := cells.is_in(["nan", "#n/a"]).fill_null(False)).any():
        table.refuse(failed, "whose reward is empty or NaN", "Give a number.")
    if not leeway.fill and (empty := np.isnan(export.values)).any():
        way_out = "Give a number, or pass --missing zero if they earned nothing."
        table.refuse(empty, "whose reward is empty or NaN", way_out)
    _check_bounds(export, setup, leeway)

    rewards = np.full(len(ids), np.nan)
    rewards[unit] = export.values
    if (absent := np.isnan(rewards)).any():
        problem = (
            f"{table.name}: no reward for {absent.sum():,} of {count(len(rewards), 'unit')}, "
            f"such as {quote(ids[absent.argmax()])}."
        )
        if not leeway.fill:
            raise InputError(f"{problem} If they earned nothing, pass --missing zero.")
        if not (leeway.clip or low <= 0 <= high) and needs_bounds(setup.policy):
            raise InputError(f"{problem} Zero is outside {_bounds(setup)}, so give their rewards.")
        table.notes.append(f"{problem} They count as zero.")
        rewards[absent] = 0
    return rewards


def _check_bounds(export: Export, setup: Setup, leeway: ObserveOptions) -> None:
    table, values, (low, high) = export.table, export.values, setup.bounds
    span = high - low
    if not (outside := (values < low - SLACK * span) | (values > high + SLACK * span)).any():
        return
    what = f"with a reward outside {_bounds(setup)}"
    if leeway.clip:
        table.note(outside, what, "The policy sees the nearest bound, and the verdict the reward.")
    elif needs_bounds(setup.policy):
        way_out = "If it is right, --clip shows the policy the nearest bound; the verdict keeps it."
        table.refuse(outside, what, way_out)
    elif (wild := (values < low - span) | (values > high + _WILD * span)).any():
        what = f"with a reward far outside {_bounds(setup)}"
        export.doubts.append(f"{table.describe(wild, what)} Check that it is no slip.")


def _bounds(setup: Setup) -> str:
    return f"the bounds [{setup.bounds[0]:.12g}, {setup.bounds[1]:.12g}]"
