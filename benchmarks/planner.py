"""How many cores one planner and one driver can feed: `python -m benchmarks.planner`."""

import heapq
import itertools
import random
import tempfile
import time
from collections import deque
from typing import NamedTuple

import numpy as np
import psutil

from mabi_dist.spec import load_spec
from mabi_dist.store import Block, StoreWriter
from mabi_dist.sweep.driver.executor import Executor
from mabi_dist.sweep.driver.jobs import price
from mabi_dist.sweep.messages import (
    HEARTBEAT_SECONDS,
    Delivery,
    PackedJob,
    PackedTicket,
    Price,
    Recipe,
    Task,
)
from mabi_dist.sweep.parcels import Packer
from mabi_dist.sweep.planner.backlog import SUSPECT_STRIKES
from mabi_dist.sweep.planner.planner import Planner


def packed_job(number, instances, seeds, cost):
    tasks = [Task(number, range(instances), range(seeds))]
    return PackedJob(number, tasks, cost, f"geometry {number}", Recipe(b"", b""))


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


def simulate(workers, seconds, call_seconds=1e-3, seed=0):
    """The real planner under an invented clock, on about `seconds` of work for each worker.

    The planner answers one call at a time, and each pull and heartbeat takes it `call_seconds`.
    Twenty jobs differ 100-fold in cost, and their estimates are off by up to 3 times. One worker
    in twenty is 5 times slower, and one lease in a thousand stalls for 10 s. A worker dies every
    20 minutes on average, half of the time in silence, and its successor takes 5 s to start.
    Waiting for the planner, restarts, lost work and spare copies all count as idle time.
    """
    rng = random.Random(seed)
    jobs, truth = [], []
    for number in range(20):
        truth.append(0.01 * 100 ** (number / 19))  # seconds an instance
        guess = truth[-1] * 3 ** rng.uniform(-1, 1)
        cost = Price(setup=0.1, instance=guess / 2, run=guess / 400, memory=1, run_bytes=16)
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
            delivery.seconds.append(count * each + 0.1 * (task.job != geometry))
            delivery.values.append([b""] * count)
            geometry, work = task.job, work + count * each
            if work > return_seconds:
                break
        return delivery, work, geometry

    def worker():
        nonlocal busy, useful, deaths, recorded
        name, geometry = next(names), None
        slowness = 5 if rng.random() < 0.05 else 1
        death = now + rng.expovariate(1 / 1200)
        planner.join(name, now)
        yield call()
        while now < death and planner.knows(name):
            tasks, tempo = planner.lease(name, now), planner.tempo_of(name)
            heartbeat = HEARTBEAT_SECONDS + tempo.leeway
            if not tasks:
                yield _Idle(until=now + 0.9 * heartbeat)
                if not planner.has_work:
                    yield call()
                continue
            delivery, work, geometry = compute(tasks, slowness, geometry, tempo.return_seconds)
            held = sum(delivery.seconds) + 10 * (rng.random() < 0.001)
            end = min(now + held, death)
            while now + heartbeat < end:
                yield heartbeat
                call()
                planner.hear(name, now)
            yield end - now
            if end < death:
                yield call()
                if planner.knows(name):
                    planner.deliver(name, delivery)
                    busy += held * bool(planner.events)
                    useful += work * bool(planner.events)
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


def pull_rates(executor, leases=3000):
    """Leases per second of processor time, for the planner's busiest process and the driver.

    A real worker computes one tiny instance a lease, and the driver stores each.
    """
    scenario = {"family": "bernoulli", "means": [0.4, 0.6], "T": 1}
    spec = {"seeds": 200, "scenarios": [scenario], "policies": [{"design": "switchback"}]}
    (job,), packer = load_spec(spec).jobs, Packer()
    # A suspect task goes out an instance at a time.
    task = Task(0, range(leases), job.seeds, SUSPECT_STRIKES)
    recipe = Recipe(packer.pack(job.scenario), packer.pack(job.policy))
    work = PackedJob(0, [task], price(job), "", recipe)
    with (
        tempfile.TemporaryDirectory() as store,
        Executor(executor, workers=1) as pool,
        StoreWriter(store) as writer,
    ):
        pool.send(PackedTicket([work], {}))
        done, marks = 0, []
        while done < leases:
            update = pool.receive(1)
            for event in update.events if update else []:
                values = np.frombuffer(event.values).reshape(1, -1, len(job.seeds))
                writer.add(Block("s", "p", event.task.instances, job.seeds), values.swapaxes(0, 1))
                done += 1
                if done in (100, leases):
                    writer.flush()
                    marks.append(processor_seconds())
    driver, *planners = ((leases - 100) / (marks[1][pid] - marks[0][pid]) for pid in marks[0])
    return min(planners), driver


def processor_seconds():
    """By process: this one, then the executor's and, under Ray, the planner actor's."""
    me = psutil.Process()
    planners = [
        process
        for process in me.children(recursive=True)
        if process.ppid() == me.pid or "PlannerService" in "".join(process.cmdline()[:1])
    ]
    return {process.pid: sum(process.cpu_times()[:2]) for process in (me, *planners)}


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


def rows(cores=5000, minutes=15):
    local, _ = pull_rates("local")
    yield "leases a second of the local planner's processor time", f"{local:,.0f}", ""
    ray, driver = pull_rates("ray")
    yield "the same on Ray; and of the driver's", f"{ray:,.0f}; {driver:,.0f}", ""
    outcome = simulate(cores, 60 * minutes, 1 / min(ray, driver))
    figures = f"{outcome.busy:.1%} ({outcome.deaths:,} workers died)"
    case = f"{cores:,} simulated cores, {minutes} minutes, at that cost on Ray: share busy"
    yield case, figures, "≥ 95%"
    yield "runs a second that the driver stores", f"{write_rate() / 1e6:.1f} million", ""


def main():
    for row in rows():
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
