"""An export is read as the history was."""

import numpy as np
import polars as pl
import pytest

from mabi_dist import InputError
from tests.data.saving import WAYS
from tests.live.starting import SHOPS, day, logged, on_dates, sold

CHANNELS = ["web", "shop", "test"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state"


def hourly(days, hours=range(24)):
    rows = sold(days, hour=list(hours))
    when = pl.col("day").cast(pl.Datetime) + pl.duration(hours="hour")
    return rows.with_columns(day=when).drop("hour")


def test_rows_by_channel_and_wide_tables_read_alike(path, caplog):
    history, where = sold(range(-14, 0), channel=CHANNELS), {"channel": ["web", "shop"]}
    experiment = on_dates(path, history, 5, where=where, also=["cost"])
    experiment.observe(sold([0], channel=CHANNELS), strict=True)
    experiment.observe(sold([1], channel=CHANNELS), strict=True, id="shop", reward="sales", round=1)
    summed = sold(range(2, 5)).with_columns(pl.col("sales") * 2, pl.col("day").cast(pl.String))
    experiment.observe(summed[:4].pivot("shop", index="day", values="sales"), strict=True)
    experiment.observe(summed[4:].pivot("day", index="shop", values="sales"), strict=True)
    assert logged(experiment) == [2001, 2003, 2005, 2007, 2009]
    assert logged(experiment, "cost") == [500.25, 500.75, None, None, None]
    assert caplog.text.count("it has no 'cost'") == caplog.text.count("lacks 'channel'") == 1


@pytest.mark.parametrize("way", WAYS)
def test_an_export_may_be_saved_in_another_way_than_the_history(path, way):
    sold(range(-14, 0)).write_csv(history := path.with_name("history"), date_format="%d/%m/%Y")
    experiment, rows = on_dates(path, str(history)), sold([0, 1]).cast({"day": pl.String})
    (file := path.with_name("export")).write_bytes(WAYS[way]([rows.columns, *rows.rows()]))
    experiment.observe(file, strict=True)
    assert logged(experiment) == [1000.5, 1001.5, None]


def test_the_history_settles_what_one_day_cannot(path):
    german = {"separator": ";", "decimal_comma": True, "date_format": "%d/%m/%Y"}
    history, export = path.with_name("history"), path.with_name("export")
    sold(range(-14, 0)).write_csv(history, **german)
    export.write_text("shop;day;sales\n" + "".join(f"{s};01/10/2025;1.100\n" for s in SHOPS))
    experiment = on_dates(path, str(history))
    experiment.observe(export)
    sold([1]).write_csv(export, date_format="%m/%d/%Y")  # This one settles it by itself.
    experiment.observe(export)
    assert logged(experiment) == [None, 1001.5, 1100]

    experiment = on_dates(path.with_name("iso"))
    sold([2]).write_csv(export, date_format="%m/%d/%Y")
    with pytest.raises(InputError, match="date_order='mdy'"):
        experiment.observe(export)
    assert experiment.observe(export, date_order="mdy") == 2


def test_the_history_s_options_hold_and_the_same_warning_comes_once(path, caplog):
    experiment = on_dates(path, assigned=4, missing="zero", unknown_ids="drop")
    for t, stranger in enumerate(["Depot", "Depot", "Depot", "Kiosk"]):
        rows = sold([t]).with_columns(pl.col("shop").replace("Brook", stranger))
        experiment.observe(rows)
    assert experiment.show(by="unit").filter(id="Brook")["reward"].to_list() == [0] * 4
    assert [caplog.text.count(f"'{name}'") for name in ("Depot", "Kiosk", "Brook")] == [1, 1, 1]
    with pytest.raises(InputError, match="no reward for 1 of 4"):
        experiment.observe(sold([0])[1:], missing="error", replace=True)


@pytest.mark.parametrize(
    ("form", "part", "message"),
    [
        (hourly, hourly([1], range(20)), "partly there.*from '2025-09-30 00:00:00' to '.* 19:00"),
        (hourly, hourly([1], [*range(9), *range(12, 24)]), "21 rows for each unit"),
        (lambda days: sold(days, channel=CHANNELS), sold([1], channel=CHANNELS[1:]), "partly"),
        (sold, sold([1])[[0, 1, 2, 3, 1]], "'Brook' has 2 rows.*no row is there twice"),
    ],
)
def test_a_round_that_is_partly_there_or_there_twice_is_noticed(path, form, part, message):
    experiment = on_dates(path, form(range(-14, 0)))
    with pytest.raises(InputError, match=rf"round 1 \(2025-09-30\): .*{message}"):
        experiment.observe(pl.concat([form([0]), part]), strict=True)
    experiment.observe(pl.concat([form([0]), part, form([2])]))
    assert experiment.show(by="status")["doubted"].to_list() == [False, True, False]


@pytest.mark.parametrize(
    ("combine", "hours", "named"), [("sum", 24, {}), ("mean", 1, {"id": "shop", "reward": "sales"})]
)
def test_a_day_s_totals_are_not_taken_for_its_first_hour(path, combine, hours, named):
    history = hourly(range(-14, 0)).with_columns(region=pl.lit("North"))
    experiment = on_dates(path, history, 1, combine=combine)
    totals = sold([0], region=["North"]).with_columns(pl.col("sales") * hours)
    experiment.observe(totals, **named, strict=True)
    assert logged(experiment) == [1000.5 * hours]


def test_a_log_of_orders_varies_without_a_warning_but_may_not_stop_at_six(path):
    rng = np.random.default_rng(0)

    def orders(days):
        rows = sold(days, order=range(60)).sample(fraction=0.5, seed=1).drop("order")
        seconds = pl.Series(rng.integers(86_400, size=rows.height))
        return rows.with_columns(pl.col("day").cast(pl.Datetime) + pl.duration(seconds=seconds))

    experiment = on_dates(path, orders(range(-28, 0)), 8)
    experiment.observe(orders(range(7)), strict=True)
    with pytest.raises(InputError, match="partly there"):
        experiment.observe(orders([7]).filter(pl.col("day").dt.hour() < 18), strict=True)


def test_running_totals_need_the_round_before(path):
    totals = sold(range(-14, 3)).with_columns(pl.col("sales").cum_sum().over("shop"))
    experiment = on_dates(path, totals.filter(pl.col("day") < day(0)), cumulative=True)
    for named in {}, {"id": "shop", "reward": "sales"}:
        with pytest.raises(InputError, match=r"running totals.*Export that round too"):
            experiment.observe(totals.filter(day=day(0)), **named)
    experiment.observe(totals.filter(pl.col("day") >= day(0)), strict=True)
    experiment.observe(sold([0]), id="shop", reward="sales", strict=True)
    assert logged(experiment) == [1000.5, 1001.5, 1002.5]


def test_rows_without_times_are_never_told_to_be_summed(path):
    with pytest.raises(InputError, match="of several rounds, say which in a column 'day'"):
        on_dates(path).observe(sold([0, 1]).rename({"day": "when"}), round=0)


def test_no_message_advises_a_key_that_only_the_history_takes(path, caplog):
    experiment, advice = on_dates(path), "Check that the export is made as the history was."
    with pytest.raises(InputError, match=rf"'day' is not a date[^`]*{advice}$"):
        experiment.observe(sold([0]).with_columns(day=pl.lit("2025-40")))
    parts = sold([0], channel=["web", "shop", "Total"])
    parts = parts.with_columns(pl.col("sales") / (2 + 2 * (pl.col("channel") != "Total")))
    experiment.observe(parts)
    assert f"is counted beside its parts. {advice}" in caplog.text


def test_a_metric_may_come_later_but_changes_only_with_replace(path):
    experiment = on_dates(path, assigned=1, also="cost")
    experiment.observe(sold([0]).with_columns(cost=None))
    experiment.observe(sold([0]))
    with pytest.raises(InputError, match="with other numbers"):
        experiment.observe(sold([0]).with_columns(cost=1))
    experiment.observe(sold([0]).select(id="shop", reward="cost"), round=0, replace=True)
    assert logged(experiment) == logged(experiment, "cost") == [250.125]
