"""The real planner on a private Ray, with a crowd of workers that answer at once.

`planner.py` runs it as a process of its own, because Ray's quiet start changes the environment.
"""

import asyncio
import os
import sys
import tempfile
from pathlib import Path

import psutil

from mabi_dist.sweep import processes
from mabi_dist.sweep.executors.ray_cluster import quiet_environment
from mabi_dist.sweep.messages import Delivery, JobCost, JobPayload, PackedJob, Settings, Task

SEEDS, CROWD = 200, 64


async def processor_seconds(pool, leases, instances):
    """What the planner's actor spends on so many leases of about so many instances."""
    each = 0.99 / instances
    cost = JobCost(setup=0.0, instance=each / 2, run=each / 2 / SEEDS, memory=1, run_bytes=16)
    task = Task(0, range(10**9), range(SEEDS))
    job = PackedJob(0, [task], cost, "", JobPayload(b"s" * 900, b"p" * 300))
    await pool.call("submit", [job], {})
    children = psutil.Process().children(recursive=True)
    (actor,) = [child for child in children if "PlannerService" in "".join(child.cmdline()[:1])]
    marks, pulls = [], 0

    async def worker(name):
        nonlocal pulls
        await pool.call("join", name)
        delivery = None
        while len(marks) < 2:
            tasks = (await pool.call("pull", name, delivery)).tasks
            values = [[bytes(16 * SEEDS) for _ in task.instances] for task in tasks]
            delivery = Delivery([each * len(task.instances) for task in tasks], values)
            if not tasks:
                continue
            pulls += 1
            if pulls in (3 * CROWD, 3 * CROWD + leases):
                marks.append(sum(actor.cpu_times()[:2]))

    crowd = asyncio.gather(*map(worker, range(CROWD)))
    while not crowd.done():
        await pool.call("collect")
    await crowd
    return marks[1] - marks[0]


def main(leases, instances):
    folder = tempfile.mkdtemp(prefix="mabi-", dir="/tmp")
    os.environ.update(quiet_environment(Path(folder)))
    try:
        from mabi_dist.sweep.executors.ray_pool import RayPool

        pool = RayPool(Settings("ray", 1, None, None), folder, {})
        seconds = asyncio.run(processor_seconds(pool, leases, instances))
        print(seconds / leases, flush=True)
    except Exception:
        sys.excepthook(*sys.exc_info())
    processes.end_all([folder])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
