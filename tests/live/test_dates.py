"""Rounds have dates, and an export's dates say which rounds it is of."""

from datetime import UTC, date, datetime

import polars as pl
import pytest

from mabi_dist import Experiment, InputError
from tests.live.starting import MONDAY, day, logged, on_dates, on_history, sold


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state"


@pytest.mark.parametrize(
    ("every", "start", "asked", "t", "begins", "until"),
    [
        ("1d", None, "2025-10-01", 2, day(2), day(3)),
        (
            "1d",
            date(2026, 1, 1),
            datetime(2026, 1, 1, 23, 59),
            0,
            date(2026, 1, 1),
            date(2026, 1, 2),
        ),
        ("1w", None, day(13), 1, day(7), day(14)),
        ("1mo", None, "2026-02-28", 4, date(2026, 2, 1), date(2026, 3, 1)),
        ("12h", "2025-09-29 06:00", day(1), 1, datetime(2025, 9, 29, 18), datetime(2025, 9, 30, 6)),
    ],
)
def test_a_date_names_the_round_that_it_falls_in(path, every, start, asked, t, begins, until):
    experiment = on_dates(path, sold(range(-70, 0)), 0, start, every=every, missing="zero")
    arms = experiment.assign(date=asked)
    assert arms.columns[-3:] == ["from", "until", "cluster"]
    assert arms.select("round", "from", "until").unique().rows() == [(t, begins, until)]
    for by in ("round", "unit", "status"):
        assert experiment.show(by=by)["from"].unique().to_list() == [begins]


def test_dates_that_cannot_be_meant_are_refused(path, spec):
    for start, every, message in [
        ("01/10/2025", "1d", "start= must be a date such as"),
        ("2025-10-01 06:00", "1d", "begin at midnight"),
        ("2025-10-02", "1mo", "on the first of a month"),
    ]:
        with pytest.raises(InputError, match=message):
            on_dates(path, sold(range(-70, 0)), start=start, every=every)
    with pytest.raises(InputError, match="go by number"):
        Experiment.create(spec, path, start=MONDAY)
    with pytest.raises(InputError, match="has no dates"):
        Experiment.create(spec, path.with_name("numbered")).assign(date=MONDAY)
    experiment = on_dates(path)
    with pytest.raises(InputError, match="before round 0, which begins on 2025-09-29"):
        experiment.assign(date=day(-1))
    with pytest.raises(InputError, match="says 1, but 2025-10-01 is in round 2"):
        experiment.skip(1, date=day(2))


@pytest.mark.parametrize(
    ("days", "options", "message"),
    [
        ([2], {"round": 0}, r"not in round 0 \(2025-09-29\).*That is in round 2"),
        ([2], {"round": 0, "id": "shop", "reward": "sales", "replace": True}, "in round 2"),
        ([-7], {"date": MONDAY}, "That is before round 0"),
        ([0, 1], {"round": 0}, "Without round=, each row goes to its own round"),
        ([5, 6], {}, "of 2025-10-04 to 2025-10-05, and none is of a round that was assigned"),
    ],
)
def test_an_export_of_the_wrong_day_is_refused(path, days, options, message):
    experiment = on_dates(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        experiment.observe(sold(days), **options)
    assert path.read_bytes() == before


NAMED = {"id": "shop", "reward": "sales"}
TODAY = (datetime.now(UTC).date() - MONDAY).days


@pytest.mark.parametrize(
    ("last", "first"), [(-1, 200), (TODAY - 3, TODAY + 1)], ids=["long ago", "days ago"]
)
def test_a_program_that_knows_no_dates_may_begin_well_after_the_history(path, caplog, last, first):
    experiment = on_dates(path, sold(range(last - 13, last + 1)), assigned=0)
    for t in range(2):
        experiment.assign()
        for _retry in range(2):
            assert experiment.observe(sold([first + t]), **NAMED, strict=True) == t
    for t in range(2, 6):
        experiment.assign(t)
    experiment.observe(sold([first + 2]).select("day", id="shop", reward="sales", round=2))
    experiment.observe(sold([first]).with_columns(sales=1200), **NAMED, round=0, replace=True)
    assert logged(experiment)[:4] == [1200, 1001.5 + first, 1002.5 + first, None]
    assert caplog.text.count("such a file goes by number") == 1


@pytest.mark.parametrize(
    ("start", "t", "options", "message"),
    [
        (MONDAY, 200, NAMED, r"observe round 0 \(2025-09-29\).$"),
        (None, 200, {}, "assumed to follow the history.*start="),
        (None, 200, NAMED | {"date": MONDAY}, "That is in round 200"),
        (None, 2, NAMED | {"round": 0}, "That is in round 2.*start="),
        (None, -200, NAMED, "none is of a round that was assigned"),
    ],
)
def test_other_exports_do_not_overrule_the_start(path, start, t, options, message):
    with pytest.raises(InputError, match=message):
        on_dates(path, assigned=1, start=start).observe(sold([t]), **options)


def test_a_start_that_an_export_has_borne_out_survives_a_wrong_year(path):
    experiment = on_dates(path, assigned=2)
    experiment.observe(sold([0]), **NAMED)
    with pytest.raises(InputError, match=r"in round 200. Check that this is the right export.$"):
        experiment.observe(sold([200]), **NAMED, round=1)


@pytest.mark.parametrize("when", ["Monday", None, "01/10/2025"])
def test_a_row_for_each_unit_needs_no_time_that_can_be_read(path, caplog, when):
    export = sold([0]).with_columns(day=pl.lit(when, pl.String))
    with pytest.raises(InputError):
        on_dates(path.with_name("dated"), assigned=1, start=MONDAY).observe(export, **NAMED)
    experiment = on_dates(path, assigned=1)
    with pytest.raises(InputError):
        experiment.observe(pl.concat([export, export]), **NAMED)
    experiment.observe(export, **NAMED, strict=True)
    assert logged(experiment) == [1000.5]
    assert "its time is not checked" in caplog.text


def test_a_file_that_grows_by_the_day_can_be_sent_every_day(path, caplog):
    experiment = on_dates(path)
    assert experiment.observe(sold(range(-2, 5)), strict=True) == 2
    assert "left out 8 rows before round 0: 2025-09-27 to 2025-09-28" in caplog.text
    assert "left out 8 rows of rounds that were not assigned: 2025-10-02 to" in caplog.text
    before = path.read_bytes()
    assert experiment.observe(sold(range(-2, 5)), strict=True) == 2
    assert path.read_bytes() == before

    experiment.skip(date=day(1))
    experiment.assign(3)
    restated = sold(range(-2, 5)).with_columns(pl.col("sales") + (pl.col("day") == day(2)))
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"Round 2 \(2025-10-01\) was observed.*replace=True"):
        experiment.observe(restated)
    assert path.read_bytes() == before
    experiment.observe(restated, replace=True)
    assert logged(experiment) == [1000.5, None, 1003.5, 1003.5]
    assert experiment.show(by="status")["replaced"].to_list() == [0, 1, 1, 0]
    assert caplog.text.count("before round 0:") == 1


def test_one_bad_round_takes_back_the_others(path):
    experiment = on_dates(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"round 2 \(2025-10-01\): no reward for 1 of 4 units"):
        experiment.observe(sold(range(3))[:-1])
    assert path.read_bytes() == before


def test_numbered_periods_go_on_from_the_history_s(path):
    experiment = on_history(path, {"Ash": [5, 6], "Brook": [7, 8]}, {"learner": "uniform"})
    for t in range(3):
        experiment.assign(t)
    experiment.observe(pl.DataFrame({"t": [2, 3], "Ash": [4, 5], "Brook": [6, 7]}))
    experiment.observe(pl.DataFrame({"t": 0, "id": ["Ash", "Brook"], "reward": [6, 8]}))
    assert logged(experiment) == [4, 5, 6]


def test_the_units_of_a_cluster_share_their_arm_and_strips_move(path):
    scenario = {"family": "spatial", "N": 144, "T": 9, "k": 5}
    policy = {"design": "rrp", "ell": 4, "r": 1, "learner": "uniform"}
    spec = {"seeds": 1, "scenarios": [scenario], "policies": [policy]}
    experiment = Experiment.create(spec, path, seed=77)
    rows = pl.concat(experiment.assign(t) for t in range(9))
    assert rows.n_unique(["round", "cluster", "arm"]) == rows.n_unique(["round", "cluster"]) == 81
    assert set(rows.group_by("id").agg(pl.n_unique("cluster"))["cluster"]) >= {1, 2, 4}
