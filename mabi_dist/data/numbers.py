"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5, 1 234,5 and $12."""

import numpy as np
import polars as pl

from mabi_dist.data import limits
from mabi_dist.data.messages import as_key, excerpt, listed
from mabi_dist.data.table import Table

_ABSENT = ["", "-", "na", "n/a", "#n/a", "nan", "null", "none", r"\n"]
# The letters are listed, because others would change the amount: 5 K$ and M€ 5.
_SYMBOL = r"(?:(?:R|US|AU?|CA?|NZ|HK|SG?|NT|MX|AR|CL|CO|RD)\$|(?:CN|JP)¥|E£|[\p{Sc}°])"
_PERCENT = r"\s*%$"
_NAMES = {".": "point", ",": "comma"}


def _grammar(decimal: str, thousands: str) -> str:
    # Groups of two before the last are Indian lakhs and crores.
    grouped = rf"[1-9][0-9]{{0,2}}([{thousands}\s'’][0-9]{{2,3}})*[{thousands}\s'’][0-9]{{3}}"
    return rf"^[+-]?(({grouped}|[0-9]+)([{decimal}][0-9]*)?|[{decimal}][0-9]+)([eE][+-]?[0-9]+)?$"


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def parse_numbers(
    table: Table, roles: list[str], decimal: str | None, *, degrees: bool = False
) -> list[np.ndarray]:
    """The columns as floats, NaN where a cell is empty. They share one decimal mark.

    `degrees` are below 1,000, so that a mark in them can only be the decimal one.
    """
    columns = {role: table.rows[role] for role in roles}
    stored = {r: table.rows[f"{r} number"] for r in roles if f"{r} number" in table.rows}
    columns |= {role: columns[role].set(stored[role].is_not_null(), None) for role in stored}
    # Through text, a 32-bit 0.1 becomes the same float as the 0.1 of a CSV file.
    numbers = {
        role: (column if column.dtype == pl.Float64 else column.cast(pl.String)).cast(
            pl.Float64, strict=False
        )
        for role, column in columns.items()
    }
    texts = {role: column for role, column in columns.items() if column.dtype == pl.String}
    all_cast = all(numbers[role].null_count() == texts[role].null_count() for role in texts)
    point_is_decimal = decimal == "." or (decimal is None and table.separator == ",")
    if texts and not (all_cast and point_is_decimal):
        numbers |= _parse_spelled(table, texts, decimal, degrees)
    numbers |= {role: stored[role].fill_null(numbers[role]) for role in stored}

    for role, column in columns.items():
        unread = numbers[role].is_null() & column.is_not_null()
        if role not in texts and unread.any():
            _refuse_unread(table, role, unread, None)
        if (huge := numbers[role].fill_nan(None).abs() > limits.MAGNITUDE).any():
            what = f"where {excerpt(table.columns[role])} is infinite or past {limits.MAGNITUDE:g}"
            table.refuse(huge, what, "Correct the value.")
    # Adding zero turns -0.0 into 0.0, which would hash differently.
    return [numbers[role].to_numpy() + 0.0 for role in roles]


def is_number(cells: pl.Series) -> pl.Series:
    """Whether each cell is a number under either decimal mark, and null where it is empty."""
    bare = _bare(cells).str.replace(_PERCENT, "")
    return bare.str.contains(_GRAMMARS["."]) | bare.str.contains(_GRAMMARS[","])


def _parse_spelled(
    table: Table, texts: dict[str, pl.Series], decimal: str | None, degrees: bool
) -> dict[str, pl.Series]:
    for role, text in texts.items():
        _note_currencies(table, role, text)
    texts = {role: _bare(text) for role, text in texts.items()}
    percentages = [role for role, text in texts.items() if _are_percentages(text)]
    texts |= {role: texts[role].str.replace(_PERCENT, "") for role in percentages}
    mark = decimal or _infer_decimal(table, texts, degrees)
    numbers = {}
    for role, text in texts.items():
        if (unread := ~text.str.contains(_GRAMMARS[mark])).any():
            _refuse_unread(table, role, unread, mark)
        digits = text.str.replace_all(rf"[^0-9eE+\-{mark}]", "").str.replace(",", ".", literal=True)
        numbers[role] = digits.cast(pl.Float64)
        if role in percentages:  # through text, 12.3% becomes the same float as 0.123
            exact = (digits + "e-2").cast(pl.Float64, strict=False)
            numbers[role] = exact.fill_null(numbers[role] / 100)
    return numbers


def _are_percentages(text: pl.Series) -> bool:
    """Whether all but the zeros end in %. Among other numbers, 12% may be 12 or 0.12."""
    marked = text.str.ends_with("%")
    return bool(marked.any() and (marked | text.str.contains("^[0.,]+$")).all())


def _note_currencies(table: Table, role: str, text: pl.Series) -> None:
    signs = text.filter(text.str.contains(r"\p{Sc}")).str.extract(f"({_SYMBOL})")
    if len(signs := signs.drop_nulls().unique().sort()) > 1:
        table.add_note(
            f"{excerpt(table.columns[role])} has amounts in {len(signs)} currencies "
            f"({listed(signs.to_list(), 12)}), which are added up as if they were one. Convert "
            "them, or keep the units of one currency with `where` or `exclude`."
        )


def _bare(text: pl.Series) -> pl.Series:
    """The text without padding and currency sign, with a plain minus, and null for no value."""
    if text.str.contains("[０-９]").any():  # as Chinese and Japanese keyboards type them
        text = text.str.replace_many(list("０１２３４５６７８９．，－＋"), list("0123456789.,-+"))
    text = (
        text.str.replace_all("[−–]", "-")
        .str.strip_chars()
        .str.strip_prefix("'")
        .str.replace(rf"^([-+(]?)\s*{_SYMBOL}\s*|\s*{_SYMBOL}\s*([-)]?)$", "${1}${2}")
        .str.replace(r"^\((.+)\)$|^(.*[0-9])-$", "-${1}${2}")  # accountants' negatives
    )
    return text.set(text.str.to_lowercase().is_in(_ABSENT).fill_null(False), None)


def _infer_decimal(table: Table, texts: dict[str, pl.Series], degrees: bool) -> str:
    """The mark that some value, such as 0,5 or 1,234.5, proves. Asks if only 1,234 is there."""
    cells = pl.concat(text.rename("cell") for text in texts.values())
    as_point, as_comma = (cells.str.contains(_GRAMMARS[mark]) for mark in ".,")
    points, commas = (as_point & ~as_comma).sum(), (as_comma & ~as_point).sum()
    if points or commas:
        table.settled["decimal"] = "." if points >= commas else ","
        return table.settled["decimal"]
    has_comma = (as_point & cells.str.contains(",", literal=True)).any()
    if degrees:
        return "," if has_comma else "."
    # Whoever writes decimal commas does not separate cells with commas; and a column printed
    # with three decimals throughout has no whole numbers in it.
    has_whole = (as_point & ~cells.str.contains("[.,]")).any()
    point_is_ambiguous = table.separator == ";" or (table.separator != "," and has_whole)
    for role, text in texts.items():
        ambiguous = text.str.contains("[.,]" if point_is_ambiguous else ",")
        if (ambiguous := ambiguous & text.str.contains(_GRAMMARS["."])).any():
            column = excerpt(table.columns[role])
            what = f"where the mark in {column} may set off thousands or decimals"
            choices = f"{as_key('decimal', 'point')} or {as_key('decimal', 'comma')}"
            table.refuse(ambiguous, what, f"Say which mark is the decimal one: {choices}.")
    return "."


def _refuse_unread(table: Table, role: str, unread: pl.Series, mark: str | None) -> None:
    hint = "Correct the value, or name another column."
    if mark and _bare(table.rows[role].filter(unread).head(1)).str.contains("^[-0-9.,]+$").item():
        decimal = as_key("decimal", _NAMES[mark])
        hint = f"The file was read with {decimal}; every number must follow that."
    table.refuse(unread, f"where {excerpt(table.columns[role])} is not a number", hint)
