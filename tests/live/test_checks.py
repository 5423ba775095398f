"""An export that looks wrong is said to, and `strict` refuses it."""

import numpy as np
import polars as pl
import pytest

from mabi_dist import Experiment, InputError
from tests.live.starting import on_history

UNIFORM = {"learner": "uniform"}
IDS, SALES = list("abcdef"), np.array([10.0, 20, 30, 40, 50, 60])


@pytest.fixture
def path(tmp_path):
    """Six shops with no map and no need of bounds. Rounds 0 and 1 are observed, and 2 assigned."""
    policy = {"estimator": "adjusted", "decay": "adaptive", "mix": 0.5}
    history = dict(zip(IDS, np.outer(SALES, [1, 1, 1]), strict=True))
    experiment = on_history(tmp_path / "state", history, policy, arms=["old", "new"])
    for t in range(2):
        experiment.assign()
        experiment.observe(SALES + t)
    experiment.assign()
    return tmp_path / "state"


def export(path, rewards=SALES + 2):
    return Experiment(path).assign().with_columns(reward=pl.Series(rewards))


WRONG = {
    "total 42.*far from the 210 to 220.5 of the history": lambda path: export(path, SALES / 5),
    "total 420, which is far": lambda path: export(path, SALES * 2),
    "total 0, which is far": lambda path: export(path, SALES * 0),
    "same rewards as those of round 1": lambda path: export(path, SALES + 1),
    "same rewards as those of round 0": lambda path: export(path, SALES),
    "far outside the bounds": lambda path: export(path, [-70, 100, 30, 40, 50, 60]),
    "6 rows whose arm contradicts": lambda path: export(path).with_columns(arm=1 - pl.col("arm")),
    r"rows whose arm contradicts.*assigned arm 0 \(old\)": lambda path: export(path).with_columns(
        arm=pl.lit("new")
    ),
}


@pytest.mark.parametrize("message", WRONG)
def test_odd_rewards_get_a_warning_or_with_strict_a_refusal(path, caplog, message):
    rewards, before = WRONG[message](path), path.read_bytes()
    with pytest.raises(InputError, match=message) as refusal:
        Experiment(path).observe(rewards, strict=True)
    assert path.read_bytes() == before
    Experiment(path).observe(rewards)
    assert str(refusal.value).split(" If it is right")[0] in caplog.text
    assert Experiment(path).show(by="status")["doubted"].to_list() == [False, False, True]


def test_a_lift_past_the_bounds_and_arms_by_name_get_no_warning(path, caplog):
    rewards = export(path, SALES * 1.5).with_columns(arm=pl.col("arm_name").str.to_uppercase())
    Experiment(path).observe(rewards, strict=True)
    assert not caplog.text


def test_strict_allows_what_other_flags_allow(path, tmp_path):
    rows = "2,a,\n2,b,NULL\n2,d,70\n2,e,50\n2,f,60\n,Total,180\n"
    (tmp_path / "day.csv").write_text(f"round,id,reward\n{rows}")
    experiment, flags = Experiment(path), {"strict": True, "clip": True}
    with pytest.raises(InputError, match=r"2 rows whose reward is empty.*missing='zero'"):
        experiment.observe(tmp_path / "day.csv", unknown_ids="drop", **flags)
    experiment.observe(tmp_path / "day.csv", unknown_ids="drop", missing="zero", **flags)
    assert experiment.show(by="unit").filter(round=2)["reward"].to_list() == [0, 0, 0, 70, 50, 60]


def test_dropping_never_hides_a_misspelt_unit_or_a_wrong_column(path):
    flags = {"unknown_ids": "drop", "missing": "zero", "strict": True}
    with pytest.raises(InputError, match="'A' is not the unit 'a'"):
        Experiment(path).observe(dict(zip("Abcdef", SALES, strict=True)), **flags)
    with pytest.raises(InputError, match="No row names a unit"):
        Experiment(path).observe({"x": 210}, **flags)


def test_one_wrong_export_does_not_excuse_the_next_but_a_new_level_is_accepted(path):
    experiment = Experiment(path)
    for t in range(2, 7):
        experiment.assign()
        experiment.observe(3 * SALES + t)
    doubted = experiment.show(by="status")["doubted"].to_list()
    assert doubted == [False, False, True, True, False, False, False]


def started(tmp_path, levels, **scenario):
    """The six shops, whose history is `levels` times their usual sales. Round 0 is assigned."""
    sales = dict(zip(IDS, np.outer(SALES, levels), strict=True))
    experiment = on_history(tmp_path / "state", sales, UNIFORM, **scenario)
    experiment.assign()
    return experiment


@pytest.mark.parametrize(
    ("levels", "factor"),
    [
        ([1] * 10 + [0] * 7 + [1] * 10, 0),
        ([1] * 5 + [0] + [1] * 5, 0.1),
        ([1] * 20 + [6] + [1] * 7, 3),
        ([1] * 20 + [0.1] + [1] * 7, 0.3),
    ],
)
def test_a_hole_or_a_holiday_in_the_history_excuses_no_export(tmp_path, levels, factor):
    with pytest.raises(InputError, match=r"far from the 210 to 220\.5 of the history"):
        started(tmp_path, levels).observe(SALES * factor, strict=True)


@pytest.mark.parametrize("weeks", [1, 2, 4])
@pytest.mark.parametrize("sunday", [0, 0.2, 3])
def test_a_day_that_comes_every_week_is_usual(tmp_path, weeks, sunday):
    experiment = started(tmp_path, ([1] * 6 + [sunday]) * weeks)
    assert experiment.observe(SALES * sunday, strict=True) == 0


def test_the_rows_of_excluded_units_are_left_out_of_an_export(tmp_path, caplog):
    experiment = started(tmp_path, [1, 1, 1], exclude=["b"])
    caplog.clear()  # So small a test is warned of.
    rewards = dict(zip(IDS, SALES, strict=True))
    with pytest.raises(InputError, match="1 row with an unknown id"):
        experiment.observe(rewards | {"z": 5})
    rows = experiment.assign().join(pl.DataFrame({"id": IDS, "reward": SALES}), "id", "right")
    experiment.observe(rows.sort("reward"), strict=True)
    assert experiment.show(by="unit")["reward"].to_list() == [10, 30, 40, 50, 60]
    assert not caplog.text


@pytest.mark.parametrize("first", [1, -1])
def test_a_verdict_that_has_turned_round_is_no_advice_to_stop(tmp_path, first):
    experiment = started(tmp_path, [1] * 16)
    for t in range(45):
        arms = experiment.assign()["arm"].to_numpy()
        experiment.observe(SALES * (1 + arms * first * (0.3 if t < 15 else -0.5)), round=t)
        if t == 14:
            assert "You can stop" in experiment.conclusion()
    assert experiment.verdict()["verdict"].item() == ("better" if first > 0 else "worse")
    assert "shows the opposite" in experiment.conclusion()
    assert "You can stop" not in experiment.conclusion()


def test_an_empty_hour_is_usual_where_nights_are_all_but_empty(tmp_path):
    experiment = started(tmp_path, ([0.001, 0.002] + [1] * 22) * 3)
    assert experiment.observe(SALES * 0, strict=True) == 0


def shops(tmp_path, selling):
    """Twenty shops, of which the first is huge. `selling` counts those with a row in each round."""
    sales = {f"s{i:02}": 1000.0 if i == 0 else 10.0 for i in range(20)}
    experiment = on_history(tmp_path / "state", {s: [sales[s]] * 3 for s in sales}, UNIFORM)
    for t, rows in enumerate(selling):
        experiment.assign()
        experiment.observe({name: sales[name] + t for name in list(sales)[:rows]}, missing="zero")
    return experiment


@pytest.mark.parametrize(
    ("selling", "doubted"),
    [
        ([20] * 6 + [19, 14], [7]),  # The file is cut short, and its total is as usual.
        ([20] * 7 + [18], []),  # A few shops sold nothing.
        ([20] * 6 + [10, 20, 9], []),  # Half of the shops close once a week.
        ([20] * 7 + [14] * 5, [7, 8, 9]),  # A new level that lasts is accepted.
    ],
)
def test_an_export_that_lacks_unusually_many_units_gets_a_warning(
    tmp_path, caplog, selling, doubted
):
    status = shops(tmp_path, selling).show(by="status")
    assert status.filter("doubted")["round"].to_list() == doubted
    assert caplog.text.count("6 of 20 units have no reward, far more") == len(doubted)
