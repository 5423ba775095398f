"""Dates and times as people write them, read as the clock time that the file gives."""

import re
import warnings
from datetime import date

import numpy as np
import polars as pl

from mabi_dist.data.dates.days import EPOCH, ORDERS, WEEK_CODE, parse_day
from mabi_dist.data.dates.frequency import DAY
from mabi_dist.data.dates.periods import first_days
from mabi_dist.data.dates.zones import note_zones
from mabi_dist.data.messages import as_key, excerpt
from mabi_dist.data.sources import HistorySource
from mabi_dist.data.table import Table
from mabi_dist.data.totals import TOTALS
from mabi_dist.errors import InputError

_ZONE = r"z|utc|gmt|[a-z]{1,4}t|msk|[a-z]+(?:/[a-z0-9_+-]+)+"
_STAMP = (
    r"^(?<date>.+?)"
    r"(?:(?:t|[ ,_]+(?:at )?)(?<hour>[0-9]{1,2}):(?<minute>[0-9]{2})"
    r"(?::(?<second>[0-9]{2})(?:[.,][0-9]+)?)? ?(?:(?<half>[ap])\.? ?m\b\.?)?"
    rf"(?<zone> ?(?:{_ZONE})? ?(?:[+-][0-9]{{1,2}}(?::?[0-9]{{2}})?)?"
    r"(?: ?[\[(].*[\])]| [a-z]{3,4})?))?$"
)
# Only after a whole date is a lone number an hour: in "13 Oct 20" it is the year.
_WHOLE_DATE = r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}|[0-9]{8}|[^:]*[a-z][^:]*[ -][0-9]{4}"
# Fewer offsets pass with a minus, because 2025-03-10-17:05 is no date with a zone.
_OFFSET = r"\+[0-9]{2}(?::?[0-9]{2})?|-(?:0[0-9]|1[0-2]):?[03]0"
_ABBREVIATIONS = {  # each with its spelling in full, which `_STAMP` reads
    r"^([0-9]{8})t?([0-9]{2})([0-9]{2})([0-9]{2})": "${1} ${2}:${3}:${4}",
    r"^((?:19|20)[0-9]{6})t?([0-9]{2})([0-9]{2})(z?)$": "${1} ${2}:${3}${4}",
    r"^((?:19|20)[0-9]{6})([0-9]{2})$": "${1} ${2}:00",
    r"^([^:]+ [0-9]{1,2})( ?[ap]\.? ?m\b)": "${1}:00${2}",
    rf"^({_WHOLE_DATE})(?:t|,? )([0-9]{{1,2}})( ?(?:{_ZONE}|{_OFFSET}))?$": "${1} ${2}:00${3}",
    rf"^({_WHOLE_DATE}) ?({_ZONE}|(?:utc|gmt)?(?:{_OFFSET}))$": "${1} 00:00 ${2}",
}
_MOST_DATES = 200_000  # five centuries; past that the column holds something else
_EXCEL_EPOCH_DAYS = 25_569
_YEAR_AND_NUMBER = r"^((?:19|20)[0-9]{2})(?:[-/._ ]([0-9]{1,2})|([0-9]{2}))$"


def parse_times(table: Table, source: HistorySource) -> np.ndarray:
    """Each row's clock time, in whole seconds from 1970."""
    column = table.rows["time"]
    if column.dtype == pl.Date:
        seconds = column.cast(pl.Int64) * DAY
    elif column.dtype == pl.Datetime:
        seconds = column.dt.replace_time_zone(None).dt.epoch("s")
    else:
        column = column.cast(pl.String)
        distinct = column.unique().drop_nulls()
        text = _tidy(distinct)
        if source.time_format:
            parsed = _parse_formatted(table.name, text, source.time_format)
            if re.search("%[-_0]?[yD]", source.time_format):
                parsed = _into_the_past(table, parsed, parsed.is_not_null())
        else:
            text = _spell_out(_weeks_or_months(table, first_days(text), source.every))
            parsed = _parse_spelled(table, text, source.date_order)
        seconds = column.replace_strict(distinct, parsed, default=None, return_dtype=pl.Int64)

    first, last = ((day - EPOCH).days * DAY for day in (date(1000, 1, 1), date(9000, 1, 1)))
    if (unread := ~seconds.is_between(first, last).fill_null(False)).any():
        example = _tidy(table.rows["time"].filter(unread).head(1)).str.to_lowercase()[0]
        hint = _hint(source, example or "", others_fit=not unread.all())
        table.refuse(unread, f"where {excerpt(table.columns['time'])} is not a date", hint)
    return seconds.to_numpy()


def is_date(cells: pl.Series, name: str, time_format: str | None) -> pl.Series:
    """Whether each cell of the file `name` is a date, in some order of day, month and year."""
    text = _tidy(cells)
    if time_format:
        return _parse_formatted(name, text, time_format).is_not_null()
    dates = _spell_out(text).str.extract(_STAMP, 1)
    distinct = dates.unique().drop_nulls().head(_MOST_DATES)
    fitting = [
        day for day in distinct if any(parse_day(day, order) is not None for order in ORDERS)
    ]
    return dates.is_in(fitting).fill_null(False)


def _hint(source: HistorySource, example: str, *, others_fit: bool) -> str:
    """Advice that fits what the unread time looks like, and that the spec has not yet taken."""
    every = source.every or ""
    coded = re.match(_YEAR_AND_NUMBER, example)
    if not example:
        return "Fill it in, or remove the row."
    if re.match(TOTALS, example):
        return "Remove the totals."
    if source.time_format:
        return f"It does not fit the pattern that the spec gives as {as_key('time_format')}."
    if re.fullmatch("[a-z]{3,9}[-/ ][0-9]{2}", example) and not others_fit:
        months = as_key("time_format", "%b-%y")
        return f"If these are days, add their year. For months, give a pattern such as {months}."
    if week := re.match(WEEK_CODE, example) or (coded if every.endswith("w") else None):
        last = date(int(week[1]) or 1, 12, 28).isocalendar().week
        return (
            f"{week[1]} has the ISO weeks 1 to {last}, so the file counts its weeks in another "
            "way. Export the date of each week's first day."
        )
    if coded and int(coded[2] or coded[3]) > 12:
        return f"If the number after the year is a week's, set {as_key('every', '1w')}."
    if coded and not every.endswith("mo"):
        monthly, weekly = as_key("every", "1mo"), as_key("every", "1w")
        return f"Months such as 202503 need {monthly}, and weeks such as 202511 {weekly}."
    if source.date_order and any(parse_day(example.split()[0], o) is not None for o in ORDERS):
        return f"It is none with the {ORDERS[source.date_order]}. Check the order in the spec."
    if others_fit:
        return "Correct it."
    if number := re.fullmatch(r"([0-9]+)([.,][0-9]*)?", example):
        if len(number[1]) > 8:
            return f"For times that count from 1970, set {as_key('time_format', 'unix')}."
        if len(number[1]) == 5:
            return f"For a spreadsheet's day numbers, set {as_key('time_format', 'excel')}."
        if len(number[1]) < 5:
            key = as_key("every")
            return f"For periods that are numbered, such as 1, 2, 3 or years, leave out {key}."
    return f"Correct it, or give its pattern, as in {as_key('time_format', '%d.%m.%Y %H.%M')}."


def _into_the_past(table: Table, seconds: pl.Series, short: pl.Series) -> pl.Series:
    """Moves the times whose year has two digits, the `short` ones, into the last hundred years."""
    times = pl.from_epoch(seconds, "s")
    now, years = date.today().year, times.dt.year()
    late = (short & (years > now)).fill_null(False)
    if not late.any():
        return seconds
    if (years.filter(late) == now + 1).any():  # the history runs on from this year into the next
        late |= (short & (years >= 2000)).fill_null(False)
        table.add_note(
            f"the year {(now + 1) % 100:02} is read as {now - 99}, since a history "
            "does not run into the future. If that is wrong, write the years in full."
        )
    return seconds.zip_with(~late, times.dt.offset_by("-100y").dt.epoch("s"))


def _tidy(column: pl.Series) -> pl.Series:
    return column.cast(pl.String).str.replace_all(r"\s+", " ").str.strip_chars()


def _parse_formatted(name: str, text: pl.Series, time_format: str) -> pl.Series:
    number = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    if time_format == "unix":
        # As seconds, 1e11 is in the year 5138; as milliseconds, in 1973.
        ticks = number.floor().cast(pl.Int64, strict=False)
        finer = sum(2 * (ticks >= 10**power).sum() > ticks.count() for power in (11, 14, 17))
        return ticks // int(1000**finer)
    if time_format == "excel":
        return ((number - _EXCEL_EPOCH_DAYS) * DAY).round().cast(pl.Int64, strict=False)
    if re.search("%[:#]*z", time_format):
        # Polars would move such times to UTC.
        time_format = re.sub(" ?%[:#]*z", "", time_format)
        text = text.str.replace(r" ?(Z|[+-][0-9]{2}(:?[0-9]{2})?)$", "")
    # Polars takes no hour without its minute, and no week without its day.
    for given, needed, field, first in (("HIkl", "MRT", "%M", "00"), ("GV", "uwaAdej", "%u", "1")):
        fields = set(re.findall("%[-_0]?(.)", time_format))
        if fields & set(given) and not fields & set(needed):
            time_format, text = f"{time_format} {field}", text + f" {first}"
    try:
        with warnings.catch_warnings():
            # It warns of how %f scales the fraction of a second, which is dropped here.
            warnings.simplefilter("ignore", pl.exceptions.ChronoFormatWarning)
            return text.str.to_datetime(time_format, strict=False).dt.epoch("s")
    except pl.exceptions.PolarsError as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{name}: {as_key('time_format')} cannot be used: {cause}") from None


def _weeks_or_months(table: Table, text: pl.Series, every: str | None) -> pl.Series:
    """Respells 202503 and 2025-03 as a month or as a week, by the length of a round."""
    text = text.str.replace(r"^([0-9]+)\.0$", "${1}")
    if not every or not every.endswith(("mo", "w")):
        return text
    year, apart, joined = text.str.extract_groups(_YEAR_AND_NUMBER).struct.unnest()
    numbers = apart.fill_null(joined).cast(pl.Int64)
    # Weeks that go on into another year would pass 12 on the way.
    may_be_months = numbers.count() > 0 and numbers.is_between(1, 12).all()
    weeks = every.endswith("w") and not (may_be_months and year.drop_nulls().n_unique() > 1)
    if weeks and may_be_months and apart.count():
        table.add_note(
            f"times such as {excerpt(text.filter(apart.is_not_null()).min())} are "
            "read as ISO weeks, as the rounds are weeks. If they are months, set `every: 1mo`."
        )
    return text.str.replace(_YEAR_AND_NUMBER, "${1}-w${2}${3}" if weeks else "${1}-${2}${3}")


def _spell_out(text: pl.Series) -> pl.Series:
    """The text in lower case, with hours and minutes wherever there is a time or a zone."""
    text = text.str.to_lowercase()
    for abbreviation, spelling in _ABBREVIATIONS.items():
        if text.str.contains(abbreviation).any():  # much quicker than replacing nothing
            text = text.str.replace(abbreviation, spelling)
    return text


def _parse_spelled(table: Table, text: pl.Series, order: str | None) -> pl.Series:
    parts = text.str.extract_groups(_STAMP).struct.unnest()
    dates = parts["date"].unique().drop_nulls().sort().head(_MOST_DATES).to_list()
    days = pl.Series(_choose_reading(table, dates, order), dtype=pl.Int64)

    hour, minute, second = (
        pl.col(part).cast(pl.Int64).fill_null(0) for part in ("hour", "minute", "second")
    )
    half = pl.col("half")
    valid = (hour <= pl.when(half.is_null()).then(23).otherwise(12)) & (minute < 60) & (second < 60)
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p"))
    day = pl.col("date").replace_strict(
        pl.Series(dates, dtype=pl.String), days, default=None, return_dtype=pl.Int64
    )
    seconds = parts.select(pl.when(valid).then(day * DAY + hour * 3600 + minute * 60 + second))
    note_zones(table, parts["zone"], seconds[:, 0])
    return _into_the_past(table, seconds[:, 0], ~parts["date"].str.contains("[0-9]{4}"))


def _choose_reading(table: Table, dates: list[str], order: str | None) -> list[int | None]:
    """The days under the one order of day, month and year that fits the most dates."""
    orders = [order] if order else list(ORDERS)
    if not order and all(re.search("[a-z]", text) for text in dates):
        orders.remove("ymd")  # 01-Oct-20 is a spreadsheet's first of October
    readings = {o: [parse_day(text, o) for text in dates] for o in orders}
    fewest = min(days.count(None) for days in readings.values())
    fitting = {o: days for o, days in readings.items() if days.count(None) == fewest}
    chosen, *others = fitting.values()
    if not others:
        (table.settled["date_order"],) = fitting
    if fewest == 0 and (other := next((days for days in others if days != chosen), None)):
        example = next(text for text, a, b in zip(dates, chosen, other, strict=True) if a != b)
        options = " or ".join(f"{as_key('date_order', o)} ({ORDERS[o]})" for o in fitting)
        table.refuse(
            _tidy(table.rows["time"]).str.to_lowercase().str.starts_with(example),
            f"with the date {excerpt(example)}, whose order no date in the file settles",
            f"Set {options}.",
        )
    return chosen
