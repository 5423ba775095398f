"""Tables in Markdown and LaTeX, to paste into a document. Users' text stays text."""

import math
import re
import statistics
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from rich.cells import cell_len

from mabi_dist.text import CONTROL_CHARACTERS

if TYPE_CHECKING:
    import polars as pl

_ENDS = ("_lo", "_hi")
_MARKDOWN_SIGNS = re.compile(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])")
"""An underscore within a word means nothing."""
_LATEX_SIGNS = str.maketrans(
    {sign: "\\" + sign for sign in "#$%&_{}"}
    # At the start of a row, these would be arguments of the line break before them.
    | {sign: "{" + sign + "}" for sign in "[*"}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "−": "$-$",
    }
)


class _Column(NamedTuple):
    name: str
    cells: list[str]
    is_numeric: bool


def cell_text(value: Any) -> str:
    """A value for people to read, with six digits."""
    if isinstance(value, float):
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.6g}"
    return "" if value is None else str(value)


def without_controls(text: str) -> str:
    """The text with escapes for control characters, line breaks among them."""
    return CONTROL_CHARACTERS.sub(lambda match: ascii(match[0])[1:-1], text)


def markdown_table(frame: "pl.DataFrame") -> Iterator[str]:
    """The lines of a table in GitHub's Markdown."""
    columns = [
        _Column(_markdown_text(name), cells if numeric else [*map(_markdown_text, cells)], numeric)
        for name, cells, numeric in _columns(frame)
    ]
    header, *rows = _padded_rows(columns)
    rule = [
        "-" * (cell_len(name) - 1) + (":" if column.is_numeric else "-")
        for name, column in zip(header, columns, strict=True)
    ]
    for row in (header, rule, *rows):
        yield f"| {' | '.join(row)} |"


def latex_table(frame: "pl.DataFrame") -> Iterator[str]:
    """The lines of a `tabular` with the rules of the package booktabs."""
    columns = [
        _Column(
            _latex_text(name), [*map(_latex_number if numeric else _latex_text, cells)], numeric
        )
        for name, cells, numeric in _columns(frame)
    ]
    header, *rows = (" & ".join(row) + r" \\" for row in _padded_rows(columns))
    alignment = "".join("r" if column.is_numeric else "l" for column in columns)
    yield from (rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule")
    yield from (*rows, r"\bottomrule", r"\end{tabular}")


def _columns(frame: "pl.DataFrame") -> Iterator[_Column]:
    """The frame's columns as text. One that has a `_lo` and a `_hi` takes them in."""
    numeric = {name for name, dtype in frame.schema.items() if dtype.is_numeric()}
    estimated = {name for name in numeric if numeric >= {name + end for end in _ENDS}}
    taken_in = {name + end for name in estimated for end in _ENDS}
    for name in frame.columns:
        if name in estimated:
            rows = frame[[name, *(name + end for end in _ENDS)]].rows()
            yield _Column(name, _estimate_cells(rows), True)
        elif name not in taken_in:
            yield _Column(name, [*map(cell_text, frame[name].to_list())], name in numeric)


def _estimate_cells(rows: Sequence[tuple[Any, ...]]) -> list[str]:
    """Each value with its interval. Rows share their decimals, unless one needs far more."""
    from mabi_dist.stats import Estimate

    finite = {
        row: Estimate(*map(float, row))
        for row in rows
        if all(number is not None and math.isfinite(number) for number in row)
    }
    usual = statistics.median_high([each.decimals for each in finite.values()] or [0])

    def cell(row: tuple[Any, ...]) -> str:
        if estimate := finite.get(row):
            return " ".join(estimate.texts(max(usual, estimate.decimals - 1)))
        value, lo, hi = map(cell_text, row)
        return f"{value} [{lo}, {hi}]".strip() if lo or hi else value

    return [*map(cell, rows)]


def _padded_rows(columns: Sequence[_Column]) -> Iterator[tuple[str, ...]]:
    """The header and the rows, padded so that the source is easy to read too."""

    def padded(column: _Column) -> Iterator[str]:
        cells = [column.name, *column.cells]
        width = max(3, *map(cell_len, cells))
        for cell in cells:
            space = " " * (width - cell_len(cell))
            yield space + cell if column.is_numeric else cell + space

    return zip(*map(padded, columns), strict=True)


def _markdown_text(text: str) -> str:
    return _MARKDOWN_SIGNS.sub(r"\\\g<0>", without_controls(text))


def _latex_text(text: str) -> str:
    return re.sub("-(?=-)", "-{}", without_controls(text).translate(_LATEX_SIGNS))


def _latex_number(text: str) -> str:
    text = re.sub(r"e\+?(-?)0*([0-9]+)", r"\\times10^{\1\2}", text.replace(" [", r"\ ["))
    text = text.replace("inf", r"\infty").replace("nan", r"\mathrm{NaN}")
    return f"${text}$" if text else ""
