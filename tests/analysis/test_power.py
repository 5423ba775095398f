import json
import logging

import numpy as np
import polars as pl
import pytest

import mabi_dist
from mabi_dist import InputError
from mabi_dist.analysis.power.curves import power_curves
from mabi_dist.columns import run_columns
from mabi_dist.engine import Engine
from mabi_dist.spec import load_spec

SPLIT = {"name": "split", "design": "unit", "learner": "uniform"}
RASH = {"name": "rash", "design": "unit", "estimator": "gain", "eta": 1e7}
"""It starves an arm after the first period, which only starts the verdict's forecast."""


@pytest.fixture(scope="module")
def spec(tmp_path_factory):
    file = tmp_path_factory.mktemp("power") / "sales.csv"
    shop, day = np.divmod(np.arange(40 * 20), 20)
    sales = np.random.default_rng(0).gamma(30, 1 + shop % 4)
    pl.DataFrame({"shop": shop, "day": day, "sales": sales}).write_csv(file)
    history = {"file": str(file), "id": "shop", "time": "day", "value": "sales"}

    def made(*policies, **keys):
        shops = {"name": "shops", "family": "data", "history": history, "lift": [0, 0.04]} | keys
        return {"seeds": 1000, "scenarios": [shops], "policies": list(policies or [SPLIT])}

    return made


@pytest.fixture(scope="module")
def planned(spec, tmp_path_factory):
    store = tmp_path_factory.mktemp("store")
    return store, mabi_dist.power(spec(SPLIT, RASH), store, workers=1)


def test_a_row_is_what_a_sweep_with_a_verdict_gives_and_that_sweep_reuses_its_runs(spec, planned):
    store, found = planned
    assert found.columns[:9] == [
        *("scenario", "policy", "lift", "power", "wrong", "decided_by", "mean", "q95", "least_lift")
    ]
    assert found["lift"].to_list() == [0, 0.02, 0.04, 0.08] * 2
    sweep = spec(lift=[0, 0.08]) | {"verdict": True}
    assert mabi_dist.dry_run(sweep, store).missing == 0
    figures = "power", "wrong", "decided_by", "mean", "q95"
    expected = mabi_dist.run(sweep, store, workers=1).select(figures)
    assert found.filter(policy="split", lift=0.08).select(figures).equals(expected)


def test_fresh_runs_find_the_least_lift_four_times_in_five(spec, planned):
    (least,) = set(planned[1].filter(policy="split")["least_lift"])
    (job,) = load_spec(spec(lift=[0, least]) | {"master_seed": 1}).jobs
    runs = Engine().run(job.scenario, job.policy, 0, range(4000), 0.05)
    winner = runs[[column.name for column in run_columns("verdict")].index("winner")]
    error = np.sqrt(0.8 * 0.2 * (1 / 1000 + 1 / 4000))
    assert abs(np.mean(winner == 1) - 0.8) < 3 * error


def test_a_second_call_computes_nothing_and_explains_a_missing_least_lift(spec, planned, caplog):
    store, found = planned
    with caplog.at_level(logging.INFO):
        assert mabi_dist.power(spec(SPLIT, RASH), store, workers=1).equals(found)
    assert found.filter(policy="rash")["least_lift"].null_count() == 4
    assert "Computed 0 runs" in caplog.text
    assert "policy 'rash': no lift up to +100%" in caplog.text and "mix: 0.3" in caplog.text


def test_the_command_fits_80_columns_and_searches_in_the_specs_direction(spec, mabi, tmp_path):
    (file := tmp_path / "s.yaml").write_text(json.dumps(spec()))
    options = "--store", tmp_path / "store", "--set", "scenarios.shops.lift=[0,-0.04]"
    lines = mabi("power", file, *options, "--lift", 0.5, "--workers", 1).stdout.splitlines()
    assert max(map(len, lines)) <= 80
    assert lines[3].startswith("split: finds a lift of -") and lines[5].split()[:2] == [
        "+50%",
        "100.0%",
    ]


def wanted(spec, lifts=()):
    (curve,) = power_curves(load_spec(spec).jobs, lifts)
    return curve.wanted


@pytest.mark.parametrize(
    ("own", "lifts"),
    [
        ([0, 0], [[0, 0], [0, 0.025], [0, 0.05], [0, 0.1]]),
        ([0.01, 0.03], [[0, 0], [0, 0.01], [0, 0.02], [0, 0.04]]),
        ([[0, 0], [0, 0.3], [0, -0.1]], [[0, 0], [0, -0.1], [0, 0.3]]),
        ([0, 0.1, -0.3], [[0, 0, 0], [0, 0.05, -0.15], [0, 0.1, -0.3], [0, 0.2, -0.6]]),
    ],
)
def test_the_lifts_follow_the_specs_own(spec, own, lifts):
    jobs = wanted(spec(lift=own))
    assert [[span.low for span in job.scenario.family.lift] for job in jobs] == lifts
    assert {job.columns["power_scenario"] for job in jobs} == {"shops"}


def test_a_drawn_lift_is_fixed_and_its_instances_become_seeds(spec):
    job = wanted(spec(lift=[0, {"low": 0, "high": 0.2}], instances=10, T=19))[2]
    assert (job.columns["power_lift"], len(job.instances), job.runs) == (0.1, 2, 10_000)


def test_the_users_bounds_are_widened_only_for_a_lift_that_needs_it(spec):
    _, small, large = (job.scenario.family for job in wanted(spec(bounds=[-1, 250]), [0.01, 1]))
    assert small.bounds == (-1, 250) and large.bounds == (-1, 2 * large.history.max())


@pytest.mark.parametrize("lift", [float("nan"), "5%", True])
def test_a_bad_lift_is_refused(spec, lift):
    with pytest.raises(InputError, match="A lift must be a number"):
        wanted(spec(), [lift])


def test_a_spec_without_data_is_refused_and_nothing_is_written(spec, tmp_path):
    paper = spec({"design": "switchback"}) | {"scenarios": [{"family": "paper", "N": 4, "T": 2}]}
    with pytest.raises(InputError, match="family `data`"):
        mabi_dist.power(paper, tmp_path / "store", workers=1)
    assert not (tmp_path / "store").exists()


def test_it_says_when_the_promise_cannot_hold(spec, tmp_path, caplog):
    links = tmp_path / "links.csv"
    pl.DataFrame({"a": range(39), "b": range(1, 40)}).write_csv(links)
    world = {"links": {"file": str(links), "from": "a", "to": "b"}, "carry_over": [1, 1]}
    world["interference"] = {"kind": "neighborhood", "kappa": 2}
    wanted(spec(SPLIT | {"r": 2, "hold": 2, "burn_in": 1}, **world))
    assert caplog.text == ""
    wanted(spec(SPLIT | {"r": 1}, **world))
    assert "does not cover the interference" in caplog.text and "burn_in" in caplog.text


def test_lifts_of_different_shapes_stay_apart(spec):
    curves = power_curves(load_spec(spec(lift=[[0, 0.1, 0.2], [0, 0.1, 0]])).jobs, ())
    labels = [curve.wanted[0].columns["power_scenario"] for curve in curves]
    assert labels == ["shops (lift=[0, 0.1, 0.2])", "shops (lift=[0, 0.1, 0])"]


@pytest.mark.parametrize(
    ("policy", "before", "advice"),
    [
        (RASH, 0, ["`mix: 0.3`", "`before`", "a larger T"]),
        (RASH | {"design": "switchback", "hold": 14}, 6, ["more clusters", "more periods"]),
    ],
)
def test_the_advice_names_only_what_can_still_help(spec, policy, before, advice):
    (curve,) = power_curves(load_spec(spec(policy, before=before)).jobs, [1])
    curve.record([{"power_lift": 1.0, "power": 0.1}])
    given = curve.warning().partition("Try ")[2].split(", or ")
    assert [text[: len(start)] for text, start in zip(given, advice, strict=False)] == advice
    assert ("mix" in curve.warning(), "before" in curve.warning()) == (not before, not before)


@pytest.mark.parametrize("own", [0, {"low": -0.05, "high": 0.05}])
def test_the_gain_to_look_for_in_a_cost_is_a_fall(spec, own):
    jobs = wanted(spec(lift=[0, own], better="lower"))
    assert [job.columns["power_lift"] for job in jobs] == [0, -0.025, -0.05, -0.1]


def test_daily_weekly_and_fixed_groups_each_find_a_fall_in_a_cost(spec, tmp_path):
    designs = [SPLIT | {"name": f"hold {hold}", "hold": hold} for hold in (1, 7, 14)]
    costs = spec(*designs, lift=[0, -0.1], better="lower", before=6) | {"seeds": 100}
    found = mabi_dist.power(costs, tmp_path, lifts=[-0.3], workers=1).filter(lift=-0.3)
    assert found["power"].to_list() == [1, 1, 1] and (found["least_lift"] < 0).all()
    # Half of the units miss the fall, for 14 rounds in which a unit's mean is 75.
    assert found["mean"].to_list() == pytest.approx([0.5 * 0.3 * 14 * 75] * 3, rel=0.05)
