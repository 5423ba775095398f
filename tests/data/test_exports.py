"""The rows and columns of an export that are not what they seem."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from mabi_dist import InputError
from mabi_dist.data import HistorySource, combine, read_history
from mabi_dist.data.ids import index_ids
from tests.data.saving import WAYS, text

HEADER = ["id", "time", "value"]
CHANNELS = [
    [*HEADER, "channel"],
    *(
        [n, f"2025-05-0{d}", d * v, c]
        for c, v in (("web", 1), ("shop", 10))
        for n in "ab"
        for d in (5, 6)
    ),
]


@pytest.mark.parametrize("way", WAYS)
def test_rows_that_are_added_up_are_explained_and_can_be_chosen(history_of, way):
    content = WAYS[way](CHANNELS)
    (note,) = history_of(content, None).notes
    assert "differ in 'channel' ('shop' and 'web')" in note
    assert "`where: {channel: [web]}`" in note
    assert "`id_columns: [channel, id]`" in note
    for chosen, expected in (("web", [5, 6]), (["WEB", "shop"], [55, 66])):
        history = history_of(content, None, where={"channel": chosen})
        assert (history.values[:, 0].tolist(), history.notes) == (expected, [])


def test_running_totals_of_several_chosen_values_are_not_taken_for_their_sum(history_of):
    both = {"channel": ["web", "shop"]}
    notes = " ".join(history_of(text(CHANNELS), None, where=both, cumulative=True).notes)
    assert "Running totals of several values of 'channel' are not added" in notes


def test_a_few_of_many_repeated_rows_are_enough(history_of, monkeypatch):
    monkeypatch.setattr(combine, "_EXAMINED", 3)
    assert "'channel' ('shop' and 'web')" in history_of(text(CHANNELS), None).notes[0]


def test_another_spelling_of_a_chosen_value_is_named(history_of):
    content = text([*CHANNELS, ["a", "2025-05-05", 1, "Web."]])
    (note,) = history_of(content, None, where={"channel": "web"}).notes
    assert "leaves out the rows with 'Web.'" in note


def test_a_misspelt_value_of_where_is_refused(history_of):
    with pytest.raises(InputError, match=r"no row has 'shopp' in 'channel'.*Did you mean 'shop'"):
        history_of(text(CHANNELS), None, where={"channel": ["web", "shopp"]})


@pytest.mark.parametrize("way", ["plain", "xlsx", "parquet"])
@pytest.mark.parametrize(
    ("names", "first", "second", "every", "start"),
    [
        (["year", "week"], [2024, 52], [2025, 1], "1w", "2024-12-23"),
        (["year", "week"], ["2024.0", "52.0"], ["2025.0", "1.0"], "1w", "2024-12-23"),
        (["KW", "Jahr"], ["W52", 2024], ["W01", 2025], "1w", "2024-12-23"),
        (["year", "month"], [2024, "Dec"], [2025, "Jan"], "1mo", "2024-12-01"),
        (["year", "quarter"], [2024, "Q4"], [2025, "Q1"], "3mo", "2024-10-01"),
        (["month", "day", "year"], [2, 3, 2025], [2, 4, 2025], "1d", "2025-02-03"),
        (["date", "hour"], [date(2025, 5, 5), 23], [date(2025, 5, 6), 0], "1h", "2025-05-05 23:00"),
    ],
)
def test_a_time_may_have_several_columns(history_of, way, names, first, second, every, start):
    content = WAYS[way]([["id", "value", *names], ["a", 2, *second], ["a", 1, *first]])
    history = history_of(content, time=None, time_columns=names, every=every)
    assert (history.values.tolist(), history.starts[0]) == ([[1], [2]], start)


def test_weeks_that_count_on_through_the_years_need_no_year(history_of):
    content = "id,time,value,year\na,52,1,2024\na,53,2,2025\n"
    assert history_of(content, every=None).values.tolist() == [[1], [2]]


@pytest.mark.parametrize(
    ("times", "every", "start"),
    [
        (["2025-06-02/2025-06-08", "2025-06-09/2025-06-15"], "1w", "2025-06-02"),
        (["Dec 30 - Jan 5, 2025", "Jan 6 - Jan 12, 2025"], "1w", "2024-12-30"),
        (["16.06.2025 – 22.06.2025", "23.06.2025 – 29.06.2025"], "1w", "2025-06-16"),
        (["23 - 29 Dec 2024", "30 Dec - 5 Jan 2025"], "1w", "2024-12-23"),
        (["Dec-22", "Jan-23"], "1mo", "2022-12-01"),
    ],
)
def test_a_period_begins_on_its_first_day(history_of, times, every, start):
    long = history_of(text([HEADER, *(["a", time, 1] for time in times)]), every=every)
    wide = history_of(text([["id", *times], ["a", 1, 1]]), every=every, time=None, value=None)
    assert long.starts == wide.starts
    assert (long.starts[0], len(long.starts)) == (start, 2)


def test_days_without_a_year_are_not_taken_for_months(history_of):
    with pytest.raises(InputError, match="If these are days, add their year"):
        history_of(text([HEADER, ["a", "Jan-22", 1], ["a", "Jan-23", 1]]), every="1mo")


def test_a_week_that_new_year_splits_is_one_round(history_of):
    rows = [["a", date(2024, 12, 15) + timedelta(7 * w), 3 if w == 2 else 7] for w in range(5)]
    history = history_of(text([HEADER, *rows, ["a", "2025-01-01", 4]]), every="1w")
    assert (history.values.tolist(), history.starts[0], history.notes) == (
        [[7]] * 5,
        "2024-12-15",
        [],
    )


@pytest.mark.parametrize(
    ("content", "shape"),
    [
        ("id,time,value\n,,3,Grand total\na,2025-05-05,1\na,2025-05-06,2\n", {}),
        ("id,time,value\na,2025-05-05,1\na,2025-05-06,2\n--,Total: all,3\n", {}),
        ("time,a\n2025-05-05,1\n2025-05-06,2\nTotal,3\n", {"id": None, "value": None}),
        ("id,2025-05-05,2025-05-06\na,1,2\nTotal,1,2\n", {"time": None, "value": None}),
    ],
)
def test_a_row_of_totals_at_either_end_is_left_out(history_of, content, shape):
    history = history_of(content, None, **shape)
    assert history.values.tolist() == [[1], [2]]
    assert "of totals" in history.notes[0]


@pytest.mark.parametrize(
    "subtotal", [["a", "Total"], ["a Total", ""], ["", "2025-05-06 Total"], ["Gesamt", "-"]]
)
def test_a_subtotal_between_the_rows_is_left_out(history_of, subtotal):
    rows = [["a", date(2025, 5, day), 1] for day in range(1, 15)]
    history = history_of(text([HEADER, *rows[:7], [*subtotal, 7], *rows[7:]]), None)
    assert history.values.tolist() == [[1]] * 14
    assert "1 row of totals, on line 9" in history.notes[0]


def test_a_shop_that_lacks_one_date_is_not_taken_for_totals(history_of):
    with pytest.raises(InputError, match=r"line 3.*Fill it in"):
        history_of("id,time,value\nAll Saints,2025-05-05,1\nAll Saints,,2\n", None)


@pytest.mark.parametrize(
    ("every", "absent", "questioned"),
    [
        ("1d", lambda t: t % 7 == 3, False),
        ("1h", lambda t: t % 24 < 6, False),
        ("1h", lambda t: t // 24 % 7 == 3, False),
        ("1d", lambda t: t % 5 in (1, 3), True),
    ],
)
def test_gaps_are_zeros_only_if_they_recur_by_the_calendar(history_of, every, absent, questioned):
    times = np.datetime64("2025-05-05T00:00") + np.arange(500) * (60 if every == "1h" else 1440)
    rows = [
        [name, str(time), 100 + t % 3]
        for t, time in enumerate(times)
        for name in "ab"
        if name == "a" or not absent(t)
    ]
    history = history_of(text([HEADER, *rows]), None, every=every, missing="zero")
    assert any("lost rows" in question.hint for question in history.questions) == questioned


def test_the_parts_of_a_date_are_no_units_in_any_order_of_rows(history_of):
    days = [date(2024, 12, 1) + timedelta(7 * week) for week in range(12)]
    rows = [[day, day.year, day.month, day.day, day.day**2 % 23] for day in days]
    content = text([["time", "year", "month", "day", "HR"], *rows[::-2], *rows[::2]])
    history = history_of(content, None, id=None, value=None, every="1w")
    assert history.questions[0].fix == ("exclude", ["year", "month", "day"])


def test_a_blank_row_that_is_no_sum_is_not_taken_for_totals(history_of):
    with pytest.raises(InputError, match="without an id"):
        history_of("id,time,value\na,2025-05-05,1\na,2025-05-06,2\n,,9\n", None)


@pytest.mark.parametrize(("rounds", "named"), [(20, "'East', 'Land' and 'West'"), (5, "'Land'")])
def test_sums_show_totals_under_any_name(history_of, rounds, named):
    towns = np.random.default_rng(0).integers(100, 900, (rounds, 4)).tolist()
    rows = [[t, *row, sum(row[:2]), sum(row[2:]), sum(row)] for t, row in enumerate(towns)]
    content = text([["time", *"abcd", "East", "West", "Land"], *rows])
    (note,) = history_of(content, None, id=None, value=None, every=None).notes
    assert f"in every round, {named} " in note


@pytest.mark.parametrize(
    ("third", "noted"), [([4, 9], False), ([5.5, 7.5], True), ([12, 16], True)]
)
def test_a_label_is_no_total_if_it_is_ever_below_the_others(history_of, third, noted):
    content = text([["time", "a", "b", "All Saints"], [1, 5, 6, third[0]], [2, 7, 8, third[1]]])
    notes = history_of(content, None, id=None, value=None, every=None).notes
    assert any("may be a total in 'All Saints'" in note for note in notes) == noted


@pytest.mark.parametrize(
    ("labels", "said", "questioned"),
    [
        (("Oats", "All-Bran"), "may be a total in 'All-Bran'", False),
        (("Oats", "(All)"), "is counted beside its parts", True),
        (("Actual", "Plan"), "different kinds of amount", True),
    ],
)
def test_only_a_plain_label_casts_doubt_on_a_sum(history_of, labels, said, questioned):
    rows = [["a", 1, value, label] for value, label in enumerate(labels, 5)]
    history = history_of(text([[*HEADER, "kind"], *rows]), None, every=None)
    assert said in history.notes[0]
    assert bool(history.questions) == questioned


def test_a_quote_that_swallows_rows_is_refused_and_an_address_is_not(history_of):
    swallowing = 'id,time,value,note\na,1,5,"sale\na,2,6,\na,3,7,sign 24"\n'
    with pytest.raises(InputError, match=r"line 2: .*swallows.*line 4"):
        history_of(swallowing, every=None, missing="zero")
    address = 'id,time,value,note\na,1,5,"12 High St\nAlder, Kent, England, UK"\n'
    assert history_of(address, every=None).values.tolist() == [[5]]


@pytest.mark.parametrize(
    ("content", "named"),
    [
        ("id,time,value\na,1,$5\nb,1,6 €\n", "($ and €)"),
        ("id,time,value,Currency\na,1,5,USD\nb,1,6,EUR\n", "('EUR' and 'USD')"),
        ("id,time,value,currency\na,1,5,BGN\na,2,6,EUR\n", "('BGN' and 'EUR')"),
        ("id,time,value,OrderCurrencyCode\na,1,5,USD\nb,1,6,EUR\n", "('EUR' and 'USD')"),
    ],
)
def test_several_currencies_are_named(history_of, content, named):
    assert named in history_of(content, None, every=None).notes[0]


def test_amounts_are_no_currencies(history_of):
    content = "id,time,value,cost in local currency\na,1,5,3\nb,1,6,4\n"
    assert history_of(content, None, every=None).notes == []


def test_percentages_are_shares(history_of):
    history = history_of("id,time,value\na,1,12.3%\na,2,0\na,3,-7 %\n", every=None)
    assert history.values.tolist() == [[0.123], [0], [-0.07]]


def test_an_apostrophe_goes_only_before_a_digit(history_of):
    history = history_of("id,time,value\n'044,1,5\n's-Hertogenbosch,1,6\n", None, every=None)
    assert history.units.ids == ["'s-Hertogenbosch", "044"]
    assert index_ids(pl.Series(["044", "'044", "9"]), ["1", "'044"]).to_list() == [1, 1, None]


def test_a_folder_of_parquet_files_is_one_table(tmp_path):
    for name, value in (("007", 1), ("a%20b", 2.5)):
        (folder := tmp_path / f"id={name}").mkdir()
        pl.DataFrame({"time": [1], "value": [value]}).write_parquet(folder / "part-0.parquet")
    (tmp_path / "_SUCCESS").touch()
    source = HistorySource(file=tmp_path, id="id", time="time", value="value")
    history = read_history(source)
    assert (history.units.ids, history.values.tolist()) == (["007", "a b"], [[1, 2.5]])
    (tmp_path / "more.csv").write_text("id,time,value\nc,1,3\n")
    with pytest.raises(InputError, match=r"more\.csv: not a readable Parquet"):
        read_history(source)
