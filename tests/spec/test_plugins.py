from pathlib import Path

import numpy as np
import pytest

from mabi_dist import InputError, MabiError, query, run
from mabi_dist.engine import Engine
from mabi_dist.spec import rebuild_job
from tests import naive
from tests.building import job, outcomes

EXAMPLES = Path(__file__).parents[2] / "sweeps" / "plugins"
RRP = {"design": "rrp", "ell": 4, "r": 1.5, "eta": 3}
PAPER = {"family": "paper", "N": 64, "T": 15}


@pytest.fixture
def write(tmp_path):
    def written(source, name="f"):
        (tmp_path / "mine.py").write_text(f"import numpy as np\n{source}\n")
        return f"{tmp_path / 'mine.py'}:{name}"

    return written


def test_the_example_family_agrees_with_the_twin():
    scenario = {"family": f"{EXAMPLES}/couriers.py:couriers", "N": 60, "T": 9, "district": "T/3"}
    made = job(scenario | {"layout": "uniform"}, RRP)
    fast = np.transpose(Engine().run(made.scenario, made.policy, 2, range(62, 66)))
    np.testing.assert_allclose(
        fast, naive.run(made.scenario, made.policy, 2, range(62, 66)), atol=1e-9
    )
    assert made.columns["family"] == "couriers.py:couriers" and made.columns["family_district"] == 3


@pytest.mark.parametrize(
    ("own", "built_in"),
    [
        (RRP | {"learner": "FixedShare", "share": 0, "mix": 0.1}, RRP | {"mix": 0.1}),
        (
            {"design": "switchback", "learner": "Exp3"},
            {"design": "switchback", "estimator": "loss", "beta": 0},
        ),
    ],
)
def test_the_example_learners_reproduce_the_built_in_ones(own, built_in):
    own = own | {"learner": f"{EXAMPLES}/learners.py:{own['learner']}"}
    expected = outcomes(job(PAPER, built_in), 1, 70)
    np.testing.assert_allclose(outcomes(job(PAPER, own), 1, 70), expected, atol=1e-9)


def test_a_numba_family_from_a_module(write, tmp_path, monkeypatch):
    source = "import numba\ndef f(weights=(0, 1)):\n w = np.array(weights)\n"
    write(source + " return numba.njit(lambda t, z: w[z])")
    monkeypatch.syspath_prepend(tmp_path)
    made = job({"family": "mine:f", "N": 4, "T": 5, "weights": [0.25, 0.25]})
    assert outcomes(made, 1, 2).ravel().tolist() == [1.25, 1.25, 0, 0]


def test_a_random_learner_does_not_depend_on_the_batch(write):
    source = "class f:\n def __init__(s, rng): s.rng = rng\n def update(s, t, feedback): pass\n"
    learner = write(source + " def probabilities(s, t): return s.rng.dirichlet([1, 1])")
    made = job(PAPER, RRP | {"learner": learner})
    alone = Engine().run(made.scenario, made.policy, 0, range(3, 4))[0]
    assert alone[0] == outcomes(made, 1, 5)[0][0, 3]


def test_a_plug_ins_id_does_not_depend_on_where_it_lies(tmp_path):
    copy = tmp_path / "copy.py"
    copy.write_bytes((EXAMPLES / "couriers.py").read_bytes().replace(b"\n", b"\r\n"))
    paths = EXAMPLES / "couriers.py", copy
    assert len({job({"family": f"{p}:couriers", "N": 4, "T": 2}).scenario.id for p in paths}) == 1


def test_source_and_arguments_are_part_of_the_id(write):
    def scenario_id(source, **arguments):
        return job({"family": write(source), "N": 4, "T": 2, **arguments}).scenario.id

    source = "def f(a=1): return lambda t, z: z * 0.5"
    assert scenario_id(source) == scenario_id(source, a=1) != scenario_id(source, a=2)
    assert scenario_id(source) != scenario_id(source.replace("0.5", "0.4"))
    with pytest.raises(InputError, match="plug-in"):
        rebuild_job(job({"family": write(source), "N": 4, "T": 2}).definition)


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        ("def ff(): pass", {}, "no function or class 'f'. Did you mean 'ff'"),
        ("def f(:", {}, "SyntaxError"),
        ("import no_such_module", {}, r"line 2\) raised ModuleNotFoundError"),
        ("def f(rate=1): pass", {"rat": 2}, "Did you mean 'rate'"),
        ("def f(rate): pass", {}, "the key 'rate' is missing"),
        ("def f(layout): pass", {"layout": "uniform"}, "layout: is a key.*Rename"),
        ("import beside", {}, "No module named 'beside'. Only the plug-in's own file"),
        ("", {"family": "gone.py:f"}, "gone.py: cannot be read"),
        ("", {"family": "gone:f"}, "no Python source"),
        ("", {"family": "mine.py"}, "file.py:name or module:name"),
    ],
)
def test_a_bad_plug_in_is_refused(write, source, keys, message, tmp_path):
    (tmp_path / "beside.py").touch()
    with pytest.raises(InputError, match=message):
        job({"family": write(source), "N": 4, "T": 2} | keys)


@pytest.mark.parametrize(
    ("third_round", "message"),
    [
        ("z * np.nan", "unit 0's reward is nan"),
        ("z + 0.5", r"unit 0's reward is 1.5, which is not within the bounds \[0, 1\]"),
        ("1 / 0", r"the plug-in f \(.*mine.py, line 2\) raised ZeroDivisionError"),
        ("0.5", "the plug-in f must return one reward for each of the 4 units"),
        ("rng.random(4)", "the plug-in f gives two answers"),
        ("np.random.rand(4)", "the plug-in f gives two answers"),
    ],
)
def test_a_bad_reward_names_the_scenario_instance_and_round(write, third_round, message):
    family = write(f"def f(rng): return lambda t, z: {third_round} if t == 3 else z")
    made = job({"name": "mine", "family": family, "N": 4, "T": 5})
    with pytest.raises(MabiError, match=f"scenario 'mine', instance 7, round 3: {message}"):
        Engine().run(made.scenario, made.policy, 7, range(2))


@pytest.mark.parametrize(
    "source",
    [
        "def f():\n d = np.random.rand(4)\n return lambda t, z: d * z",
        "def f():\n seen = [np.zeros(4)]\n return lambda t, z: seen.append(z) or seen[-2]",
    ],
    ids=["unseeded", "remembers"],
)
def test_an_instance_that_is_not_fixed_in_advance_is_stopped(write, source):
    with pytest.raises(MabiError, match="gives two answers"):
        outcomes(job({"family": write(source), "N": 4, "T": 9}), 1, 3)


@pytest.mark.parametrize("key", ["mix", "beta", "decay"])
def test_a_learners_parameter_cannot_double_as_a_key_of_the_policy(write, key):
    with pytest.raises(InputError, match=f"{key}: is a key.*Rename the parameter"):
        job(PAPER, RRP | {"learner": write(f"def f({key}=0.1): pass"), key: 0.9})


def test_what_a_plug_in_prints_stays_out_of_the_results(write, capsys):
    job({"family": write("print('loading')\ndef f(): pass"), "N": 4, "T": 2})
    assert capsys.readouterr() == ("", "loading\n")


@pytest.mark.parametrize("answer", ["[0.5, 0.6]", "[np.nan, 1]", "[-1, 2]", "[1]", "1 / 0"])
def test_a_bad_learner_names_the_round(write, answer):
    source = "class f:\n def update(s, t, feedback): pass\n def probabilities(s, t): return "
    made = job(PAPER, RRP | {"learner": write(f"{source}{answer} if t == 2 else [1, 0]")})
    with pytest.raises(MabiError, match="scenario 'paper', instance 0, round 2: the plug-in f"):
        outcomes(made, 1, 2)


def test_finished_work_stays_when_a_plug_in_fails(write, tmp_path):
    bad = {"name": "bad", "family": write("def f(): return lambda t, z: z * 2"), "N": 4, "T": 2}
    spec = {"seeds": 3, "scenarios": [bad, PAPER], "policies": [RRP]}
    with pytest.raises(MabiError, match="scenario 'bad', instance 0, round 0"):
        run(spec, tmp_path / "store", workers=1)
    assert (
        query(tmp_path / "store", "SELECT scenario FROM runs")["scenario"].to_list()
        == ["paper"] * 3
    )
