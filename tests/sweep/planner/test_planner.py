"""The planner alone, with invented clocks and workers."""

import re
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.planner import finish, packed_job, simulate
from mabi_dist.engine import LANES
from mabi_dist.sweep.messages import (
    HEARTBEAT_SECONDS,
    Computed,
    Delivery,
    Failed,
    Fault,
    JobCost,
    Task,
)
from mabi_dist.sweep.planner.backlog import MOST_BYTES
from mabi_dist.sweep.planner.lease_sizing import LEASE_SECONDS, PULLS_PER_SECOND, size_lease
from mabi_dist.sweep.planner.planner import ATTEMPTS, Planner

CHEAP = JobCost(setup=0.0, instance=1e-3, run=1e-5, memory=1, run_bytes=16)


def planner_with(*jobs, workers=1, **options):
    planner = Planner(**options)
    planner.submit(jobs)
    for name in range(workers):
        planner.join(name, 0.0)
    return planner


def seconds(tasks, cost=CHEAP):
    return [cost.seconds(task.instances, task.seeds) for task in tasks]


def runs_of(events):
    tasks = [event.task for event in events]
    return Counter((t.job, i, seed) for t in tasks for i in t.instances for seed in t.seeds)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    shapes=st.lists(st.tuples(st.integers(1, 9), st.integers(1, 200)), min_size=1, max_size=4),
    run=st.sampled_from([1e-6, 1e-4, 1e-2]),
    is_guess=st.booleans(),
    steps=st.lists(st.tuples(st.integers(0, 2), st.sampled_from("wwpfdt"), st.integers(0, 5))),
)
def test_every_run_leaves_exactly_once_whatever_workers_do(shapes, run, is_guess, steps):
    cost = CHEAP._replace(run=run, is_guess=is_guess)
    jobs = [packed_job(number, *shape, cost) for number, shape in enumerate(shapes)]
    planner, now = planner_with(*jobs, workers=3, task_timeout=8), 0.0
    held = {}
    for name, action, amount in steps:
        if not planner.knows(name):
            held.pop(name, None)
            planner.join(name, now)
        if action == "t":
            now += amount
            planner.review(now)
        elif action == "d":
            planner.lose(name, "it died", now)
        elif not held.get(name):
            held[name] = planner.lease(name, now)
        elif action == "w":
            tasks = held.pop(name)
            planner.deliver(name, finish(tasks, seconds(tasks, cost)))
        else:  # it stops within its first task, with a fault or without
            count = amount % len(held.pop(name)[0].instances)
            fault = Fault("no") if action == "f" else None
            planner.deliver(name, Delivery([0.1], [[b""] * count], fault))
    for name in range(3):
        planner.lose(name, "it left", now)
    planner.join(9, now)
    while tasks := planner.lease(9, now):
        planner.deliver(9, finish(tasks, seconds(tasks, cost)))

    wanted = runs_of(Computed(task, b"") for each in jobs for task in each.tasks)
    assert runs_of(planner.events) == wanted
    assert not planner.backlog.jobs
    assert planner.load().shares == planner.load().memory == 0


def test_a_thousand_workers_with_stragglers_and_deaths_stay_busy():
    outcome = simulate(workers=1000, seconds=300)
    assert outcome.deaths > 50
    assert outcome.runs_recorded == outcome.runs_wanted
    assert outcome.busy >= outcome.computing >= 0.95


@pytest.mark.parametrize("error", [0.1, 1, 30])
def test_leases_settle_at_their_target_however_wrong_the_estimate(error):
    cost = CHEAP._replace(instance=1e-2)
    planner = planner_with(packed_job(0, 10**9, 100, cost))
    for _ in range(3):
        tasks = planner.lease(0, 0.0)
        took = [error * each for each in seconds(tasks, cost)]
        planner.deliver(0, finish(tasks, took))
    assert sum(took) == pytest.approx(LEASE_SECONDS, rel=0.05)


@pytest.mark.parametrize("run_bytes", [16, 80])
def test_many_seeds_are_cut_at_whole_lanes_and_into_bounded_leases(run_bytes):
    cost = CHEAP._replace(run=1e-9, instance=1e-9, run_bytes=run_bytes)
    planner = planner_with(packed_job(0, 1, 10**8, cost))
    for _ in range(5):
        (task,) = planner.lease(0, 0.0)
        assert task.runs * run_bytes <= MOST_BYTES
        assert task.seeds.stop % LANES == 0
        planner.deliver(0, finish([task], [0.01]))


def test_a_plug_in_that_is_slow_to_draw_an_instance_is_not_called_for_every_few_seeds():
    planner = planner_with(packed_job(0, 1, 100_000, CHEAP._replace(run=1e-2, is_guess=True)))
    calls = 0
    while tasks := planner.lease(0, 0.0):
        planner.deliver(0, finish(tasks, [60.0]))
        calls += 1
    assert calls < 15


def test_tiny_jobs_share_a_lease_and_the_costliest_goes_first():
    tiny = [packed_job(number, 1, 1, CHEAP) for number in range(500)]
    planner = planner_with(*tiny, packed_job(500, 1, 1, CHEAP._replace(instance=5.0)))
    assert [task.job for task in planner.lease(0, 0.0)] == [500]
    planner.join(1, 0.0)
    assert len(planner.lease(1, 0.0)) > 50


def test_workers_keep_to_the_geometry_that_they_hold():
    cost = CHEAP._replace(setup=1.0, instance=0.1)
    jobs = [packed_job(n, 40, 1, cost)._replace(geometry="ab"[n % 2]) for n in range(4)]
    planner = planner_with(*jobs, workers=2)
    met = {0: "", 1: ""}
    while leases := {name: tasks for name in met if (tasks := planner.lease(name, 0.0))}:
        for name, tasks in leases.items():
            met[name] += "".join(jobs[task.job].geometry for task in tasks)
            planner.deliver(name, finish(tasks, seconds(tasks, cost)))
    assert re.fullmatch("a{5,}b?", met[0])  # at the very end, it may help the other
    assert re.fullmatch("b{5,}a?", met[1])


def test_only_silence_ends_a_lease_and_a_pause_of_the_planner_is_forgiven():
    planner = planner_with(packed_job(0, 2, 1, CHEAP._replace(instance=600)), workers=2, silence=15)
    planner.lease(0, 0.0), planner.lease(1, 0.0)
    for now in range(600):
        planner.heartbeat(0, now)
        assert planner.review(now) == ([1] if now > 15 else [], [])
    assert planner.review(10_000) == ([], [])


def test_a_straggler_s_lease_is_copied_and_the_first_delivery_counts():
    planner = planner_with(packed_job(0, 1, 1, CHEAP), workers=2)
    tasks = planner.lease(0, 0.0)
    assert planner.lease(1, 0.0) == []
    planner.review(5.0)
    assert planner.lease(1, 5.0) == tasks
    planner.deliver(1, finish(tasks, [0.1]))
    planner.deliver(0, finish(tasks, [9.0]))
    assert [event.task for event in planner.events] == tasks


def test_a_task_fails_only_after_its_last_attempt():
    planner = planner_with(packed_job(0, 1, 1, CHEAP))
    for _ in range(ATTEMPTS):
        assert not planner.events
        planner.lease(0, 0.0)
        planner.deliver(0, Delivery([0.0], [[]], Fault("no")))
    assert planner.events == [Failed(Task(0, range(1), range(1), ATTEMPTS), Fault("no"))]


def test_a_job_that_kills_every_worker_is_soon_abandoned():
    planner = planner_with(packed_job(0, 10**6, 1, CHEAP), workers=0)
    for name in range(15):
        planner.join(name, 0.0)
        planner.lease(name, 0.0)
        planner.lose(name, "it crashed", 0.0)
    assert sum(event.task.runs for event in planner.events) == 10**6


def test_the_task_timeout_leaves_a_cold_worker_time_for_its_geometry():
    planner = planner_with(packed_job(0, 2, 1, CHEAP._replace(setup=2, instance=5)), task_timeout=1)
    tasks = planner.lease(0, 0.0)
    assert planner.review(4.0) == ([], [])
    planner.deliver(0, finish(tasks, [4.0]))
    planner.lease(0, 4.0)
    assert planner.review(5.5) == ([], [0])
    assert [type(event) for event in planner.events] == [Computed, Failed]


def crowded(workers, instances=10**11):
    """A planner that knows its job's speed, and the lease that worker 0 holds."""
    planner = planner_with(packed_job(0, instances, 1, CHEAP), workers=workers)
    probe = planner.lease(0, 0.0)
    planner.deliver(0, finish(probe, seconds(probe)))
    return planner, planner.lease(0, 0.0)


@pytest.mark.parametrize("workers", [2, 1000, 5000, 15_000])
def test_pulls_and_heartbeats_stay_within_what_a_planner_can_answer(workers):
    planner, tasks = crowded(workers)
    sizing = planner.sizing_of(0)
    assert workers / sum(seconds(tasks)) < 0.7 * PULLS_PER_SECOND
    heartbeat = HEARTBEAT_SECONDS + sizing.heartbeat_slack
    assert sum(seconds(tasks)) < min(sizing.return_seconds, heartbeat)
    planner.review(0.0)
    for now in range(5, int(heartbeat) + 10, 5):
        assert 0 not in planner.review(now)[0]


def test_no_lease_is_longer_than_the_stated_loss():
    assert size_lease(10**6, 1e12).return_seconds <= 66.1


def test_a_long_lease_that_is_late_is_shared_out_and_counts_once():
    planner, tasks = crowded(5000, instances=20_000)
    while rest := planner.lease(1, 0.0):
        planner.deliver(1, finish(rest, seconds(rest)))
    for now in range(12):
        planner.review(float(now))
    parts = []
    while part := planner.lease(1, 12.0):
        parts.append(part)
        planner.deliver(1, finish(part, seconds(part)))
    planner.deliver(0, finish(tasks, seconds(tasks)))
    assert parts and all(part[0].failed_attempts == 0 for part in parts)
    assert not planner.backlog.jobs
    assert set(runs_of(planner.events).values()) == {1}
