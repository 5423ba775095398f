from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import yaml

import mabi_dist
from mabi_dist.report import store_page
from mabi_dist.tuning.diagnostics import _about_mending
from mabi_dist.tuning.stress import stresses
from mabi_dist.tuning.worst_of import vary
from tests.report.conftest import words

SWITCH = {"family": "switch", "drift": None, "N": 36, "T": 60, "gap": 0.6, "instances": 1}
POLICY = {"design": "grid", "ell": 3, "r": 1.5, "estimator": "gain"}
ETAS = [0.01, 0.1, 0.3, 1, 3]


@pytest.fixture(scope="module")
def robust(small, tmp_path_factory):
    store = tmp_path_factory.mktemp("robust")
    block = {"objective": "mean", "space": {"eta": ETAS}, "baselines": ["uniform"]}
    spec = small(SWITCH, POLICY, worst_of={"at": {"low": 0.1, "high": 1}}, **block)
    return store, mabi_dist.tune(spec, store, workers=1)


def test_the_winner_is_that_of_brute_force_and_not_that_of_one_scenario(robust, small, tmp_path):
    ats = np.linspace(0.1, 1, 19).round(2).tolist()
    sweep = small(SWITCH | {"at": ats}, POLICY | {"eta": ETAS}, 256) | {"master_seed": 1}
    grid = mabi_dist.run(sweep, tmp_path, workers=1)
    worst = dict(grid.group_by("eta").agg(pl.max("mean")).rows())
    eta, found = robust[1].policy["eta"], robust[1].result["worst_of"]
    assert eta == min(worst, key=worst.get) != grid.filter(at=1).sort("mean")["eta"][0]
    assert found["converged"] and found["stages"] > 1
    assert found["value_lo"] < 1.05 * worst[eta] and found["value_hi"] > 0.95 * worst[eta]


def test_the_worst_scenario_is_measured_on_held_out_runs_for_each_policy(robust):
    store, tuning = robust
    held = mabi_dist.query(store).filter(phase="held-out").sort("mean", descending=True)
    found = tuning.result["worst_of"]
    own = held.filter(policy="tuned").select("at", "mean").row(0)
    assert own == pytest.approx((found["scenario"]["at"], found["value"]))
    assert tuning.held_out["value"][0] == found["value"]
    assert held.filter(policy="uniform")["at"][0] == 1  # where a plain split loses most


def test_the_page_opens_with_what_the_study_lowered(robust, tmp_path, monkeypatch):
    monkeypatch.setattr(store_page, "MOST_DETAILED", 0)
    store, tuning = robust
    text = words(mabi_dist.report(store, tmp_path / "report.html", replay=False))
    scenarios = len(tuning.result["scenarios"])
    assert f"tuned has the lowest mean in the worst of {scenarios} scenarios" in text
    assert f"Its worst scenario is {tuning.result['worst_of']['label']}" in text


def test_variants_differ_in_their_keys_alone(config):
    (job,) = config({"family": "spatial", "drift": None}).given
    one, other = (vary(job, {"interference.direct": d}).job.scenario for d in (0, -1))
    assert other.family.interference.direct == -1 and one.id != other.id
    assert np.array_equal(one.instance(3).effect, other.instance(3).effect)


def test_a_lift_and_a_horizon_can_be_varied(config, town):
    ranges = {"lift.1": {"low": 0.1, "high": 0.3}, "T": {"low": 4, "high": 8}}
    made = config(town, {"design": "switchback"}, worst_of=ranges)
    families = [job.scenario.family for job in made.untuned]
    assert [(f.lift[1].low, f.T) for f in families] == [(0.1, 4), (0.1, 8), (0.3, 4), (0.3, 8)]


def advice(made, name):
    checks = stresses(made.given, made.given[0].definition["policy"])
    (text,) = _about_mending(made, {"stress": [{"stress": name, "verdict": "worse"}]}, checks)
    return text, next(check.jobs[0] for check in checks if check.name == name)


@pytest.mark.parametrize("name", ["reversal", "opposing spillovers"])
@pytest.mark.parametrize(
    "scenario",
    [{"drift": "signed"}, {"family": "spatial", "drift": None, "interference": "none"}],
)
def test_the_advice_for_a_failed_stress_has_that_market_as_a_corner(config, scenario, name):
    text, stressed = advice(config(scenario), name)
    mended = config(scenario, **yaml.safe_load(text.split("`")[1]))
    corners = [replace(job.scenario.family, instance_seed=None) for job in mended.untuned]
    assert stressed.scenario.family in corners
    assert "is within `worst_of`" in advice(mended, name)[0]


def test_a_stress_of_another_family_is_to_be_added_as_a_scenario(config):
    made = config({"family": "lower-bound", "drift": None})
    assert "add it as a scenario" in advice(made, "reversal")[0]
