import numpy as np
import pytest

from mabi_dist import InputError
from mabi_dist.spec import load_spec
from tests import naive, naive_geometry
from tests.building import INTERFERENCE, KINDS_ON_ANY_UNITS, job


def fields(scenario, number=0):
    made = job(scenario).scenario
    instance, shape = made.instance(number), (made.family.T, made.family.N)
    return naive.dense(instance.base, *shape), naive.dense(instance.scale, *shape), instance


@pytest.mark.parametrize(("drift", "width", "least"), [("signed", 1, -1), ("positive", 0.5, 0)])
def test_paper_has_eight_pieces_of_drift_under_its_noise(drift, width, least):
    base, c, instance = fields({"family": "paper", "N": 900, "T": 20, "drift": drift})
    assert not base.any() and instance.bounds == (-1, 1) and least <= c.min() and c.max() <= 1
    assert np.ptp(c, axis=1) == pytest.approx(width, rel=0.02)
    changes = np.flatnonzero(np.diff(instance.scale.level)) + 1
    assert changes.tolist() == [3, 5, 8, 10, 13, 15, 18]


def test_switch_reverses_at_the_given_share():
    *_, instance = fields({"family": "switch", "N": 4, "T": 10})
    assert instance.effect.tolist() == [[0.1, -0.1]] * 3 + [[-0.1, 0.1]] * 7


@pytest.mark.parametrize("treated", [0.8, 0.95, 0.99])
def test_lower_bound_follows_its_definition(treated):
    made = job({"family": "lower-bound", "N": 169, "T": 8}).scenario
    _, rewards, _ = naive.reward_function(made, 0)
    xy, rng = made.family.layout.xy, np.random.default_rng(0)
    earns, d = np.minimum(xy, 13 - xy).min(axis=1) > 3, naive_geometry.distances(made.family.layout)
    for t in range(8):
        coin, z = rewards(t, np.ones(169))[84], rng.random(169) < treated
        radius = [max(r for r in range(4) if z[row < r].all()) for row in d]
        assert coin in (0, 1)
        assert rewards(t, z) == pytest.approx(earns * (0.5 + (coin - 0.5) * np.array(radius) / 3))


@pytest.fixture
def town(tmp_path):
    (tmp_path / "units.csv").write_text("id,x,y\na,5,5\nb,6,5\nc,9,9\n")
    rows = [f"{u},2024-01-{t + 1:02},{10 * t + i}" for t in range(7) for i, u in enumerate("abc")]
    (tmp_path / "history.csv").write_text("\n".join(["id,day,sales", *rows]))
    history = {"id": "id", "time": "day", "value": "sales", "every": "1d"}
    return {
        "family": "data",
        "units": {"file": tmp_path / "units.csv", "id": "id", "x": "x", "y": "y"},
        "history": {"file": tmp_path / "history.csv", **history},
        "lift": [0, 0.5],
    }


def test_data_takes_its_windows_without_overlap_first(town):
    starts = [fields(town | {"T": 3}, number)[0][0, 0] / 10 for number in range(5)]
    assert starts == [0, 3, 1, 4, 2]
    base, scale, instance = fields(town | {"T": 3})
    assert np.array_equal(base, scale) and instance.bounds == (0, 22 * 1.5)
    with pytest.raises(InputError, match="only 5 different window"):
        job(town | {"T": 3, "instances": 6})


def test_data_draws_a_lift_for_each_instance(town):
    drawn = town | {"lift": [0, {"low": -0.1, "high": 0.2}], "instances": 99}
    lifts = np.array([fields(drawn, number)[2].effect[0] for number in range(30)])
    assert not lifts[:, 0].any() and len(set(lifts[:, 1])) == 30
    assert -0.1 <= lifts[:, 1].min() < 0 < 0.1 < lifts[:, 1].max() <= 0.2


def test_a_reversal_trades_the_best_arm_for_the_worst(town):
    *_, instance = fields(town | {"lift": [0, 0.5, -0.2, 0.1], "T": 2, "reverse_at": 0.5})
    assert instance.effect.tolist() == [[0, 0.5, -0.2, 0.1], [0.1, -0.2, 0.5, 0]]


def test_what_was_filled_in_is_said_once_whenever_the_spec_is_read(town, caplog):
    file = town["history"]["file"]
    file.write_text(file.read_text().replace("b,2024-01-02,11\n", ""))
    scenario = town | {"history": town["history"] | {"missing": "zero"}, "T": [2, 3]}
    load_spec({"seeds": 1, "scenarios": [scenario], "policies": [{"design": "switchback"}]})
    assert caplog.text.count("no row for 1 of 21") == 1


def test_data_refuses_bounds_that_a_reward_can_pass(town):
    with pytest.raises(InputError, match=r"round 4.*unit 0 can earn from 40 to 60"):
        job(town | {"bounds": [0, 50]})


@pytest.mark.parametrize("kind", KINDS_ON_ANY_UNITS)
@pytest.mark.parametrize("direct", [2.5, -2])
def test_bounds_widen_to_exactly_what_can_be_earned(town, kind, direct):
    interference = {"interference": {"kind": kind, "direct": direct, **INTERFERENCE[kind]}}
    classic = {"family": "bernoulli", "N": 36, "T": 30, "means": [0.5, 0.5]}
    for scenario in (town | {"lift": [-0.9, 0.5]}, classic):
        made = job(scenario | interference).scenario
        _, rewards, bounds = naive.reward_function(made, 0)
        helps = (naive_geometry.matrix(made.family.layout, made.family.interference) > 0).astype(
            int
        )
        earned = [rewards(t, z) for t in range(made.family.T) for z in (*helps, *1 - helps)]
        assert bounds == pytest.approx((min(0, np.min(earned)), np.max(earned)), abs=1e-12)
