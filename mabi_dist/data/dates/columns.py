"""A time that is written in several columns, such as a year and a week, or a date and an hour."""

import polars as pl

from mabi_dist.data.formats.files import clean_labels
from mabi_dist.data.formats.header import words

_PARTS = {  # from the longest to the shortest
    "year": {"year", "yr", "jahr", "año", "ano", "anno", "année", "annee", "jaar"},
    "quarter": {"quarter", "qtr", "quartal", "trimestre"},
    "month": {"month", "monat", "mes", "mês", "mese", "mois", "maand"},
    "week": {"week", "wk", "isoweek", "weeknum", "kw", "woche", "semana", "semaine", "settimana"},
    "day": {"day", "date", "tag", "datum", "día", "dia", "fecha", "jour", "giorno"},
    "hour": {"hour", "hr", "time", "stunde", "uhrzeit", "hora", "heure", "ora"},
    "minute": {"minute"},
}
_QUALIFIERS = {"iso", "fiscal", "calendar", "number", "num", "no", "nr", "order", "local"}
_YEAR = r"^(19|20)[0-9]{2}$"


def calendar_part(heading: str) -> str | None:
    """The part of a time that a heading such as `ISO week` or `hour of day` names, if any."""
    named = [word for word in words(heading) if word not in _QUALIFIERS]
    if len(named) != 1 and named[1:2] != ["of"]:
        return None
    return next((part for part, names in _PARTS.items() if named[0] in names), None)


def join_times(columns: dict[str, pl.Series], time_format: str | None) -> pl.Series:
    """The columns, by their headings, as one text that `parse_times` reads."""
    cells = {
        name: clean_labels(column).str.replace(r"^([0-9]+)\.0+$", "${1}")
        for name, column in columns.items()
    }
    if time_format:
        return pl.select(pl.concat_str(list(cells.values()), separator=" ")).to_series()
    names = list(cells)
    if all(map(calendar_part, names)):
        names.sort(key=lambda name: list(_PARTS).index(calendar_part(name) or ""))
    years = [name for name in names if cells[name].str.contains(_YEAR).any()]
    day = cells[(years or names)[0]]
    names.remove((years or names)[0])
    if not years:
        day = day.str.replace(r"[ T]00:00(:00(\.0+)?)?$", "")  # as a spreadsheet stores a date
    elif names:
        part = calendar_part(names[0])
        number = cells[names.pop(0)].str.replace(r"(?i)^(week|wk|kw|w|q) ?", "")
        if part in ("week", "quarter"):
            day = day + f"-{part[0]}" + number
        elif names:
            day = day + "-" + number + "-" + cells[names.pop(0)]
        elif part == "month":
            day = day + "-" + number + "-01"
        else:  # the length of a round says whether these are weeks or months
            day = day + "-" + number.str.zfill(2)
    if not names:
        return day
    # A spreadsheet stores a time of day as a time on its day zero.
    hour, *finer = (cells[name].str.replace(r"^1899-12-3[01] ", "") for name in names)
    for smaller in finer:
        hour = hour + ":" + smaller.str.zfill(2)
    return day + " " + hour.str.replace(r"^([0-9]{1,2})$", "${1}:00")
