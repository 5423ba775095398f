"""A Ray cluster of several nodes on this machine, in a process of its own, on loopback alone."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from mabi_dist.kernels.jit import cache_root
from mabi_dist.sweep import processes
from mabi_dist.sweep.executors.ray_cluster import quiet_environment


class Nodes:
    """The head has no CPU to offer, so every worker is on a node that a test controls."""

    def __init__(self):
        self._home = Path(tempfile.mkdtemp(prefix="mabi-", dir="/tmp"))
        self.environment = os.environ | quiet_environment(self._home)
        self.environment |= {"MABI_CACHE_DIR": str(cache_root()), "RAY_TMPDIR": str(self._home)}
        self._process = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=self.environment,
            process_group=0,
        )
        self.pid = self._process.pid
        self.address = self._ask("address")

    def _ask(self, *request):
        print(json.dumps(request), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def add(self, **environment):
        """Adds a node with one CPU, and returns its number."""
        return self._ask("add", environment)

    def kill(self, node):
        self._ask("kill", node)

    def pending_cpus(self):
        """The demand that an autoscaler would see."""
        return self._ask("demand")

    def close(self):
        self._process.communicate()
        shutil.rmtree(self._home, ignore_errors=True)


def serve():
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    from ray.autoscaler.v2.sdk import get_cluster_status
    from ray.cluster_utils import Cluster

    # The kill of a node is noticed within 2 s, not the usual minute.
    checks = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 400}
    head = {"num_cpus": 0, "include_dashboard": False, "_system_config": checks}
    cluster, nodes = Cluster(initialize_head=True, head_node_args=head), []
    for line in sys.stdin:
        match json.loads(line):
            case ["address"]:
                answer = cluster.address
            case ["add", environment]:
                nodes.append(cluster.add_node(num_cpus=1, env_vars=environment))
                answer = len(nodes) - 1
            case ["kill", node]:
                answer = cluster.remove_node(nodes[node], allow_graceful=False)
            case ["demand"]:
                demands = get_cluster_status(cluster.address).resource_demands
                requests = [r for d in demands.ray_task_actor_demand for r in d.bundles_by_count]
                answer = sum(request.bundle.get("CPU", 0) * request.count for request in requests)
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    try:
        serve()
    except Exception:
        sys.excepthook(*sys.exc_info())
    processes.end_all([])
