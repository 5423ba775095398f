"""Rows and columns of totals, which would pass for units."""

import numpy as np
import polars as pl

from mabi_dist.data.messages import excerpt
from mabi_dist.data.table import Table

TOTALS = r"(?i)^((grand |sub)?totals?|sum|average):?$"


def refuse_total_ids(table: Table, ids: pl.Series) -> None:
    """Refuses a history in which one of the distinct `ids` is the label of a total."""
    if len(totals := ids.filter(ids.str.contains(TOTALS))):
        hint = f"Leave them out with `exclude: [{excerpt(totals[0])}]` in the scenario."
        table.refuse(table.rows["id"] == totals[0], "of totals", hint, fix=("exclude", totals[0]))


def refuse_total_row(table: Table) -> None:
    """Refuses a units file that ends in a spreadsheet's sum."""
    total = table.rows["id"].str.contains(TOTALS)
    if total[-1]:
        table.refuse(total, "of totals", "Remove the row, or rename it if it is a unit.")


def note_sum_of_others(table: Table, values: np.ndarray, ids: list[str]) -> None:
    """Notes a total under any name, such as the country's, if its values show it."""
    top = int(np.abs(values).sum(axis=0).argmax())
    if len(ids) > 2 and len(np.unique(values[:, top])) > 2:
        rest = values.sum(axis=1) - values[:, top]
        if np.allclose(values[:, top], rest, rtol=1e-4, atol=0):
            table.add_note(
                f"in every round, {excerpt(ids[top])} is the sum of the other units. "
                "If it is their total, name it under `exclude` in the scenario."
            )
