"""The work that nobody holds: which part goes out next, and how much of it."""

from collections import Counter, OrderedDict, deque
from collections.abc import Iterable
from itertools import islice

from mabi_dist.sweep.messages import Order, Task

MOST_RUNS = 1 << 18  # in one lease: 4 MB of results
MOST_TASKS = 256
SUSPECT_STRIKES = 2  # from here on, a task goes out one instance at a time
_PROBE_SECONDS = 0.1  # of an order whose estimate has not been checked yet
_LANES = 64  # the engine computes this many seeds at once


class Account:
    """An unfinished order, and what is known of its speed."""

    def __init__(self, order: Order, submission: int) -> None:
        self.order, self.submission = order, submission
        self.waiting: deque[Task] = deque()
        self.waiting_price = 0.0
        self.unsettled_runs = sum(task.runs for task in order.tasks)
        self.pace: float | None = None  # measured seconds per estimated second
        self.quickest_call: float | None = None  # seconds
        self.holders = 0

    def price(self, task: Task) -> float:
        return self.order.price.seconds(task.instances, task.seeds)

    def seconds(self, task: Task) -> float:
        return self.price(task) * (self.pace or 1.0)

    def need(self) -> tuple[bool, int, float]:
        """How much it needs one more worker, for comparison with other orders."""
        price, share = self.order.price, self.waiting_price / (self.holders + 1)
        repays_setup = not self.holders or share > 10 * price.setup
        # Long instances should be over before the end, where only short ones keep everyone busy.
        head_start = 10 * price.seconds(range(1), self.waiting[0].seeds)
        return repays_setup, -self.submission, (share + head_start) * (self.pace or 1.0)

    def goes_alone(self, task: Task) -> bool:
        """Whether the task may be so slow or so deadly that it must hold up nothing else."""
        return task.strikes >= SUSPECT_STRIKES or (self.order.price.is_guess and not self.pace)

    def front(self, seconds: float, runs: int) -> Task:
        """The first part of the first task that fits the limits, or else the least part of it."""
        task, price = self.waiting[0], self.order.price
        budget = seconds / self.pace if self.pace else min(seconds, _PROBE_SECONDS)
        count = min(int(budget / price.seconds(range(1), task.seeds)), runs // len(task.seeds))
        if count:
            count = 1 if self.goes_alone(task) else count
            return task._replace(instances=task.instances[:count])
        # Every cut of the seeds draws the instance once more, which must stay a small share.
        least = 8 * price.instance
        if price.is_guess and self.pace and self.quickest_call:
            least = 4 * self.quickest_call / self.pace  # for all we know, that was the drawing
        seeds = min(int(max(budget - price.instance, least) / price.run), MOST_RUNS)
        if seeds < len(task.seeds):
            step = 16 * _LANES if seeds >= 16 * _LANES else _LANES
            seeds = max(seeds - seeds % step, _LANES)
        return task._replace(instances=task.instances[:1], seeds=task.seeds[:seeds])


def _shares(task: Task) -> int:
    return len(task.instances) * -(-len(task.seeds) // _LANES)


class Backlog:
    """Its size depends on the number of orders and of workers, never on the number of runs."""

    def __init__(self) -> None:
        self.accounts: dict[int, Account] = {}
        self.shares = 0  # the most leases that the waiting work can be cut into
        self.seconds_spent = 0.0
        self._price_spent = 0.0
        self._submissions = 0
        self._queue: OrderedDict[Account, None] = OrderedDict()
        self._by_geometry: dict[str, OrderedDict[Account, None]] = {}
        self._measured_seconds = 0.0
        self._unmeasured_price = 0.0
        self._memories: Counter[int] = Counter()

    @property
    def seconds(self) -> float:
        """The waiting work. Orders that have not begun are taken to be like those that have."""
        if not self._queue:
            return 0.0
        pace = (self.seconds_spent + 1) / (self._price_spent + 1)
        return max(self._measured_seconds + self._unmeasured_price * pace, 0.0)

    @property
    def memory(self) -> int:
        return max(self._memories, default=0)

    def add(self, orders: Iterable[Order]) -> None:
        """Queues the orders behind earlier ones, those with the costliest instances first."""

        def instance_price(order: Order) -> float:
            return max(order.price.seconds(range(1), task.seeds) for task in order.tasks)

        self._submissions += 1
        for order in sorted(orders, key=instance_price, reverse=True):
            account = self.accounts[order.number] = Account(order, self._submissions)
            self._memories[order.price.memory] += 1
            # Small gaps go last: they may be what failed before, and would get the order dropped.
            for task in sorted(order.tasks, key=lambda task: task.runs):
                self._push(account, task)

    def put_back(self, task: Task) -> None:
        """Returns a task to the very front."""
        if task.runs:
            account = self.accounts[task.order]
            self._push(account, task)
            self._queue.move_to_end(account, last=False)

    def take(self, seconds: float, geometry: str | None) -> list[Task]:
        """About `seconds` of work for a worker that holds `geometry`."""
        tasks: list[Task] = []
        runs = MOST_RUNS
        while self._queue and len(tasks) < MOST_TASKS:
            account = self._choose(geometry)
            order, whole = account.order, account.waiting[0]
            setup = 0.0 if order.geometry == geometry else order.price.setup
            # Sharing out less work than its geometry costs would only repeat the geometry.
            task = account.front(seconds if tasks else max(seconds, setup), runs)
            seconds -= setup + account.seconds(task)
            runs -= task.runs
            is_alone = account.goes_alone(task)
            if tasks and (seconds < 0 or runs < 0 or is_alone):
                break
            self._pop(account, task)
            tasks.append(task)
            if task != whole or is_alone or seconds <= 0:
                break
            geometry = order.geometry
        return tasks

    def take_all(self, account: Account) -> list[Task]:
        tasks = list(account.waiting)
        for task in tasks:
            self._pop(account, task)
        return tasks

    def measure(self, task: Task, seconds: float, *, with_setup: bool) -> None:
        """Corrects the order's estimate by the time that one of its tasks took."""
        account = self.accounts[task.order]
        price = account.price(task) + with_setup * account.order.price.setup
        self.seconds_spent += seconds
        self._price_spent += price
        call = seconds / len(task.instances)
        account.quickest_call = min(call, account.quickest_call or call)
        pace = max(seconds / price, 1e-6)
        waiting = account.waiting_price
        self._count(account, -waiting)
        known = account.pace or pace
        account.pace = known + (pace - known) / (account.holders + 2)  # one voice among its workers
        self._count(account, waiting)

    def settle(self, task: Task) -> None:
        """Notes that a task that was taken will not come back."""
        account = self.accounts[task.order]
        account.unsettled_runs -= task.runs
        if not account.unsettled_runs:
            del self.accounts[task.order]
            memory = account.order.price.memory
            self._memories[memory] -= 1
            if not self._memories[memory]:
                del self._memories[memory]

    def _choose(self, geometry: str | None) -> Account:
        if geometry in self._by_geometry:
            return next(iter(self._by_geometry[geometry]))
        first = next(iter(self._queue))
        return max(islice(self._queue, 64), key=Account.need) if first.holders else first

    def _count(self, account: Account, price: float) -> None:
        account.waiting_price += price
        if account.pace:
            self._measured_seconds += price * account.pace
        else:
            self._unmeasured_price += price

    def _push(self, account: Account, task: Task) -> None:
        account.waiting.appendleft(task)
        self._count(account, account.price(task))
        self.shares += _shares(task)
        self._queue[account] = None
        self._by_geometry.setdefault(account.order.geometry, OrderedDict())[account] = None

    def _pop(self, account: Account, part: Task) -> None:
        """Removes `part`, which is the front of the account's first task."""
        whole = account.waiting.popleft()
        self._count(account, -account.price(whole))
        self.shares -= _shares(whole)
        later_instances = whole._replace(instances=whole.instances[len(part.instances) :])
        later_seeds = part._replace(seeds=whole.seeds[len(part.seeds) :])
        for rest in (later_instances, later_seeds):
            if rest.runs:
                self._push(account, rest)
        if not account.waiting:
            geometry = account.order.geometry
            del self._queue[account], self._by_geometry[geometry][account]
            if not self._by_geometry[geometry]:
                del self._by_geometry[geometry]
