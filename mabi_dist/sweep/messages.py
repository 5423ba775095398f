"""What the driver, the planner and the workers tell each other."""

import pickle
from typing import NamedTuple

from mabi_dist.kernels.lanes import LANES

HEARTBEAT_SECONDS = 2.0
SILENCE_SECONDS = 15.0
START_SECONDS = 1.5  # what a new worker costs, and so the least work that justifies one


class Settings(NamedTuple):
    """How a sweep is executed. None of it changes a result."""

    executor: str
    workers: int | None
    address: str | None
    task_timeout: float | None
    silence: float = SILENCE_SECONDS  # a process that says nothing for this long is hung

    @property
    def heartbeat_seconds(self) -> float:
        return min(HEARTBEAT_SECONDS, self.silence / 4)


class JobCost(NamedTuple):
    """The a-priori cost of a job."""

    setup: float  # seconds, once per worker and geometry
    instance: float  # seconds per call of the engine
    run: float  # seconds per seed
    memory: int  # bytes of one worker
    run_bytes: int  # of one run's columns
    is_guess: bool = False  # with a plug-in, any of these may be far off
    together: int = LANES  # seeds that the engine computes as one

    def seconds(self, instances: range, seeds: range) -> float:
        return len(instances) * (self.instance + len(seeds) * self.run)

    def shares(self, instances: range, seeds: range) -> int:
        """The most workers that can have a part of these runs."""
        return len(instances) * -(-len(seeds) // self.together)


class Task(NamedTuple):
    """A block to compute, with its attempts."""

    job: int  # the number of a `PackedJob`
    instances: range
    seeds: range
    failed_attempts: int = 0

    @property
    def runs(self) -> int:
        return len(self.instances) * len(self.seeds)


class JobPayload(NamedTuple):
    """What a worker needs to compute any run of a job. serialization.py makes the bytes."""

    scenario: bytes
    policy: bytes
    alpha: float | None = None  # of the verdict, if the runs are to have one
    in_populations: bool = False  # whether a "seed" of a task is a population for far tails
    metrics: bytes = pickle.dumps(())
    checkpoints: tuple[int, ...] = ()
    tests: bool = False  # whether the loop needs the verdict's steps, which `ship` does too


class PackedJob(NamedTuple):
    """A job as the planner sees it, with a task for each block that the store lacks."""

    number: int
    tasks: list[Task]
    cost: JobCost
    geometry: str  # equal for jobs that share their setup
    payload: JobPayload


class PackedBatch(NamedTuple):
    """Jobs that the driver submits together."""

    jobs: list[PackedJob]
    arrays: dict[int, bytes]  # the large arrays that no earlier batch carried


class Lease(NamedTuple):
    """Tasks lent to one worker. It has none while there is nothing to do."""

    tasks: list[Task]
    payloads: dict[int, JobPayload]  # by the number of the job
    return_seconds: float  # However wrong the estimate, no instance is begun after this long.
    heartbeat_seconds: float


class Fault(NamedTuple):
    """Why an attempt failed."""

    message: str
    traceback: str = ""


class Delivery(NamedTuple):
    """The outcome of a lease. A worker goes through it in order, and may stop early."""

    seconds: list[float]  # for each task that it began
    values: list[list[bytes]]  # for each of them and each finished instance: [columns, seeds]
    fault: Fault | None = None  # of the first instance that is not finished

    @property
    def size(self) -> int:
        """In bytes."""
        return sum(len(instance) for task in self.values for instance in task)


class Computed(NamedTuple):
    task: Task
    values: bytes  # float64 [instances, columns, seeds], as the engine gives them, or populations


class Failed(NamedTuple):
    task: Task
    fault: Fault


class Joined(NamedTuple):
    """An executor's first message, when it has joined a shared cluster."""

    head: str  # HOST:PORT, also when the address was `auto`


class Load(NamedTuple):
    """The planner's view of the sweep."""

    workers: int = 0  # that are ready
    shares: int = 0  # how many workers could have a lease now
    seconds_left: float = 0.0  # of work, summed over workers
    seconds_spent: float = 0.0
    memory: int = 0  # of one worker, for the largest unfinished job


class Update(NamedTuple):
    """From the executor to the driver, at least once a second."""

    events: list[Computed | Failed]
    load: Load
    notes: list[tuple[int, str]]  # from the workers' logs: level and message
    warnings: tuple[str, ...] = ()  # the executor's own
