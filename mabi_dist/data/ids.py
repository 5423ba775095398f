"""The ids in a file: how they are made, left out, and matched to the units."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable
from difflib import get_close_matches

import numpy as np
import polars as pl

from mabi_dist.data.formats.files import clean_labels, read_table
from mabi_dist.data.formats.header import Wanted, fold
from mabi_dist.data.messages import excerpt, listed, suggest_label
from mabi_dist.data.sources import IdSource
from mabi_dist.data.table import Table

_FIT_THE_CACHE = 50_000  # ids
_MARKS = re.compile(r"(?<![0-9])[\s._-]+|[\s._-]+(?![0-9])")  # but 1-12 is not 11-2


def read_identified(source: IdSource, wanted: Wanted) -> Table:
    """The `wanted` columns and those of the id. An id of several is joined, as in "OH / Dayton"."""
    roles = source.id_roles
    both = wanted._replace(required=roles | wanted.required, labels=[*roles, *wanted.labels])
    table = read_table(source, both)
    if len(roles) > 1:
        # Doubling a part's own slashes keeps different parts from making the same id.
        parts = pl.col(list(roles)).str.replace_all("/", "//", literal=True).fill_null("")
        joined = pl.concat_str(parts, separator=" / ").str.strip_chars()
        named = pl.any_horizontal(pl.col(list(roles)).is_not_null())
        table.rows = table.rows.with_columns(id=pl.when(named).then(joined))
    return table


def drop_without_id(table: Table, source: IdSource, key: str) -> None:
    """Refuses or drops the rows without an id. `key` is that of `source` in the spec."""
    if not (no_id := table.rows["id"].is_null()).any():
        return
    if no_id.all():
        table.refuse(no_id, "without an id", "No row has one: check the name of the column.")
    if source.no_id == "error":
        if key == "history" and 2 * no_id.sum() >= len(no_id) and not no_id[0]:
            # Merged cells and pivot tables name a unit on its first row alone.
            hint = "If a name holds for the rows below it, fill it in on each of them."
            table.refuse(no_id, "without an id", hint)
        hint = f"Give each an id, or set `no_id: drop` under `{key}` to leave them out."
        table.refuse(no_id, "without an id", hint, fix=("no_id", "drop"))
    table.note(no_id, "without an id", "Dropped.")
    table.keep(~no_id)


def leave_out(
    table: Table, exclude: Collection[str], roles: Collection[str] = ("id",)
) -> frozenset[str]:
    """Drops the rows that name an id of `exclude`, and returns those that were met."""
    if not exclude:
        return frozenset()
    asked = clean_labels(pl.Series(list(exclude), dtype=pl.String))
    met = pl.any_horizontal(asked.is_in(table.rows[role].implode()) for role in roles)
    found = frozenset(pl.Series(list(exclude)).filter(pl.select(met).to_series().fill_null(False)))
    named = pl.col(list(roles)).is_in(asked.implode()).fill_null(False)
    table.rows = table.rows.filter(~pl.any_horizontal(named))
    if table.rows.is_empty():
        raise table.error("`exclude` leaves no row.")
    return found


def note_lookalikes(table: Table, labels: pl.Series, what: str) -> None:
    """Notes the distinct `labels` that differ only in case, spaces or leading zeros."""
    loose = (
        labels.str.to_lowercase().str.replace_all(r"\s+", " ").str.replace(r"^0+([0-9]+)$", "${1}")
    )
    if (repeated := loose.is_duplicated()).any():
        first, second = labels.filter(loose == loose.filter(repeated)[0]).head(2)
        table.add_note(
            f"{repeated.sum():,} {what} differ from another only in letter case, "
            f"spaces or leading zeros, such as {excerpt(first)} and {excerpt(second)}. "
            "Each counts by itself; spell them alike if they are the same."
        )


def match_headings(headings: pl.Series, ids: Iterable[str]) -> pl.Series:
    """Headings as the ids that they stand for: like any header, they may be in another case."""
    known = set(ids)
    unmatched = set(headings.drop_nulls()) - known
    if not unmatched:
        return headings
    similar = defaultdict(list)
    for name in known - set(headings):
        similar[fold(name)].append(name)
    found = {name: similar[fold(name)][0] for name in unmatched if len(similar[fold(name)]) == 1}
    return headings.replace(found) if found else headings


def index_ids(given: pl.Series, ids: list[str]) -> pl.Series:
    """The position of each of `given` in `ids`, or null."""
    found = _index_exactly(given, ids)
    if found.has_nulls() and any(name.startswith("'") for name in ids):
        # A live state from an earlier release keeps the apostrophe of an id such as '04410.
        clean = clean_labels(pl.Series(ids))
        if clean.n_unique() == len(ids):
            return found.fill_null(_index_exactly(given, clean.to_list()))
    return found


def _index_exactly(given: pl.Series, ids: list[str]) -> pl.Series:
    if len(ids) <= _FIT_THE_CACHE:
        return given.cast(pl.Enum(ids), strict=False).to_physical().cast(pl.Int32)
    # A larger hash table misses the cache at every row, so sorted hashes are merged instead.
    known, bits = pl.Series(ids), np.uint64(len(given).bit_length())
    order = np.argsort(hashes := known.hash().to_numpy() >> bits)
    keys = np.sort(given.hash().to_numpy() >> bits << bits | np.arange(len(given), dtype=np.uint64))
    found = np.empty(len(given), np.int32)
    nearest = np.searchsorted(hashes[order], keys >> bits).clip(max=len(ids) - 1)
    found[keys ^ (keys >> bits << bits)] = order[nearest]
    # The text decides. What is left is unknown, or shares its hash with another id.
    left = known.gather(found).ne_missing(given).arg_true()
    suspects = known.is_in(given.gather(left).implode()).arg_true()
    exact = given.gather(left).replace_strict(
        known.gather(suspects), suspects, default=None, return_dtype=pl.Int32
    )
    return pl.Series(found).scatter(left, exact)


def near_miss(unmatched: pl.Series, ids: list[str]) -> str:
    """A sentence about an unknown id that a spreadsheet may have made of a known one, or ''."""
    known = {_loosely(name): name for name in ids}
    for label in unmatched.drop_nulls().head(1000):
        if match := known.get(_loosely(label)):
            return (
                f"Ids are text, so {excerpt(label)} is not the unit {excerpt(match)}: "
                "spell them alike, and have spreadsheets keep the column as text."
            )
    return ""


def likely_typo(unmatched: pl.Series, absent: list[str]) -> str:
    """A sentence about an unknown id that is spelled much like a unit without any row, or ''."""
    # Ids with other digits, such as those of two stores, are alike without being the same.
    by_digits = defaultdict[str, dict[str, str]](dict)
    for name in absent[:2000]:
        by_digits[re.sub(r"\D", "", name)][name[:100].casefold()] = name
    for label in unmatched.drop_nulls().head(20):
        names = by_digits[re.sub(r"\D", "", label)]
        if close := get_close_matches(label[:100].casefold(), names, n=1, cutoff=0.85):
            return (
                f"{excerpt(label)} may be {excerpt(names[close[0]])}, a unit that has no row: "
                "spell them alike if so, and otherwise name both under `exclude` in the scenario."
            )
    return ""


def spellings(ids: Iterable[str]) -> list[list[str]]:
    """The groups of ids that a spreadsheet or a typist may have made of one."""
    groups = defaultdict(list)
    for name in ids:
        groups[_loosely(name)].append(name)
    return [group for group in groups.values() if len(group) > 1]


def no_such_units(unknown: list[str], ids: list[str]) -> str:
    """Why ids that a spec names were not found."""
    match = {_loosely(name): name for name in ids}.get(_loosely(unknown[0]))
    hint = suggest_label(unknown[0], ids[:10_000])
    if match:
        hint = f"Did you mean {excerpt(match)}? Ids are text, so put quotes around them."
    return f"no unit has the id {listed([excerpt(name) for name in unknown])}. {hint}"


def _loosely(name: str) -> str | float:
    try:
        return float(name)
    except ValueError:
        if not name.isascii():
            name = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))  # accents
        return _MARKS.sub("", name.casefold())
