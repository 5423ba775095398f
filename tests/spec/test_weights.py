"""The user's own weights reach the model as they are written, and none is dropped in silence."""

import itertools

import numpy as np
import pytest

import mabi_dist
from mabi_dist import Experiment, InputError
from mabi_dist.engine import Engine
from mabi_dist.engine.cost import estimate_cost
from mabi_dist.engine.worst_case import worst_regret
from mabi_dist.spec import lint
from tests import naive, naive_geometry
from tests.building import job

ROWS = "a,b,weight\np,q,3\nq,p,0.5\nq,q,2\nq,r,-0.5\ns,r,0\n"
W = [[1 / 4, 3 / 4, 0, 0], [1 / 4, 1, -1 / 4, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
EACH = {"design": "unit", "r": 1, "eta": 3}


@pytest.fixture
def linked(tmp_path):
    def scenario(rows=ROWS, weight="weight", **keys):
        (tmp_path / "links.csv").write_text(rows)
        links = {"file": str(tmp_path / "links.csv"), "from": "a", "to": "b"}
        links |= {"weight": weight} if weight else {}
        return {"family": "spatial", "T": 6, "links": links, "interference": "links"} | keys

    return scenario


@pytest.fixture
def arrays(tmp_path):
    def scenario(**more):
        xy, effect = [[0, 0], [3, 4], [4, 4], [9, 0]], [[0, 1], [1, 0.5]]
        np.savez(tmp_path / "a.npz", xy=xy, effect=effect, base=0, scale=1, bounds=[-1, 2], **more)
        return {"family": "arrays", "file": str(tmp_path / "a.npz")}

    return scenario


def matrix_of(scenario):
    family = job(scenario).scenario.family
    return naive_geometry.matrix(family.layout, family.interference)


def warnings_of(scenario, caplog):
    caplog.clear()
    lint.warn([job(scenario, {"design": "switchback", "learner": "uniform"})])
    return caplog.text


def test_a_row_gives_the_weight_of_to_in_the_row_of_from(linked, caplog):
    np.testing.assert_allclose(matrix_of(linked()), W)
    assert warnings_of(linked(), caplog) == ""
    assert "3 weights between units, 1 of them with none in the other" in str(
        mabi_dist.check({"seeds": 1, "scenarios": [linked()], "policies": [EACH]})
    )


def test_a_link_of_any_weight_is_one_step_in_both_directions(linked):
    assert job(linked()).scenario.family.layout.pairs.tolist() == [[0, 1], [1, 2], [2, 3]]


def test_a_total_of_the_weights_is_no_unit(linked):
    assert job(linked(ROWS + "Total,,5\nt,,\n")).config.unit_ids == [*"pqrst"]


def test_without_a_column_a_link_counts_once_in_both_directions(linked):
    plain = linked(weight=None)
    np.testing.assert_allclose(matrix_of(plain), matrix_of(plain | {"interference": "five-point"}))


@pytest.mark.parametrize("direct", [0, 1.5])
def test_an_array_is_scaled_and_used_and_the_twin_agrees(arrays, direct):
    scenario = arrays(W=np.multiply(W, [[4], [2], [1], [7]])) | {"interference": {"direct": direct}}
    np.testing.assert_allclose(matrix_of(scenario), direct * np.eye(4) + (1 - direct) * np.array(W))
    made = job(scenario, {"design": "rrp", "ell": 3.5, "r": 1.5, "eta": 3})
    fast = np.transpose(Engine().run(made.scenario, made.policy, 0, range(8)))
    np.testing.assert_allclose(fast, naive.run(made.scenario, made.policy, 0, range(8)), atol=1e-9)


def test_weights_are_part_of_an_id_only_where_they_are_used(linked, arrays):
    def id_of(scenario):
        return job(scenario).scenario.id

    header, *rows = ROWS.splitlines(keepends=True)
    assert id_of(linked()) == id_of(linked("".join([header, *rows[::-1], rows[0]])))
    assert id_of(linked()) != id_of(linked(ROWS.replace("3", "4")))
    assert id_of(linked(interference="none")) == id_of(linked(weight=None, interference="none"))
    assert id_of(arrays()) == id_of(arrays(W="unread", notes=1) | {"interference": "none"})
    assert len({id_of(arrays()), id_of(arrays(W=W)), id_of(arrays(W=np.eye(4) + 1))}) == 3


def test_what_is_not_used_is_named(linked, arrays, caplog):
    for scenario, text in [
        (lambda: arrays(W=W) | {"interference": "none"}, "array 'W' is not used"),
        (lambda: arrays(w=W, notes=1), "holds 'w', 'notes', which are not used"),
        (lambda: linked(interference="none"), "'weight' is not used. To weigh by it, set `interf"),
        (lambda: linked(weight=None), "'weight' is not used. To weigh by it, name it"),
    ]:
        assert text in warnings_of(scenario(), caplog)
    assert warnings_of(arrays(W=W), caplog) == ""


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("p,q,1\nq,r,\n", "1 row without a weight, on line 3"),
        ("p,q,1\nq,r,heavy\n", "'weight' is not a number, on line 3"),
        ("p,q,1\nq,p,2\np,q,3\n", "another weight in an earlier row, on line 4"),
        ("p,q,1\nq,p,-1\n", "1 unit, such as 'q', do not sum to more than 0"),
        ("p,p,0\nq,p,1\n", "1 unit, such as 'p', do not sum to more than 0"),
    ],
)
def test_bad_weights_of_links_are_refused(linked, rows, message):
    with pytest.raises(InputError, match=message):
        job(linked("a,b,weight\n" + rows))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({}, "a file that holds 'W'"),
        ({"W": np.eye(3)}, r"a.npz: 'W' must have the shape \[N, N\] = \[4, 4\], not \[3, 3\]"),
        ({"W": np.diag([1, np.nan, 1, 1])}, r"W\[1, 1\] is nan"),
        ({"W": np.diag([1, 1, 0, -1])}, "2 rows, such as row 2, whose sum is not above 0"),
        ({"W": 5 * np.eye(4) - 1}, "can earn from -3 to 4, outside the bounds"),
    ],
)
def test_a_bad_array_is_refused(arrays, more, message):
    with pytest.raises(InputError, match=message):
        job(arrays(**more) | {"interference": "links"})


@pytest.mark.parametrize(("distance", "longest"), [("sup", 4), ("euclidean", 5)])
def test_a_ball_covers_an_array_once_it_passes_its_longest_weight(arrays, distance, longest):
    scenario = arrays(W=W) | {"distance": distance}
    for r, psi in ((longest, 0.75 / 3), (longest + 0.01, 0)):
        made = job(scenario, {"design": "unit", "r": r})
        assert made.scenario.family.psi(r, [made.scenario.instance(0)]) == pytest.approx(psi)
        assert bool(lint.coverage.small_ball(made)) == bool(psi)


def test_far_tails_end_at_the_worst_of_all_assignments(arrays):
    made = job(arrays(W=W), EACH)
    _, rewards, _ = naive.reward_function(made.scenario, 0)
    assignments = np.array([*itertools.product((0, 1), repeat=4)])
    earned = np.array([[rewards(t, z).mean() for z in assignments] for t in range(2)])
    worst = earned[:, [0, -1]].sum(axis=0).max() - earned.min(axis=1).sum()
    assert worst_regret(made.scenario, made.policy, 0) == pytest.approx(worst)


def test_negative_weights_widen_the_bounds(linked):
    assert job(linked()).scenario.instance(0).bounds == (-0.25, 1.25)


def test_the_cost_follows_the_number_of_weights_and_not_their_span(tmp_path):
    def memory(matrix):
        xy = np.column_stack([np.arange(1000), np.zeros(1000)])
        tables = {"effect": [[0, 1]], "base": 0, "scale": 1, "bounds": [0, 1]}
        np.savez(tmp_path / "a.npz", xy=xy, W=matrix, **tables)
        made = job({"family": "arrays", "file": str(tmp_path / "a.npz")}, EACH)
        return estimate_cost(made.scenario, made.policy).memory_bytes

    near = memory(np.eye(1000)[np.arange(1000) ^ 1])
    assert memory(np.eye(1000)[::-1]) == near
    assert memory(np.ones((1000, 1000))) - near > 24e6  # W, and its sums, at 12 bytes a weight


def test_live_use_warns_of_a_small_ball_and_needs_no_weights_later(linked, tmp_path, caplog):
    spec = {"seeds": 1, "scenarios": [linked()], "policies": [EACH]}
    experiment = Experiment.create(spec, tmp_path / "state")
    assert "does not cover the interference" in caplog.text
    assert "Set r above 1." in caplog.text
    (tmp_path / "units.csv").write_text("id\np\nq\nt\n")
    (tmp_path / "links.csv").write_text("a,b\np,q\nq,t\n")
    experiment.units(tmp_path / "units.csv", links=tmp_path / "links.csv")
    assert experiment.assign()["id"].to_list() == ["p", "q", "t"]
