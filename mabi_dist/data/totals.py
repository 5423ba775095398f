"""Rows, columns and ids of totals, which would pass for data."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl

from mabi_dist.data.messages import excerpt, listed
from mabi_dist.data.numbers import parse_numbers
from mabi_dist.data.sources import HistorySource
from mabi_dist.data.table import Table
from mabi_dist.errors import InputError

TOTALS = r"(?i)^((grand |sub)?totals?|sum|average):?$"
# A shop may have such a name too, so it proves nothing by itself.
_LIKE_TOTALS = r"(?i)(\b|_)((sub)?total[se]?|sum|summe|gesamt\w*|overall)(\b|_)|^\(?all\b"
_PLAIN_TOTALS = r"(?i)^totals? ?:|\bsubtotal\b|^grand total\b|^\W*(totals?|all|overall)\W*$"
_EDGE = 5  # rows of totals above or below a table
_MOST_SOLVED = 1000  # columns, among which any subset's sum is found
_ROUNDING = 1e-3


def refuse_total_ids(table: Table, ids: pl.Series) -> None:
    """Refuses a history in which some of the distinct `ids` are just the word for a total."""
    if totals := ids.filter(ids.str.contains(TOTALS)).to_list():
        names = ", ".join(map(excerpt, totals))
        hint = f"Leave them out with `exclude: [{names}]` in the scenario."
        table.refuse(table.rows["id"].is_in(totals), "of totals", hint, fix=("exclude", totals))


def refuse_total_row(table: Table) -> None:
    """Refuses a units file that ends in a spreadsheet's sum."""
    total = table.rows["id"].str.contains(TOTALS)
    if total[-1]:
        table.refuse(total, "of totals", "Remove the row, or rename it if it is a unit.")


def drop_total_rows(table: Table, source: HistorySource, ids: Collection[str]) -> None:
    """Leaves out the rows of totals and subtotals. `ids` are known to be units."""
    line = table.rows["line"]
    edge = (line < line[0] + _EDGE) | (line + _EDGE > line[-1])
    if source.time_roles:
        lines = _totals_over_time(table, source, edge)
    else:
        total = pl.col("id").str.contains(TOTALS) & ~pl.col("id").is_in(list(ids))
        lines = table.rows.filter(edge).filter(total)["line"]
    if len(lines) and not (found := line.is_in(lines.implode())).all():
        table.note(found, "of totals", "Left out.")
        table.keep(~found)


def _totals_over_time(table: Table, source: HistorySource, edge: pl.Series) -> pl.Series:
    """The lines that have no time, and a total's label or, at the `edge`, the others' sum."""
    times = table.rows["time"]
    timeless = times.is_null()
    if times.dtype == pl.String:
        timeless |= times.str.contains("(?i-u)total") | ~times.str.contains("[0-9]")
    rows, name = table.rows.filter(timeless), pl.col("id")
    total = pl.col("time").cast(pl.String).str.strip_chars().str.contains(_LIKE_TOTALS)
    if source.id_roles and rows.height:
        # A shop such as `All Saints` may lack one date, but it has others.
        dated = name.is_in(table.rows["id"].filter(~timeless).unique().implode())
        total |= name.str.contains(_PLAIN_TOTALS) | name.str.contains(_LIKE_TOTALS) & ~dated
        if len(blank := table.rows.filter(timeless, edge, name.is_null())["line"]) == 1:
            total |= (pl.col("line") == blank[0]) & _holds_the_sum(table, source, blank[0])
    return rows.filter(total)["line"]


def _holds_the_sum(table: Table, source: HistorySource, line: int) -> bool:
    with suppress(InputError):  # the values are refused later, with the other faults in order
        (value,) = parse_numbers(replace(table, notes=[], questions=[]), ["value"], source.decimal)
        own = value[(table.rows["line"] == line).to_numpy()].sum()
        return bool(np.isclose(np.nansum(value) - own, own, rtol=_ROUNDING))
    return False


def find_totals(values: np.ndarray, labels: list[str]) -> tuple[list[str], list[str]]:
    """The columns of `values` that are named like totals, and those that are sums of others."""
    named = _named_totals(values, labels)
    size = np.abs(values).sum(axis=0)
    order = np.argsort(size, kind="stable")
    order = order[size[order] > 0]
    sums = _subtotals(values, order)
    for total in order[-_EDGE:]:
        smaller = size < size[total] * (1 - _ROUNDING)
        smaller[list(sums)] = False
        # Each level of subtotals that was not found adds the total once more.
        levels = round(size[smaller].sum() / size[total])
        if 1 <= levels <= 4 and _is_sum(levels * values[:, total], values, smaller):
            sums.add(int(total))
    return named, [labels[total] for total in sorted(sums)]


def is_plainly_total(label: str) -> bool:
    """Whether a label can hardly be the name of a shop or a product, as `All Saints` can."""
    return bool(re.search(_PLAIN_TOTALS, label))


def _named_totals(values: np.ndarray, labels: list[str]) -> list[str]:
    """The labels that suggest a total, unless the column's values rule that out."""
    alike = pl.Series(labels, dtype=pl.String).str.contains(_LIKE_TOTALS).to_numpy()
    if alike.all() or not alike.any():
        return []
    # Neither a sum nor a mean of positive parts is below the least of them.
    least = values.min(axis=1, where=~alike, initial=np.inf) * (1 - _ROUNDING)
    return [
        labels[i]
        for i in np.flatnonzero(alike)
        if is_plainly_total(labels[i]) or not ((values[:, i] > 0) & (values[:, i] < least)).any()
    ]


def _subtotals(values: np.ndarray, order: np.ndarray) -> set[int]:
    """The columns that are sums of some before them in `order`, given more rows than columns."""
    if not 2 < len(order) <= min(_MOST_SOLVED, len(values) - 3):
        return set()
    head = values[: 2 * len(order) + 50, order]
    left = np.abs(np.diagonal(np.linalg.qr(head, mode="r")))
    dependent = left < _ROUNDING * np.linalg.norm(head, axis=0)
    if not dependent.any():
        return set()
    weights = np.linalg.lstsq(head[:, ~dependent], head[:, dependent], rcond=None)[0]
    found = set()
    for total, weight in zip(order[dependent], weights.T, strict=True):
        parts = np.isin(np.arange(values.shape[1]), order[~dependent][weight > 0.5])
        if _is_sum(values[:, total], values, parts):
            found.add(int(total))
    return found


def _is_sum(total: np.ndarray, values: np.ndarray, parts: np.ndarray) -> bool:
    """Whether the columns where `parts` is true add up to a `total` that varies."""
    varies = parts.sum() > 1 and len(np.unique(total)) > 2
    return bool(varies and np.allclose(total, values @ parts, rtol=_ROUNDING, atol=0))


def question_total_ids(table: Table, values: np.ndarray, ids: list[str]) -> None:
    """Names the units that are totals or subtotals, to judge by their labels or their sums."""
    named, sums = find_totals(values, ids)
    if certain := [name for name in named if name in sums or is_plainly_total(name)]:
        problem = f"totals among the units: {_names(certain)}."
        hint = (
            f"Leave them out with `exclude: [{', '.join(map(excerpt, certain))}]` in the scenario."
        )
        table.question(problem, hint, fix=("exclude", certain))
    if others := [name for name in sums if name not in named]:
        verb = "are each" if others[1:] else "is"
        table.add_note(
            f"in every round, {_names(others)} {verb} the sum of the other units, or of some. "
            "Name any total under `exclude` in the scenario."
        )
    if others := [name for name in named if name not in certain]:
        table.add_note(
            f"to judge by the label, there may be a total in {_names(others)}. "
            "Name any total under `exclude` in the scenario."
        )


def _names(labels: list[str]) -> str:
    return listed([excerpt(label) for label in labels], 50)
