"""The work that nobody holds: which part goes out next, and how much of it."""

from collections import Counter, OrderedDict, deque
from collections.abc import Iterable
from itertools import islice

from mabi_dist.sweep.messages import PackedJob, Task
from mabi_dist.sweep.planner.lease_sizing import LeaseSizing

MOST_BYTES = 1 << 22  # of results in one lease
MOST_TASKS = 256
ISOLATE_AFTER = 2  # failed attempts, after which a task goes out one instance at a time


class QueuedJob:
    """An unfinished job, and what is known of its speed."""

    def __init__(self, packed: PackedJob, batch: int) -> None:
        self.cost, self.geometry, self.payload = packed.cost, packed.geometry, packed.payload
        self.batch = batch  # its place in the order of arrival
        self.waiting: deque[Task] = deque()
        self.waiting_cost = 0.0  # A cost is in estimated seconds, before any correction.
        self.unfinished_runs = sum(task.runs for task in packed.tasks)
        self.correction: float | None = None  # measured seconds per estimated second
        self.fastest_call: float | None = None  # seconds
        self.holders = 0  # workers that have a lease of it

    def estimate(self, task: Task) -> float:
        return self.cost.seconds(task.instances, task.seeds)

    def seconds(self, task: Task) -> float:
        return self.estimate(task) * (self.correction or 1.0)

    def priority(self) -> tuple[bool, int, float]:
        """The job with the highest priority gets the next worker."""
        cost, share = self.cost, self.waiting_cost / (self.holders + 1)
        repays_setup = not self.holders or share > 10 * cost.setup
        # Long instances should be over before the end, where only short ones keep everyone busy.
        head_start = 10 * cost.seconds(range(1), self.waiting[0].seeds)
        return repays_setup, -self.batch, (share + head_start) * (self.correction or 1.0)

    def is_isolated(self, task: Task) -> bool:
        """Whether the task gets a lease to itself, since it may be very slow or kill its worker."""
        return task.failed_attempts >= ISOLATE_AFTER or (self.cost.is_guess and not self.correction)

    def front(self, seconds: float, probe_seconds: float, bytes_left: int) -> Task:
        """The first part of the first task that fits the limits, or else the least part of it."""
        task, cost = self.waiting[0], self.cost
        runs = bytes_left // cost.run_bytes
        budget = seconds / self.correction if self.correction else min(seconds, probe_seconds)
        count = min(int(budget / cost.seconds(range(1), task.seeds)), runs // len(task.seeds))
        if count:
            count = 1 if self.is_isolated(task) else count
            return task._replace(instances=task.instances[:count])
        # Every cut of the seeds draws the instance once more, which must stay a small share.
        least = 8 * cost.instance
        if cost.is_guess and self.correction and self.fastest_call:
            # A plug-in's drawing is not timed apart, so its quickest call stands for it.
            least = 4 * self.fastest_call / self.correction
        seeds = int(max(budget - cost.instance, least) / cost.run)
        seeds = min(seeds, MOST_BYTES // cost.run_bytes)
        if seeds < len(task.seeds):
            step = 16 * cost.together if seeds >= 16 * cost.together else cost.together
            seeds = max(seeds - seeds % step, cost.together)
        return task._replace(instances=task.instances[:1], seeds=task.seeds[:seeds])


class Backlog:
    """The waiting tasks. Their number depends on the jobs and workers, never on the runs."""

    def __init__(self) -> None:
        self.jobs: dict[int, QueuedJob] = {}
        self.shares = 0  # the most leases that the waiting work can be cut into
        self.seconds_spent = 0.0
        self._cost_spent = 0.0
        self._batches = 0
        self._queue: OrderedDict[QueuedJob, None] = OrderedDict()
        self._by_geometry: dict[str, OrderedDict[QueuedJob, None]] = {}
        self._measured_seconds = 0.0  # waiting, of the jobs that have a correction
        self._unmeasured_cost = 0.0  # waiting, of the others
        self._memories: Counter[int] = Counter()

    @property
    def seconds(self) -> float:
        """The waiting work. Jobs that have not begun are taken to be like those that have."""
        if not self._queue:
            return 0.0
        correction = (self.seconds_spent + 1) / (self._cost_spent + 1)
        return max(self._measured_seconds + self._unmeasured_cost * correction, 0.0)

    @property
    def memory(self) -> int:
        return max(self._memories, default=0)

    def add(self, jobs: Iterable[PackedJob]) -> None:
        """Queues the jobs behind earlier ones, those with the costliest instances first."""

        def instance_cost(packed: PackedJob) -> float:
            return max(packed.cost.seconds(range(1), task.seeds) for task in packed.tasks)

        self._batches += 1
        for packed in sorted(jobs, key=instance_cost, reverse=True):
            job = self.jobs[packed.number] = QueuedJob(packed, self._batches)
            self._memories[packed.cost.memory] += 1
            # Small gaps go last: they may be what failed before, and would get the job abandoned.
            for task in sorted(packed.tasks, key=lambda task: task.runs):
                self._push(job, task)

    def put_back(self, task: Task) -> None:
        """Returns a task to the very front."""
        if task.runs:
            job = self.jobs[task.job]
            self._push(job, task)
            self._queue.move_to_end(job, last=False)

    def take(self, sizing: LeaseSizing, geometry: str | None) -> list[Task]:
        """A lease's work for a worker that holds `geometry`."""
        tasks: list[Task] = []
        seconds, bytes_left = sizing.seconds, MOST_BYTES
        while self._queue and len(tasks) < MOST_TASKS:
            job = self._choose(geometry)
            whole = job.waiting[0]
            setup = 0.0 if job.geometry == geometry else job.cost.setup
            # Sharing out less work than its geometry costs would only repeat the geometry.
            budget = seconds if tasks else max(seconds, setup)
            task = job.front(budget, sizing.probe_seconds, bytes_left)
            seconds -= setup + job.seconds(task)
            bytes_left -= task.runs * job.cost.run_bytes
            is_isolated = job.is_isolated(task)
            if tasks and (seconds < 0 or bytes_left < 0 or is_isolated):
                break
            self._pop(job, task)
            tasks.append(task)
            if task != whole or is_isolated or seconds <= 0:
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
        cost = job.estimate(task)
        if with_setup:
            cost += job.cost.setup
        self.seconds_spent += seconds
        self._cost_spent += cost
        call = seconds / len(task.instances)
        job.fastest_call = min(call, job.fastest_call or call)
        correction = max(seconds / cost, 1e-6)
        waiting = job.waiting_cost
        self._count(job, -waiting)
        known = job.correction or correction
        # The more workers report on the job, the less one measurement weighs.
        job.correction = known + (correction - known) / (job.holders + 2)
        self._count(job, waiting)

    def finish(self, task: Task) -> None:
        """Notes that a task was computed or has failed for good."""
        job = self.jobs[task.job]
        job.unfinished_runs -= task.runs
        if not job.unfinished_runs:
            del self.jobs[task.job]
            memory = job.cost.memory
            self._memories[memory] -= 1
            if not self._memories[memory]:
                del self._memories[memory]

    def _choose(self, geometry: str | None) -> QueuedJob:
        if geometry in self._by_geometry:
            return next(iter(self._by_geometry[geometry]))
        first = next(iter(self._queue))
        return max(islice(self._queue, 64), key=QueuedJob.priority) if first.holders else first

    def _count(self, job: QueuedJob, cost: float) -> None:
        job.waiting_cost += cost
        if job.correction:
            self._measured_seconds += cost * job.correction
        else:
            self._unmeasured_cost += cost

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
