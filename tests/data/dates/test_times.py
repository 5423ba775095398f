import warnings
from datetime import date

import pytest

from mabi_dist import InputError


@pytest.fixture
def starts(history_of):
    def read(*times, **options):
        content = "id,time,value\n" + "".join(f'a,"{time}",1\n' for time in times)
        return history_of(content, missing="zero", **options).starts

    return read


@pytest.mark.parametrize(
    "time",
    [
        "2020-10-13 17:05",
        "2020-10-13T17:05:59.999Z",
        "2020-10-13 17:05:00 UTC",
        "2020-10-13T17:05:00+01:00",
        "2020-10-13 17:05:00 -0800 PST",
        "2020-10-13 17:05:00.000 Europe/Rome",
        "2020/10/13 17:05",
        "20201013T170500Z",
        "13/10/2020 17:05",
        "13.10.2020, 17:05",
        "10/13/2020 5:05 PM",
        "10/13/20 5:05:00\u202fp.m.",
        "13 Oct 2020 17:05",
        "13-OCT-2020 17:05",
        "October 13th, 2020 at 5:05pm",
        "Tue, 13 Oct 2020 17:05:00 GMT",
        "Tue Oct 13 2020 17:05:00 GMT+0200 (Central European Summer Time)",
    ],
)
def test_usual_spellings_give_the_clock_time(starts, time):
    assert starts(time, every="1min") == ["2020-10-13 17:05"]


@pytest.mark.parametrize("time", ["20201001", "2020-10", "Oct 2020", "10/2020", "01-Oct-20"])
def test_short_dates(starts, time):
    assert starts(time) == ["2020-10-01"]


def test_a_numbered_week_starts_on_its_monday(starts):
    assert starts("2025-W11") == ["2025-03-10"]


def test_twelve_o_clock(starts):
    hours = starts("2020-01-01 12:30 AM", "2020-01-01 12:30 PM", every="1h")
    assert (hours[0], hours[-1]) == ("2020-01-01 00:00", "2020-01-01 12:00")


def test_day_or_month_first_is_asked_unless_a_date_settles_it(starts):
    with pytest.raises(InputError, match=r"'01/02/2024'.*line 2.*`date_order: dmy`.*mdy"):
        starts("01/02/2024")
    assert starts("01/02/2024", date_order="dmy") == ["2024-02-01"]
    assert starts("01/02/2024", date_order="mdy") == ["2024-01-02"]
    assert starts("01/02/2024", "13/02/2024")[0] == "2024-02-01"
    assert starts("01/02/2024", "01/13/2024")[0] == "2024-01-02"


@pytest.mark.parametrize(
    "time", ["2021-02-29", "2020-01-01 25:00", "2020-01-01 13:00 pm", "soon", "", "02/14/2020"]
)
def test_what_is_no_date_is_refused(starts, time):
    with pytest.raises(InputError, match="1 row where 'time' is not a date, on line 4"):
        starts("13/01/2020", "14/01/2020", time)


@pytest.mark.parametrize(
    ("time", "time_format"),
    [
        ("1602608400", "unix"),
        ("1602608400000", "unix"),
        ("1602608400000000", "unix"),
        ("1602608400000000000", "unix"),
        ("13|10|2020 17", "%d|%m|%Y %H"),
        ("13|10|2020 05PM", "%d|%m|%Y %I%p"),
        ("44117.708333333", "excel"),
        ("13|10|2020 17h00 +0900", "%d|%m|%Y %Hh%M %z"),
    ],
)
def test_other_spellings_need_their_format(starts, time, time_format):
    with pytest.raises(InputError, match="time_format"):
        starts(time)
    assert starts(time, every="1h", time_format=time_format) == ["2020-10-13 17:00"]


@pytest.mark.parametrize(
    ("every", "times", "expected"),
    [
        ("1w", ["2020-10-04 23:59", "2020-10-05"], ["2020-09-28", "2020-10-05"]),
        ("2 weeks", ["2020-10-04", "2020-10-12"], ["2020-09-28", "2020-10-12"]),
        ("6h", ["2020-10-04 11:00", "2020-10-04 12:00"], ["2020-10-04 06:00", "2020-10-04 12:00"]),
        ("daily", ["1969-12-31 23:00", "1970-01-01"], ["1969-12-31", "1970-01-01"]),
        ("1mo", ["2020-12-31", "2021-02-01"], ["2020-12-01", "2021-01-01", "2021-02-01"]),
        ("3mo", ["2020-01-31", "2020-06-30"], ["2020-01-01", "2020-04-01"]),
        (None, ["3", "5"], ["3", "4", "5"]),
    ],
)
def test_rounds_follow_the_calendar(starts, every, times, expected):
    assert starts(*times, every=every) == expected


@pytest.mark.parametrize("time", ["2020-10-01", "20201001"])
def test_dates_need_a_length_of_round(starts, time):
    with pytest.raises(InputError, match="every: 1d"):
        starts(time, every=None)


def test_a_stray_date_is_refused_before_its_rounds_are_made(starts):
    with pytest.raises(InputError, match=r"from '1020-01-01' to '2020-01-01'.*`start`"):
        starts("2020-01-01", "1020-01-01", every="1min")
    assert starts("2020-01-01", "1020-01-01", start="2000-01-01") == ["2020-01-01"]


@pytest.mark.parametrize(
    "zone",
    ["America/New_York", "America/Port-au-Prince", "America/Argentina/Salta", "Etc/GMT+5", "AMT"],
)
@pytest.mark.parametrize(("time", "hour"), [("12:00", 12), ("13:00", 13), ("1:00 PM", 13)])
def test_a_zone_changes_no_hour(starts, zone, time, hour):
    assert starts(f"2025-03-03 {time} {zone}", every="1h") == [f"2025-03-03 {hour}:00"]


@pytest.mark.parametrize(
    "time",
    [
        *("2025-03-13 17", "2025-03-13T17", "2025-03-13T17Z", "2025-03-13 17+01:00"),
        *("13.03.2025 17", "13 Mar 2025 17", "2025-03-13 5 PM", "March 13, 2025 at 5pm"),
        *("2025031317", "202503131700", "20250313T17"),
    ],
)
def test_an_hour_needs_no_minutes(starts, time):
    assert starts(time, every="1min") == ["2025-03-13 17:00"]


@pytest.mark.parametrize(
    "time",
    [
        *("2020-10-13 UTC", "2020-10-13Z", "2020-10-13+01:00", "2020-10-13-05:00"),
        *("2020-10-13 America/New_York", "13 Oct 2020 CET", "13 Oct 20", "Oct 13, 20"),
    ],
)
def test_a_date_without_a_time_is_midnight(starts, time):
    assert starts(time, every="1min") == ["2020-10-13 00:00"]


@pytest.mark.parametrize("time", ["2020-10-13-17:05", "2020-10-13 17-05", "2020-10-13 24"])
def test_a_time_is_not_taken_for_an_offset(starts, time):
    with pytest.raises(InputError, match="is not a date"):
        starts(time)


def test_six_digits_are_months_or_weeks_as_the_rounds_are(starts):
    assert starts("202412", "202501", every="1mo") == ["2024-12-01", "2025-01-01"]
    assert starts("202452", "202501", every="1w") == ["2024-12-23", "2024-12-30"]
    assert starts("202452", "202501", every="1mo", time_format="%G%V") == ["2024-12-01"]
    with pytest.raises(InputError, match="`every: 1mo`"):
        starts("202412", "202501", every="1d")


@pytest.mark.parametrize(
    "times",
    [
        ("202412", "202501"),
        ("202452", "202501"),
        ("20244", "20251"),
        ("2024366", "2025001"),
        ("2025030323", "2025030400"),
        ("1602608400", "1602612000"),
    ],
)
def test_coded_dates_are_no_numbered_periods(starts, times):
    with pytest.raises(InputError, match=r"not the number of a period.*`every: 1(mo|h)`"):
        starts(*times, every=None)


@pytest.mark.parametrize("times", [["2024", "2025"], ["20244", "20245"]])
def test_years_and_day_counts_are_numbered_periods(starts, times):
    assert starts(*times, every=None) == times


@pytest.mark.parametrize("fraction", [".123", ".999999", ",5"])
def test_a_pattern_with_fractions_warns_of_nothing(starts, fraction):
    pattern = f"%Y-%m-%d %H:%M:%S{fraction[0]}%f"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read = starts(f"2020-10-13 17:05:59{fraction}", every="1min", time_format=pattern)
    assert (read, caught) == (["2020-10-13 17:05"], [])


def test_weekly_rows_keep_their_own_day(starts):
    sundays = ["2025-05-04", "2025-05-11", "2025-05-18"]
    assert starts(*sundays, every="1w") == sundays
    assert starts(*sundays[:2], "2025-05-19", "2025-05-25", "2025-06-01", every="1w")[:3] == sundays
    assert starts(*sundays, every="1w", week_start="monday")[0] == "2025-04-28"


def test_daily_rows_make_weeks_from_the_day_that_is_asked(history_of):
    content = "id,time,value\n" + "".join(f"a,2025-05-{day:02},{day}\n" for day in range(4, 18))
    history = history_of(content, every="1w", week_start="Sunday")
    assert (history.starts, history.notes) == (["2025-05-04", "2025-05-11"], [])
    assert history.values.tolist() == [[49], [98]]


@pytest.mark.parametrize("time_format", [None, "%m/%d/%y"])
def test_two_digit_years_never_lie_in_the_future(starts, time_format):
    def years(*short):
        times = [f"11/20/{year % 100:02}" for year in short]
        options = {"time_format": time_format} if time_format else {"date_order": "mdy"}
        return [int(start[:4]) for start in starts(*times, every="12mo", **options)]

    now = date.today().year
    assert years(68, 69) == [1968, 1969]
    assert years(99, 0) == [1999, 2000]
    assert years(now - 1, now) == [now - 1, now]
    assert years(now, now + 1) == [now - 100, now - 99]


def test_a_year_and_a_number_are_weeks_if_the_rounds_are(history_of):
    def read(*times):
        return history_of("id,time,value\n" + "".join(f"a,{t},1\n" for t in times), every="1w")

    history = read("2025-01", "2025-02", "2025-03", "2025-04")
    assert history.starts == ["2024-12-30", "2025-01-06", "2025-01-13", "2025-01-20"]
    assert "read as ISO weeks" in history.notes[0]
    history = read("2024-52", "2025-1")
    assert (history.starts, history.notes) == (["2024-12-23", "2024-12-30"], [])


@pytest.mark.parametrize(
    ("times", "options", "advice"),
    [
        (["202552", "202553"], {"every": "1w"}, "2025 has the ISO weeks 1 to 52"),
        (["2025-W52", "2025-W53"], {"every": "1w"}, "2025 has the ISO weeks 1 to 52"),
        (["202600", "202601"], {"every": "1w"}, "2026 has the ISO weeks 1 to 53"),
        (["202512", "202513"], {"every": "1mo"}, "set `every: 1w`"),
        (["13/01/2025"], {"date_order": "mdy"}, "none with the month first"),
        (["2025-01-13"], {"time_format": "%d.%m.%Y"}, "does not fit the pattern"),
        (["1", "2"], {"every": "1d"}, "leave out `every`"),
    ],
)
def test_advice_never_repeats_the_spec(starts, times, options, advice):
    with pytest.raises(InputError, match=advice) as refusal:
        starts(*times, **options)
    assert not any(f"{key}: {value}" in str(refusal.value) for key, value in options.items())


def test_dates_without_a_length_of_round_are_told_their_own_step(starts):
    with pytest.raises(InputError, match=r"7 days apart.*`every: 1w`"):
        starts("2025-05-05", "2025-05-12", every=None)


@pytest.mark.parametrize(
    ("times", "noted"),
    [
        (["03-29 12:00+01:00", "03-30 01:00+01:00", "03-30 03:00+02:00"], False),
        (["10-26 02:00+02:00", "10-26 02:00+01:00", "10-27 09:00+01:00"], False),
        (["03-29 00:00Z", "03-30 00:00Z", "03-31 00:00+01:00"], False),
        (["03-08 00:00 EST", "03-09 00:00 EST", "03-10 00:00 EDT"], False),
        (["03-29 12:00Z", "03-29 12:00+01:00", "03-30 12:00Z", "03-30 12:00+01:00"], True),
        (["03-29 12:00Z", "03-30 12:00-05:00"], True),
        (["03-29 12:00 PST", "03-30 12:00 EDT"], True),
        (["06-28 12:00Z", "06-29 12:00+01:00"], True),
    ],
)
def test_summer_time_is_no_second_zone(history_of, times, noted):
    content = "id,time,value\n" + "".join(f"a,2025-{time},1\n" for time in times)
    assert any("2 zones" in note for note in history_of(content).notes) == noted
