"""Functions, classes and frames in the specs of Python calls."""

import importlib
import json
import linecache
import os
import sys
from functools import cache, partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from jupyter_client.manager import start_new_kernel

import mabi_dist
from mabi_dist import IncompleteSweepError, InputError, check, query, run, simulate
from mabi_dist.spec import lint, load_spec, rebuild_job

GRID = {"design": "grid", "ell": 3, "r": 1}
PAPER = {"family": "paper", "N": 36, "T": 6}
WORLD = """\
def world(N, T, rng):
    demand = rng.uniform(0.2, 0.5, (T, N))
    return lambda t, z: demand[t] * (1 + z / 2)
"""


def spec(scenario=PAPER, policy=GRID, **keys):
    return {"seeds": 4, "scenarios": [scenario], "policies": [policy]} | keys


@cache
def half(cost):
    return cost / 2


def crowding(cost):
    def market(N, T, rng):
        demand = rng.uniform(0.2, 0.5, (T, N))
        return lambda t, z: demand[t] * (1 + z * (1 - half(cost) * z.mean()))

    return market


class Greedy:
    batched = True

    def __init__(self, k, seeds, explore=0.2):
        self.totals, self.explore = np.zeros((seeds, k)), explore

    def probabilities(self, t):
        best = np.eye(2)[self.totals.argmax(axis=1)]
        return self.explore / 2 + (1 - self.explore) * best

    def update(self, t, feedback):
        self.totals += feedback.estimates


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """A scenario of the tutorial's files, as a function of how they are read."""
    zones, sales = mabi_dist.example(tmp_path_factory.mktemp("town"))
    history = {"id": "zone", "time": "day", "value": "sales", "every": "1d", "missing": "zero"}
    return lambda read: {
        "family": "data",
        "units": {"file": read(zones), "id": "zone", "lat": "lat", "lon": "lon"},
        "history": {"file": read(sales)} | history,
        "lift": [0, 0.1],
        "T": 10,
    }


def test_objects_on_axes_and_in_defaults_are_stored_as_simulate_plays_them(tmp_path):
    families = {"market": crowding(0.2), "market #2": crowding(1.8)}
    scenario = {"family": list(families.values()), "N": 36, "T": 6}
    sweep = spec(scenario, GRID | {"explore": 0.3}, defaults={"learner": Greedy})
    summary = run(sweep, tmp_path, workers=1)
    assert summary["learner"].to_list() == ["Greedy"] * 2
    for name, family in families.items():
        policy = GRID | {"learner": Greedy, "explore": 0.3}
        played = simulate(scenario | {"family": family}, policy, 4).filter(round=5)
        stored = query(tmp_path, f"SELECT regret FROM runs WHERE family = '{name}' ORDER BY seed")
        assert stored["regret"].equals(played["regret"])
    page = mabi_dist.report(tmp_path, tmp_path / "report.html").read_text()
    assert "family=market #2" in page


def test_a_familys_source_picks_the_instances_that_the_second_release_gave(monkeypatch):
    monkeypatch.setitem(linecache.cache, "<cell>", (0, None, WORLD.splitlines(True), "<cell>"))
    exec(compile(WORLD, "<cell>", "exec"), notebook := {"__name__": "__main__"})
    policy = {"design": "unit", "r": 0.5, "learner": "uniform"}
    rounds = simulate({"family": notebook["world"], "N": 4, "T": 3}, policy)
    assert rounds["reward"][-1] == pytest.approx(1.2336568599217936, rel=1e-9)


def test_an_instance_seed_keeps_a_scripts_family_through_other_edits(tmp_path, caplog):
    def scenario_id(source, **keys):
        (script := tmp_path / "study.py").write_text(source)
        exec(compile(source, script, "exec"), names := {"__name__": "__main__"})
        jobs = load_spec(spec({"family": names["world"], "N": 36, "T": 3} | keys)).jobs
        lint.warn(jobs)
        return jobs[0].scenario.id

    sources = WORLD, WORLD + "seeds = 1000", WORLD.replace("z / 2", "z / 3")
    first, elsewhere, inside = (scenario_id(each, instance_seed=0) for each in sources)
    assert first == elsewhere != inside and "study.py" not in caplog.text
    assert scenario_id(sources[0]) != scenario_id(sources[1])
    assert "world is defined in study.py" in caplog.text


def test_a_module_travels_as_it_was_imported(tmp_path, monkeypatch):
    file = tmp_path / "my_learners.py"
    file.write_text(
        "SHARE = 1\nclass Fixed:\n"
        "    def probabilities(self, t): return [1 - SHARE, SHARE]\n"
        "    def update(self, t, feedback): pass\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    policy = GRID | {"learner": importlib.import_module("my_learners").Fixed}
    file.write_text("raise RuntimeError('edited since')")
    summary = run(spec(policy=policy), tmp_path / "store", workers=1)
    del sys.modules["my_learners"]
    played = simulate(PAPER, policy, 4).filter(round=5)
    assert summary["mean"].item() == pytest.approx(played["regret"].mean())


def test_a_notebook_computes_only_what_an_edit_changed(tmp_path):
    cells = [
        "import mabi_dist\nSHARE = 0.5",
        WORLD,
        "class Fixed:\n    def probabilities(self, t): return [1 - SHARE, SHARE]\n"
        "    def update(self, t, feedback): pass",
        'spec = {"seeds": 4, "scenarios": [{"family": world, "N": 36, "T": 6}],\n'
        '        "policies": [{"design": "switchback", "learner": Fixed}]}',
    ]
    environment = os.environ | {"IPYTHONDIR": str(tmp_path)}
    environment["PYTHONPATH"] = os.pathsep.join(sys.path)

    def in_a_new_kernel(*cells):
        manager, client = start_new_kernel(cwd=tmp_path, env=environment, startup_timeout=300)
        try:
            for cell in cells:
                reply = client.execute_interactive(cell, timeout=600)["content"]
                assert reply["status"] == "ok", reply
        finally:
            client.stop_channels()
            manager.shutdown_kernel(now=True)

    in_a_new_kernel(*cells, 'mabi_dist.run(spec, "store", workers=1)')
    missing = 'assert mabi_dist.dry_run(spec, "store").missing == '
    in_a_new_kernel("pass", *cells, missing + "0", "SHARE = 0.9", missing + "4")


def test_a_failure_shows_the_line_and_a_call_that_repeats_it(tmp_path):
    class Fails(Greedy):
        def update(self, t, feedback):
            raise KeyError(t)

    with pytest.raises(IncompleteSweepError) as caught:
        run(spec(policy=GRID | {"learner": Fails}), tmp_path, workers=1)
    message = str(caught.value)
    assert f"the plug-in Fails ({__file__}, line " in message and "raise KeyError(t)" in message
    call = message.partition("To reproduce: ")[2].splitlines()[0]
    with pytest.raises(KeyError):
        eval(call.replace("'<learner>:Fails'", "Fails"))


def test_a_wrong_answer_is_named_without_a_traceback(tmp_path):
    def pooled(reward):
        return reward.mean()

    with pytest.raises(IncompleteSweepError, match="pooled must return a number") as caught:
        run(spec(metrics=[pooled]), tmp_path, workers=1)
    assert "Traceback" not in str(caught.value)


def test_a_search_returns_the_object_and_its_file_asks_for_it(tmp_path):
    search = {"trials": 2, "objective": "mean", "space": {"explore": {"low": 0.1, "high": 0.9}}}
    found = mabi_dist.tune(
        spec(policy=GRID | {"learner": Greedy}, tune=search), tmp_path, workers=1
    )
    assert found.policy["learner"] is Greedy
    with pytest.raises(InputError, match="learner: stands for the object Greedy of a Python call"):
        check(found.best_path)
    (again,) = load_spec(found.best_path, {"policies.tuned.learner": Greedy}).jobs
    assert again.policy_id == found.result["scenarios"][0]["policy_ids"]["tuned"]


@pytest.mark.parametrize("read", [pl.read_csv, pl.scan_csv, pd.read_csv])
def test_frames_give_the_ids_of_their_files(read, town):
    of_frames, of_files = (load_spec(spec(town(each))).jobs[0] for each in (read, str))
    assert of_frames.job_id == of_files.job_id
    assert json.loads(json.dumps(of_frames.definition))["scenario"]["units"]["file"] == "<frame>"


def test_power_takes_frames_and_a_store_cannot_rebuild_them(town, tmp_path):
    policy = {"design": "unit", "r": 0.1, "learner": "uniform"}
    sweep = spec(town(pd.read_csv), policy)
    found = mabi_dist.power(sweep, tmp_path, lifts=[0.5], workers=1)
    assert found["lift"].to_list() == [0, 0.5]
    with pytest.raises(InputError, match="read from a data frame, which a store does not keep"):
        rebuild_job(load_spec(sweep).jobs[0].definition)


def test_an_experiment_starts_from_frames_and_observes_one(town, tmp_path):
    of_frames, of_files = (
        mabi_dist.Experiment.create(spec(town(read)), tmp_path / name)
        for name, read in (("frames", pd.read_csv), ("files", str))
    )
    arms = of_frames.assign()
    assert arms.equals(of_files.assign())
    assert of_frames.observe(pd.DataFrame({"id": arms["id"].to_list(), "reward": 50.0})) == 0


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (GRID | {"learner": Greedy, "explore": half}, r"policies\[0\].explore: cannot be a func"),
        (GRID | {"eta": pl.DataFrame()}, r"policies\[0\].eta: cannot be a data frame"),
        (GRID | {"learner": partial(Greedy, explore=0.1), "exlpore": 1}, "Did you mean 'explore'"),
    ],
)
def test_bad_input(policy, message):
    with pytest.raises(InputError, match=message):
        check(spec(policy=policy))


def test_a_metric_gets_another_version_from_a_value_that_it_uses():
    def share(arm):
        return {"metric": lambda probabilities: probabilities[:, -1, arm], "name": "share"}

    def total(reward):
        return reward.sum(axis=1)

    def versions(arm):
        (job,) = load_spec(spec(metrics=[total, share(arm)])).jobs
        return {metric.name: metric.version for metric in job.metrics}

    assert versions(0) == versions(0) != versions(1)
    assert versions(0)["total"] == versions(1)["total"]
    check(spec(metrics=[total], tune={"of": total}))


def test_a_design_and_an_estimator_are_stored_as_simulate_plays_them(tmp_path):
    def policy(size, floor):
        def scattered(N, rng):
            return rng.permutation(N) // size

        def clipped(y, exposed, q):
            return (y[..., None] * exposed / np.maximum(q, floor)).mean(axis=1)

        return {"design": scattered, "estimator": clipped, "r": 1, "partitions": 3, "eta": 2}

    policies = [policy(9, 0.1), policy(12, 0.1), policy(9, 0.9)]
    summary = run(spec(policies=policies), tmp_path, workers=1)
    played = [simulate(PAPER, each, 4).filter(round=5)["regret"].mean() for each in policies]
    assert summary["mean"].to_list() == pytest.approx(played) and len(set(played)) == 3
    assert summary["design"].to_list() == ["scattered", "scattered #2", "scattered #3"]
