import math
from pathlib import Path

import pytest

from mabi_dist import InputError, check
from mabi_dist.spec import load_spec, rebuild_job
from tests.building import POINTS, arrays_file, job, outcomes

SWEEPS = Path(__file__).parents[2] / "sweeps"
PAPER = {"family": "paper", "N": 100, "T": 10}
GRID = {"design": "grid", "ell": "N^(1/4)", "r": 1.5}


def ids(jobs):
    return [(each.scenario.id, each.policy_id) for each in jobs]


def test_the_papers_sweep():
    jobs = load_spec(SWEEPS / "paper.yaml").jobs
    assert sum(len(each.instances) * len(each.seeds) for each in jobs) == 400_000
    assert [each.columns["N"] for each in jobs[10::2]] == [32**2, 89**2, 164**2, 253**2, 354**2]
    first = jobs[1].columns
    assert (first["scenario_label"], first["m"], first["ell"]) == ("square (T=10)", 16, 100**0.25)
    assert first["eta"] == pytest.approx(math.sqrt(math.log(2) / 20))
    assert first["beta"] == pytest.approx(math.sqrt(math.log(20) / (2 * 16 * 10)))


@pytest.mark.parametrize("sweep", sorted(SWEEPS.glob("*.yaml")), ids=lambda path: path.stem)
def test_every_ready_sweep_is_valid_and_its_smallest_scenario_runs(sweep):
    assert check(sweep).runs > 0
    jobs = load_spec(sweep).jobs
    for each in jobs:
        if each.scenario is jobs[0].scenario:
            assert math.isfinite(outcomes(each, 1, 2).sum())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_other_encodings_and_line_ends(encoding, tmp_path, caplog):
    text = (SWEEPS / "paper.yaml").read_text().replace("square", "Zürich")
    (tmp_path / "s.yaml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    jobs = load_spec(tmp_path / "s.yaml").jobs
    assert ids(jobs) == ids(load_spec(SWEEPS / "paper.yaml").jobs)
    assert jobs[0].scenario.name == "Zürich"
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


def test_letter_case_of_values_and_no_break_spaces(tmp_path):
    text = (SWEEPS / "paper.yaml").read_text().replace(" ", "\u00a0")
    for word in ("paper", "grid", "loss", "auto"):
        text = text.replace(word, word.upper())
    (tmp_path / "s.yaml").write_text(text)
    clean = load_spec(SWEEPS / "paper.yaml").jobs
    assert [j.columns for j in load_spec(tmp_path / "s.yaml").jobs] == [j.columns for j in clean]


def test_yaml_as_people_write_it(tmp_path):
    (tmp_path / "s.yaml").write_text("""\
%YAML 1.2
---
seeds: 1e2
scenarios: [{name: 066, family: paper, T: 1000^(1/3), N: 1_000}]
policies:
  - &first {name: 1.10, design: grid, ell: "max(2, -2^2, k)", r: 1, beta: 1e-3}
  - {<<: *first, name: no, eta: 2^3^0}
""")
    one, other = load_spec(tmp_path / "s.yaml").jobs
    shown = [one.columns[key] for key in ("scenario", "T", "N", "policy", "ell", "beta")]
    assert shown == ["066", 10, 1024, "1.10", 2, 0.001] and len(one.seeds) == 100
    assert [other.columns[key] for key in ("policy", "ell", "eta")] == ["no", 2, 2]


def test_axes_multiply_and_a_switchback_ignores_lengths():
    scenario = {"name": "s", "family": "bernoulli", "T": 5, "means": [[0, 1], [0, 1, 1]]}
    scenario["interference"] = ["none", {"kind": "neighborhood", "kappa": [1, "k"]}]
    policy = {"name": "p", "design": ["switchback", "grid"], "ell": [2, 3], "r": 1}
    spec = {"seeds": 1, "master_seed": [0, 1], "scenarios": [scenario], "policies": [policy]}
    jobs = load_spec(spec).jobs
    assert len(set(ids(jobs))) == len(jobs) == 2 * 2 * 3 * 3
    assert jobs[-1].columns["kappa"] == 3
    labels = ["p (design=switchback)", "p (design=grid, ell=2)", "p (design=grid, ell=3)"]
    assert [each.columns["policy_label"] for each in jobs[:3]] == labels
    assert ids(rebuild_job(each.definition) for each in jobs) == ids(jobs)


def test_ids_follow_the_resolved_values_and_not_their_spelling():
    plain = job(PAPER, GRID)
    spelt = PAPER | {"name": "x", "N": "T^2+1", "instances": 7, "interference": {"direct": "-0"}}
    assert ids([job(spelt, GRID | {"name": "y", "ell": 100**0.25, "mix": 0})]) == ids([plain])
    for change in ({"N": 121}, {"T": 11}, {"drift": "positive"}, {"interference": {"direct": 1}}):
        assert job(PAPER | change, GRID).scenario.id != plain.scenario.id
    assert job(PAPER, GRID, master_seed=1).scenario.id != plain.scenario.id
    for change in ({"r": 1}, {"eta": 1}, {"delta": 0.1}, {"mix": 0.1}, {"estimator": "loss"}):
        assert job(PAPER, GRID | change).policy_id != plain.policy_id


def test_a_files_id_follows_its_values_and_not_its_name(tmp_path):
    one, same = (job(arrays_file(tmp_path / n, POINTS["row"], 2)) for n in ("a.npz", "b.npz"))
    other = job(arrays_file(tmp_path / "a.npz", POINTS["row"] + 1e-9, 2))
    assert one.scenario.id == same.scenario.id != other.scenario.id


def test_auto_rates():
    assert job(PAPER | {"T": 2}).policy.beta == 0.499
    assert job(PAPER, GRID | {"learner": "tsallis-inf"}).policy.eta == 2
    decaying = job(PAPER, GRID | {"decay": "sqrt"}).policy
    assert (decaying.eta, decaying.beta) == pytest.approx(
        (math.sqrt(math.log(2) / 2), math.sqrt(math.log(20) / 32))
    )


def test_presets(tmp_path):
    def lengths(scenario, **preset):
        policy = job(scenario, preset).policy
        return policy.design, policy.ell, policy.r

    big = PAPER | {"N": 10_000, "T": 100}
    assert lengths(big, preset="neighborhood", kappa=2) == ("rrp", 20, 2)
    ell = 100 / math.sqrt(100**0.8)
    assert lengths(big, preset="power-law", c=2)[1:] == pytest.approx((ell, ell / 10))
    doubled = arrays_file(tmp_path / "a.npz", POINTS["coincident"] * 3, 2)
    assert lengths(doubled, preset="no-interference") == ("unit", None, 3)
    with pytest.raises(InputError, match="preset: neighborhood does not fit: rrp needs 2r < ell"):
        job(PAPER | {"T": 4}, {"preset": "neighborhood", "kappa": 1})


def test_ten_thousand_scenarios_in_more_than_a_megabyte(tmp_path):
    row = "  - {{name: scenario-number-{0}, family: bernoulli, T: 500, means: [0.{0}, 0.25, 0.5], "
    rows = [(row + "instances: 1, interference: none}}").format(n) for n in range(10_000)]
    text = "\n".join(["seeds: 1", "policies: [{design: switchback}]", "scenarios:", *rows])
    (tmp_path / "s.yaml").write_text(text)
    assert len(text) > 2**20 and check(tmp_path / "s.yaml").runs == 10_000


def test_check_describes_the_users_data(real_data, caplog):
    history = {"id": "stop", "time": "hour", "value": "boardings", "every": "1d", "missing": "zero"}
    scenario = {
        "family": "data",
        "units": {"file": real_data / "montevideo-stops.csv", "id": "stop", "x": "x", "y": "y"},
        "history": {"file": real_data / "montevideo-boardings.csv", **history},
        "lift": [0, 0.05],
    }
    policy = {"design": "rrp", "ell": 1500, "r": 250}
    text = str(check({"seeds": 1, "scenarios": [scenario], "policies": [policy]}))
    for part in (
        "675 units",
        "23226 × 22719",
        "spacing 172",
        "31 rounds",
        "0 to 816",
        "87 clusters",
    ):
        assert part in text
    assert "estimator: adjusted" in caplog.text
