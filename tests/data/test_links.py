import polars as pl
import pytest

from mabi_dist import InputError
from mabi_dist.data import LinksSource, Units, UnitsSource, read_links, read_units
from mabi_dist.data.ids import index_ids
from tests.data.saving import WAYS

IDS = ["07", "Peñón", "b", "c"]
PAIRS = [["a", "b", "km"], ["b", "07", 1.5], ["b", "Peñón", 2.5], ["Peñón", "c", 0.5]]
SQUARE = [
    ["unit", "b", "07", "c", "Peñón"],
    ["07", 1, 0, 0, 0],
    ["b", 0, 1, 0, 1],
    ["Peñón", 1, 0, 1, 0],
    ["c", 0, 0, 0, 1],
]
EXPECTED = [[0, 2], [1, 2], [1, 3]]
ENDS = {"from": "a", "to": "b"}


@pytest.fixture
def links_of(write):
    def read(content, ids=IDS, exclude=(), ends=ENDS):
        source = LinksSource(file=write("links.csv", content), **ends)
        return read_links(source, Units(list(ids)) if ids else None, exclude)

    return read


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("ids", [IDS, None])
@pytest.mark.parametrize(("rows", "ends"), [(PAIRS, ENDS), (SQUARE, {})])
def test_pairs_and_a_square_table_give_the_same_links(links_of, way, ids, rows, ends):
    links = links_of(WAYS[way](rows), ids, ends=ends)
    assert (links.units.ids, links.pairs.tolist(), links.notes) == (IDS, EXPECTED, [])


@pytest.mark.parametrize(
    "content",
    [
        ",p,q,r\np,1,1,0\nq,1,1,1\nr,0,1,1\n",
        '"p" "q" "r"\n"p" 0 1 0\n"q" 1 0 1\n"r" 0 1 0\n'.replace(" ", "\t"),
        "p,q,r\n0,1,0\n1,0,1\n0,1,0\n",
        "id,p,q,r\np,-,1.00e+00,\nq,,-,TRUE\nr,,,-\n",
        "R,Q,P,id\n0,1,0,p\n1,0,1,q\n0,1,0,r\n",
    ],
    ids=["diagonal", "no corner", "no names of rows", "triangle", "reversed, in capitals"],
)
def test_the_usual_forms_of_a_square_table(links_of, content):
    links = links_of(content, "pqr", ends={})
    assert (links.pairs.tolist(), links.notes) == ([[0, 1], [1, 2]], [])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",p,q\np,0,2.5\nq,2.5,0\n", r"2 cells other than 0 or 1.*line 2.*not weights"),
        ("from,to\np,q\nq,r\nr,p\np,r\nq,p\n", "name its two columns as `from` and `to`"),
        (",p,q\np,0,1\nr,1,0\n", "one row and one column.*1 row, such as 'r'"),
        (",p,q,r\np,0,1,0\n", "not so for 2 columns, such as 'q'"),
    ],
)
def test_what_is_no_square_table_is_refused(links_of, content, message):
    with pytest.raises(InputError, match=message):
        links_of(content, "pqr", ends={})


def test_odd_links_are_reported_with_a_count_and_an_example(links_of):
    links = links_of("a,b\np,q\nq,p\np,q\nq,r\nr,r\np,x\ny,q\ns,\n", "pqrst")
    assert links.pairs.tolist() == [[0, 1], [1, 2]]
    loose, unknown, own, repeated, isolated = links.notes
    assert "1 row without one of its ends, on line 9" in loose
    assert "2 rows with a link to an id that is not among the units (2 ids" in unknown
    assert "line 7 (a 'p', b 'x')" in unknown
    assert "1 row with a link from a unit to itself, on line 6" in own
    assert (
        "2 rows with a link that is repeated from an earlier row, the first on line 3" in repeated
    )
    assert "no link for 2 of 5 units, such as 's'" in isolated


def test_a_list_of_neighbours_repeats_nothing(links_of):
    assert links_of("a,b\np,q\nq,p\nq,r\nr,q\n", "pqr").notes == []


def test_links_of_which_none_fits_are_refused(links_of):
    with pytest.raises(InputError, match="'7' is not the unit '07'"):
        links_of("a,b\n7,b\n")


@pytest.mark.parametrize(("rows", "ends"), [(PAIRS, ENDS), (SQUARE, {})])
@pytest.mark.parametrize("ids", [IDS[:3], None])
def test_an_excluded_unit_takes_its_links_along_in_silence(links_of, rows, ends, ids):
    links = links_of(WAYS["plain"](rows), ids, ["c"], ends)
    assert (links.units.ids, links.pairs.tolist(), links.notes) == (IDS[:3], EXPECTED[:2], [])


def test_many_ids_are_matched_by_their_text_even_if_their_hashes_collide(monkeypatch):
    known = [f"u{number}" for number in range(100)]
    given = pl.Series([*known[::-1], "stranger", None, "u7"])
    monkeypatch.setattr("mabi_dist.data.ids._FIT_THE_CACHE", 0)
    expected = [*range(99, -1, -1), None, None, 7]
    assert index_ids(given, known).to_list() == expected
    assert index_ids(given.head(100), known).to_list() == expected[:100]
    monkeypatch.setattr(pl.Series, "hash", lambda self: pl.zeros(len(self), pl.UInt64, eager=True))
    assert index_ids(given, known).to_list() == expected


def test_montevideo(real_data):
    units = read_units(UnitsSource(file=real_data / "montevideo-stops.csv", id="stop"))
    ends = {"from": "from_stop", "to": "to_stop"}
    links = read_links(LinksSource(file=real_data / "montevideo-links.csv", **ends), units)
    assert (len(links.pairs), links.notes) == (690, [])


@pytest.mark.parametrize(("first", "second"), ["ab", "AB"])
@pytest.mark.parametrize("given", [True, False])
def test_units_named_like_the_columns_keep_their_link(links_of, first, second, given):
    ids = [first, second, "c"]
    links = links_of(f"a,b\n{first},{second}\n{second},c\n", ids if given else None)
    assert (links.units.ids, links.pairs.tolist(), links.notes) == (ids, [[0, 1], [1, 2]], [])


@pytest.mark.parametrize("ids", [IDS, None])
def test_a_repeated_header_is_no_link(links_of, ids):
    links = links_of(
        "from,to\nb,07\nFrom,To\nb,Peñón\nPeñón,c\n", ids, ends={"from": "from", "to": "to"}
    )
    assert (links.units.ids, links.pairs.tolist(), links.notes) == (IDS, EXPECTED, [])
