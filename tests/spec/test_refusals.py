"""A bad spec is refused, with the file, the line, the key and the cause."""

import numpy as np
import pytest

from mabi_dist import InputError, check

GOOD = """\
seeds: 5
scenarios:
  - {name: s, family: paper, T: 10, N: 100}
policies:
  - {name: p, design: rrp, ell: 5, r: 1.5}
"""
BOMB = "a: &a0 [1, 1]\n" + "".join(f"k{n}: &a{n + 1} [{f'*a{n}, ' * 9}1]\n" for n in range(9))
CHAIN = "a: &a0 [1]\n" + "".join(f"k{n}: &a{n + 1} [*a{n}]\n" for n in range(30))
WIDE = str(list(range(1, 200)))

CASES = [
    ("seeds", "seds", "line 1: seds: unknown key 'seds'. Did you mean 'seeds'?"),
    ("ell: 5", "el: 5", "line 5: policies[0].el: unknown key 'el'. Did you mean 'ell'?"),
    ("T: 10", "t: 10", "line 3: scenarios[0].t: unknown key 't'. Did you mean 'T'?"),
    ("r: 1.5", "r: 1.5, r: 1", "line 5: the key 'r' is repeated"),
    ("rrp", "gird", "design: unknown design 'gird'. Did you mean 'grid'?"),
    ("paper", "papr", "Did you mean 'paper'?"),
    ("N: 100", "N: 100, drift: positiv", "Did you mean 'positive'?"),
    ("N: 100", "N: 100, interference: neighbourhood", "Did you mean 'neighborhood'?"),
    ("N: 100", "N: 100, interference: neighborhood", "interference: the key 'kappa' is missing"),
    (
        "N: 100",
        "N: 100, interference: {kind: cliff-ord, rho: 1, kappa: 2}",
        "interference.rho: must",
    ),
    ("N: 100", "N: 100, k: 3", "k: paper has 2 arms"),
    ("ell: 5", "ell: [9, 3]", "r: rrp needs 2r < ell, but r = 1.5 and ell = 3 (ell=3); in the"),
    ("ell: 5, ", "", "policies[0]: the key 'ell' is missing"),
    ("ell: 5", "ell: -5", "ell: must be above 0"),
    ("ell: 5, r: 1.5", "ell: 1e-12, r: 1e-13", "ell: 1e-12 is too small"),
    ("ell: 5", "ell: []", "ell: the list is empty"),
    ("ell: 5", "ell: [[5]]", "ell: must be a number, not a list"),
    ("ell: 5", "ell: true", "ell: must be a number"),
    ("ell: 5", "ell: ", "ell: has no value"),
    ("ell: 5", "ell: min(N, 5)", "quote text that has a comma"),
    ("ell: 5", "ell: sqrt(-N)", "has no real value"),
    ("ell: 5", "ell: 1/(T-10)", "divides by zero"),
    ("ell: 5", "ell: n/2", "Did you mean 'N'?"),
    ("ell: 5", "ell: 9^9^9", "too large"),
    ("ell: 5", "ell: \"__import__('os').getpid()\"", "an expression has only numbers"),
    ("ell: 5", "ell: N.real", "an expression has only numbers"),
    ("ell: 5", f"ell: {'1+' * 200}1", "at most 200 characters"),
    ("ell: 5", "ell: !!python/name:os.getpid ''", "is not allowed"),
    ("r: 1.5", "r: 0", "r: must be above 0"),
    ("r: 1.5", "r: 1, beta: 0.5", "beta: must be at least 0 and below 0.5"),
    ("r: 1.5", "r: 1, eta: .nan", "eta: must be a finite number"),
    ("r: 1.5", "r: 1, eta: NaN", "eta: must be a finite number"),
    ("r: 1.5", "r: 1, eta: 1e999", "eta: must be a finite number"),
    ("r: 1.5", "r: 1, eta: 0", "eta: must be above 0"),
    ("r: 1.5", "r: 1, mix: 2", "mix: must be between 0 and 1"),
    ("r: 1.5", "r: 1, delta: 1", "delta: must be above 0 and below 1"),
    ("r: 1.5", "r: 1, kappa: 1", "kappa: belongs to a `preset`"),
    ("design: rrp", "preset: no-interference", "ell: the preset no-interference sets this"),
    ("seeds: 5", "seeds: 0", "seeds: must be at least 1"),
    ("seeds: 5", "seeds: 2.5", "seeds: must be a whole number"),
    ("seeds: 5", "seeds: [5, 9]", "seeds: cannot be an axis"),
    ("seeds: 5", "seeds: T", "seeds: cannot depend on T"),
    ("seeds: 5", "seeds: 5\nquantiles: [95]", "line 2: quantiles: must be above 0 and below 1"),
    ("seeds: 5", "seeds: 5\nquantiles: [1e-30]", "by at least 1e-08, not 1e-30"),
    ("seeds: 5", "seeds: 5\nmaster_seed: -1", "master_seed: must be at least 0"),
    ("T: 10", "T: 10.5", "T: must be a whole number"),
    ("T: 10, ", "", "the key 'T' is missing"),
    ("T: 10, N: 100", "T: N, N: T", "depends on itself"),
    ("T: 10", "T: 1e12", "T: 1e+12 is past the limit of 100,000,000"),
    ("N: 100", "N: 1e15", "N: 1e+15 is past the limit"),
    ("N: 100", "N: 1e8", "GB in each worker; the limit is 16 GB"),
    ("N: 100", "N: 1e6, interference: {kind: power-law, c: 2}", "give the interference a `reach`"),
    ("N: 100", "N: 100, instances: 0", "instances: must be at least 1"),
    ("paper", "bernoulli, means: [0.5]", "k: must be at least 2"),
    ("paper", "bernoulli, means: [0.5, 2]", "means: must be between 0 and 1"),
    ("paper", "bernoulli, means: [0.5, 1], k: 3", "k: is 3, but the other keys make it 2"),
    ("paper, T: 10, N: 100", "lower-bound, T: 10, N: 9", "at least 4 × 4"),
    ("name: s", 'name: "a\\e[2Jb"', "control character"),
    ("T: 10, N: 100", f"T: {WIDE}, N: {WIDE}, reverse_at: {WIDE}", "the limit is 200,000"),
    ("1.5}", "1.5", "not valid YAML"),
    ("  - {name: p", "\t- {name: p", "not valid YAML"),
    (GOOD, "", "the file is empty"),
    (GOOD, "# nothing\n", "the file is empty"),
    (GOOD, "- 1", "not a mapping"),
    (GOOD, f"{GOOD}---\n{GOOD}", "a second document"),
    (GOOD, "a: " + "[" * 100_000, "nested past the limit"),
    (GOOD, BOMB, "with aliases written out"),
    (GOOD, CHAIN, "nested past the limit"),
    (GOOD, "a: &a [*a]", "no finished anchor"),
    (GOOD, "#" * 8_000_001, "past the size limit of 8 MB"),
]


@pytest.mark.parametrize(("old", "new", "message"), CASES, ids=[case[2][:40] for case in CASES])
def test_a_bad_spec(old, new, message, tmp_path):
    assert old in GOOD
    (spec := tmp_path / "bad.yaml").write_text(GOOD.replace(old, new))
    with pytest.raises(InputError) as caught:
        check(spec)
    assert str(caught.value).startswith(str(spec)) and message in str(caught.value)


@pytest.mark.parametrize("name", ["missing.yaml", "."])
def test_a_spec_that_is_no_file(name, tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        check(tmp_path / name)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"effect": None}, "the array 'effect' is missing"),
        ({"effect": None, "effects": 1}, "Did you mean 'effects'"),
        ({"xy": np.zeros((3, 3))}, r"'xy' must have the shape \[N, 2\], not \[3, 3\]"),
        ({"effect": np.zeros(4)}, r"'effect' must have the shape"),
        ({"base": np.zeros((3, 4))}, r"'base' has the shape \[3, 4\].*\[T, N\] = \[4, 3\]"),
        ({"bounds": [1, 0]}, "low < high"),
        ({"scale": np.array([{}, 1, 2], object)}, "pickled objects"),
        ({"scale": "one"}, "real numbers"),
        ({"base": [[0], [0], [np.nan], [0]]}, "nan, in round 2 of instance 0"),
        ({"base": [[0], [0.5], [0], [0]]}, r"round 1 of instance 0, unit 0 can.*scenario 's'"),
    ],
)
def test_a_bad_arrays_file(change, message, tmp_path):
    good = {"xy": np.eye(3, 2), "effect": [[0, 1]] * 4, "bounds": [0, 1], "base": 0, "scale": 1}
    np.savez(tmp_path / "a.npz", **{k: v for k, v in (good | change).items() if v is not None})
    (spec := tmp_path / "bad.yaml").write_text(
        GOOD.replace("paper, T: 10, N: 100", "arrays, file: a.npz")
    )
    with pytest.raises(InputError, match=message):
        check(spec)
    (tmp_path / "a.npz").write_bytes((tmp_path / "a.npz").read_bytes()[:200])
    with pytest.raises(InputError, match=r"a\.npz: is damaged"):
        check(spec)


def test_float32_rewards_may_touch_their_bounds(tmp_path):
    effect = np.float32([[0.1, 0.3]])
    np.savez(tmp_path / "a.npz", xy=np.eye(2), effect=effect, bounds=[0.1, 0.3], base=0, scale=1)
    scenario = {"family": "arrays", "file": tmp_path / "a.npz"}
    assert check({"seeds": 3, "scenarios": [scenario], "policies": [{"design": "switchback"}]}).runs


def test_the_command_exits_with_2_and_writes_nothing(mabi, tmp_path):
    (spec := tmp_path / "bad.yaml").write_text(GOOD.replace("rrp", "rpr"))
    for command in (["check"], ["run", "--store", tmp_path / "store"]):
        done = mabi(*command, spec, status=2)
        assert done.stdout == "" and done.stderr.count("\n") == 1 and "'rrp'?" in done.stderr
    assert list(tmp_path.iterdir()) == [spec]
