from contextvars import copy_context
from datetime import date, datetime, timedelta

import numpy as np
import pytest

import mabi_dist
from mabi_dist import InputError
from mabi_dist.data import HistorySource, read_history
from mabi_dist.spec import load_spec
from mabi_dist.spec.document import parse
from mabi_dist.spec.template import _inline
from mabi_dist.text import ON_COMMAND_LINE
from tests.data.saving import WAYS, text

DAYS = [str(date(2025, 5, 5) + timedelta(days)) for days in range(14)]
TOWNS = ["Alder", "Birch", "Cedar"]
SALES = (np.random.default_rng(0).integers(400, 4000, (14, 3)) / 4).tolist()
LONG = [[town, day, SALES[t][u]] for t, day in enumerate(DAYS) for u, town in enumerate(TOWNS)]
HEADER = ["town", "when", "sales"]


@pytest.fixture
def init(tmp_path):
    """Gives the written spec's one scenario, its policies by name, and the values that it reads."""

    def write(rows, name="export.csv", save=WAYS["plain"], **options):
        for key in {"units", "links"} & set(options):
            (tmp_path / key).write_text(text(options[key]))
            options[key] = tmp_path / key
        (tmp_path / name).write_bytes(save(rows))
        path = tmp_path / "specs" / "spec.yaml"
        path.unlink(missing_ok=True)
        spec = parse(mabi_dist.init(path, history=tmp_path / name, **options).read_text(), "spec")
        values = load_spec(path).jobs[0].scenario.family.history.tolist()
        policies = {policy.pop("name"): spec["defaults"] | policy for policy in spec["policies"]}
        return spec["scenarios"][0], policies, values

    return write


def test_dates_numbers_and_text_need_no_question(init):
    scenario, policies, values = init([HEADER, *LONG])
    columns = {"id": "town", "time": "when", "value": "sales", "every": "1d"}
    assert (scenario["history"], values) == ({"file": "../export.csv"} | columns, SALES)
    assert (scenario["before"], scenario["T"]) == (4, 10)
    adaptive = {"design": "unit", "season": 7, "estimator": "adjusted", "decay": "adaptive"}
    assert policies == {
        "daily": {"design": "unit", "season": 7, "learner": "uniform"},
        "switchback": {"design": "switchback", "season": 7, "learner": "uniform"},
        "adaptive": adaptive,
        "adaptive-mix": adaptive | {"mix": 0.3},
    }


SHAPES = {
    "long": [HEADER, *LONG],
    "by unit": [["when", *TOWNS], *([day, *row] for day, row in zip(DAYS, SALES, strict=True))],
    "by period": [
        ["town", *DAYS],
        *([town, *(r[u] for r in SALES)] for u, town in enumerate(TOWNS)),
    ],
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("way", ["decimal commas", "title and blank rows", "xlsx", "parquet"])
def test_every_shape_is_recognised_however_it_is_saved(init, shape, way):
    assert init(SHAPES[shape], save=WAYS[way])[2] == SALES


def test_codes_names_and_calendar_columns_are_not_taken_for_the_value(init):
    rows = [
        [i, 17 + TOWNS.index(town), town, "North", 2025, day, sales]
        for i, (town, day, sales) in enumerate(LONG)
    ]
    scenario, _, values = init([["", "code", "name", "region", "year", "day", "sales"], *rows])
    assert (scenario["history"]["id"], values) == ("name", SALES)


def test_totals_are_excluded_and_gaps_are_filled_with_a_comment(init, tmp_path):
    rows = [[*row, sum(row[1:])] for row in SHAPES["by unit"][1:]]
    rows[0][1] = ""
    scenario, _, values = init([["", *TOWNS, "Total"], *rows])
    assert (scenario["exclude"], scenario["history"]["missing"]) == (["Total"], "zero")
    assert values == [[0, *SALES[0][1:]], *SALES[1:]]
    assert "# Found 1 cell without a value" in (tmp_path / "specs" / "spec.yaml").read_text()


@pytest.mark.parametrize(
    ("times", "every", "season"),
    [
        ([f"{day} {hour:02}:00" for day in DAYS[:3] for hour in range(24)], "1h", 24),
        ([str(date(2025, 5, 4) + timedelta(7 * week)) for week in range(9)], "1w", 1),
        ([f"{year}-{month:02}" for year in range(2020, 2024) for month in range(1, 13)], "1mo", 12),
        ([f"2025{week}" for week in range(10, 20)], "1w", 1),
        ([1746403200 + 86_400 * day for day in range(14)], "1d", 7),
        (range(45789, 45803), "1d", 7),
        (range(1, 9), None, 1),
    ],
)
def test_the_period_and_its_season_follow_the_file(init, times, every, season):
    rows = [[town, time, 5 + t % 3] for t, time in enumerate(times) for town in TOWNS]
    scenario, policies, values = init([["town", "time", "sales"], *rows])
    assert (scenario["history"].get("every"), policies["adaptive"]["season"]) == (every, season)
    assert len(values) == len(times)


@pytest.mark.parametrize(
    ("hours", "rounds", "towns", "times", "holds"),
    [
        (24, 90, 30, (14, 28, 7), {"daily": 1, "weekly": 7, "fixed": 28}),
        (24, 31, 30, (10, 21, 7), {"daily": 1, "weekly": 7, "fixed": 21}),
        (24, 90, 10, (14, 28, 7), {"daily": 1, "weekly": 7}),
        (24, 90, 3, (14, 28, 7), {"daily": 1}),
        (1, 744, 30, (240, 504, 168), {"hourly": 1, "daily": 24, "weekly": 168, "fixed": 504}),
        (1, 100, 30, (28, 72, 24), {"hourly": 1, "daily": 24, "fixed": 72}),
        (168, 30, 30, (14, 12, 1), {"weekly": 1, "fixed": 12}),
        (48, 9, 30, (3, 6, 1), {"split": 1, "fixed": 6}),
    ],
)
def test_the_usual_designs_are_offered_where_they_draw_no_warning(
    init, tmp_path, caplog, hours, rounds, towns, times, holds
):
    starts = [datetime(2025, 5, 5) + timedelta(hours=hours * t) for t in range(rounds)]
    rows = [
        [f"town {u}", start.isoformat(" "), 5 + (t + u) % 3]
        for t, start in enumerate(starts)
        for u in range(towns)
    ]
    scenario, policies, _ = init([HEADER, *rows])
    assert (scenario["before"], scenario["T"], policies["adaptive"]["season"]) == times
    path = tmp_path / "specs/spec.yaml"
    splits = [job for job in load_spec(path).jobs if job.policy.learner == "uniform"]
    splits = [job for job in splits if job.policy.design == "unit"]
    assert {job.columns.policy: job.policy.hold for job in splits} == holds
    assert "It is valid" in str(mabi_dist.check(path)) and not caplog.messages
    edited = load_spec(path, {"scenarios.0.T": 5}).jobs
    assert all(job.policy.hold == 5 for job in edited if job.columns.policy == "fixed")


def test_lists_and_mappings_are_written_as_they_are_read():
    value = {"a: b": ["web", "066", 7, "no", "x, y"], "null": "1.10", "n": [0.5, True]}
    assert parse(f"where: {_inline(value)}", "spec") == {"where": value}


def test_chosen_rows_and_several_time_columns_are_no_axes(init, tmp_path):
    channels = {"web": 1, "066": 2, "no": 4}
    rows = [
        [town, 2025, week, channel, (1 + week % 3) * part]
        for town in TOWNS
        for week in range(2, 9)
        for channel, part in channels.items()
    ]
    options = {"time_columns": ["year", "week"], "where": {"channel": ["web", "066"]}}
    header = ["town", "year", "week", "channel", "sales"]
    scenario, _, values = init([header, *rows], id="town", value="sales", **options)
    assert options.items() <= scenario["history"].items()
    assert values == [[3 * (1 + week % 3)] * 3 for week in range(2, 9)]
    assert len({job.scenario.id for job in load_spec(tmp_path / "specs/spec.yaml").jobs}) == 1


def test_single_orders_are_summed_into_days(init):
    rows = [
        [town, f"{day} {8 + i % 7}:{i:02}:{part:02}", sales / 2]
        for i, (town, day, sales) in enumerate(LONG)
        for part in (7, 31)
    ]
    assert init([HEADER, *rows])[2] == SALES


def test_running_totals_are_recognised_and_a_trend_is_not(init):
    def rows(table):
        return [HEADER, *([TOWNS[u], DAYS[t], value] for (t, u), value in np.ndenumerate(table))]

    assert init(rows(np.cumsum(SALES, axis=0)))[2] == SALES[1:]
    trend = np.add.outer(np.arange(14), [100, 200, 300])
    assert init(rows(trend))[2] == trend.tolist()


@pytest.mark.parametrize(
    ("header", "more", "question", "answer"),
    [
        ("cost", lambda i: i % 5, "'sales' and 'cost'. Name it with value=", {"value": "Sales"}),
        ("paid", lambda i: DAYS[i % 4], "'when' and 'paid'. Name it with time=", {"time": "when"}),
        ("van", lambda i: "xyz"[(i + i // 3) % 3], "'town' and 'van'. .* id=", {"id": "town"}),
    ],
)
def test_what_cannot_be_told_is_asked(init, tmp_path, header, more, question, answer):
    rows = [[*HEADER, header], *([*row, more(i)] for i, row in enumerate(LONG))]
    with pytest.raises(InputError, match=question):
        init(rows)
    assert not (tmp_path / "specs").exists()
    assert init(rows, **answer)[2] == SALES


def test_advice_names_options_and_never_fills_the_wrong_rounds(init):
    rows = [HEADER, *([town, f"0{day}/02/2025", 5] for day in (1, 8) for town in TOWNS)]
    with pytest.raises(InputError, match="`date_order='dmy'`"):
        init(rows)
    with pytest.raises(InputError, match=r"7 days apart.*`every='1w'`"):
        init(rows, date_order="dmy", every="1d")
    with pytest.raises(InputError, match=r"^every: must be the length of a round"):
        init(rows, every="often")
    assert init(rows, date_order="dmy")[0]["history"]["every"] == "1w"


def test_advice_names_a_flag_for_init_and_then_a_key_for_a_spec(tmp_path):
    def on_command_line():
        ON_COMMAND_LINE.set(True)
        with pytest.raises(InputError, match="`--date-order dmy`"):
            mabi_dist.init(tmp_path, history=file)
        with pytest.raises(InputError, match="`date_order: dmy`"):
            read_history(HistorySource(file=file, time="when", every="1d"))

    file = tmp_path / "export.csv"
    file.write_text("when,a,b\n01/02/2025,1,2\n08/02/2025,3,4\n")
    copy_context().run(on_command_line)


def test_a_comment_names_the_sheet_and_not_the_file(init, tmp_path):
    init([HEADER, *LONG[1:]], save=WAYS["xlsx"])
    assert "# Found sheet 'table': no row for 1 of" in (tmp_path / "specs/spec.yaml").read_text()


@pytest.mark.parametrize(
    "name",
    [
        "a: b #c",
        "nULL",
        "a\xa0b",
        "1.10",
        "[x], {y}",
        "*a &b !c",
        'say "x\\"',
        "a\nseeds: 1",
        "a\u2028b",
        "👩‍🔬",
    ],
)
def test_users_text_stays_text(init, name):
    rows = [[name, "when", f"{name}2"], *([f"{name} {town}", *rest] for town, *rest in LONG[1:])]
    file = name.replace("\n", " ").replace("\u2028", " ") + " x.csv"
    scenario, _, values = init(rows, file)
    assert (scenario["history"]["id"], scenario["history"]["file"]) == (name, f"../{file}")
    assert values[1:] == SALES[1:]


MANY = [HEADER, *([f"u{u}", day, 1 + (u + t) % 5] for t, day in enumerate(DAYS) for u in range(64))]


@pytest.mark.parametrize(
    ("files", "design", "interference"),
    [
        (
            {"units": [["x", "y", "shop"], *([u % 8, u // 8, f"u{u}"] for u in range(64))]},
            {"design": "rrp", "ell": 3.75, "r": 1.5},
            {"kind": "neighborhood", "kappa": 1.5},
        ),
        (
            {"units": [["shop", "Region"], *([f"u{u}", u % 8] for u in range(64))]},
            {"design": "districts"},
            "district",
        ),
        (
            {"links": [["km", "a", "b"], *([1.5, f"u{u}", f"u{u + 1}"] for u in range(63))]},
            {"design": "net", "ell": 4, "r": 2},
            {"kind": "neighborhood", "kappa": 2},
        ),
        (
            {"units": [["shop", "lat", "lng"], *([f"u{u}", 50, 8 + u % 2] for u in range(64))]},
            {"design": "unit", "r": 64},
            "none",
        ),
    ],
)
def test_the_design_is_the_best_that_the_units_allow(init, files, design, interference):
    scenario, policies, _ = init(MANY, **files)
    assert policies["daily"] == design | {"learner": "uniform", "season": 7}
    assert scenario["interference"] == interference


def test_options_of_an_export_need_one(tmp_path):
    with pytest.raises(InputError, match="with history="):
        mabi_dist.init(tmp_path, units="units.csv")


def test_the_provinces_are_running_totals_with_their_own_map(real_data, tmp_path):
    path = mabi_dist.init(tmp_path, history=real_data / "dpc-covid19-ita-province.csv")
    job = load_spec(path).jobs[0]
    assert (job.scenario.family.history.shape, job.policy.design) == ((126, 107), "rrp")


def test_geo_sales_gives_the_reference_regrets(real_data, tmp_path):
    path = mabi_dist.init(tmp_path, history=real_data / "geo-sales.csv", value="sales")
    spec = parse(path.read_text(), "spec")
    scenario = spec["scenarios"][0] | {"before": 0}  # as the reference has it
    for policy, mean in ((0, 192), (4, 69)):
        runs = mabi_dist.simulate(scenario, spec["defaults"] | spec["policies"][policy], seeds=1000)
        regret = runs.filter(round=27)["regret"]
        # The reference is rounded, and is itself a mean of 4,000 runs.
        assert abs(regret.mean() - mean) < 0.5 + 4 * regret.std() * (1 / 1000 + 1 / 4000) ** 0.5
