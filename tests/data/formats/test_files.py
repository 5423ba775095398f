import gzip
import io
from datetime import date, datetime
from zoneinfo import ZoneInfo

import polars as pl
import pytest
import xlsxwriter
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mabi_dist import InputError
from mabi_dist.data import UnitsSource, limits, read_units
from tests.data.saving import parquet, workbook

CLEAN = "id,x,y,name\n066,0,2.5,a\n0E8,1234.5,0,b\nNA,7,0.1234567890123,c\nPeñón,3,4,d\n"
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
IDS = ["066", "0E8", "NA", "Peñón"]
XY = [[0, 2.5], [1234.5, 0], [7, 0.1234567890123], [3, 4]]
CELLS = [["id", "x", "y"], *([name, *xy] for name, xy in zip(IDS, XY, strict=True))]


SAVED = {
    "clean": CLEAN,
    "mark": "\ufeff" + CLEAN,
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows-1252": CLEAN.encode("cp1252"),
    "decomposed": CLEAN.replace("ñ", "n\u0303"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "separator line": "sep=|\n" + CLEAN.replace(",", "|"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n \n"),
    "title": 'Stops, by "id"\n\n' + CLEAN,
    "header case": CLEAN.replace("id,x,y", " ID , X,Y\xa0"),
    "padding": CLEAN.replace(",", " , "),
    "padded quotes": CLEAN.replace(",7,", ', "7" ,'),
    "stray quotes": CLEAN.replace(",a", ',5" pipe').replace(",c", ',6" pipe'),
    "line break in a cell": CLEAN.replace(",b", ',"b,\nb"'),
    "trailing separators": HEADER + "".join(ROWS).replace("\n", ",,\n"),
    "trailing separator": HEADER + "".join(ROWS).replace("\n", ",\n") + ",,,,,,\n",
    "trailing separator, joined": "".join(HEADER + row.replace("\n", ",\n") for row in ROWS),
    "unnamed column": CLEAN.replace("\n", ",\n").replace(",a,", ",a,note"),
    "quoted separators": CLEAN.replace(",b", ',"b,"",b,"'),
    "padded blank row": CLEAN + ",,,,\n",
    "short row": CLEAN.replace(",a\n", "\n"),
    "protected id": CLEAN.replace("066", '="066"'),
    "reversed": HEADER + "".join(ROWS[::-1]),
    "joined exports": HEADER + ROWS[0] + HEADER + "".join(ROWS[1:]),
    "gzip": gzip.compress(CLEAN.encode()),
    "xlsx": workbook(notes=[["hello"]], empty=[], stops=[["Title"], [], *CELLS]),
    "xlsx with text": workbook(stops=[*CELLS[:2], ["0E8", "1.234,5", "0"], *CELLS[3:]]),
    "parquet": parquet(pl.read_csv(CLEAN.encode(), schema_overrides={"id": pl.Categorical})),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_reads_like_the_clean_file(units_of, way):
    units = units_of(SAVED[way])
    assert (units.ids, units.xy.tolist()) == (IDS, XY)


BROKEN = {
    "the file is empty": " \n",
    "no rows under the header": HEADER,
    r"no column 'y' \(for `y`\). Did you mean 'yy'": "id,x,yy\na,1,2\n",
    "set `separator`": "id:x:y\na:1:2\n",
    "columns 2 and 4 are both called 'x'": "id,x,y,x\na,1,2,3\n",
    "more cells than the header's 3, on line 3": "id,x,y\na,1,2\nb,1,5,2\n",
    "more cells than the header's 3, on line 2": "id,x,y\nb,1,5,,2\n",
    "line 2: a double quote": 'id,x,y\n"a,1,2\nb,3,4\n',
    "not a number, on line 6": 'T\nid,x,y,z\na,1,2,"\n"\n\nb,?,2\n',
    "not a number, on line 5": "T\r\nid,x,y\r\na,1,2\r\n\r\nb,?,2\r\n",
    "sheet 's': .* not a number, on row 4": workbook(s=[[], *CELLS[:2], ["b", True, 1]]),
    "Choose one with `sheet`": workbook(a=CELLS, b=CELLS),
    "not a readable xlsx": workbook(a=CELLS)[:500],
    "not a readable Parquet": SAVED["parquet"][:300],
    "cannot read the file": SAVED["gzip"][:-9],
    "holds List": parquet(pl.DataFrame({"id": ["a"], "x": [[1]], "y": [1]})),
    "name its code page": "id,x,y\nМосква,1,2\n".encode("cp1251"),
}


@pytest.mark.parametrize("message", BROKEN)
def test_a_broken_file_is_refused_with_its_cause(units_of, message):
    with pytest.raises(InputError, match=r"units\.csv.*" + message):
        units_of(BROKEN[message])


def test_options_settle_what_the_file_leaves_open(units_of):
    assert units_of("id,x,y\nМосква,1,2\n".encode("cp1251"), encoding="cp1251").ids == ["Москва"]
    assert units_of("id:x:y\na:1:2\n", separator=":").ids == ["a"]
    assert units_of(workbook(a=CELLS, b=CELLS[:2]), sheet="B").ids == ["066"]
    assert units_of("2024,x,y\na,1,2\n", id=2024).ids == ["a"]


def test_an_assumed_code_page_is_noted(units_of):
    assert "windows-1252" in units_of(SAVED["windows-1252"]).notes[0]


def test_typed_cells_read_like_their_text(history_of):
    expected = history_of("id,time,value\n7,2020-10-01,0.1\n7,2020-10-02,2\n", ids=["7"])
    late = [datetime(2020, 10, day, 23, tzinfo=ZoneInfo("America/Lima")) for day in (1, 2)]
    days = [date(2020, 10, 1), date(2020, 10, 2)]
    value = pl.Series([0.1, 2], dtype=pl.Float32)
    for content in (
        parquet(pl.DataFrame({"id": [7, 7], "time": late, "value": value})),
        parquet(pl.DataFrame({"id": [7.0, 7.0], "time": days, "value": [0.1, 2]})),
        workbook(s=[["id", "time", "value"], [7, days[0], 0.1], [7, days[1], 2]]),
    ):
        history = history_of(content, ids=["7"])
        assert (history.starts, history.values.tolist()) == (expected.starts, [[0.1], [2]])


def test_an_absent_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.csv: cannot read the file: No such file"):
        read_units(UnitsSource(file=tmp_path / "gone.csv", id="id", x="x", y="y"))


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 2,000,000,000 bytes"):
        read_units(UnitsSource(file=path, id="id", x="x", y="y"))


@pytest.mark.parametrize(
    ("limit", "size", "content"),
    [
        ("FILE_BYTES", 1000, gzip.compress(b"\n" * 2000)),
        ("WORKBOOK_BYTES", 1000, SAVED["xlsx"]),
        ("ROWS", 3, CLEAN),
        ("ROWS", 3, SAVED["parquet"]),
    ],
    ids=["gzip", "xlsx", "csv", "parquet"],
)
def test_limits_hold_in_every_format(units_of, monkeypatch, limit, size, content):
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(InputError, match=f"limit of {size:,}"):
        units_of(content)


PIECES = [*'a1,,,\n\n"; -.:', "2020-01-02", "1/2/03", "a,2020-01-01,1\n", "é", "1e999", "\t"]


@settings(
    max_examples=150,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_is_read_or_refused_by_name(history_of, body):
    try:
        history = history_of("id,time,value\n" + body, missing="zero", unknown_ids="drop")
    except InputError as error:
        assert "history.csv" in str(error)
    else:
        assert history.values.shape == (len(history.starts), 1)


@pytest.mark.parametrize("padding", ["", ","])
@pytest.mark.parametrize("header", ["id,time,value,note", "id,time,value,note,"])
@pytest.mark.parametrize("note", ["", '"x,y"', '5" pipe', ' "x"'])
def test_a_separator_in_a_number_cannot_hide_in_an_empty_column(history_of, header, padding, note):
    end = padding + "," * header.endswith(",") + "\n"
    content = f"{header}\na,2025-03-03,900,{note}{end}a,2025-03-04,1,234,{end}"
    with pytest.raises(InputError, match=r"1 row with more cells than the header's ., on line 3"):
        history_of(content)


def test_error_cells_read_as_in_a_csv_export(history_of):
    def book(error):
        file = io.BytesIO()
        with xlsxwriter.Workbook(file) as book:
            book.add_worksheet("other").write_formula("AB4", "=1/0", None, "#NUM!")
            sheet = book.add_worksheet("sales")
            sheet.write_row("Z3", ["id", "time", "value", "share"])
            sheet.write_row("Z4", ["a", "2025-03-03", 5])
            sheet.write_formula("AC4", "=1/0", None, "#DIV/0!")
            sheet.write_row("Z5", ["a", "2025-03-04"])
            sheet.write_formula("AB5", "=1/0", None, error)
        return file.getvalue()

    for error in ("#DIV/0!", "#REF!"):
        with pytest.raises(InputError, match=f"1 row .* not a number, on row 5 .*'{error}'"):
            history_of(book(error), missing="zero")
    assert history_of(book("#N/A"), missing="zero").values.tolist() == [[5], [0]]
