import shutil

import numpy as np
import polars as pl
import pytest

from mabi_dist import Experiment, InputError
from tests.data.saving import WAYS
from tests.live.starting import on_history

GOOD = {"-5": 1, "066": 2, "=1+1": 3, "@a": 4}


def test_assigning_twice_gives_the_same_answer_and_changes_nothing(state):
    before = state.read_bytes()
    assert Experiment(state).assign().equals(Experiment(state).assign())
    assert state.read_bytes() == before


@pytest.mark.parametrize(
    ("rewards", "options", "message"),
    [
        (GOOD | {"66": 1}, {}, "1 row with an unknown id.*'66' is not the unit '066'"),
        (GOOD | {"'-5": 1}, {}, "the id of an earlier row"),
        ({"-5": 1}, {}, "no reward for 3 of 4 units, such as '066'.*missing='zero'"),
        (GOOD | {"@a": np.nan}, {"missing": "zero", "clip": True}, "empty or NaN"),
        (GOOD | {"@a": np.inf}, {"clip": True}, "infinite"),
        (GOOD | {"@a": 100.1}, {}, r"outside the bounds \[0, 100\].*'@a'.*clip=True"),
        (GOOD | {"@a": -1}, {}, "outside the bounds"),
        (GOOD | {"@a": "many"}, {}, "must be numbers"),
        ([1, 2, 3], {}, "one number for each of 4 units"),
        (GOOD, {"round": 1}, "Round 1 has not been assigned"),
        (GOOD, {"decimal": "dot"}, "decimal"),
        (pl.DataFrame({"id": ["-5"]}), {}, "no column 'reward'"),
        (pl.DataFrame({"id": list(GOOD), "reward": 1, "round": [0, 0, 1, 0]}), {}, "0: no reward"),
    ],
)
def test_bad_rewards_are_refused_with_the_state_unchanged(state, rewards, options, message):
    before = state.read_bytes()
    with pytest.raises(InputError, match=message):
        Experiment(state).observe(rewards, **options)
    assert state.read_bytes() == before


def test_a_round_is_observed_once(state):
    experiment = Experiment(state)
    with_round = experiment.assign().with_columns(reward=pl.Series(list(GOOD.values())))
    assert experiment.observe(with_round) == 0
    with pytest.raises(InputError, match="Round 0 was observed already, and round 1 has not"):
        experiment.observe([5, 5, 5, 5])
    before = state.read_bytes()
    assert experiment.observe(with_round) == experiment.observe(GOOD) == 0  # as a retry does
    assert state.read_bytes() == before
    experiment.assign()
    before = state.read_bytes()
    for again in (with_round.with_columns(reward=9), GOOD):
        with pytest.raises(InputError, match=r"[Rr]ound 0.* was observed already"):
            experiment.observe(again)
    assert state.read_bytes() == before
    assert experiment.observe(GOOD, round=1) == 1
    assert experiment.round == 2


def test_filling_and_clipping_are_asked_for_and_reported(state, caplog):
    twin = Experiment(shutil.copy(state, state.with_name("twin")))
    twin.observe([100, 0, 7, 0])
    Experiment(state).observe({"-5": 250, "=1+1": 7}, missing="zero", clip=True)
    assert Experiment(state).show().equals(twin.show())
    assert Experiment(state).show(by="unit")["reward"].to_list() == [250, 0, 7, 0]
    assert "nearest bound" in caplog.text
    assert "no reward for 2 of 4 units" in caplog.text


def test_estimates_are_in_the_rewards_own_units(state):
    experiment = Experiment(state)
    arms = experiment.assign()["arm"].to_numpy()
    experiment.observe([10, 20, 30, 40])
    expected = np.bincount(arms, [10, 20, 30, 40], 2) / 0.5 / 4
    np.testing.assert_allclose(experiment.show()["estimate"], expected)


def test_going_past_the_horizon_warns(state, caplog):
    experiment = Experiment(state)
    for t in range(3):
        assert "is past" not in caplog.text
        experiment.observe([t] * 4)
        experiment.assign()
    experiment.assign(4)
    assert caplog.text.count("is past") == caplog.text.count("Round 3 is past the 3 rounds") == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policy": "other"}, r"policy= from: 'other \(eta=0.1\)', 'other \(eta=0.2\)'"),
        ({"scenario": "twon"}, "no scenario 'twon'. Did you mean 'town'"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"bounds": (1, 1)}, "low < high"),
    ],
)
def test_a_bad_start_writes_nothing(spec, options, message):
    with pytest.raises(InputError, match=message):
        Experiment.create(spec, spec.with_name("state"), **options)
    assert not spec.with_name("state").exists()


def test_a_label_and_bounds_can_be_chosen(spec, caplog):
    state = spec.with_name("state")
    experiment = Experiment.create(spec, state, policy="other (eta=0.2)", bounds=(0, 500))
    assert "switchback, gain, exp3, eta 0.2" in str(experiment)
    assert "eta acts differently" in caplog.text
    assert experiment.show()["probability"].to_list() == [0.5, 0.5]
    assert experiment.show(by="unit").is_empty()
    experiment.assign()
    assert experiment.observe([400] * 4) == 0


@pytest.mark.parametrize("way", WAYS)
def test_rewards_may_be_saved_in_any_way_that_a_history_may(tmp_path, way):
    rows = [["Reward", "ID", "arm"], [1234.5, "066", 1], [0.25, "Peñón", 0]]
    (file := tmp_path / "rewards").write_bytes(WAYS[way](rows))
    history = {"066": [1, 2], "Peñón": [1, 2]}
    experiment = on_history(tmp_path / "state", history, {"learner": "uniform"})
    experiment.assign()
    experiment.observe(file)
    assert experiment.show(by="unit")["reward"].to_list() == [1234.5, 0.25]
