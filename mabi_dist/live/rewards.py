"""Matching a table of rewards with a round's units, and refusing what does not fit."""

from typing import NamedTuple

import numpy as np
import polars as pl

from mabi_dist.data.ids import index_ids, near_miss
from mabi_dist.data.messages import excerpt
from mabi_dist.data.table import Table
from mabi_dist.errors import InputError
from mabi_dist.kernels.arrays import Floats, Integers
from mabi_dist.live.setup import Setup, needs_bounds
from mabi_dist.model.families.linear import SLACK
from mabi_dist.text import count, option

_FAR_ABOVE = 10
"""A policy that needs no bounds warns of a reward this many times their span above them."""


class ObserveOptions(NamedTuple):
    """The options of `Experiment.observe`."""

    replace: bool
    strict: bool
    fill_missing: bool
    drop_unknown: bool
    clip: bool


class RoundRewards:
    """A round's rewards, in the order of its units. The table's notes say what options allowed."""

    def __init__(self, table: Table, ids: list[str], setup: Setup, options: ObserveOptions) -> None:
        self.table, self._ids, self._setup, self._options = table, ids, setup, options
        self.warnings: list[str] = []  # of what looks wrong, which `strict` refuses
        self.unit_of_row = self._match_units()
        given = table.rows["value"].to_numpy()
        self._check_cells(given)
        self._check_bounds(given)
        self.values = np.full(len(ids), np.nan)  # [N], as given, even with `clip`
        self.values[self.unit_of_row] = given
        self.absent = np.isnan(self.values)  # [N]
        if self.absent.any():
            self._fill_absent()

    def _match_units(self) -> Integers:
        table, ids = self.table, self._ids
        if "id" not in table.rows:
            if table.rows.height != len(ids):
                raise InputError(
                    f"The rewards must be one number for each of {count(len(ids), 'unit')}, "
                    f"not {table.rows.height:,}."
                )
            table.rows = table.rows.with_columns(id=pl.Series(ids))
        # CSV output puts an apostrophe before an id that would be a formula, and it may come back.
        given = table.rows["id"]
        unit = index_ids(given, ids).fill_null(index_ids(given.str.strip_prefix("'"), ids))
        if (unknown := unit.is_null()).any():
            unit = unit.drop_nulls()
            self._drop_unknown(unknown, np.delete(np.array(ids, object), unit.to_numpy()).tolist())
        if (again := ~unit.is_first_distinct()).any():
            hint = "Give each unit one reward, its sum."
            table.refuse(again, "with the id of an earlier row", hint)
        return unit.to_numpy()

    def _drop_unknown(self, unknown: pl.Series, without_row: list[str]) -> None:
        table, what = self.table, "with an unknown id"
        names = table.rows["id"].filter(unknown)
        if unknown.all():
            hint = "No row names a unit of this round: check the column of the ids."
            table.refuse(unknown, what, near_miss(names, self._ids) or hint)
        if not self._options.drop_unknown:
            hint = f"If they are no part of the experiment, pass {option('unknown_ids', 'drop')}."
            if without_row:
                hint = f"Check the spelling, since {excerpt(without_row[0])} has no row. {hint}"
            table.refuse(unknown, what, near_miss(names, self._ids) or hint)
        table.note(unknown, what, "Dropped.")
        if misspelt := near_miss(names, without_row):
            if not self._options.fill_missing:
                table.refuse(unknown, what, misspelt)
            problem = f"{table.name}: a dropped row may be a unit that has none."
            self.warnings.append(f"{problem} {misspelt}")
        table.keep(~unknown)

    def _check_cells(self, given: Floats) -> None:
        table, what = self.table, "whose reward is empty or NaN"
        # NaN and #N/A come from a calculation that failed, which is not the same as no sales.
        cells = table.rows["reward"].cast(pl.String).str.strip_chars().str.to_lowercase()
        if (failed := cells.is_in(["nan", "#n/a"]).fill_null(False)).any():
            table.refuse(failed, what, "Give a number.")
        if not self._options.fill_missing and (empty := np.isnan(given)).any():
            hint = f"Give a number, or pass {option('missing', 'zero')} if they earned nothing."
            table.refuse(empty, what, hint)

    def _check_bounds(self, given: Floats) -> None:
        table, (low, high) = self.table, self._setup.bounds
        span = high - low
        if not (outside := (given < low - SLACK * span) | (given > high + SLACK * span)).any():
            return
        what = f"with a reward outside {self._bounds}"
        if self._options.clip:
            outcome = "The policy sees the nearest bound, and the verdict the reward."
            table.note(outside, what, outcome)
        elif needs_bounds(self._setup.policy):
            hint = "shows the policy the nearest bound; the verdict keeps it."
            table.refuse(outside, what, f"If it is right, {option('clip', True)} {hint}")
        elif (far := (given < low - span) | (given > high + _FAR_ABOVE * span)).any():
            what = f"with a reward far outside {self._bounds}"
            self.warnings.append(f"{table.describe(far, what)} Check that it is no slip.")

    def _fill_absent(self) -> None:
        (low, high), absent = self._setup.bounds, self.absent
        problem = (
            f"{self.table.name}: no reward for {absent.sum():,} of {count(len(absent), 'unit')}, "
            f"such as {excerpt(self._ids[absent.argmax()])}."
        )
        if not self._options.fill_missing:
            raise InputError(f"{problem} If they earned nothing, pass {option('missing', 'zero')}.")
        if not (self._options.clip or low <= 0 <= high) and needs_bounds(self._setup.policy):
            raise InputError(f"{problem} Zero is outside {self._bounds}, so give their rewards.")
        self.table.notes.append(f"{problem} They count as zero.")
        self.values[absent] = 0

    @property
    def _bounds(self) -> str:
        return "the bounds [{:.12g}, {:.12g}]".format(*self._setup.bounds)


def stated_round(table: Table, options: ObserveOptions) -> int | None:
    """What the column `round` says, if there is one."""
    if "round" not in table.columns:
        return None
    text = table.rows["round"].cast(pl.String).str.strip_chars().str.strip_suffix(".0")
    rounds = text.cast(pl.Int64, strict=False)
    if options.drop_unknown:  # Rows that are no part of the experiment were given no round.
        rounds = rounds.zip_with(text.fill_null("") != "", rounds.forward_fill().backward_fill())
    if (unread := rounds.is_null()).any():
        table.refuse(unread, "without the number of a round", "Give the one that `assign` gave.")
    if (other := rounds != rounds[0]).any():
        table.refuse(other, f"of another round than {rounds[0]}", "Observe one round at a time.")
    return rounds[0]
