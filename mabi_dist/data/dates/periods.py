"""Periods that are not written as their first day: a range of dates, or a month like Jan-23."""

import re
from datetime import date

import polars as pl

from mabi_dist.data.dates.days import EPOCH, ORDERS, parse_day

_SHORT_MONTH = r"(?i)^([a-z]{3,9})\.?[-/ ]'?([0-9]{2})$"
_RANGE = r"(?i)^(.{5,30}?)(?: (?:-|to) | ?[–—~] ?)(.{5,30})$|^(.{10})[-/_](.{10})$"
_DAYS_OF_A_MONTH = r"(?i)^([0-9]{1,2}) ?[-–] ?([0-9]{1,2})( [a-z]{3,9},? [0-9]{4})$"  # 2-8 Jun 2025


def first_days(text: pl.Series, *, among_others: bool = False) -> pl.Series:
    """The times, with each period as its first day.

    Most must be written as periods, unless they stand `among_others`, as headings do.
    """
    head = text.drop_nulls().head(100)
    least = 1 if among_others else len(head) / 2
    if head.str.contains(_SHORT_MONTH).sum() > least:
        return _months(text)
    if sum(_start(cell) != cell for cell in head) > least:
        distinct = text.unique().drop_nulls()
        return text.replace(distinct, pl.Series([_start(cell) for cell in distinct]))
    return text


def _months(text: pl.Series) -> pl.Series:
    """Jan-23 as January 2023, unless it may be the 23rd: days would leave gaps, or lie ahead."""
    months = text.str.replace(_SHORT_MONTH, "${1} 20${2}")
    days = {parse_day(cell.lower(), "dmy") for cell in months.unique().drop_nulls().head(2000)}
    found = sorted(day for day in days if day is not None)
    ahead = (date.today() - EPOCH).days + 365
    if len(found) < 2 or found[-1] > ahead or found[-1] - found[0] > 93 * (len(found) - 1):
        return text
    return months


def _start(cell: str) -> str:
    if (days := re.match(_DAYS_OF_A_MONTH, cell)) and int(days[1]) < int(days[2]):
        return days[1] + days[3]
    if not (match := re.match(_RANGE, cell)):
        return cell
    start, end = (side.lower() for side in match.groups() if side)
    year = re.search(r"[0-9]{4}$", end)
    if year and re.search("[a-z]", start) and not re.search("[0-9]{4}", start):
        # As in "Dec 30 - Jan 5, 2025" and "Jun 2 - 8, 2025".
        start += f" {int(year[0]) - ('dec' in start and 'jan' in end)}"
        end = start
    dated = all(any(parse_day(side, o) is not None for o in ORDERS) for side in (start, end))
    return start if dated else cell
