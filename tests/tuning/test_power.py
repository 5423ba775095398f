import numpy as np
import pytest

import mabi_dist
from mabi_dist.analysis.recommendation import recommend
from mabi_dist.analysis.results import Results
from mabi_dist.cli.tune import _print_tuning
from mabi_dist.report.recommendation import headline
from mabi_dist.report.studies import about_winner
from mabi_dist.tuning.power import POWER_RUNS, Requirement


@pytest.fixture
def shops(small, tmp_path):
    """Makes a spec for 30 shops without a map, whose sales are noisy."""
    sales = np.random.default_rng(0).gamma(25, 4, size=(30, 20))
    rows = [f"s{shop},{day},{value}" for (shop, day), value in np.ndenumerate(sales)]
    (tmp_path / "sales.csv").write_text("\n".join(["shop,day,sales", *rows]))
    history = {"file": str(tmp_path / "sales.csv"), "id": "shop", "time": "day", "value": "sales"}
    scenario = dict.fromkeys(["N", "T", "drift"]) | {"family": "data", "history": history}

    def make(lift, trials):
        sized = scenario | {"instances": 1, "lift": [0, lift]}
        return small(sized, {"design": "unit"}, 200, trials=trials, require={"power": 0.8})

    return make


def test_the_winner_has_the_power_and_less_regret_than_a_plain_split(shops, tmp_path):
    # An even split measures the lift to within 2 × 0.2 / √(30 × 19) = 1.7%, and a little more for
    # the forecast. So it finds 6% nine times in ten, and a policy that leans hard falls short.
    tuning = mabi_dist.tune(shops(0.06, 5), tmp_path / "store", workers=1)
    rows = {row["policy"]: row for row in tuning.held_out.to_dicts()}
    assert tuning.result["require"]["reached"]
    assert rows["tuned"]["power"] >= 0.8 and rows["uniform"]["verdict"] == "better"
    stored = mabi_dist.query(tmp_path / "store").filter(phase="held-out")
    for name, power in stored.select("policy", "power").rows():
        assert rows[name]["power"] == pytest.approx(power)
    cheapest = tuning.trials.sort("first_look").row(0, named=True)
    assert cheapest["power"] < 0.8 and not cheapest["best"]


def test_a_power_out_of_reach_is_said_with_the_lift_that_would_reach_it(shops, tmp_path):
    tuning = mabi_dist.tune(shops(0.04, 2), tmp_path / "store", workers=1)
    assert not tuning.result["require"]["reached"]
    (warning,) = (text for text in tuning.warnings if "No policy that was tried reaches" in text)
    factor = float(warning.split(" times the lift")[0].split()[-1])
    larger = mabi_dist.tune(shops(0.04 * factor, 2), tmp_path / "store", workers=1)
    assert larger.result["require"]["reached"]


@pytest.fixture
def leaking(shops):
    """Without a burn-in, the policy sees more rounds and less of the lift."""

    def make(burn_in, **block):
        spec = shops(0.3, 4)
        spec["scenarios"][0]["carry_over"] = [1, 1]
        spec["policies"][0] |= {"estimator": "adjusted", "decay": "adaptive", "hold": 2}
        space = {"hold": [1, 2], "burn_in": burn_in, "mix": [0.2]}
        return spec | {"tune": {"space": space, "baselines": False} | block}

    return make


@pytest.mark.parametrize("block", [{"require": {"power": 0.8}}, {"objective": ["power", "q95"]}])
def test_only_a_policy_whose_intervals_hold_can_win(leaking, tmp_path, block):
    tuning = mabi_dist.tune(leaking([0, 1], **block), tmp_path / "store", workers=1)
    assert tuning.policy["burn_in"] == 1 and tuning.held_out["coverage"][0] > 0.93
    invalid = tuning.trials.filter(hold=1).row(0, named=True)
    assert invalid["power"] > 0.8 and invalid["coverage"] < 0.5 and not invalid.get("front")
    assert invalid.get("value_2", invalid["value"]) < tuning.result["winner"]["search_value"]


def test_no_policy_wins_if_no_intervals_hold(leaking, tmp_path, capsys, monkeypatch):
    store = tmp_path / "store"
    tuning = mabi_dist.tune(leaking([0], require={"power": 0.8}), store, workers=1)
    assert tuning.held_out["power"][0] > 0.8 and not tuning.result["require"]["reached"]
    assert "has intervals that hold, so none wins" in tuning.warnings[-1]
    _print_tuning(tuning, "store")
    printed = capsys.readouterr().out
    assert printed.startswith("No winner.") and "winner" not in printed.removeprefix("No winner.")
    for best in (tuning.best_path, tuning.folder / "best.yaml"):
        assert best.read_text().startswith("# No policy won")
    page = mabi_dist.report(store, tmp_path / "page.html", replay=False).read_text()
    assert "Do not run it for a verdict" in page and "The winner against" not in page

    # The held-out runs are others, on which the coverage may look just good enough.
    monkeypatch.setattr("mabi_dist.analysis.recommendation.flaw_of", lambda result: None)
    results = Results(store)
    found = recommend(results, results.scenario(None), None, simulate=False)
    assert "Choose tuned" not in headline(found)


def test_what_falls_short_is_said_without_a_contradiction():
    def figure(name, value):
        return {name: value, f"{name}_lo": value - 0.01, f"{name}_hi": value + 0.01}

    baselines = {"tuned": 0.95, "uniform": 0.93, "switchback": 0.5}
    result = {
        "require": {"power": 0.8, "reached": False} | figure("confirmed", 0.805),
        "coverage": {"least": 0.935, "holds": True} | figure("confirmed", 0.95),
        "held_out": [{"policy": name} | figure("coverage", x) for name, x in baselines.items()],
    }
    power, _, baseline = about_winner(result | {"ties": None, "worst_of": None, "at_edge": {}})
    assert "0.8 is not reached with a safe margin: 0.805" in power
    assert baseline.startswith("The coverage of switchback is only 0.5")


def test_the_luckiest_of_many_policies_just_short_of_the_power_is_seldom_confirmed():
    rng, required = np.random.default_rng(0), Requirement(0.8, 0.05, "mean")

    def confirmed(power):
        found = rng.random((200, 1, POWER_RUNS)) < power
        return np.mean([required.is_met(required.estimate([runs])) for runs in found])

    assert confirmed(0.799) <= 0.02 and confirmed(0.84) > 0.95
