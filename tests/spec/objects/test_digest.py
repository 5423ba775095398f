"""An object's id changes with all that decides its runs, and with nothing else."""

import importlib
import os
import pickle
import subprocess
import sys

import pytest

from mabi_dist import InputError, check, simulate
from mabi_dist.spec.objects.digest import Digest
from mabi_dist.spec.objects.pickling import pickled

IMPORTS = """
import abc, collections, dataclasses, enum, functools, re, threading, typing
import numba, numpy as np, polars as pl
"""
# Each defines `f`, which comes to depend on VALUE in its own way.
USES = {
    "code": "def f(): return VALUE",
    "default": "def f(a=VALUE): return a",
    "keyword": "def f(*, a=VALUE): return a",
    "attribute": "def f(): pass\nf.batched = VALUE",
    "closure": "def make(a): return lambda: a\nf = make(VALUE)",
    "global": "A = VALUE\ndef f(): return [lambda: A]",
    "helper": "A = VALUE\ndef g(): return f() + A\ndef f(): return g()",
    "cached": "@functools.cache\ndef g(n): return g(n) + VALUE\ndef f(): return g(1)",
    "compiled": "@numba.njit\ndef g(): return VALUE\ndef f(): return g()",
    "partial": "f = functools.partial(lambda a: a, a=VALUE)",
    "array": "A = np.zeros(5000)\nA[2500] = VALUE\ndef f(): return A",
    "frame": "A = pl.DataFrame({'a': [None, VALUE]})\ndef f(): return A",
    "words": "A = {'a', 'b', 'c', 'VALUE'}\ndef f(x): return x in A or x in {'d', 'e', 'f'}",
    "mapping": "A = collections.defaultdict(list, a=[VALUE])\ndef f(): return A",
    "pattern": "A = re.compile('VALUE')\ndef f(): return A",
    "enum": "class E(enum.Enum):\n a = 0\n b = VALUE\n c = 9\nA = set(E)\ndef f(): return A",
    "base": "class B(abc.ABC):\n def g(self): return VALUE\nclass f(B):\n def g(s): super().g()",
    "property": "class f:\n @property\n def a(self): return VALUE",
    "cached property": "class f:\n @functools.cached_property\n def a(self): return VALUE",
    "named tuple": "class f(typing.NamedTuple):\n a: int = VALUE",
    "dataclass": "@dataclasses.dataclass\nclass f:\n a: int = VALUE",
    "instance": "class C:\n def g(self): pass\nc = C()\nc.a, c.me = VALUE, c\nf = c.g",
    "distribution": "from scipy.stats import norm\nA = norm(VALUE)\ndef f(): return A.cdf(0)",
}


def defined(source, file="<cell>"):
    """The `f` of a notebook with this cell."""
    notebook = {"__name__": "__main__"}
    exec(compile(IMPORTS + source, file, "exec"), notebook)
    return notebook["f"]


def digests(value):
    return [Digest(defined(source.replace("VALUE", value))).text for source in USES.values()]


@pytest.mark.parametrize("use", USES)
def test_a_change_gives_another_digest_and_a_move_does_not(use):
    one, two = (USES[use].replace("VALUE", value) for value in "12")
    moved = defined(f"unused = object()\n\n# A comment.\n{one}", "<another cell>")
    assert Digest(defined(one)).text == Digest(moved).text != Digest(defined(two)).text


@pytest.mark.parametrize("use", ["helper", "cached", "cached property", "compiled", "base"])
def test_a_copy_has_the_digest_of_its_original(use):
    original = defined(USES[use].replace("VALUE", "1"))
    digest = Digest(original).text
    copy, _ = pickle.loads(pickled(original, []).data)
    assert Digest(copy).text == digest


def test_another_process_finds_the_same_digests():
    code = "from tests.spec.objects.test_digest import digests; print(*digests('1'))"
    environment = os.environ | {"PYTHONHASHSEED": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert dict(zip(USES, printed.split(), strict=True)) == dict(
        zip(USES, digests("1"), strict=True)
    )


@pytest.mark.parametrize("how", ["import mine_too as m\ng = m.g", "import mine_too as m\ng = m"])
def test_the_users_own_modules_are_covered(how, tmp_path, monkeypatch):
    (tmp_path / "mine_too.py").write_text("A = 1\ndef g(): return A")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "mine_too", raising=False)
    f = defined(f"{how}\ndef f(): return g")
    before = Digest(f).text
    importlib.import_module("mine_too").A = 2
    assert Digest(f).text != before


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("A = threading.Lock()\ndef g(): return A", "uses `g` → `A`, which cannot be copied"),
        ("A = np.random.default_rng(1)\ndef g(): return A", "`A`, which is a random generator"),
        ("def g(n=0):\n if n: import mine_too", "imports mine_too only when it runs"),
        ("def g(n=0):\n if n: from .near import a", "imports .near only when it runs"),
    ],
)
def test_what_no_id_can_cover_is_refused_except_by_simulate(source, reason, tmp_path, monkeypatch):
    (tmp_path / "mine_too.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    family = defined(f"{source}\ndef f():\n g()\n return lambda t, z: z")
    scenario, policy = {"family": family, "N": 4, "T": 2}, {"design": "switchback"}
    with pytest.raises(InputError, match=rf"scenarios\[0\].family: no id .* of f: .*{reason}"):
        check({"seeds": 1, "scenarios": [scenario], "policies": [policy]})
    assert simulate(scenario, policy).height == 2
