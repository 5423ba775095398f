import subprocess
import sys
from itertools import product

import numpy as np
import pytest

from mabi_dist import InputError
from mabi_dist.model.policy import POLICY_KEYS
from mabi_dist.spec import load_spec
from mabi_dist.tuning.plan import check_tuning
from mabi_dist.tuning.ranges import Choices, Range
from mabi_dist.tuning.space import switchback_space

GROWING = {"design": "rrp", "ell": "N^(1/4)", "r": 1.2}
TWO_SIZES = [{"N": 81}, {"N": 1296}]  # N^(1/4) is 3 and 6


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"space": {}}, "nothing to search"),
        ({"space": {"eta": 0.5}}, "nothing to search"),
        ({"space": {"eta": {}}}, "range is empty"),
        ({"space": {"eta": []}}, "at least one entry"),
        ({"space": {"eta": {"low": 0.5, "high": 0.1}}}, "low = 0.5 is above high = 0.1"),
        ({"space": {"eta": {"low": 0, "high": 1}}}, "eta: must be above 0"),
        ({"space": {"beta": {"low": 0, "high": 0.1, "log": True}}}, "log scale"),
        ({"space": {"beta": {"low": 0.1, "high": 0.5}}}, "below 0.5"),
        ({"space": {"beta": {"high": 0.1, "log": "yes"}}}, "true or false"),
        ({"space": {"etta": "auto"}}, "Did you mean 'eta'"),
        ({"space": {"design": ["rrp", "gird"]}}, "Did you mean 'grid'"),
        ({"space": {"ell": {"low": 2, "high": 4}, "r": {"low": 2, "high": 3}}}, "2r < ell"),
        ({"space": {"r": {"low": 2, "high": 3}}}, "2r < ell"),
        ({"space": {"ell": {"low": 2, "high": 3}}}, "2r < ell"),
        ({"space": {"ell": [3, 4], "r": [2, 3]}}, "r = 2 with ell = 4 at best"),
        ({"scenario": TWO_SIZES, "policy": GROWING, "space": {"r": [1.5, 2]}}, "ell = 3"),
        ({"policy": {"design": "switchback"}, "space": {"ell": "auto"}}, "has no ell"),
        ({"policy": {"design": "switchback"}, "space": {"design": ["unit", "grid"]}}, "needs ell"),
        ({"policy": {"design": "switchback", "learner": "uniform"}}, "nothing to search"),
        ({"policy": {"design": "grid", "ell": [3, 4], "r": 1}}, r"2 policies.*CR \(ell=3\)"),
        (
            {"scenario": {"N": 1e8}, "policy": GROWING, "space": {"ell": [2.5, 100]}},
            r"ell = 2.5\) is impossible.*GB",
        ),
        ({"objective": "median"}, "unknown objective 'median'"),
        ({"objective": "q100"}, "unknown objective"),
        ({"objective": 95}, "unknown objective"),
        ({"aggregate": "best"}, "unknown aggregate"),
        ({"sampler": "grid"}, "unknown sampler"),
        ({"trials": 0}, "at least 1"),
        ({"trails": 5}, "Did you mean 'trials'"),
        ({"seeds": 10**7}, "limit is 20,000,000"),
    ],
)
def test_a_bad_block_is_refused_with_its_cause(plan, arguments, cause):
    with pytest.raises(InputError, match=cause):
        plan(**arguments)


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"space": {"r": {"low": 0.5, "high": 9}}},
        {"space": {"ell": {"low": 1, "high": 9}}},
        {"space": {"ell": {"low": 1, "high": 9}, "r": [0.5, 4]}},
        {"space": {"ell": [2, 3, 8], "r": [1, 1.4, 3.9]}},
        {"space": {"ell": {"low": 1, "high": 5}, "r": [0.5, 4]}},
        {"space": {"ell": [0.5, 9], "r": {"low": 0.5, "high": 9}}},
        {"scenario": TWO_SIZES, "policy": GROWING, "space": {"r": [0.5, 1, 2]}},
        {"space": {"ell": [2, 9], "r": {"low": 0.5, "high": 9}}},
        {"space": {"ell": "auto", "r": "auto", "design": ["rrp", "grid", "unit", "switchback"]}},
        {"scenario": TWO_SIZES, "policy": GROWING, "space": {"r": "auto"}},
        {"scenario": TWO_SIZES, "policy": {"preset": "power-law", "c": 2}},
        {"policy": {"preset": "neighborhood", "kappa": 1.5}, "space": {"r": "auto"}},
    ],
)
def test_every_point_is_a_valid_policy_within_the_space(plan, arguments):
    space, rng = plan(**arguments).space, np.random.default_rng(0)

    def pick(_, dimension):
        if isinstance(dimension, Choices):
            return dimension.choices[rng.integers(len(dimension.choices))]
        return float(rng.choice([*dimension.ends, rng.uniform(*dimension.ends)]))

    for point in [space.nearest_to_own(), *(space.draw(pick) for _ in range(40))]:
        assert all(space.dimensions[name].nearest(value) == value for name, value in point.items())
        for job in space.jobs(point, "drawn"):
            assert all(getattr(job.policy, name) == value for name, value in point.items())
            assert job.policy.design != "rrp" or 2 * job.policy.r < job.policy.ell


def test_lists_of_lengths_give_their_valid_pairs(plan):
    made = plan(seeds=200, space={"ell": [2, 3, 8], "r": [1, 1.4, 3.9]})
    pairs = [(point["ell"], point["r"]) for point in made.space.all_points(9)]
    assert pairs == [(3, 1), (3, 1.4), (8, 1), (8, 1.4), (8, 3.9)]
    assert made.warnings == ["rrp needs 2r < ell, so it is never tried with ell = 2."]


def test_default_ranges_follow_the_map_and_keep_eta_below_one(plan, town):
    lattice = plan({"N": 900}, {"design": "rrp", "ell": 4, "r": 1.5, "eta": 30}).space.dimensions
    assert (lattice["ell"], lattice["r"]) == (Range(2, 30), Range(0.5, 4))
    assert lattice["eta"].high < 1
    clumped = plan(town, {"design": "rrp", "ell": 1000, "r": 150}).space.dimensions
    assert (clumped["ell"], clumped["r"].low) == (Range(200, 5200), 50)


def test_any_declared_key_can_be_searched(plan):
    space = plan(space={"decay": "auto", "learner": ["exp3", "tsallis-inf"]}).space
    assert space.dimensions["decay"].choices == POLICY_KEYS["decay"].choices
    tried = {
        (j.policy.learner, j.policy.decay) for p in space.corners() for j in space.jobs(p, "x")
    }
    assert tried == set(product(["exp3", "tsallis-inf"], POLICY_KEYS["decay"].choices))


def test_an_expression_gives_the_range_that_every_scenario_allows(plan):
    ends = {"low": "N^(1/4)", "high": "sqrt(N)"}
    assert plan(TWO_SIZES, space={"ell": ends}).space.dimensions["ell"] == Range(6, 9, log=False)


def test_the_switchback_may_use_every_rate_that_the_policy_may(plan):
    space = switchback_space(plan(space={"eta": {"high": 1000}}).space)
    assert space.dimensions["eta"].high == 1000
    assert list(space.dimensions) == ["eta", "beta"]
    assert (space.own[0].policy.design, space.own[0].policy.estimator) == ("switchback", "loss")


@pytest.mark.parametrize(
    ("objective", "needed"), [("q95", 200), (0.9, 100), ("cvar95", 200), ("q999", 10_000)]
)
def test_too_few_seeds_are_told_how_many_are_needed(plan, objective, needed):
    assert f"at least {needed:,}," in plan(seeds=needed - 1, objective=objective).warnings[0]
    assert not plan(seeds=needed, objective=objective).warnings


def test_the_study_id_changes_with_whatever_changes_a_trials_worth(plan):
    same = [plan(), plan(trials=7), plan({"name": "other"}), plan(objective=0.95)]
    assert len({each.study for each in same}) == 1
    others = [
        plan(objective="mean"),
        plan(aggregate="worst"),
        plan({"T": 17}),
        plan({"instances": 9}),
        plan(seeds=65),
        plan(policy={"design": "rrp", "ell": 4, "r": 1.5, "estimator": "loss"}),
        plan(space={"eta": "auto"}),
        plan(space={"beta": "auto"}),
        plan(seed=1),
        plan(sampler="random"),
    ]
    assert len({each.study for each in [same[0], *others]}) == 1 + len(others)


@pytest.mark.parametrize(
    ("instances", "seeds", "shape"),
    [(100, 200, (25, 200)), (1, 1000, (1, 250)), (8, 200, (2, 200)), (3, 200, (3, 200))],
)
def test_the_first_look_keeps_enough_seeds_for_the_tail(plan, instances, seeds, shape):
    made = plan({"instances": instances}, seeds=seeds)
    look = made.first_look(made.own[0])
    assert (len(look.instances), len(look.seeds)) == shape


@pytest.mark.parametrize(
    ("scenario", "workers", "expected"),
    [
        ({"N": 10**6, "T": 500, "instances": 1}, 1, 1),
        ({"N": 10**6, "T": 500, "instances": 1}, 4, 4),
        ({"N": 10**6, "T": 500, "instances": 1}, 64, 10),
        ({"N": 10**6, "T": 500, "instances": 100}, 16, 1),
        ({"instances": 1}, 64, 1),
    ],
)
def test_trials_overlap_only_when_that_keeps_workers_busy(plan, scenario, workers, expected):
    made = plan(scenario, space={"eta": "auto"})
    assert made.trials_at_a_time(made.space, workers) == expected


def test_one_policy_of_an_axis_is_chosen_by_its_label(small):
    spec = small(policy={"design": "grid", "ell": [3, 4], "r": 1})
    chosen = check_tuning(load_spec(spec | {"tune": {"policy": "CR (ell=4)"}}))
    assert [job.policy.ell for job in chosen.own] == [4]


def test_a_spec_without_the_block_is_shown_one(small):
    spec = {key: value for key, value in small().items() if key != "tune"}
    with pytest.raises(InputError, match=r"no `tune` block.*policy: CR"):
        check_tuning(load_spec(spec))


def test_checking_a_block_does_not_import_optuna():
    code = "import sys, mabi_dist.tuning.plan; sys.exit('optuna' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
