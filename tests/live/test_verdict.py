"""The verdict of a live experiment: the engine's, and the truth about rewards from outside."""

import numpy as np
import polars as pl
import pytest

from mabi_dist import Experiment, InputError, report
from mabi_dist.columns import run_columns
from mabi_dist.engine import Engine
from mabi_dist.live import verdict
from mabi_dist.live.replay import open_replay
from mabi_dist.spec import load_spec
from tests.live.starting import on_history
from tests.report.conftest import words

N, T, KAPPA, SEED, CARRY = 64, 36, 1.2, 70, np.array([2, 1]) / 3
ADAPTIVE = {"estimator": "adjusted", "decay": "adaptive"}
TIMED = {"hold": 3, "burn_in": 1, "delay": 2}
GRID = {"design": "grid", "ell": 2, "r": KAPPA}


@pytest.mark.parametrize(
    ("k", "policy"),
    [
        (2, {"design": "rrp", "ell": 3, "r": KAPPA, "mix": 0.5} | ADAPTIVE | TIMED),
        (3, GRID | {"estimator": "hajek", "eta": 3, "decay": "sqrt", "hold": 2, "delay": 3}),
        (2, {"design": "switchback", "estimator": "forecast", "season": 4, "hold": 2, "eta": 1}),
        (2, GRID | {"learner": "uniform", "ship": True, "hold": 2, "burn_in": 1, "delay": 3}),
        (2, {"design": "net", "ell": 3, "r": KAPPA, "learner": "tsallis-inf"} | TIMED),
    ],
    ids=["adaptive", "three arms", "forecast", "ship", "net"],
)
def test_fed_a_simulated_instance_it_assigns_and_judges_as_the_engine_does(tmp_path, k, policy):
    rng = np.random.default_rng(0)
    xy, base = rng.uniform(0, 8, (N, 2)), rng.uniform(1, 1.2, (T, N))
    effect = np.arange(k) / k + rng.uniform(0, 0.1, (T, k))
    np.savez(tmp_path / "a.npz", xy=xy, base=base, scale=base, effect=effect, bounds=[-1, 3])
    scenario = {"family": "arrays", "file": str(tmp_path / "a.npz"), "carry_over": [2, 1]}
    scenario["interference"] = {"kind": "neighborhood", "kappa": KAPPA}
    spec = {"seeds": 1, "scenarios": [scenario], "policies": [policy]}
    near = np.abs(xy[:, None] - xy).max(axis=2) < KAPPA

    # Rewards come at once, or as late as `delay` allows, and so out of order.
    path, before, due, means = tmp_path / "state", np.zeros(N, int), {}, []
    Experiment.create(spec, path, seed=SEED)
    for t in range(T + policy.get("delay", 0)):
        if t < T:
            arms = Experiment(path).assign(t)["arm"].to_numpy()
            felt, before = CARRY @ effect[t, [arms, before]], arms
            rewards = base[t] * (1 + near @ felt / near.sum(axis=1))
            means.append(rewards.mean())
            due.setdefault(t + t % 2 * policy.get("delay", 0), []).append((t, rewards))
        for played, rewards in due.get(t, []):
            Experiment(path).observe(rewards, round=played)

    job = load_spec(spec).jobs[0]
    run = job.scenario, job.policy, 0, range(SEED, SEED + 1)
    course = Engine().path(*run)
    np.testing.assert_allclose(np.cumsum(means), course.reward[:, 0], rtol=1e-12)
    shown = Experiment(path).show(by="round")["probability"]
    np.testing.assert_allclose(shown, course.probabilities.ravel(), rtol=1e-9)
    for alpha in (0.05, 0.3):
        names = [column.name for column in run_columns("verdict")]
        simulated = dict(zip(names, Engine().run(*run, alpha)[:, 0], strict=True))
        rows = Experiment(path).verdict(alpha).rename({"lift": "estimated_lift"})
        live = rows.sort("effect").cast({"decided_at": pl.Float64}).fill_null(np.nan)[-1]
        # Each arm has a verdict of its own, and the run's is the first arm's to prove better.
        first = rows.filter(verdict="better")["decided_at"].min()
        live = live.with_columns(decided_at=np.nan if first is None else first)
        for name in ("effect", "effect_lo", "effect_hi", "estimated_lift", "decided_at"):
            np.testing.assert_allclose(live[name].item(), simulated[name], rtol=1e-8, err_msg=name)
    if policy.get("ship"):
        assert arms.all()
        assert "The policy ships arm 1" in Experiment(path).conclusion()
        assert not Experiment(path).show(by="status")["late"].any()


def shops(path, policy, lift, rounds=16, better="higher", **flags):
    """Forty shops with no map. The rewards do not come from the simulator."""
    rng = np.random.default_rng(1)
    size = rng.uniform(80, 100, 40)
    history = {f"s{unit:02}": [sales] * 16 for unit, sales in enumerate(size)}
    experiment = on_history(
        path, history, policy, lift=[0, 0.01], arms=["old", "new"], better=better
    )
    for _ in range(rounds):
        arms = experiment.assign()["arm"].to_numpy()
        experiment.observe(size * rng.uniform(0.95, 1.05, 40) * (1 + lift * arms), **flags)
    return experiment


@pytest.mark.parametrize(
    ("lift", "word", "advice"),
    [
        (0.2, "better", "You can stop: arm 1 (new) is better than arm 0 (old)."),
        (-0.2, "worse", "You can stop: arm 0 (old) is better than arm 1 (new)."),
        (0, "undecided", "There is no verdict, and the planned rounds are over."),
    ],
)
def test_a_true_lift_is_found_although_it_passes_the_bounds(tmp_path, caplog, lift, word, advice):
    experiment = shops(tmp_path / "state", ADAPTIVE | {"mix": 0.5}, lift, strict=True)
    (row,) = experiment.verdict().to_dicts()
    assert row["lift_lo"] < lift < row["lift_hi"] < row["lift_lo"] + 0.1
    assert (row["arm_name"], row["periods"], row["verdict"]) == ("new", 15, word)
    assert f"from {row['lift_lo']:+.1%} to {row['lift_hi']:+.1%}" in experiment.conclusion()
    assert advice in experiment.conclusion()
    assert not caplog.text

    with open_replay(tmp_path / "state") as replay:
        looks, conclusion = verdict.by_period(replay), verdict.conclude(replay)
    assert looks.drop("period", "rounds")[-1].equals(experiment.verdict())
    assert conclusion.headline.startswith(advice)
    assert conclusion.can_stop == (word != "undecided")
    if lift:
        assert conclusion.details == [f"That was decided after {row['decided_at']} rounds."]
    else:
        assert conclusion.headline == advice
    decided = looks.filter(pl.col("lift_lo") * pl.col("lift_hi") > 0)
    assert decided["rounds"].min() == row["decided_at"]


def test_clipping_steers_the_policy_and_leaves_the_verdict_alone(tmp_path):
    policy = {"estimator": "adjusted", "learner": "uniform"}
    free = shops(tmp_path / "free", policy, 0.2)
    clipped = shops(tmp_path / "clipped", policy, 0.2, clip=True)
    assert clipped.verdict().equals(free.verdict())
    assert clipped.show()["estimate"][1] < 101 < 105 < free.show()["estimate"][1]


def test_a_starved_arm_is_foretold_and_reported(tmp_path, caplog):
    experiment = shops(tmp_path / "state", ADAPTIVE | {"eta": 20}, 0.2, rounds=5)
    assert "may starve an arm" in caplog.messages[0]
    assert caplog.text.count("arm 0 (old) is starved") == 1
    caplog.clear()
    (row,) = experiment.verdict().to_dicts()
    assert (row["periods"], row["verdict"]) == (4, "undecided")
    assert "Periods now add little to the verdict, because arm 0 (old) is starved" in caplog.text
    assert "may not bring one while an arm is starved" in experiment.conclusion()
    with pytest.raises(InputError, match="alpha must be above 0 and below 1"):
        experiment.verdict(5)


def test_where_lower_is_better_the_lower_arm_wins_and_gets_the_traffic(tmp_path):
    experiment = shops(tmp_path / "state", ADAPTIVE | {"mix": 0.5}, 0.2, better="lower")
    (row,) = experiment.verdict().to_dicts()
    assert row["lift_lo"] < 0.2 < row["lift_hi"]
    assert row["verdict"] == "worse"
    assert "arm 0 (old) is better than arm 1 (new). Lower is better" in experiment.conclusion()
    old, new = experiment.show().to_dicts()
    assert old["probability"] > 0.7
    assert old["estimate"] < new["estimate"]


def test_without_an_interval_nothing_says_that_you_can_stop(tmp_path, caplog):
    history = {name: [size] * 6 for name, size in zip("abcd", (1, 2, 3, 20), strict=True)}
    experiment = on_history(tmp_path / "state", history, {"learner": "uniform", "hold": 6})
    assert "can hardly ever reach a verdict" in caplog.text
    for t in range(6):
        experiment.observe(10 + 5 * experiment.assign()["arm"].to_numpy(), round=t)
    caplog.clear()
    assert experiment.verdict()["lift_lo"].item() is None
    assert "may miss the truth more often" in caplog.text
    assert "the test has shown nothing either way" in experiment.conclusion()
    page = words(report(tmp_path / "state", tmp_path / "page.html"))
    assert "There is no interval at present" in page
    assert "stop" not in experiment.conclusion() + page


@pytest.mark.parametrize(("size", "rounds", "warns"), [(20, 8, 1), (9, 8, 0), (20, 12, 0)])
def test_a_large_cluster_that_only_the_log_shows_is_reported(tmp_path, caplog, size, rounds, warns):
    history = {f"s{unit:02}": [1] * rounds for unit in range(31)}
    experiment = on_history(tmp_path / "state", history, {"learner": "uniform"})
    for t in range(3):
        experiment.assign()
        experiment.observe([1] * 30 + [size], round=t)
    experiment.verdict()
    assert caplog.text.count("In the log, the cluster of 's30' has") == warns


def test_a_ball_that_is_too_small_is_said_at_the_start_and_with_the_verdict(tmp_path, caplog):
    scenario, policy = {"family": "paper", "N": 36, "T": 9}, {"design": "unit", "r": 0.5}
    spec = {"seeds": 1, "scenarios": [scenario], "policies": [policy]}
    experiment = Experiment.create(spec, tmp_path / "state")
    assert caplog.text.count("does not cover the interference") == 1
    experiment.verdict()
    assert caplog.text.count("does not cover the interference") == 2


def test_there_is_no_early_interval_while_a_large_market_has_not_had_the_arm(tmp_path):
    size = np.array([25.0] + [1] * 100)
    history = {f"s{unit:03}": [sales] * 4 for unit, sales in enumerate(size)}
    experiment = on_history(tmp_path / "state", history, {"learner": "uniform"})
    for _ in range(2):
        arms = experiment.assign()["arm"].to_numpy()
        experiment.observe(size * (1 + 0.2 * arms))
    # After one period that counts, half of the small markets are already too many.
    assert experiment.verdict()["lift_lo"].item() is None
    assert "An early interval has to wait" in experiment.conclusion()


@pytest.mark.parametrize(("low", "shown"), [(0.0003, "+0.03%"), (0.02, "+2.0%"), (0, "+0.0%")])
def test_the_end_nearest_0_shows(low, shown):
    assert f"{low:+.{verdict._decimals(low, 0.08)}%}" == shown
