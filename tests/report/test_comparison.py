import io
import json
import re
import shutil
from contextlib import redirect_stdout

import numpy as np
import polars as pl
import pytest

from mabi_dist import InputError, compare, figures, query, report, run, status
from mabi_dist.analysis.overview import Overview
from mabi_dist.analysis.ranking import rank
from mabi_dist.analysis.results import Results
from mabi_dist.cli.summary import print_summary
from mabi_dist.report import store_page
from mabi_dist.spec import load_spec
from mabi_dist.stats import paired_difference
from mabi_dist.store import StoreWriter
from mabi_dist.sweep.driver.jobs import stored_job

MEANS = {"a": 1, "b": 0, "c": 2}


def regrets(name, instances=20, seeds=200):
    noise = np.random.default_rng(MEANS[name]).normal(MEANS[name], size=(20, 200))
    return (10 * np.arange(20.0)[:, None] + noise)[:instances, :seeds]


@pytest.mark.parametrize("statistic", ["mean", "q95", "cvar99", "pooled_q90"])
def test_differences_are_paired_on_the_runs_that_both_have(invent, statistic):
    shapes = {"a": (20, 200), "b": (20, 200), "c": (7, 90)}
    store = invent(lambda job: regrets(name := job.columns["policy"], *shapes[name]), "abc")
    assert compare(store, against="a", statistic=statistic).rows() == [
        (
            "s",
            name,
            "a",
            *paired_difference(*(regrets(n, *shapes[name]) for n in (name, "a")), statistic),
        )
        for name in "bc"
    ]


def test_the_command_subtracts_the_best_policy_by_default(invent, mabi):
    store = invent(lambda job: regrets(job.columns["policy"]), "abc")
    rows = json.loads(mabi("compare", store, "--format", "json").stdout)
    assert [(row["policy_label"], row["against"]) for row in rows] == [("a", "b"), ("c", "b")]
    results = Results(store)
    nearest = rank(results, results.scenario(None)).tail[0].estimate
    assert list(rows[0].values())[3:] == list(nearest)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"against": "P"}, "Unknown policy 'P'"),
        ({"against": "p"}, r"2 policies are named 'p'.*p \(eta=0.1\)"),
        ({"statistic": "q5"}, "Unknown statistic 'q5'"),
    ],
)
def test_bad_arguments_name_the_cause(invent, options, cause):
    store = invent(
        lambda job: regrets("a"), [{"name": "p", "design": "switchback", "eta": [0.1, 1]}]
    )
    with pytest.raises(InputError, match=cause):
        compare(store, **options)


def test_an_earlier_version_wins_nothing_and_nor_does_its_study(tuned, tmp_path, monkeypatch):
    monkeypatch.setattr(store_page, "MOST_DETAILED", 0)
    store = shutil.copytree(tuned[0], tmp_path / "store")
    spec = json.loads(status(store).sweeps["spec_text"][0])
    (policy,), other = spec.pop("policies"), {"name": "SB", "design": "switchback", "eta": 0.123}
    for edit in ({}, {"mix": 0.123}):
        jobs = load_spec(spec | {"policies": [policy | edit, other]}).jobs
        with StoreWriter(store) as writer:
            named = {"name": "n", "spec_text": str(edit), "spec_path": "spec.yaml"}
            writer.register(map(stored_job, jobs), **named, quantiles=())
            # The first version was run by the study. Its regret is far below these.
            for job, name in zip(map(stored_job, jobs), "ca", strict=True):
                writer.add(job.block, np.array(2 * [100 + regrets(name, 8)]))
    text = report(store, tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<h1>SB has the lowest tail regret.</h1>" in text
    assert "s, held out [version=earlier]" in text
    gaps = compare(store).filter(scenario_label="s")
    assert gaps.select("policy_label", "against", pl.col("difference") < 0).rows() == [
        ("$x_1$ [mix=0.123]", "SB", False),
        ("$x_1$ [mix=0, version=earlier]", "SB", True),
    ]
    named = compare(store, against="$x_1$").filter(scenario_label="s")["against"]
    assert set(named) == {"$x_1$ [mix=0.123]"}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A spec on its own data, whose lift differs between instances, with its store beside it."""
    folder = tmp_path_factory.mktemp("project") / "first"
    (folder / "data").mkdir(parents=True)
    units = "".join(f"{unit},{unit % 3},{unit // 3}\n" for unit in range(9))
    (folder / "data" / "units.csv").write_text("id,x,y\n" + units)
    rows = "".join(f"{unit},{day},{5 + unit + day % 3}\n" for unit in range(9) for day in range(12))
    (folder / "data" / "sales.csv").write_text("id,day,sales\n" + rows.partition("\n")[2])
    scenario = {
        "family": "data",
        "units": {"file": "data/units.csv", "id": "id", "x": "x", "y": "y"},
        "history": {
            "file": "data/sales.csv",
            "id": "id",
            "time": "day",
            "value": "sales",
            "missing": "zero",
        },
        "lift": [0, {"low": -0.2, "high": 0.2}],
        "instances": 30,
    }
    policies = [{"design": "switchback"}, {"design": "unit", "r": 0.5}]
    spec = {"seeds": 20, "scenarios": [scenario], "policies": policies}
    (folder / "spec.yaml").write_text(json.dumps(spec))
    run(folder / "spec.yaml", folder / "store", workers=1)
    return folder.rename(folder.with_name("moved"))


def test_a_users_data_is_ranked_by_its_pooled_quantile(project):
    results = Results(project / "store")
    ranking = rank(results, results.scenario(None))
    best, other = query(project / "store").sort("pooled_q95").to_dicts()
    assert (ranking.statistic, ranking.leader.policy) == ("pooled_q95", best["policy"])
    assert ranking.tail[0].estimate.value == pytest.approx(other["pooled_q95"] - best["pooled_q95"])
    dots = figures.comparison(project / "store").axes[0].lines[0].get_xdata()
    assert dots.tolist() == [best["pooled_q95"], other["pooled_q95"]]


def test_run_compare_and_the_page_rank_by_the_same_statistic(invent, project, mabi):
    """`steady` has the lower q95 in an average instance, and `even` the lower one over all."""
    spec = json.loads((project / "spec.yaml").read_text())
    scenario = spec["scenarios"][0]
    for table in ("units", "history"):
        scenario[table]["file"] = str(project / scenario[table]["file"])
    laws = {"steady": np.where(np.arange(30) < 6, 10.0, 0.0), "even": np.full(30, 5.0)}

    def regrets(job):
        noise = np.random.default_rng(0).normal(0, 0.1, (30, 200))
        return laws[job.columns["policy"]][:, None] + noise

    invent(regrets, laws, name="paper", instances=30)
    store = invent(regrets, laws, name="shops", **scenario)
    winners = {"paper": "steady", "shops": "even"}
    assert dict(compare(store)["scenario_label", "against"].rows()) == winners
    assert "q95 or pooled_q95 regret" in mabi("compare", store).stdout
    assert set(compare(store, statistic="q95")["against"]) == {"steady"}
    rankings = Overview(store).rankings
    assert {one.scenario.label: one.leader.policy for one in rankings} == winners
    with redirect_stdout(printed := io.StringIO()):
        print_summary(query(store))
    assert re.findall(r"(\w*q95) +\[95% CI\]\n(\w+)", printed.getvalue()) == [
        ("q95", "paper"),
        ("pooled_q95", "shops"),
    ]


def test_replays_find_the_data_of_a_project_that_has_moved(project, tmp_path, monkeypatch, caplog):
    assert len(figures.regret_over_time(project / "store").axes) == 2
    fetched = shutil.copytree(project / "store", tmp_path / "far" / "store")
    monkeypatch.chdir(project)
    assert len(figures.regret_over_time(fetched).axes) == 2
    assert "no row for" not in caplog.text  # `run` has said so already
