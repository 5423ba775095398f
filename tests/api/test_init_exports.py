"""`init` accounts for every row and column of an export: it reads it rightly, or asks."""

import re
import shlex
from datetime import date, timedelta

import numpy as np
import pytest
from typer.testing import CliRunner

import mabi_dist
from mabi_dist import InputError
from mabi_dist.cli.app import app
from mabi_dist.spec import load_spec
from mabi_dist.text import ON_COMMAND_LINE
from tests.data.saving import text

TOWNS = ["Alder", "Birch", "Cedar", "Damson"]
DAYS = [date(2025, 5, 5) + timedelta(days) for days in range(12)]
SALES = (np.random.default_rng(0).integers(0, 40, (12, 4)) + np.arange(200, 600, 100)).tolist()
CELLS = [(t, town, SALES[t][u]) for t in range(12) for u, town in enumerate(TOWNS)]
HEADER = ["town", "day", "sales"]
LONG = [[town, DAYS[t], sales] for t, town, sales in CELLS]
WEEKS = [date(2024, 11, 18) + timedelta(7 * week) for week in range(12)]


def values_of(spec):
    jobs = load_spec(spec).jobs
    assert len(jobs) == 4
    return jobs[0].scenario.family.history.tolist()


@pytest.fixture
def init(tmp_path):
    def values(rows, **options):
        (tmp_path / "export.csv").write_text(text(rows))
        (tmp_path / "sweep.yaml").unlink(missing_ok=True)
        return values_of(mabi_dist.init(tmp_path, history=tmp_path / "export.csv", **options))

    return values


def split_by(column, parts):
    rows = ([*row[:2], name, part(row[2])] for row in LONG for name, part in parts.items())
    return [["town", "day", column, "sales"], *rows]


def wide(**more):
    rows = ([DAYS[t], *SALES[t], *(cell(t) for cell in more.values())] for t in range(12))
    return [["day", *TOWNS, *more], *rows]


CHANNELS = {"web": lambda sales: sales % 50, "shop, old": lambda sales: sales - sales % 50}
YEAR_AND_WEEK = [
    ["town", "year", "week", "sales"],
    *([town, *WEEKS[t].isocalendar()[:2], sales] for t, town, sales in CELLS),
]
READ = {
    "totals as columns": wide(
        **{"North total": lambda t: sum(SALES[t][:2]), "All towns": lambda t: sum(SALES[t])}
    ),
    "helper columns": wide(index=int, year=lambda t: 2025, is_holiday=lambda t: int(t == 3)),
    "Croatia, which is no hour": [["day", "AT", "DE", "HR", "IT"], *wide()[1:]],
    "a column for each month": [
        ["town", *(f"{date(2023, t + 1, 1):%b-%y}" for t in range(12))],
        *zip(TOWNS, *SALES, strict=True),
    ],
    "subtotals between the towns": [
        HEADER,
        *(row for u, n in enumerate(TOWNS) for row in [*LONG[u::4], [f"{n} Total", "", 1]]),
    ],
    "a renamed town": [
        ["code", *HEADER],
        *([TOWNS.index(n), n + "-Elm" * (n == "Birch" and t > 5), DAYS[t], s] for t, n, s in CELLS),
    ],
    "apostrophes": [["zip", *HEADER[1:]], *([f"'0{TOWNS.index(n)}", *rest] for n, *rest in LONG)],
    "year and week": YEAR_AND_WEEK,
    "weeks as ranges, and a footer": [
        HEADER,
        *([town, f"{WEEKS[t]} - {WEEKS[t] + timedelta(6)}", sales] for t, town, sales in CELLS),
        ["Total", "", 1],
    ],
    "short months": [HEADER, *([n, f"{date(2023, t + 1, 1):%b-%y}", s] for t, n, s in CELLS)],
    "a column of percentages": [[*HEADER, "growth"], *([*row, f"{row[2] % 7}%"] for row in LONG)],
}


@pytest.mark.parametrize("form", READ)
def test_an_ordinary_export_needs_no_question(init, form):
    assert init(READ[form]) == SALES


def test_a_total_among_the_channels_is_left_out(init):
    assert init(split_by("channel", CHANNELS | {"Total": int}), id="town") == SALES


def test_a_date_and_an_hour_make_short_rounds(init):
    rows = [["town", "day", "hour", "sales"], *([n, DAYS[0], t, s] for t, n, s in CELLS)]
    assert init(rows, value="sales", every="1h") == SALES


# No day has the same item twice, so the items tell a day's rows apart, and the towns do not.
ORDERS = [
    [town, DAYS[t], f"lamp {(2 * i + order) % 20}", sales]
    for i, (t, town, sales) in enumerate(CELLS)
    for order in range(2)
]
TOP_THREE = [[n, DAYS[t], s] for t, n, s in CELLS if n != TOWNS[t % 3 % 2]]


@pytest.mark.parametrize(
    ("rows", "question"),
    [
        (wide(budget=lambda t: 900 + t % 4), "measure one thing: see 'budget'"),
        (wide(quote=lambda t: 0.3 + t / 100), "measure one thing: see 'quote'"),
        ([["town", "day", "item", "sales"], *ORDERS], "'item' and 'town'"),
        ([HEADER, *TOP_THREE], "cut off at the top 3"),
        ([HEADER, *LONG[:21], *LONG[22:]], "lost rows.*'Birch'.*missing='zero'"),
        ([HEADER, *LONG[:-2]], "lost rows.*'Cedar'"),
    ],
)
def test_what_the_file_cannot_settle_is_asked(init, rows, question):
    with pytest.raises(InputError, match=question):
        init(rows)


def test_an_answer_settles_a_doubt(init):
    assert init([HEADER, *LONG[:21], *LONG[22:]], missing="zero")[5][1] == 0
    assert len(init(wide(budget=lambda t: 900 + t % 4), time="day")[0]) == 5


def test_a_town_that_opens_late_has_zeros(init):
    found = init([HEADER, *LONG[1:4], *LONG[5:]])
    assert [row[0] for row in found[:3]] == [0, 0, SALES[2][0]]


def test_units_that_where_leaves_out_earn_no_zeros(init):
    rows = [[*row, 50 + TOWNS.index(row[0]) / 9, 8.5] for row in LONG]
    found = init([[*HEADER, "lat", "lon"], *rows], where={"town": TOWNS[:3]})
    assert found == [row[:3] for row in SALES]


@pytest.mark.parametrize(
    ("rows", "given", "kept"),
    [
        (split_by("metric", {"revenue": int, "spend": lambda s: s // 9}), "--id town", "--id town"),
        (split_by("channel", CHANNELS | {"Both": int}), "--id town", "--id town"),
        (YEAR_AND_WEEK, "--time week", ""),
    ],
)
def test_the_advised_flags_give_the_right_result(tmp_path, rows, given, kept):
    (file := tmp_path / "export.csv").write_text(text(rows))
    command = ["init", str(tmp_path), "--history", str(file)]
    token = ON_COMMAND_LINE.set(True)
    try:
        refusal = CliRunner().invoke(app, command + given.split()).exception
        advice = shlex.split(re.search("`(--.*?)`", str(refusal))[1])
        assert CliRunner().invoke(app, command + kept.split() + advice).exit_code == 0
    finally:
        ON_COMMAND_LINE.reset(token)
    assert values_of(tmp_path / "sweep.yaml") == SALES
