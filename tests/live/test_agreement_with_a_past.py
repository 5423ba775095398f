"""On a history, a live experiment is the simulated run of its seed and its past."""

import numpy as np
import polars as pl
import pytest

from mabi_dist import Experiment
from mabi_dist.columns import run_columns
from mabi_dist.engine import Engine
from mabi_dist.live import verdict
from mabi_dist.live.replay import open_replay
from mabi_dist.spec import load_spec

N, KAPPA, SEED = 64, 1.2, 70
ADAPTIVE = {"estimator": "adjusted", "decay": "adaptive", "mix": 0.4}
GRID = {"design": "grid", "ell": 2, "r": KAPPA}
SPLIT = GRID | {"learner": "uniform"}
SHIP = {"ship": True}
TIMED = {"hold": 3, "burn_in": 1, "delay": 2, "season": 7}

CASES = {
    "timed": ({}, {"design": "rrp", "ell": 3, "r": KAPPA} | ADAPTIVE | TIMED),
    "no past": ({"before": 0}, GRID | ADAPTIVE | {"season": 3}),
    "fixed groups": ({}, SPLIT | {"hold": 18, "burn_in": 2, "season": 7}),
    "shares": ({}, GRID | ADAPTIVE | {"shares": [0.7, 0.3]}),
    "lower": ({"better": "lower"}, GRID | ADAPTIVE),
    # No winner is named early until the cells have had the arm, which takes these tests a while.
    "ship": ({"T": 60}, SPLIT | SHIP | {"delay": 1}),
    "ship the lower": ({"better": "lower", "lift": [0, 0.1, -0.3], "T": 120}, SPLIT | SHIP),
    "three arms": ({"lift": [0, 0.1, 0.3], "T": 30}, GRID | ADAPTIVE),
    "refund": ({"refund": -300}, GRID | ADAPTIVE | {"hold": 2}),
    "forecast": ({}, GRID | ADAPTIVE | {"estimator": "forecast", "hold": 2, "season": 4}),
    "switchback": ({"T": 60}, {"design": "switchback", "learner": "uniform", "season": 7}),
    "effect": ({"shift": -45}, GRID | ADAPTIVE | {"season": 7}),
}


def town(folder, policy, T=18, before=7, refund=None, shift=0, lift=(0, 0.3), **keys):
    """The spec, and each round's rewards as a function of the arms.

    The history ends as it begins, so the past of a live test is that of the first window.
    """
    rng = np.random.default_rng(0)
    xy, sizes, response = rng.uniform(0, 8, (N, 2)), rng.uniform(20, 60, N), rng.uniform(0.5, 1, N)
    week = 1 + 0.2 * np.sin(np.arange(before + T)[:, None] * 2 * np.pi / 7)
    window = sizes * week * rng.uniform(0.95, 1.05, (before + T, N)) + shift
    if refund:
        window[[2, before + 3], [5, 9]] = refund
    ids = [f"s{unit:02}" for unit in range(N)]
    units = pl.DataFrame({"id": ids, "x": xy[:, 0], "y": xy[:, 1], "uptake": response})
    units.write_csv(folder / "units.csv")
    history = pl.DataFrame(np.vstack([window, window[:before]]), ids, orient="row")
    history.with_row_index("t").write_csv(folder / "history.csv")
    columns = {"id": "id", "x": "x", "y": "y", "response": "uptake"}
    scenario = keys | {
        "family": "data",
        "units": {"file": str(folder / "units.csv")} | columns,
        "history": {"file": str(folder / "history.csv"), "time": "t"},
        "interference": {"kind": "neighborhood", "kappa": KAPPA},
        "before": before,
        "T": T,
        "lift": list(lift),
    }
    near = np.abs(xy[:, None] - xy).max(axis=2) < KAPPA

    def rewards(t, arms):
        felt = near @ np.array(lift)[arms] / near.sum(axis=1)
        return window[before + t] * (1 + response * felt)

    return {"seeds": 1, "scenarios": [scenario], "policies": [policy]}, rewards


@pytest.mark.parametrize("case", CASES)
def test_it_assigns_and_judges_as_the_engine_does(tmp_path, case):
    keys, policy = CASES[case]
    spec, rewards = town(tmp_path, policy, **keys)
    experiment, means = Experiment.create(spec, tmp_path / "state", seed=SEED), []
    for t in range(spec["scenarios"][0]["T"]):
        earned = rewards(t, experiment.assign()["arm"].to_numpy())
        experiment.observe(earned)
        means.append(earned.mean())

    job = load_spec(spec).jobs[0]
    run = job.scenario, job.policy, 0, range(SEED, SEED + 1)
    course, sign = Engine().path(*run), job.scenario.family.sign
    np.testing.assert_allclose(np.cumsum(means), course.reward[:, 0], rtol=1e-11)
    shown = experiment.show(by="round")["probability"]
    np.testing.assert_allclose(shown, course.probabilities.ravel(), rtol=1e-9)

    names = [column.name for column in run_columns("verdict")]
    simulated = dict(zip(names, Engine().run(*run, 0.05)[:, 0], strict=True))
    simulated["lift"] = simulated["estimated_lift"]
    with open_replay(tmp_path / "state") as replay:
        decision, can_stop = replay.through().decision, verdict.conclude(replay).can_stop
    best = experiment.verdict().sort(sign * pl.col("effect")).row(-1, named=True)
    live = best | {"winner": decision.winner, "decided_at": decision.named_at}
    for name in ("lift", "effect"):
        for column in (name, f"{name}_lo", f"{name}_hi", "winner", "decided_at"):
            value = np.nan if live[column] is None else live[column]
            np.testing.assert_allclose(value, simulated[column], rtol=1e-8, err_msg=column)
    assert best["effect_lo"] is not None
    assert (best["lift"] is None) == (case == "effect")
    assert can_stop == (decision.winner is not None)
    if policy.get("ship"):
        assert decision.named_at < keys["T"] - 2, "Some rounds must be played after shipping."
        assert (experiment.assign()["arm"] == best["arm"]).all()
