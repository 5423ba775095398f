"""Machine code is never older than the source that it was made from."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import mabi_dist
from mabi_dist.kernels import jit

PACKAGE = Path(mabi_dist.__file__).parent


def test_a_changed_constant_is_noticed_wherever_its_file_is(tmp_path):
    package = shutil.copytree(PACKAGE, tmp_path / "mabi_dist")
    (package / "far").mkdir()
    (package / "far" / "__init__.py").touch()
    (package / "middle.py").write_text("from mabi_dist.far import (\n away,\n)\nSTEP = away.STEP")
    (package / "probe.py").write_text(
        "from mabi_dist.kernels.jit import kernel\nfrom mabi_dist.middle import STEP\n"
        "@kernel\ndef step():\n    return STEP\n"
    )

    def step_and_cache_hits(value):
        (package / "far" / "away.py").write_text(f"STEP = {value}")
        script = "from mabi_dist.probe import step; print(step(), len(step.stats.cache_hits))"
        env = os.environ | {"MABI_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).split()

    assert [step_and_cache_hits(n) for n in (1, 2, 1)] == [["1", "0"], ["2", "0"], ["1", "1"]]


def test_every_import_of_the_package_is_followed():
    for file in PACKAGE.rglob("*.py"):
        names = set()
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        stems = [str(PACKAGE.parent / name.replace(".", "/")) for name in names]
        files = {Path(stem + end) for stem in stems for end in (".py", "/__init__.py")}
        wanted = {each for each in files if each.is_file() and PACKAGE in each.parents}
        assert set(map(str, wanted)) <= jit._read(str(file))[1], file
