"""What the driver, the planner and the workers tell each other."""

from typing import NamedTuple

# A worker starts no further instance of a lease after this long, however wrong the estimate was.
RETURN_SECONDS = 2.0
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
    def heartbeat(self) -> float:
        return min(HEARTBEAT_SECONDS, self.silence / 4)


class Price(NamedTuple):
    """The a-priori cost of a job."""

    setup: float  # seconds, once per worker and geometry
    instance: float  # seconds per call of the engine
    run: float  # seconds per seed
    memory: int  # bytes of one worker
    is_guess: bool = False  # with a plug-in, any of these may be far off

    def seconds(self, instances: range, seeds: range) -> float:
        return len(instances) * (self.instance + len(seeds) * self.run)


class Task(NamedTuple):
    """A rectangle of one order's runs."""

    order: int
    instances: range
    seeds: range
    strikes: int = 0  # attempts that went wrong

    @property
    def runs(self) -> int:
        return len(self.instances) * len(self.seeds)


class Order(NamedTuple):
    """The missing runs of one scenario and policy."""

    number: int
    tasks: list[Task]
    price: Price
    geometry: str  # equal for orders that share their setup
    scenario: bytes  # see parcels.py
    policy: bytes


class Submission(NamedTuple):
    orders: list[Order]
    parcels: dict[int, bytes]  # the large arrays that no earlier submission carried


class Assignment(NamedTuple):
    task: Task
    scenario: bytes
    policy: bytes


class Fault(NamedTuple):
    message: str
    traceback: str = ""


class Report(NamedTuple):
    """The outcome of a lease. A worker goes through it in order, and may stop early."""

    seconds: list[float]  # for each task that it began
    values: list[list[bytes]]  # for each of them and each finished instance: rewards, regrets
    fault: Fault | None = None  # of the first instance that is not finished


class Computed(NamedTuple):
    task: Task
    values: bytes  # float64 [instances, 2, seeds]


class SetAside(NamedTuple):
    task: Task
    fault: Fault


class Load(NamedTuple):
    """The planner's view of the sweep."""

    workers: int = 0  # that are ready
    shares: int = 0  # how many workers could have a lease now
    seconds_left: float = 0.0  # of work, summed over workers
    seconds_spent: float = 0.0
    memory: int = 0  # of one worker, for the largest unfinished order


class Update(NamedTuple):
    """From the executor to the driver, at least once a second."""

    events: list[Computed | SetAside]
    load: Load
    notes: list[tuple[int, str]]  # for the driver's log: level and message
