import numpy as np
import pytest
from pydantic import ValidationError

from mabi_dist import InputError
from mabi_dist.data import UnitsSource, read_units
from tests.data.saving import WAYS

DEGREES = {"lat": "lat", "lon": "lon"}
KM_PER_DEGREE = 111.195


def test_units_are_ordered_by_id_and_shifted_to_zero(units_of):
    units = units_of("id,x,y\n9,-5,10\n10,5,12\n9,-5,10\n")
    assert (units.ids, units.xy.tolist(), units.notes) == (["10", "9"], [[10, 2], [0, 0]], [])


@pytest.mark.parametrize(("west", "east"), [(10, 10.2), (179.9, -179.9), (359.9, 0.1)])
def test_degrees_become_kilometres_east_and_north(units_of, west, east):
    units = units_of(f"id,lat,lon\na,60,{west}\nb,60,{east}\nc,60.1,{west}\n", **DEGREES)
    side = 0.1 * KM_PER_DEGREE  # at 60° a degree of longitude is half as long
    np.testing.assert_allclose(units.xy, [[0, 0], [side, 0], [0, side]], atol=0.03)
    assert (units.length_unit, units.notes) == ("km", [])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,1,2\nb,,2\nc,NA,", r"2 rows without coordinates, the first on line 3.*no_position"),
        ("a,45,9\nb,0,0", r"1 row without coordinates or at latitude and longitude 0, on line 3"),
        ("a,1,2\n,1,3", r"1 row without an id, on line 3"),
        ("a,1,2\nb,1,1\na,1,3", r"1 id at more than one .*line 2 and .*line 4.*id_columns"),
        ("a,-122,37\nb,-121,38", r"2 rows with a latitude past 90°.*Exchange `lat` and `lon`"),
        ("a,6151987,589196", r"impossible .* `x` and `y`"),
        ("a,1,2\nb,2,3\nTotal,3,5", r"1 row of totals, on line 4"),
    ],
)
def test_odd_rows_are_reported_with_count_example_and_hint(units_of, rows, message):
    with pytest.raises(InputError, match=message):
        units_of("id,lat,lon\n" + rows, **DEGREES)


def test_swapped_columns_are_recognised_by_name(units_of):
    with pytest.raises(InputError, match="swapped"):
        units_of("id,lat,lon\na,45,9\n", lat="lon", lon="lat")


def test_one_swapped_row_is_pointed_out(units_of):
    units = units_of("id,lat,lon\na,45,9\nb,45.1,9.1\nc,9.1,45\nd,45,9.2\ne,45.2,9\n", **DEGREES)
    assert "are swapped, on line 4" in units.notes[0]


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


def test_airports(real_data):
    file = real_data / "airports.csv"
    units = read_units(UnitsSource(file=file, id="iata", lat="latitude", lon="longitude"))
    assert len(units.ids) == 3376
    assert {"0E0", "0E8"} <= set(units.ids)
    assert units.stretch > 0.25
    jfk, lax = (units.xy[units.ids.index(name)] for name in ("JFK", "LAX"))
    assert np.linalg.norm(jfk - lax) == pytest.approx(3974, rel=0.01)  # km on a great circle


def test_positions_that_differ_by_rounding_need_no_note(units_of):
    units = units_of("id,x,y\na,13.39843823,1\na,13.398438230000002,1\n")
    assert (units.ids, units.notes) == (["a"], [])


NOWHERE = {"x": None, "y": None}


@pytest.mark.parametrize("way", WAYS)
def test_units_may_have_districts_and_no_positions(units_of, way):
    rows = [["id", "region"], ["b", "Sør"], ["07", "01"], ["b", "Sør"], ["c", " Sør "]]
    units = units_of(WAYS[way](rows), district="region", **NOWHERE)
    assert (units.ids, units.districts) == (["07", "b", "c"], ["01", "Sør", "Sør"])
    assert (units.xy, units.notes) == (None, [])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,N\nb,", r"1 row of a unit without a district, on line 3.*`exclude`"),
        (
            "a,N\na,S",
            r"1 id in more than one district.*'N' on line 2 and 'S' on line 3.*id_columns",
        ),
    ],
)
def test_each_unit_has_one_district(units_of, rows, message):
    with pytest.raises(InputError, match=message):
        units_of("id,region\n" + rows, district="region", **NOWHERE)


def test_an_excluded_unit_is_not_even_checked(units_of):
    units = units_of("id,x,y\na,-9,0\nb,1,1\nc,3,2\nd,?,\n", exclude=["a", "d", "e"])
    assert (units.ids, units.xy.tolist()) == (["b", "c"], [[0, 0], [2, 1]])
    assert (units.excluded, units.notes) == ({"a", "d"}, [])


def test_rows_without_a_column_of_ids_are_numbered_from_zero(units_of):
    units = units_of("x,y\n5,5\n,1\n6,7\n", id=None, no_position="drop")
    assert (units.ids, units.xy.tolist()) == (["0", "2"], [[0, 0], [1, 2]])


def test_rows_without_an_id_are_dropped_on_request(units_of):
    units = units_of("id,x,y\na,0,0\n,1,1\n", no_id="drop")
    assert (units.ids, "1 row without an id" in units.notes[0]) == (["a"], True)


def test_a_point_reads_like_its_two_numbers(units_of):
    expected = units_of("id,lat,lon\na,48.1,-11.5\nb,48.14,-11.58\n", **DEGREES).xy
    content = "id,at\na,POINT (-11.5 48.1)\nb,SRID=4326;Point Z(-11.58 48.14 500)\nc,POINT EMPTY\n"
    assert units_of(content, point="at", no_position="drop").xy.tolist() == expected.tolist()
    with pytest.raises(InputError, match=r"not of the form POINT \(lon lat\), on line 2"):
        units_of('id,at\na,"(48.1, 11.5)"\n', point="at")
    with pytest.raises(ValidationError, match="`point: at`"):
        units_of(content, lat="at", lon="at")


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        ("shop_lat", "shop_lon"),
        ("PickupLatitude", "PickupLongitude"),
        ("Latitude (deg)", "Longitude (deg)"),
        ("INTPTLAT", "INTPTLONG"),
        ("long_term_lat", "long_term_lng"),
        ("latitud", "longitud"),
        ("Breitengrad", "Längengrad"),
        ("lat1", "lon1"),
    ],
)
def test_swapped_columns_are_recognised_under_any_usual_name(units_of, lat, lon):
    content = f"id,{lat},{lon}\na,45,9\n"
    assert units_of(content, lat=lat, lon=lon).notes == []
    with pytest.raises(InputError, match="swapped"):
        units_of(content, lat=lon, lon=lat)


@pytest.mark.parametrize(
    ("rows", "warned"),
    [
        ("a,11.50,48.10\nb,11.58,48.14", True),
        ("a,40.71,-74.01\nb,34.05,-118.24", True),
        ("a,-0.13,51.51\nb,0.02,51.48", True),
        ("a,0.3,1.7\nb,19.2,14.9", False),
        ("a,40,50\nb,41,51.5", False),
        ("a,589196.2,6151987.1\nb,589084.3,6151857.4", False),
    ],
)
def test_degrees_as_x_and_y_are_recognised_by_their_values(units_of, rows, warned):
    notes = units_of("id,x,y\n" + rows).notes
    assert ["look like degrees" in note for note in notes] == [True] * warned


@pytest.mark.parametrize(
    ("other", "keys", "one_place"),
    [
        ("39.781,-89.651", DEGREES, True),
        ("42.10,-72.59", DEGREES, False),
        ("39.781,-89.651", {"x": "lat", "y": "lon"}, True),
        ("42.10,-72.59", {"x": "lat", "y": "lon"}, False),
    ],
)
def test_a_mean_position_is_advised_only_for_one_place(units_of, other, keys, one_place):
    content = f"id,lat,lon\nSpringfield,39.78,-89.65\nSpringfield,{other}\nPeoria,40.69,-89.59\n"
    with pytest.raises(InputError, match="more than one position") as refusal:
        units_of(content, **keys)
    assert ("two_positions" in str(refusal.value)) == one_place
    assert ("id_columns" in str(refusal.value)) != one_place


def test_provinces_have_their_regions(real_data):
    keys = {"id": "codice_provincia", "lat": "lat", "lon": "long", "no_position": "drop"}
    file = real_data / "dpc-covid19-ita-province.csv"
    units = read_units(UnitsSource(file=file, district="denominazione_regione", **keys))
    assert (len(units.ids), len(set(units.districts))) == (107, 21)
    assert units.districts[units.ids.index("066")] == "Abruzzo"
