"""A test that cannot reach a verdict, or keep the promise, is told so, and the advice mends it."""

import itertools
import re

import numpy as np
import polars as pl
import pytest

import mabi_dist
from mabi_dist.spec import lint
from mabi_dist.spec.document import parse
from tests.building import job

SPLIT = {"name": "split", "design": "unit", "learner": "uniform"}
HOPELESS, DOUBTFUL = "can hardly ever reach a verdict", "may miss the truth"


@pytest.fixture
def markets(tmp_path):
    def scenario(sizes, **keys):
        file = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        day, market = np.divmod(np.arange(400 * len(sizes)), len(sizes))
        columns = {"id": [f"m: {u}" for u in market], "day": day, "sales": np.take(sizes, market)}
        pl.DataFrame(columns).write_csv(file)
        history = {"file": file, "id": "id", "time": "day", "value": "sales"}
        return {"family": "data", "history": history, "lift": [0, 0.05], "T": 28} | keys

    return scenario


@pytest.fixture
def check(caplog):
    def of(scenario, policy, verdict=True):
        caplog.clear()
        spec = {"seeds": 1, "verdict": verdict, "scenarios": [scenario], "policies": [policy]}
        text = str(mabi_dist.check(spec))
        return text, [said for said in caplog.messages if said.startswith("policy")]

    return of


@pytest.mark.parametrize(
    ("sizes", "keys", "policy", "expected"),
    [
        ([5] * 4, {"before": 14}, {"hold": 28}, f"{HOPELESS}.* 4 clusters and 1 period"),
        ([5] * 40, {"before": 14}, {"hold": 29}, f"{HOPELESS}.*no period ends"),
        ([5] * 40, {"before": 14}, {"hold": 28}, None),
        ([5] * 12, {"before": 14}, {"hold": 28}, f"{DOUBTFUL}.*use 20 clusters"),
        ([90] + [5] * 30, {"before": 14}, {"hold": 7}, f"{DOUBTFUL}.*'m: 0' has 37.5%.*`exclude"),
        ([90] + [5] * 30, {"before": 14}, {}, None),
        ([5] * 40, {}, {"hold": 7}, "first of the 4 periods.*`before: 14`"),
        ([5] * 40, {"T": 400}, {"hold": 400}, "sizes count as noise.*longer history"),
        ([5] * 40, {}, {}, None),
    ],
)
def test_one_warning_names_the_cause(markets, check, sizes, keys, policy, expected):
    scenario, policy = markets(sizes, **keys), SPLIT | policy
    text, said = check(scenario, policy)
    assert len(said) == bool(expected), said
    assert not expected or re.search(expected, said[0]), said
    assert ("It is valid" in text) == (HOPELESS not in (expected or ""))
    assert check(scenario, policy, verdict=False)[1] == []
    assert check(scenario, policy | {"ship": True}, verdict=False)[1] == said
    if DOUBTFUL in (expected or ""):
        (repeated,) = lint.coverage_warnings(job(scenario, policy))
        assert said[0].endswith(repeated)


@pytest.mark.parametrize("sizes", [[5], [5, 6, 7, 8], [400, 200] + [5] * 20])
def test_each_piece_of_advice_ends_the_warning(markets, check, sizes):
    base, tried = markets(sizes), set()
    for before, hold, shares in itertools.product([0, 7], [3, 7, 28], [[1, 1], [9, 1]]):
        scenario, policy = base | {"before": before}, SPLIT | {"hold": hold, "shares": shares}
        advice = "".join(check(scenario, policy)[1]).partition("would do")[2]
        changed = []
        for setting in re.findall(r"\(`(.*?)`\)", advice):
            keys = parse(setting, "advice")
            tried |= keys.keys()
            is_policy = "hold" in keys
            changed.append((scenario, policy | keys) if is_policy else (scenario | keys, policy))
        if "leave out `shares`" in advice:
            changed.append((scenario, policy | {"shares": [1, 1]}))
        if found := re.search(r"use (\d+) clusters", advice):
            changed.append((markets([5] * int(found[1]), before=before), policy))
        for each in changed:
            assert "would do" not in "".join(check(*each)[1]), (advice, each)
    assert tried >= {"hold", "T"}


@pytest.mark.parametrize("policy", [{"hold": 7}, {"hold": 28}, {"hold": 1, "learner": "exp3"}])
def test_an_unusual_market_is_warned_of_until_the_advice_is_taken(markets, check, tmp_path, policy):
    ids, file = [f"m: {u}" for u in range(61)], tmp_path / "units.csv"
    pl.DataFrame({"id": ids, "response": [-1] + [1] * 60}).write_csv(file)
    units = {"file": file, "id": "id", "response": "response"}
    scenario = markets([75] + [5] * 60, before=14, T=280, units=units)
    policy = SPLIT | policy | {"hold": 10 * policy["hold"]}
    (said,) = (each for each in check(scenario, policy)[1] if DOUBTFUL in each)
    assert "respond unlike the rest" in said
    if "exp3" in policy.values():  # No number of draws is enough for a learner that can lock in.
        assert "`hold" not in said and re.search("traffic to 0%.*`learner: uniform`", said)
        advised = SPLIT
    else:
        advised = {"hold": int(re.search(r"`hold: (\d+)`", said)[1])}
    assert "would do" not in "".join(check(scenario, policy | advised)[1])


@pytest.mark.parametrize(
    ("size", "policy", "risk"),
    [
        (75, {"hold": 7}, "never gets"),
        (75, {"shares": [4, 1]}, "may get a given arm only a few times"),
        (75, {}, None),
        (10, {"hold": 7}, None),
    ],
)
def test_a_large_market_that_may_miss_an_arm_is_described(markets, check, size, policy, risk):
    text, said = check(markets([size] + [5] * 60, before=14), SPLIT | policy)
    assert f"'m: 0' has 20% of the total and {risk}" in text if risk else "assumes" not in text
    assert not said
