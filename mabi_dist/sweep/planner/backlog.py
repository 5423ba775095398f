"""The work that nobody holds: which part goes out next, and how much of it."""

from collections import Counter, OrderedDict, deque
from collections.abc import Iterable
from itertools import islice

from mabi_dist.kernels.lanes import LANES
from mabi_dist.sweep.messages import PackedJob, Task
from mabi_dist.sweep.planner.lease_sizing import LeaseSizing

MOST_BYTES = 1 << 22  # of results in one lease
MOST_TASKS = 256
SUSPECT_STRIKES = 2  # from here on, a task goes out one instance at a time


class QueuedJob:
    """An unfinished job, and what is known of its speed."""

    def __init__(self, packed: PackedJob, ticket: int) -> None:
        self.cost, self.geometry, self.recipe = packed.cost, packed.geometry, packed.recipe
        self.ticket = ticket  # its place in the order of arrival
        self.waiting: deque[Task] = deque()
        self.waiting_price = 0.0
        self.unsettled_runs = sum(task.runs for task in packed.tasks)
        self.pace: float | None = None  # measured seconds per estimated second
        self.quickest_call: float | None = None  # seconds
        self.holders = 0

    def estimate(self, task: Task) -> float:
        return self.cost.seconds(task.instances, task.seeds)

    def seconds(self, task: Task) -> float:
        return self.estimate(task) * (self.pace or 1.0)

    def need(self) -> tuple[bool, int, float]:
        """How much it needs one more worker, for comparison with other jobs."""
        cost, share = self.cost, self.waiting_price / (self.holders + 1)
        repays_setup = not self.holders or share > 10 * cost.setup
        # Long instances should be over before the end, where only short ones keep everyone busy.
        head_start = 10 * cost.seconds(range(1), self.waiting[0].seeds)
        return repays_setup, -self.ticket, (share + head_start) * (self.pace or 1.0)

    def goes_alone(self, task: Task) -> bool:
        """Whether the task may be so slow or so deadly that it must hold up nothing else."""
        return task.strikes >= SUSPECT_STRIKES or (self.cost.is_guess and not self.pace)

    def front(self, seconds: float, probe_seconds: float, room: int) -> Task:
        """The first part of the first task that fits the limits, or else the least part of it."""
        task, cost = self.waiting[0], self.cost
        runs = room // cost.run_bytes
        budget = seconds / self.pace if self.pace else min(seconds, probe_seconds)
        count = min(int(budget / cost.seconds(range(1), task.seeds)), runs // len(task.seeds))
        if count:
            count = 1 if self.goes_alone(task) else count
            return task._replace(instances=task.instances[:count])
        # Every cut of the seeds draws the instance once more, which must stay a small share.
        least = 8 * cost.instance
        if cost.is_guess and self.pace and self.quickest_call:
            # A plug-in's drawing is not timed apart, so its quickest call stands for it.
            least = 4 * self.quickest_call / self.pace
        seeds = min(
            int(max(budget - cost.instance, least) / cost.run), MOST_BYTES // cost.run_bytes
        )
        if seeds < len(task.seeds):
            step = 16 * LANES if seeds >= 16 * LANES else LANES
            seeds = max(seeds - seeds % step, LANES)
        return task._replace(instances=task.instances[:1], seeds=task.seeds[:seeds])


class Backlog:
    """Its size depends on the number of jobs and of workers, never on the number of runs."""

    def __init__(self) -> None:
        self.jobs: dict[int, QueuedJob] = {}
        self.shares = 0  # the most leases that the waiting work can be cut into
        self.seconds_spent = 0.0
        self._price_spent = 0.0
        self._tickets = 0
        self._queue: OrderedDict[QueuedJob, None] = OrderedDict()
        self._by_geometry: dict[str, OrderedDict[QueuedJob, None]] = {}
        self._measured_seconds = 0.0
        self._unmeasured_price = 0.0
        self._memories: Counter[int] = Counter()

    @property
    def seconds(self) -> float:
        """The waiting work. Jobs that have not begun are taken to be like those that have."""
        if not self._queue:
            return 0.0
        pace = (self.seconds_spent + 1) / (self._price_spent + 1)
        return max(self._measured_seconds + self._unmeasured_price * pace, 0.0)

    @property
    def memory(self) -> int:
        return max(self._memories, default=0)

    def add(self, jobs: Iterable[PackedJob]) -> None:
        """Queues the jobs behind earlier ones, those with the costliest instances first."""

        def instance_price(packed: PackedJob) -> float:
            return max(packed.cost.seconds(range(1), task.seeds) for task in packed.tasks)

        self._tickets += 1
        for packed in sorted(jobs, key=instance_price, reverse=True):
            job = self.jobs[packed.number] = QueuedJob(packed, self._tickets)
            self._memories[packed.cost.memory] += 1
            # Small gaps go last: they may be what failed before, and would get the job dropped.
            for task in sorted(packed.tasks, key=lambda task: task.runs):
                self._push(job, task)

    def put_back(self, task: Task) -> None:
        """Returns a task to the very front."""
        if task.runs:
            job = self.jobs[task.job]
            self._push(job, task)
            self._queue.move_to_end(job, last=False)

    def take(self, tempo: LeaseSizing, geometry: str | None) -> list[Task]:
        """A lease's work for a worker that holds `geometry`."""
        tasks: list[Task] = []
        seconds, room = tempo.seconds, MOST_BYTES
        while self._queue and len(tasks) < MOST_TASKS:
            job = self._choose(geometry)
            whole = job.waiting[0]
            setup = 0.0 if job.geometry == geometry else job.cost.setup
            # Sharing out less work than its geometry costs would only repeat the geometry.
            task = job.front(seconds if tasks else max(seconds, setup), tempo.probe_seconds, room)
            seconds -= setup + job.seconds(task)
            room -= task.runs * job.cost.run_bytes
            is_alone = job.goes_alone(task)
            if tasks and (seconds < 0 or room < 0 or is_alone):
                break
            self._pop(job, task)
            tasks.append(task)
            if task != whole or is_alone or seconds <= 0:
                break
            geometry = job.geometry
        return tasks

    def take_all(self, job: QueuedJob) -> list[Task]:
        tasks = list(job.waiting)
        for task in tasks:
            self._pop(job, task)
        return tasks

    def measure(self, task: Task, seconds: float, *, with_setup: bool) -> None:
        """Corrects the job's estimate by the time that one of its tasks took."""
        job = self.jobs[task.job]
        cost = job.estimate(task) + with_setup * job.cost.setup
        self.seconds_spent += seconds
        self._price_spent += cost
        call = seconds / len(task.instances)
        job.quickest_call = min(call, job.quickest_call or call)
        pace = max(seconds / cost, 1e-6)
        waiting = job.waiting_price
        self._count(job, -waiting)
        known = job.pace or pace
        job.pace = known + (pace - known) / (job.holders + 2)  # one voice among its workers
        self._count(job, waiting)

    def settle(self, task: Task) -> None:
        """Notes that a task that was taken will not come back."""
        job = self.jobs[task.job]
        job.unsettled_runs -= task.runs
        if not job.unsettled_runs:
            del self.jobs[task.job]
            memory = job.cost.memory
            self._memories[memory] -= 1
            if not self._memories[memory]:
                del self._memories[memory]

    def _choose(self, geometry: str | None) -> QueuedJob:
        if geometry in self._by_geometry:
            return next(iter(self._by_geometry[geometry]))
        first = next(iter(self._queue))
        return max(islice(self._queue, 64), key=QueuedJob.need) if first.holders else first

    def _count(self, job: QueuedJob, cost: float) -> None:
        job.waiting_price += cost
        if job.pace:
            self._measured_seconds += cost * job.pace
        else:
            self._unmeasured_price += cost

    def _push(self, job: QueuedJob, task: Task) -> None:
        job.waiting.appendleft(task)
        self._count(job, job.estimate(task))
        self.shares += job.cost.shares(task.instances, task.seeds)
        self._queue[job] = None
        self._by_geometry.setdefault(job.geometry, OrderedDict())[job] = None

    def _pop(self, job: QueuedJob, part: Task) -> None:
        """Removes `part`, which is the front of the job's first task."""
        whole = job.waiting.popleft()
        self._count(job, -job.estimate(whole))
        self.shares -= job.cost.shares(whole.instances, whole.seeds)
        later_instances = whole._replace(instances=whole.instances[len(part.instances) :])
        later_seeds = part._replace(seeds=whole.seeds[len(part.seeds) :])
        for rest in (later_instances, later_seeds):
            if rest.runs:
                self._push(job, rest)
        if not job.waiting:
            geometry = job.geometry
            del self._queue[job], self._by_geometry[geometry][job]
            if not self._by_geometry[geometry]:
                del self._by_geometry[geometry]
