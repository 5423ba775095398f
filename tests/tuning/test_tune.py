import json
import math
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import optuna
import polars as pl
import pytest
import yaml
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend
from polars.testing import assert_frame_equal

import mabi_dist
from mabi_dist.cli.tune import _print_tuning
from mabi_dist.spec import load_spec
from mabi_dist.stats import Estimate
from mabi_dist.tuning.diagnostics import _about_overfitting, eta_at_edge
from mabi_dist.tuning.holdout import judge_gain
from mabi_dist.tuning.spaces.ranges import Range
from mabi_dist.tuning.study import _SAVING_SECONDS

TRIALS = 20


def journal_trials(folder, name="journal.log"):
    storage = JournalStorage(JournalFileBackend(str(folder / name)))
    return optuna.load_study(study_name=None, storage=storage).trials


@pytest.fixture(scope="module")
def tuned(small, tmp_path_factory):
    store = tmp_path_factory.mktemp("tuned")
    return store, mabi_dist.tune(small(trials=TRIALS), store, workers=1)


def test_a_study_reports_what_its_stored_runs_show(tuned):
    store, tuning = tuned
    runs, trials = mabi_dist.query(store, "SELECT * FROM runs"), tuning.trials

    def q95(rows):
        each = rows.group_by("instance").agg(pl.col("regret").quantile(0.95, "linear"))
        return pytest.approx(each["regret"].mean())

    assert_frame_equal(mabi_dist.query(store, "SELECT * FROM trials")[trials.columns], trials)
    assert trials["trial"].to_list() == list(range(TRIALS))
    assert trials.select("state", "ell", "r").row(0) == ("complete", 4, 1.5)
    assert set(trials["state"]) == {"complete", "pruned"}
    search = runs.filter(phase="search", design="rrp", learner="exp3")
    for trial in trials.iter_rows(named=True):
        own, pruned = search.filter(trial=trial["trial"]), trial["state"] == "pruned"
        assert own.height == trial["runs"] == (2 if pruned else 8) * 64
        assert own["policy"][0].endswith("(pruned)") == pruned == (trial["value"] is None)
        assert trial["first_look" if pruned else "value"] == q95(own)
    winner = trials.sort("value", nulls_last=True).row(0, named=True)
    assert winner["best"] and winner["eta"] == tuning.policy["eta"] < 1

    held = runs.filter(phase="held-out")
    for column in ("scenario_id", "instance", "seed"):
        assert set(held[column]).isdisjoint(search[column])
    rows = {row["policy"]: row for row in tuning.held_out.to_dicts()}
    assert list(rows) == ["tuned", "untuned", "uniform", "switchback", "tuned uniform"]
    for name, row in rows.items():
        assert row["value"] == q95(held.filter(policy=name))
    assert rows["untuned"]["gain"] == pytest.approx(
        rows["untuned"]["value"] - rows["tuned"]["value"]
    )
    assert rows["untuned"]["gain_lo"] > 0 and rows["untuned"]["verdict"] == "better"
    for row in tuning.stress.to_dicts():
        stressed = runs.filter(scenario=f"market, stress: {row['stress']}")
        assert [row[n] for n in ("tuned", "untuned")] == [
            q95(stressed.filter(policy=n)) for n in ("tuned", "untuned")
        ]
        warned = any(f"stress '{row['stress']}'" in warning for warning in tuning.warnings)
        assert warned == (row["gain_hi"] < 0)
    assert "worse" in tuning.stress["verdict"]

    assert mabi_dist.status(store).missing == 0
    switchbacks = {trial.state.name for trial in journal_trials(tuning.folder, "switchback.log")}
    assert switchbacks == {"COMPLETE", "PRUNED"}
    assert json.loads((tuning.folder / "result.json").read_text()) == tuning.result
    assert next(iter(tuning.result["importance"])) == "eta"


def test_a_tie_is_a_complete_trial_that_is_about_as_good(tuned):
    trials, ties = tuned[1].trials.filter(state="complete"), tuned[1].result["ties"]
    tied = trials.filter(pl.col("trial").is_in(ties["trials"]) | pl.col("best"))
    lowest = trials["value"].min()
    assert 1 < tied.height < trials.height and tied["value"].max() <= 1.05 * lowest
    assert set(trials.filter(pl.col("value") < 1.01 * lowest)["trial"]) <= set(tied["trial"])
    assert ties["ranges"]["eta"] == {"low": tied["eta"].min(), "high": tied["eta"].max()}


def test_the_spec_for_far_tails_has_the_winner_and_the_untuned_policy(tuned):
    jobs = load_spec(tuned[1].folder / "tail.yaml").jobs
    ids = tuned[1].result["scenarios"][0]["policy_ids"]
    assert [job.policy_id for job in jobs] == [ids["tuned"], ids["untuned"]]


@pytest.mark.parametrize("baselines", [["switchback"], ["tuned uniform"]])
def test_only_the_baselines_that_are_asked_for_are_run(small, tmp_path, capsys, baselines):
    tuning = mabi_dist.tune(small(trials=2, baselines=baselines), tmp_path, workers=1)
    assert tuning.held_out["policy"].to_list() == ["tuned", "untuned", *baselines]
    ran = mabi_dist.query(tmp_path)
    assert ("switchback" in ran["design"]) == (baselines == ["switchback"])
    assert ("uniform" in ran["learner"]) == (baselines == ["tuned uniform"])
    _print_tuning(tuning, "store")
    assert ("Learning added" in capsys.readouterr().out) == (baselines == ["tuned uniform"])


@pytest.mark.parametrize(("seen", "is_said"), [(5, True), (9.5, False), (8.5, False)])
def test_a_search_that_saw_far_less_than_the_held_out_runs_has_overfitted(seen, is_said):
    result = {
        "objective": "q95",
        "of": None,
        "winner": {"search_value": seen},
        "held_out": [{"value": 10, "value_lo": 8 if seen == 8.5 else 9.9, "value_hi": 11}],
        "scenarios": [{"fresh_instances": True}],
    }
    assert ("use more instances" in "".join(_about_overfitting(result))) == is_said


def test_the_ab_baseline_splits_evenly_on_the_users_design(tuned):
    held = mabi_dist.query(tuned[0]).filter(phase="held-out", policy="uniform")
    assert held.select("learner", "design", "ell", "r").rows() == [("uniform", "rrp", 4, 1.5)]


def test_the_gain_over_the_ab_test_is_split_into_the_designs_and_learnings(tuned):
    store, tuning = tuned
    summary = mabi_dist.query(store).filter(learner="uniform")
    tried = summary.filter(phase="search", runs=8 * 64).sort("q95")
    assert tuning.policy["ell"] in tried["ell"] and 2.0 in tried["ell"]
    best = summary.filter(phase="held-out", policy="tuned uniform")
    assert best["design"].item() == "unit" == tried["design"][0]
    q95, sources = dict(tuning.held_out.select("policy", "value").rows()), tuning.result["sources"]
    assert sources["design"] == pytest.approx(q95["uniform"] - q95["tuned uniform"])
    assert sources["learning"] == pytest.approx(q95["tuned uniform"] - q95["tuned"])
    assert f"Learning added {Estimate.from_row(sources, 'learning').texts()[0]}" in sources["text"]


def test_the_switchback_baseline_is_the_best_of_a_search_of_its_own(tuned):
    store, tuning = tuned
    summary = mabi_dist.query(store).filter(design="switchback")
    tried = summary.filter(phase="search", runs=8 * 64).sort("q95")
    assert tried["trial"][0] > 0 and tried["q95"][0] < tried.filter(trial=0)["q95"].item()
    numbers = ("estimator", "learner", "eta", "beta")
    assert summary.filter(phase="held-out").select(numbers).rows() == [tried.select(numbers).row(0)]
    assert tuning.result["switchback"]["parameters"]["eta"] == tried["eta"][0]


@pytest.mark.parametrize(
    ("gain", "expected"),
    [
        ((1, 0.1, 2), "better"),
        ((1, -0.1, 2), "within noise"),
        ((1, 0, 2), "within noise"),
        ((-1, -2, 0.1), "within noise"),
        ((-1, -2, -0.1), "worse"),
        ((1, math.nan, math.nan), "within noise"),
    ],
)
def test_a_gain_is_judged_by_its_whole_interval(gain, expected):
    assert judge_gain(Estimate(*gain)) == expected


def test_a_killed_search_ends_where_an_unbroken_one_does(tuned, small, tmp_path):
    spec, store = tmp_path / "spec.yaml", tmp_path / "store"
    spec.write_text(json.dumps(small(trials=TRIALS)))
    journal = store / "studies" / tuned[1].folder.name / "journal.log"
    command = [Path(sys.executable).with_name("mabi"), "tune", spec, "--store", store]

    def wait_past(trials):
        while not (journal.exists() and journal.read_text().count('"point"') > trials):
            assert process.poll() is None
            time.sleep(0.01)

    with subprocess.Popen([*command, "--workers", "1"]) as process:
        # The table of trials is saved by the clock, so a quick search must wait until that is due.
        wait_past(2)
        process.send_signal(signal.SIGSTOP)
        time.sleep(_SAVING_SECONDS)
        process.send_signal(signal.SIGCONT)
        wait_past(11)
        process.kill()
    saved = mabi_dist.query(store, "SELECT * FROM trials")[tuned[1].trials.columns].drop("best")
    assert 0 < saved.height < TRIALS
    assert_frame_equal(saved, tuned[1].trials.drop("best").head(saved.height))
    # The worst that a kill can leave: a trial with half of its values, half a line, and the lock.
    text = journal.read_text()
    journal.write_text(text[: text.rindex('"param_name":"eta"')])
    journal.with_name("journal.log.lock").unlink(missing_ok=True)
    journal.with_name("journal.log.lock").symlink_to(journal)

    resumed = mabi_dist.tune(spec, store, workers=1)
    assert_frame_equal(resumed.trials, tuned[1].trials, check_exact=True)
    assert resumed.result == tuned[1].result | {"name": "spec"}
    assert all(trial.state.is_finished() for trial in journal_trials(resumed.folder))
    assert mabi_dist.status(store).missing == 0


def test_a_store_takes_more_trials_and_other_studies_and_mends_itself(tuned, small, tmp_path):
    store = shutil.copytree(tuned[0], tmp_path / "store")
    max((store / "runs").iterdir(), key=lambda file: file.stat().st_size).write_bytes(b"damaged")
    longer = mabi_dist.tune(small(trials=TRIALS + 2), store, workers=1)
    assert_frame_equal(longer.trials.head(TRIALS).drop("best"), tuned[1].trials.drop("best"))
    assert longer.trials["eta"].n_unique() == TRIALS + 2
    assert mabi_dist.status(store).missing == 0

    mabi_dist.tune(small(trials=2, objective=0.8), store, workers=1)
    counts = "SELECT objective, count(*) FROM trials GROUP BY study, objective ORDER BY objective"
    assert mabi_dist.query(store, counts).rows() == [("q80", 2), ("q95", TRIALS + 2)]
    assert "q80" in mabi_dist.query(store).columns


def test_ray_finds_what_one_local_worker_finds(small, tmp_path):
    spec = small(trials=7, parallel=3, sampler="qmc")
    on_ray = mabi_dist.tune(spec, tmp_path / "ray", executor="ray", workers=2)
    local = mabi_dist.tune(spec, tmp_path / "local", workers=1)
    assert_frame_equal(on_ray.trials, local.trials, check_exact=True)
    assert on_ray.result == local.result


def test_the_command_tunes_a_users_files_and_its_best_runs_anywhere(mabi, small, town, tmp_path):
    for key in ("units", "history"):
        town[key]["file"] = Path(town[key]["file"]).name
    space = {"r": [50, 150], "design": ["rrp", "switchback"], "eta": 20}
    policy = {"design": "rrp", "ell": 1000, "r": 150}
    spec = small(town | {"name": "066 [b]", "T": [10, 12]}, policy, space=space, aggregate="worst")
    (tmp_path / "spec.yaml").write_text(json.dumps(spec))
    done = mabi("tune", "spec.yaml", "--store", "store", cwd=tmp_path)
    assert "(4 trials)" in done.stdout  # the untuned policy, and each distinct point once
    assert "new instances where there are any; the worst of 2 scenarios" in done.stdout
    assert "Too few seeds: q95 needs at least 200" in done.stderr

    (file,) = tmp_path.glob("store/studies/*/result.json")
    result = json.loads(file.read_text())
    assert f"{result['held_out'][0]['value']:.2f}"[:-1] in done.stdout
    rows = mabi("tune", "spec.yaml", "--store", "store", "--format", "json", cwd=tmp_path).stdout
    assert [row["value"] for row in json.loads(rows)] == [r["value"] for r in result["held_out"]]
    project = tmp_path / "moved"
    project.mkdir()
    for name in ("store", "shops.csv", "sales.csv"):
        (tmp_path / name).rename(project / name)
    assert len(load_spec(next(project.glob("store/studies/*/best.yaml"))).jobs) == 2
    best = load_spec(project / "store" / "best.yaml").jobs
    assert [job.scenario.id for job in best] == [each["search_id"] for each in result["scenarios"]]
    for job in best:
        assert job.columns["policy"] == "tuned"
        assert all(job.columns[k] == v for k, v in result["winner"]["parameters"].items() if v)


def test_no_point_is_tried_twice_and_the_journal_needs_no_symbolic_link(
    small, tmp_path, monkeypatch
):
    def refuse(*_):
        raise PermissionError("this disk has no symbolic links")

    monkeypatch.setattr(os, "symlink", refuse)
    space = {"ell": [4, 8], "eta": [0.1, 0.9], "decay": ["none", "sqrt"], "hold": [1, 2]}
    scenario = {"instances": 1, "T": 4, "carry_over": [1, 1]}
    spec = small(scenario, seeds=8, space=space, trials=15, objective="mean")
    tuning = mabi_dist.tune(spec, tmp_path, workers=1)
    assert tuning.trials.select(list(space)).n_unique() == tuning.trials.height == 15
    assert any("winner's burn_in = 0 does not cover the carry" in w for w in tuning.warnings)


def test_each_scenario_can_have_a_study_of_its_own(small, config, tmp_path):
    sizes = [{"name": "few", "N": 16, "instances": 2}, {"name": "many", "N": 64, "instances": 2}]
    block = {"space": {"ell": {"low": 3.5, "high": "sqrt(N)"}}, "trials": 2, "objective": "cvar80"}
    tuning = mabi_dist.tune(small(sizes, aggregate="each", **block), tmp_path, workers=1)
    alone = {size["name"]: config(size, **block).study for size in sizes}
    assert dict(tuning.trials.filter("best").select("scenario", "study").rows()) == alone
    for label, one in tuning.each.items():
        (job,) = load_spec(one.best_path).jobs
        assert (job.scenario.name, job.policy.ell) == (label, tuning.policy[label]["ell"])
    winners = {job.columns["policy"] for job in load_spec(tuning.best_path).jobs}
    assert winners == {"tuned for few", "tuned for many"}


def test_a_sampler_draws_only_valid_pairs(small, tmp_path):
    space = {"ell": [2, 3, 8], "r": [1, 1.4, 3.9], "eta": {"low": 0.6, "high": 0.6}}
    drawn = mabi_dist.tune(small(space=space, trials=5, sampler="random"), tmp_path, workers=1)
    assert drawn.trials.height == 5
    assert (2 * drawn.trials["r"] < drawn.trials["ell"]).all()


def test_an_eta_at_its_cap_is_told_a_space_that_goes_further(config):
    assert config().space.at_edges({"eta": 0.5}) == {}
    assert config().space.at_edges({"eta": 0.99}) == {"eta": "high"}
    block = yaml.safe_load(eta_at_edge(config()).split("`")[1])
    before, after = config().space.dimensions, config(**block).space.dimensions
    assert after == before | {"eta": Range(before["eta"].low, 1000)}


def test_a_lucky_winner_is_within_noise(small, tmp_path):
    # Nothing can be learned on `lower-bound`, so all policies have the same mean.
    hopeless = {"family": "lower-bound", "drift": None, "N": 16}
    lucky = mabi_dist.tune(small(hopeless, trials=6, objective="mean"), tmp_path / "lucky")
    assert lucky.result["winner"]["trial"] > 0
    assert any("within noise" in warning for warning in lucky.warnings)
    assert lucky.held_out["verdict"].drop_nulls().unique().to_list() == ["within noise"]
    assert "Learning added nothing" in lucky.result["sources"]["text"]


def test_a_ball_too_small_is_said_and_an_earlier_sweeps_names_stay(small, tmp_path):
    spec = small(space={"r": [0.5, 0.9], "eta": 0.9})
    spec["policies"].append(spec["policies"][0] | {"name": "fast", "r": 0.5, "eta": 0.9})
    spec["tune"]["policy"] = "CR"
    before = mabi_dist.run(spec, tmp_path, workers=1)
    narrow = mabi_dist.tune(spec, tmp_path, workers=1)
    assert narrow.result["uncovered"] == {"tuned": pytest.approx(4 / 5), "untuned": 0}
    assert any("no longer covers the interference" in warning for warning in narrow.warnings)
    after = mabi_dist.query(tmp_path).filter(pl.col("phase").is_null())
    assert after["policy", "q95"].rows() == before["policy", "q95"].rows()


def test_a_trial_that_fails_is_left_out_and_the_untuned_policy_wins_a_tie(small, tmp_path):
    (tmp_path / "fussy.py").write_text(
        "class Fussy:\n"
        "    def __init__(self, eta): assert eta != 2\n"
        "    def probabilities(self, t): return [0.5, 0.5]\n"
        "    def update(self, t, feedback): pass\n"
    )
    policy = {"design": "switchback", "learner": f"{tmp_path / 'fussy.py'}:Fussy"}
    spec = small({"instances": 1, "T": 4}, policy, seeds=4, space={"eta": [2, 3]}, trials=3)
    tuning = mabi_dist.tune(spec, tmp_path / "store", workers=1)
    assert tuning.trials["state"].to_list() == ["complete", "failed", "complete"]
    assert any("No trial beat the untuned policy" in warning for warning in tuning.warnings)


def test_a_plug_ins_numbers_are_searched_and_shown(small, tmp_path):
    (tmp_path / "leaning.py").write_text(
        "class Leaning:\n"
        "    def __init__(self, share=0.5, hold=2): self.p = [[1 - share, share]] * hold\n"
        "    def probabilities(self, t): return self.p[0]\n"
        "    def update(self, t, feedback): pass\n"
    )
    policy = {"design": "switchback", "learner": f"{tmp_path / 'leaning.py'}:Leaning"}
    space = {"share": {"low": 0.6, "high": 1}, "hold": {"low": 1, "high": 9}}
    spec = small({"instances": 1, "T": 4}, policy, 8, space=space, trials=3, objective="mean")
    tuning = mabi_dist.tune(spec, tmp_path / "store", workers=1)
    assert tuning.policy["share"] == tuning.trials["learner_share"].max() > 0.6
    assert tuning.trials["learner_hold"][0] == 2
    assert set(mabi_dist.query(tmp_path / "store")["hold"]) == {1}


def test_bad_input_exits_2_and_writes_nothing(mabi, tmp_path):
    (tmp_path / "spec.yaml").write_text(
        "seeds: 8\nscenarios: [{family: switch, N: 16, T: 4}]\n"
        "policies: [{name: CR, design: switchback}]\ntune: {policy: CX}"
    )
    done = mabi("tune", "spec.yaml", "--store", "store", status=2, cwd=tmp_path)
    assert "spec.yaml, line 4: tune.policy: unknown policy 'CX'" in done.stderr
    assert not (tmp_path / "store").exists()


def test_a_plug_in_designs_lengths_and_numbers_are_searched_also_for_the_plain_split(
    small, tmp_path
):
    source = "def stripes(xy, ell, slant=0.0):\n    return (xy @ [1, slant]) // ell\n"
    (tmp_path / "mine.py").write_text(source)
    policy = {"design": f"{tmp_path}/mine.py:stripes", "ell": 4, "r": 1.5}
    spec = small(policy=policy, trials=4, space={"ell": [2, 4], "slant": [0.0, 1.0]})
    found = mabi_dist.tune(spec, tmp_path / "store", workers=1)
    tried = set(found.trials.select("design", "ell", "design_slant").iter_rows())
    assert tried == {("mine.py:stripes", ell, slant) for ell in (2, 4) for slant in (0, 1)}
    plain = mabi_dist.query(tmp_path / "store").filter(phase="search", learner="uniform")
    assert set(plain["design"]) == {"mine.py:stripes", "unit"}
    mabi_dist.report(tmp_path / "store", tmp_path / "page.html")
    assert "stripes" in (tmp_path / "page.html").read_text()


def test_the_lost_runs_of_a_former_winner_are_computed_again(small, tmp_path):
    def tune(trials):
        spec = small({"instances": 2}, seeds=16, space={"eta": [0.6, 0.3]}, baselines=False)
        spec["tune"] |= {"trials": trials, "objective": "mean"}
        return mabi_dist.tune(spec, tmp_path, workers=1).policy

    former = tune(2)
    for file in (tmp_path / "runs").iterdir():
        file.write_bytes(b"damaged")
    assert tune(3) != former
    assert mabi_dist.status(tmp_path).missing == 0


def test_the_page_names_an_object_as_the_tables_do(small, tmp_path):
    def stripes(N):
        return np.arange(N) // 16

    policy = {"design": stripes, "r": 1}
    spec = small({"instances": 1, "T": 4}, policy, 8, trials=1, baselines=False)
    mabi_dist.tune(spec, tmp_path / "store", workers=1)
    page = mabi_dist.report(tmp_path / "store", tmp_path / "page.html", replay=False)
    assert "<code>design: stripes</code>" in page.read_text()
