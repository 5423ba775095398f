"""A pandas frame reads like its CSV file. Nothing here needs pyarrow."""

import numpy as np
import pandas as pd
import pytest

from mabi_dist import InputError, data

DAYS = pd.date_range("2024-03-01", periods=6)
LONG = pd.DataFrame({"zone": ["a", "b"] * 6, "day": DAYS.repeat(2), "sales": np.arange(12.0)})
KEYS = {"id": "zone", "time": "day", "value": "sales", "every": "1d"}


def history(file, **keys):
    found = data.read_history(data.HistorySource.checked({"file": file} | keys), None, ())
    return found.units.ids, [str(start) for start in found.starts], found.values.tolist()


@pytest.mark.parametrize(
    "frame",
    [
        LONG,
        LONG[::-1].sort_values(["day", "zone"]),
        LONG.set_index(["zone", "day"]),
        LONG.set_index("day", drop=False),
        LONG.astype({"zone": "category", "sales": "Int64", "day": "datetime64[s]"}),
        LONG.astype(object),
        LONG.assign(day=LONG.day.dt.date),
        LONG.assign(day=LONG.day.dt.to_period("D")),
        LONG.assign(day=LONG.day.dt.tz_localize("Asia/Tokyo")),
        LONG.assign(day=LONG.day.dt.tz_localize("+09:00")),
        LONG.assign(band=pd.cut(LONG.sales, 2), gap=np.nan, anything=object()),
    ],
)
def test_a_frame_reads_like_its_file(frame, tmp_path):
    LONG.to_csv(tmp_path / "sales.csv", index=False)
    assert history(frame, **KEYS) == history(tmp_path / "sales.csv", **KEYS)


def test_a_pivot_with_an_unnamed_index_is_a_wide_table():
    wide = LONG.pivot(index="day", columns="zone", values="sales").rename_axis(None)
    assert history(wide, time="", every="1d") == history(LONG, **KEYS)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.concat([LONG, LONG.sales], axis=1), "several columns are called 'sales'"),
        (LONG.pivot(index="day", columns="zone"), "several levels"),
    ],
)
def test_columns_that_cannot_be_named_are_refused(frame, message):
    with pytest.raises(InputError, match=message):
        history(frame, **KEYS)
