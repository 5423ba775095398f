import pytest
from polars.testing import assert_frame_equal

import mabi_dist
from mabi_dist import figures
from mabi_dist.spec import load_spec
from mabi_dist.tuning.racing import Race
from mabi_dist.tuning.rungs import Look
from mabi_dist.tuning.search import Search

SIGNED = {"N": 36, "T": 12, "drift": "signed"}


def promoted(config, looks):
    race = Race(config)
    return [race.promotes(number, 0, look) for number, look in enumerate(looks)]


def test_after_the_first_three_only_the_best_quarter_goes_on(config):
    values = [5, 6, 7, 5.5, 4, 8, 9, 4.5, 5.2]
    looks = [Look(1, [value]) for value in values]
    assert promoted(config(), looks) == [True] * 3 + [False, True, False, False, True, False]


def test_with_two_objectives_a_trade_off_goes_on(config):
    looks = [Look(1, values) for values in ([1, 9], [9, 1], [8, 8], [5, 5], [6, 6])]
    assert promoted(config(objective=["q95", "mean"]), looks)[3:] == [True, False]


def test_cheap_trials_without_power_do_not_stop_one_that_has_it(config):
    cheap = [Look(1, [value], 0.5, is_ruled_out=True) for value in (4, 3, 2, 1)]
    looks = [*cheap, Look(1, [9]), Look(1, [0], 0.5, is_ruled_out=True)]
    assert promoted(config(require={"power": 0.8}), looks)[3:] == [True, True, False]


@pytest.fixture(scope="module")
def spec(small):
    block = {"objective": ["q95", "mean"], "trials": 14, "parallel": 3, "baselines": False}
    return small(SIGNED, None, 200, **block)


@pytest.fixture(scope="module")
def two(spec, tmp_path_factory):
    store = tmp_path_factory.mktemp("two")
    return store, mabi_dist.tune(spec, store, workers=1)


def test_the_front_is_the_trials_that_no_other_beats_in_both_objectives(two):
    store, tuning = two
    trials = mabi_dist.query(store, "SELECT * FROM trials")
    assert set(trials["runs"]) == {2 * 50, 8 * 50, 8 * 200}
    points = trials.filter(state="complete").select("trial", "value", "value_2").rows()
    front = {n for n, x, y in points if not any(a < x and b <= y for _, a, b in points)}
    assert set(trials.filter("front")["trial"]) == front == set(tuning.front["trial"])
    assert 1 < len(front) < len(points)
    assert tuning.front["trial"][0] == min(points, key=lambda point: point[1])[0]


def test_the_front_is_measured_on_held_out_runs_and_kept(two):
    store, tuning = two
    names = ["tuned", *(f"trial {number}" for number in tuning.front["trial"][1:])]
    assert [job.columns.policy for job in load_spec(tuning.best_path).jobs] == names
    held = mabi_dist.query(store).filter(phase="held-out")
    for name, row in zip(names, tuning.front.to_dicts(), strict=True):
        stored = held.filter(policy=name).select("q95", "mean", "eta").row(0)
        assert stored == pytest.approx((row["value"], row["value_2"], row["eta"]))
    drawn = {
        tuple(xy) for line in figures.pareto_front(store).axes[0].lines for xy in line.get_xydata()
    }
    assert drawn == set(tuning.front.select("value", "value_2").rows())


def test_a_search_that_is_stopped_again_and_again_ends_as_an_unbroken_one(
    spec, two, tmp_path, monkeypatch
):
    """With three at a time, a stop finds trials at different rungs."""
    unbroken, judge, stops = two[1], Search._judge, {(2, 1), (11, 0)}

    def stopping(search, running):
        if (place := (running.number, len(running.looks))) in stops:
            stops.remove(place)
            raise InterruptedError
        judge(search, running)

    monkeypatch.setattr(Search, "_judge", stopping)
    for _ in range(len(stops)):
        with pytest.raises(InterruptedError):
            mabi_dist.tune(spec, tmp_path / "store", workers=1)
    resumed = mabi_dist.tune(spec, tmp_path / "store", workers=1)
    assert_frame_equal(resumed.trials, unbroken.trials, check_exact=True)
    assert resumed.result == unbroken.result
