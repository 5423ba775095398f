"""Which units are next to each other, and how much each affects the other."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from mabi_dist.data.formats.files import clean_labels, read_table, repeated_headers
from mabi_dist.data.formats.header import HeaderError, Others, Wanted, fold, words
from mabi_dist.data.ids import index_ids, leave_out, match_headings, near_miss, note_lookalikes
from mabi_dist.data.messages import excerpt
from mabi_dist.data.numbers import parse_numbers
from mabi_dist.data.sources import LinksSource
from mabi_dist.data.table import Table
from mabi_dist.data.units import Units
from mabi_dist.errors import InputError
from mabi_dist.kernels.arrays import Sparse
from mabi_dist.text import count

_ENDS = ("from", "to")
_ONE, _ZERO = r"(?i)^(1([.,]0*)?(e\+?0+)?|true)$", r"(?i)^(0([.,]0*)?(e\+?0+)?|false|)$"
_FOR_PAIRS = "If each row is a pair of units, name its two columns as `from` and `to`."
_REPEATED = "with a link that is repeated from an earlier row"
_WEIGHT_WORDS = {"weight", "weights", "w", "wt"}


class WeightedPairs(NamedTuple):
    """Distinct pairs of units' numbers, in which `end` has the `weight` in the row of `start`."""

    start: np.ndarray
    end: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True, eq=False)
class Links:
    pairs: np.ndarray  # [links, 2]: the numbers of two units, the lower first; sorted and distinct
    units: Units
    excluded: frozenset[str]  # the ids of `exclude` that the file has
    notes: list[str]
    weighted: WeightedPairs | None = None  # if the source names a column of weights
    weight_column: str | None = None  # that column, or else one whose name says "weight"

    def matrix(self) -> Sparse:
        """[N, N]: W before it is scaled. Without weights, a link counts 1 in both directions."""
        from scipy import sparse

        units = len(self.units.ids)
        start, end, weight = self.weighted or WeightedPairs(
            self.pairs.ravel(), self.pairs[:, ::-1].ravel(), np.ones(self.pairs.size)
        )
        own = np.ones(units)
        own[start[start == end]] = 0
        return sparse.csr_array((weight, (start, end)), (units, units)) + sparse.diags_array(own)


def read_links(
    source: LinksSource, units: Units | None = None, exclude: Collection[str] = ()
) -> Links:
    """Reads the links. Without `units`, they are the ids that the file names."""
    if source.start is None or source.end is None:
        table, named = _read_square(source, {*units.ids, *exclude} if units else set())
    else:
        table = _read_pairs(source, {"from": source.start, "to": source.end}, units)
        # A list of neighbours leaves the second cell empty for a unit that has none. Beside a
        # weight, an empty cell is that of a total.
        loose = table.rows["from"].is_null() | table.rows["to"].is_null()
        is_total = loose & (source.weight is not None and table.rows["weight"].is_not_null())
        named = pl.concat([table.rows[end].filter(~is_total) for end in _ENDS])
        if loose.any():
            table.note(loose, "without one of its ends", "Left out.")
            table.keep(~loose)
    left = pl.DataFrame({"id": named if exclude or units is None else named.clear()})
    all_ids = Table(table.name, {}, left.unique().drop_nulls().sort("id"))
    excluded = leave_out(all_ids, exclude)
    table.keep(~table.rows.select(pl.any_horizontal(pl.col(_ENDS).is_in(list(excluded))))[:, 0])
    if units is None:
        units = Units(all_ids.rows["id"].to_list(), excluded=excluded)
        note_lookalikes(table, all_ids.rows["id"], "ids")

    a, b = _number_ends(table, units.ids)
    if source.weight is None:
        weighted, pairs = None, _distinct_pairs(table, a, b, len(units.ids))
        weight_column = next((n for n in table.unnamed if _WEIGHT_WORDS & set(words(n))), None)
    else:
        weighted = _weighted_pairs(table, a, b, len(units.ids), source.decimal)
        pairs = _as_pairs(_distinct(_link_keys(a, b, len(units.ids))[a != b]), len(units.ids))
        weight_column = source.weight
    linked = np.zeros(len(units.ids), bool)
    linked[pairs.ravel()] = True
    if not linked.all():
        table.add_note(
            f"no link for {np.count_nonzero(~linked):,} of "
            f"{count(len(linked), 'unit')}, such as {excerpt(units.ids[linked.argmin()])}. "
            "An isolated unit has no neighbours."
        )
    return Links(pairs, units, excluded, table.notes, weighted, weight_column)


def _read_pairs(source: LinksSource, columns: dict[str, str], units: Units | None) -> Table:
    """Reads a list of pairs. A row that repeats the header is a link if there are such units."""
    if source.weight is not None:  # No link has a heading for its weight.
        return read_table(
            source, Wanted(columns | {"weight": source.weight}, ["weight"], [], _ENDS)
        )
    wanted = Wanted(columns, [], [], _ENDS, keep_headers=True)
    table = read_table(source, wanted)
    if lines := repeated_headers(table, wanted):
        repeats_header = table.rows["line"].is_in(lines)
        # No export is joined to one that is empty, so the first row names units too.
        sure = ~repeats_header | (table.rows["line"] == table.rows["line"][0])
        others = pl.concat([table.rows[end].filter(sure) for end in _ENDS])
        known = (pl.Series(units.ids) if units else others).implode()
        is_link = table.rows["from"].is_in(known) & table.rows["to"].is_in(known)
        table.keep(~repeats_header | is_link)
    if table.rows.is_empty():
        raise table.error("there are no rows under the header.")
    return table


def _read_square(source: LinksSource, known: set[str]) -> tuple[Table, pl.Series]:
    """The cells that hold a 1, and all the ids of the header."""
    try:
        wanted = Wanted({}, [], labels=["to"], others=Others("to", "cell", set(map(fold, known))))
        table = read_table(source, wanted)
    except HeaderError as error:
        raise InputError(
            f"{source.name}: no row names the units, as the header of a square table does. "
            f"{near_miss(pl.Series(error.header), sorted(known)) or _FOR_PAIRS}"
        ) from None
    cells = table.rows
    headings = cells.filter(line=cells["line"][0]).select("column", "to")
    column = _names_column(cells, headings["to"])
    names = clean_labels(cells.filter(column=column)["cell"])
    if len(names) == headings.height and names.str.contains(f"{_ONE}|{_ZERO}").all():
        names = heads = headings["to"]  # the rows have no names, and are in the header's order
    else:
        table.keep(cells["column"] != column)
        heads = headings.filter(pl.col("column") != column)["to"]
        heads = match_headings(heads, names.drop_nulls())
    for side, given, other in (("row", names, heads), ("column", heads, names)):
        if (odd := given.is_duplicated() | ~given.is_in(other.implode()).fill_null(False)).any():
            hint = near_miss(given.filter(~given.is_in(other.implode())), list(other.drop_nulls()))
            raise table.error(
                "a square table has one row and one column for each unit, which is not so for "
                f"{count(int(odd.sum()), side)}, such as {excerpt(given.filter(odd)[0])}.",
                hint or _FOR_PAIRS,
            )
    row, place = np.divmod(np.arange(table.rows.height), len(heads))
    table.rows = table.rows.with_columns(names.gather(row).alias("from"), to=heads.gather(place))
    table.columns = {"from": "row"} | table.columns

    cell = table.rows["cell"].str.strip_chars().fill_null("")
    linked, diagonal = cell.str.contains(_ONE), table.rows["from"] == table.rows["to"]
    if (unread := ~(linked | diagonal | cell.str.contains(_ZERO))).any():
        hint = "A square table has 1 for a link and 0 for none, not weights or distances."
        weights = "Weights go in a list of pairs, under `weight`."
        table.refuse(unread, "other than 0 or 1", f"{hint} {_FOR_PAIRS} {weights}")
    table.keep(linked & ~diagonal)
    return table, heads


def _names_column(cells: pl.DataFrame, headings: pl.Series) -> int:
    """The column that names the rows: the one that repeats the header, or else the first."""
    lowered = pl.col("cell").str.to_lowercase()
    shared = lowered.filter(lowered.is_in(headings.str.to_lowercase().implode())).n_unique()
    ranks = cells.group_by("column").agg(shared=pl.when(shared > 2).then(shared).otherwise(0))
    return ranks.sort("shared", "column", descending=[True, False])["column"][0]


def _number_ends(table: Table, ids: list[str]) -> list[np.ndarray]:
    """The numbers of the units at both ends of each link. Links to unknown units are dropped."""
    ends = index_ids(pl.concat([table.rows[end] for end in _ENDS]), ids)
    a, b = ends.head(table.rows.height), ends.tail(table.rows.height)
    if (unknown := a.is_null() | b.is_null()).any():
        unmatched = pl.concat(
            [table.rows["from"].filter(a.is_null()), table.rows["to"].filter(b.is_null())]
        ).unique(maintain_order=True)
        what = (
            f"with a link to an id that is not among the units ({count(len(unmatched), 'id')}, "
            f"such as {excerpt(unmatched[0])})"
        )
        hint = near_miss(unmatched, ids)
        if unknown.all():
            table.refuse(unknown, what, hint or f"The units' ids look like {excerpt(ids[0])}.")
        table.note(unknown, what, f"Left out. {hint}".strip())
        table.keep(~unknown)
    return [end.filter(~unknown).to_numpy().astype(np.int64) for end in (a, b)]


def _distinct_pairs(table: Table, a: np.ndarray, b: np.ndarray, units: int) -> np.ndarray:
    if (own := a == b).any():
        table.note(own, "with a link from a unit to itself", "Left out.")
        table.keep(~own)
        a, b = a[~own], b[~own]
    link = _link_keys(a, b, units)
    distinct = _distinct(link)
    if len(distinct) < len(link) and not table.wide:
        # A list of each unit's neighbours gives every link both ways, and repeats nothing.
        directed = a * units + b
        both_ways = len(_distinct(directed)) == 2 * len(distinct)
        if not (both_ways and len(link) == 2 * len(distinct)):
            again = _repeats(directed if both_ways else link)
            table.note(again, _REPEATED, "It counts once.")
    return _as_pairs(distinct, units)


def _weighted_pairs(
    table: Table, a: np.ndarray, b: np.ndarray, units: int, decimal: str | None
) -> WeightedPairs:
    (weight,) = parse_numbers(table, ["weight"], decimal)
    if np.isnan(weight).any():
        hint = "Fill it in. A link through which nothing spills over has the weight 0."
        table.refuse(np.isnan(weight), "without a weight", hint)
    _, first, same = np.unique(a * units + b, return_index=True, return_inverse=True)
    if (differs := weight != weight[first][same]).any():
        what = "with a link that has another weight in an earlier row"
        table.refuse(differs, what, "Give each direction of a link one row.")
    if (again := first[same] != np.arange(len(a))).any():
        table.note(again, _REPEATED, "It counts once.")
    return WeightedPairs(a[first], b[first], weight[first])


def _link_keys(a: np.ndarray, b: np.ndarray, units: int) -> np.ndarray:
    """A number for each link, which is the same in both directions."""
    return np.minimum(a, b) * units + np.maximum(a, b)


def _as_pairs(keys: np.ndarray, units: int) -> np.ndarray:
    return np.column_stack(np.divmod(keys, units)).astype(np.int32)


def _repeats(keys: np.ndarray) -> np.ndarray:
    """Whether each key is the same as an earlier one."""
    ordered, series = np.sort(keys), pl.Series(keys)
    rows = series.is_in(pl.Series(ordered[1:][np.diff(ordered) == 0]).implode()).arg_true()
    again = np.zeros(len(keys), bool)
    again[rows] = ~series.gather(rows).is_first_distinct().to_numpy()
    return again


def _distinct(keys: np.ndarray) -> np.ndarray:
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) > 0]
