"""Matching a table of rewards with a round's units, and refusing what does not fit."""

from typing import NamedTuple

import numpy as np
import polars as pl

from mabi_dist.data.combine import sum_rows
from mabi_dist.data.ids import index_ids, near_miss
from mabi_dist.data.messages import excerpt, listed
from mabi_dist.data.table import Table
from mabi_dist.errors import InputError
from mabi_dist.kernels.arrays import Floats, Integers
from mabi_dist.live.notices import Notice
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
    """A round's rewards, in the order of its units. `table` and `also` are those of an `Export`."""

    def __init__(
        self,
        table: Table,
        also: dict[str, str],
        ids: list[str],
        setup: Setup,
        options: ObserveOptions,
    ) -> None:
        self.table, self._ids, self._setup, self._options = table, ids, setup, options
        self.notices: list[Notice] = []  # of what the options allowed
        self.warnings: list[str] = []  # of what looks wrong, which `strict` refuses
        self.unit_of_row = self._match_units()
        self._check_cells("value", "number", "reward")
        given = table.rows["reward"].to_numpy()
        self._check_bounds(given)
        self.values = np.full(len(ids), np.nan)  # [N], as given, even with `clip`
        self.values[self.unit_of_row] = given
        self.absent = np.isnan(self.values)  # [N]
        if self.absent.any():
            self._fill_absent()
        self.also = self._sum_further_metrics(also)  # [N] each

    def _match_units(self) -> Integers:
        table, ids = self.table, self._ids
        if "position" in table.rows:
            self._check_index(table.rows["position"].to_numpy())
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
        if "moment" not in table.rows and (again := ~unit.is_first_distinct()).any():
            keys = self._setup.history.keys if self._setup.history else {}
            times = keys.get("time_columns") or [keys.get("time", "round")]
            named = listed([excerpt(name) for name in times])
            hint = (
                f"If the rows are of several rounds, say which in a column {named}. "
                "If they are all of one, give each unit one reward."
            )
            table.refuse(again, "with the id of an earlier row", hint)
        return unit.to_numpy()

    def _check_index(self, index: Integers) -> None:
        """The unnamed index of a pandas Series may hold ids, or only count the rows of `assign`."""
        table, ids = self.table, self._ids
        labels = table.rows["id"].to_list()
        if labels == ids or not ((index >= 0) & (index < len(ids))).all():
            return
        if labels == [ids[position] for position in index]:
            return
        is_default = np.array_equal(index, np.arange(len(ids)))
        if is_default and set(labels).isdisjoint(ids):
            table.rows = table.rows.drop("id")
            return
        problem = (
            "The index of this Series may hold the units' ids, or only count the rows of `assign`, "
            "and the two disagree. If it holds ids, pass `series.to_dict()`. If the rewards are in "
            "the order of `assign`, pass `series.to_numpy()`."
        )
        if is_default:
            raise InputError(problem)
        self.warnings.append(f"{problem} It is taken to hold ids.")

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
        self.notices.append(Notice.naming(f"{table.describe(unknown, what)} Dropped.", what, names))
        if misspelt := near_miss(names, without_row):
            if not self._options.fill_missing:
                table.refuse(unknown, what, misspelt)
            problem = f"{table.name}: a dropped row may be a unit that has none."
            self.warnings.append(f"{problem} {misspelt}")
        table.keep(~unknown)

    def _check_cells(self, cell: str, number: str, name: str) -> None:
        """`cell` and `number` are columns of the table."""
        table, what = self.table, f"whose {name} is empty or NaN"
        if not (empty := np.isnan(table.rows[number].to_numpy())).any():
            return
        # NaN and #N/A come from a calculation that failed, which is not the same as no sales.
        cells = table.rows[cell].cast(pl.String).str.strip_chars().str.to_lowercase()
        if (failed := cells.is_in(["nan", "#n/a"]).fill_null(False)).any():
            table.refuse(failed, what, "Give a number.")
        if not self._options.fill_missing:
            hint = f"Give a number, or pass {option('missing', 'zero')} if they earned nothing."
            table.refuse(empty, what, hint)

    def _sum_further_metrics(self, columns: dict[str, str]) -> dict[str, Floats]:
        """Those that the export has. A column that is all empty may still be to come."""
        found = {}
        for name, column in columns.items():
            numbers = self.table.rows[column].to_numpy()
            if self._options.fill_missing or not np.isnan(numbers).all():
                self._check_cells(column.removesuffix(" parsed"), column, excerpt(name))
                found[name] = sum_rows(self.unit_of_row, numbers, len(self._ids))
        if lacking := [excerpt(name) for name in self._setup.also if name not in found]:
            text = (
                f"{self.table.name}: it has no {listed(lacking)}. A round counts for such a metric "
                "once it is observed again with it."
            )
            self.notices.append(Notice.naming(text, "lacking", lacking))
        return found

    def _check_bounds(self, given: Floats) -> None:
        table, (low, high) = self.table, self._setup.bounds
        span = high - low
        if not (outside := (given < low - SLACK * span) | (given > high + SLACK * span)).any():
            return
        what = f"with a reward outside {self._bounds}"
        if self._options.clip:
            outcome = "The policy sees the nearest bound, and the verdict the reward."
            text = f"{table.describe(outside, what)} {outcome}"
            self.notices.append(Notice.naming(text, "clipped", table.rows["id"].filter(outside)))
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
        names = (self._ids[unit] for unit in np.flatnonzero(absent))
        self.notices.append(Notice.naming(f"{problem} They count as zero.", "absent", names))
        self.values[absent] = 0

    @property
    def _bounds(self) -> str:
        return "the bounds [{:.12g}, {:.12g}]".format(*self._setup.bounds)
