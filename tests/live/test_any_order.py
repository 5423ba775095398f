"""Whatever the order of commands, what is learnt is what the final log teaches."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import polars as pl
import pytest

from mabi_dist import Experiment, InputError
from mabi_dist.live import replay, run

N, ETA = 9, 1.5


def start(path, **policy):
    scenario = {"family": "spatial", "N": N, "T": 400, "k": 2, "interference": "none"}
    policy = {"design": "unit", "r": 0.5, "eta": ETA, "beta": 0, "mix": 0.3} | policy
    spec = {"seeds": 1, "scenarios": [scenario], "policies": [policy]}
    return Experiment.create(spec, path, bounds=(0, 1))


class ByHand:
    """The model's formulas, worked out from the whole log each time."""

    def __init__(self, estimator, hold=1, burn_in=0, delay=0, season=1):
        self.estimator, self.hold, self.burn_in = estimator, hold, burn_in
        self.delay, self.season = delay, season
        self.assigned, self.rewards, self.skipped = {}, {}, set()

    def estimates(self):
        past, found = {}, {}
        for first in range(0, max(self.assigned, default=0) + 1, self.hold):
            seen = range(first + self.burn_in, first + self.hold)
            if not all(t in self.rewards for t in seen):
                continue
            y = np.mean([self.rewards[t] for t in seen], axis=0)
            season = self.season if self.estimator == "forecast" else 1
            alike = [old for began, old in past.items() if (first - began) % season == 0]
            past[first] = y
            if alike:
                g = np.mean(alike, axis=0)
                g *= y.sum() / g.sum() if self.estimator == "adjusted" else 1
                arms, p = (self.assigned[seen[0]][key].to_numpy() for key in ("arm", "probability"))
                found[seen[-1]] = g.mean() + np.bincount(arms, (y - g) / p, 2) / N
        return found

    def probabilities(self, t):
        first = t - t % self.hold
        due = [each for end, each in self.estimates().items() if end + 1 + self.delay <= first]
        weights = np.exp(ETA * sum(due, np.zeros(2)))
        return 0.7 * weights / weights.sum() + 0.15


def check_assignment(experiment, hand, t):
    held = [old for at, old in hand.assigned.items() if at // hand.hold == t // hand.hold]
    units = experiment.assign(t).drop("round")
    if held:
        assert units.equals(held[0])
    else:
        np.testing.assert_allclose(units["probability"], hand.probabilities(t)[units["arm"]])
    hand.assigned[t] = units


@pytest.mark.parametrize(
    ("seed", "keys"),
    [
        (0, {"estimator": "adjusted"}),
        (1, {"estimator": "adjusted", "hold": 3, "burn_in": 1, "delay": 2}),
        (2, {"estimator": "forecast", "season": 3, "delay": 1}),
        (3, {"estimator": "forecast", "season": 4, "hold": 2}),
    ],
)
def test_random_commands_teach_what_a_clean_replay_does(tmp_path, seed, keys):
    path, rng = tmp_path / "state", np.random.default_rng(seed)
    experiment, hand, refusals = start(path, **keys), ByHand(**keys), 0
    for _ in range(130):
        latest = max(hand.assigned, default=-1)
        waiting = sorted(hand.assigned.keys() - hand.rewards.keys() - hand.skipped)
        command = rng.choice(["assign", "observe", "replace", "skip"], p=[0.35, 0.47, 0.13, 0.05])
        t, y = int(rng.integers(latest + 3)), rng.random(N)
        if rng.random() < 0.8:
            t = {"assign": latest + 1, "observe": int(rng.choice(waiting or [0]))}.get(command, t)
        if command == "assign":
            check_assignment(experiment, hand, t)
            continue
        allowed = {"observe": t in waiting, "replace": t in hand.assigned, "skip": t <= latest}
        arguments = {"round": t} | (
            {} if command == "skip" else {"rewards": y, "replace": command == "replace"}
        )
        act = experiment.skip if command == "skip" else experiment.observe
        if not allowed[command]:
            before, refusals = path.read_bytes(), refusals + 1
            with pytest.raises(InputError):
                act(**arguments)
            assert path.read_bytes() == before
        elif act(**arguments) is None:
            hand.rewards.pop(t, None)
            hand.skipped.add(t)
        else:
            hand.rewards[t] = y
            hand.skipped.discard(t)

    expected, logged = hand.estimates(), experiment.show(by="round").drop_nulls("estimate")
    assert refusals and len(expected) > 3
    assert logged["round"].to_list()[::2] == list(expected)
    np.testing.assert_allclose(logged["estimate"], np.ravel(list(expected.values())))
    np.testing.assert_allclose(experiment.show()["estimate"], np.mean(list(expected.values()), 0))
    units = experiment.show(by="unit")
    assert experiment.show()["unit_rounds"].to_list() == np.bincount(units["arm"]).tolist()
    for t, assigned in hand.assigned.items():
        assert units.filter(round=t).select(assigned.columns).equals(assigned)

    # Without its table `derived`, a state is worked out from its log alone.
    clean = shutil.copy(path, tmp_path / "clean")
    with closing(sqlite3.connect(clean)) as connection:
        connection.executescript("DROP TABLE derived; PRAGMA user_version = 1")
    assert Experiment(clean).verdict().equals(experiment.verdict())
    assert Experiment(clean).show().equals(experiment.show())


def test_a_change_replays_only_as_far_back_as_it_must(tmp_path, monkeypatch):
    experiment, rng, learnt = start(tmp_path / "state"), np.random.default_rng(0), []
    learn = run.LiveRun.learn
    monkeypatch.setattr(run.LiveRun, "learn", lambda *a: learnt.append(a[1]) or learn(*a))
    for t in range(70):
        experiment.assign(t)
        if t != 1:
            experiment.observe(rng.random(N), round=t)
    assert learnt == [0, *range(2, 70)]
    for back in (1, 2, 5, 11):
        learnt.clear()
        experiment.observe(rng.random(N), round=70 - back, replace=True)
        assert back <= len(learnt) <= 4 * back
    with replay.open_replay(tmp_path / "state") as opened:
        assert len(opened.records.numbers(replay.Record.CHECKPOINT)) <= 7


def test_the_log_tells_what_was_late_skipped_and_replaced(tmp_path):
    experiment, y = start(tmp_path / "state", delay=1), np.linspace(0.1, 0.9, N)
    for t in range(4):
        experiment.assign(t)
    experiment.observe(y, round=0)
    experiment.observe(y[::-1], round=0, replace=True)
    experiment.observe(y**2, round=2)
    experiment.observe(y / 2, round=3)
    experiment.skip(3)
    assert experiment.show(by="status").select("status", "learnt", "late", "replaced").rows() == [
        ("observed", True, True, 1),
        ("waiting", False, True, 0),
        ("observed", True, False, 0),
        ("skipped", False, False, 1),
    ]
    replaced = experiment.show(by="replaced")
    assert replaced["round"].to_list() == [0] * N + [3] * N
    assert replaced["reward"].to_list() == [*y, *y / 2]
    assert experiment.show(by="unit").filter(round=0)["reward"].to_list() == [*y[::-1]]
    assert str(experiment).endswith("observed, 1 skipped, 1 waiting. Next: observe round 1.")


def test_a_round_is_never_guessed(tmp_path, caplog):
    experiment, y = start(tmp_path / "state"), np.full(N, 0.5)
    first = experiment.assign()
    experiment.assign(1)
    assert experiment.assign().equals(first)
    assert "arms of round 0, the earliest that has no rewards" in caplog.text
    for refused, message in [
        (lambda: experiment.observe(y), "Rounds 0, 1 all wait.*with round="),
        (lambda: experiment.observe(y, replace=True), "replace=True needs.*round=N"),
        (lambda: experiment.observe(first.with_columns(reward=pl.lit(1)), round=1), "says 1, but"),
        (lambda: experiment.assign(20250505), "rounds ahead.*is round 2"),
        (lambda: experiment.assign(-1), "a whole number"),
        (lambda: experiment.skip(10**30), "a whole number"),
    ]:
        with pytest.raises(InputError, match=message):
            refused()
    experiment.assign(4)
    assert "2 rounds before round 4, from round 2 on, went unassigned" in caplog.text
    for t in range(3):
        experiment.skip(t)
    assert experiment.round == 3
