import shutil
from pathlib import Path

import mabi_dist
from mabi_dist.sweep import fingerprint as module
from mabi_dist.sweep.fingerprint import describe_difference, fingerprint


def test_only_code_that_decides_results_sets_a_node_apart(tmp_path, monkeypatch):
    ours, copy = fingerprint(), tmp_path / "mabi_dist"
    shutil.copytree(Path(mabi_dist.__file__).parent, copy, ignore=shutil.ignore_patterns("*.pyc"))
    monkeypatch.setattr(module, "_PACKAGE", copy)

    def after_editing(name):
        before = (copy / name).read_text()
        (copy / name).write_text(before + "\nEDITED = 1\n")
        difference = describe_difference(fingerprint(), ours)
        (copy / name).write_text(before)
        return difference

    assert after_editing("cli/app.py") is None
    for name in ("model/families/paper.py", "kernels/streams.py", "engine/engine.py", "columns.py"):
        assert after_editing(name).startswith("it has source ")
    assert all(any(copy.glob(pattern)) for pattern in module._WORKER_SOURCES)
    assert "it has numpy 1.0, and" in describe_difference(ours | {"numpy": "1.0"}, ours)


def test_a_node_that_cannot_import_the_package_is_told_apart():
    difference = describe_difference({"import_error": "No module named 'numba'"}, fingerprint())
    assert difference == "it has no usable mabi-dist (No module named 'numba')"
