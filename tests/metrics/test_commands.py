"""Metrics and checkpoints in what users call: `run`, `tune`, `compare`, figures and the page."""

import numpy as np
import pytest

import mabi_dist
from mabi_dist import InputError, figures, query
from mabi_dist.cli.summary import print_summary
from mabi_dist.spec import load_spec
from mabi_dist.stats import paired_difference
from mabi_dist.sweep.driver.reproduce import run_task
from mabi_dist.tuning.block import check_tuning

CURVES = "SELECT * FROM curves ORDER BY T, policy, round"


def test_shards_merge_into_the_whole(spec, full, store, capsys):
    shards = [store.with_name(name) for name in "ab"]
    for number, shard in enumerate(shards):
        summary = mabi_dist.run(spec, shard, shard=(number, 2), workers=1)
    assert summary["total_runs"].equals(summary["runs"], check_names=False)
    mabi_dist.merge(shards, into=store)
    assert query(store, CURVES).equals(query(full, CURVES))
    assert query(store).equals(query(full))
    print_summary(query(store))
    treated = query(store)["treated"][0]
    assert f" {treated:.3f}  [" in capsys.readouterr().out.partition("treated")[2].splitlines()[1]


def test_the_runs_that_precision_adds_have_the_columns(plain, spec, fill, store):
    fill(plain, store)
    precision = {"statistic": "q95", "absolute": 0.001, "max_runs": 400}
    summary = mabi_dist.run(spec | {"precision": precision, "verdict": True}, store, workers=1)
    assert summary["runs"].min() == 36 < summary["runs"].max()  # Some are only played again.
    assert summary["treated_runs"].to_list() == summary["runs"].to_list()
    last = query(store, "SELECT mean, q95_hi, runs FROM curves WHERE round = T")
    np.testing.assert_allclose(last, summary.select(last.columns))
    runs = query(store, "SELECT total, reward FROM runs")
    np.testing.assert_allclose(runs["total"], runs["reward"])


def test_a_task_shows_every_column(spec):
    job = load_spec(spec).jobs[0]
    found = run_task(spec, f"{job.scenario.id}:{job.policy_id}:0:0-2")
    assert found.columns[3:] == ["total", "treated", "regret@2", "regret@4", "regret@6"]


def test_a_metric_is_compared_on_paired_runs(full):
    runs = query(full, "SELECT treated FROM runs WHERE T = 6").to_numpy().reshape(2, 3, 12)
    gaps = mabi_dist.compare(full, against="SB", statistic="treated")
    np.testing.assert_allclose(gaps.row(0)[3:], paired_difference(*runs, "mean"))
    assert mabi_dist.compare(full, statistic="treated")["difference"].min() > 0
    with pytest.raises(InputError, match=r"Did you mean .treated"):
        mabi_dist.compare(full, statistic="treatd")


def test_a_metric_is_drawn_against_an_axis(full):
    (axes,) = figures.against_axis(full, "T", statistics=["treated"]).axes
    assert axes.get_ylabel() == "mean treated"
    np.testing.assert_allclose(
        axes.lines[0].get_ydata(), query(full).filter(policy="CR")["treated"]
    )


def test_a_plug_ins_regret_over_time_is_drawn_without_its_code(spec, mine, fill, store):
    code = store.with_name("gone.py")
    code.write_text(mine.read_text())
    scenario = {"family": f"{code}:flat", "N": 16, "T": 6, "instances": 3}
    fill(spec | {"scenarios": [scenario], "policies": spec["policies"][:1]}, store)
    code.unlink()
    curves = query(store, CURVES)
    for axes, name in zip(figures.regret_over_time(store).axes, ("mean", "q95"), strict=True):
        np.testing.assert_allclose(axes.lines[0].get_xydata(), curves.select("round", name))
        band = axes.collections[0].get_paths()[0].vertices[:, 1]
        assert set(band) == {*curves[f"{name}_lo"], *curves[f"{name}_hi"]}
    page = mabi_dist.report(store, store.with_name("page.html"), replay=False).read_text()
    assert "at the checkpoints" in page and "<button>treated</button>" in page


def test_a_search_lowers_the_metric(spec, store):
    """Reward and regret pull in opposite directions, so the search cannot be of regret."""
    scenario = {"family": "paper", "N": 16, "T": 12, "drift": "positive", "instances": 2}
    block = {"policy": "SB", "of": "total", "objective": "mean", "trials": 3}
    block["space"] = {"eta": [0.001, 3]}
    searched = spec | {"scenarios": [scenario], "tune": block}
    found = mabi_dist.tune(searched, store, workers=1)
    assert found.policy["eta"] == 0.001
    assert found.result["of"] == "total" == query(store, "SELECT * FROM trials")["of"][0]
    summary = query(store).filter(policy="tuned")
    held_out = summary.filter(phase="held-out")["total"].item()
    assert found.held_out["value"][0] == pytest.approx(held_out)
    assert found.stress["tuned"].to_list() == pytest.approx(summary.filter(phase="stress")["total"])
    assert figures.held_out(store).axes[0].get_xlabel() == "total"
    assert [metric.name for metric in load_spec(found.best_path).jobs[0].metrics] == ["total"]
    changes = ({}, {"of": "treated"}, {"of": "regret"})
    studies = {check_tuning(load_spec(searched | {"tune": block | c}))[0].study for c in changes}
    assert len(studies) == 3
