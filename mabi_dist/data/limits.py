"""The sizes past which a file is refused, each checked before the memory is taken."""

from mabi_dist.errors import InputError

FILE_BYTES = 2_000_000_000
WORKBOOK_BYTES = 500_000_000  # unpacked; a sheet is held cell by cell
ROWS = 50_000_000  # also the cells of a wide table, each of which is a row of its long form
COLUMNS = 50_000  # of a wide table
UNIT_ROUNDS = 200_000_000
ROUNDS = 1_000_000
MAGNITUDE = 1e100  # sums and squares of such numbers still fit a float


def check_size(name: str, size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(
            f"{name}: more than the limit of {limit:,} {what}. "
            "Export fewer rows, or sum them into rounds first."
        )


def check_wide(name: str, rows: int, columns: int) -> None:
    if columns > COLUMNS:
        raise InputError(
            f"{name}: {columns:,} columns are more than the limit of {COLUMNS:,}. "
            "Export the table in its long form, with a row for each value."
        )
    check_size(name, rows * columns, ROWS, "cells")
