from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError

from mabi_dist import InputError
from mabi_dist.data import HistorySource, limits, read_history
from tests.data.saving import WAYS

BY_UNIT = {"id": None, "value": None}
BY_PERIOD = {"time": None, "value": None}
NAMES = ["007", "1e3", "Añasco", "Birch, East", "NA", "🧑‍🌾 farm"]
# The time between rows, the length of a round, and the rows that make one.
STEPS = [(1, "1h", 1), (6, "1d", 4), (24, "1d", 1), (24, "1w", 7), (168, "1w", 1), (168, "2w", 2)]
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%Y%m%d"]


@pytest.mark.parametrize("seed", range(30))
def test_the_long_and_both_wide_forms_give_one_array(history_of, seed):
    rng = np.random.default_rng(seed)
    hours, every, rows = STEPS[seed % len(STEPS)]
    spelling = rng.choice(DATES) + " %H:%M" * (hours < 24)
    moments = [datetime(2025, 1, 13) + timedelta(hours=hours * i) for i in range(3 * rows)]
    times = [moment.strftime(spelling) for moment in moments]
    ids = sorted(rng.choice(NAMES, rng.integers(2, 6), replace=False).tolist())
    table = rng.integers(1, 4000, (len(times), len(ids))) / 4
    cells = table.tolist()

    ts, us = rng.permutation(len(times)), rng.permutation(len(ids))
    forms = [
        ({}, ["id", "time", "value"], [[ids[u], times[t], cells[t][u]] for t in ts for u in us]),
        (
            BY_UNIT,
            ["time", *(ids[u] for u in us)],
            [[times[t], *(cells[t][u] for u in us)] for t in ts],
        ),
        (
            BY_PERIOD,
            ["id", *(times[t] for t in ts)],
            [[ids[u], *(cells[t][u] for t in ts)] for u in us],
        ),
    ]
    for number, (shape, header, body) in enumerate(forms):
        save = list(WAYS.values())[(seed + number) % len(WAYS)]
        units = ids if rng.random() < 0.5 else None
        history = history_of(save([header, *body]), units, every=every, **shape)
        assert (history.units.ids, history.notes, history.rows_per_round) == (ids, [], rows)
        assert history.values.tolist() == table.reshape(3, rows, -1).sum(axis=1).tolist()
        assert history.starts[0].startswith("2025-01-13")


@pytest.mark.parametrize("ids", ["ab", None])
@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("time,a,b\n2025-05-05,1,2\n", "wide, with a column for each unit: leave out `id` and"),
        ("id,2025-05-05,2025-05-06\na,1,2\n", "wide, with a column for each period: leave out"),
    ],
)
def test_a_wide_table_that_is_read_as_long_says_so(history_of, ids, content, advice):
    with pytest.raises(InputError, match=advice):
        history_of(content, ids)


def test_a_long_table_that_is_read_as_wide_says_so(history_of):
    content = "time,id,value\n" + "".join(f"2025-05-0{d},{u},5\n" for d in "56" for u in "123")
    with pytest.raises(InputError, match=r"6 rows have only 2 times.*`id`, `time` and `value`"):
        history_of(content, None, **BY_UNIT)
    with pytest.raises(InputError, match="no column is named for a period"):
        history_of(content, None, **BY_PERIOD)


@pytest.mark.parametrize(
    ("headings", "every", "starts"),
    [
        ("1/22/20,1/23/20", "1d", ["2020-01-22", "2020-01-23"]),
        ("X2020.01.22,X2020.01.23", "1d", ["2020-01-22", "2020-01-23"]),
        ("sales_2020-01,sales_2020-02", "1mo", ["2020-01-01", "2020-02-01"]),
        ("Jan 2020,Feb 2020", "1mo", ["2020-01-01", "2020-02-01"]),
        ("2020-Q1,2020-Q2", "3mo", ["2020-01-01", "2020-04-01"]),
        ("202001,202002", "1w", ["2019-12-30", "2020-01-06"]),
        ("week 1,week 2", None, ["1", "2"]),
        ("2019,2020", None, ["2019", "2020"]),
    ],
)
def test_columns_that_are_no_periods_are_left_out_with_a_note(history_of, headings, every, starts):
    content = f"iso3,id,Lat,{headings},Total\nITA,a,41.9,1,2,3\n"
    history = history_of(content, None, every=every, **BY_PERIOD)
    assert (history.starts, history.values.tolist()) == (starts, [[1], [2]])
    assert history.notes[0].endswith("not named for a period: 'iso3', 'Lat' and 'Total'.")


@pytest.mark.parametrize(
    ("shape", "content", "message"),
    [
        (BY_PERIOD, "id,2025-02-28,2025-02-30\na,1,2", "not a date.*'2025-02-30'"),
        (BY_PERIOD, "id,2025-02-28,2025-02-28\na,1,2", "columns 2 and 3 are both called"),
        (BY_UNIT, "time,a,Total\n2025-02-28,1,1", r"of totals.*`exclude: \['Total'\]`"),
        (BY_PERIOD, "id,2025-02-28\na,1\nSource: till", "If 'Source: till' is no unit"),
        (BY_UNIT, "time,a,b,a\n2025-05-05,1,2,3", "columns 2 and 4 are both called 'a'"),
        (BY_UNIT, "time,a,day\n2025-05-05,1,Monday", "column of text.*'day'.*`exclude`"),
        (
            BY_UNIT,
            "time,a,b\n2025-05-05,1,\n2025-05-06,1,2",
            "1 cell without a value, on line 2.*column 'b'",
        ),
        (BY_UNIT, "time,a,b\n2025-05-05,1,2,3", "more cells than the header's 3"),
        (BY_UNIT, "time,a,b\n2025-05-05,1,2\ntime,b,a\n2025-05-06,2,1", "not a date.*line 3"),
    ],
)
def test_a_faulty_wide_table_is_refused(history_of, shape, content, message):
    with pytest.raises(InputError, match=message):
        history_of(content, None, **shape)


def test_an_index_without_a_name_is_left_out_or_is_the_time(history_of):
    history = history_of(",time,a\n0,2025-05-05,7\n", None, **BY_UNIT)
    assert (history.values.tolist(), "column 1" in history.notes[0]) == ([[7]], True)
    history = history_of("Sales\n,a,b\n2025-05-05,7,8\n", None, time="", **BY_UNIT)
    assert (history.values.tolist(), history.notes) == ([[7, 8]], [])


def test_a_units_column_may_be_in_another_letter_case(history_of):
    history = history_of("TIME,BIRCH_HILL,A\n2025-05-05,７．５,8\n", ["Birch Hill", "a"], **BY_UNIT)
    assert (history.values.tolist(), history.notes) == ([[7.5, 8]], [])


def test_a_total_under_any_name_is_noted_and_can_be_excluded(history_of):
    content = "time,a,b,Italia\n2025-05-05,1,2,3\n2025-05-06,2,2,4\n2025-05-07,3,5,8\n"
    assert "'Italia' is the sum of the other" in history_of(content, None, **BY_UNIT).notes[0]
    history = history_of(content, None, ["Italia"], **BY_UNIT)
    assert (history.units.ids, history.notes) == (["a", "b"], [])


@pytest.mark.parametrize("way", ["plain", "xlsx", "parquet"])
@pytest.mark.parametrize(("limit", "what"), [("COLUMNS", "columns"), ("ROWS", "cells")])
def test_a_wide_table_has_limits(history_of, monkeypatch, way, limit, what):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match=f"{what} are more than the limit of 2|limit of 2 {what}"):
        history_of(WAYS[way]([["time", *"abc"], ["2025-05-05", 1, 2, 3]]), None, **BY_UNIT)


def test_a_frame_reads_like_a_file():
    frame = pl.DataFrame({"time": [datetime(2025, 5, 5)], "a": [1], "b": [1.234]})
    history = read_history(HistorySource(file=frame, time="time", every="1d"))
    assert (history.units.ids, history.values.tolist()) == (["a", "b"], [[1, 1.234]])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time": "t", "value": "v"}, "'id' is missing"),
        ({"id": "i", "value": "v"}, "'time' is missing"),
        ({"id": "i", "time": "t"}, "'value' is missing"),
        ({}, "name the columns"),
        ({"time": "t", "every": "1d", "week_start": "sunday"}, "only to rounds of weeks"),
        ({"time": "t", "cumulative": True, "combine": "mean"}, "leave out combine"),
        ({"id": "i", "id_columns": ["a", "b"]}, "not both"),
    ],
)
def test_keys_that_make_no_shape_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        HistorySource(file="f", **keys)
