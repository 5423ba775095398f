"""What sweeps take and ask for, in an invented cloud with a prompt autoscaler."""

import pytest

from mabi_dist.sweep.executors.placement import STEADY_SECONDS, Node, Placement

NEED = 300  # a worker's memory


def rent(cpus, memory, *works, most=4):
    """The nodes that sweeps with these seconds of work rent. The first always moves first."""
    used, left = {}, list(works)
    sweeps, held = [Placement() for _ in works], [[] for _ in works]
    for now in range(10_000):
        asked = 0
        for index, sweep in enumerate(sweeps):
            nodes = {
                key: Node(cpus, memory, cpus - n, memory - n * NEED) for key, n in used.items()
            }
            sweep.update(nodes, now)
            if left[index] > 0:
                asked += sweep.demand(10**6, left[index], NEED, now)
            while left[index] > 0 and (node := sweep.claim(NEED, now)):
                sweep.stop_waiting(node)
                held[index].append(node)
                used[node] += 1
                assert used[node] <= min(cpus, memory // NEED)
            left[index] -= len(held[index])
            while left[index] <= 0 and held[index]:
                sweep.release(node := held[index].pop())
                used[node] -= 1
        for _ in range(min(-(-asked // cpus), most - len(used))):
            used[f"node {len(used)}"] = 0
        if max(left) <= 0:
            return len(used)
    pytest.fail("a sweep never finished")


@pytest.mark.parametrize(
    ("memory", "works", "nodes"),
    [
        (2000, [50], 1),
        (2000, [50, 50], 1),
        (500, [50], 1),  # It has memory for one worker only.
        (2000, [250], 2),
        (2000, [1000], 4),
        (500, [1000], 4),
    ],
)
def test_sweeps_rent_what_their_work_justifies(memory, works, nodes):
    assert rent(2, memory, *works) == nodes


def test_a_huge_sweep_reaches_thousands_of_cores():
    assert rent(64, 64 * NEED, 400_000, most=40) == 40


def test_free_cores_are_taken_at_once_and_those_of_others_are_not_counted():
    sweep = Placement()
    sweep.update({"head": Node(0, 999, 0, 999), "a": Node(8, 9000, 3, 9000)}, 0)
    assert [sweep.claim(NEED, 0) for _ in range(4)] == ["a", "a", "a", None]
    assert [sweep.demand(100, 300, NEED, now) for now in (0, STEADY_SECONDS)] == [0, 2]
    assert sweep.demand(4, 300, NEED, STEADY_SECONDS + 1) == 1  # as with --workers 4


def test_a_passing_estimate_rents_nothing():
    sweep = Placement()
    sweep.update({"a": Node(1, 9000, 1, 9000)}, 0)
    estimates = [9000, 9000, 9000, 50] * 5
    assert not any(sweep.demand(100, left, NEED, now) for now, left in enumerate(estimates))


def test_a_refused_node_gets_no_worker_and_no_more_like_it_are_asked_for():
    sweep = Placement()
    sweep.update({"good": Node(1, 9000, 1, 9000), "bad": Node(4, 9000, 4, 9000)}, 0)
    sweep.refused.add("bad")
    assert sweep.free_slots(NEED, 0) == {"good": 1}
    assert not any(sweep.demand(100, 9000, NEED, now) for now in range(20))
