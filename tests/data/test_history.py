import numpy as np
import pytest

from mabi_dist import InputError
from mabi_dist.data import HistorySource, UnitsSource, read_history, read_units

HEADER = "id,time,value\n"


def test_rows_are_summed_into_rounds(history_of):
    rows = (
        "b,2020-01-02,4\na,2020-01-01 09:00,1\na,2020-01-01 23:59,2\nb,2020-01-01,5\na,2020-01-02,6"
    )
    history = history_of(HEADER + rows, ids="ab")
    assert history.values.tolist() == [[3, 5], [6, 4]]
    assert history.values.flags.c_contiguous
    assert history.starts == ["2020-01-01", "2020-01-02"]


def test_the_order_of_rows_changes_no_bit(history_of):
    rng = np.random.default_rng(0)
    rows = [
        f"{rng.choice(['a', 'b'])},2020-01-0{rng.integers(1, 4)} 0{rng.integers(3)}:00,{value}\n"
        for value in rng.lognormal(0, 5, 300)
    ]
    orders = [rows, rows[::-1], rng.permutation(rows)]
    assert len({history_of(HEADER + "".join(r), ids="ab").values.tobytes() for r in orders}) == 1


def test_minus_zero_hashes_as_zero(history_of):
    assert history_of(HEADER + "a,2020-01-01,-0.0").values.tobytes() == bytes(8)


@pytest.mark.parametrize(
    ("rows", "message", "option", "expected"),
    [
        (
            "a,1,5\nb,1,6\nb,2,7",
            "no row for 1 of 4 unit-rounds, such as 'a' in round 2",
            {"missing": "zero"},
            [[5, 6], [0, 7]],
        ),
        ("a,1,5\nb,1,n/a", "1 row without a value, on line 3", {"missing": "zero"}, [[5, 0]]),
        (
            "a,1,5\nb,1,6\nc,1,7\nc,9,x",
            "2 rows with an id that is not among the units (1 id), the first on line 4",
            {"unknown_ids": "drop"},
            [[5, 6]],
        ),
    ],
)
def test_nothing_is_dropped_or_filled_silently(history_of, rows, message, option, expected):
    with pytest.raises(InputError) as refusal:
        history_of(HEADER + rows, ids="ab", every=None)
    assert message in str(refusal.value)
    assert "`{}: {}`".format(*next(iter(option.items()))) in str(refusal.value)
    history = history_of(HEADER + rows, ids="ab", every=None, **option)
    assert history.values.tolist() == expected
    assert message in history.notes[0]


def test_lost_leading_zeros_are_pointed_out(history_of):
    with pytest.raises(InputError, match="'66' is not the unit '066'"):
        history_of(HEADER + "66,2020-01-01,1\n", ids=["066"], unknown_ids="drop")


def test_repeated_rows_are_summed_with_a_note(history_of):
    history = history_of(HEADER + "a,2020-01-01,2\n" * 2)
    assert history.values.tolist() == [[4]]
    assert "1 row with the id and time of another row" in history.notes[0]


def test_partial_weeks_are_noted_and_can_be_left_out(history_of):
    content = HEADER + "".join(f"a,2020-10-{day:02},1\n" for day in range(4, 14))
    history = history_of(content, every="1w")
    assert history.values.tolist() == [[1], [7], [2]]
    assert ["first round" in history.notes[0], "last round" in history.notes[1]] == [True, True]
    history = history_of(content, every="1w", start="2020-10-05", end="2020-10-11")
    assert history.values.tolist() == [[7]]
    assert len(history.notes) == 1
    assert "3 rows outside `start` and `end`" in history.notes[0]


@pytest.mark.parametrize(("falling", "last"), [("keep", -1), ("zero", 0)])
def test_a_cumulative_history_gives_the_rise_of_each_last_reading(history_of, falling, last):
    rows = (
        "a,2020-01-01,10\na,2020-01-02 18:00,13\na,2020-01-02 06:00,99\n"
        "a,2020-01-04,20\na,2020-01-05,19\n"
    )
    history = history_of(HEADER + rows, cumulative=True, missing="zero", falling=falling)
    assert history.values[:, 0].tolist() == [3, 0, 7, last]
    assert history.starts[0] == "2020-01-02"
    assert "falls 1 time, most for 'a' in round 2020-01-05 (from 20 to 19)" in history.notes[-1]


def test_one_cumulative_round_is_not_enough(history_of):
    with pytest.raises(InputError, match="loses its first round"):
        history_of(HEADER + "a,2020-01-01,1", cumulative=True)


def test_montevideo(real_data):
    units = read_units(
        UnitsSource(file=real_data / "montevideo-stops.csv", id="stop", x="x", y="y")
    )
    file = real_data / "montevideo-boardings.csv"
    keys = {"id": "stop", "time": "hour", "value": "boardings", "missing": "zero"}
    for every, rounds in (("1h", 744), ("1d", 31)):
        values = read_history(HistorySource(file=file, every=every, **keys), units).values
        assert (values.shape, values.sum()) == ((rounds, 675), 374_595)


def test_provinces_are_both_units_and_history(real_data):
    keys = {"file": real_data / "dpc-covid19-ita-province.csv", "id": "codice_provincia"}
    units = read_units(UnitsSource(**keys, lat="lat", lon="long", no_position="drop"))
    source = HistorySource(
        **keys, time="data", value="totale_casi", every="1d", cumulative=True, unknown_ids="drop"
    )
    history = read_history(source, units)
    assert "066" in units.ids
    assert history.values.shape == (126, 107)
    assert (history.values < 0).sum() == 229


@pytest.mark.parametrize("first_round", ["", "b,2025-03-02,\n"])
def test_a_total_from_before_the_start_is_carried_forward(history_of, first_round):
    rows = (
        "a,2025-03-01,broken\na,2025-03-02,1010\na,2025-03-03,1020\n"
        "b,2025-02-28,5000\nb,2025-02-27,6000\nb,2025-03-01,\nb,2025-03-03,5010\n"
        "c,2025-03-01,70\nd,2025-03-03,4\n"
    )
    options = {"cumulative": True, "missing": "zero", "start": "2025-03-02"}
    history = history_of(HEADER + rows + first_round, ids="abcd", **options)
    assert history.values.tolist() == [[10, 10, 0, 4]]


def test_a_reading_given_twice_needs_no_note(history_of):
    history = history_of(HEADER + "a,2020-01-01,2\na,2020-01-02,5\n" * 2, cumulative=True)
    assert (history.values.tolist(), history.notes) == ([[3]], [])


def test_a_rate_is_averaged_on_request(history_of):
    content = HEADER + "".join(
        f"a,2025-05-{d:02},0.2\nb,2025-05-{d:02},{d}\n" for d in range(5, 12)
    )
    history = history_of(content, "ab", every="1w", combine="mean")
    assert (history.values.tolist(), history.rows_per_round) == ([[0.2, 8]], 7)


def test_without_units_they_are_the_ids_of_the_history(history_of):
    history = history_of(HEADER + "9,1,5\n10,1,6\nx,1,broken\n", None, ["x", "y"], every=None)
    assert (history.units.ids, history.units.xy) == (["10", "9"], None)
    assert (history.values.tolist(), history.excluded, history.notes) == ([[6, 5]], {"x"}, [])


def test_ids_that_may_be_one_are_noted(history_of):
    (note,) = history_of(HEADER + "Rome,1,5\nROME,1,6\n", None, every=None).notes
    assert "2 ids differ from another only in letter case" in note


def test_an_id_may_be_made_of_several_columns(history_of):
    rows = "IL,Springfield,1,1\nMA,Springfield,1,2\n,Guam,1,3\na /,b,1,4\na,/ b,1,5\n"
    options = {"id": None, "id_columns": ["state", "town"], "every": None}
    history = history_of("state,town,time,value\n" + rows, None, **options)
    assert history.units.ids[:3] == ["/ Guam", "IL / Springfield", "MA / Springfield"]
    assert history.values.tolist() == [[3, 1, 2, 5, 4]]


@pytest.mark.parametrize("ids", ["ab", None])
def test_rows_without_an_id_are_dropped_on_request(history_of, ids):
    content = HEADER + "a,1,5\nb,1,6\n,1,7\n"
    with pytest.raises(InputError, match=r"1 row without an id, on line 4.*`no_id: drop`"):
        history_of(content, ids, every=None)
    assert history_of(content, ids, every=None, no_id="drop").values.tolist() == [[5, 6]]


def test_merged_cells_are_not_told_to_be_dropped(history_of):
    with pytest.raises(InputError, match="fill it in on each") as refusal:
        history_of(HEADER + "a,1,5\n,2,6\nb,1,7\n,2,8\n", None, every=None)
    assert "no_id" not in str(refusal.value)


def test_values_that_keep_falling_are_no_running_totals(history_of):
    content = HEADER + "".join(f"a,{t},{5 + t % 2}\n" for t in range(12))
    (note,) = history_of(content, every=None, cumulative=True).notes
    assert "too often for running totals" in note
    assert "falling: zero" not in note


@pytest.mark.parametrize("zones", [("", ""), ("+02:00", "+01:00")])
@pytest.mark.parametrize(("every", "doubled"), [("1h", True), ("1d", False)])
def test_the_hour_that_autumn_has_twice_is_named_if_it_is_a_round(
    history_of, zones, every, doubled
):
    hours = [(hour, zones[0]) for hour in range(3)] + [(hour, zones[1]) for hour in range(2, 24)]
    content = "id,time,value\n" + "".join(f"a,2025-10-26 {h:02}:00{z},1\n" for h, z in hours)
    history = history_of(content, every=every)
    assert history.values.max() == (2 if doubled else 25)
    assert ["clocks" in note and "02:00" in note for note in history.notes] == [True] * doubled


def test_further_columns_are_summed_even_where_the_value_is_averaged(history_of):
    rows = "id,time,value,Cost\na,2020-01-01 09:00,1,5\na,2020-01-01 10:00,3,6\na,2020-01-02,,7\n"
    with pytest.raises(InputError, match="1 row without a value in 'cost'"):
        history_of(rows + "a,2020-01-03,1,\n", also="cost")
    history = history_of(rows + "a,2020-01-03,1,\n", also="cost", combine="mean", missing="zero")
    assert history.values.ravel().tolist() == [2, 0, 1]
    assert history.also["cost"].ravel().tolist() == [11, 7, 0]
    assert history.following == "2020-01-04"


def test_a_history_says_how_it_is_spelt(history_of):
    history = history_of("id;time;value\na;12/01/2020;1,5\na;13/01/2020;2\n")
    assert history.spelling == {"date_order": "dmy", "decimal": ",", "separator": ";"}
    assert history_of(HEADER + "a,2020-01-12,1\n").spelling == {"separator": ","}
