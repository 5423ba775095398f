"""Whatever is added to `__all__` is explained, has hints that resolve, and an example that runs."""

import doctest
import inspect
import re
import shutil
import typing
from pathlib import Path

import pytest

import mabi_dist
from mabi_dist import figures

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (mabi_dist, figures)
    for name in module.__all__
}
STUDY = {
    "seeds": 20,
    "scenarios": [{"family": "paper", "N": 36, "T": 8, "instances": 2}],
    "policies": [{"design": "rrp", "ell": 4, "r": 1}],
    "tune": {"objective": "mean", "trials": 20},
}


def _callables():
    """Functions, and the constructors and methods of the classes that users make themselves."""
    for name, value in PUBLIC.items():
        if inspect.isfunction(value):
            yield name, value
        elif value is mabi_dist.Experiment:
            yield name, value
            for member, method in inspect.getmembers(value, inspect.isroutine):
                if not member.startswith("_"):
                    yield f"{name}.{member}", method


CALLABLES = dict(_callables())


def _types_in(hint):
    yield hint
    for inner in hint if isinstance(hint, list) else typing.get_args(hint):
        yield from _types_in(inner)


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """What an example may take for granted."""
    folder = tmp_path_factory.mktemp("examples")
    shutil.copytree(Path(__file__).parents[2] / "sweeps", folder / "sweeps")
    mabi_dist.run(folder / "sweeps/quick.yaml", folder / "results", workers=1)
    mabi_dist.tune(STUDY, folder / "tuned", workers=1)
    mabi_dist.example(folder)
    return folder


def test_every_public_name_is_listed_and_documented():
    assert [name for name, value in PUBLIC.items() if not value.__doc__] == []
    assert set(mabi_dist.__all__) <= set(dir(mabi_dist))


@pytest.mark.parametrize("name", CALLABLES)
def test_each_argument_is_explained(name):
    block = re.search(r"^Args:\n((?: .*\n?)+)", inspect.getdoc(CALLABLES[name]), re.MULTILINE)
    explained = re.findall(r"^    (\w+): \S", block[1], re.MULTILINE) if block else []
    assert explained == [
        each for each in inspect.signature(CALLABLES[name]).parameters if each != "self"
    ]


@pytest.mark.parametrize("name", PUBLIC | CALLABLES)
def test_the_hints_resolve_to_types_that_can_be_imported(name):
    hints = typing.get_type_hints((PUBLIC | CALLABLES)[name])
    ours = [
        each
        for each in _types_in(list(hints.values()))
        if inspect.isclass(each) and each.__module__.startswith("mabi_dist")
    ]
    assert [each for each in ours if each not in PUBLIC.values()] == []


@pytest.mark.parametrize(
    "name", [name for name, value in CALLABLES.items() if name in PUBLIC or ">>>" in value.__doc__]
)
def test_the_example_runs(name, prepared, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(prepared, tmp_path / "folder"))
    text = inspect.getdoc(CALLABLES[name])
    example = doctest.DocTestParser().get_doctest(text, {"mabi_dist": mabi_dist}, name, None, 0)
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    failed, attempted = runner.run(example)
    assert attempted and not failed
