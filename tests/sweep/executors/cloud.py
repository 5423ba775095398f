"""Sweeps under Ray's own autoscaler, whose "machines" are processes.

`autoscaled.py` runs this as the first process of new namespaces: it has no network but loopback,
and all of Ray ends with it.
"""

import fcntl
import json
import os
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import psutil
from ray._private import parameter
from ray.autoscaler._private.fake_multi_node import node_provider as fake

MOST_NODES = 4
# Its work is sleep, so that the sweeps take as long on any machine. An instance is built twice.
PLUGIN = "import time\ndef idle(N):\n    time.sleep(0.25)\n    return lambda t, z: z / 2\n"


class Provider(fake.FakeMultiNodeProvider):
    """Ray's pretend provider refuses a node type's `memory`, which a real node would have."""

    def _create_node_with_resources_and_labels(self, *arguments):
        real = parameter.RayParams

        def sized(*, resources, **options):
            custom = {name: amount for name, amount in resources.items() if name != "memory"}
            return real(resources=custom, memory=resources.get("memory"), **options)

        with self.lock, mock.patch.object(parameter, "RayParams", sized):
            super()._create_node_with_resources_and_labels(*arguments)


def raise_loopback():
    set_flags, up = 0x8914, 1
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, set_flags, struct.pack("16sH22x", b"lo", up))


def start_head(resources):
    head, kind = fake.FAKE_HEAD_NODE_ID, fake.FAKE_HEAD_NODE_TYPE
    store = {"object_store_memory": 10**8}
    config = {
        "cluster_name": "pretend",
        "max_workers": MOST_NODES,
        "upscaling_speed": 2.0,
        "idle_timeout_minutes": 0.25,
        "provider": {
            "type": "external",
            "module": "cloud.Provider",
            "head_node_id": head,
            "use_node_id_as_ip": True,
            "launch_multiple": True,
            "disable_node_updaters": True,
            "disable_launch_config_check": True,
        },
        "head_node_type": kind,
        "available_node_types": {
            kind: {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
            "rented": {
                "resources": resources | store,
                "node_config": {},
                "min_workers": 0,
                "max_workers": MOST_NODES,
            },
        },
        "auth": {},
        "file_mounts": {},
        "cluster_synced_files": [],
    }
    for stage in ("initialization", "setup", "head_setup", "worker_setup"):
        config[f"{stage}_commands"] = []
    config["head_start_ray_commands"] = config["worker_start_ray_commands"] = []
    Path("cloud.yaml").write_text(json.dumps(config))
    environment = {
        "PYTHONPATH": str(Path(__file__).parent),
        "AUTOSCALER_UPDATE_INTERVAL_S": "2",
        "RAY_enable_autoscaler_v2": "1",
        "RAY_FAKE_CLUSTER": "1",
        "RAY_NODE_TYPE_NAME": kind,
        "RAY_CLOUD_INSTANCE_ID": head,
        "RAY_OVERRIDE_NODE_ID_FOR_TESTING": head,
    }
    flags = "--head --num-cpus 0 --object-store-memory 100000000 --include-dashboard=false"
    command = [Path(sys.executable).with_name("ray"), "start", *flags.split()]
    command += ["--disable-usage-stats", "--autoscaling-config", "cloud.yaml"]
    subprocess.run(command, env=os.environ | environment, stdout=sys.stderr, check=True)


def start_sweep(number, seconds):
    scenario = {"family": "idle.py:idle", "N": 4, "T": 2, "instances": 2 * seconds}
    policy = {"design": "switchback", "estimator": "loss"}
    spec = {"master_seed": number, "seeds": 1, "scenarios": [scenario], "policies": [policy]}
    Path(f"{number}.yaml").write_text(json.dumps(spec))
    command = [Path(sys.executable).with_name("mabi"), "run", f"{number}.yaml"]
    command += ["--store", f"store-{number}", "--address", "auto"]
    return subprocess.Popen(command, stdout=sys.stderr)


def main(resources, lengths):
    """Prints the most nodes that were rented at once, and each sweep's exit status."""
    assert os.getpid() == 1, "Ray must not start outside the namespaces"
    raise_loopback()
    Path("idle.py").write_text(PLUGIN)
    start_head(resources)
    sweeps = [start_sweep(number, seconds) for number, seconds in enumerate(lengths)]
    most, deadline = 0, time.monotonic() + 600
    while None in [sweep.poll() for sweep in sweeps] and time.monotonic() < deadline:
        everyone = [each.info for each in psutil.process_iter(["name", "status"])]
        raylets = sum(p["name"] == "raylet" and p["status"] != "zombie" for p in everyone)
        if (most := max(most, raylets - 1)) == MOST_NODES:
            break
        time.sleep(0.5)
    print(json.dumps([most, [sweep.returncode for sweep in sweeps]]))


if __name__ == "__main__":
    main(*json.loads(sys.argv[1]))
