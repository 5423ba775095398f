import importlib.util
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import mabi_dist
from mabi_dist import InputError, simulate

PLUGINS = Path(__file__).parents[2] / "sweeps" / "plugins"
SWITCH = {"family": "switch", "N": 64, "T": 12}
RRP = {"design": "rrp", "ell": 4, "r": 1.5, "eta": 3}


def imported(file, name):
    found = importlib.util.spec_from_file_location(name, PLUGINS / file)
    found.loader.exec_module(module := importlib.util.module_from_spec(found))
    return getattr(module, name)


def test_the_last_round_is_the_stored_run(tmp_path):
    scenario = {"family": "spatial", "N": 64, "T": 13, "k": 3, "carry_over": [2, 1], "instances": 3}
    policy = RRP | {"hold": 2, "estimator": "adjusted"}
    spec = {"seeds": 70, "master_seed": 5, "scenarios": [scenario], "policies": [policy]}
    mabi_dist.run(spec, tmp_path, workers=1)
    sql = "SELECT seed, reward, regret FROM runs WHERE instance = 2 AND seed >= 60 ORDER BY seed"
    rounds = simulate(scenario, policy, seeds=range(60, 70), instance=2, master_seed=5)
    last = rounds.filter(round=12).select("seed", "reward", "regret")
    assert last.equals(mabi_dist.query(tmp_path, sql))


def test_each_round_has_its_sums_and_the_probabilities_that_it_was_drawn_from():
    class Alternates:
        def probabilities(self, t):
            return [t % 2, 1 - t % 2]

        def update(self, t, feedback): ...

    def pays():
        return lambda t, z: 0.25 + 0.5 * z

    policy = {"design": "switchback", "learner": Alternates}
    rounds = simulate({"family": pays, "N": 4, "T": 3}, policy, seeds=2)
    one = [(0, 0.75, 0, 0, 1), (1, 1, 0.5, 1, 0), (2, 1.75, 0.5, 0, 1)]
    assert rounds.rows() == [(seed, *row) for seed in (0, 1) for row in one]


def test_plug_ins_themselves_give_the_runs_of_their_names():
    def rounds(family, learner):
        scenario = {"family": family, "N": 64, "T": 5, "capacity": 1.3}
        return simulate(scenario, RRP | {"learner": learner, "share": 0.1}, seeds=3)

    named = rounds(f"{PLUGINS}/couriers.py:couriers", f"{PLUGINS}/learners.py:FixedShare")
    given = rounds(imported("couriers.py", "couriers"), imported("learners.py", "FixedShare"))
    assert given.equals(named)


def test_a_plug_ins_exception_is_raised_as_it_is():
    mine = KeyError("mine")

    def fails(*_):
        raise mine

    for scenario, policy in [
        (SWITCH | {"family": lambda: fails}, RRP),
        (SWITCH, RRP | {"learner": fails}),
    ]:
        with pytest.raises(KeyError) as caught:
            simulate(scenario, policy)
        assert caught.value is mine


def test_a_frame_is_read_as_its_file_would_be_and_nothing_is_written(tmp_path, monkeypatch):
    def rounds(zones, sales):
        history = {"id": "zone", "time": "day", "value": "sales", "every": "1d", "missing": "zero"}
        scenario = {
            "family": "data",
            "units": {"file": zones, "id": "zone", "lat": "lat", "lon": "lon"},
            "history": {"file": sales} | history,
            "lift": np.array([0, 0.1]),
        }
        return simulate(scenario, RRP, seeds=2)

    monkeypatch.chdir(tmp_path)
    files = mabi_dist.example(tmp_path)
    frames = [pl.read_csv(file, try_parse_dates=True) for file in files]
    assert rounds(*frames).equals(rounds(*files))
    assert set(tmp_path.iterdir()) == set(files)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"policy": RRP | {"eta": [1, 2]}}, "the axes make 2 pairs"),
        ({"policy": RRP | {"etta": 1}}, "Did you mean 'eta'"),
        ({"policy": "rrp"}, "must be a mapping"),
        ({"seeds": 0}, "seeds must be a count"),
        ({"seeds": range(0, 9, 2)}, "consecutive seeds"),
        ({"seeds": 10**8}, "past the limit"),
        ({"instance": -1}, "instance must be a whole number"),
        ({"master_seed": -1}, "master_seed: must be at least 0"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        simulate(**{"scenario": SWITCH, "policy": RRP} | change)
