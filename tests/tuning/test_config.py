import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from mabi_dist import InputError
from mabi_dist.model.policy import POLICY_KEYS
from mabi_dist.spec import load_spec
from mabi_dist.tuning.block import check_tuning
from mabi_dist.tuning.rungs import released_first_look
from mabi_dist.tuning.sampling import proposals
from mabi_dist.tuning.spaces.baselines import switchback_space, uniform_policy, uniform_space
from mabi_dist.tuning.spaces.ranges import Choices, Range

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
        ({"space": {"hold": [1, 2], "burn_in": [2, 3]}}, "burn_in = 2 with hold = 2 at best"),
        ({"space": {"hold": [1, 2.5]}}, "whole number"),
        ({"space": {"learner": ["exp3", "mine.py:Mine"]}}, "only built-in learners"),
        ({"require": {"power": 80}}, "below 1, such as 0.8"),
        ({"require": {"powr": 0.8}}, "Did you mean 'power'"),
        ({"objective": "median"}, "unknown objective 'median'"),
        ({"objective": "q100"}, "unknown objective"),
        ({"objective": 95}, "unknown objective"),
        ({"objective": "power"}, "Pair it"),
        ({"objective": []}, "two different ones"),
        ({"objective": ["q95", 0.95]}, "two different ones"),
        ({"objective": ["q95", "q99", "mean"]}, "two different ones"),
        ({"baselines": ["swichback"]}, "Did you mean 'switchback'"),
        ({"worst_of": {}}, "is empty"),
        ({"worst_of": {"reverse_at": 0.5}}, "must be a range"),
        ({"worst_of": {"interference": {"direct": [0, 1]}}}, "reads `interference.direct`"),
        ({"worst_of": {"reverse_at": {"low": 0.5}}}, "'high' is missing"),
        ({"worst_of": {"reverse_at": {"low": 1, "high": 0}}}, "range is empty"),
        ({"worst_of": {"reverse_at": {"low": 0, "high": 2}}}, r"=2.0\) is impossible.*0 and 1"),
        ({"worst_of": {"revers_at": [0.5, 1]}}, "Did you mean 'reverse_at'"),
        ({"worst_of": {"T": {"low": 4.5, "high": 9}}}, "whole number"),
        ({"worst_of": {"instances": [1, 2]}}, "cannot be varied"),
        ({"worst_of": {"T": [4, 8]}, "aggregate": "mean"}, "worst or each"),
        ({"worst_of": dict.fromkeys("abcdefghi", (0, 1))}, "512 corners"),
        ({"aggregate": "best"}, "unknown aggregate"),
        ({"sampler": "grid"}, "unknown sampler"),
        ({"trials": 0}, "at least 1"),
        ({"trails": 5}, "Did you mean 'trials'"),
        ({"seeds": 10**7}, "limit is 20,000,000"),
    ],
)
def test_a_bad_block_is_refused_with_its_cause(config, arguments, cause):
    with pytest.raises(InputError, match=cause):
        config(**arguments)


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
        {"scenario": {"carry_over": [1, 1, 1]}, "space": {"hold": "auto", "burn_in": "auto"}},
        {"space": {"hold": {"low": 1, "high": 6}, "burn_in": [0, 3, 9]}},
        {"space": {"hold": [1, 5], "burn_in": {"low": 1, "high": 9}}},
        {"policy": GROWING | {"hold": 4, "burn_in": 2}, "space": {"hold": {"low": 1, "high": 8}}},
        {"policy": {"design": "rrp", "ell": "4*r", "r": 1, "mix": "1/ell"}},
        {"space": {"learner": "auto", "decay": "auto", "eta": "auto"}},
    ],
)
def test_every_point_is_a_valid_policy_within_the_space(config, arguments):
    space, rng = config(**arguments).space, np.random.default_rng(0)

    def pick(_, dimension):
        return dimension.at(float(rng.choice([0, 1, rng.random()])))

    for point in [space.nearest_to_untuned(), *(space.draw(pick) for _ in range(40))]:
        assert all(space.dimensions[name].nearest(value) == value for name, value in point.items())
        for job in space.jobs(point, "drawn"):
            assert all(getattr(job.policy, name) == value for name, value in point.items())
            assert job.policy.design != "rrp" or 2 * job.policy.r < job.policy.ell
    for baseline in (switchback_space(space, False), uniform_space(space)):
        for point in [{}, *map(baseline.nearest_to_untuned, baseline.hints), *baseline.corners()]:
            assert len(baseline.jobs(point, "baseline")) == len(space.untuned)


def test_lists_of_lengths_give_their_valid_pairs(config):
    made = config(seeds=200, space={"ell": [2, 3, 8], "r": [1, 1.4, 3.9]})
    pairs = [(point["ell"], point["r"]) for point in made.space.all_points(9)]
    assert pairs == [(3, 1), (3, 1.4), (8, 1), (8, 1.4), (8, 3.9)]
    assert made.warnings == ["rrp needs 2r < ell, so it is never tried with ell = 2."]


def test_default_ranges_follow_the_map_and_keep_eta_below_one(config, town):
    lattice = config({"N": 900}, {"design": "rrp", "ell": 4, "r": 1.5, "eta": 30}).space.dimensions
    assert (lattice["ell"], lattice["r"]) == (Range(2, 30), Range(0.5, 4))
    assert lattice["eta"].high < 1
    clumped = config(town, {"design": "rrp", "ell": 1000, "r": 150}).space.dimensions
    assert (clumped["ell"], clumped["r"].low) == (Range(200, 5200), 50)


def test_any_declared_key_can_be_searched(config):
    space = config(space={"decay": "auto", "learner": ["exp3", "tsallis-inf"]}).space
    assert space.dimensions["decay"].choices == POLICY_KEYS["decay"].choices
    tried = {
        (j.policy.learner, j.policy.decay) for p in space.corners() for j in space.jobs(p, "x")
    }
    assert tried == set(product(["exp3", "tsallis-inf"], POLICY_KEYS["decay"].choices))


def test_an_expression_gives_the_range_that_every_scenario_allows(config):
    ends = {"low": "N^(1/4)", "high": "sqrt(N)"}
    assert config(TWO_SIZES, space={"ell": ends}).space.dimensions["ell"] == Range(6, 9, log=False)


def test_the_switchback_may_use_every_rate_that_the_policy_may(config):
    space = switchback_space(config(space={"eta": {"high": 1000}}).space, False)
    assert space.dimensions["eta"].high == 1000
    assert list(space.dimensions) == ["eta", "beta"]
    assert (space.untuned[0].policy.design, space.untuned[0].policy.estimator) == (
        "switchback",
        "loss",
    )


@pytest.mark.parametrize(
    ("objective", "needed"),
    [("q95", 200), (0.9, 100), ("cvar99", 1000), ("pooled_q95", 25), ("q999", 10_000)],
)
def test_too_few_seeds_are_told_how_many_are_needed(config, objective, needed):
    assert f"at least {needed:,}," in config(seeds=needed - 1, objective=objective).warnings[0]
    assert not config(seeds=needed, objective=objective).warnings


def test_the_study_id_changes_with_whatever_changes_a_trials_worth(config):
    same = [config(), config(trials=7), config({"name": "other"}), config(objective=0.95)]
    same += [config(baselines=False), config(objective=["q95"])]
    assert len({each.study for each in same}) == 1
    others = [
        config(objective="mean"),
        config(aggregate="worst"),
        config({"T": 17}),
        config({"instances": 9}),
        config(seeds=65),
        config(policy={"design": "rrp", "ell": 4, "r": 1.5, "estimator": "loss"}),
        config(space={"eta": "auto"}),
        config(space={"beta": "auto"}),
        config(seed=1),
        config(objective=["q95", "mean"]),
        config(worst_of={"T": [8, 16]}),
        config(worst_of={"T": [8, 12, 16]}),
        config(sampler="random"),
    ]
    assert len({each.study for each in [same[0], *others]}) == 1 + len(others)


@pytest.mark.parametrize(
    ("instances", "seeds", "shapes", "released"),
    [
        (100, 200, [(25, 50), (100, 50), (100, 200)], (25, 200)),
        (1, 1000, [(1, 62), (1, 250), (1, 1000)], (1, 250)),
        (8, 64, [(2, 64), (8, 64)], (2, 64)),
        (3, 100, [(3, 100)], (3, 100)),
    ],
)
def test_a_rung_keeps_enough_seeds_to_rank_tails(config, instances, seeds, shapes, released):
    def shape(jobs):
        return len(jobs[0].instances), len(jobs[0].seeds)

    made = config({"instances": instances}, seeds=seeds)
    assert list(map(shape, made.rungs(made.untuned))) == shapes
    assert shape(released_first_look(made.untuned, made.objective)) == released


@pytest.mark.parametrize(
    ("scenario", "workers", "expected"),
    [
        ({"N": 10**6, "T": 500, "instances": 1}, 1, 1),
        ({"N": 10**6, "T": 500, "instances": 1}, 4, 4),
        ({"N": 10**6, "T": 500, "instances": 1}, 64, 10),
        ({"N": 10**6, "T": 500, "instances": 100}, 6, 1),
        ({"instances": 1}, 64, 1),
    ],
)
def test_trials_overlap_only_when_that_keeps_workers_busy(config, scenario, workers, expected):
    made = config(scenario, space={"eta": "auto"})
    assert made.trials_at_a_time(made.space, workers) == expected


def test_one_policy_of_an_axis_is_chosen_by_its_label(small):
    spec = small(policy={"design": "grid", "ell": [3, 4], "r": 1})
    (chosen,) = check_tuning(load_spec(spec | {"tune": {"policy": "CR (ell=4)"}}))
    assert [job.policy.ell for job in chosen.untuned] == [4]


def test_the_block_that_is_shown_has_something_to_search_and_keeps_the_verdict(small):
    spec = {key: value for key, value in small().items() if key != "tune"} | {"verdict": True}
    spec["policies"] = [
        {"name": "split", "design": "unit", "r": 0.5, "learner": "uniform"},
        {"name": "fast", "design": "unit", "r": 0.5},
        {"name": "careful", "design": "unit", "r": 0.5, "mix": 0.3},
    ]
    block = "{policy: careful, objective: q95, trials: 60, require: {power: 0.8}}"
    with pytest.raises(InputError) as refusal:
        check_tuning(load_spec(spec))
    assert f"`tune: {block}`" in str(refusal.value)


def test_a_spec_without_the_block_is_shown_one(small):
    spec = {key: value for key, value in small().items() if key != "tune"}
    with pytest.raises(InputError, match=r"no `tune` block.*policy: CR"):
        check_tuning(load_spec(spec))


def test_checking_a_block_does_not_import_optuna():
    code = "import sys, mabi_dist.tuning.block; sys.exit('optuna' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_default_search_on_a_history_reaches_the_rates_that_matter(config, town):
    policy = {"design": "rrp", "ell": 1000, "r": 150}
    made = [
        config(town | changes, policy)
        for changes in ({}, {"bounds": [0, 840]}, {"lift": [0, 0.02]})
    ]
    usual, wide, faint = (each.space.dimensions["eta"].high for each in made)
    assert usual > 1 and wide == pytest.approx(100 * usual, rel=0.01)
    assert faint == pytest.approx(10 * usual * 1.02 / 1.2, rel=0.01)
    assert made[0].space.dimensions["estimator"] == Choices(("gain", "adjusted"))
    assert "estimator" not in config(town, policy | {"estimator": "loss"}).space.dimensions
    assert config(town, policy | {"decay": "adaptive"}).space.dimensions["eta"] == Range(
        0.125, 12.5
    )


def test_a_study_on_a_history_keeps_the_id_that_it_had_with_the_papers_rates(config, town):
    assert config(town, {"design": "rrp", "ell": 1000, "r": 150}).study == "dd79ccf9aca15e9a"
    assert config(town, {"design": "switchback"}, space={"eta": "auto"}).study == "0703b52c510a552d"


@pytest.mark.parametrize(
    ("cycle", "season"), [([1], 1), ([5, 5, 5, 5, 6, 9, 8], 7), ([2, 9, 4], 3)]
)
def test_the_switchback_may_forecast_with_the_historys_season(config, tmp_path, cycle, season):
    noise = np.random.default_rng(0).normal(0, 0.3, 42)
    rows = [f"a,{t},{10 + t / 5 + cycle[t % len(cycle)] + noise[t]}" for t in range(42)]
    (tmp_path / "h.csv").write_text("\n".join(["id,t,y", *rows]))
    history = {"file": str(tmp_path / "h.csv"), "id": "id", "time": "t", "value": "y"}
    scenario = dict.fromkeys(["N", "T", "drift"]) | {"family": "data", "instances": 1}
    made = config(scenario | {"history": history, "lift": [0, 0.1]}, {"design": "unit"})
    space = switchback_space(made.space, False)
    (job,) = space.jobs(space.nearest_to_untuned(space.hints[0]), "hinted")
    assert (job.policy.estimator, job.policy.season) == ("forecast", season)


def test_baselines_keep_the_users_rules_of_time_and_may_search_what_it_does(config):
    timed = {
        "design": "grid",
        "ell": 4,
        "r": 1,
        "hold": 4,
        "burn_in": 1,
        "delay": "T/8",
        "ship": True,
    }
    made = config(policy=timed, space={"hold": [2, 4], "ell": [2, 4], "eta": "auto"})
    baselines = switchback_space(made.space, False), uniform_space(made.space)
    assert [set(each.dimensions) for each in baselines] == [
        {"hold", "eta", "beta"},
        {"hold", "ell"},
    ]
    plain = made.untuned[0].with_policy(uniform_policy(made.untuned[0], "uniform"))
    for job in (plain, *(each.untuned[0] for each in baselines)):
        assert [job.policy.keys[key] for key in ("hold", "burn_in", "delay", "ship")] == [
            4,
            1,
            2,
            True,
        ]
    assert plain.policy.learner == baselines[1].untuned[0].policy.learner == "uniform"


@pytest.mark.parametrize("sampler", ["qmc", "random"])
def test_a_range_that_depends_on_another_is_covered_in_full(config, sampler):
    made = config({"N": 900}, {"design": "rrp", "ell": 3, "r": 1}, sampler=sampler)
    points = [next(proposals(made, made.space, number, [])) for number in range(1, 65)]
    places = [Range(0.5, min(4, p["ell"] / 2)).position(p["r"]) for p in points]
    assert max(point["r"] for point in points) > 3
    quarters = np.histogram(places, 4, (0, 1))[0]
    assert quarters.min() >= (16 if sampler == "qmc" else 6)


def test_a_length_that_follows_the_other_keeps_following_it(config):
    space = config(policy={"design": "rrp", "ell": 4, "r": "ell/4"}).space
    assert "r" not in space.dimensions
    assert [space.jobs({"ell": ell}, "x")[0].policy.r for ell in (2, 8)] == [0.5, 2]


def test_required_power_brings_mix_into_the_space_and_keeps_the_ball(config):
    space = config(require={"power": 0.8}).space
    assert (space.dimensions["mix"].ends, space.dimensions["r"].low) == ((0, 1), 1.5)


@pytest.fixture
def refunds(town):
    file = Path(town["history"]["file"])
    file.write_text(file.read_text().replace("s0,2024-03-01,1", "s0,2024-03-01,-9"))
    return town


UNITS = {"design": "unit", "r": 150}


@pytest.mark.parametrize(
    ("history", "tune", "moves"),
    [
        ("town", {}, False),
        ("town", {"space": {"ship": [False], "eta": "auto"}}, False),
        ("town", {"space": {"ship": "auto"}}, True),
        ("town", {"require": {"power": 0.8}}, True),
        ("refunds", {"space": {"eta": "auto"}}, False),
        ("refunds", {"space": {"estimator": ["gain", "adjusted"]}}, True),
        ("refunds", {}, True),  # the default space tries `adjusted`
    ],
)
def test_only_a_study_that_the_verdicts_method_touches_has_it_in_its_id(
    config, request, monkeypatch, history, tune, moves
):
    scenario = request.getfixturevalue(history)
    now = config(scenario, UNITS, **tune).study
    monkeypatch.setattr("mabi_dist.tuning.block.METHOD", 99)
    assert (config(scenario, UNITS, **tune).study != now) == moves


def test_shares_stay_with_the_baselines_and_cannot_be_searched(config):
    policy = GROWING | {"mix": 0.5, "shares": [4, 1]}
    made = config(policy=policy)
    (job,) = made.untuned
    baselines = [
        job.with_policy(uniform_policy(job, "uniform")),
        *uniform_space(made.space).untuned,
        *switchback_space(made.space, False).untuned,
    ]
    assert [each.policy.shares for each in baselines] == [(0.8, 0.2)] * 3
    with pytest.raises(InputError, match=r"shares.*cannot be searched"):
        config(policy=policy, space={"shares": [[1, 1], [4, 1]]})


def test_the_season_is_searched_for_the_verdict_of_any_design(config, town):
    made = config(town, UNITS, space={"season": [1, 3]}, require={"power": 0.8})
    assert list(made.space.corners()) == [{"season": 1}, {"season": 3}]


def test_the_past_counts_towards_the_longest_season(config, town):
    policy = UNITS | {"estimator": "forecast"}
    made = config(town | {"before": 9}, policy, space={"season": "auto"})
    assert made.space.dimensions["season"].ends == (1, 4)
