import numpy as np
import pytest

from mabi_dist.data import HistorySource, read_history


def times(first, stop, step="D", by=1, without=()):
    moments = np.arange(first, stop, by, dtype=f"datetime64[{step}]").astype(str).tolist()
    return [moment for moment in moments if not moment.startswith(tuple(without))]


def weekdays(first, stop, without=()):
    return [day for day in times(first, stop, without=without) if np.is_busday(day)]


@pytest.fixture
def notes(history_of):
    def read(moments, every, **options):
        rows = "".join(f"{u},{time},{i}\n" for i, time in enumerate(moments) for u in "ab")
        return history_of("id,time,value\n" + rows, "ab", every=every, **options).notes

    return read


MAY = "2025-05-05", "2025-05-26"
LOST = ["2025-05-13", "2025-05-14", "2025-05-15"]
UNLIKE = {
    "2025-05-05 has 6 days, not 7 (it lacks 2025-05-07); 2025-05-12 has 6 days, not 7": (
        times(*MAY, without=["2025-05-07", "2025-05-15"]),
        "1w",
    ),
    "these rounds unlike the others: 2025-05-19.": (
        [*times("2025-01-06", "2025-12-01", by=7), "2025-05-22"],
        "1w",
    ),
    "2025-05-12 has 4 days, not 7 (it lacks 2025-05-13, 2025-05-14 and 2025-05-15)": (
        times(*MAY, without=LOST),
        "1w",
    ),
    "2025-05-12 has 6 days, not 5.": (sorted([*weekdays(*MAY), "2025-05-17"]), "1w"),
    "2025-05-05 has 6 days, not 7 (it lacks 2025-05-07)": (
        times(*MAY, without=["2025-05-07"]),
        "1w",
    ),
    "2025-05-13 has 23 hours, not 24 (it lacks 2025-05-13 02:00)": (
        times(*MAY, "h", without=["2025-05-13T02"]),
        "1d",
    ),
    "2025-03-30 has 23 hours, not 24 (it lacks 2025-03-30 14:00)": (
        times("2025-03-28", "2025-04-02", "h", without=["2025-03-30T14"]),
        "1d",
    ),
    "2025-05-12 has 96 hours, not 168 (it lacks some from 2025-05-13 00:00 to 2025-05-15 23:00)": (
        times(*MAY, "h", without=LOST),
        "1w",
    ),
    "2025-05-05 07:00 has 3 steps of 15 minutes, not 4": (
        times("2025-05-05", "2025-05-06", "m", 15, ["2025-05-05T07:30"]),
        "1h",
    ),
    "2025-03-01 has 5 weeks, not 4. A sum": (times("2025-01-06", "2025-05-01", by=7), "1mo"),
    "2025-05-01 has 28 days, not 31 (it lacks 2025-05-13,": (
        times("2025-02-01", "2025-07-01", without=LOST),
        "1mo",
    ),
    "2025-05-01 has 19 days, not 22": (weekdays("2025-02-01", "2025-07-01", LOST), "1mo"),
    "2025-04-01 has 2 months, not 3": (times("2025-01", "2026-01", "M", 1, ["2025-05"]), "3mo"),
    "2025-05-19 has 1 week, not 2": (
        times("2025-05-05", "2025-06-10", "D", 7, ["2025-05-26"]),
        "2w",
    ),
    "part of the last round (2025-05-19): it has 6 of 7 days. `end: 2025-05-18`": (
        times(*MAY)[:-1],
        "1w",
    ),
    "part of the first round (2025-02-01): it has 27 of 28 days. `start: 2025-03-01`": (
        times("2025-02-02", "2025-05-01"),
        "1mo",
    ),
}


@pytest.mark.parametrize("message", UNLIKE)
def test_a_round_that_is_not_like_the_others_is_named(notes, message):
    (note,) = notes(*UNLIKE[message])
    assert message in note
    assert "missing: zero" not in note


def test_a_gap_in_the_middle_hides_no_short_end(notes):
    first, middle = notes(times("2025-05-06", "2025-06-02", without=LOST), "1w")
    assert "first round (2025-05-05): it has 6 of 7 days" in first
    assert "1 of 4 rounds is not like the others: 2025-05-12" in middle


def test_whole_weeks_from_another_day_are_told_so(notes):
    days = times("2025-05-04", "2025-05-25")
    assert "`week_start: sunday`" in notes(days, "1w")[0]
    assert notes(days, "1w", week_start="sunday") == []


def test_a_log_of_orders_is_counted_in_days(notes):
    rng = np.random.default_rng(0)
    stamps = np.datetime64("2025-05-05T00:00:00") + rng.choice(21 * 86_400, 500, replace=False)
    orders = stamps.astype(str).tolist()
    assert notes(orders, "1w") == notes(orders, "1d") == []
    (note,) = notes([order for order in orders if order[:10] not in LOST], "1w")
    assert "2025-05-12 has 4 days, not 7" in note


@pytest.mark.parametrize(
    ("moments", "every"),
    [
        (times(*MAY), "1w"),
        (weekdays(*MAY), "1w"),
        (times("2024-01-01", "2024-05-01"), "1mo"),
        (times("2024-01-01", "2025-01-01"), "3mo"),
        (weekdays("2025-01-01", "2025-07-01"), "1mo"),
        (times("2025-02-01", "2025-04-01", "h", without=["2025-03-09T02"]), "1mo"),
        (times("2025-03-28", "2025-04-02", "h", without=["2025-03-30T02"]), "1d"),
        (times("2025-03-28", "2025-04-02", "m", 15, ["2025-03-30T01"]), "1d"),
        ([*times("2025-10-24", "2025-10-29", "h"), "2025-10-26T02"], "1d"),
        ([f"{day}T{17 + i % 2}:00" for i, day in enumerate(times(*MAY))], "1w"),
        (times("2023-01", "2025-01", "M"), "12mo"),
    ],
)
def test_complete_rounds_get_no_note(notes, moments, every):
    assert notes(moments, every) == []


def test_a_mean_makes_four_weeks_like_five_but_not_like_three(notes):
    mondays = times("2025-01-06", "2025-05-01", by=7)
    assert notes(mondays, "1mo", combine="mean") == []
    (note,) = notes(mondays[:5] + mondays[6:], "1mo", combine="mean")
    assert "1 of 4 rounds is not like the others: 2025-02-01 has 3 weeks" in note


def test_days_that_one_unit_lacks_are_named_unless_no_row_means_zero(history_of):
    rows = [f"a,{day},1\n" for day in times(*MAY)] + [
        f"b,{day},1\n" for day in times(*MAY, without=LOST)
    ]
    content = "id,time,value\n" + "".join(rows)
    (note,) = history_of(content, "ab", every="1w").notes
    assert "1 of 6 unit-rounds: in round 2025-05-12, 'b' lacks 2025-05-13, 2025-05-14 and" in note
    assert history_of(content, "ab", every="1w", missing="zero").notes == []


def test_a_running_total_minds_only_the_gaps_at_the_end_of_a_round(notes):
    days = "2025-04-28", "2025-06-09"
    assert notes(times(*days, without=LOST), "1w", cumulative=True) == []
    assert notes(weekdays("2025-01-01", "2025-07-01"), "1mo", cumulative=True) == []
    (note,) = notes(times(*days, without=["2025-05-17", "2025-05-18"]), "1w", cumulative=True)
    assert "2025-05-12 covers 5 days, not 7; 2025-05-19 covers 9 days, not 7" in note


@pytest.mark.parametrize("every", ["6h", "1d", "1mo"])
def test_hours_of_the_night_in_which_nobody_boards_are_no_gap(real_data, every):
    keys = {"id": "stop", "time": "hour", "value": "boardings", "missing": "zero"}
    source = HistorySource(file=real_data / "montevideo-boardings.csv", every=every, **keys)
    assert [note for note in read_history(source).notes if "count as zero" not in note] == []
