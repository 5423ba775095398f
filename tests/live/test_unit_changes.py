"""Units join and leave between periods."""

import numpy as np
import polars as pl
import pytest

from mabi_dist import InputError
from tests.live.starting import on_history

TOWNS = pl.DataFrame(
    {"town": list("abcdef"), "east": [100, 101, 102, 103, 104, 105], "north": 7}
).with_columns(region=pl.Series(list("xxyyzz")))
PLACED = {"id": "town", "x": "east", "y": "north"}


def start(folder, policy, units=PLACED, **scenario):
    TOWNS.write_csv(folder / "towns.csv")
    if units:
        scenario["units"] = {"file": str(folder / "towns.csv")} | units
    history, policy = {town: [9] * 9 for town in TOWNS["town"]}, {"learner": "uniform"} | policy
    return on_history(folder / "state", history, policy, lift=[0, 0.1], **scenario)


def changed(leaving, **joining):
    stay = TOWNS.filter(~pl.col("town").is_in(list(leaving)))
    new = [(name, east, 7, "z") for name, east in joining.items()]
    return pl.concat([stay, pl.DataFrame(new, schema=TOWNS.schema, orient="row")])


def sharing_arms(experiment):
    """The sets of units that have the same arm in each of many rounds."""
    arms = pl.concat(experiment.assign(t) for t in range(20)).group_by("id").agg("arm")
    return sorted("".join(sorted(ids)) for ids in arms.group_by("arm").agg("id")["id"])


def test_units_keep_their_history_when_others_change_or_they_return(tmp_path):
    policy = {"design": "unit", "estimator": "adjusted", "beta": 0, "hold": 2}
    experiment, rng = start(tmp_path, policy, units=None), np.random.default_rng(0)
    unit_sets = {1: "0bcdef", 3: "0abcde"}
    for t in range(6):
        experiment.assign(t)
        if t + 1 in unit_sets:
            assert experiment.units(pl.DataFrame({"id": list(unit_sets[t + 1])})) == t + 2
    ids = ["".join(experiment.assign(t)["id"]) for t in range(6)]
    assert ids == ["abcdef", "abcdef", "0bcdef", "0bcdef", "0abcde", "0abcde"]
    for t in (5, 2, 0, 1, 4, 3):
        experiment.observe(dict(zip(ids[t], rng.uniform(5, 9, 6), strict=True)), round=t)

    log = experiment.show(by="unit")
    past = log.filter(pl.col("round") < 4).group_by("id").agg(past=pl.col("reward").sum())
    last = log.filter(pl.col("round") >= 4).group_by("id", "arm").agg(pl.col("reward").mean())
    _, arms, y, sums = (column.to_numpy() for column in last.join(past, on="id"))
    g = sums * y.sum() / sums.sum()
    expected = g.mean() + np.bincount(arms, 2 * (y - g), 2) / 6
    np.testing.assert_allclose(experiment.show(by="round")["estimate"][-2:], expected)


def test_a_newcomer_at_the_edge_leaves_the_squares_where_they_are(tmp_path, caplog):
    experiment = start(tmp_path, {"design": "grid", "ell": 2, "r": 0.5})
    experiment.units(changed("f", w=99))
    assert sharing_arms(experiment) == ["ab", "cd", "e", "w"]
    assert "moved" not in caplog.text
    experiment.units(TOWNS.with_columns(pl.col("east") * 1000))
    assert "4 units moved" in caplog.text


def test_newcomers_join_their_districts_and_excluded_units_stay_out(tmp_path, caplog):
    units = {"id": "town", "district": "region"}
    experiment = start(tmp_path, {"design": "districts"}, units, exclude=["c"])
    experiment.units(changed("a", w=0).rename({"region": "area"}), district="area")
    assert sharing_arms(experiment) == ["b", "d", "efw"]
    assert "no longer share" not in caplog.text
    experiment.units(TOWNS.with_columns(region=pl.Series([*"xxyyz", "z."])))
    assert "no longer share a district with the same others, such as 'e'" in caplog.text


def test_a_new_centre_of_the_projection_moves_nobody(tmp_path, caplog):
    placed = {"id": "town", "lat": "north", "lon": "east"}
    experiment = start(tmp_path, {"design": "grid", "ell": 200, "r": 1}, placed)
    experiment.units(changed("", w=120).with_columns(north=pl.Series([7] * 6 + [20])))
    assert sharing_arms(experiment) == ["ab", "cd", "ef", "w"]
    assert "moved" not in caplog.text


def test_links_are_kept_or_given_again(tmp_path, caplog):
    chain = pl.DataFrame({"p": list("abcde"), "q": list("bcdef")})
    chain.write_csv(tmp_path / "links.csv")
    links = {"file": str(tmp_path / "links.csv"), "from": "p", "to": "q"}
    experiment = start(tmp_path, {"design": "unit", "r": 2}, {"id": "town"}, links=links)

    def ball_sizes(t):
        experiment.assign(t)
        return (
            -np.log2(experiment.show(by="unit").filter(round=t)["exposure_probability"])
        ).to_list()

    experiment.units(changed("b", w=0))
    assert ball_sizes(0) == [1, 2, 3, 3, 2, 1]
    assert "1 unit joined without links, such as 'w'" in caplog.text
    experiment.units(changed("b", w=0), links=pl.DataFrame({"p": ["a", "w"], "q": ["w", "f"]}))
    assert ball_sizes(1) == [2, 1, 1, 1, 2, 3]


def test_the_same_units_or_a_bad_file_change_nothing(tmp_path):
    experiment = start(tmp_path, {"design": "grid", "ell": 2, "r": 0.5})
    before = (tmp_path / "state").read_bytes()
    experiment.units(TOWNS.reverse())
    for file, options, message in [
        (TOWNS.drop("east"), {}, "no column 'east'.*arguments id, x and y"),
        (changed("abcdef", w=1), {}, "must also list the units that stay"),
        (TOWNS.with_columns(pl.col("town").str.to_uppercase()), {}, "'A' is not the unit 'a'"),
        (changed("", a=3), {}, "more than one position"),
        (changed("", w=10**13), {}, "cannot run on these units: ell"),
        (TOWNS, {"links": TOWNS}, "began without links"),
    ]:
        with pytest.raises(InputError, match=message):
            experiment.units(file, **options)
    assert (tmp_path / "state").read_bytes() == before
