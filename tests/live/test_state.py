import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from threading import Barrier

import numpy as np
import polars as pl
import pytest

from mabi_dist import Experiment, InputError
from mabi_dist.live import replay, run

FORMAT_1 = Path(__file__).with_name("format-1.mabi")


def execute(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.execute(statement)


def at_once(action):
    """How many of four simultaneous calls succeed. The others must be refused."""
    barrier = Barrier(4)

    def attempt(number):
        barrier.wait()
        try:
            action(number)
        except InputError:
            return False
        return True

    with ThreadPoolExecutor(4) as pool:
        return sum(pool.map(attempt, range(4)))


def test_of_simultaneous_commands_one_takes_effect(spec):
    path = spec.with_name("state")
    assert at_once(lambda seed: Experiment.create(spec, path, seed=seed)) == 1
    assert at_once(lambda _: Experiment(path).assign()) == 4
    assert at_once(lambda reward: Experiment(path).observe([reward] * 4)) == 1
    assert Experiment(path).round == 1


def test_a_process_that_dies_while_writing_leaves_the_state_as_it_was(state):
    before = state.read_bytes()
    # The record is larger than SQLite's cache, so part of it reaches the file.
    code = """
import os, pathlib, sys, numpy
from mabi_dist.live.state import Record, transaction
with transaction(pathlib.Path(sys.argv[1]), "write") as state:
    state.put(Record.OBSERVATION, 0, {}, rewards=numpy.random.default_rng(0).random(500_000))
    os._exit(9)
"""
    assert subprocess.run([sys.executable, "-c", code, state]).returncode == 9
    assert state.read_bytes() != before
    assert Experiment(state).round == 0
    assert state.read_bytes() == before


def test_an_engine_that_draws_differently_learns_from_the_logged_arms(state, monkeypatch):
    twin = state.with_name("twin")
    twin.write_bytes(state.read_bytes())
    Experiment(twin).observe([1, 20, 40, 80])
    assigned, stream = Experiment(state).assign(), run.policy_stream
    monkeypatch.setattr(run, "policy_stream", lambda *_: stream(1, 1))
    experiment = Experiment(state)
    other = run.LiveRun(experiment._setup, experiment._setup.units)
    assert other.draw(0, np.full(2, 0.5)).arms.tolist() != assigned["arm"].to_list()
    assert experiment.assign().equals(assigned)
    experiment.observe([1, 20, 40, 80])
    assert experiment.show().equals(Experiment(twin).show())


def test_no_file_is_overwritten(spec):
    before = spec.read_bytes()
    with pytest.raises(InputError, match="never overwritten"):
        Experiment.create(spec, spec)
    assert spec.read_bytes() == before


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda path: path.unlink(), "There is no experiment at.*`Experiment.create` starts"),
        (lambda path: path.write_text("id,reward\n" * 50), "not the state of an experiment"),
        (lambda path: path.write_bytes(b""), "not the state of an experiment"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes().replace(b"100.0", b"900.0")), "damaged"),
        (
            lambda path: execute(path, "UPDATE records SET arrays = substr(arrays, 1, 99)"),
            "damaged",
        ),
        (lambda path: execute(path, "PRAGMA user_version = 4"), "format 4.*Upgrade"),
    ],
)
def test_a_file_that_is_no_sound_state_is_refused(state, harm, message):
    harm(state)
    with pytest.raises(InputError, match=message):
        Experiment(state).assign()


def test_a_state_written_by_version_0_1_carries_on(tmp_path):
    """Sixteen units under rrp and adjusted, with round 1 assigned. Never write this file anew."""
    experiment = Experiment(shutil.copy(FORMAT_1, tmp_path))
    assert experiment.assign()["arm"].to_list() == [1, 1, 1, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1]
    assert experiment.observe(np.linspace(1, 0, 16)) == 1
    assert experiment.show()["probability"].to_list() == pytest.approx([0.618858281, 0.381141719])


def test_reading_a_state_of_format_1_gives_its_verdict_and_leaves_it_as_it_is(tmp_path):
    path = Path(shutil.copy(FORMAT_1, tmp_path))
    experiment = Experiment(path)
    read = experiment.verdict(), experiment.show(), experiment.show(by="round")
    with pytest.raises(InputError, match="has not been assigned"):
        experiment.observe(np.zeros(16), round=5)
    assert path.read_bytes() == FORMAT_1.read_bytes()
    experiment.assign()
    assert path.read_bytes() != FORMAT_1.read_bytes()
    again = experiment.verdict(), experiment.show(), experiment.show(by="round")
    assert all(old.equals(new) for old, new in zip(read, again, strict=True))


def test_a_kill_at_any_statement_of_any_command_or_of_the_migration_loses_nothing(
    tmp_path, monkeypatch
):
    """A kill leaves the files as they are at that moment, so they are copied at each statement."""
    path, connect, moments = Path(shutil.copy(FORMAT_1, tmp_path)), sqlite3.connect, set()
    journal = path.with_name(f"{path.name}-journal")

    def look(_):
        moments.add((path.read_bytes(), journal.read_bytes() if journal.exists() else b""))

    def watched(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.execute("PRAGMA cache_size = 1")  # so that half-made changes reach the file
        connection.set_trace_callback(look)
        return connection

    def contents(file):
        with closing(connect(file)) as connection:
            return [*connection.execute("PRAGMA user_version"), *connection.iterdump()]

    experiment, y, torn = Experiment(path), np.linspace(1, 0, 16), 0
    weekend = [pl.DataFrame({"round": t, "id": experiment.ids, "reward": y**t}) for t in range(3)]
    monkeypatch.setattr(sqlite3, "connect", watched)
    for command in (
        lambda: experiment.assign(2),
        lambda: experiment.observe(y, round=2),
        lambda: experiment.observe(y / 2, round=0, replace=True),
        lambda: experiment.observe(pl.concat(weekend), replace=True),
        lambda: experiment.skip(2),
        lambda: experiment.units(pl.DataFrame({"id": ["0", "a"], "x": [0, 9], "y": [0, 0]})),
    ):
        before, whole = contents(path), path.read_bytes()
        moments.clear()
        command()
        assert contents(path) != before
        for state, undo in moments:
            (tmp_path / "killed").write_bytes(state)
            (tmp_path / "killed-journal").write_bytes(undo)
            assert contents(tmp_path / "killed") == before
            torn += state != whole
    assert torn


@pytest.mark.parametrize("upgraded", [False, True])
def test_a_state_of_format_2_carries_on(tmp_path, monkeypatch, upgraded):
    """Linked units in districts, with held arms, a skip, a correction, clipped rewards, a change
    of units and round 13 waiting. Never write this file anew."""
    path = Path(shutil.copy(FORMAT_1.with_name("format-2.mabi"), tmp_path))
    if upgraded:
        monkeypatch.setattr(replay, "__version__", "a later one")
        execute(path, "UPDATE derived SET facts = 'unreadable' WHERE kind = 'lesson'")
    experiment, before = Experiment(path), path.read_bytes()
    assert experiment.show()["estimate"].to_list() == pytest.approx([9.400368644, 10.943686658])
    assert path.read_bytes() == before
    assert experiment.observe(np.linspace(9, 11, 8)) == 13
    units = experiment.assign()
    assert units.filter(arm_name="new")["id"].to_list() == ["c", "d"]
    assert units.row(-1) == (16, "i", 0, "old", pytest.approx(0.444481280), 3)
    assert experiment.verdict()["effect"].item() == pytest.approx(1.914617260)
    assert experiment.show(by="replaced")["round"].unique().to_list() == [3]
