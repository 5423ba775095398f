import pytest

from mabi_dist import InputError


@pytest.fixture
def numbers(history_of):
    def read(cells, separator=",", **options):
        rows = [("id", "time", "value"), *(("a", str(t), f'"{c}"') for t, c in enumerate(cells))]
        content = "".join(separator.join(row) + "\n" for row in rows)
        return history_of(content, every=None, **options).values[:, 0].tolist()

    return read


@pytest.mark.parametrize(
    ("cells", "separator", "expected"),
    [
        (["1,234", "0.5"], ",", [1234, 0.5]),
        (["1,234", "0,5"], ",", [1.234, 0.5]),
        (["1,234", "1,234,567", "12,34,567"], ",", [1234, 1234567, 1234567]),
        (["1.234", "12"], ",", [1.234, 12]),
        (["1.234", "5.678"], "\t", [1.234, 5.678]),
        (["1.234", "1.234,5"], ";", [1234, 1234.5]),
        (["1.234", "0.125"], ";", [1.234, 0.125]),
        (["1 234,5", "1\u202f000", "1,5E+3"], ";", [1234.5, 1000, 1500]),
        (["1'234.5", "$12", "-€3", "4 €"], ",", [1234.5, 12, -3, 4]),
        (["R$ 900,00", "-R$ 1.200,50", "US$3", "(4 HK$)"], ";", [900, -1200.5, 3, -4]),
        ([" $ (2.50) ", "$-3", "4 €-"], ",", [-2.5, -3, -4]),
        (["−2", "(3.5)", "4-", "+.5"], ",", [-2, -3.5, -4, 0.5]),
    ],
)
def test_the_column_shows_its_decimal_mark(numbers, cells, separator, expected):
    assert numbers(cells, separator) == expected


@pytest.mark.parametrize(
    ("cell", "separator", "with_point", "with_comma"),
    [("1,234", ",", 1234, 1.234), ("1.234", ";", 1.234, 1234), ("1.234", "\t", 1.234, 1234)],
)
def test_an_ambiguous_mark_is_asked_about(numbers, cell, separator, with_point, with_comma):
    with pytest.raises(InputError, match=rf"line 3 .*'{cell}'.*`decimal: point` or"):
        numbers(["7", cell], separator)
    assert numbers(["7", cell], separator, decimal="point") == [7, with_point]
    assert numbers(["7", cell], separator, decimal=",") == [7, with_comma]


@pytest.mark.parametrize(
    "cell", ["1,5", "12%", "#DIV/0!", "1 2", "1.2.3", "inf", "1e999", "0x1f", "5 K$", "45°30"]
)
def test_what_is_no_number_is_refused_even_when_gaps_are_zero(numbers, cell):
    with pytest.raises(InputError, match=r"1 row where 'value' is .* on line 4"):
        numbers(["0.5", "2.5", cell], missing="zero")


def test_degrees_have_no_thousands(units_of):
    comma = units_of("id;lat;lon\na;45,123;9,001\nb;45,124;9,001\n", lat="lat", lon="lon")
    point = units_of("id;lat;lon\na;45.123;9.001\nb;45.124;9.001\n", lat="lat", lon="lon")
    assert comma.xy.tolist() == point.xy.tolist()
    assert point.xy[1, 1] == pytest.approx(0.1112, abs=1e-4)
