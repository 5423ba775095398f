"""cluster.yaml, checked offline by Ray's own code. Nothing is started."""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[3]
PREPARE = """
import json, yaml
from ray.autoscaler._private.util import prepare_config, validate_config
config = prepare_config(yaml.safe_load(open("cluster.yaml")))
validate_config(config)
print(json.dumps(config))
"""


@pytest.fixture(scope="module")
def config():
    """With Ray's defaults filled in, as `ray up` would see it."""
    command = [sys.executable, "-c", PREPARE]
    return json.loads(subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout)


def test_the_cluster_is_closed_and_scales_from_zero_spot_workers(config):
    assert config["auth_mode"] == "token"
    assert "0.0.0.0" not in json.dumps(config)
    nodes = dict(config["available_node_types"])
    assert "InstanceMarketOptions" not in nodes.pop(config["head_node_type"])["node_config"]
    (worker,) = nodes.values()
    assert worker["node_config"]["InstanceMarketOptions"]["MarketType"] == "spot"
    assert worker["min_workers"] == 0 < worker["max_workers"]
    size = re.fullmatch(r"\w+\.(\d*)xlarge", worker["node_config"]["InstanceType"])[1]
    assert worker["max_workers"] * 4 * int(size or 1) <= 5  # a new account's quota of spot cores


@pytest.mark.parametrize("commands", ["head_setup_commands", "worker_setup_commands"])
def test_nodes_install_the_checkout_with_pins_that_the_project_allows(config, commands):
    setup = " ".join(config[commands])
    (checkout,) = config["file_mounts"]
    assert f'pip install "{checkout}[cloud]"' in setup
    assert "http" not in setup  # Ray's default is a nightly wheel
    pins = dict(re.findall(r"(\w+)(?:\[\w+\])?==([\d.]+)", setup))
    assert f":{pins['ray']}-" in config["docker"]["image"]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    allowed = {each.name: each.specifier for each in map(Requirement, project["dependencies"])}
    assert all(pins[name] in allowed[name] for name in ("ray", "numba", "numpy", "scipy", "polars"))
