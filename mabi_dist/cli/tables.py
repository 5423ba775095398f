"""Tables on standard output. No cell is ever cut short, and users' text stays text."""

import os
import re
import shutil
import sys
from collections.abc import Collection, Iterable, Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from mabi_dist.errors import InputError, count

if TYPE_CHECKING:
    import polars as pl

_BATCH = 1 << 16
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_FORMULA = r"^([\t\r]|\s*[=+@-])"


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def printable(text: str) -> str:
    """The text with escapes for what a terminal would obey, or could not encode."""
    text = _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _bold(text: str) -> str:
    plain = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    return f"\x1b[1m{text}\x1b[0m" if sys.stdout.isatty() and not plain else text


def _lines(rows: Iterable[Sequence[str]], right: Collection[int]) -> list[str]:
    """Aligned lines. Rich's tables cut or fold cells to fit, and are slow on many rows."""
    from rich.cells import cell_len

    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def pad(index: int, cell: str) -> str:
        space = " " * (widths[index] - cell_len(cell))
        return space + cell if index in right else cell + space

    return ["  ".join(pad(*cell) for cell in enumerate(row)).rstrip() for row in cells]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.6g}"
    return "" if value is None else str(value)


def _write(text: str) -> None:
    """As UTF-8 whatever the locale, because a program reads it."""
    if hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
    else:
        sys.stdout.write(text)


def _print_csv(frame: "pl.DataFrame") -> None:
    import polars as pl

    def defused(text: pl.Series) -> pl.Series:
        return text.cast(pl.String).str.replace(_FORMULA, "'${1}")

    texts = frame.select(pl.selectors.string(include_categorical=True))
    frame = frame.with_columns(map(defused, texts))
    frame.columns = defused(pl.Series(frame.columns)).to_list()
    for start in range(0, max(frame.height, 1), _BATCH):
        _write(frame.slice(start, _BATCH).write_csv(include_header=not start))


def _print_json(frame: "pl.DataFrame") -> None:
    for index, part in enumerate(frame.iter_slices(_BATCH)):
        _write(("," if index else "[") + part.write_json()[1:-1])
    _write("]\n" if frame.height else "[]\n")


def print_frame(frame: "pl.DataFrame", format: str = Format.table) -> None:
    """Prints every row and column. A table shows six digits; CSV and JSON show them all."""
    import polars as pl

    if format == Format.table:
        rows = ([_cell(value) for value in row] for row in frame.iter_rows())
        numeric = {index for index, dtype in enumerate(frame.dtypes) if dtype.is_numeric()}
        header, *lines = _lines([frame.columns, *rows], numeric)
        print(_bold(header), *lines, sep="\n")
        return
    try:
        (_print_csv if format == Format.csv else _print_json)(frame)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(f"This result cannot be written as {format}: {error}") from None


def _policy_cells(rows: list[dict[str, Any]], counts: list[str]) -> list[list[str]]:
    """One scenario's numbers, all with as many decimals, so that they line up."""
    from mabi_dist.stats.quantiles import Estimate

    estimates = [[Estimate.from_row(row, name) for name in ("mean", "q95")] for row in rows]
    decimals = sorted(estimate.decimals for pair in estimates for estimate in pair)[len(rows)]
    return [
        [row["label"], *mean.texts(decimals), *q95.texts(decimals)]
        + [f"{row[name]:,}" for name in counts]
        for row, (mean, q95) in zip(rows, estimates, strict=True)
    ]


def print_summary(frame: "pl.DataFrame") -> None:
    """Prints each scenario's policies together, with their mean and q95 regret."""
    from mabi_dist.store.tables.building import key_columns
    from mabi_dist.store.tables.labels import distinct_labels

    if frame.is_empty():
        print("No runs yet.")
        return
    rows = frame.to_dicts()
    sizes = {(row["instances"], row["runs"]) for row in rows}
    counts = ["instances", "runs"] if len(sizes) > 1 else []
    groups: dict[tuple[str, ...], list[dict[str, Any]]] = {}
    labels = distinct_labels(frame.select(key_columns(frame)).to_dicts())
    for row, (scenario, policy) in zip(rows, labels, strict=True):
        key = scenario, _cell(row["N"]), _cell(row["T"])
        groups.setdefault(key, []).append(row | {"label": policy})

    names = ["policy", "mean", "[95% CI]", "q95", "[95% CI]", *counts]
    cells = [row for group in groups.values() for row in _policy_cells(group, counts)]
    header, *right = _lines([names, *cells], {1, 3, 5, 6})
    corner, *left = _lines([("scenario", "N", "T"), *groups], {1, 2})
    # Where the scenario does not fit beside its policies, it stands above them.
    width = max(map(len, [corner, *left])) + 2 + max(map(len, [header, *right]))
    beside = width <= shutil.get_terminal_size().columns or not sys.stdout.isatty()
    print(_bold(f"{corner if beside else ''}  {header}"))
    lines = iter(right)
    for start, ((scenario, units, rounds), group) in zip(left, groups.items(), strict=True):
        if len(groups) < len(rows) and start is not left[0]:
            print()
        if not beside:
            print(printable(f"{scenario}: N = {units}, T = {rounds}"))
        for _ in group:
            print(f"{start if beside else ''}  {next(lines)}")
    note = "\nRegret, lower is better"
    if not counts:
        instances, runs = sizes.pop()
        note += f"; each row is {count(runs, 'run')} on {count(instances, 'instance')}"
    print(note + ".")
