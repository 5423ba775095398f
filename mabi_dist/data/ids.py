"""Matches the ids of a file to the units."""

import polars as pl

from mabi_dist.data.table import quote


def index_ids(given: pl.Series, ids: list[str]) -> pl.Series:
    """The position of each of `given` in `ids`, or null."""
    positions = pl.int_range(len(ids), dtype=pl.Int32, eager=True)
    return given.replace_strict(pl.Series(ids), positions, default=None, return_dtype=pl.Int32)


def near_miss(strangers: pl.Series, ids: list[str]) -> str:
    """A sentence about an unknown id that a spreadsheet may have made of a known one, or ''."""
    known = {_loosely(name): name for name in ids}
    for stranger in strangers.drop_nulls().head(1000):
        if match := known.get(_loosely(stranger)):
            return (
                f"Ids are text, so {quote(stranger)} is not the unit {quote(match)}: "
                "spell them alike, and have spreadsheets keep the column as text."
            )
    return ""


def _loosely(name: str) -> str | float:
    try:
        return float(name)
    except ValueError:
        return name.casefold()
