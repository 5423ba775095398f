"""Whether the columns of a wide table are alike enough to be units."""

import re

import numpy as np
import polars as pl

from mabi_dist.data.dates.columns import calendar_part
from mabi_dist.data.formats.header import words
from mabi_dist.data.messages import excerpt, listed
from mabi_dist.data.table import Table

_MEASURES = {
    *("sales", "revenue", "profit", "margin", "cost", "costs", "spend", "budget", "quantity"),
    *("actual", "actuals", "forecast", "plan", "orders", "visits", "sessions", "users", "clicks"),
    *("impressions", "conversions", "rate", "ctr", "temperature"),
}
_INDEX = r"(?i)unnamed: ?[0-9]+|index|level_0|x|\.\.\.1|row|#"
_FLAGS = {"is", "has", "flag", "holiday", "weekend", "promo", "promotion"}


def measures(label: str) -> frozenset[str]:
    """The words of a label that say what is measured, such as `revenue` or `clicks`."""
    return frozenset(words(label)) & _MEASURES


def question_unlike_columns(table: Table, value: np.ndarray, time: np.ndarray) -> None:
    """Names the columns that describe the time or the row, or measure something else."""
    cell = pl.col("value")
    step = cell.sort_by("time", "value").diff().drop_nulls()
    columns = (
        pl.DataFrame({"id": table.rows["id"], "value": value, "time": time})
        .group_by("id", maintain_order=True)
        .agg(
            high=cell.max(),
            whole=(cell == cell.round()).all(),
            flag=((cell == 0) | (cell == 1)).all(),
            counter=(cell.diff().abs() == 1).all(),
            ticking=2 * step.unique_counts().max() >= step.len(),
        )
    )
    rows = columns.rows(named=True)
    helpers = [row["id"] for row in rows if _is_helper(row["id"], row)]
    if 0 < len(helpers) < len(rows):
        problem = f"the time or the row, not a unit, is described by {_names(helpers)}."
        names = ", ".join(map(excerpt, helpers))
        hint = f"Leave such columns out with `exclude: [{names}]` in the scenario."
        table.question(problem, hint, fix=("exclude", helpers))
    rows = [row for row in rows if row["id"] not in helpers]
    # A rate or a flag among amounts. Many units may well include one that hardly sells.
    amounts = 0 < len(rows) <= 30 and np.median([row["high"] for row in rows]) > 100
    unlike = {row["id"] for row in rows if amounts and 0 < row["high"] <= 1}
    if len({measures(row["id"]) for row in rows}) > 1:
        unlike |= {row["id"] for row in rows if measures(row["id"])}
    if unlike:
        table.question(
            f"each column is read as a unit, but they do not all seem to measure one thing: see "
            f"{_names(sorted(unlike))}.",
            "A history needs one measure of several units. Name any column that is no unit under "
            "`exclude` in the scenario.",
            settled_by="time",
        )


def _is_helper(name: str, column: dict[str, object]) -> bool:
    if column["whole"] and (calendar_part(name) or name.casefold() in ("weekday", "dow")):
        # A part of the date mostly moves by the same step. Sales in `HR`, or Croatia, do not.
        return bool(column["ticking"]) and not re.search("[0-9]", name)
    if column["counter"] and re.fullmatch(_INDEX, name):
        return True
    return bool(column["flag"] and set(words(name)) & _FLAGS)


def _names(labels: list[str]) -> str:
    return listed([excerpt(label) for label in labels], 12)
