"""The spellings of one date, such as 2025-03-10, 10 March 2025, 2025-W11 and Q1 2025."""

import re
from datetime import date

EPOCH = date(1970, 1, 1)
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
WEEK_CODE = r"^([0-9]{4})[-/._ ]?w(?:k|eek)? ?([0-9]{1,2})$"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_MONTHS = [
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
]


def parse_day(text: str, order: str) -> int | None:
    """The date in days from 1970, or None. `order` decides only what the spelling leaves open."""
    text = _WEEKDAY.sub("", text)
    if match := re.fullmatch(r"([0-9]{4})([0-9]{2})([0-9]{2})", text):
        text = "-".join(match.groups())
    fields = re.split(r"[-/., ]+", re.sub(r"(?<=[0-9])(st|nd|rd|th)\b", "", text).rstrip("."))
    try:
        if match := re.match(WEEK_CODE, text):
            return (date.fromisocalendar(int(match[1]), int(match[2]), 1) - EPOCH).days
        if match := re.fullmatch(r"([0-9]{4})[-/ ]?q([1-4])|q([1-4])[-/ ]([0-9]{4})", text):
            fields = [match[1] or match[4], str(3 * int(match[2] or match[3]) - 2)]
        if len(fields) == 2 and len(fields[0]) == 4 and fields[0].isdigit():
            fields = [*fields, "1"]
        elif len(fields) == 2 and len(fields[1]) == 4:
            fields, order = ["1", *fields], "dmy"
        first, middle, _ = fields
        if first.isalpha():
            order = "mdy"
        elif len(first) == 4:
            order = "ymd"
        elif middle.isalpha() and (order == "mdy" or len(fields[2]) == 4):
            order = "dmy"
        year, month, day = (fields[order.index(letter)] for letter in "ymd")
        if len(year) not in (2, 4) or len(day) > 2:
            return None
        century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
        return (date(century + int(year), _month(month), int(day)) - EPOCH).days
    except (ValueError, OverflowError):
        return None


def _month(text: str) -> int:
    for number, name in enumerate(_MONTHS, 1):
        if len(text) >= 3 and name.startswith(text):
            return number
    return int(text)
