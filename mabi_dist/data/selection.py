"""The rows that `where` chooses."""

from collections.abc import Mapping, Sequence

import polars as pl

from mabi_dist.data.formats.files import clean_labels
from mabi_dist.data.formats.header import fold
from mabi_dist.data.ids import match_headings, spellings
from mabi_dist.data.messages import excerpt, listed, suggest_label
from mabi_dist.data.table import Table

Where = Mapping[str, Sequence[str]]


def where_roles(where: Where, taken: Mapping[str, str]) -> dict[str, str]:
    """The roles under which to read the columns of `where` that have none among the `taken`."""
    named = set(map(fold, taken.values()))
    return {f"where {i + 1}": name for i, name in enumerate(where) if fold(name) not in named}


def select_rows(table: Table, where: Where, *, is_later: bool = False) -> None:
    """Keeps the rows that have one of its values in each column.

    A value that no row has is a misspelling, unless the table `is_later` than the history.
    """
    if not where:
        return
    roles = {fold(name): role for role, name in reversed(table.columns.items())}
    chosen = pl.repeat(True, table.rows.height, eager=True)
    for name, values in where.items():
        cells = clean_labels(table.rows[roles[fold(name)]]).fill_null("")
        held = cells.unique().sort()
        asked = match_headings(clean_labels(pl.Series(values)).fill_null(""), held)
        if len(absent := asked.filter(~asked.is_in(held.implode()))):
            problem = f"no row has {excerpt(absent[0])} in {excerpt(name)} (for `where`)."
            if not is_later:
                raise table.error(problem, suggest_label(absent[0], held.head(1000)))
            table.add_note(problem)
        chosen &= cells.is_in(asked.implode())
        kept = set(asked)
        alike = [value for group in spellings(held) if kept & set(group) for value in group]
        if others := [excerpt(value) for value in alike if value not in kept]:
            spelt = listed(others)
            table.add_note(
                f"`where` leaves out the rows with {spelt} in {excerpt(name)}, though it chooses "
                "a value that is spelt much the same. Add these to it if they belong."
            )
    if not chosen.any():
        raise table.error("no row meets all the conditions of `where`.")
    table.keep(chosen)
