import numpy as np
import pytest
from pydantic import ValidationError

from mabi_dist import InputError
from mabi_dist.data import UnitsSource, read_units

DEGREES = {"lat": "lat", "lon": "lon"}
KM_PER_DEGREE = 111.195


def test_units_are_ordered_by_id_and_shifted_to_zero(units_of):
    units = units_of("id,x,y\n9,-5,10\n10,5,12\n9,-5,10\n")
    assert (units.ids, units.xy.tolist(), units.notes) == (["10", "9"], [[10, 2], [0, 0]], [])


@pytest.mark.parametrize(("west", "east"), [(10, 10.2), (179.9, -179.9), (359.9, 0.1)])
def test_degrees_become_kilometres_east_and_north(units_of, caplog, west, east):
    units = units_of(f"id,lat,lon\na,60,{west}\nb,60,{east}\nc,60.1,{west}\n", **DEGREES)
    side = 0.1 * KM_PER_DEGREE  # at 60° a degree of longitude is half as long
    np.testing.assert_allclose(units.xy, [[0, 0], [side, 0], [0, side]], atol=0.03)
    assert (units.length_unit, caplog.text) == ("km", "")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,1,2\nb,,2\nc,NA,", r"2 rows without coordinates, the first on line 3.*no_position"),
        ("a,45,9\nb,0,0", r"1 row without coordinates or at latitude and longitude 0, on line 3"),
        ("a,1,2\n,1,3", r"1 row without an id, on line 3"),
        ("a,1,2\nb,1,1\na,1,3", r"1 id at more than one .*line 2 and .*line 4.*two_positions"),
        ("a,-122,37\nb,-121,38", r"2 rows with a latitude past 90°.*Exchange `lat` and `lon`"),
        ("a,6151987,589196", r"impossible .* `x` and `y`"),
        ("a,1,2\nb,2,3\nTotal,3,5", r"1 row of totals, on line 4"),
    ],
)
def test_doubtful_rows_are_reported_with_count_example_and_way_out(units_of, rows, message):
    with pytest.raises(InputError, match=message):
        units_of("id,lat,lon\n" + rows, **DEGREES)


def test_swapped_columns_are_recognised_by_name(units_of):
    with pytest.raises(InputError, match="swapped"):
        units_of("id,lat,lon\na,45,9\n", lat="lon", lon="lat")


def test_one_swapped_row_is_pointed_out(units_of, caplog):
    units_of("id,lat,lon\na,45,9\nb,45.1,9.1\nc,9.1,45\nd,45,9.2\ne,45.2,9\n", **DEGREES)
    assert "are swapped, on line 4" in caplog.text


def test_what_is_dropped_or_averaged_on_request_is_noted(units_of):
    content = "id,x,y\na,0,0\nb,2,2\nb,2,2\nb,4,6\nc,,\n"
    units = units_of(content, no_position="drop", two_positions="mean")
    assert (units.ids, units.xy.tolist()) == (["a", "b"], [[0, 0], [3, 4]])
    assert "1 row without coordinates" in units.notes[0]
    assert "1 id at more than one position" in units.notes[1]


def test_a_mean_position_can_lie_on_the_antimeridian(units_of):
    content = "id,lat,lon\na,0,179.9\na,0,-179.9\nb,0,180\n"
    assert units_of(content, two_positions="mean", **DEGREES).xy.max() < 1e-3


@pytest.mark.parametrize(
    "keys",
    [{"x": "x"}, {"x": "x", "lat": "y"}, {**DEGREES, "encoding": "hex"}, {**DEGREES, "z": 1}],
)
def test_bad_keys_are_refused(keys):
    with pytest.raises(ValidationError):
        UnitsSource(file="f", id="id", **keys)


def test_airports(real_data, caplog):
    file = real_data / "airports.csv"
    units = read_units(UnitsSource(file=file, id="iata", lat="latitude", lon="longitude"))
    assert len(units.ids) == 3376
    assert {"0E0", "0E8"} <= set(units.ids)
    assert "too wide" in caplog.text
    jfk, lax = (units.xy[units.ids.index(name)] for name in ("JFK", "LAX"))
    assert np.linalg.norm(jfk - lax) == pytest.approx(3974, rel=0.01)  # km on a great circle


def test_positions_that_differ_by_rounding_need_no_note(units_of):
    units = units_of("id,x,y\na,13.39843823,1\na,13.398438230000002,1\n")
    assert (units.ids, units.notes) == (["a"], [])
