import pytest

from mabi_dist import InputError


def history(*times):
    return "id,time,value\n" + "".join(f"a,{time},1\n" for time in times)


WRONG_ROUNDS = [
    (["2025-05-05", "2025-05-12", "2025-05-19"], "1d", "7 days apart.*`every: 1w`"),
    (["2025-05-05", "2025-05-12", "2025-05-26"], "1d", "7 days apart.*`every: 1w`"),
    (["2025-05-05", "2025-05-12", "2025-05-20", "2025-05-26", "2025-06-02"], "1d", "`every: 1w`"),
    (["2025-05-05", "2025-05-19", "2025-06-02"], "1w", "14 days apart.*`every: 2w`"),
    (["2025-01-31", "2025-02-28", "2025-03-31"], "1w", "1 month apart.*`every: 1mo`"),
    (["2025-02-01", "2025-03-01"], "1d", "`every: 1mo`"),
    (["2024-11", "2024-12", "2025-01"], "1w", "`every: 1mo`"),
    (["2025-01-01", "2025-04-01", "2025-07-01"], "1mo", "`every: 3mo`"),
    (["2025-05-05 18:00", "2025-05-06 17:00", "2025-05-07 18:00"], "1h", "`every: 1d`"),
    (["2025-05-05 10:00", "2025-05-05 11:00", "2025-05-05 12:00"], "15min", "`every: 1h`"),
    (["2025-01-01", "2025-01-15", "2025-02-01", "2025-02-15"], "1d", "a longer `every`"),
    (["10", "20", "30"], None, "numbers are 10 apart"),
    (["1970-01-01", "2025-05-05", "2025-05-06"], "1d", "Nothing lies between 1970-01-01 and 2025"),
]


@pytest.mark.parametrize(("times", "every", "advice"), WRONG_ROUNDS)
def test_zeros_are_not_advised_where_the_rounds_are_wrong(history_of, times, every, advice):
    with pytest.raises(InputError, match=advice) as refusal:
        history_of(history(*times), every=every)
    assert "missing:" not in str(refusal.value)
    # A spec that already fills them in is still accepted, and is told the same.
    notes = history_of(history(*times), every=every, missing="zero").notes
    assert str(refusal.value).rsplit(". ", 1)[1] in notes[-1]


def test_days_that_the_file_never_has_are_named(history_of):
    days = [f"2025-05-{day:02}" for day in (5, 6, 7, 8, 9, 12, 13, 14, 15, 16)]
    with pytest.raises(InputError, match=r"no Saturdays and Sundays.*`every: 1w`.*`missing: zero`"):
        history_of(history(*days))


def test_a_round_or_a_unit_without_any_row_is_named(history_of):
    with pytest.raises(
        InputError, match=r"1 unit \('b'\).*1 round \(2025-05-06\).*`exclude`.*hole"
    ):
        history_of(history("2025-05-05", "2025-05-07", "2025-05-08"), "ab")


def rows_of(days):
    """A history of January, in which each unit has rows on its `days`."""
    rows = (f"{name},2025-01-{day:02},1\n" for name, own in days.items() for day in own)
    return "id,time,value\n" + "".join(rows)


ALL, EARLY, LATE = range(1, 22), range(1, 9), range(9, 22)


@pytest.mark.parametrize(
    ("days", "advice"),
    [
        ({"Alder": EARLY, "alder": LATE, "b": ALL}, "'Alder' and 'alder' may be one unit"),
        ({"St. Ives": EARLY, "St Ives": LATE}, "may be one unit"),
        ({"007": EARLY, "7": LATE}, "'007' and '7' may be one unit"),
        ({"7": EARLY, "7.0": LATE}, "'7' and '7.0' may be one unit"),
        ({"Málaga": EARLY, "Malaga": LATE}, "may be one unit"),
        ({"a": ALL[::7], "b": ALL}, "'a'.* rows 7 rounds apart.*`every: 1w`"),
        ({name: ALL[i::7] for i, name in enumerate("abcdefg")}, "7 units.*`every: 1w`"),
        ({"a": ALL[::2], "b": ALL}, "`every: 2d`"),
    ],
)
def test_zeros_are_not_advised_where_the_units_are_wrong(history_of, days, advice):
    with pytest.raises(InputError, match=advice) as refusal:
        history_of(rows_of(days), ids=None)
    assert "missing:" not in str(refusal.value)
    notes = history_of(rows_of(days), ids=None, missing="zero").notes
    assert str(refusal.value).rsplit(". ", 1)[1] in notes[-1]


@pytest.mark.parametrize(
    "days",
    [
        {"a": EARLY, "b": LATE},
        {"a": ALL, "A": LATE},
        {"a": ALL, "b": [3, 5, 7]},
        {"a": ALL, "b": ALL[::7], "c": [2, 3, 11]},
    ],
)
def test_zeros_are_advised_for_units_that_open_late_or_sell_seldom(history_of, days):
    with pytest.raises(InputError, match="`missing: zero`"):
        history_of(rows_of(days), ids=None)


@pytest.mark.parametrize(
    ("found", "units", "advice"),
    [
        (["Malaga", "b", "c"], ["Málaga", "b", "c"], "'Malaga' is not the unit 'Málaga'"),
        (["Springfeld", "b"], ["Springfield", "b"], "'Springfeld' may be 'Springfield'"),
        (["St Louis", "b"], ["St. Louis", "b"], "'St Louis' is not the unit 'St. Louis'"),
        (["a", "x", "y", "z"], list("abcd"), "3 of 4 units have no row"),
        (["store 101", "b", "c"], ["store 102", "b", "c"], "`unknown_ids: drop`"),
        (["Springfeld", "Springfield"], ["Springfield"], "`unknown_ids: drop`"),
    ],
)
def test_dropping_is_not_advised_for_ids_that_may_be_units(history_of, found, units, advice):
    with pytest.raises(InputError, match=advice) as refusal:
        history_of(rows_of(dict.fromkeys(found, EARLY)), ids=units)
    assert ("unknown_ids" in str(refusal.value)) == ("unknown_ids" in advice)
