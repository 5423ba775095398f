"""A round's rewards, from a file or from Python, checked and put in the units' order."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from pydantic import ValidationError

from mabi_dist.data.formats.files import read_table
from mabi_dist.data.formats.header import Wanted
from mabi_dist.data.ids import index_ids, near_miss
from mabi_dist.data.numbers import parse_numbers
from mabi_dist.data.sources import TableSource
from mabi_dist.data.table import Table, quote
from mabi_dist.errors import InputError, count
from mabi_dist.kernels.arrays import Floats
from mabi_dist.live.setup import Setup
from mabi_dist.model.families.linear import SLACK

log = logging.getLogger(__name__)

RewardSource: TypeAlias = (
    str | os.PathLike[str] | pl.DataFrame | Mapping[Any, float] | Sequence[float] | np.ndarray
)


def read_rewards(
    given: RewardSource, ids: list[str], columns: dict[str, str], options: dict[str, Any]
) -> tuple[Table, Floats]:
    """The rows, and the reward of each. `options` are those of a file."""
    file = Path(given) if isinstance(given, str | os.PathLike) else None
    try:
        source = TableSource(file=file or Path(), **options)
    except ValidationError as errors:
        error = errors.errors()[0]
        raise InputError(
            f"{error['loc'][0]}: {error['msg'].removeprefix('Value error, ')}"
        ) from None
    if file:
        table = read_table(source, Wanted(columns, ["reward"], ["round"]))
    else:
        table = _as_table(given, ids, columns)
    return table, parse_numbers(table, ["reward"], source.decimal)[0]


def _as_table(given: Any, ids: list[str], columns: dict[str, str]) -> Table:
    if isinstance(given, pl.DataFrame):
        columns = columns | ({"round": "round"} if "round" in given else {})
        if absent := [name for name in columns.values() if name not in given]:
            raise InputError(f"The rewards have no column {absent[0]!r}, only {given.columns}.")
        if nested := [name for name in columns.values() if given[name].dtype.is_nested()]:
            raise InputError(f"The rewards' column {nested[0]!r} must hold one value a row.")
        rows = given.select(**{role: given[name] for role, name in columns.items()})
    else:
        if hasattr(given, "items"):  # a mapping, or a pandas Series
            pairs = list(given.items())
            names, given = [str(name) for name, _ in pairs], [value for _, value in pairs]
        else:
            names = ids
        try:
            values = np.asarray(given, np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"The rewards must be numbers: {error}.") from None
        if values.shape != (len(names),):
            raise InputError(
                f"The rewards must be one number for each of {count(len(names), 'unit')}, "
                f"not of shape {values.shape}."
            )
        rows = pl.DataFrame({"id": pl.Series(names, dtype=pl.String), "reward": values})
    rows = rows.with_columns(pl.col("id").cast(pl.String)).with_row_index("line", 1)
    return Table("the rewards", columns, rows)


def stated_round(table: Table) -> int | None:
    """What the column `round` says, if there is one."""
    if "round" not in table.columns or table.rows.is_empty():
        return None
    text = table.rows["round"].cast(pl.String).str.strip_chars().str.strip_suffix(".0")
    rounds = text.cast(pl.Int64, strict=False)
    if (unread := rounds.is_null()).any():
        table.refuse(unread, "without the number of a round", "Give the one that `assign` gave.")
    if (other := rounds != rounds[0]).any():
        table.refuse(other, f"of another round than {rounds[0]}", "Observe one round at a time.")
    return rounds[0]


def by_unit(table: Table, values: Floats, setup: Setup, *, fill: bool, clip: bool) -> Floats:
    """[N], as given: `clip` only lets rewards past the bounds through."""
    unit = _units(table, setup.ids)
    if (empty := np.isnan(values)).any():
        table.refuse(empty, "whose reward is empty or NaN", "Give a number.")
    low, high = setup.bounds
    slack, bounds = SLACK * (high - low), f"the bounds [{low:.12g}, {high:.12g}]"
    if (outside := (values < low - slack) | (values > high + slack)).any():
        what = f"with a reward outside {bounds}"
        if not clip:
            table.refuse(outside, what, "If it is right, --clip counts it as the nearest bound.")
        table.note(outside, what, "Counted as the nearest bound.")

    rewards = np.full(len(setup.ids), np.nan)
    rewards[unit] = values
    if (absent := np.isnan(rewards)).any():
        problem = (
            f"{table.name}: no reward for {absent.sum():,} of {count(len(rewards), 'unit')}, "
            f"such as {quote(setup.ids[absent.argmax()])}."
        )
        if not fill:
            raise InputError(f"{problem} If they earned nothing, pass --missing zero.")
        if not (clip or low <= 0 <= high):
            raise InputError(f"{problem} Zero is outside {bounds}, so give their rewards.")
        table.notes.append(f"{problem} They count as zero.")
        rewards[absent] = 0
    return rewards


def _units(table: Table, ids: list[str]) -> np.ndarray:
    # CSV output puts an apostrophe before an id that would be a formula; a spreadsheet may keep it.
    given = table.rows["id"]
    unit = index_ids(given, ids).fill_null(index_ids(given.str.strip_prefix("'"), ids))
    if (unknown := unit.is_null()).any():
        hint = near_miss(given.filter(unknown), ids)
        table.refuse(unknown, "with an unknown id", hint or "Only the experiment's units count.")
    if (again := ~unit.is_first_distinct()).any():
        table.refuse(again, "with the id of an earlier row", "Give each unit one reward, its sum.")
    return unit.to_numpy()
