"""How many cores one planner and one driver can feed: `python -m benchmarks.planner`."""

import heapq
import itertools
import math
import random
import subprocess
import sys
import tempfile
import time
from collections import deque
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mabi_dist.store import Block, StoreWriter
from mabi_dist.sweep.messages import (
    HEARTBEAT_SECONDS,
    Delivery,
    JobCost,
    JobPayload,
    PackedJob,
    Task,
)
from mabi_dist.sweep.planner.lease_sizing import size_lease
from mabi_dist.sweep.planner.planner import Planner


def packed_job(number, instances, seeds, cost):
    tasks = [Task(number, range(instances), range(seeds))]
    return PackedJob(number, tasks, cost, f"geometry {number}", JobPayload(b"", b""))


def finish(tasks, seconds):
    """The delivery of a worker that finished these tasks."""
    return Delivery(list(seconds), [[b""] * len(task.instances) for task in tasks])


class Simulation(NamedTuple):
    busy: float  # the share of all workers' time that went into leases that were recorded
    computing: float  # the same without stalls and geometry
    deaths: int
    runs_wanted: int
    runs_recorded: int


class _Idle(NamedTuple):
    """A simulated worker waits until there is work, or until then."""

    until: float


def simulate(workers, seconds, call_seconds=1e-3, lifetime=1200, seed=0):
    """The real planner under an invented clock, on about `seconds` of work for each worker.

    The planner answers one call at a time, and each pull and heartbeat takes it `call_seconds`.
    Twenty jobs differ 100-fold in cost, and their estimates are off by up to 3 times. One worker
    in twenty is 5 times slower, and one lease in a thousand stalls for 10 s. A worker lives for
    `lifetime` seconds on average, dies in silence half of the time, and is replaced in 5 s.
    Waiting for the planner, restarts, lost work and spare copies all count as idle time.
    """
    rng = random.Random(seed)
    jobs, truth = [], []
    for number in range(20):
        truth.append(0.01 * 100 ** (number / 19))  # seconds an instance
        guess = truth[-1] * 3 ** rng.uniform(-1, 1)
        cost = JobCost(setup=0.1, instance=guess / 2, run=guess / 400, memory=1, run_bytes=16)
        jobs.append(packed_job(number, round(workers * seconds / 20 / truth[-1]), 200, cost))
    planner = Planner()
    planner.submit(jobs)
    agenda, names, ticks, idle = [], itertools.count(), itertools.count(), deque()
    busy = useful = deaths = recorded = 0
    now = planner_free = 0.0

    def schedule(moment, process):
        heapq.heappush(agenda, (moment, next(ticks), process))

    def call():
        """The seconds until the planner has answered a call that is made now."""
        nonlocal planner_free
        planner_free = max(planner_free, now) + call_seconds
        return planner_free - now + 0.004  # The network and the worker's side take the rest.

    def compute(tasks, slowness, geometry, return_seconds):
        delivery, work = Delivery([], []), 0.0
        for task in tasks:
            each = slowness * truth[task.job] * (1 + len(task.seeds) / 200) / 2
            count = min(len(task.instances), int((return_seconds - work) / each) + 1)
            setup = 0.0 if task.job == geometry else 0.1
            delivery.seconds.append(count * each + setup)
            delivery.values.append([b""] * count)
            geometry, work = task.job, work + count * each
            if work > return_seconds:
                break
        return delivery, work, geometry

    def worker():
        nonlocal busy, useful, deaths, recorded
        name, geometry = next(names), None
        slowness = 5 if rng.random() < 0.05 else 1
        death = now + rng.expovariate(1 / lifetime)
        planner.join(name, now)
        yield call()
        while now < death and planner.knows(name):
            tasks, sizing = planner.lease(name, now), planner.sizing_of(name)
            heartbeat = HEARTBEAT_SECONDS + sizing.heartbeat_slack
            if not tasks:
                yield _Idle(until=now + 0.9 * heartbeat)
                if not planner.has_work:
                    yield call()
                continue
            delivery, work, geometry = compute(tasks, slowness, geometry, sizing.return_seconds)
            held = sum(delivery.seconds)
            if rng.random() < 0.001:
                held += 10
            end = min(now + held, death)
            while now + heartbeat < end:
                yield heartbeat
                call()
                planner.heartbeat(name, now)
            yield end - now
            if end == death:  # The clock may have been rounded to just before it.
                break
            yield call()
            if planner.knows(name):
                planner.deliver(name, delivery)
                if planner.events:
                    busy += held
                    useful += work
                recorded += sum(event.task.runs for event in planner.events)
                planner.events.clear()
        deaths += 1
        if rng.random() < 0.5:
            replace(name)

    def replace(name):
        if planner.knows(name):
            planner.lose(name, "it died", now)
            schedule(now + 5, worker())

    def supervisor():
        while True:
            for name in planner.review(now)[0]:
                replace(name)
            yield 1.0

    for process in [supervisor(), *(worker() for _ in range(workers))]:
        schedule(now, process)
    while planner.backlog.jobs:
        if idle and (planner.has_work or idle[0][0] <= now):
            _, process = idle.popleft()
        else:
            now, _, process = heapq.heappop(agenda)
        match next(process, None):
            case _Idle(until):
                idle.append((until, process))
            case float(pause):
                schedule(now + pause, process)
    wanted = sum(task.runs for each in jobs for task in each.tasks)
    total = workers * now
    return Simulation(busy / total, useful / total, deaths, wanted, recorded)


def lease_cost(leases, instances):
    """Processor seconds of the planner's Ray actor for a lease of that many instances."""
    command = [sys.executable, "-m", "benchmarks.crowd", str(leases), str(instances)]
    root = Path(__file__).parents[1]
    return float(subprocess.run(command, stdout=subprocess.PIPE, cwd=root, process_group=0).stdout)


def write_rate(runs=5_000_000):
    """Runs a second that the driver makes durable."""
    values = np.random.default_rng(0).random((runs // 50_000, 2, 250, 200))
    with tempfile.TemporaryDirectory() as store:
        start = time.perf_counter()
        with StoreWriter(store) as writer:
            for index, block in enumerate(values):
                instances = range(250 * index, 250 * (index + 1))
                writer.add(Block("s", "p", instances, range(200)), block)
        return runs / (time.perf_counter() - start)


def rows(cores=5000, minutes=10):
    cost, bulky = lease_cost(3000, 1), lease_cost(500, 50)
    yield (
        "the planner on Ray: a lease of 200 runs; of 10,000",
        f"{cost * 1e3:.1f}; {bulky * 1e3:.1f} ms",
        "",
    )
    seconds = size_lease(cores, math.inf).seconds
    case = f"cores that it can feed with the {seconds:.0f} s leases of {cores:,} workers"
    yield case, f"{seconds / cost:,.0f}", f"≥ {cores:,}"
    case = f"{cores:,} simulated cores for {minutes} minutes at that cost: the share that is busy"
    yield case, f"{simulate(cores, 60 * minutes, cost, lifetime=1e12).busy:.1%}", "≥ 95%"
    dying = simulate(cores, 60 * minutes, cost)
    yield f"the same while {dying.deaths:,} workers die", f"{dying.busy:.1%}", ""
    yield "runs a second that the driver stores", f"{write_rate() / 1e6:.1f} million", ""


def main():
    for row in rows():
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
