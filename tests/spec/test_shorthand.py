"""A short spec and its spelt-out form give the same ids, and the same refusals."""

import copy

import pytest

import mabi_dist
from mabi_dist import InputError
from mabi_dist.spec import load_spec, rebuild_job

PAPER = {"name": "s", "family": "paper", "N": 1024, "T": 10}
RRP = {"design": "rrp", "ell": 8, "r": 1.5}
FILE = """\
seeds: 5
scenarios:
  - {name: s, family: paper, T: 10, N: 100, interference: five-point}
policies:
  - &first {name: CR, design: rrp, ell: 5, r: 1.5}
  - {<<: *first, name: v1.2}
  - {design: switchback}
"""
LEARNER = """
class Own:
    def __init__(self, k, window=3, mode="none"): ...
"""


def spec(*policies, scenario=PAPER, **keys):
    return {"seeds": 2, "scenarios": [scenario], "policies": list(policies), **keys}


def ids(source, overrides=None):
    return [(job.scenario.id, job.policy_id) for job in load_spec(source, overrides).jobs]


def span(low, high, num, **more):
    return {"low": low, "high": high, "num": num, **more}


@pytest.fixture
def file(tmp_path):
    (tmp_path / "s.yaml").write_text(FILE)
    return tmp_path / "s.yaml"


@pytest.fixture
def learner(tmp_path):
    (tmp_path / "own.py").write_text(LEARNER)
    return f"{tmp_path}/own.py:Own"


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ({"ell": span(4, 32, 4, log=True)}, {"ell": [4, 8, 16, 32]}),
        ({"mix": span(0.1, 0.7, 4)}, {"mix": [0.1, 0.3, 0.5, 0.7]}),
        ({"mix": span(0, 1, 4)}, {"mix": [0, "1/3", "2/3", 1]}),
        ({"eta": span("1e-3", 10, 5, log=True)}, {"eta": [0.001, 0.01, 0.1, 1, 10]}),
        ({"eta": ["auto", span(1, 2, 2)]}, {"eta": ["auto", 1, 2]}),
        ({"ell": span(4, 5, 5, round=True)}, {"ell": [4, 5]}),
        ({"ell": span(6, 6, 1)}, {"ell": 6}),
        ({"ell": span(4, "sqrt(N)/2", 3)}, {"ell": [4, 10, 16]}),
        ({"ell": span(4, "sqrt(N)/2", 3, log=True)}, {"ell": [4, 8, 16]}),
        ({"r": "ell/4"}, {"r": 2}),
        ({"ell": "6*r"}, {"ell": 9}),
        ({"ell": "round(N^0.3) + round(0.7)"}, {"ell": 9}),
        ({"r": "24/m", "mix": "1/m"}, {"r": 1.5, "mix": 0.0625}),
        ({"design": "unit", "r": "ell/4"}, {"design": "unit", "r": 2}),
        ({"eta": "2*auto"}, {"eta": "2*sqrt(log(k)/(k*T))"}),
        ({"beta": "auto/2"}, {"beta": "sqrt(-log(0.05)/(k*16*T))/2"}),
    ],
    ids=str,
)
def test_a_policy_and_its_spelt_out_form(short, long):
    assert ids(spec(RRP | short)) == ids(spec(RRP | long))
    for job in load_spec(spec(RRP | short)).jobs:
        assert rebuild_job(job.definition).policy_id == job.policy_id


def test_ranges_in_a_scenario_and_of_master_seeds():
    def scenario(horizons, kappas):
        return PAPER | {"T": horizons, "interference": {"kind": "neighborhood", "kappa": kappas}}

    short = spec(RRP, scenario=scenario(span(10, 30, 3), span(1, 2, 2)), master_seed=span(0, 1, 2))
    assert ids(short) == ids(spec(RRP, scenario=scenario([10, 20, 30], [1, 2]), master_seed=[0, 1]))
    assert load_spec(short).jobs[0].config.label == "s (T=10, kappa=1, master_seed=0)"


def test_a_lift_with_num_is_an_axis_and_without_it_is_drawn(tmp_path):
    zones, sales = mabi_dist.example(tmp_path)
    town = {
        "family": "data",
        "units": {"file": zones, "id": "zone", "lat": "lat", "lon": "lon"},
        "history": {"file": sales, "id": "zone", "time": "day", "value": "sales"},
    }
    town["history"] |= {"every": "1d", "missing": "zero"}

    def lifts(lift):
        jobs = load_spec(spec({"design": "switchback"}, scenario=town | {"lift": lift})).jobs
        return [(job.scenario.family.lift[1].low, job.scenario.family.lift[1].high) for job in jobs]

    assert lifts([0, span(0, 0.1, 3)]) == [(0, 0), (0.05, 0.05), (0.1, 0.1)]
    assert lifts([0, {"low": 0, "high": 0.1}]) == [(0, 0.1)]


def test_labels_are_short_and_keep_an_ell_that_only_r_uses():
    policy = {"design": "unit", "ell": span(1, 10, 3, log=True), "r": "ell"}
    labels = [job.columns["policy_label"] for job in load_spec(spec(policy)).jobs]
    assert labels == ["unit (ell=1)", "unit (ell=3.16228)", "unit (ell=10)"]


def test_defaults_go_to_each_policy_that_can_take_them_and_does_not_say_otherwise(learner):
    defaults = {"design": "grid", "r": "ell/4", "mix": [0, 0.1], "kappa": 1, "window": 9}
    short = [{"ell": 8}, {"design": "switchback", "mix": 0.5}, {"preset": "neighborhood"}]
    long = [
        {"design": "grid", "ell": 8, "r": 2, "mix": [0, 0.1]},
        {"design": "switchback", "mix": 0.5},
        {"preset": "neighborhood", "kappa": 1, "mix": [0, 0.1]},
    ]
    own = {"design": "switchback", "learner": learner, "mix": 0}
    assert ids(spec(*short, own, defaults=defaults)) == ids(spec(*long, own | {"window": 9}))


@pytest.mark.parametrize("value", ["auto", "m", "ell/2", "round(2.2)", span(1, 2, 2)], ids=str)
def test_a_plug_in_gets_ranges_and_the_newer_words_as_they_are_written(learner, value):
    (job,) = load_spec(spec(RRP | {"learner": learner, "mode": value})).jobs
    assert job.policy.plugin.arguments == {"mode": value}


def test_invalid_points_are_refused_with_advice_or_skipped_with_one_warning(caplog):
    grid = spec({"design": "rrp", "ell": [2, 6], "r": [0.5, 1.5, 2]})
    with pytest.raises(InputError, match=r"2r < ell.*\(ell=2, r=1.5\).*add `invalid: skip`"):
        load_spec(grid)
    kept = [(job.policy.ell, job.policy.r) for job in load_spec(grid, ["invalid=skip"]).jobs]
    assert kept == [(2, 0.5), (6, 0.5), (6, 1.5), (6, 2)]
    assert len(caplog.records) == 1 and "left out 2 of 6 pairs" in caplog.text


def test_a_policy_is_skipped_only_in_the_scenarios_that_it_does_not_fit():
    sizes = PAPER | {"N": [16, 1024]}
    (job,) = load_spec(spec(RRP | {"ell": "sqrt(N)/2"}, scenario=sizes, invalid="skip")).jobs
    assert job.scenario.family.N == 1024


@pytest.mark.parametrize("invalid", ["skip", "error"])
@pytest.mark.parametrize(
    ("policies", "message"),
    [
        ([RRP, RRP | {"mix": 2}], "mix: must be between"),
        ([RRP | {"ell": [1, 2]}], "2r < ell"),
        ([RRP | {"design": ["rrp", "gird"]}], "unknown design"),
        ([RRP | {"ell": [8, "n"]}], "is not a number"),
    ],
)
def test_skipping_neither_hides_a_mistake_nor_is_advised_for_it(policies, message, invalid):
    with pytest.raises(InputError, match=message) as caught:
        load_spec(spec(*policies, scenario=PAPER | {"T": [5, 6]}, invalid=invalid))
    assert "invalid: skip" not in str(caught.value)


@pytest.mark.parametrize(
    ("overrides", "old", "new"),
    [
        (["seeds=9", "seeds=7"], "seeds: 5", "seeds: 7"),
        (["master_seed=3"], "seeds: 5", "seeds: 5\nmaster_seed: 3"),
        (["defaults.mix=0.1"], "seeds: 5", "seeds: 5\ndefaults: {mix: 0.1}"),
        (["policies.v1.2.eta=[1,10]"], "v1.2", "v1.2, eta: [1, 10]"),
        ({"policies.1.eta": (1, 10)}, "v1.2", "v1.2, eta: [1, 10]"),
        (["policies[1].ell={low: 4, high: 6, num: 2}"], "v1.2", "v1.2, ell: [4, 6]"),
        (["policies.switchback.eta=1e-3"], "switchback", "switchback, eta: 0.001"),
        (["policies.2={design: unit, r: 1}"], "switchback", "unit, r: 1"),
        (["scenarios.s.interference.direct=2"], "five-point", "{direct: 2}"),
    ],
)
def test_an_override_is_an_edit_of_the_file(file, overrides, old, new):
    edited, recorded = file.with_name("edited.yaml"), file.with_name("recorded.yaml")
    edited.write_text(FILE.replace(old, new))
    changed = load_spec(file, overrides)
    recorded.write_text(changed.text)
    assert ids(file, overrides) == ids(edited) == ids(recorded)
    assert changed.seeds == load_spec(edited).seeds and changed.file_as_run is None


def test_an_override_changes_neither_the_callers_dict_nor_an_alias(file):
    given = spec(RRP)
    before = copy.deepcopy(given)
    assert ids(given, {"policies.0.r": 1}) != ids(given) and given == before
    file.write_text(FILE.replace("{<<: *first, name: v1.2}", "*first"))
    assert [job.policy.r for job in load_spec(file, ["policies.0.r=1"]).jobs] == [1, 1.5, None]


@pytest.mark.parametrize(
    ("asked", "alpha"), [("false", None), ("true", 0.05), ("{alpha: 0.1}", 0.1), ("{}", 0.05)]
)
def test_a_verdict_reaches_the_jobs_and_changes_no_id(file, asked, alpha):
    job = load_spec(file, [f"verdict={asked}"]).jobs[0]
    assert job.alpha == job.with_policy(RRP).alpha == alpha
    assert ids(file, [f"verdict={asked}"]) == ids(file)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("seds=3", "in an override: seds: unknown key 'seds'. Did you mean 'seeds'?"),
        ("policies.CR.etta=3", "in an override: policies[0].etta: unknown key 'etta'. Did you"),
        ("policies.CR.ell=2", "line 5: policies[0].r: rrp needs 2r < ell"),
        ("policies.CX.eta=3", "cannot set policies.CX.eta: policies has no entry 'CX'."),
        ("policies.3.eta=3", "has no entry '3'. It has 3 entries, numbered from 0."),
        (
            "policies.1.name=CR;policies.CR.eta=1",
            "2 entries named 'CR'. Use the number of one: 0, 1",
        ),
        ("seeds.more=3", "seeds is the one value 5, and has no keys"),
        ("policies.CR..eta=3", "a key is missing beside a dot"),
        ("a." * 2000 + "a=3", "nested past the limit"),
        ("seeds", "An override is PATH=VALUE"),
        ("seeds=", "seeds: has no value"),
        ("policies.CR.eta=[1,", "the value of policies.CR.eta, line"),
        ("seeds={low: 1, high: 5, num: 2}", "seeds: cannot be an axis"),
        (
            "policies.CR.ell=4*r;policies.CR.r=ell/4",
            "circular, so it depends on itself: ell → r → ell",
        ),
        ("policies.CR.ell=m", "policies[0].ell: the expressions are circular"),
        ("policies.2={preset: neighborhood, kappa: ell}", "kappa: is circular"),
        ("policies.2={design: unit, r: ell}", "an expression uses ell, and this policy has none"),
        ("policies.CR.mix=auto", "mix: only eta and beta have an `auto`"),
        ("scenarios.s.T=ell", "'ell' is unknown"),
        ("policies.CR.eta={low: 1, high: 2, num: 1e9}", "1,000,000,000 values is past the limit"),
        ("policies.CR.eta={low: 1, high: 2}", "eta: a range needs `num`"),
        ("policies.CR.eta={low: 1, high: 2, num: 1}", "num: must be at least 2"),
        ("policies.CR.eta={low: 2, high: 1, num: 2}", "the range is empty"),
        ("policies.CR.mix={low: 0, high: 1, num: 2, log: true}", "above 0 on a log scale"),
        ("defaults.name=x", "defaults.name: cannot have a default"),
        ("defaults.mixx=1", "defaults.mixx: unknown key 'mixx'. Did you mean 'mix'?"),
        ("invalid=skp", "Did you mean 'skip'?"),
        ("verdict=0.05", "verdict: must be true, false or {alpha: A}, not 0.05"),
        ("verdict=true;verdict.alpha=5", "verdict.alpha: must be above 0 and below 1"),
    ],
    ids=lambda text: text[:40],
)
def test_a_refusal_names_the_cause(file, overrides, message):
    with pytest.raises(InputError) as caught:
        load_spec(file, overrides.split(";"))
    assert message in str(caught.value)


def test_a_bad_default_is_blamed_on_its_own_line(file):
    file.write_text(FILE + "defaults:\n  estimator: gane\n")
    with pytest.raises(InputError, match=r"line 9: .*estimator: unknown estimator 'gane'"):
        load_spec(file)


def test_the_commands_take_set_and_the_store_records_it(file, mabi, tmp_path):
    options = file, "--set", "seeds=3", "--set", "policies.CR.eta=[1,10]"
    assert "12 runs" in mabi("check", *options).stdout
    mabi("run", *options, "--store", tmp_path / "store", "--workers", 1)
    found = mabi_dist.status(tmp_path / "store")
    (tmp_path / "recorded.yaml").write_text(found.sweeps["spec_text"][0])
    again = mabi_dist.dry_run(tmp_path / "recorded.yaml", tmp_path / "store")
    assert (found.done, again.runs, again.missing) == (12, 12, 0)
    assert mabi_dist.dry_run(file, tmp_path / "store", overrides={"seeds": 3}).missing == 0
