import numpy as np
import pytest
from scipy import stats

from mabi_dist.analysis.ranking import rank
from mabi_dist.analysis.results import Results

LEVELS = 10 * np.arange(20.0)[:, None]  # the instances differ far more than the policies


def ranking_on(invent, laws, **options):
    rng = np.random.default_rng(0)

    def regrets(job):
        mean, spread, instances = laws[job.columns["policy"]]
        return (LEVELS + rng.normal(mean, spread, (20, 200)))[:instances]

    results = Results(invent(regrets, **{"policies": list(laws)} | options))
    return rank(results, results.scenario(None))


def test_a_thin_tail_wins_and_its_cost_in_the_mean_shows(invent):
    ranking = ranking_on(invent, {"wild": (0, 3, 20), "safe": (0.5, 1, 20), "bad": (9, 1, 20)})
    assert (ranking.clear, ranking.leader.policy) == (True, "safe")
    assert [gap.other.policy for gap in ranking.tail] == ["wild", "bad"]
    _, lo, hi = ranking.tail[0].estimate
    assert 0 < lo < 2 * stats.norm.ppf(0.95) - 0.5 < hi
    assert ranking.mean.other.policy == "wild"
    assert 0 < ranking.mean.reversed.lo < 0.5 < ranking.mean.reversed.hi


def test_equal_policies_cannot_be_told_apart(invent):
    ranking = ranking_on(invent, {"a": (0, 1, 20), "b": (0, 1, 20), "bad": (5, 1, 20)})
    assert not ranking.clear
    assert {ranking.leader.policy, *(gap.other.policy for gap in ranking.undecided)} == {"a", "b"}


def test_a_policy_that_has_met_only_easy_instances_does_not_win(invent):
    ranking = ranking_on(invent, {"behind": (2, 1, 5), "good": (0, 1, 20)})
    assert ranking.scenario.results[0].policy == "behind"
    assert (ranking.clear, ranking.leader.policy, ranking.tail[0].runs) == (True, "good", 1000)
    assert ranking.tail[0].estimate.value == pytest.approx(2, abs=0.3)


def test_a_second_name_is_not_compared_with_itself(invent):
    twins = [{"name": name, "design": "switchback"} for name in "ab"]
    ranking = ranking_on(invent, dict.fromkeys("ab", (0, 1, 20)), policies=twins)
    assert (ranking.tail, ranking.mean, ranking.clear) == ([], None, False)
