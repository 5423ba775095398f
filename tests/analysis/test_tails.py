"""`mabi tail`: far quantiles that are right, kept, and refused where they cannot be had."""

import json

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.stats import binom

import mabi_dist
from tests.building import job, outcomes
from tests.exact_tail import exact_quantiles, exact_tail

SCENARIO = {"name": "market", "family": "paper", "N": 16, "T": 18}
SB = {"name": "SB", "design": "switchback", "estimator": "loss"}
CR = {"name": "CR", "design": "grid", "ell": 2, "r": 1.5}
SPEC = {"seeds": 200, "scenarios": [SCENARIO], "policies": [SB, CR]}
LEVELS = [1e-3, 1e-4, 1e-50]
SCHEDULED = """
import numpy as np

class Scheduled:
    batched = True

    def __init__(self, seeds, T):
        self.seeds, self.share = seeds, np.linspace(0.5, 0.9, T)

    def probabilities(self, t):
        return np.tile([self.share[t], 1 - self.share[t]], (self.seeds, 1))

    def update(self, t, feedback):
        pass
"""


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    store = tmp_path_factory.mktemp("tails") / "store"
    return store, mabi_dist.tail(SPEC, store, levels=LEVELS, workers=2)


def test_a_switchback_has_its_exact_quantiles_and_then_its_worst_regret(measured):
    rows = measured[1].filter(policy="SB")
    exact = exact_quantiles(job(SCENARIO, SB), LEVELS)
    assert rows["regret"].to_list() == pytest.approx(exact, rel=0.02)
    assert rows["status"].to_list() == ["precise", "precise", "worst possible"]
    assert rows["regret"][2] == pytest.approx(exact_tail(job(SCENARIO, SB))[0][0], rel=1e-6)
    assert (rows["regret_hi"] - rows["regret_lo"] <= 0.04 * rows["regret"]).all()


def test_too_large_a_tilt_is_not_trusted(tmp_path):
    """On this instance, large tilts all agree on 7.88, having lost the worst paths."""
    scenario = SCENARIO | {"N": 400, "T": 20}
    spec = {"seeds": 1, "master_seed": 2, "scenarios": [scenario], "policies": [SB]}
    found = mabi_dist.tail(spec, tmp_path / "store", levels=1e-6, workers=1)
    (exact,) = exact_quantiles(job(scenario, SB, master_seed=2), [1e-6])
    assert found["regret"].item() == pytest.approx(exact, rel=0.02)


def test_a_rate_that_locks_in_gets_a_smaller_tilt(tmp_path):
    """Its tail is so heavy that θ = 1/σ already takes most seeds past the quantile."""
    scenario = {"family": "bernoulli", "T": 200, "means": [0.3, 0.7]}
    policy = SB | {"estimator": "gain", "eta": 0.1}
    spec = {"seeds": 1, "scenarios": [scenario], "policies": [policy]}
    found = mabi_dist.tail(spec, tmp_path / "store", levels=5e-4, within=0.05, workers=1)
    plain = outcomes(job(scenario, policy), 1, 100_000)[1]
    assert found["regret"].item() == pytest.approx(np.quantile(plain, 1 - 5e-4), rel=0.1)


def test_the_unit_of_the_rewards_does_not_matter(tmp_path):
    """A plain split of 60 rounds has a binomial regret."""
    unit, file = 1e-12, tmp_path / "tiny.npz"
    fields = {"base": np.zeros((60, 1)), "scale": np.ones((60, 1)), "effect": [[0, unit]] * 60}
    np.savez(file, xy=[[0, 0]], bounds=[0, unit], **fields)
    scenario, policy = {"family": "arrays", "file": str(file)}, SB | {"learner": "uniform"}
    spec = {"seeds": 1, "scenarios": [scenario], "policies": [policy]}
    found = mabi_dist.tail(spec, tmp_path / "store", levels=1e-6, workers=1)
    assert found["status"].item() == "precise"
    assert found["regret"].item() / unit == pytest.approx(binom.isf(1e-6, 60, 0.5), rel=0.02)


def test_a_level_that_cannot_be_reached_has_no_number(tmp_path, caplog):
    spec = SPEC | {"scenarios": [SCENARIO | {"N": 100}], "policies": [CR | {"hold": 18}]}
    found = mabi_dist.tail(spec, tmp_path / "store", levels=[0.1, 1e-7], workers=1)
    assert found["regret"].is_null().to_list() == [False, True]
    assert "drawn only once" in caplog.text


def test_the_store_keeps_the_table_and_no_runs(measured):
    store, found = measured
    assert_frame_equal(mabi_dist.query(store, "SELECT * FROM tails"), found)
    assert found.columns[:7] == [
        "scenario",
        "policy",
        "level",
        "regret",
        "regret_lo",
        "regret_hi",
        "runs",
    ]
    assert mabi_dist.query(store, "SELECT * FROM runs").is_empty()
    assert mabi_dist.query(store).is_empty()


def test_a_merged_store_computes_nothing_again(measured, mabi, tmp_path):
    store, found = measured
    mabi_dist.merge([store], into=tmp_path / "merged")
    assert_frame_equal(mabi_dist.query(tmp_path / "merged", "SELECT * FROM tails"), found)
    (spec := tmp_path / "spec.yaml").write_text(json.dumps(SPEC))
    done = mabi("tail", spec, "--store", tmp_path / "merged", "--level", 1e-4)
    assert "Computed 0 populations" in done.stderr
    value = found.filter(policy="CR", level=1e-4)["regret"].item()
    shown = next(line for line in done.stdout.splitlines() if " CR " in line).split()
    assert float(shown[3]) == pytest.approx(value, abs=0.01)


def test_a_merge_says_when_it_replaces_far_tails(measured, tmp_path, caplog):
    shorter = SPEC | {"scenarios": [SCENARIO | {"T": 6}], "policies": [SB]}
    mabi_dist.tail(shorter, tmp_path / "other", levels=[0.1], workers=1)
    mabi_dist.merge([measured[0], measured[0], tmp_path / "other"], into=tmp_path / "merged")
    (warning,) = [message for message in caplog.messages if "replace theirs" in message]
    assert "'market' and the policy 'SB'" in warning


def test_one_worker_finds_the_same_and_mends_a_damaged_file(measured, tmp_path):
    spec, store = SPEC | {"policies": [CR]}, tmp_path / "store"
    expected = measured[1].filter(policy="CR", level=1e-4).drop("runs")
    assert_frame_equal(mabi_dist.tail(spec, store, levels=1e-4, workers=1).drop("runs"), expected)
    next(store.glob("populations/*/*.parquet")).write_bytes(b"damaged")
    assert_frame_equal(mabi_dist.tail(spec, store, levels=1e-4, workers=1).drop("runs"), expected)

    mabi_dist.run(spec, store, workers=1)
    mabi_dist.drop(store, policy="CR")
    assert mabi_dist.query(store, "SELECT * FROM tails").is_empty()
    assert not list(store.glob("populations/*/*.parquet"))


def test_instances_are_averaged_and_an_edit_replaces_the_rows(tmp_path):
    spec = SPEC | {"scenarios": [SCENARIO | {"T": 12, "instances": 3}], "policies": [SB]}
    mabi_dist.tail(spec, tmp_path / "store", levels=0.1, overrides={"policies.SB.eta": 1})
    mabi_dist.tail(spec, tmp_path / "store", levels=0.01, workers=1)
    found = mabi_dist.query(tmp_path / "store", "SELECT * FROM tails")
    made = job(spec["scenarios"][0], SB)
    tails = [exact_tail(made, number) for number in range(3)]
    exact = pl.Series(regret[at_least > 0.01][0] for regret, at_least in tails).mean()
    assert found["regret"].to_list() == pytest.approx([exact], rel=0.02)


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({}, {"levels": 0.999999}, "from 1e-100 to 0.5"),
        ({}, {"levels": []}, "at least one level"),
        ({}, {"levels": 0.1, "within": 2}, "within must be"),
        ({"scenarios": [{"family": "lower-bound", "N": 16, "T": 4}]}, {"levels": 0.1}, "linear"),
        ({"scenarios": [SCENARIO | {"instances": 5000}]}, {"levels": 0.1}, "limit of 1,000"),
    ],
)
def test_what_cannot_be_done_is_refused_and_nothing_is_written(
    changes, arguments, message, tmp_path
):
    with pytest.raises(mabi_dist.InputError, match=message):
        mabi_dist.tail(SPEC | changes, tmp_path / "store", **arguments)
    assert not (tmp_path / "store").exists()


def test_a_plug_in_with_as_many_periods_as_seeds_is_refused(tmp_path):
    """Its schedule would be shuffled like the seeds' state."""
    (tmp_path / "mine.py").write_text(SCHEDULED)
    policy = {"design": "switchback", "learner": f"{tmp_path}/mine.py:Scheduled"}
    spec = SPEC | {"scenarios": [SCENARIO | {"T": 1024}], "policies": [policy]}
    with pytest.raises(mabi_dist.InputError, match="Use another T"):
        mabi_dist.tail(spec, tmp_path / "store", levels=0.1)


def test_a_quantile_beyond_the_seeds_points_to_tail(tmp_path, caplog):
    mabi_dist.run(SPEC | {"quantiles": [0.9, 0.9999]}, tmp_path / "store", workers=1)
    mabi_dist.query(tmp_path / "store", "SELECT max(q9999) AS far, max(q90) FROM summary")
    mabi_dist.compare(tmp_path / "store", statistic="q9999")
    mabi_dist.query(tmp_path / "store", "SELECT q99 FROM summary")
    warnings = [message for message in caplog.messages if "mabi tail" in message]
    assert len(warnings) == 3 and all(each.startswith("q9999") for each in warnings)


@pytest.mark.xdist_group("ray")
def test_ray_finds_the_same_bits(measured, tmp_path):
    found = mabi_dist.tail(SPEC, tmp_path / "store", levels=1e-4, executor="ray", workers=2)
    expected = measured[1].filter(level=1e-4)
    assert_frame_equal(found.drop("runs"), expected.drop("runs"), check_exact=True)
