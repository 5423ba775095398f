import re
import shutil
import subprocess
import sys
from collections import defaultdict

import numpy as np
import pytest
from matplotlib.lines import Line2D

from mabi_dist import InputError, report, run, tune
from mabi_dist.analysis.results import Results
from mabi_dist.report import store_page
from mabi_dist.report.figure_writer import FigureWriter
from mabi_dist.store import StoreWriter
from mabi_dist.store.studies import encode_trials
from tests.report.conftest import words

SQUARES = {"name": "a", "design": "grid", "ell": 5, "r": 1}


def noise(job, instances=3):
    return np.random.default_rng(0).normal(job.policy.eta, size=(instances, 40))


def test_the_command_writes_the_page_and_the_papers_figures(invent, mabi, tmp_path):
    for name, units in (("square", "T^2"), ("cube", "T^3")):
        store = invent(noise, name=name, T=[10, 20], N=units)
    out, folder = tmp_path / "new" / "r.html", tmp_path / "figures"
    options = ["--figures", folder, "--figure-format", "svg", "--scenario", "cube (T=10)"]
    done = mabi("report", store, "--out", out, "--no-replay", *options)
    assert str(out) in done.stdout
    assert str(folder) in done.stdout
    assert len(list(folder.glob("paper-[1-5]-*.svg"))) == 5
    assert (folder / "cube-T-10-tail.svg").exists()
    assert "square (T=10)" not in words(out)
    assert not re.search(r"https?:", out.read_text(encoding="utf-8"))


def test_a_study_has_its_section_and_its_trials_stay_out_of_the_answer(tuned, tmp_path):
    store, tuning = tuned
    text = words(report(store, tmp_path / "report.html"))
    assert "Tuning $x_1$ for q95" in text
    for part in ("The search", "ties with", "Its q99 is", "untuned, under", "s, held out"):
        assert part in text
    assert all(warning in text for warning in tuning.warnings)
    assert [scenario.label for scenario in Results(store).scenarios] == ["s, held out"]


def test_an_unfinished_study_shows_its_search(tuned, tmp_path, monkeypatch):
    monkeypatch.setattr(store_page, "MOST_DETAILED", 0)
    store = shutil.copytree(tuned[0], tmp_path / "store")
    next(store.glob("studies/*/result.json")).unlink()
    text = words(report(store, tmp_path / "report.html"))
    assert "This study is unfinished" in text
    assert "best so far" in text
    assert "The search is unfinished, after 20 trials." in text
    assert "the same mabi tune command resumes the search" in text
    best = tuned[1].result["winner"]
    assert f"mix {best['trial']} {best['search_value']:.4g} rrp" in text

    next(store.glob("studies/*/trials.parquet")).write_bytes(encode_trials(tuned[1].trials.clear()))
    assert "unfinished, after 0 trials" in words(report(store, tmp_path / "report.html"))


def test_held_out_runs_answer_for_their_scenario_and_each_study_for_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(store_page, "MOST_DETAILED", 0)
    market = {"name": "m", "family": "paper", "N": 400, "T": 16, "drift": "positive"}
    policy = {"name": "CR", "design": "rrp", "ell": 8, "r": 1.5}
    spec = {
        "seeds": 64,
        "scenarios": [market | {"instances": 4}],
        "policies": [policy, policy | {"name": "twin", "beta": 0.01}],
    }
    store, out = tmp_path / "store", tmp_path / "report.html"

    def study(*etas):
        block = {"policy": "CR", "space": {"eta": list(etas)}}
        return tune(spec | {"tune": block}, store, workers=1)

    run(spec, store, workers=1)
    first = study(0.01, 0.9)
    for scenarios in ([], ["m"]):
        text = words(report(store, out, scenarios=scenarios))
        assert "1 scenario ·" in text
        assert "tuned has the lowest tail regret. " in text
        assert "m the sweep; not counted" in text

    second = study(0.01, 0.8)
    assert "tuned has the lowest tail regret in all 2 comparisons." in words(report(store, out))
    results = Results(store)
    for each in (first, second):
        scenario = results.scenario(f"m, held out in study {each.folder.name}")
        shown = {result.policy: result["q95"].value for result in scenario.results}
        assert shown == pytest.approx(dict(each.held_out["policy", "value"].rows()))


def test_several_scenarios_get_one_answer(invent, tmp_path, monkeypatch):
    monkeypatch.setattr(store_page, "MOST_DETAILED", 0)
    regrets = {"a": [1, 1, 30], "b": [2, 2, 2], "c": [3, 3, 1]}

    def regret(job):
        level = regrets[job.columns.policy][job.scenario.family.T - 5]
        return level + np.random.default_rng(0).normal(0, 1e-6, size=(3, 40))

    text = words(report(invent(regret, [*regrets], T=[5, 6, 7]), tmp_path / "r.html", replay=False))
    assert "Across 3 scenarios, a has the best mean rank." in text
    assert "worst q95 mean q95 a 3 1.7 30 10.7 b 2 2.0 2 2 c 3 2.3 3 2.33 " in text


@pytest.mark.filterwarnings("error")
def test_one_run_of_one_policy_makes_a_page(invent, tmp_path):
    store = invent(lambda job: np.ones((1, 1)), ["a"])
    text = words(report(store, tmp_path / "report.html", replay=False))
    for part in ("nothing to compare", "it lacks 3,999 runs", "[too few runs]"):
        assert part in text


@pytest.mark.filterwarnings("error")
def test_many_policies_and_scenarios_are_all_in_the_table(invent, tmp_path, monkeypatch):
    monkeypatch.setattr(store_page, "MOST_DETAILED", 1)
    store = invent(noise, [f"p{number}" for number in range(50)], T=list(range(5, 20)))
    out = report(store, tmp_path / "report.html", replay=False)
    assert out.read_text(encoding="utf-8").partition('id="results"')[2].count("<tr><td") == 50 * 15
    for part in ("The data cannot tell", "The other 3 scenarios", "others", "Of 50 policies"):
        assert part in words(out)


def test_an_empty_store_makes_a_page(tmp_path):
    with StoreWriter(tmp_path / "store"):
        pass
    assert "holds no runs" in words(report(tmp_path / "store", tmp_path / "report.html"))


def test_the_page_says_why_a_replay_is_impossible(invent, tmp_path):
    file, rng = tmp_path / "mine.npz", np.random.default_rng(0)
    arrays = {"xy": rng.random((30, 2)), "bounds": [0, 1], "base": 0, "scale": 1}
    np.savez(file, effect=rng.random((10, 2)), **arrays)
    store = invent(
        noise,
        [SQUARES | {"ell": 0.5, "r": 0.1}],
        family="arrays",
        file=str(file),
        N=30,
        instances=1,
    )
    assert "Each patch" in words(report(store, tmp_path / "before.html", replay=False))
    np.savez(file, effect=rng.random((10, 2)), **arrays)
    text = words(report(store, tmp_path / "after.html"))
    assert "No regret over time for a: its data files or the engine have changed" in text
    assert "No map of the clusters" in text


@pytest.mark.parametrize(
    ("out", "options", "cause"),
    [
        ("spec.yaml", {}, "ends in .html"),
        ("r.html", {"scenarios": ["absent"]}, "Unknown scenario"),
        ("r.html", {"figure_formats": ["jpg"]}, "Unknown figure format"),
        ("r.html", {"figures": __file__}, "not a folder"),
    ],
)
def test_bad_options_write_nothing(swept, tmp_path, out, options, cause):
    with pytest.raises(InputError, match=cause):
        report(swept, tmp_path / "new" / out, **options)
    assert not list(tmp_path.iterdir())


def test_runs_whose_names_were_lost_make_a_page(invent, tmp_path):
    store = invent(noise)
    shutil.rmtree(store / "catalog")
    text = words(report(store, tmp_path / "report.html"))
    assert re.search(r"No regret over time for .*: its definition was in a damaged file", text)


def test_the_function_is_not_hidden_by_the_package_of_its_name():
    code = "import mabi_dist.report.cautions, mabi_dist; print(mabi_dist.report.__name__)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout == "report\n"


@pytest.fixture
def legends(monkeypatch):
    """The colour of each line that a figure's legend names, by the figure's name."""
    found = {}

    def record(writer, name, figure):
        pairs = (
            pair
            for legend in figure.legends
            for pair in zip(legend.texts, legend.legend_handles, strict=True)
        )
        found[name] = {
            text.get_text(): line.get_color() for text, line in pairs if isinstance(line, Line2D)
        }

    monkeypatch.setattr(FigureWriter, "save", record)
    return found


def test_a_policy_keeps_its_colour_where_policies_outnumber_colours(invent, legends, tmp_path):
    def regrets(job):  # The ranking is reversed from one scenario to the next.
        return noise(job) + (-1) ** job.columns["T"] * 100 * job.policy.eta

    store = invent(regrets, [f"p{number}" for number in range(9)], T=[5, 6])
    report(store, tmp_path / "report.html", replay=False)
    colours = defaultdict(list)
    for legend in legends.values():
        for name, colour in legend.items():
            colours[name].append(colour)
    assert len(colours["p4"]) == 1 + 2 * 2  # along T, and two tails in each scenario
    assert all(len(set(colours[f"p{number}"])) == 1 for number in range(9))


def test_a_policy_has_one_name_in_the_figures_of_its_power(planned, town, legends, tmp_path):
    store = shutil.copytree(planned[0], tmp_path / "store")
    renamed = [one | {"name": name} for one, name in zip(town["policies"], "abc", strict=True)]
    run(town | {"policies": renamed}, store, workers=1)
    report(store, tmp_path / "report.html", replay=False)
    cost, lift = (legend for name, legend in legends.items() if "power" in name)
    assert cost == lift and set(lift) == set("abc")
