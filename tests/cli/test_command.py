import json
import os
import subprocess
import sys

import pytest
from typer.main import get_command

import mabi_dist
from mabi_dist.cli.app import app


def test_help_and_version_need_no_heavy_import():
    script = (
        "import atexit, runpy, sys\n"
        "heavy = {'numpy', 'numba', 'polars', 'ray', 'optuna', 'matplotlib', 'pydantic'}\n"
        "atexit.register(lambda: print(heavy & set(sys.modules), file=sys.stderr))\n"
        "runpy.run_module('mabi_dist', run_name='__main__')"
    )
    for flag, expected in (("--help", "tune"), ("--version", mabi_dist.__version__)):
        done = subprocess.run([sys.executable, "-c", script, flag], capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "set()\n") and expected in done.stdout


def test_every_command_and_option_has_help():
    pending = [get_command(app)]
    for command in pending:
        assert command.help and all(parameter.help for parameter in command.params), command.name
        pending += getattr(command, "commands", {}).values()
    assert len(pending) > 12


def test_a_sweep_can_start_its_worker_before_the_heavy_imports():
    script = (
        "import sys; from mabi_dist import run, tune\n"
        "print({'numba', 'polars', 'optuna', 'pydantic', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_a_closed_pipe_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "mabi_dist", "--version"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.stderr == b""


def test_init_writes_a_valid_spec_and_overwrites_nothing(mabi, tmp_path):
    mabi("init", cwd=tmp_path)
    assert mabi_dist.check(tmp_path / "sweep.yaml").runs > 0
    (tmp_path / "sweep.yaml").write_text("mine")
    assert "exists already" in mabi("init", cwd=tmp_path, status=2).stderr
    assert (tmp_path / "sweep.yaml").read_text() == "mine"


def test_init_writes_the_examples_with_their_plug_ins(tmp_path):
    folder = mabi_dist.init(tmp_path / "examples", examples=True)
    assert mabi_dist.check(folder / "plugins.yaml").runs > 0
    with pytest.raises(mabi_dist.InputError, match="exists already"):
        mabi_dist.init(folder, examples=True)


def test_run_prints_its_summary_for_programs(mabi, tmp_path):
    spec = {"scenarios": [{"family": "paper", "N": 16, "T": 4}], "seeds": 5}
    (file := tmp_path / "s.yaml").write_text(
        json.dumps(spec | {"policies": [{"design": "switchback"}]})
    )
    done = mabi("run", file, "--store", tmp_path / "store", "--workers", 1, "--format", "json")
    assert json.loads(done.stdout) == mabi_dist.query(tmp_path / "store").to_dicts()
